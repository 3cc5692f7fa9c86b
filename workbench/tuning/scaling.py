"""The best scaling α, and the best order of the operators, for a design that stays as it is."""

import itertools
import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize_scalar

from workbench.analysis import standstill
from workbench.analysis.questions import best_step
from workbench.analysis.rate import Rate
from workbench.core import progress
from workbench.core.errors import InputError, SolverError
from workbench.core.operators import OperatorClass, slopes
from workbench.core.rounding import tau_text
from workbench.core.twins import numbered

MOST_ORDERS = 200
"""Up to this many distinct orders, all are tried."""
_SOLVER_GAP = 2e-9
"""By this much, two solves of equally good problems can differ in τ."""
_NEGLIGIBLE_GAIN = 1e-4
"""The share of 1 − τ that saves no iteration worth counting."""


def alpha_range(operators: Sequence[OperatorClass]) -> tuple[float, float]:
    """Where α is sought: from 1e-4 times the reciprocal of the greatest slope to 1e4 times the least's."""
    sizes = [slope for operator in operators for slope in slopes(operator) if 0 < slope < math.inf] or [1]
    return 1e-4 / max(sizes), 1e4 / min(sizes)


@progress.shown
def best_alpha(
    solve: Callable[..., Rate],
    operators: Sequence[OperatorClass],
    forward: Sequence[OperatorClass],
    tolerance: float,
    deadline: float = math.inf,
) -> Rate:
    """The best `solve(operators, alpha=α, forward=forward)`. τ need not be unimodal, so a scan comes first.

    Where nothing contracts the answer is the first that was solved, which is α = 1 unless that is refused.
    """
    found: list[Rate] = []
    refusals: list[Exception] = []

    @cache
    def tau(exponent: float) -> float:
        if found and time.monotonic() > deadline:
            return 1
        try:
            found.append(solve(operators, alpha=10**exponent, forward=forward))
        except (InputError, SolverError) as error:  # In the user's units, this α may be absurd.
            refusals.append(error)
            return 1
        progress.report(f"{len(found)} values of α tried; best τ ≤ {tau_text(min(r.tau for r in found))}")
        return merit(found[-1])

    low, high = np.log10(alpha_range([*operators, *forward]))
    tau(0.0)
    if found and standstill.at_every_step(operators, forward):
        return found[0]
    # The scan is in half decades, and leaves the ends of the range to the walk that follows it.
    scanned = np.arange(math.floor(2 * low) + 4, math.ceil(2 * high) - 6) / 2
    best = min(scanned, key=tau)
    for move in (-0.5, 0.5):
        while low <= best + move <= high and tau(best + move) < tau(best) - _tie(tau(best)) / 2:
            best += move
    if tau(best) < 1 and time.monotonic() < deadline:
        # SciPy's tolerance grows with the variable, so that is the distance from the best of the scan.
        minimize_scalar(lambda move: tau(best + move), bounds=(-0.5, 0.5), options={"xatol": tolerance})
    if not found:
        raise refusals[0]
    return first_best(found)


def best_order(start: Rate, deadline: float) -> Rate:
    """The best order of the operators for a design and an α that stay as they are."""
    solve = partial(best_step, start.design, form=start.form, alpha=start.alpha, forward=start.forward)
    return search_orders(solve, start.operators, deadline)


def has_few_orders(operators: Sequence[OperatorClass]) -> bool:
    """Whether `search_orders` tries them all."""
    counts = np.bincount(_labels(operators)).tolist()
    return math.factorial(len(operators)) <= MOST_ORDERS * math.prod(map(math.factorial, counts))


@progress.shown
def search_orders(
    solve: Callable[[list[OperatorClass]], Rate], operators: Sequence[OperatorClass], deadline: float
) -> Rate:
    """Try every distinct order of the operators if there are few; otherwise swap pairs while that helps."""
    labels = _labels(operators)

    @cache
    def rate(order: tuple[int, ...]) -> Rate:
        """The rate for an order of the labels. Operators with one label keep their own order."""
        waiting = defaultdict(list)
        for label, operator in zip(labels, operators, strict=True):
            waiting[label].append(operator)
        return solve([waiting[label].pop(0) for label in order])

    def best_of(order: tuple[int, ...], others: Callable[[tuple[int, ...]], Iterator]) -> tuple[int, ...]:
        for other in others(order):
            if time.monotonic() >= deadline:
                break
            if first_best([rate(order), rate(other)]) is not rate(order):
                order = other
            progress.report(
                f"{rate.cache_info().currsize} orders tried; best τ ≤ {tau_text(rate(order).tau)}"
            )
        return order

    order = tuple(labels)
    if has_few_orders(operators):
        return rate(best_of(order, _distinct_orders))
    while (better := best_of(order, _swaps)) != order:
        order = better
    return rate(order)


def merit(rate: Rate) -> float:
    """What a search minimises: τ, where all that do not contract are equally bad."""
    return rate.tau if rate.contracts else 1.0


def first_best(rates: Sequence[Rate]) -> Rate:
    """The first rate that no other beats by more than the solver's gap."""
    least = min(map(merit, rates))
    return next(rate for rate in rates if merit(rate) <= least + _tie(least))


def _labels(operators: Sequence[OperatorClass]) -> list[int]:
    return numbered(tuple(operator.forms()) for operator in operators).tolist()


def _tie(tau: float) -> float:
    """The difference from τ that may be the solver's gap, and is no gain worth having."""
    return min(_SOLVER_GAP, _NEGLIGIBLE_GAIN * (1 - tau))


def _distinct_orders(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    if len(set(order)) == 1:
        yield order
        return
    for first in sorted(set(order)):
        at = order.index(first)
        yield from ((first, *rest) for rest in _distinct_orders(order[:at] + order[at + 1 :]))


def _swaps(order: tuple[int, ...]) -> Iterator[tuple[int, ...]]:
    for i, j in itertools.combinations(range(len(order)), 2):
        if order[i] != order[j]:
            yield (*order[:i], order[j], *order[i + 1 : j], order[i], *order[j + 1 :])
