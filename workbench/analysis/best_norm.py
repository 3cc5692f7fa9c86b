"""The quadratic norm in which one step has the least worst-case ratio.

With A and B the maps from a ``Step``'s basis to the state before and after it, and Q_k the class
inequalities, τ bounds the squared ratio in the norm sᵀPs when, for some λ ≥ 0,

    τ AᵀPA − BᵀPB − Σ λ_k Q_k ⪰ 0.

For a fixed τ that is linear in (P, λ). A *probe* finds the least t for which adding t·AᵀA makes it hold, over
all P ⪰ 0 with the trace of I. So t is negative just where τ is above the best ratio, and the multiplier X
gives its derivative, −⟨X, AᵀPA⟩. Newton's method, inside a bracket, finds where t changes sign.
"""

import copy
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from workbench.analysis import bound, inequality
from workbench.analysis.primal import Primal
from workbench.analysis.step import Step
from workbench.core import progress
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.solvers import interior, precise
from workbench.solvers.program import Program, RankOnes

PROMISED = 1e-6
"""How far above the best ratio an answer may be without a warning, relative to max(1, τ)."""
_ACCURACY = 1e-7
"""The width to which the best ratio is bracketed, in the same unit."""
_SHARE_NEAR_ONE, _FINEST = 1e-4, 1e-10
"""Near 1 the width is this share of |1 − τ|, but no less than a probe can resolve."""
_PROBE_SHARE = 1e-2
"""A probe stops once it knows t to this share, which is then also the error of a Newton step."""
_INFEASIBILITY = 1e-14
"""The shift of the slacks below which a probe's point counts as feasible."""
_MOST_LOPSIDED = 1e4
"""The largest condition number of a norm's root. The rounding of P, its square, then moves τ by 1e-8."""
_PROOF_DISTANCES = (0.9, 10, 100)
"""How far below the answer a proof is tried that no norm does better, in units of ``PROMISED``."""
_NEWTON_PROBES, _MOST_PROBES = 15, 50
"""Newton's method needs about five. After it has had its share, bisection needs up to 35."""


class BestNorm(NamedTuple):
    """The norm ‖root·s‖ of the step's state s, and a safe bound ``tau`` on the ratio in it, or infinity.

    No norm does better than ``least``. ``gram`` is the Gram matrix of a worst case, on the step's basis.
    """

    tau: float
    least: float
    root: Array
    gram: Array | None


class _Probe(NamedTuple):
    """The least t lies between ``t − gap`` and ``t``. ``estimate`` is Newton's guess at the best ratio."""

    t: float
    gap: float
    estimate: float
    P: Array
    gram: Array


def accuracy(tau: float) -> float:
    """How far above the best ratio the answer may be."""
    return min(_ACCURACY * max(1, tau), max(_SHARE_NEAR_ONE * abs(1 - tau), _FINEST))


@progress.shown
def best_norm(step: Step, gamma: float, lower: float, upper: float) -> BestNorm:
    """The best norm, whose ratio is at least ``lower``. Only one that beats ``upper`` is looked for."""
    root, gram = np.eye(len(step.start)), None
    least, floor, ceiling = lower, lower, upper  # No norm reaches least, and none was found to reach floor.
    estimate = lower  # Linear operators are often the worst, and one probe then settles it.
    for count in range(_MOST_PROBES):
        if ceiling - floor <= accuracy(floor):
            break
        progress.report(f"the best norm's τ is between {floor:.9g} and {ceiling:.9g}")
        tau = _next_tau(estimate, floor, ceiling) if count < _NEWTON_PROBES else (floor + ceiling) / 2
        probe = _probe(_in_norm(step, root), gamma, tau)
        if probe is None:
            break
        # Later probes measure in the norm found, so that a lopsided one is reached by stages.
        values, vectors = np.linalg.eigh(probe.P)
        found = (vectors * np.sqrt(np.abs(values))).T @ root
        if probe.t < 0 and np.linalg.cond(found) <= _MOST_LOPSIDED:
            root, ceiling = found, tau + probe.t / values[-1]
        else:
            floor, least = tau, tau if probe.t > probe.gap else least
        estimate, gram = probe.estimate, probe.gram
    least = _proved_least(_in_norm(step, root), gamma, least, ceiling)
    tau = _ratio_in(step, gamma, root) if ceiling < upper else math.inf
    return BestNorm(tau, least, root, gram)


def _next_tau(estimate: float, floor: float, ceiling: float) -> float:
    """Just above the estimate, or just below it once the ceiling is there, so that two probes enclose it."""
    width, estimate = accuracy(floor), min(estimate, ceiling)
    tau = estimate + 0.45 * width if ceiling - estimate > width / 2 else estimate - 0.45 * width
    return tau if tau > floor else (floor + ceiling) / 2


def _proved_least(step: Step, gamma: float, least: float, ceiling: float) -> float:
    """A ratio just below the ceiling that no norm reaches, where the last probes were too close to tell."""
    for distance in _PROOF_DISTANCES:
        tau = ceiling - distance * PROMISED * max(1, ceiling)
        if tau <= least:
            break
        probe = _probe(step, gamma, tau, precisely=True)
        if probe and probe.t > probe.gap:
            return tau
    return least


def _ratio_in(step: Step, gamma: float, root: Array) -> float:
    """A safe bound on the squared ratio in the norm ‖root·s‖, by the PEP of any other rate, or infinity."""
    step = _in_norm(step, root)
    try:
        found = next(bound.solutions(inequality.fixed_step(step, gamma), "auto", len(step.owner)))
    except SolverError:
        return math.inf
    primal = Primal(step, found.point.X[0], np.maximum(found.point.y[1:], 0))
    stored = np.finfo(float).eps * np.linalg.cond(root) ** 2  # The user gets P, rounded.
    return float(found.tau * (1 + stored) + primal.rounding(gamma, found.tau))


def _in_norm(step: Step, root: Array) -> Step:
    measured = copy.copy(step)
    measured.start, measured.move = root @ step.start, root @ step.move
    measured.move_terms = np.linalg.norm(root, 2) * step.move_terms
    return measured


def _probe(step: Step, gamma: float, tau: float, *, precisely: bool = False) -> _Probe | None:
    """The probe at τ, unless the interior-point method reaches no feasible point."""
    axes, moves = _trace_free_terms(len(step.start))
    program = _program(step, gamma, tau, axes, moves)
    method, best = precise if precisely and precise.affordable(program) else interior, None
    for iterate in method.path(program, *bound.cold_start(program)):
        if iterate.shift < _INFEASIBILITY and (best is None or iterate.gap < best.gap):
            best = iterate
            if best.gap < max(_PROBE_SHARE * abs(best.point.y[0]), 1e-3 * accuracy(tau)):
                break
    if best is None:
        return None
    y, gram = best.point.y, best.point.X[0]
    P = np.eye(len(axes)) + (axes * (moves @ y[1 : 1 + moves.shape[1]])) @ axes.T
    slope = np.vdot(P, step.start @ gram @ step.start.T)
    return _Probe(float(y[0]), best.gap, float(tau + (y[0] - best.gap / 2) / slope), P, gram)


def _trace_free_terms(order: int) -> tuple[Array, sparse.csr_array]:
    """Unit vectors a whose aaᵀ are a basis of the symmetric matrices, and their mixtures of trace 0."""
    identity = np.eye(order)
    first, second = np.triu_indices(order, 1)
    axes = np.hstack([identity, (identity[:, first] - identity[:, second]) / np.sqrt(2)])
    others = axes.shape[1] - 1
    return axes, sparse.csr_array(sparse.vstack([-np.ones((1, others)), sparse.eye_array(others)]))


def _program(step: Step, gamma: float, tau: float, axes: Array, moves: sparse.csr_array) -> Program:
    """The variables are t, the coordinates of P − I, and the λ_k. Each term has a rank of a few."""
    before, after = step.start, step.start - gamma * step.move
    order, (terms, free) = len(before), moves.shape
    vectors, classes = inequality.class_terms(step)
    count = 1 + free + len(classes)
    of_t = sparse.hstack([np.ones((1, order)), sparse.csr_array((1, 2 * terms - order))])
    of_metric = sparse.hstack([tau * moves.T, -moves.T])
    main = RankOnes(
        tau * before.T @ before - after.T @ after,
        np.hstack([before.T @ axes, after.T @ axes, vectors.T]),
        sparse.block_diag([sparse.vstack([of_t, of_metric]), sparse.csr_array(classes)]),
    )
    definite = RankOnes(np.eye(order), axes, sparse.eye_array(count, free, k=-1) @ moves.T)
    return Program(np.eye(1, count)[0], [main, definite], slice(1 + free, count))
