"""The search for the best pattern: start from a block design, then ask a solver for a better one."""

import math
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from workbench.core import deadlines, progress
from workbench.core.errors import InfeasibleError
from workbench.core.graphs import block_sizes, halves, unreached
from workbench.core.pattern import Pattern
from workbench.design.classic import block_malitsky_tam
from workbench.design.sdp import largest_c
from workbench.integer.edge_model import EdgeModel, Rules
from workbench.integer.goals import Goal, edge_count
from workbench.integer.program import GAP

_RESCALE = 16
"""A solver's tolerances are relative to the ceiling. An answer this many times lower is solved for again."""
_ROUNDING = 1e-12
"""The share by which two sums of the same times may differ."""


class Found(NamedTuple):
    """The best pattern known, if any, and a bound on all. It is infinite if there is provably none."""

    pattern: Pattern | None
    bound: float


def start(rules: Rules, goal: Goal, hint: Pattern | None = None) -> Pattern | None:
    """The best of the hint, the block patterns and the whole pattern that the model admits."""
    offered = [*([hint] if hint else []), *_block_patterns(rules.allowed.n), rules.allowed]
    patterns = [
        pattern
        for pattern in dict.fromkeys(map(rules.restrict, offered))
        if pattern.w_mask.sum(axis=1).min() >= rules.min_w_degree
        and not (unreached(pattern.w_mask) or unreached(pattern.z_mask))
    ]
    return next((pattern for pattern in sorted(patterns, key=goal.measure) if _admits(rules, pattern)), None)


def improve(rules: Rules, goal: Goal, best: Pattern | None, deadline: float) -> Found:
    """Look for a pattern strictly better than `best`. If there is none, that proves it optimal."""
    value = math.inf if best is None else goal.measure(best)
    while goal.floor < value and time.monotonic() < deadline:
        ceiling = (goal.measure(rules.usable) * (1 + GAP) or 1) if best is None else goal.below(value)
        if ceiling < goal.floor:
            return Found(best, value)
        progress.report("seeking a first pattern" if best is None else f"seeking a value below {value:.6g}")
        model = EdgeModel(rules)
        model.program.cost, unit = goal.cap(model, ceiling)
        outcome = model.solve(deadlines.seconds_left(deadline))
        if outcome.point is not None:
            pattern = model.pattern_at(outcome.point)
            if (measured := goal.measure(pattern)) < value:
                best, value = pattern, measured
        if value * _RESCALE >= ceiling:
            return Found(best, min(value, max(goal.floor, outcome.bound * unit)))
    return Found(best, goal.floor)


def most_edges(rules: Rules, goal: Goal, best: Pattern, deadline: float) -> Pattern:
    """Among the patterns as good as `best`, one with the most edges, and then the most in W."""
    value = goal.measure(best) * (1 + _ROUNDING)
    if time.monotonic() >= deadline or value == 0:
        return best
    progress.report(f"seeking the most edges at the value {value:.6g}")
    model = EdgeModel(rules)
    goal.cap(model, value * (1 + GAP / 10))
    worth = len(model.y) + 1  # Of any edge. One of W is worth 1 more, and all those ones add up to less.
    model.program.cost = dict.fromkeys(model.x.values(), -worth) | dict.fromkeys(model.y.values(), -worth - 1)
    model.program.require(model.program.cost, most=-worth * edge_count(best) - len(best.w_edges) - 1)
    point = model.solve(deadlines.seconds_left(deadline)).point
    if point is None:
        return best
    denser = model.pattern_at(point)
    return denser if goal.measure(denser) <= value else best


def _block_patterns(n: int) -> Iterator[Pattern]:
    """§8.3's two or three blocks, then each number of equal blocks with Z full and with Z a cycle."""
    yield Pattern.blocks(halves(n))
    for d in range(3, n + 1):
        if n % d == 0:
            yield Pattern.blocks(block_sizes(n, d))
            yield block_malitsky_tam(n, d).pattern


def _admits(rules: Rules, pattern: Pattern) -> bool:
    """Whether the model has a solution that uses exactly these edges."""
    if rules.semidefinite:
        try:
            return largest_c(pattern, eps=rules.eps) >= rules.c * (1 - GAP)
        except InfeasibleError:
            return False
    model = EdgeModel(replace(rules, allowed=pattern))
    for binary in model.edge_count:
        model.program.lower[binary] = 1
    return model.solve(math.inf).point is not None
