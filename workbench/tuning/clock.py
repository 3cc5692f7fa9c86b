"""The search over sub-patterns for the least total time, or for the front of iteration time against τ.

Tuning a pattern takes hundreds of solves. So patterns are first ranked by one solve, of their
minimum-resistance design at a common α, and only the leaders are tuned.
"""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.analysis.questions import best_w
from workbench.analysis.rate import NO_CONTRACTION, Rate
from workbench.core.errors import InfeasibleError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.design.sdp import solve_design
from workbench.timing.schedule import iteration_time, total_time
from workbench.tuning import descent, patterns
from workbench.tuning.descent import Descent, Settings

_ROUNDS, _NEIGHBOURS, _SOLVED = 10, 40, 4
"""Each round draws so many neighbours, and solves the few that look best."""
_FINALISTS, _HEAT = 4, 50


class Candidate(NamedTuple):
    pattern: Pattern
    period: float
    rate: Rate

    @property
    def pace(self) -> float:
        """The time an e-fold: the total time without its rounding to whole iterations."""
        return self.period / -math.log(max(self.rate.tau, 1e-300)) if self.rate.contracts else math.inf


def fastest(allowed: Pattern, operators: Sequence, timing: Timing, target: float, settings: Settings) -> Rate:
    """The rate of the design with the least total time found."""
    found = _explore(allowed, operators, timing, settings, _leaders)
    finalists = [(Descent(each.pattern, each.rate, settings), each.period) for each in _leaders(found)]
    winner = min(finalists, key=lambda pair: pair[1] * math.exp(min(pair[0].run(_HEAT).value, 700)))[0]
    rates = [winner.run().result(), *(each.rate for each in found if each.rate.contracts)]
    return min(rates, key=lambda rate: (total_time(rate, timing, target), rate.tau))


def front(allowed: Pattern, operators: Sequence, timing: Timing, settings: Settings) -> list[Rate]:
    """Tuned rates, by increasing iteration time, of which each contracts faster than all before it."""
    found, tuned = _undominated(_explore(allowed, operators, timing, settings, _undominated)), []
    for k, each in enumerate(found):
        share = replace(settings, deadline=_share(settings.deadline, 1 / (len(found) - k)))
        rate = Descent(each.pattern, each.rate, share).run(3 * _HEAT).result()
        tuned.append(Candidate(each.pattern, iteration_time(rate.design, timing), rate))
    return [each.rate for each in _undominated(tuned)]


def _leaders(found: Sequence[Candidate]) -> list[Candidate]:
    return sorted((each for each in found if each.rate.contracts), key=lambda each: each.pace)[:_FINALISTS]


def _undominated(found: Sequence[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for each in sorted(found, key=lambda each: (float(f"{each.period:.10g}"), each.rate.tau)):
        if each.rate.contracts and not (kept and each.rate.tau >= kept[-1].rate.tau):
            kept.append(each)
    return kept


def _explore(
    allowed: Pattern,
    operators: Sequence,
    timing: Timing,
    settings: Settings,
    parents_of: Callable[[Sequence[Candidate]], list[Candidate]],
) -> list[Candidate]:
    """Rank the starting patterns, and then rounds of neighbours of those that ``parents_of`` picks."""
    settings = replace(settings, deadline=_share(settings.deadline, 0.6))
    first = descent.starts(allowed, operators, settings)[0]
    found, seen = [Candidate(allowed, patterns.period(allowed, timing), first)], {allowed}

    def solve(pattern: Pattern) -> None:
        seen.add(pattern)
        with suppress(InfeasibleError, SolverError):
            design = solve_design(pattern, "resistance", c=1e-3 * default_c(pattern.n))
            design = design if settings.admits(design) else descent.best_conditioned(pattern, settings)
            rate = settings.rate(design, first)
            if settings.form == "v":  # As among the starts, Theorem 7's W is the one to go by.
                chosen = best_w(design, operators, pattern=pattern, alpha=first.alpha)
                rate = chosen if settings.admits(chosen.design) else rate
            found.append(Candidate(pattern, patterns.period(pattern, timing), rate))

    for pattern in patterns.first_patterns(allowed, timing, settings.deadline):
        if pattern not in seen:
            solve(pattern)
    if not (parents := parents_of(found)):
        raise InfeasibleError(
            f"No total time can be given: every start has {NO_CONTRACTION}. Give operator classes with more "
            "strong monotonicity and smoothness."
        )
    random = np.random.default_rng(0)
    for _ in range(_ROUNDS):
        promise: dict[Pattern, float] = {}
        for _ in range(_NEIGHBOURS):
            if settings.late:
                return found
            parent = parents[random.integers(len(parents))]
            target = max(parent.period * math.exp(random.normal(0, 0.1)), timing.compute.max())
            if (pattern := patterns.neighbour(parent.pattern, allowed, timing, target, random)) not in seen:
                gain = patterns.resistance(pattern) / patterns.resistance(parent.pattern)
                promise[pattern] = gain * patterns.period(pattern, timing) / (parent.period or 1)
        for pattern in sorted(promise, key=promise.__getitem__)[:_SOLVED]:
            if promise[pattern] < math.inf and not settings.late:
                solve(pattern)
        parents = parents_of(found)
    return found


def _share(deadline: float, share: float) -> float:
    now = time.monotonic()
    return now + share * (deadline - now)
