"""From starts on a pattern to a local optimum of τ in the weights, H, the step and α."""

import math
from collections.abc import Sequence
from contextlib import suppress

from workbench.analysis.gradient import Sensitivity, SensitivityNearOne
from workbench.analysis.rate import Rate
from workbench.core.checks import Array
from workbench.core.design import design_and_step
from workbench.core.errors import InputError, SolverError
from workbench.core.pattern import Pattern
from workbench.tuning import bfgs
from workbench.tuning.landscape import Landscape
from workbench.tuning.scaling import first_best
from workbench.tuning.settings import Settings
from workbench.tuning.starts import within_bound

_RACERS, _HEAT = 3, 25
"""How many starts get a first run, and its evaluations."""
_STALL = 1e-3
"""A descent ends when a stretch of evaluations saves less than this share of the iterations."""
_NEAR_ONE = 1e-3
"""Below this 1 − τ, a descent at a fixed step cannot leave its start."""
_RESTARTS = 3
"""Near 1, τ's kinks are sharp enough to stop BFGS early. It starts afresh at most so many times."""
_WORST_W = 1e4
"""The largest λₙ(W)/λ₂(W) that a descent goes to. Beyond it, rounding swamps the small weights."""


class Descent:
    """BFGS from one start. It can be paused, so that several starts race."""

    def __init__(self, pattern: Pattern, start: Rate, settings: Settings) -> None:
        self.pattern, self.start, self.settings = pattern, start, settings
        bound = min(settings.max_condition, max(_WORST_W, start.design.condition))
        sensitivity = Sensitivity(start.operators, start.form, forward=start.forward)
        if 1 - start.tau < _NEAR_ONE:
            sensitivity = SensitivityNearOne(
                start.operators, start.form, 1 - start.tau, forward=start.forward
            )
        self._landscape = Landscape(pattern, start, sensitivity, settings, bound)
        self._steps = bfgs.descend(self._landscape, self._landscape.near_start())
        self._x: Array | None = None
        self._values: list[float] = []

    @property
    def value(self) -> float:
        """The logarithm of the iterations an e-fold, so far."""
        return self._values[-1] if self._values else math.inf

    def run(self, evaluations: int | None = None) -> "Descent":
        """Go on for so many evaluations, or to the end, unless progress stalls or time runs out."""
        size = self._landscape.size
        stretch = 30 + size // 2
        for _ in range(evaluations or 150 + 4 * size):
            stalled = len(self._values) > stretch and self._values[-stretch] - self.value < _STALL
            if stalled or self.settings.late or (step := next(self._steps, None)) is None:
                break
            self._x, value = step
            self._values.append(value)
            self.settings.watch.working(self.result, f"τ ≈ {math.exp(-math.exp(-self.value)):.6g} by descent")
        return self

    def result(self) -> Rate:
        """The design reached, solved from scratch for its optimal step; or the start, if no worse."""
        if self._x is None or self.value == math.inf:
            return self.start
        W, Z, H, alpha = self._landscape.matrices(self._x)
        with suppress(InputError, SolverError):
            design, _ = design_and_step(W, Z, H, self.start.design.K)
            design = within_bound(design, self.pattern, self.settings)
            if self.settings.admits(design):
                found = self.settings.rate(design, self.start.operators, alpha)
                return first_best([self.start, self.settings.watch.offer(found)])
        return self.start


def local_optimum(pattern: Pattern, rates: Sequence[Rate], settings: Settings) -> Rate:
    """Give the best starts a short run each, and take the winner to the end. `rates` come best first."""
    racers = [Descent(pattern, rate, settings) for rate in rates[:_RACERS] if rate.contracts]
    if not racers:
        return rates[0]
    winner = min((racer.run(_HEAT) for racer in racers), key=lambda racer: racer.value)
    best = first_best([rates[0], winner.run().result()])
    if 1 - best.tau >= _NEAR_ONE:
        return best
    for _ in range(_RESTARTS):
        before, best = best, Descent(pattern, best, settings).run().result()
        if 1 - best.tau < (1 + _STALL) * (1 - before.tau):
            break
    return best
