"""The optimal-step PEP of the fully connected design on distinct operators, against general solvers."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import workbench as wb
from benchmarks import trial
from benchmarks.problems import distinct_operators
from benchmarks.report import Row, described

SIZES = (10, 30, 100, 300)
SPEEDUPS = {30: 20, 100: 100}
BASELINES = ("CVXOPT", "SCS", "CLARABEL", "PEPit")


def ours(n: int) -> Callable[[], Any]:
    design, operators = wb.fully_connected(n), distinct_operators(n)

    def solve() -> tuple[float, float]:
        rate = wb.optimal_step(design, operators)
        return rate.tau, rate.tau - rate.lower

    return solve


def baseline(n: int, solver: str) -> Callable[[], float]:
    from benchmarks import baselines
    from workbench.analysis.cross_check import pepit_value

    design, operators = wb.fully_connected(n), distinct_operators(n)
    if solver == "PEPit":  # It has no free step, so it is given the best one.
        return partial(pepit_value, wb.optimal_step(design, operators), "clarabel")
    return partial(baselines.optimal_step, design, operators, solver)


def rows() -> Iterator[Row]:
    seconds: dict[int, float] = {}
    running = list(BASELINES)
    for n in SIZES:
        own, others = trial.run(ours, n), {name: trial.run(baseline, n, name) for name in running}
        (tau, gap), seconds[n] = own.value, own.seconds
        targets = ("3 s, 500 MB", own.seconds <= 3 and own.megabytes <= 500) if n == 300 else ()
        yield Row(f"PEP, n = {n}: workbench", described(own, gap), *targets)
        for name, other in others.items():
            yield Row(
                f"PEP, n = {n}: {name}", described(other, None if other.stopped else abs(other.value - tau))
            )
            if other.stopped:
                running.remove(name)
        if n in SPEEDUPS:
            best = min(others.values(), key=lambda other: other.seconds)
            ratio, target = best.seconds / own.seconds, SPEEDUPS[n]
            shown = f"{'over ' * bool(best.stopped)}{ratio:.0f}×"
            yield Row(f"**PEP, n = {n}: against the fastest baseline**", shown, f"{target}×", ratio >= target)
    growth = np.log(seconds[300] / seconds[100]) / np.log(3)
    yield Row("**PEP: growth from n = 100 to 300**", f"n^{growth:.2f}", "n³", growth <= 3)
