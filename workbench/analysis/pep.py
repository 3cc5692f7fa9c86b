"""Worst-case rates by performance estimation (§7)."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from workbench.analysis import bound, inequality
from workbench.analysis.bound import Bound
from workbench.analysis.rate import Rate
from workbench.analysis.step import Matrices, Step
from workbench.core import checks, limits
from workbench.core.design import Design, design_and_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c, edges_of, laplacian, unreached
from workbench.core.operators import OperatorClass, operator_list
from workbench.core.pattern import Pattern
from workbench.solvers import backends
from workbench.solvers.program import Program
from workbench.solvers.threads import threads_for

FORMS = ("z", "v")
_MOST_MAGNIFICATION = 1e8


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
    with threads_for(checks.instance(design, "design", Design).n):
        question = _Question(design, operators, form, alpha, solver)
        return question.rate(question.solve(inequality.fixed_step(question.step, gamma)), gamma, design)


def optimal_step(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    form: str = "z",
    alpha: float = 1,
    solver: str = "auto",
) -> Rate:
    """The step with the least τ, by Theorem 6, or by Theorem 7 with W fixed up to scale."""
    with threads_for(checks.instance(design, "design", Design).n):
        question = _Question(design, operators, form, alpha, solver)
        found = question.solve(inequality.free_step(question.step))
        return question.rate(
            found, max(found.point.y[2], 1e-15) * inequality.step_unit(question.step), design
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
    with threads_for(n):
        question, edges = (
            _Question(design, operators, "v", alpha, solver, reduce=False),
            edges_of(pattern.w_mask),
        )
        program, unit = inequality.free_matrix(question.step, edges, c)
        found, weights = question.solve(program), np.zeros((n, n))
        weights[edges[:, 0], edges[:, 1]] = unit * found.point.y[1 : 1 + len(edges)]
        try:
            best, gamma = design_and_step(laplacian(weights + weights.T), design.Z)
        except InputError:
            raise SolverError(
                f"The best W̃ is singular to the solver's accuracy. Raise c from {c:.3g}."
            ) from None
        return question.rate(found, gamma, best)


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
        self.design, self.operators = design, operator_list(operators, design.n)
        self.form, self.solver = checks.choice(form, "form", FORMS), backends.solver_name(solver)
        self.alpha = checks.number(alpha, "alpha", positive=True)
        if solver != "auto":
            limits.require_within(design.n, limits.CVXPY_RESOLVENTS, f"resolvents on {solver}", "Use 'auto'")
        self.step = Step(
            Matrices.of(design), self.operators, form, self.alpha, reduce=reduce and solver == "auto"
        )

    def solve(self, program: Program) -> Bound:
        return bound.solve(program, self.solver, len(self.step.owner))

    def rate(self, found: Bound, gamma: float, design: Design) -> Rate:
        step, point = self.step, found.point
        if gamma * np.abs(design.W).max() * np.abs(step.x).max() > _MOST_MAGNIFICATION:
            raise SolverError(
                f"A step of {gamma:.3g} magnifies rounding beyond the accuracy of τ. Choose alpha near the "
                "reciprocal of the operators' constants, or a smaller step."
            )
        order = step.x.shape[1]
        gram = point.X[0][:order, :order]
        move = step.move if design is self.design else design.W @ step.x
        start, after = step.start, step.start - gamma * move
        primal = float(np.vdot(after @ gram, after) / np.vdot(start @ gram, start))
        return Rate(
            tau=found.tau,
            lower=min(found.tau, max(0.0, primal)),
            gamma=float(gamma),
            alpha=self.alpha,
            form=self.form,
            design=design,
            operators=self.operators,
            solver=found.solver,
            _multipliers=step.multipliers(point.y[len(point.y) - step.used.sum() :]),
            _witness=partial(step.witness, gram),
        )
