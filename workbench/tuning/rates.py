"""The least τ on one pattern: by the convex search where that applies, and else by local descents."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from workbench.analysis import standstill
from workbench.analysis.rate import Rate
from workbench.core.errors import SolverError
from workbench.core.extents import lipschitz_bound
from workbench.core.operators import Monotone, OperatorClass, slopes
from workbench.core.pattern import Pattern
from workbench.tuning import descent, scaling, starts
from workbench.tuning.convex import ConvexSearch, pivot_of
from workbench.tuning.scaling import first_best, merit
from workbench.tuning.settings import Settings

Operators = Sequence[OperatorClass]

_FINISHED_ORDERS = 2
"""How many of the orders that look best get a whole search."""
_LEAST_CONVEX_GAIN = 1e-7
"""With 1 − τ below this, double precision is expected to stop the convex search, which needs no warning."""


def is_convex(operators: Operators, settings: Settings) -> bool:
    """Whether the convex search answers the question itself."""
    return settings.form == "z" and pivot_of(operators) is not None


def least_rate(pattern: Pattern, operators: Operators, settings: Settings) -> Rate:
    """The best rate found, which knows the kind of its search."""
    if standstill.at_every_step(operators, settings.forward):
        return starts.first_start(pattern, operators, settings)
    if is_convex(operators, settings):
        if pattern.n == 2 and settings.alpha and not settings.forward:  # Only the step is left to choose.
            return replace(starts.starts(pattern, operators, settings)[0], search="convex")
        return finished(pattern, starts.quick_start(pattern, operators, settings), settings)
    rates = starts.starts(pattern, operators, settings)
    relaxations = list(_relaxations(pattern, rates[0], settings))
    relaxed = sorted((each.rate for each in relaxations), key=merit)
    # Each kind of start goes to its end: the one that leads early is often not the one that wins.
    optima = [descent.local_optimum(pattern, rates, settings.for_share(0.5 if relaxed else 1))]
    if relaxed:
        optima.append(descent.local_optimum(pattern, relaxed, settings))
    for each in relaxations:  # A descent stops short of a kink, where the convex search does not.
        if settings.form == "z" and each.most_gain > 1 - merit(first_best(optima)) and not settings.late:
            with suppress(SolverError):
                optima.append(ConvexSearch(pattern, each.rate, settings, each.operators).finish())
    return replace(first_best(optima), search="local")


def finished(pattern: Pattern, start: Rate, settings: Settings) -> Rate:
    """The convex search from a start or, if rounding stops it, a descent from its best design.

    The start sets the scale of the programs, so the search is tried once more from where the descent ends.
    """
    search = ConvexSearch(pattern, start, settings)
    try:
        return replace(search.finish(), search="convex")
    except SolverError as error:
        doubt = f"The convex search stopped, and a local descent went on. {error}"
    best = descent.local_optimum(pattern, [search.best_so_far()], settings)
    if best.contracts and 1 - best.tau < _LEAST_CONVEX_GAIN:
        return replace(best, search="local")
    if best is not start and not settings.late:
        search = ConvexSearch(pattern, best, settings)
        with suppress(SolverError):
            return replace(search.finish(), search="convex")
        best = search.best_so_far()
    settings.watch.doubts.append(doubt)
    return replace(best, search="local")


def rough_rate(pattern: Pattern, start: Rate, settings: Settings) -> Rate:
    """Within about 1% of the convex search's gain, for a tenth of its cost."""
    return ConvexSearch(pattern, start, settings).rough()


class _Relaxation(NamedTuple):
    """Classes with one upper bound dropped, the most 1 − τ_z that they allow, and a design near that.

    `rate` is that design's on the true question.
    """

    operators: Operators
    most_gain: float
    rate: Rate


def _relaxations(pattern: Pattern, start: Rate, settings: Settings) -> Iterator[_Relaxation]:
    """A rough convex search for each stand-in for a pivot."""
    operators = start.operators
    for centre in centres(pattern, operators):
        relaxed = [*operators[:centre], Monotone(slopes(operators[centre])[0]), *operators[centre + 1 :]]
        if pivot_of(relaxed) == centre and not settings.late:
            search = ConvexSearch(pattern, start, settings.for_share(0.3), relaxed)
            if (rate := search.rough()) is not start:
                yield _Relaxation(relaxed, search.most_gain, rate)


def centres(pattern: Pattern, operators: Operators) -> list[int]:
    """The pivot, or else the best stand-ins: the operator with the loosest bound, and the best connected."""
    bounds, degrees = [lipschitz_bound(operator) for operator in operators], pattern.z_mask.sum(axis=1)
    loosest = max(range(pattern.n), key=lambda i: (bounds[i], degrees[i], i))
    busiest = max(range(pattern.n), key=lambda i: (degrees[i], bounds[i], i))
    return [loosest] if bounds[loosest] == np.inf or loosest == busiest else [loosest, busiest]


def with_each_centre(operators: Operators) -> list[tuple[OperatorClass, ...]]:
    """The given order, and those in which the pivot has changed places with one other operator."""
    orders = [tuple(operators)]
    if (pivot := pivot_of(operators)) is not None:
        for centre in (i for i in range(len(operators)) if i != pivot):
            order = list(operators)
            order[centre], order[pivot] = order[pivot], order[centre]
            orders.append(tuple(order))
    return orders


def reordered(pattern: Pattern, best: Rate, settings: Settings) -> Rate:
    """`least_rate` over the orders of the operators too, from its answer in the given order."""
    given = best.operators
    if standstill.at_every_step(given, settings.forward):
        return best
    if not is_convex(given, settings):
        # A tuned design suits the order that it was tuned for, so orders are compared on the starts too.
        rates = best, *starts.starts(pattern, given, settings)
        others = sorted((scaling.best_order(rate, settings.deadline) for rate in rates), key=merit)
        others = [rate for rate in others if rate.operators != given]
        optima = [descent.local_optimum(pattern, others, settings)] if others else []
        return replace(first_best([best, *optima]), search="local")

    plain, tried = starts.plain_design(pattern, settings), []

    def rough(order: Operators) -> Rate:
        tried.append(rough_rate(pattern, settings.rate(plain, order, best.alpha), settings))
        return tried[-1]

    if scaling.has_few_orders(given):
        scaling.search_orders(rough, given, settings.for_share(0.7).deadline)
    else:
        stage = settings.for_share(0.5)
        centred = first_best(
            [best, *(rough(order) for order in with_each_centre(given)[1:] if not stage.late)]
        )
        swapped = scaling.best_order(settings.rate(plain, centred.operators, centred.alpha), stage.deadline)
        rough(swapped.operators)
    leaders = sorted((rate for rate in tried if rate.operators != given), key=merit)[:_FINISHED_ORDERS]
    return first_best([best, *(finished(pattern, rate, settings) for rate in leaders)])
