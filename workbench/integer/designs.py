"""The sparsest and the fastest design (§6), by an MILP on HiGHS or an MISDP on SCIP.

Both keep to the paper's class: an equal diagonal, and no forward terms.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from workbench.core import checks, limits, progress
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


@dataclass(frozen=True, repr=False)
class SearchResult:
    """A valid design and its ``value``. No design that the method's model admits goes below ``bound``.

    The value is the number of edges, c^∞, or c^r over a horizon, and is measured on the design itself.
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
    """The design with the fewest edges in Z and W together: the MILP (24) or the MISDP (22).

    The MILP keeps W to the edges of Z and chooses edges that can all have positive weights. The MISDP has
    neither restriction, and requires λ₂(W) ≥ ``c``, by default the paper's 2(1 − cos(π/n)). The weights on
    the chosen edges minimise ``objective``. After ``time_limit`` seconds the best design so far is returned.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    rules = _rules(pattern, method, default_c(n) if c is None and method == "misdp" else c, eps, 1)
    objective, deadline = resolve_objective(objective), deadline_after(time_limit)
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
    """The design with the least c^∞, or with the least c^r over ``horizon`` = r iterations by (25).

    It uses only edges of ``pattern`` with a finite latency, and gives each resolvent ``min_w_degree`` edges
    of W or more. Of the fastest patterns it takes one with the most edges, and there minimises ``objective``.
    The methods are those of ``sparsest_design``. The MISDP's default ``c`` is so small that it admits every
    pattern of the MILP: 0.01 up to n = 10. After ``time_limit`` seconds the best design so far is returned.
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
    objective, deadline = resolve_objective(objective), deadline_after(time_limit)

    def goal_of(rules: Rules) -> Goal:
        return PeriodicTime(timing, rules) if horizon is None else HorizonTime(timing, rules, horizon)

    best, bound = _search(rules, goal_of, search.share(deadline, 0.85))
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


def deadline_after(time_limit: float | None) -> float:
    """When a search that starts now must end, on the monotonic clock."""
    seconds = math.inf if time_limit is None else checks.number(time_limit, "time_limit", infinite=True)
    return time.monotonic() + seconds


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
        hint = search.improve(linear, goal_of(linear), first, search.share(deadline, 0.4)).pattern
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
        return solve_design(pattern, objective, c=min(rules.c, reachable) * (1 - 1e-4), eps=rules.eps)


def _with_degree(design: Design, pattern: Pattern, degree: int) -> Design:
    """The design, with a little weight on every chosen edge of W if the objective left too many at zero.

    λ₂(Z)/n times the Laplacian of any graph lies below Z, and so does its mixture with W.
    """
    if support(design.W).sum(axis=1).min() >= degree:
        return design
    spread = np.linalg.eigvalsh(design.Z)[1] / design.n * laplacian(pattern.w_mask.astype(float))
    return Design(0.999 * design.W + 0.001 * spread, design.Z)
