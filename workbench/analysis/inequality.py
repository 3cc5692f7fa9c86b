"""The dual PEP's matrix inequality: Theorems 6 and 7 from one builder.

With K = ‖start‖², C = 2⟨start, move⟩ and N = ‖move‖² as quadratic forms on the basis of a ``Step``, and
Q_k the class inequalities, τ bounds the squared ratio when, for some λ ≥ 0,

    (τ − 1) K + γ C − γ² N − Σ λ_k Q_k ⪰ 0.

The variable is τ − 1, which keeps its digits when τ is near 1. The inequality's multiplier is the Gram
matrix of the primal PEP. The variables of every program here start with τ − 1 and end with the λ_k.
"""

import numpy as np
from scipy import sparse

from workbench.analysis.step import Step
from workbench.core.checks import Array
from workbench.core.graphs import complement_basis, incidence
from workbench.solvers.pairs import PairForms
from workbench.solvers.program import Inequality, Program, RankOnes

_SIGN_WEIGHT = 0.3
"""Any positive weights in the barrier lead to an optimum. Light ones on the signs, and heavy ones on the
step's two rows, straighten the path: at n = 130 it takes 16 steps, against 22 with equal weights."""


def _program(inequalities: list[Inequality], count: int, first_sign: int) -> Program:
    return Program(np.eye(1, count)[0], inequalities, slice(first_sign, count), _SIGN_WEIGHT)


def _class_weights(step: Step) -> Array:
    """Each −Q_k as a combination of each site's ‖y‖², ‖w‖² and ‖y + w‖², indexed by k, these and sites."""
    yy, yw, ww = step.forms[step.used].T
    owned = np.nonzero(step.used)[0][:, None] == step.owner
    return -np.stack([yy - yw / 2, ww - yw / 2, yw / 2], axis=1)[:, :, None] * owned[:, None]


def _with_classes(step: Step, constant: Array, copies: Array, matrices: Array, first_sign: int) -> Program:
    """The program whose inequality has the terms ``matrices`` and then the −Q_k."""
    weights, tied = _class_weights(step), np.zeros((len(step.y) - step.parts + 1, len(constant)))
    tied[:, : step.y.shape[1]] = step.y[step.parts - 1 :]
    inequality = PairForms(constant, copies, matrices, weights, tied).fastest()
    return _program([inequality], len(matrices) + len(weights), first_sign)


def step_unit(step: Step) -> float:
    """A step that moves the state by about its own size: the unit in which γ is a variable."""
    return float(np.linalg.norm(step.start) / (np.linalg.norm(step.move) or 1))


def fixed_step(step: Step, gamma: float) -> Program:
    """The bound at a given step."""
    cross = step.start.T @ step.move
    constant = gamma * (cross + cross.T) - gamma**2 * (step.move.T @ step.move)
    return _with_classes(step, constant, np.ones(len(constant)), (step.start.T @ step.start)[None], 1)


def free_step(step: Step) -> Program:
    """The best bound over steps. After τ − 1 come two more variables: t, and γ in ``step_unit``.

    Here t stands for γ², with [[t, γ], [γ, 1]] ⪰ 0 as the last two rows. That is exact, because t
    multiplies −N ⪯ 0, and it keeps the order at 2n + 1 where the Schur complement of (29) has 3n − 2.
    """
    start, move = step.start, step_unit(step) * step.move
    cross, order = start.T @ move, start.shape[1] + 2
    matrices, constant = np.zeros((3, order, order)), np.zeros((order, order))
    matrices[:, :-2, :-2] = start.T @ start, -(move.T @ move), cross + cross.T
    matrices[1, -2, -2] = matrices[2, -2, -1] = matrices[2, -1, -2] = constant[-1, -1] = 1
    return _with_classes(step, constant, np.repeat([1, order / 4], [order - 2, 2]), matrices, 2)


def free_matrix(step: Step, edges: Array, c: float) -> tuple[Program, float]:
    """Theorem 7 over W̃ = Σ w_e b_e b_eᵀ ⪰ cI on 1⊥. After τ − 1 come the w_e, in the returned unit.

    With the move W̃x, the inequality is [[(τ − 1)K − Σ λ_k Q_k + 2⟨v, W̃x⟩, (W̃x)ᵀ], [W̃x, I]] ⪰ 0, and each
    edge's term has rank two.
    """
    n, count = len(step.v), len(edges)
    basis, ends = complement_basis(np.ones(n)), incidence(n, edges)
    unit = (
        float(np.linalg.norm(step.v) / np.linalg.norm(ends @ (ends.T @ step.x))) if step.move.any() else 1.0
    )
    left = np.vstack([step.v.T @ ends, basis.T @ ends])
    right = np.vstack([unit * step.x.T @ ends, np.zeros((n - 1, count))])
    balance = np.sqrt(np.linalg.norm(right) / np.linalg.norm(left)) or 1
    left, right = left * balance, right / balance
    weights, half = _class_weights(step).reshape(-1, 3 * len(step.y)), sparse.eye_array(count) / 2
    variables = 1 + count + len(weights)
    start, classes = (
        np.pad(rows.T, ((0, n - 1), (0, 0)))
        for rows in (step.v, np.vstack([step.y, step.w, step.y + step.w]))
    )
    main = RankOnes(
        np.diag(np.repeat([0.0, 1.0], [step.v.shape[1], n - 1])),
        np.hstack([start, left + right, left - right, classes]),
        sparse.block_diag(
            [sparse.csr_array(part) for part in (np.ones((1, n)), sparse.hstack([half, -half]), weights)]
        ),
    )
    size = 2 * count / (n - 1)  # The mean eigenvalue at unit weights.
    connected = RankOnes(
        -c / (unit * size) * np.eye(n - 1), basis.T @ ends, sparse.eye_array(variables, count, k=-1) / size
    )
    return _program([main, connected], variables, 1 + count), unit
