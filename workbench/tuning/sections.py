"""The search along the pivot's multiplier s for `rate_at_most`, where a solve gives no slope."""

import math
from collections.abc import Callable
from typing import NamedTuple

from workbench.tuning.multiplier import BEYOND, FIRST, SCAN

_GOLDEN = (3 - math.sqrt(5)) / 2
_BESIDE_KINK = 0.02
"""The share of a stretch that a step from s = 2 takes. The best multiplier is often exactly there."""
_WORTHWHILE = 1e-4
"""A gain in the objective, relative to it or to 1, that is worth more solves."""
_SAFETY = 3
"""A shortfall is hopeless if it is this many times what convexity would let the search gain."""
_NARROWEST = 1e-7
"""The share of the multiplier below which a bracket holds only the solver's noise."""
_RANGE = 1e-6, 1e3
"""The search goes past an end of the scan while that helps, and at most this far."""


class Merit(NamedTuple):
    """By how much the inequality must fail at some s and, where that is 0, the least objective."""

    shortfall: float
    objective: float


def best_multiplier(merit: Callable[[float], Merit]) -> float:
    """The best of a scan, and then of golden sections beside it. `merit` should remember its answers."""
    tried = _scan(merit)
    while True:
        best = min(tried, key=lambda s: (merit(s), abs(s - FIRST)))
        if min(tried) < best < max(tried):
            break
        further = best * BEYOND if best == max(tried) else best / BEYOND
        if not _RANGE[0] < further < _RANGE[1]:
            return best
        tried.append(further)
    low, high = max(s for s in tried if s < best), min(s for s in tried if s > best)
    while high - low > _NARROWEST * best and not _is_settled(merit, low, best, high):
        far = low if best - low > high - best else high
        trial = best + (far - best) * (_BESIDE_KINK if best == FIRST else _GOLDEN)
        winner, loser = (trial, best) if merit(trial) < merit(best) else (best, trial)
        low, best, high = (loser, winner, high) if loser < winner else (low, winner, loser)
    return best


def _scan(merit: Callable[[float], Merit]) -> list[float]:
    """The multipliers of `SCAN`, outwards from s = 2. A side ends once it has left the feasible ones."""
    tried = [FIRST]
    for side in ([s for s in reversed(SCAN) if s < FIRST], [s for s in SCAN if s > FIRST]):
        for s in side:
            tried.append(s)
            if merit(s).shortfall > 0 and any(merit(each).shortfall == 0 for each in tried):
                break
    return tried


def _is_settled(merit: Callable[[float], Merit], low: float, best: float, high: float) -> bool:
    """Whether a bracket holds nothing that is worth finding, if the merit is convex there.

    A convex function stays above each chord where that is extended past its end.
    """
    is_feasible = merit(best).shortfall == 0
    left, middle, right = (
        merit(s).objective if is_feasible else merit(s).shortfall for s in (low, best, high)
    )
    if middle == math.inf:  # The solver failed throughout.
        return True
    ratio = (high - best) / (best - low)
    promise = max((left - middle) * ratio, (right - middle) / ratio)
    return promise < (_WORTHWHILE * max(1, abs(middle)) if is_feasible else middle / _SAFETY)
