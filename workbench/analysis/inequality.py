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
from workbench.solvers.linked import Link, LinkedForms
from workbench.solvers.pairs import PairForms, pair_forms
from workbench.solvers.program import Dense, Inequality, Program, RankOnes

_SIGN_WEIGHT = 0.3
"""Any positive weights in the barrier lead to an optimum. Light ones on the signs, and heavy ones on the
step's two rows, straighten the path: at n = 130 it takes 16 steps, against 22 with equal weights."""
_LEAST_LINKED_ORDER = 90
"""Below this order, the calls that ``LinkedForms`` adds cost more than the products that it saves."""


def _program(inequalities: list[Inequality], count: int, first_sign: int) -> Program:
    return Program(np.eye(1, count)[0], inequalities, slice(first_sign, count), _SIGN_WEIGHT)


def _on_squares(yy: Array, yw: Array, ww: Array) -> Array:
    """Coefficients of ‖y‖², ⟨y, w⟩ and ‖w‖² as those of ‖y‖², ‖w‖² and ‖y + w‖²."""
    return np.array([yy - yw / 2, ww - yw / 2, yw / 2])


def _class_weights(step: Step) -> Array:
    """Each −Q_k as a combination of each site's ‖y‖², ‖w‖² and ‖y + w‖², indexed by k, these and sites."""
    owned = np.nonzero(step.used)[0][:, None] == step.owner
    return -_on_squares(*step.forms[step.used].T).T[:, :, None] * owned[:, None]


def class_terms(step: Step) -> tuple[Array, Array]:
    """The terms −Q_k as ``RankOnes`` takes them: its vectors, as rows, and each term's weights on them."""
    vectors = np.vstack([step.y, step.w, step.y + step.w])
    return vectors, _class_weights(step).reshape(-1, len(vectors))


def _classes(step: Step, order: int) -> tuple[Array, Array]:
    """The terms −Q_k of an inequality of this order, as the weights and the tied rows of ``PairForms``."""
    tied = np.zeros((len(step.y) - step.parts + 1, order))
    tied[:, : step.y.shape[1]] = step.y[step.parts - 1 :]
    return _class_weights(step), tied


def _link(step: Step, of_C: float, of_N: float) -> Link:
    """of_C·C + of_N·N in the z iteration's norm vᵀW⁺v, where the move Wx has C = 2⟨v, x⟩ and N = xᵀWx.

    In any other norm it is not that term, which ``LinkedForms`` finds out.
    """
    wiring, parts, sites = step.wiring, step.parts, len(step.y)
    half, within = np.zeros((sites, sites)), np.zeros((3, sites))
    half[:parts] = of_C * wiring.inputs
    half[:parts, :parts] += of_N / 2 * wiring.W
    yy, yw = 2 * of_C * wiring.roots * wiring.shares[:, :parts]
    within[:, :parts] = _on_squares(yy, yw, np.zeros(parts))
    return Link(half + half.T, within)


def step_unit(step: Step) -> float:
    """A step that moves the state by about its own size: the unit in which γ is a variable."""
    return float(np.linalg.norm(step.start) / (np.linalg.norm(step.move) or 1))


def fixed_step(step: Step, gamma: float) -> Program:
    """The bound at a given step."""
    cross = step.start.T @ step.move
    constant = gamma * (cross + cross.T) - gamma**2 * (step.move.T @ step.move)
    order, count = len(constant), 1 + step.used.sum()
    terms = constant, np.ones(order), (step.start.T @ step.start)[None], *_classes(step, order)
    if order < _LEAST_LINKED_ORDER:
        return _program([pair_forms(*terms)], count, 1)
    links = {0: _link(step, of_C=gamma, of_N=-(gamma**2))}
    return _program([LinkedForms(PairForms(*terms), step.wiring.shares, links)], count, 1)


def free_step(step: Step) -> Program:
    """The best bound over steps. After τ − 1 come two more variables: t, and γ in ``step_unit``.

    Here t stands for γ², with the *corner* [[t, γ], [γ, 1]] ⪰ 0. That is exact, because t multiplies −N ⪯ 0,
    and it keeps the order at 2n + 1 where the Schur complement of (29) has 3n − 2. A small program has the
    corner as its last two rows, which takes fewer calls than an inequality of its own.
    """
    unit, count = step_unit(step), 3 + step.used.sum()
    start, move = step.start, unit * step.move
    cross, order = start.T @ move, start.shape[1]
    matrices = np.array([start.T @ start, -(move.T @ move), cross + cross.T])
    corner = np.zeros((1 + count, 2, 2))  # Its constant, and then its terms.
    corner[0, 1, 1] = corner[2, 0, 0] = corner[3, 0, 1] = corner[3, 1, 0] = 1
    copies = np.repeat([1, (order + 2) / 4], [order, 2])
    if order < _LEAST_LINKED_ORDER:
        whole = np.zeros((4, order + 2, order + 2))
        whole[1:, :order, :order], whole[:, order:, order:] = matrices, corner[:4]
        return _program([pair_forms(whole[0], copies, whole[1:], *_classes(step, order + 2))], count, 2)
    forms = PairForms(np.zeros((order, order)), copies[:order], matrices, *_classes(step, order))
    links = {1: _link(step, of_C=0, of_N=-(unit**2)), 2: _link(step, of_C=unit, of_N=0)}
    main = LinkedForms(forms, step.wiring.shares, links)
    return _program([main, Dense(corner[0], corner[1:], copies[order:])], count, 2)


def free_matrix(step: Step, edges: Array, c: float) -> tuple[Program, float]:
    """Theorem 7 over W̃ = Σ w_e b_e b_eᵀ ⪰ cI on 1⊥. After τ − 1 come the w_e, in the returned unit.

    With the move W̃x, the inequality is [[(τ − 1)K − Σ λ_k Q_k + 2⟨v, W̃x⟩, (W̃x)ᵀ], [W̃x, I]] ⪰ 0, and each
    edge's term has rank two.
    """
    n, count = len(step.v), len(edges)
    basis, ends = complement_basis(np.ones(n)), incidence(n, edges)
    unit = 1.0
    if step.move.any():
        unit = float(np.linalg.norm(step.v) / np.linalg.norm(ends @ (ends.T @ step.x)))
    # An edge's term is left·rightᵀ and its transpose: half of (left + right)² − (left − right)².
    left = np.vstack([step.v.T @ ends, basis.T @ ends])
    right = np.vstack([unit * step.x.T @ ends, np.zeros((n - 1, count))])
    balance = np.sqrt(np.linalg.norm(right) / np.linalg.norm(left)) or 1
    left, right = left * balance, right / balance
    vectors, weights = class_terms(step)
    variables, half = 1 + count + len(weights), sparse.eye_array(count) / 2
    start, classes = (np.pad(rows.T, ((0, n - 1), (0, 0))) for rows in (step.v, vectors))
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
