"""The precedence graph of a design on a cluster, and its maximum cycle ratio.

An arc i → j says that j waits for the output of i, which arrives t_i + l_ij after i starts. An edge of Z
gives an arc from its lower end to its higher one, within an iteration. An edge of W gives an arc each way
into the next iteration, and so does each resolvent to itself. Going round a cycle takes its total delay and
advances by its number of crossings into a next iteration. The largest quotient of the two is c^∞.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array
from workbench.core.timing import Timing

_ROUNDING = 1e-14
"""The share of the period that each arc of a path may add in rounding. A smaller gain is no gain."""


class Cycle(NamedTuple):
    """A chain of waits that closes on itself, listed from its lowest resolvent.

    Attributes:
        time: The cycle's total delay, divided by the iterations that it spans.
        resolvents: Each waits for the one before it, and the first for the last.
        crossings: Entry k is true where the wait for `resolvents[k]` is in the next iteration.
    """

    time: float
    resolvents: tuple[int, ...]
    crossings: tuple[bool, ...]


def arrival_delays(timing: Timing, waits: Array) -> Array:
    """Row j holds t_i + l_ij for each i with `waits[j, i]`, and −∞ for the rest."""
    delays = timing.latency + timing.compute
    delays[~waits] = -np.inf
    return delays


def slowest_cycle(z_mask: Array, w_mask: Array, timing: Timing) -> Cycle:
    """A cycle of the largest ratio, for the adjacency matrices of G(Z) and G(W).

    Given a cycle, a slower one is a positive cycle for the lengths delay − time × crossings. Bellman–Ford
    sweeps either close one among the arcs last used, or settle on start times that prove there is none.
    Sweeping up and down in turn crosses a path of any length at once, so a few sweeps of n² steps suffice.
    """
    n = timing.n
    within = z_mask & np.tri(n, k=-1, dtype=bool)
    delays, crosses = arrival_delays(timing, within | w_mask), ~within
    slowest = int(timing.compute.argmax())
    best = Cycle(float(timing.compute[slowest]), (slowest,), (True,))
    order = list(range(n))
    while True:
        lengths = delays - best.time * crosses
        rounding = _ROUNDING * n * best.time
        starts, awaited, slower = np.zeros(n), [-1] * n, best
        while slower is best:
            if not _sweep(lengths, order, starts, awaited, rounding):
                return best
            order.reverse()
            for loop in _loops(awaited):
                if (cycle := _timed(loop, delays, crosses)).time > slower.time:
                    slower = cycle
        best = slower


def _timed(loop: list[int], delays: Array, crosses: Array) -> Cycle:
    """The cycle through some resolvents. Entry (j, i) of each table is about j's wait for i."""
    arcs = list(zip(loop[1:] + loop[:1], loop, strict=True))
    crossings = tuple(bool(crosses[arc]) for arc in arcs)
    return Cycle(math.fsum(delays[arc] for arc in arcs) / sum(crossings), tuple(loop), crossings)


def _sweep(lengths: Array, order: list[int], starts: Array, awaited: list[int], rounding: float) -> bool:
    """Put off each start until its last input arrives, and note whose that is. True if any moved."""
    moved = False
    for j in order:
        arrivals = lengths[j] + starts
        i = arrivals.argmax()
        if arrivals[i] > starts[j] + rounding:
            starts[j], awaited[j], moved = arrivals[i], int(i), True
    return moved


def _loops(awaited: list[int]) -> Iterator[list[int]]:
    """The cycles of the map j ↦ awaited[j], each in the order of execution from its lowest node."""
    seen = {-1}
    for node in range(len(awaited)):
        walk = []
        while node not in seen:
            seen.add(node)
            walk.append(node)
            node = awaited[node]
        if node in walk:
            loop = walk[walk.index(node) :][::-1]
            lowest = loop.index(min(loop))
            yield loop[lowest:] + loop[:lowest]
