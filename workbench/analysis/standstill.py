"""Proofs that τ is at least 1, where it is exactly 1 and no solver could tell it from just below.

They use the two members of a class that no constant enters: the zero map, for which u = 0, and the normal
cone of a point, for which x = 0.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import null_space

from workbench.analysis.causes import cause_in_classes
from workbench.analysis.step import Matrices
from workbench.core.checks import Array
from workbench.core.extents import holds_normal_cone, holds_zero_map
from workbench.core.operators import OperatorClass

_ROUNDING = 1e-14
"""A change of the norm that is zero but for the rounding of the design, as a share of its terms."""


def at_every_step(operators: Sequence[OperatorClass], forward: Sequence[OperatorClass]) -> bool:
    """Whether some operators of the classes leave two different starts fixed, whatever the design and step.

    With zero maps throughout, every x is a solution. With two normal cones, the dual is not unique. In any
    other case, the z iteration contracts at every step of ``Design.step_range``: the norm stays only if all
    outputs agree, a strongly monotone operator then makes them 0, and so the bounded ones have the value 0.
    """
    return bool(cause_in_classes(operators, forward))


def at_step(
    design: Matrices,
    operators: Sequence[OperatorClass],
    forward: Sequence[OperatorClass],
    form: str,
    gamma: float,
) -> bool:
    """Whether zero maps and a normal cone keep a step from shortening some start, as reflections do.

    Only resolvents of zero maps move their outputs, and every forward term has the value 0: it is the zero
    map, or it reads the point 0.
    """
    if at_every_step(operators, forward):
        return True
    zeros = [i for i, operator in enumerate(operators) if holds_zero_map(operator)]
    cones = [i for i, operator in enumerate(operators) if holds_normal_cone(operator)]
    identity = np.eye(len(operators))
    inputs = np.tril(design.Z) - np.diag(design.Z.diagonal()) / 2  # v = (I − L)x + αu must sum to zero.
    reads_zero = design.K[[not holds_zero_map(operator) for operator in forward]]

    def outputs(movers: list[int], conditions: Array) -> Array:
        """A basis of the x that are 0 outside ``movers``, and have conditions @ x = 0."""
        binding = movers and len(conditions)
        return identity[:, movers] @ null_space(conditions[:, movers]) if binding else identity[:, movers]

    x = outputs(zeros, np.vstack([inputs.sum(axis=0), reads_zero]))
    runs = [(inputs @ x, x)]
    for cone in cones:
        x = outputs([i for i in zeros if i != cone], reads_zero)
        v = inputs @ x
        v[cone] -= v.sum(axis=0)
        runs.append((v, x))
    for v, x in runs:  # The squared norm changes by γ times the form growth − gain − gainᵀ.
        move = design.W @ x
        weighted = x if form == "z" else move  # The z iteration's norm is vᵀW⁺v.
        growth, gain = gamma * move.T @ weighted, v.T @ weighted
        size = np.linalg.norm(weighted) * (gamma * np.linalg.norm(move) + np.linalg.norm(v))
        if x.size and np.linalg.eigvalsh(growth - gain - gain.T)[-1] >= -_ROUNDING * size / x.shape[1]:
            return True
    return False
