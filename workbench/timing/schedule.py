"""When each resolvent runs, and how long an iteration takes (§6.0.2)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.forward import hosts_of
from workbench.core.timing import Timing
from workbench.timing.cycles import Cycle, arrival_delays, slowest_cycle

SCHEDULE_ENTRIES = 2_000_000
"""Iterations times resolvents in a schedule."""


class Guarantee(Protocol):
    """What `total_time` needs of a `Rate`."""

    @property
    def design(self) -> Design: ...

    def iterations(self, target: float) -> int: ...


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """The earliest times of each computation, from a start at time 0.

    Attributes:
        start: When each computation starts. Row k is iteration k + 1, and column i resolvent i.
        end: When it ends, in the same layout.
        finish: When the last message of each iteration arrives (the paper's e_k).
    """

    start: Array
    end: Array
    finish: Array

    @property
    def average(self) -> Array:
        """The mean time of an iteration over the first k, for k = 1, 2, … (the paper's c^k)."""
        return self.finish / np.arange(1, len(self.finish) + 1)

    def __repr__(self) -> str:
        iterations, n = self.start.shape
        return f"Schedule(n={n}, {iterations} iterations, finished at {self.finish[-1]:.6g})"


def iteration_time(design: Design, timing: Timing) -> float:
    """The time that an iteration takes in the long run (the paper's c^∞).

    It is exactly that of the `critical_cycle`, with no simulation. A design that uses a link which the timing
    lacks raises `InputError`.
    """
    return critical_cycle(design, timing).time


def critical_cycle(design: Design, timing: Timing) -> Cycle:
    """The `Cycle` of waits that sets `iteration_time`. Nothing outside it can shorten an iteration."""
    return slowest_cycle(*_waits(design, timing))


def schedule(design: Design, timing: Timing, iterations: int) -> Schedule:
    """When each resolvent runs in the first `iterations`, as a `Schedule` (§6.0.2 of the paper).

    A resolvent waits for its earlier Z neighbours in the same iteration, and for its W neighbours and itself
    in the previous one. The paper omits the wait for itself. Iterations times resolvents may be 2,000,000.
    """
    z_mask, w_mask, timing = _waits(design, timing)
    iterations = checks.integer(iterations, "iterations", least=1)
    limits.require_within(
        iterations * design.n,
        SCHEDULE_ENTRIES,
        "computations in a schedule",
        "Ask for fewer iterations: iteration_time gives the limit",
    )
    return earliest_schedule(z_mask, w_mask, timing, iterations)


def earliest_schedule(z_mask: Array, w_mask: Array, timing: Timing, iterations: int) -> Schedule:
    """`schedule` for the adjacency matrices of G(Z) and G(W)."""
    n = timing.n
    within = arrival_delays(timing, np.tril(z_mask, -1))
    across = arrival_delays(timing, w_mask | np.eye(n, dtype=bool))
    start, finish, ready = np.empty((iterations, n)), np.empty(iterations), np.zeros(n)
    for k in range(iterations):
        for j in range(1, n):
            ready[j] = max(ready[j], (within[j, :j] + ready[:j]).max())
        start[k] = ready
        ready = (across + ready).max(axis=1)
        finish[k] = ready.max()
    return Schedule(checks.frozen(start), checks.frozen(start + timing.compute), checks.frozen(finish))


def single_iteration_bound(timing: Timing) -> float:
    """A time before which no design finishes its first iteration (the paper's Proposition 5).

    It is the longest turn plus the shortest, where a turn is a resolvent's compute time and its least
    latency. With forward times it holds for any hosts: the longest turn is at least the shortest one with the
    slowest term on it. It does not bound `iteration_time`, which can be lower where W uses edges that Z does
    not.
    """
    checks.instance(timing, "timing", Timing)
    nearest = np.where(np.eye(timing.n, dtype=bool), np.inf, timing.latency).min(axis=1)
    if np.isinf(nearest).any():
        cut_off = checks.listed(np.flatnonzero(np.isinf(nearest)), names=timing.names)
        raise InputError(f"No link reaches {cut_off}. Give each resolvent a finite latency to another.")
    turns = timing.compute + nearest
    slowest_term = 0 if timing.forward is None else timing.forward.max(initial=0)
    return float(max(turns.max(), turns.min() + slowest_term) + turns.min())


def total_time(rate: Guarantee, timing: Timing, target: float = 0.01) -> float:
    """The time in which a `Rate` is sure to shrink the squared distance by the factor `target`.

    It is `iteration_time(rate.design, timing) * rate.iterations(target)`, and leaves out the start-up.

    Raises:
        InfeasibleError: The rate guarantees no contraction.
    """
    if not (hasattr(rate, "design") and hasattr(rate, "iterations")):
        message = f"rate must be a Rate, such as optimal_step(design, operators), not {type(rate).__name__}."
        if hasattr(rate, "steps"):
            message += " Multiply iteration_time by its steps(tolerance)."
        raise InputError(message)
    return iteration_time(rate.design, timing) * rate.iterations(target)


def _waits(design: Design, timing: Timing) -> tuple[Array, Array, Timing]:
    """The adjacency matrices of the design's pattern, and the timing with each forward term on its host.

    A host waits for all that its terms read, and sends nothing until they are evaluated.
    """
    checks.instance(design, "design", Design)
    checks.instance(timing, "timing", Timing)
    if design.n != timing.n:
        raise InputError(
            f"The design has {design.n} resolvents and the timing {timing.n}. Give one time a resolvent."
        )
    pattern = design.pattern
    z_mask, w_mask = pattern.z_mask, pattern.w_mask
    missing = (z_mask | w_mask) & np.isinf(timing.latency)
    if missing.any():
        pair = checks.listed(checks.first(missing), names=timing.names)
        raise InputError(
            f"The design joins {pair}, whose latency is infinite. "
            "Design within timing.pattern, or give that link a latency."
        )
    return z_mask, w_mask, timing._on_hosts(hosts_of(design.K))
