"""Proofs that τ is at least 1, where it is exactly 1 and no solver could tell it from just below.

They use the two members of a class that no constant enters: the zero map, for which u = 0, and the normal
cone of a point, for which x = 0. A class holds the first unless it is strongly monotone, and the second
unless it is bounded.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from workbench.analysis.step import Matrices
from workbench.core.operators import OperatorClass

_ROUNDING = 1e-14
"""A change of the norm that is zero but for the rounding of the design, as a share of its terms."""


def at_every_step(operators: Sequence[OperatorClass]) -> bool:
    """Whether some operators of the classes leave two different starts fixed, whatever the design and step.

    With zero maps throughout, every x is a solution. With two normal cones, the dual is not unique. In any
    other case the z iteration contracts at every step below 1.
    """
    zeros, cones = _extremes(operators)
    return len(zeros) == len(operators) or len(cones) > 1


def at_step(design: Matrices, operators: Sequence[OperatorClass], form: str, gamma: float) -> bool:
    """Whether zero maps and a normal cone keep a step from shortening some start, as reflections do."""
    if at_every_step(operators):
        return True
    zeros, cones = _extremes(operators)
    identity = np.eye(len(operators))
    inputs = identity - design.L  # v = (I − L)x + αu, and it must sum to zero.
    runs = []
    if zeros:
        x = identity[:, zeros] @ null_space(inputs[:, zeros].sum(axis=0, keepdims=True))
        runs.append((inputs @ x, x))
    for cone in cones:
        x = identity[:, [i for i in zeros if i != cone]]
        v = inputs @ x
        v[cone] -= v.sum(axis=0)
        runs.append((v, x))
    for v, x in runs:
        move = design.W @ x
        weighted = x if form == "z" else move  # The z iteration's norm is vᵀW⁺v.
        growth, gain = gamma * move.T @ weighted, v.T @ weighted
        size = np.linalg.norm(weighted) * (gamma * np.linalg.norm(move) + np.linalg.norm(v))
        if x.size and np.linalg.eigvalsh(growth - gain - gain.T)[-1] >= -_ROUNDING * size / x.shape[1]:
            return True
    return False


def _extremes(operators: Sequence[OperatorClass]) -> tuple[list[int], list[int]]:
    """The resolvents whose classes hold the zero map, and those whose classes hold a point's normal cone."""
    lists = [operator.forms() for operator in operators]
    zeros = [i for i, forms in enumerate(lists) if all(form.xx >= 0 for form in forms)]
    return zeros, [i for i, forms in enumerate(lists) if all(form.uu >= 0 for form in forms)]
