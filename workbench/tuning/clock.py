"""The search over sub-patterns for the least total time, or for the front of iteration time against τ.

Tuning a pattern takes many solves. So patterns are first ranked cheaply, and only the leaders are tuned. With
a pivot the rank is from a rough convex search, and without one from a plain design at a common α.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.analysis import standstill
from workbench.analysis.questions import best_w
from workbench.analysis.rate import NO_CONTRACTION, Rate
from workbench.core.errors import InfeasibleError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.tuning import patterns, rates, scaling, starts
from workbench.tuning.centred import rounded
from workbench.tuning.descent import Descent
from workbench.tuning.rates import Operators
from workbench.tuning.settings import Settings

_ROUNDS, _NEIGHBOURS, _SOLVED = 10, 40, 4
"""Each round draws so many neighbours, and solves the few that look best."""
_FINALISTS, _HEAT = 4, 50
"""So many patterns are tuned. Without a pivot they first race for so many evaluations."""
_LARGEST_EXPONENT = 700
"""Beyond this, `math.exp` overflows."""
_RANKING_C = 1e-3
"""The share of the default c that a pattern must reach to be ranked. A weak one may still be quick."""
_SAME_RATE = 1e-7
"""A slower design must lower τ by more than this to be on the front."""


class Candidate(NamedTuple):
    pattern: Pattern
    period: float
    rate: Rate

    @property
    def pace(self) -> float:
        """The time an e-fold: the total time without its rounding to whole iterations."""
        return self.period / -math.log(max(self.rate.tau, 1e-300)) if self.rate.contracts else math.inf


def total_time(rate: Rate, timing: Timing, target: float) -> float:
    """The total time, where `timing` includes any forward terms. It is infinite without a contraction."""
    return (
        patterns.period(rate.design.pattern, timing) * rate.iterations(target) if rate.contracts else math.inf
    )


def fastest(
    allowed: Pattern, operators: Operators, timing: Timing, target: float, settings: Settings
) -> Rate:
    """The rate of the design with the least total time found."""
    found = _Exploration(allowed, operators, timing, settings).run(_leaders)
    if rates.is_convex(operators, settings):
        # Exact zeros can make the whole pattern's design quick, and whole iterations can favour a trailer.
        quickest = min(found, key=lambda each: total_time(each.rate, timing, target))
        finalists = {each.pattern: each.rate for each in (*_leaders(found), quickest, found[0])}
        tuned = [rates.finished(pattern, rate, settings) for pattern, rate in finalists.items()]
    else:
        descended = _race(_leaders(found), settings).run().result()
        tuned = [replace(rate, search="local") for rate in (descended, *(each.rate for each in found))]
    return min(tuned, key=lambda rate: (total_time(rate, timing, target), rate.tau))


def _race(candidates: Sequence[Candidate], settings: Settings) -> Descent:
    """Descend a short way on each candidate, and give the descent that then has the best pace."""
    descents = [Descent(each.pattern, each.rate, settings) for each in candidates]
    paces = [
        each.period * math.exp(min(descent.run(_HEAT).value, _LARGEST_EXPONENT))
        for each, descent in zip(candidates, descents, strict=True)
    ]
    return descents[paces.index(min(paces))]


def reordered(allowed: Pattern, best: Rate, timing: Timing, target: float, settings: Settings) -> Rate:
    """`fastest` with the operators free to change machines too, from its answer in the given order.

    The pivot is tried on each machine, on the whole pattern and on the trees round that machine. The design
    that comes out then gets the order of the operators that suits it best.
    """
    stage, paces = settings.for_share(0.4), {}
    for order in rates.with_each_centre(best.operators):
        if not stage.late:
            paces[order] = _Exploration(allowed, order, timing, stage, best.alpha).first_pace()
    results = [best]
    if (order := min(paces, key=paces.__getitem__, default=best.operators)) != best.operators:
        results.append(fastest(allowed, order, timing, target, settings.for_share(0.7)))
    leader = min(results, key=lambda rate: total_time(rate, timing, target))
    if (swapped := scaling.best_order(leader, settings.deadline)).operators != leader.operators:
        results.append(_tuned(leader.design.pattern, swapped, settings))
    return min(results, key=lambda rate: (total_time(rate, timing, target), rate.tau))


def front(allowed: Pattern, operators: Operators, timing: Timing, settings: Settings) -> list[Rate]:
    """Tuned rates, by increasing iteration time, of which each contracts faster than all before it."""
    found, tuned = _undominated(_Exploration(allowed, operators, timing, settings).run(_undominated)), []
    for k, each in enumerate(found):
        rate = _tuned(each.pattern, each.rate, settings.for_share(1 / (len(found) - k)))
        tuned.append(Candidate(each.pattern, patterns.period(rate.design.pattern, timing), rate))
    return [each.rate for each in _undominated(tuned)]


def _tuned(pattern: Pattern, start: Rate, settings: Settings) -> Rate:
    if rates.is_convex(start.operators, settings):
        return rates.finished(pattern, start, settings)
    return replace(Descent(pattern, start, settings).run(3 * _HEAT).result(), search="local")


def _leaders(found: Sequence[Candidate]) -> list[Candidate]:
    return sorted((each for each in found if each.rate.contracts), key=lambda each: each.pace)[:_FINALISTS]


def _undominated(found: Sequence[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for each in sorted(found, key=lambda each: (rounded(each.period), each.rate.tau)):
        if each.rate.contracts and not (kept and each.rate.tau >= kept[-1].rate.tau - _SAME_RATE):
            kept.append(each)
    return kept


class _Exploration:
    """Sub-patterns with their ranks, of which the first is the whole pattern. `alpha` is a guess at it."""

    def __init__(
        self,
        allowed: Pattern,
        operators: Operators,
        timing: Timing,
        settings: Settings,
        alpha: float | None = None,
    ) -> None:
        self._allowed, self._operators, self._timing = allowed, operators, timing
        self._settings = settings = settings.for_share(0.6)
        self._convex = rates.is_convex(operators, settings)
        if alpha is not None:
            first = settings.rate(starts.plain_design(allowed, settings), operators, alpha)
        elif self._convex:
            first = starts.quick_start(allowed, operators, settings)
        else:
            first = starts.starts(allowed, operators, settings)[0]
        self._alpha, self._seen = first.alpha, {allowed}
        self._found: list[Candidate] = []
        self._keep(allowed, first)

    def first_pace(self) -> float:
        """The best pace on the whole pattern and on its trees."""
        self._rank_all(self._trees())
        return min(each.pace for each in self._found)

    def run(self, parents_of: Callable[[Sequence[Candidate]], list[Candidate]]) -> list[Candidate]:
        """Rank the starting patterns, and then rounds of neighbours of those that `parents_of` picks."""
        self._rank_all(self._trees())
        if not standstill.at_every_step(self._operators, self._settings.forward):
            self._rank_all(patterns.first_patterns(self._allowed, self._timing, self._settings.deadline))
        if not parents_of(self._found):
            raise InfeasibleError(
                f"No total time can be given: every start has {NO_CONTRACTION}. "
                + self._found[0].rate._why_not()
            )
        random = np.random.default_rng(0)
        for _ in range(_ROUNDS):
            promising = self._neighbours(parents_of(self._found), random)
            self._rank_all(pattern for pattern in promising if not self._settings.late)
        return self._found

    def _trees(self) -> Iterator[Pattern]:
        if self._settings.diagonal == "free":
            for centre in rates.centres(self._allowed, self._operators):
                yield from patterns.trees(self._allowed, self._timing, centre)

    def _neighbours(self, parents: list[Candidate], random: np.random.Generator) -> list[Pattern]:
        """The few of some random neighbours that look best."""
        timing, diagonal = self._timing, self._settings.diagonal
        promise: dict[Pattern, float] = {}  # A guess at each one's total time, over its parent's.
        for _ in range(_NEIGHBOURS):
            if self._settings.late:
                return []
            parent = parents[random.integers(len(parents))]
            target = max(parent.period * math.exp(random.normal(0, 0.1)), timing.compute.max())
            pattern = patterns.neighbour(parent.pattern, self._allowed, timing, target, random)
            if pattern not in self._seen:
                gain = patterns.resistance(pattern, diagonal) / patterns.resistance(parent.pattern, diagonal)
                promise[pattern] = gain * patterns.period(pattern, timing) / (parent.period or 1)
        return [
            each for each in sorted(promise, key=promise.__getitem__)[:_SOLVED] if promise[each] < math.inf
        ]

    def _rank_all(self, new: Iterable[Pattern]) -> None:
        settings = self._settings
        for pattern in new:
            hosts_can_feed = np.triu(pattern.z_mask)[list(settings.hosts)].any(axis=1).all()
            if hosts_can_feed and pattern not in self._seen:
                with suppress(InfeasibleError, SolverError):
                    self._keep(pattern, self._start_on(pattern))
            self._seen.add(pattern)

    def _start_on(self, pattern: Pattern) -> Rate:
        settings, operators = self._settings, self._operators
        design = starts.plain_design(pattern, settings, _RANKING_C * default_c(pattern.n))
        if settings.form == "v":  # As among the starts, Theorem 7's W is the one to go by.
            chosen = best_w(design, operators, pattern=pattern, alpha=self._alpha, forward=settings.forward)
            if settings.admits(chosen.design):
                return chosen
        return settings.rate(design, operators, self._alpha)

    def _keep(self, pattern: Pattern, rate: Rate) -> None:
        if self._convex and not standstill.at_every_step(self._operators, self._settings.forward):
            rate = rates.rough_rate(pattern, rate, self._settings)
        self._found.append(Candidate(pattern, patterns.period(pattern, self._timing), rate))
        self._settings.watch.offer(rate)
