"""The sparsest and the fastest design (§6), by an MILP on HiGHS or an MISDP on SCIP.

Both keep to the paper's class: an equal diagonal, and no forward terms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.core import checks, deadlines, limits, progress
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError, SolverError, warn
from workbench.core.graphs import default_c, laplacian, support
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.design.feasibility import pointing_to_free, too_demanding
from workbench.design.objectives import resolve_objective
from workbench.design.sdp import largest_c, solve_design
from workbench.integer import search
from workbench.integer.edge_model import Rules
from workbench.integer.goals import FewestEdges, Goal, HorizonTime, PeriodicTime
from workbench.integer.program import GAP

RESOLVENTS = {"milp": 64, "misdp": 30}
"""The most resolvents that each method attempts."""

HORIZON_EDGES = 50_000
"""The horizon times the allowed edges of Z and W in (25)."""

SMALLEST_C = 1e-4
"""The least c that the MISDP tells from 0 within SCIP's tolerances."""

_SEARCH_SHARE = 0.85
"""The share of the time in which the fastest value is sought. The rest goes to the most edges at it."""
_HINT_SHARE = 0.4
"""The share of the MISDP's time in which the MILP looks for its start."""
_ROOM = 1e-4
"""The share by which c is lowered for edges that reach it only just."""
_SPREAD = 0.001
"""The share of W that goes to all the chosen edges, where the objective left too few of them."""


@dataclass(frozen=True, repr=False)
class SearchResult:
    """What `sparsest_design` and `fastest_design` return.

    Attributes:
        design: The best design found, which is always valid.
        value: Its number of edges, or its time an iteration, measured on the design itself.
        bound: No design that the method admits has a lower value.
        optimal: Whether the value meets the bound, to a relative 1e-5.
    """

    design: Design
    value: float
    bound: float
    optimal: bool

    def __repr__(self) -> str:
        verdict = "optimal" if self.optimal else f"not proved optimal: the bound is {self.bound:.6g}"
        return f"SearchResult(value={self.value:.6g}, {verdict}, {self.design!r})"


@progress.shown
def sparsest_design(
    pattern: Pattern,
    *,
    method: str = "milp",
    objective: Any = "resistance",
    c: float | None = None,
    eps: float = 0,
    time_limit: float | None = None,
) -> SearchResult:
    """The design with the fewest edges in Z and W together, as a `SearchResult`.

    A mixed-integer search chooses the edges, and `solve_design` then weighs them, with an equal diagonal.

    Args:
        pattern: The edges to choose from.
        method: `"milp"` keeps W to the edges of Z, and chooses edges that can all have positive weights. It
            runs on HiGHS, for up to 64 resolvents. `"misdp"` has neither restriction, and runs on SCIP, for
            up to 30. They are the paper's (24) and (22).
        objective: What the weights on the chosen edges minimise, as for `solve_design`.
        c: For `"misdp"` only, the least λ₂(W). It is at least 1e-4, and by default 2(1 − cos(π/n)).
        eps: How far from 2 the diagonal of Z may be.
        time_limit: The seconds of search after which the best design so far is returned.

    Raises:
        InfeasibleError: The method admits no design on the pattern.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    if c is None and method == "misdp":
        c = default_c(n)
    rules = _rules(pattern, method, c, eps, min_w_degree=1)
    objective, deadline = resolve_objective(objective), deadlines.after(time_limit)
    best, bound = _search(rules, lambda _: FewestEdges(n), deadline)
    return _result(rules, FewestEdges(n), best, math.ceil(bound - GAP), objective)


@progress.shown
def fastest_design(
    timing: Timing,
    *,
    pattern: Pattern | None = None,
    method: str = "milp",
    min_w_degree: int = 1,
    horizon: int | None = None,
    objective: Any = "resistance",
    c: float | None = None,
    eps: float = 0,
    time_limit: float | None = None,
) -> SearchResult:
    """The design with the shortest iteration on a cluster, as a `SearchResult`.

    Of the fastest patterns it takes one with the most edges. The design has an equal diagonal and no forward
    terms. It may contract slowly: judge it by `total_time`, which `tune` minimises directly.

    Args:
        timing: The cluster, without times for forward terms. Only links with a finite latency are used.
        pattern: The edges to choose from, if not all of those links.
        method: `"milp"` or `"misdp"`, as for `sparsest_design`.
        min_w_degree: The fewest edges of W at each resolvent.
        horizon: Minimise the mean time of the first so many iterations, by the paper's (25), in place of
            `iteration_time`. The horizon times the allowed edges of Z and W may be 50,000.
        objective: What the weights on the chosen edges minimise, as for `solve_design`.
        c: For `"misdp"` only, the least λ₂(W). The default is so small that it admits every pattern of the
            MILP: 0.01 up to n = 10.
        eps: How far from 2 the diagonal of Z may be.
        time_limit: The seconds of search after which the best design so far is returned.

    Raises:
        InfeasibleError: The method admits no design on these links with this `min_w_degree`.
    """
    forward_times = checks.instance(timing, "timing", Timing).forward
    if forward_times is not None and forward_times.size:
        raise InputError(
            "The timing has times for forward terms, and fastest_design makes designs without any. Leave "
            "them out, or use tune with this timing."
        )
    allowed = linked(timing, pattern)
    rules = _rules(allowed, method, c, eps, checks.integer(min_w_degree, "min_w_degree", least=1))
    if horizon is not None:
        horizon = checks.integer(horizon, "horizon", least=1)
        size = horizon * (len(allowed.z_edges) + len(allowed.w_edges))
        limits.require_within(size, HORIZON_EDGES, "edges over the horizon", "Leave the horizon out")
    objective, deadline = resolve_objective(objective), deadlines.after(time_limit)

    def goal_of(rules: Rules) -> Goal:
        return PeriodicTime(timing, rules) if horizon is None else HorizonTime(timing, rules, horizon)

    best, bound = _search(rules, goal_of, deadlines.share(deadline, _SEARCH_SHARE))
    goal = goal_of(rules)
    return _result(rules, goal, search.most_edges(rules, goal, best, deadline), bound, objective)


def linked(timing: Timing, pattern: Pattern | None) -> Pattern:
    """The edges of the pattern, if there is one, that are links of the cluster."""
    links = timing.pattern
    if pattern is None:
        return links
    if checks.instance(pattern, "pattern", Pattern).n != timing.n:
        raise InputError(
            f"The pattern has {pattern.n} resolvents and the timing {timing.n}. Make them equal."
        )
    ours, theirs = ([name.casefold() for name in each.names] for each in (pattern, links))
    if ours != theirs and set(ours) == set(theirs):
        warn(
            "The pattern and the timing have the same names in different orders, and are matched by "
            "position. To match them by name, read the timing with names=pattern.names."
        )
    names = pattern.names or links.names
    return Pattern._from_masks(pattern.z_mask & links.z_mask, pattern.w_mask & links.w_mask, names)


def _rules(allowed: Pattern, method: str, c: float | None, eps: float, min_w_degree: int) -> Rules:
    n, semidefinite = allowed.n, checks.choice(method, "method", RESOLVENTS) == "misdp"
    limits.require_within(
        n, RESOLVENTS[method], f"resolvents in the {method.upper()}", "Use solve_design on a block pattern"
    )
    if c is None:
        # By (24d), W is at least 1/(n − 1) times the Laplacian of a connected graph.
        c = min(0.01, default_c(n) / (n - 1))
    elif not semidefinite:
        raise InputError("The MILP (24) has no c. Leave c out, or use method='misdp'.")
    elif (c := checks.number(c, "c", positive=True)) < SMALLEST_C:
        raise InputError(f"c must be at least {SMALLEST_C:g} for the MISDP to tell it from 0, not {c:g}.")
    if min_w_degree >= n:
        raise InputError(f"min_w_degree must be at most n − 1 = {n - 1}, not {min_w_degree}.")
    return Rules(allowed, semidefinite, c, checks.number(eps, "eps", below=2), min_w_degree)


def _search(rules: Rules, goal_of: Callable[[Rules], Goal], deadline: float) -> tuple[Pattern, float]:
    """The best pattern that carries a design, and a bound."""
    _require_degree(rules)
    hint, linear = None, replace(rules, semidefinite=False)
    if rules.semidefinite and (first := search.start(linear, goal_of(linear))):
        hint = search.improve(linear, goal_of(linear), first, deadlines.share(deadline, _HINT_SHARE)).pattern
    goal = goal_of(rules)
    first = search.start(rules, goal, hint)
    if first is None:
        # This raises, with the part of Lemma 1 that is broken, if the pattern has no design at all.
        reachable = largest_c(rules.allowed, eps=rules.eps)
        if rules.semidefinite:
            with pointing_to_free("equal", lambda: largest_c(rules.allowed, diagonal="free")):
                raise too_demanding(rules.c, reachable)
    best, bound = search.improve(rules, goal, first, deadline)
    if math.isinf(bound):
        raise InfeasibleError(
            "The MILP has no solution: it needs positive weights, and W within the edges of Z. The pattern "
            "does have designs without those restrictions: use method='misdp'."
        )
    return best or rules.allowed, bound


def _require_degree(rules: Rules) -> None:
    short = np.flatnonzero(rules.usable.w_mask.sum(axis=1) < rules.min_w_degree)
    if len(short):
        within = "" if rules.semidefinite else " within those of Z, as the MILP needs"
        raise InfeasibleError(
            f"W needs {rules.min_w_degree} or more edges at each resolvent{within}, and the pattern has "
            f"fewer at {checks.listed(short, names=rules.allowed.names)}. Allow more edges"
            + (", or lower min_w_degree." if rules.min_w_degree > 1 else ".")
        )


def _result(rules: Rules, goal: Goal, pattern: Pattern, bound: float, objective: Any) -> SearchResult:
    design = _with_degree(_weigh(rules, pattern, objective), pattern, rules.min_w_degree)
    value = goal.measure(design.pattern)
    optimal = value <= bound * (1 + 10 * GAP)
    return SearchResult(design, value, value if optimal else bound, optimal)


def _weigh(rules: Rules, pattern: Pattern, objective: Any) -> Design:
    """Solve (12) on the chosen edges. They may reach c only just, or only within the search's tolerance."""
    try:
        return solve_design(pattern, objective, c=rules.c, eps=rules.eps)
    except (InfeasibleError, SolverError) as error:
        reachable = largest_c(pattern, eps=rules.eps)
        if rules.semidefinite and reachable < rules.c - SMALLEST_C / 10:
            raise SolverError(
                f"SCIP chose edges that reach only λ₂(W) = {reachable:.6g}. Try another c."
            ) from error
        return solve_design(pattern, objective, c=min(rules.c, reachable) * (1 - _ROOM), eps=rules.eps)


def _with_degree(design: Design, pattern: Pattern, degree: int) -> Design:
    """The design, with a little weight on every chosen edge of W if the objective left too many at zero.

    λ₂(Z)/n times the Laplacian of any graph lies below Z, and so does its mixture with W.
    """
    if support(design.W).sum(axis=1).min() >= degree:
        return design
    spread = np.linalg.eigvalsh(design.Z)[1] / design.n * laplacian(pattern.w_mask.astype(float))
    return Design((1 - _SPREAD) * design.W + _SPREAD * spread, design.Z)
