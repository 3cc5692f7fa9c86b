"""Worst-case rates by performance estimation (§7)."""

from collections.abc import Iterable
from functools import partial

import numpy as np
from scipy.linalg import eigh, lapack

from workbench.analysis import inequality
from workbench.analysis.rate import Rate
from workbench.analysis.step import Step
from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c, edges_of, laplacian, unreached
from workbench.core.operators import OperatorClass, operator_list
from workbench.core.pattern import Pattern
from workbench.solvers import backends, dense, interior
from workbench.solvers.program import Point, Program
from workbench.solvers.threads import single_threaded

FORMS = ("z", "v")
GAP = 1e-9
"""The gap at which the interior-point method stops, relative to max(1, τ)."""
STALLED_GAP = 2e-8
"""The largest gap passed on when rounding stops that method early."""
CONIC_GAP = 2e-7
"""The largest error passed on from a general conic solver, likewise."""


def contraction(
    design: Design,
    operators: Iterable[OperatorClass],
    gamma: float,
    *,
    form: str = "z",
    alpha: float = 1,
    solver: str = "auto",
) -> Rate:
    """The worst-case squared ratio τ of one step of size ``gamma``.

    ``form`` is ``"z"`` for iteration (10) or ``"v"`` for (11), and ``alpha`` scales every operator.
    """
    gamma = checks.number(gamma, "gamma", positive=True)
    with single_threaded():
        question = _Question(design, operators, form, alpha, solver)
        return question.rate(*question.solve(inequality.fixed_step(question.step, gamma)), gamma, design)


def optimal_step(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    form: str = "z",
    alpha: float = 1,
    solver: str = "auto",
) -> Rate:
    """The step with the least τ, by Theorem 6, or by Theorem 7 with W fixed up to scale."""
    with single_threaded():
        question = _Question(design, operators, form, alpha, solver)
        point, name = question.solve(inequality.free_step(question.step))
        return question.rate(
            point, name, max(point.y[2], 1e-15) * inequality.step_unit(question.step), design
        )


def optimal_w(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    pattern: Pattern | None = None,
    c: float | None = None,
    alpha: float = 1,
    solver: str = "auto",
) -> Rate:
    """The matrix W̃ with the least τ_v for the design's Z, by Theorem 7, on the W edges of ``pattern``.

    W̃ need not lie below Z, so it comes back as ``rate.gamma * rate.design.W``, with the largest W that
    does. ``c`` bounds λ₂(W̃) below. By default it only keeps W̃ connected, so that no step does better.
    """
    n = checks.instance(design, "design", Design).n
    pattern = Pattern.full(n) if pattern is None else checks.instance(pattern, "pattern", Pattern)
    if pattern.n != n:
        raise InputError(f"The pattern has {pattern.n} resolvents and the design {n}. Make them equal.")
    if apart := unreached(pattern.w_mask):
        raise InfeasibleError(f"Lemma 1b: the W edges do not connect {checks.listed(apart)} to resolvent 0.")
    remedy = "Give a sparser pattern, or use optimal_step"
    limits.require_within(
        int(pattern.w_mask.sum()) // 2, limits.OPTIMAL_W_EDGES, "edges in optimal_w", remedy
    )
    c = 1e-7 * default_c(n) if c is None else checks.number(c, "c", positive=True)
    with single_threaded():
        question, edges = (
            _Question(design, operators, "v", alpha, solver, reduce=False),
            edges_of(pattern.w_mask),
        )
        program, unit = inequality.free_matrix(question.step, edges, c)
        point, name = question.solve(program)
        weights = np.zeros((n, n))
        weights[edges[:, 0], edges[:, 1]] = unit * point.y[1 : 1 + len(edges)]
        W = laplacian(weights + weights.T)
        values = eigh(W[1:, 1:], design.Z[1:, 1:], eigvals_only=True)
        if values[0] <= 1e-11 * abs(values[-1]):
            raise SolverError(f"The best W̃ is singular to {name}'s accuracy. Give a larger c than {c:.3g}.")
        return question.rate(point, name, values[-1], Design(W / values[-1], design.Z))


class _Question:
    """The checked arguments that every PEP shares, and the way from a program to a ``Rate``."""

    def __init__(
        self,
        design: Design,
        operators: Iterable[OperatorClass],
        form: str,
        alpha: float,
        solver: str,
        *,
        reduce: bool = True,
    ) -> None:
        self.operators = operator_list(operators, checks.instance(design, "design", Design).n)
        self.form, self.solver = checks.choice(form, "form", FORMS), backends.solver_name(solver)
        self.alpha = checks.number(alpha, "alpha", positive=True)
        if solver != "auto":
            limits.require_within(design.n, limits.CVXPY_RESOLVENTS, f"resolvents on {solver}", "Use 'auto'")
        self.step = Step(design, self.operators, form, self.alpha, reduce=reduce and solver == "auto")

    def solve(self, program: Program) -> tuple[Point, str]:
        if self.solver == "auto":
            if point := _follow_path(program):
                return point, backends.INTERIOR
            if len(self.step.owner) > limits.CVXPY_RESOLVENTS:
                raise SolverError(
                    f"The interior-point method did not reach a gap of {GAP:g}, and the problem is too large "
                    "for the fallback. Bring alpha nearer 1, or lower the condition numbers."
                )
        return backends.solve_program(program, self.solver, CONIC_GAP)

    def rate(self, point: Point, solver: str, gamma: float, design: Design) -> Rate:
        step = self.step
        order = step.x.shape[1]
        gram: Array = point.X[0][:order, :order]
        move = step.move if design.W is step.W else design.W @ step.x
        start, after = step.start, step.start - gamma * move
        tau = max(0.0, 1 + float(point.y[0]))
        lower = min(tau, float(np.vdot(after @ gram, after) / np.vdot(start @ gram, start)))
        multipliers = step.multipliers(point.y[len(point.y) - step.used.sum() :])
        witness = partial(step.witness, gram)
        return Rate(
            tau,
            lower,
            float(gamma),
            self.alpha,
            self.form,
            design,
            self.operators,
            solver,
            multipliers,
            witness,
        )


def _follow_path(program: Program) -> Point | None:
    """The interior-point method's answer, unless it stalls above ``STALLED_GAP``.

    Near τ = 1, ``GAP`` leaves few digits of 1 − τ, so the method goes on while it gains more of them.
    """
    best, least, stalls = None, STALLED_GAP, 0
    for iterate in interior.path(program, *_start(program)):
        excess = iterate.point.y[0]
        gap = iterate.gap / max(1, 1 + excess)
        if gap <= least:
            best, least = iterate.point, gap
            if gap <= min(GAP, max(1e-4 * abs(excess), 1e-13)):
                break
        elif best:
            stalls += 1
            if least <= GAP or stalls > 3:
                break
    return best


def _start(program: Program) -> tuple[Point, float]:
    """A point at τ = 2 with XS = μI and ‖start‖² = 1, and the shift that makes its slacks definite."""
    y, shift = program.cost.copy(), 0.15
    slacks = [A.constant + A.combine(y) for A in program.inequalities]
    while any(lapack.dpotrf(S + shift * np.eye(len(S)))[1] for S in slacks):
        shift *= 4
    shift *= 2
    inverses = [dense.inverse(dense.cholesky(S + shift * np.eye(len(S)))) for S in slacks]
    mu = 1 / program.inequalities[0].measure(inverses[0])[0]
    return Point(y, [mu * T for T in inverses], np.full(len(program.signed), mu / shift)), shift
