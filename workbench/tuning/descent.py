"""From starts on a pattern to a local optimum of τ in the weights, the step and α."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from workbench.analysis.gradient import Sensitivity, SensitivityNearOne
from workbench.analysis.questions import best_step, best_w
from workbench.analysis.rate import Rate
from workbench.core.checks import Array
from workbench.core.design import Design, design_and_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.design import classic, spectral
from workbench.design.objectives import OBJECTIVES
from workbench.design.sdp import largest_c, solve_design
from workbench.tuning import bfgs
from workbench.tuning.landscape import Landscape
from workbench.tuning.scaling import best_alpha, first_best, merit

_RACERS, _HEAT = 3, 25
"""How many starts get a first run, and its evaluations."""
_STALL = 1e-3
"""A descent ends when a stretch of evaluations saves less than this share of the iterations."""
_NEAR_ONE = 1e-3
"""Below this 1 − τ, a descent at a fixed step cannot leave its start."""
_RESTARTS = 3
"""Near 1, τ's kinks are sharp enough to stop BFGS early. It starts afresh at most so many times."""


@dataclass(frozen=True)
class Settings:
    """What a search holds fixed. An ``alpha`` of ``None`` is tuned. ``deadline`` is a monotonic time."""

    form: str
    alpha: float | None
    max_condition: float
    deadline: float

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def admits(self, design: Design) -> bool:
        return self.max_condition == math.inf or design.condition <= self.max_condition * (1 + 1e-9)

    def scaled(self, solve: Callable[..., Rate], operators: Sequence) -> Rate:
        """``solve(operators, alpha=α)`` at the fixed α, or roughly at the best."""
        if self.alpha is None:
            return best_alpha(solve, operators, 0.05, self.deadline)
        return solve(operators, alpha=self.alpha)

    def rate(self, design: Design, like: Rate) -> Rate:
        """A design's optimal step, with the operators and the α of another rate."""
        return best_step(design, like.operators, form=self.form, alpha=like.alpha)


def starts(pattern: Pattern, operators: Sequence, settings: Settings) -> list[Rate]:
    """The spectral and the classic designs on the pattern that the settings admit, best first."""
    n, most = pattern.n, largest_c(pattern)
    c = default_c(n) if most > 1.01 * default_c(n) else 0.9 * most
    designs: list[Design] = []
    for objective in sorted(OBJECTIVES, key=lambda name: name != "resistance"):
        if not (designs and settings.late):
            designs.append(solve_design(pattern, objective, c=c))
    for design in (classic.fully_connected(n), classic.malitsky_tam(n), classic.extended_ryu(n)):
        used = design.pattern
        if not ((used.z_mask & ~pattern.z_mask).any() or (used.w_mask & ~pattern.w_mask).any()):
            designs.append(design)
    if not any(map(settings.admits, designs)):
        designs.append(best_conditioned(pattern, settings))
    distinct: list[Design] = []
    for design in filter(settings.admits, designs):
        if not any(np.allclose((design.W, design.Z), (other.W, other.Z), atol=1e-5) for other in distinct):
            distinct.append(design)
    rates = [settings.scaled(partial(best_step, distinct[0], form=settings.form), operators)]
    rates += [settings.rate(design, rates[0]) for design in distinct[1:] if not settings.late]
    if settings.form == "v" and not settings.late:  # In that norm a spectral W often contracts at no step.
        with suppress(InputError, SolverError):
            solve = partial(best_w, distinct[0], pattern=pattern)
            chosen = (
                solve(operators, alpha=rates[0].alpha)
                if rates[0].contracts
                else settings.scaled(solve, operators)
            )
            rates += [chosen] * settings.admits(chosen.design)
    return sorted(rates, key=merit)


def best_conditioned(pattern: Pattern, settings: Settings) -> Design:
    """The design with the least λₙ(W)/λ₂(W), which must be within the bound."""
    design = design_and_step(*spectral.best_conditioned(pattern))[0]
    if not settings.admits(design):
        raise InfeasibleError(
            f"No W on this pattern has λₙ/λ₂ ≤ {settings.max_condition:g}: the least is "
            f"{design.condition:.7g}. Raise max_condition, or allow more W edges."
        )
    return design


class Descent:
    """BFGS from one start. It can be paused, so that several starts race."""

    def __init__(self, pattern: Pattern, start: Rate, settings: Settings) -> None:
        self.pattern, self.start, self.settings = pattern, start, settings
        bound = min(settings.max_condition, max(1e4, start.design.condition))
        sensitivity = Sensitivity(start.operators, start.form)
        if 1 - start.tau < _NEAR_ONE:
            sensitivity = SensitivityNearOne(start.operators, start.form, 1 - start.tau)
        self._landscape = Landscape(pattern, start, sensitivity, settings.alpha is None, bound)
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
            self._x = step[0]
            self._values.append(step[1])
        return self

    def result(self) -> Rate:
        """The design reached, solved from scratch for its optimal step; or the start, if no worse."""
        if self._x is None or self.value == math.inf:
            return self.start
        W, Z, alpha = self._landscape.matrices(self._x)
        with suppress(InputError, SolverError):
            design = design_and_step(W, Z)[0]
            if not self.settings.admits(design):
                design = design_and_step(self._within_bound(design.W), Z)[0]
            found = best_step(design, self.start.operators, form=self.start.form, alpha=alpha)
            return first_best([self.start, found]) if self.settings.admits(design) else self.start
        return self.start

    def _within_bound(self, W: Array) -> Array:
        """The penalty leaves W just outside the bound. By Weyl's inequality this mixture is inside."""
        inner, bound = best_conditioned(self.pattern, self.settings).W, self.settings.max_condition
        over, under = (values[-1] - bound * values[1] for values in map(np.linalg.eigvalsh, (W, inner)))
        share = over / (over - min(under, 0))
        return (1 - share) * W + share * inner


def local_optimum(pattern: Pattern, rates: Sequence[Rate], settings: Settings) -> Rate:
    """Give the best starts a short run each, and take the winner to the end. ``rates`` come best first."""
    racers = [Descent(pattern, rate, settings) for rate in rates[:_RACERS] if rate.contracts]
    if not racers:
        return rates[0]
    winner = min((racer.run(_HEAT) for racer in racers), key=lambda racer: racer.value)
    best = first_best([rates[0], winner.run().result()])
    for _ in range(_RESTARTS if 1 - best.tau < _NEAR_ONE else 0):
        before, best = best, Descent(pattern, best, settings).run().result()
        if 1 - best.tau < (1 + _STALL) * (1 - before.tau):
            break
    return best
