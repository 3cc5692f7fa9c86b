"""The random clusters of Figure 11 (§8.3), and what is measured on each."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

import numpy as np

import workbench as wb
from workbench.core.graphs import halves
from workbench.core.operators import paper_class


def draw(
    sizes: Iterable[int], trials: int, compute: Sequence[float], latency: Sequence[float], seed: int
) -> dict[tuple[int, int], "wb.Timing"]:
    """Timings by n and trial, uniform in the two ranges.

    They come from one stream of NumPy's legacy generator, in the order of the paper's notebook, so that the
    seed 0 gives the paper's own instances.
    """
    random, timings = np.random.RandomState(seed), {}
    for n in sizes:
        for trial in range(trials):
            times = random.uniform(compute[0], compute[1], n)
            lower = np.tril(random.uniform(latency[0], latency[1], (n, n)), -1)
            timings[n, trial] = wb.Timing(times, lower + lower.T)
    return timings


def race(
    n: int, trial: int, compute: list[float], latency: list[list[float]], target: float
) -> dict[str, Any]:
    """The block design against the fastest one with ⌊n/2⌋ W edges a resolvent, on Class 2."""
    timing, row = wb.Timing(compute, latency), {}
    fastest = wb.fastest_design(timing, min_w_degree=n // 2).design
    for name, rate in (("block", block_rate(n)), ("fastest", wb.optimal_step(fastest, paper_class(2, n)))):
        row[f"{name}_iteration_time"] = wb.iteration_time(rate.design, timing)
        row[f"{name}_tau"] = rate.tau
        row[f"{name}_total_time"] = wb.total_time(rate, timing, target)
    return row


@cache
def block_rate(n: int) -> "wb.Rate":
    design = wb.solve_design(wb.Pattern.blocks(halves(n)), "resistance")
    return wb.optimal_step(design, paper_class(2, n))
