"""The three questions that a PEP answers, from their programs to a ``Rate``.

Nothing here warns, so a search may ask as often as it likes. ``Rate._announced`` warns of its final answer.
"""

import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from workbench.analysis import bound, inequality, standstill
from workbench.analysis.bound import Bound
from workbench.analysis.primal import Primal, least_ratio_on
from workbench.analysis.rate import DEFAULT_STEP, PROMISED, Rate
from workbench.analysis.step import Matrices, Step
from workbench.core import checks, limits
from workbench.core.design import FORMS, Design, design_and_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.forward import forward_list
from workbench.core.graphs import default_c, edges_of, laplacian, unreached
from workbench.core.operators import OperatorClass, operator_list
from workbench.core.pattern import Pattern
from workbench.solvers import backends
from workbench.solvers.program import Program
from workbench.solvers.threads import threads_for

_SETTLED = 1e-3
"""The uncertainty above which a more precise solve is worth its cost."""
_MOST_MAGNIFICATION = 1e9
"""The largest factor by which a step may multiply the rounding in the resolvents' outputs."""
_CONNECTED = 1e-7
"""The share of the default c that only keeps W̃ connected."""
_SHORTEST_STEP = 1e-15
"""A free step that is 0 to rounding is raised to this many of its units, since γ must be positive."""
_WELL_CONDITIONED = 1e4
"""Beyond this λₙ/λ₂, the rounding of W̃'s large weights swamps its small ones, and τ is solved for afresh."""


def fixed_step(
    design: Design,
    operators: Iterable[OperatorClass],
    gamma: float,
    *,
    form: str,
    alpha: float,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The answer of ``contraction``."""
    gamma = checks.number(gamma, "gamma", positive=True)
    with threads_for(checks.instance(design, "design", Design).n):
        return _Question(design, operators, forward, form, alpha, solver).at(gamma)


def best_step(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    form: str,
    alpha: float,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The answer of ``optimal_step``."""
    with threads_for(checks.instance(design, "design", Design).n):
        question = _Question(design, operators, forward, form, alpha, solver)
        if standstill.at_every_step(question.operators, question.forward):
            return question.at_default_step(1.0)
        best = question.over_steps()
        return best if best.contracts else question.at_default_step(best.lower)


def best_w(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    pattern: Pattern | None,
    alpha: float,
    c: float | None = None,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The answer of ``optimal_w``."""
    n = checks.instance(design, "design", Design).n
    pattern = _checked_pattern(pattern, n)
    least = _CONNECTED * default_c(n) if c is None else checks.number(c, "c", positive=True)
    with threads_for(n):
        question = _Question(design, operators, forward, "v", alpha, solver, reduce=False)
        lower = 1.0
        if c is not None or not standstill.at_every_step(question.operators, question.forward):
            best = question.over_matrices(pattern, least)
            if best.contracts or c is not None:
                return best
            lower = min(lower, best.lower)
        if (design.pattern.w_mask & ~pattern.w_mask).any():
            design = design_and_step(laplacian(pattern.w_mask.astype(float)), design.Z, design.H, design.K)[0]
        question = _Question(design, question.operators, question.forward, "v", alpha, solver)
        return question.at_default_step(lower)


def well_inside(rate: Rate, slack: float) -> Rate | None:
    """A rate at the same step with a τ up to ``slack`` too high, whose multipliers are far from failing."""
    with threads_for(rate.design.n):
        question = _Question(rate.design, rate.operators, rate.forward, rate.form, rate.alpha, "auto")
        found = bound.central(inequality.fixed_step(question.step, rate.gamma), slack)
        return found and question._rate(found, rate.gamma, rate.design, lambda _: 0.0)


def _checked_pattern(pattern: Pattern | None, n: int) -> Pattern:
    pattern = Pattern.full(n) if pattern is None else checks.instance(pattern, "pattern", Pattern)
    if pattern.n != n:
        raise InputError(f"The pattern has {pattern.n} resolvents and the design {n}. Make them equal.")
    if apart := unreached(pattern.w_mask):
        cut_off, first = (checks.listed(group, names=pattern.names) for group in (apart, [0]))
        raise InfeasibleError(f"Lemma 1b: the W edges do not connect {cut_off} to {first}.")
    remedy = "Give a sparser pattern, or use optimal_step"
    limits.require_within(
        int(pattern.w_mask.sum()) // 2, limits.OPTIMAL_W_EDGES, "edges in optimal_w", remedy
    )
    return pattern


class _Question:
    """The checked arguments that every PEP shares, and the way from a program to a ``Rate``."""

    def __init__(
        self,
        design: Design,
        operators: Iterable[OperatorClass],
        forward: Iterable[OperatorClass],
        form: str,
        alpha: float,
        solver: str,
        *,
        reduce: bool = True,
    ) -> None:
        self.design, self.operators = design, operator_list(operators, design.n)
        self.forward = forward_list(forward, design.m)
        self.form, self.solver = checks.choice(form, "form", FORMS), backends.solver_name(solver)
        self.alpha = checks.number(alpha, "alpha", positive=True)
        if solver != "auto":
            limits.require_within(design.n, limits.CVXPY_RESOLVENTS, f"resolvents on {solver}", "Use 'auto'")
        self.matrices = Matrices.of(design)
        self.step = Step(
            self.matrices, self.operators + self.forward, form, self.alpha, reduce=reduce and solver == "auto"
        )

    def at(self, gamma: float) -> Rate:
        def read(found: Bound) -> Rate:
            rate = self._rate(found, gamma, self.design, lambda primal: primal.ratio(gamma))
            if rate.uncertainty == math.inf and standstill.at_step(
                self.matrices, self.operators, self.forward, self.form, gamma
            ):
                return replace(rate, tau=max(rate.tau, 1.0), lower=1.0)
            return rate

        return self._settle(inequality.fixed_step(self.step, gamma), read)

    def at_default_step(self, lower: float) -> Rate:
        """The answer where no step was found to contract. ``lower`` bounds τ at every step."""
        longest = 1.0
        with suppress(InfeasibleError):  # No step is known to converge then.
            longest = self.design.step_range(alpha=self.alpha, forward=self.forward)[1]
        rate = self.at(float(f"{DEFAULT_STEP * longest:.12g}"))  # Without an eigenvalue's rounding.
        return replace(rate, lower=min(lower, rate.lower), _by_default=True)

    def over_steps(self) -> Rate:
        unit = inequality.step_unit(self.step)

        def read(found: Bound) -> Rate:
            gamma = max(found.point.y[2], _SHORTEST_STEP) * unit
            return self._rate(found, gamma, self.design, Primal.least_ratio)

        return self._settle(inequality.free_step(self.step), read)

    def over_matrices(self, pattern: Pattern, c: float) -> Rate:
        edges = edges_of(pattern.w_mask)
        program, unit = inequality.free_matrix(self.step, edges, c)

        def read(found: Bound) -> Rate:
            weights = np.zeros((pattern.n, pattern.n))
            weights[edges[:, 0], edges[:, 1]] = unit * found.point.y[1 : 1 + len(edges)]
            try:
                design, gamma = design_and_step(
                    laplacian(weights + weights.T), self.design.Z, self.design.H, self.design.K
                )
            except InputError:
                raise SolverError(
                    f"The best W̃ is singular to the solver's accuracy. Raise c from {c:.3g}."
                ) from None

            def lower(primal: Primal) -> float:
                least = found.tau - found.gap - primal.rounding(gamma, found.tau)
                return 1.0 if least < 1 and standstill.at_every_step(self.operators, self.forward) else least

            return self._rate(found, gamma, design, lower)

        best = self._settle(program, read)
        if best.design.condition > _WELL_CONDITIONED:
            question = _Question(best.design, self.operators, self.forward, "v", self.alpha, self.solver)
            again = question.at(best.gamma)
            lower = min(again.lower, best.lower) - abs(again.tau - best.tau)
            best = replace(again, lower=max(0.0, lower), _rough=again._rough or best._rough)
        if best.uncertainty > PROMISED:  # A stalled solve's gap says nothing of much larger weights.
            best = replace(best, lower=min(best.lower, least_ratio_on(edges, best._witness())))
        return best

    def _settle(self, program: Program, read: Callable[[Bound], Rate]) -> Rate:
        """The first answer that is certain enough, or else the one that confines τ most narrowly."""
        rates = []
        for found in bound.solutions(program, self.solver, len(self.step.owner)):
            rates.append(read(found))
            if rates[-1].uncertainty <= _SETTLED:
                return rates[-1]
        return min(rates, key=lambda rate: rate.tau - rate.lower)

    def _rate(self, found: Bound, gamma: float, design: Design, lower: Callable[[Primal], float]) -> Rate:
        """A solution as a rate, whose τ allows for rounding. ``lower`` reads a lower bound off its primal."""
        step, point = self.step, found.point
        if gamma * np.abs(design.W).max() * step.largest_output > _MOST_MAGNIFICATION:
            raise SolverError(
                f"A step of {gamma:.3g} magnifies rounding beyond the accuracy of τ. Choose alpha near the "
                "reciprocal of the operators' constants, or a smaller step."
            )
        order, multipliers = step.x.shape[1], np.maximum(point.y[len(point.y) - step.used.sum() :], 0)
        new_W = None if design is self.design else design.W
        primal = Primal(step, point.X[0][:order, :order], multipliers, new_W)
        rounding = primal.rounding(gamma, found.tau)
        tau, least = found.tau + rounding, lower(primal)
        if least > tau + bound.CONIC_GAP * max(1, tau):
            raise SolverError(
                f"The solver's bound, {tau:.9g}, is below the ratio of its own worst case, {least:.9g}. "
                "Choose alpha near the reciprocal of the operators' constants, or try another solver."
            )
        usual_gap = bound.STALLED_GAP if self.solver == "auto" else 2 * bound.CONIC_GAP
        return Rate(
            tau=tau,
            lower=min(tau, max(0.0, least)),
            gamma=float(gamma),
            alpha=self.alpha,
            form=self.form,
            design=design,
            operators=self.operators,
            forward=self.forward,
            solver=found.solver,
            _multipliers=step.multipliers(multipliers),
            _witness=partial(step.witness, primal.gram),
            _rough=max(found.gap, rounding) > usual_gap * max(1, tau),
        )
