"""The design SDP (12): from a pattern and an objective to one definite design."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Protocol

import numpy as np

from workbench.core import checks, extensions, limits
from workbench.core.checks import Array
from workbench.core.design import DIAGONALS, TOLERANCE, Design, exceeds_on_complement
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.design import feasibility, general, singular, spectral
from workbench.design.objectives import Objective, goal_of, resolve_objective
from workbench.design.searched import Searched, Trials
from workbench.design.weights import Weights
from workbench.solvers import backends
from workbench.solvers.threads import single_threaded

_TIE_SHARES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
_NO_TIE = 1e-4
"""A tie-break that moves no weight by this much has met a unique optimum, and only biases it."""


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
        limits.require_within(n, limits.CVXPY_RESOLVENTS, "resolvents with a function of your own")
    with single_threaded(), feasibility.pointing_to_free(pattern, diagonal):
        feasibility.require_lemma_1(pattern, diagonal)
        backends.require_available(solver)
        # A user's function need not be symmetric.
        weights = Weights.of(pattern, eps, pattern.twins if built_in else np.arange(n), diagonal)
        if solver != "auto":
            limits.require_within(len(weights.sizes), limits.CVXPY_RESOLVENTS, f"twin classes on {solver}")
        route: _Route
        setting = spectral.Setting(pattern, c, stieltjes, solver)
        if built_in:
            route = spectral.Route(setting, goals, weights)
        else:
            probe = singular.Probe(n, objectives, None if searched else constraints)
            probe.require_meaning()
            anchor = solve_design(pattern, "resistance", c=c, eps=eps, stieltjes=stieltjes, diagonal=diagonal)
            if searched:
                constraints = searched.best(Trials(weights, setting, objectives[0], anchor))
            route = general.Route(setting, objectives, constraints, anchor)
        best = _in_order(route, weights)
        while sparser := _with_exact_zeros(route, best):
            best = sparser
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
    small_weights: tuple[float, ...]
    """What to try at zero. A degenerate optimum leaves its zeros near √accuracy, and others near accuracy."""

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        """The variables that minimise Σ mix[k]·objective k, that sum, and the last objective in it."""


class _Optimum(NamedTuple):
    weights: Weights
    mix: tuple[float, ...]
    y: Array
    value: float


def _in_order(route: _Route, weights: Weights) -> _Optimum:
    """Minimise each objective among the optima of those before it.

    Constraining the earlier ones would leave no interior. The next joins the sum instead, with the
    largest weight that costs them nothing measurable.
    """
    best = _Optimum(weights, (1.0,), *route.minimise(weights, (1.0,))[:2])
    for _ in range(route.count - 1):
        for share in _TIE_SHARES:
            weight = share * min(filter(None, best.mix)) * max(1, abs(best.value))
            y, total, last = route.minimise(weights, (*best.mix, weight))
            if np.abs(y - best.y).max() < _NO_TIE:
                best = best._replace(mix=(*best.mix, 0.0))
                break
            if _no_worse(route, total - weight * last, best.value) or share == _TIE_SHARES[-1]:
                best = _Optimum(weights, (*best.mix, weight), y, total)
                break
    return best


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
