"""What a search holds fixed, and the watch that it keeps on the time and on its best answer so far."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from workbench.analysis.questions import best_step
from workbench.analysis.rate import Rate
from workbench.core import deadlines, progress
from workbench.core.design import Design
from workbench.core.errors import InputError, SolverError
from workbench.core.operators import OperatorClass
from workbench.tuning.scaling import best_alpha, merit

_ROUGH_ALPHA = 0.05
"""How closely a start's α is located, in decades. The search moves it anyway."""
_ROUNDING = 1e-9
"""The share by which a computed condition number may pass its bound."""


class Watch:
    """The best answer so far by `cost`, for the progress line and for a search that is interrupted."""

    def __init__(self) -> None:
        self.cost: Callable[[Rate], float] = merit
        self.cost_name, self.out_of_time = "τ", False
        self.doubts: list[str] = []
        self._best: Rate | None = None
        self._unfinished: Callable[[], Rate] | None = None

    def offer(self, rate: Rate) -> Rate:
        """Note a rate, and pass it on."""
        if self._best is None or self.cost(rate) < self.cost(self._best):
            self._best = rate
        return rate

    def working(self, unfinished: Callable[[], Rate], news: str) -> None:
        """Note how to get the rate of the design in hand, which costs a solve, and show how it stands."""
        self._unfinished = unfinished
        best = f"; best {self.cost_name} checked {self.cost(self._best):.6g}" if self._best else ""
        progress.report(news + best)

    def best_so_far(self) -> Rate | None:
        if self._unfinished:
            with suppress(InputError, SolverError):
                self.offer(self._unfinished())
        return self._best


@dataclass(frozen=True)
class Settings:
    """An `alpha` of `None` is tuned. `deadline` is a monotonic time."""

    form: str = "z"
    alpha: float | None = None
    max_condition: float = math.inf
    deadline: float = math.inf
    diagonal: str = "equal"
    forward: tuple[OperatorClass, ...] = ()
    hosts: tuple[int, ...] = ()
    watch: Watch = field(default_factory=Watch)

    @property
    def late(self) -> bool:
        """Whether time is up. Whoever asks then leaves work undone, so the watch notes it."""
        late = time.monotonic() > self.deadline
        self.watch.out_of_time |= late
        return late

    def for_share(self, share: float) -> "Settings":
        """The settings for a stage that may take a share of the time that is left."""
        return replace(self, deadline=deadlines.share(self.deadline, share))

    def admits(self, design: Design) -> bool:
        return self.max_condition == math.inf or design.condition <= self.max_condition * (1 + _ROUNDING)

    def scaled(self, solve: Callable[..., Rate], operators: Sequence[OperatorClass]) -> Rate:
        """`solve(operators, alpha=α, forward=forward)` at the fixed α, or roughly at the best."""
        if self.alpha is None:
            return best_alpha(solve, operators, self.forward, _ROUGH_ALPHA, self.deadline)
        return solve(operators, alpha=self.alpha, forward=self.forward)

    def rate(self, design: Design, operators: Sequence[OperatorClass], alpha: float) -> Rate:
        """A design's optimal step at some α, or at the fixed one if there is one."""
        return best_step(design, operators, form=self.form, alpha=self.alpha or alpha, forward=self.forward)
