"""`rate_at_most`: a guaranteed rate as a constraint on a design, whatever its objective."""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial
from typing import Any

from workbench.analysis import standstill
from workbench.analysis.causes import SUBLINEAR, cause_in_classes
from workbench.analysis.questions import fixed_step
from workbench.analysis.rate import NO_CONTRACTION
from workbench.core import checks, progress
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.operators import OperatorClass, operator_list
from workbench.design.searched import Constraints, Searched, Trials
from workbench.tuning.convex import pivot_of
from workbench.tuning.multiplier import FIRST
from workbench.tuning.rate_inequality import RateInequality, semidefinite
from workbench.tuning.rates import least_rate
from workbench.tuning.sections import Merit, best_multiplier
from workbench.tuning.settings import Settings

_MARGIN = 2e-6
"""τ is held this far below its bound, or 1% of 1 − τ if that is less, to cover the solver's tolerances."""
_ROOM = 1e-7
"""The least eigenvalue of the inequality from which a solver can work inside it."""
_MOST_ROUNDS, _PROGRESS = 60, 1e-5
"""A local search ends after so many rounds, or after one that gains less than this."""


def rate_at_most(
    tau: float, operators: Iterable[OperatorClass], *, gamma: float = 1, alpha: float = 1
) -> Callable[[Any, Any], list[Any]]:
    """A function for `solve_design`'s `constraints` under which the design is sure to have a rate of `tau`.

    Where one operator, the pivot, has no upper bound, `solve_design` minimises its objective globally for
    each multiplier of the pivot's inequality, and searches along that number from 2. Otherwise its optimum is
    local. Either way it confirms the rate afresh, and raises `InfeasibleError` if it finds no such design.

    Called inside a function of your own it still guarantees the rate, but nothing is searched: it then takes
    the multiplier 2, and needs a pivot.

    Args:
        tau: The largest τ allowed of the z iteration, between 0 and 1.
        operators: A class for each resolvent.
        gamma: The step at which the rate must hold.
        alpha: The scaling at which it must hold.

    Raises:
        InfeasibleError: No design at all contracts on these classes.
    """
    if not isinstance(operators, Iterable) or isinstance(operators, str):
        raise InputError("operators must list one class for each resolvent, such as [Monotone(1, 2)] * 4.")
    listed = list(operators)
    classes = operator_list(listed, checks.resolvent_count(len(listed)))
    tau = checks.number(tau, "tau", positive=True, below=1)
    gamma, alpha = checks.number(gamma, "gamma", positive=True), checks.number(alpha, "alpha", positive=True)
    if standstill.at_every_step(classes, ()):
        cause = cause_in_classes(classes, ())
        because = f", as {cause}" if cause else ""
        raise InfeasibleError(f"Every design has {NO_CONTRACTION}{because}. {SUBLINEAR}")
    return _RateAtMost(tau, classes, gamma, alpha)


class _RateAtMost(Searched):
    def __init__(self, tau: float, operators: tuple[OperatorClass, ...], gamma: float, alpha: float) -> None:
        self._tau, self._operators, self._gamma, self._alpha = tau, operators, gamma, alpha
        self._pivot, self.__name__ = pivot_of(operators), f"rate_at_most({tau:g})"
        gain = 1 - tau + min(_MARGIN, (1 - tau) / 100)
        self._inequality = RateInequality(operators, gain, gamma, alpha, self._pivot)

    def __call__(self, W: Any, Z: Any) -> list[Any]:
        self._require_size(W.shape[0])
        if self._pivot is None:
            raise InputError(
                "Inside a function of your own, rate_at_most needs one operator without an upper bound. Drop "
                "one operator's bound, or give rate_at_most itself as constraints."
            )
        return self._with_multiplier(FIRST, 0, W, Z)

    def _require_size(self, n: int) -> None:
        if n != len(self._operators):
            raise InputError(
                f"rate_at_most has {len(self._operators)} operators, and the pattern {n} resolvents. Give "
                "one class for each."
            )

    def best(self, trials: Trials) -> Constraints:
        self._require_size(trials.anchor.n)
        found = self._descend(trials) if self._pivot is None else self._scan(trials)
        if found:
            return found
        raise InfeasibleError(
            f"No design with τ ≤ {self._tau:g} at gamma = {self._gamma:g} and alpha = {self._alpha:g} was "
            "found. Raise tau, lower c, or take gamma and alpha from tune, which finds the least τ."
        )

    def confirm(self, design: Design) -> None:
        rate = fixed_step(design, self._operators, self._gamma, form="z", alpha=self._alpha)
        if rate.tau > self._tau:
            raise SolverError(f"The solver's design has τ = {rate.tau:.9g}. Ask for a slightly other tau.")

    def _with_multiplier(self, s: float, shortfall: Any, W: Any, Z: Any) -> list[Any]:
        return [semidefinite(self._inequality.with_multiplier(W, Z, s), shortfall)]

    def _scan(self, trials: Trials) -> Constraints | None:
        import cvxpy as cp

        shortfall, feasible = cp.Variable(), list[float]()

        @cache
        def merit(s: float) -> Merit:
            progress.report(f"trial {merit.cache_info().misses} for the rate, at the multiplier {s:.4g}")
            # An infeasible program is slow to fail, so one that has no feasible s on both sides is tested.
            is_enclosed = any(each < s for each in feasible) and any(each > s for each in feasible)
            if not is_enclosed:
                least = trials.least(partial(self._with_multiplier, s, shortfall), shortfall)
                if least > -_ROOM:
                    return Merit(least + _ROOM, math.inf)
                feasible.append(s)
            return Merit(0, trials.least(partial(self._with_multiplier, s, 0)))

        s = best_multiplier(merit)
        return partial(self._with_multiplier, s, 0) if merit(s).objective < math.inf else None

    def _descend(self, trials: Trials) -> Constraints | None:
        """A local optimum, from the anchor or, if that does not lead to the rate, from the tuned design."""
        descent = _Descent(self._inequality, trials)
        if not descent.reaches_rate(trials.anchor):
            settings = Settings(alpha=self._alpha, diagonal=trials.diagonal)
            if not descent.reaches_rate(least_rate(trials.pattern, self._operators, settings).design):
                return None
        return descent.within_rate()


class _Descent:
    """Convex programs for use with no pivot. Each is stated near the last one's answer, and holds it."""

    def __init__(self, inequality: RateInequality, trials: Trials) -> None:
        import cvxpy as cp

        self._inequality, self._trials, self._shortfall = inequality, trials, cp.Variable()
        self._g, self._total = cp.Variable(inequality.order), cp.Variable(inequality.order)

    def reaches_rate(self, start: Design) -> bool:
        """Lower the inequality's shortfall until it holds, beginning with the Σvᵢ of `start`."""
        inequality, shortfall = self._inequality, self._shortfall
        first = inequality.total(start.Z).value

        def at_first(W: Any, Z: Any) -> list[Any]:
            matrix = inequality.with_total(W, Z, self._g, first)
            return [semidefinite(matrix, shortfall), inequality.total(Z) == first, self._total == first]

        value = self._trials.least(at_first, shortfall)
        for rounds_left in range(_MOST_ROUNDS, 0, -1):
            if not -_ROOM < value < math.inf:
                break
            progress.report(f"seeking the rate, whose inequality fails by {value:.3g}")
            before, value = value, self._trials.least(self._near_last(shortfall), shortfall)
            if (before - value) * rounds_left < value + _ROOM:  # At this pace it would not get there.
                break
        return value <= -_ROOM

    def within_rate(self) -> Constraints | None:
        """Go on to lower the objective, and give the constraints under which it was least."""
        best, value = None, math.inf
        for _ in range(_MOST_ROUNDS):
            constraints = self._near_last(0)
            before, value = value, self._trials.least(constraints)
            progress.report(f"within the rate, the objective is {value:.6g}")
            best = constraints if value < before else best
            if not value < before - _PROGRESS * max(1, abs(value)):
                break
        return best

    def _near_last(self, shortfall: Any) -> Constraints:
        inequality, last = self._inequality, (self._g.value, self._total.value)

        def constraints(W: Any, Z: Any) -> list[Any]:
            matrix = inequality.near(W, Z, self._g, last)
            return [semidefinite(matrix, shortfall), inequality.total(Z) == self._total]

        return constraints
