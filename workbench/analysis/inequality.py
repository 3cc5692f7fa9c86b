"""The dual PEP's matrix inequality: Theorems 6 and 7 from one builder.

With K = ‖start‖², C = 2⟨start, move⟩ and N = ‖move‖² as quadratic forms on the basis of a ``Step``, and
Q_k the class inequalities, τ bounds the squared ratio when, for some λ ≥ 0,

    (τ − 1) K + γ C − γ² N − Σ λ_k Q_k ⪰ 0.

The variable is τ − 1, which keeps its digits when τ is near 1. The inequality's multiplier is the Gram
matrix of the primal PEP. The variables of every program here start with τ − 1 and the λ_k.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from workbench.analysis.step import Step
from workbench.core.checks import Array
from workbench.core.graphs import complement_basis, incidence
from workbench.solvers.program import Program, RankOnes


def _program(count: int, inequalities: list[RankOnes], signed: Array) -> Program:
    return Program(np.eye(1, count)[0], inequalities, signed)


def _common(step: Step) -> tuple[Array, Array]:
    """Vectors and weights of (τ − 1)K − Σ λ_k Q_k. Any 2 × 2 form is a sum of ‖y‖², ‖w‖² and ‖y + w‖²."""
    yy, yw, ww = step.forms[step.used].T
    owned = np.nonzero(step.used)[0][:, None] == step.owner
    weights = np.hstack([owned * -share[:, None] for share in (yy - yw / 2, ww - yw / 2, yw / 2)])
    vectors = np.vstack([step.start, step.y, step.w, step.y + step.w]).T
    return vectors, block_diag(np.ones((1, len(step.start))), weights)


def step_unit(step: Step) -> float:
    """A step that moves the state by about its own size: the unit in which γ is a variable."""
    return float(np.linalg.norm(step.start) / np.linalg.norm(step.move))


def fixed_step(step: Step, gamma: float) -> Program:
    """The bound at a given step."""
    cross = step.start.T @ step.move
    constant = gamma * (cross + cross.T) - gamma**2 * (step.move.T @ step.move)
    vectors, weights = _common(step)
    return _program(len(weights), [RankOnes(constant, vectors, weights)], np.arange(1, len(weights)))


def free_step(step: Step) -> Program:
    """The best bound over steps. The last two variables are γ, in ``step_unit``, and t.

    Here t stands for γ², with [[t, γ], [γ, 1]] ⪰ 0. That is exact, because t multiplies −N ⪯ 0, and it
    keeps the order at 2n + 1 where the Schur complement of (29) has 3n − 2.
    """
    move, rows = step_unit(step) * step.move, len(step.start)
    vectors, weights = _common(step)
    # 2⟨a, b⟩ = ‖a + b‖² − ‖a‖² − ‖b‖²
    vectors = block_diag(np.hstack([vectors, move.T, (step.start + move).T]), [[1, 0, 1], [0, 1, 1]])
    weights = block_diag(
        weights, np.hstack([np.kron([[-1, 1], [-1, 0]], np.ones(rows)), [[-1, -1, 1], [1, 0, 0]]])
    )
    weights[-2, :rows] = -1
    constant = np.zeros((len(vectors),) * 2)
    constant[-1, -1] = 1
    return _program(len(weights), [RankOnes(constant, vectors, weights)], np.arange(1, len(weights) - 1))


def free_matrix(step: Step, edges: Array, c: float) -> tuple[Program, float]:
    """Theorem 7 over W̃ = Σ w_e b_e b_eᵀ ⪰ cI on 1⊥. The last variables are the w_e, in the returned unit.

    With the move W̃x, the inequality is [[(τ − 1)K − Σ λ_k Q_k + 2⟨v, W̃x⟩, (W̃x)ᵀ], [W̃x, I]] ⪰ 0, and each
    edge's term has rank two.
    """
    n, count = len(step.v), len(edges)
    basis, ends = complement_basis(np.ones(n)), incidence(n, edges)
    unit = float(np.linalg.norm(step.v) / np.linalg.norm(ends @ (ends.T @ step.x)))
    left = np.vstack([step.v.T @ ends, basis.T @ ends])
    right = np.vstack([unit * step.x.T @ ends, np.zeros((n - 1, count))])
    balance = np.sqrt(np.linalg.norm(right) / np.linalg.norm(left))
    left, right = left * balance, right / balance
    vectors, weights = _common(step)
    half, variables = sparse.eye_array(count) / 2, len(weights) + count
    main = RankOnes(
        np.diag(np.repeat([0.0, 1.0], [len(vectors), n - 1])),
        np.hstack([np.pad(vectors, ((0, n - 1), (0, 0))), left + right, left - right]),
        sparse.block_diag([sparse.csr_array(weights), sparse.hstack([half, -half])]),
    )
    size = 2 * count / (n - 1)  # The mean eigenvalue at unit weights.
    connected = RankOnes(
        -c / (unit * size) * np.eye(n - 1),
        basis.T @ ends,
        sparse.eye_array(variables, count, k=-len(weights)) / size,
    )
    return _program(variables, [main, connected], np.arange(1, len(weights))), unit
