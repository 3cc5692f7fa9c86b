"""The search along the pivot's multiplier s, on which the best design's gain 1 − τ depends.

Each solve gives the gain at one s, roughly or closely, and its slope. The gain has had a single peak in every
problem tried, often a kink at s = 2. That is not proved, so a scan looks for others.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from workbench.core.errors import SolverError
from workbench.tuning.pivot import ROUGH, STALLED, Guess, Solution, accuracy

FIRST = 2.0
"""With this multiplier some design contracts, if any does and α is free."""
SCAN = (0.25, 0.5, 1.0, 1.4, 1.7, FIRST, 2.4, 3.0, 4.0)
_NEAR = 0.1
"""A peak that is narrower than this would fall between the multipliers of the scan."""
BEYOND = 4
"""The factor by which the search goes on past either end of the scan, while the gain rises."""
_PARABOLA = 0.35
"""Tangents that meet this far along a stretch are taken for those of a parabola."""
_LEAST_SHARE = 0.003
"""The shortest step, as a share of its stretch."""
_STRIDE = 3
"""A step that follows one which fell short of the peak is this many times as long."""
_LEAST_GAIN = 1e-12
"""A gain below this is rounding, and the search gives up."""
_MOST_SOLVES = 120
"""A search takes about 20."""


class _Peak(NamedTuple):
    """Where the gain may rise above `top`'s: by `promise`, near `s`, on the way to `other`."""

    top: Solution
    other: Solution | None
    s: float
    promise: float


class LineSearch:
    """The solutions so far, by multiplier. `solve(s, guess, gap)` makes one more."""

    def __init__(self, solve: Callable[[float, Guess, float], Solution]) -> None:
        self._solve, self._solves = solve, 0
        self._found: dict[float, Solution] = {}
        self._stepped_from = self._stepped_to = math.nan
        self._last_asked: tuple[float, Guess, float] | None = None

    @property
    def best(self) -> Solution:
        return max(self._found.values(), key=lambda solution: solution.gain)

    def begin(self, guess: Guess, s: float = FIRST) -> None:
        self._add(s, guess, ROUGH)

    def climb(self, share: float = 0) -> None:
        """Go on until no peak that is in sight can raise the gain by `share` of it, or by its accuracy.

        Before a step to the most promising peak, the solutions that it rests on are made accurate enough:
        first the best one, and then any end of its stretch whose own gain may be the greater.
        """
        while (best := self.best).guess.gain > _LEAST_GAIN:
            size, tolerance = best.guess.gain, max(share, accuracy(best.guess.gain))
            peak = max(self._peaks(), key=lambda peak: peak.top.gain + peak.promise)
            wanted = max(peak.top.gain + peak.promise - best.gain, tolerance * size)
            margin = max(wanted, 2 * STALLED * accuracy(size) * size)
            doubtful = [each for each in (peak.top, peak.other) if each and each.ceiling > best.gain + margin]
            if peak.other and _has_fallen_short(peak.other, best, margin):
                doubtful.append(peak.other)
            if best.error > margin or best.gain <= 0:
                self._add(best.s, best.guess, _gap(max(wanted, best.error**2 / size) / size))
            elif doubtful:
                self._add(doubtful[0].s, best.guess, _gap(wanted / size))
            elif wanted > tolerance * size:
                reach = size / (abs(peak.top.slope) or 1)  # Near τ = 1, the peak is that narrow.
                s = min(max(peak.s, peak.top.s - reach), peak.top.s + reach)
                self._stepped_from, self._stepped_to = peak.top.s, s
                self._add(s, best.guess, _gap(max(tolerance, (wanted / size) ** 1.5)))
            else:
                return

    def scan(self, *, whole: bool = False) -> None:
        """Solve roughly at the multipliers of `SCAN`, outwards from the best.

        Unless the `whole` is asked for, each side ends where a solve finds no contraction. Without forward
        terms, the multipliers at which some design contracts form an interval round 2. For at s = 2 every Z̃
        satisfies `pivot`'s inequality with W̃ = 0, by monotonicity alone. For one Z̃ it is jointly convex in
        s, λ and W̃ once √t is scaled with W̃. So a gain t at s gives θ²t at 2 + θ(s − 2), for 0 < θ ≤ 1.
        Forward terms break the first step.

        Near τ = 1 the interval is about √(1 − τ) long, so the scan begins that close.
        """
        centre, root = self.best.s, math.sqrt(max(self.best.gain, 0))
        decades = (root * 10**k for k in range(6))
        near = [distance for distance in decades if 0 < distance < min(_NEAR, centre)]
        for side in (-1, 1):
            distances = near + [side * (s - centre) for s in SCAN if side * (s - centre) > 0]
            for distance in sorted(distances):
                passed = [
                    each for s, each in self._found.items() if 0 < side * (s - centre) <= distance * 1.01
                ]
                if not whole and self.best.gain > 0 and any(each.gain < 0 for each in passed):
                    break
                if not any(abs(each.s - centre) > distance * 0.99 for each in passed):
                    self._add(centre + side * distance, self.best.guess, ROUGH)

    def _add(self, s: float, guess: Guess, gap: float) -> None:
        self._solves += 1
        if self._solves > _MOST_SOLVES:
            raise SolverError("The search along the pivot's multiplier did not settle.")
        if self._last_asked and self._last_asked[0] == s and self._last_asked[1] is guess:
            gap = min(gap, self._last_asked[2] / 10)  # That gap left the gain in doubt, and would again.
        self._last_asked = s, guess, gap
        self._found[s] = self._solve(s, guess, gap)

    def _peaks(self) -> Iterator[_Peak]:
        """The stretch that rises from the best solution, and each that rises from both of its ends."""
        best, ordered = self.best, sorted(self._found.values(), key=lambda solution: solution.s)
        for left, right in pairwise(ordered):
            from_left, from_right = left.slope >= 0, right.slope < 0
            if (from_left and from_right) or (left is best and from_left) or (right is best and from_right):
                top, other = (left, right) if left.gain >= right.gain else (right, left)
                yield _between(top, other, self._stepped_from if self._stepped_to == top.s else None)
        if (best is ordered[0] and best.slope < 0) or (best is ordered[-1] and best.slope >= 0):
            outwards = [s for s in SCAN if (s - best.s) * math.copysign(1, best.slope) > 0]
            far = best.s * BEYOND ** math.copysign(1, best.slope)
            s = min(outwards or [far], key=lambda s: abs(s - best.s))
            yield _Peak(best, None, s, best.slope * (s - best.s))


def _has_fallen_short(earlier: Solution, best: Solution, margin: float) -> bool:
    """Whether a step from below left a tangent that passes under the best gain. It may wall off a peak."""
    return earlier.from_below and earlier.gain + earlier.slope * (best.s - earlier.s) < best.gain - margin


def _between(top: Solution, other: Solution, before: float | None) -> _Peak:
    """The peak between two solutions, where the gain rises from the higher one.

    Their tangents meet above a concave gain: at a kink if there is one, and half way on a parabola, whose
    peak is where the slope, taken as linear, is 0. If the last step led to `top`, it came from `before`.
    """
    width = other.s - top.s
    rise, fall = top.slope * width, -other.slope * width
    excess, doubt = other.gain + fall - top.gain, top.error + other.error
    if fall <= 0 or excess < -doubt:  # The gain is not concave here, or a slope is too rough.
        return _Peak(top, other, top.s + width / 2, rise)
    meeting = min(max(excess, doubt) / (rise + fall), 1)
    promise = rise * min(2 * meeting, 1)
    share = rise / (rise + fall) if meeting > _PARABOLA else meeting
    if before is not None:  # The far end misleads, as in regula falsi. A longer step will replace it.
        share = max(share, min(_STRIDE * (top.s - before) / width, 0.5))
    return _Peak(top, other, top.s + width * min(max(share, _LEAST_SHARE), 1 - _PARABOLA), promise)


def _gap(accuracy: float) -> float:
    """The gap to which a solve goes, for a gain of some relative accuracy."""
    return min(ROUGH, accuracy / 10)
