"""The design SDP (12): from a pattern and an objective to one definite design."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple, Protocol

import numpy as np

from workbench.core import checks, extensions, limits
from workbench.core.checks import Array
from workbench.core.design import DIAGONALS, TOLERANCE, Design, exceeds_on_complement
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.design import feasibility, general, lowrank, singular, spectral
from workbench.design.assembly import is_strictly_convex
from workbench.design.functions import Statement
from workbench.design.objectives import Objective, goal_of, resolve_objective
from workbench.design.reading import Reading
from workbench.design.symmetry import shown_twins
from workbench.design.tree import UnreadError
from workbench.design.weights import Weights
from workbench.solvers import backends
from workbench.solvers.threads import single_threaded

_TIE_SHARES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_NO_TIE = 1e-4
"""A tie-break that moves no weight by this much has met a unique optimum, and only biases it."""
_MOST_RESOLVENTS = 1000
"""A user's function is evaluated on whole n × n matrices, however many twins there are."""
_LOG = logging.getLogger("workbench.design")


def solve_design(
    pattern: Pattern,
    objective: str | Objective,
    *,
    c: float | None = None,
    eps: float = 0,
    constraints: str | Callable[[Any, Any], list[Any]] | None = None,
    tie_break: str | Objective | None = None,
    stieltjes: bool = False,
    solver: str = "auto",
    diagonal: str = "equal",
) -> Design:
    """Minimise ``objective`` over the designs on ``pattern`` with λ₂(W) ≥ c and |Z₁₁ − 2| ≤ eps.

    ``c`` defaults to 2(1 − cos(π/n)). ``constraints(W, Z)`` returns more convex constraints, and
    ``stieltjes`` keeps W's off-diagonal entries at or below 0. With ``diagonal="free"``, only trace Z = 2n
    is asked of Z's diagonal, and every connected pattern has a design.

    Among several optima the answer minimises ``tie_break``, if given. What ties remain go to the analytic
    centre for the built-in objectives, and with a user's function or constraints to the optimum nearest
    the pattern's minimum-resistance design.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    objectives = [resolve_objective(each) for each in [objective] + [tie_break] * (tie_break is not None)]
    if isinstance(constraints, str):
        constraints = extensions.find("constraints", constraints, {})
    if constraints is not None and not callable(constraints):
        raise InputError("constraints must be a function (W, Z) -> list, such as lambda W, Z: [W == Z].")
    searched = constraints if isinstance(constraints, Searched) else None
    c = default_c(n) if c is None else checks.number(c, "c", positive=True)
    eps, solver = checks.number(eps, "eps", below=2), backends.solver_name(solver)
    if checks.choice(diagonal, "diagonal", DIAGONALS) == "free" and eps:
        raise InputError("eps bounds an equal diagonal, and a free one has the sum 2n. Leave eps out.")
    stieltjes = checks.instance(stieltjes, "stieltjes", bool)
    goals = [goal for each in objectives if (goal := goal_of(each, n))]
    built_in = constraints is None and len(goals) == len(objectives)
    if not built_in:
        limits.require_within(n, _MOST_RESOLVENTS, "resolvents with a function of your own")
    with single_threaded(), feasibility.pointing_to_free(pattern, diagonal):
        feasibility.require_lemma_1(pattern, diagonal)
        backends.require_available(solver)
        setting = spectral.Setting(pattern, c, stieltjes, solver)
        if built_in:
            weights = _weights(setting, eps, pattern.twins, diagonal)
            best = _optimum(spectral.Route(setting, goals, weights), weights)
        else:
            statement = Statement(n, objectives, constraints)
            probe = singular.Probe(statement)
            probe.require_meaning()
            weights = _weights(setting, eps, shown_twins(statement, pattern.twins), diagonal)
            best = _users_optimum(setting, statement, weights)
        W, Z = best.weights.matrices(best.y)
    if not exceeds_on_complement(W, c - TOLERANCE):
        raise SolverError(f"The solver's W falls short of λ₂(W) ≥ {c:.9g}. Lower c slightly.")
    try:
        design = Design(W, Z)
    except InputError as error:
        raise SolverError(f"The solver's matrices are not accurate enough. {error}") from None
    if not built_in:
        probe.warn_of_caps(design)
    if searched:
        searched.confirm(design)
    return design


def largest_c(pattern: Pattern, *, eps: float = 0, stieltjes: bool = False, diagonal: str = "equal") -> float:
    """The largest λ₂(W) of any design on the pattern."""
    with (
        single_threaded(),
        feasibility.pointing_to_free(checks.instance(pattern, "pattern", Pattern), diagonal),
    ):
        feasibility.require_lemma_1(pattern, diagonal)
        weights = Weights.of(pattern, checks.number(eps, "eps", below=2), pattern.twins, diagonal)
        return spectral.most_connected(pattern, weights, stieltjes)[1]


class _Route(Protocol):
    """A way to minimise weighted sums of ``count`` objectives, to a relative ``accuracy``."""

    count: int
    accuracy: float
    longest_skip: int
    """By how many places in ``_TIE_SHARES`` a tie-break's weight may fall from one trial to the next."""
    probes: bool
    """Whether even the least of those shares would show a tie, so that one trial can show that there is none."""
    small_weights: tuple[float, ...]
    """What to try at zero. A degenerate optimum leaves its zeros near √accuracy, and others near accuracy."""

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        """The variables that minimise Σ mix[k]·objective k, that sum, and the last objective in it."""


class _Optimum(NamedTuple):
    weights: Weights
    mix: tuple[float, ...]
    y: Array
    value: float


def _weights(setting: spectral.Setting, eps: float, twins: Array, diagonal: str) -> Weights:
    weights = Weights.of(setting.pattern, eps, twins, diagonal)
    if setting.solver != "auto":
        limits.require_within(
            len(weights.sizes), limits.CVXPY_RESOLVENTS, f"twin classes on {setting.solver}"
        )
    return weights


def _users_optimum(setting: spectral.Setting, statement: Statement, weights: Weights) -> _Optimum:
    """By the low-rank method if the functions can be read, and else by a general solver."""
    pattern, c, stieltjes, _ = setting
    reach = cache(lambda some: spectral.most_connected(pattern, some, stieltjes, c))
    spectral.with_room(c, reach(weights)[1])
    reading = Reading(statement, weights)
    anchor = None
    if not any(is_strictly_convex(reading.model, each) for each in reading.objectives):
        options = {"c": c, "eps": weights.eps, "stieltjes": stieltjes, "diagonal": weights.diagonal}
        anchor = cache(partial(solve_design, pattern, "resistance", **options))
    cause = ", ".join(dict.fromkeys(reading.unread))
    if not cause:
        try:
            return _optimum(lowrank.Route(setting, reading, reach, anchor), weights)
        except UnreadError as error:
            cause = str(error)
        except SolverError:
            cause = "an optimum that it could not reach accurately"
    what = f"The low-rank method does not take {cause}"
    if pattern.n > limits.CVXPY_RESOLVENTS:
        raise InputError(
            f"{what}, and {pattern.n} resolvents is above a general solver's limit of "
            f"{limits.CVXPY_RESOLVENTS}. Rewrite the function, or use a smaller pattern."
        )
    _LOG.info("%s, so a general solver finds the design. That is slower.", what)
    return _optimum(general.Route(setting, *statement.functions, anchor), weights)


def _optimum(route: _Route, weights: Weights) -> _Optimum:
    best = _Optimum(weights, (1.0,), *route.minimise(weights, (1.0,))[:2])
    for _ in range(route.count - 1):
        best = _with_next_objective(route, best)
    while sparser := _with_exact_zeros(route, best):
        best = sparser
    return best


def _with_next_objective(route: _Route, best: _Optimum) -> _Optimum:
    """Minimise one more objective among the optima of those before it.

    Constraining the earlier ones would leave no interior. The next joins the sum instead, with the
    largest weight that costs them nothing measurable. Where they curve, it moves the design in proportion to
    that weight, and costs them its square.
    """
    size, last = max(1, abs(best.value)), len(_TIE_SHARES) - 1

    @cache
    def trial(place: int) -> tuple[_Optimum, float]:
        """The optimum with a share of the next objective, and the value there of those before it."""
        weight = _TIE_SHARES[place] * min(filter(None, best.mix)) * size
        y, total, added = route.minimise(best.weights, (*best.mix, weight))
        return _Optimum(best.weights, (*best.mix, weight), y, total), total - weight * added

    def moves(place: int) -> bool:
        return np.abs(trial(place)[0].y - best.y).max() >= _NO_TIE

    place = last if route.probes and not moves(last) else 0
    while moves(place):
        found, earlier = trial(place)
        if _no_worse(route, earlier, best.value) or place == last:
            return found
        decades = math.ceil(math.log10((earlier - best.value) / (route.accuracy * size)) / 2)
        place = min(place + max(1, min(decades, route.longest_skip)), last)
    return best._replace(mix=(*best.mix, 0.0))


def _with_exact_zeros(route: _Route, best: _Optimum) -> _Optimum | None:
    """The optimum again with its negligible weights fixed at zero, if it has any and that costs nothing."""
    sizes, tried = [np.abs(values) for values in best.weights.values(best.y)], 0
    for small in route.small_weights:
        w_dropped, z_dropped = (size < small for size in sizes)
        if (dropped := w_dropped.sum() + z_dropped.sum()) in (0, tried):
            break
        weights, tried = best.weights.without(w_dropped, z_dropped), dropped
        with suppress(InfeasibleError, SolverError):
            y, value, _ = route.minimise(weights, best.mix)
            if _no_worse(route, value, best.value):
                return _Optimum(weights, best.mix, y, value)
    return None


def _no_worse(route: _Route, value: float, best: float) -> bool:
    return value <= best + route.accuracy * max(1, abs(best))
