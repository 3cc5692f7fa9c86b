"""From a route that minimises weighted sums to one definite optimum: ties broken, and zeros made exact."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InfeasibleError, SolverError
from workbench.design.tree import UnreadError
from workbench.design.weights import Weights

_SHARES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7)
"""The weights at which a tie-break is tried, relative to the objectives before it."""
_RESOLVED = _SHARES.index(1e-5)
"""With a smaller share than this, rounding moves the design along a tie by more than 1e-6."""
_NO_TIE = 1e-4
"""A tie-break that moves no weight by this much has met a unique optimum, and only biases it."""


class Route(Protocol):
    """A way to minimise weighted sums of `count` objectives, to a relative `accuracy`."""

    count: int
    accuracy: float
    longest_skip: int
    """By how many powers of 10 a tie-break's weight may fall from one trial to the next."""
    small_weights: tuple[float, ...]
    """What to try at zero. A degenerate optimum leaves its zeros near √accuracy, and others near accuracy."""

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        """The variables that minimise Σ mix[k]·objective k, that sum, and the last objective in it."""


@runtime_checkable
class _Steerable(Protocol):
    """A route so accurate that even the least share shows a tie, if it is the only share."""

    def aim_at(self, weights: Weights, y: Array) -> None:
        """Replace the last objective with the squared distance to a point."""


class Optimum(NamedTuple):
    weights: Weights
    mix: tuple[float, ...]
    y: Array
    value: float


def optimum(route: Route, weights: Weights) -> Optimum:
    """Minimise each objective among the optima of those before it, and then drop negligible weights."""
    best = Optimum(weights, (1.0,), *route.minimise(weights, (1.0,))[:2])
    while len(best.mix) < route.count:
        alone = len(best.mix) == route.count - 1 and not any(best.mix[1:])
        best = _with_next_objective(route, best, route if alone and isinstance(route, _Steerable) else None)
    while sparser := _with_exact_zeros(route, best):
        best = sparser
    return best


def _with_next_objective(route: Route, best: Optimum, steerable: _Steerable | None) -> Optimum:
    """Minimise one more objective among the optima of those before it.

    Constraining the earlier ones would leave no interior. The next joins the sum instead, with the largest
    weight that costs them nothing measurable. Where they curve, it moves the design in proportion to that
    weight, and costs them its square. So two trials show where the design goes as the weight falls to 0, and
    a steerable route is sent to the optimum nearest that point.
    """
    size, last = max(1, abs(best.value)), len(_SHARES) - 1

    @cache
    def trial(place: int) -> tuple[Optimum, float]:
        """The optimum with a share of the next objective, and the value there of those before it."""
        weight = _SHARES[place] * min(filter(None, best.mix)) * size
        y, total, added = route.minimise(best.weights, (*best.mix, weight))
        return Optimum(best.weights, (*best.mix, weight), y, total), total - weight * added

    def moves(place: int) -> bool:
        return np.abs(trial(place)[0].y - best.y).max() >= _NO_TIE

    place = 0
    if steerable:
        with suppress(SolverError, UnreadError):
            place = 0 if moves(last) else last
    while moves(place):
        found, earlier = trial(place)
        if _no_worse(route, earlier, best.value) or place == last:
            return found
        if steerable and place == _RESOLVED:
            # The weight fell tenfold from the last trial to this one, so a ninth of that move remains.
            before, _ = trial(place - 1)
            steerable.aim_at(best.weights, found.y + (found.y - before.y) / 9)
            return _with_next_objective(route, best, None)
        decades = math.ceil(math.log10((earlier - best.value) / (route.accuracy * size)) / 2)
        place = min(place + max(1, min(decades, route.longest_skip)), _RESOLVED if steerable else last)
    return best._replace(mix=(*best.mix, 0.0))


def _with_exact_zeros(route: Route, best: Optimum) -> Optimum | None:
    """The optimum again with its negligible weights fixed at zero, if it has any and that costs nothing."""
    sizes, tried = [np.abs(values) for values in best.weights.values(best.y)], 0
    for small in route.small_weights:
        w_dropped, z_dropped = (size < small for size in sizes)
        if (dropped := w_dropped.sum() + z_dropped.sum()) in (0, tried):
            break
        weights, tried = best.weights.without(w_dropped, z_dropped), dropped
        with suppress(InfeasibleError, SolverError, UnreadError):
            y, value, _ = route.minimise(weights, best.mix)
            if _no_worse(route, value, best.value):
                return Optimum(weights, best.mix, y, value)
    return None


def _no_worse(route: Route, value: float, best: float) -> bool:
    return value <= best + route.accuracy * max(1, abs(best))
