"""The optimal-step PEP of the fully connected design on distinct operators, against general solvers."""

import cProfile
import pstats
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import workbench as wb
from benchmarks import trial
from benchmarks.problems import distinct_operators
from benchmarks.report import Row, described

SIZES = (10, 30, 100, 300)
SPEEDUPS = {30: 20, 100: 100}
BASELINES = ("CVXOPT", "SCS", "CLARABEL", "PEPit")
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "benchmark.png"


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


def profile(n: int) -> Callable[[], dict[str, float]]:
    """One solve's steps, and its seconds in each kind of kernel."""
    solve = ours(n)

    def call() -> dict[str, float]:
        with cProfile.Profile() as profiler:
            solve()
        timed = {  # Each function's calls, own time and total time. SciPy has a cholesky too.
            name: values
            for (file, _, name), values in pstats.Stats(profiler).stats.items()
            if "scipy" not in file
        }
        seconds = {
            "products": timed["<method 'dot' of 'numpy.ndarray' objects>"][2],
            "factorisations": timed["cholesky"][2] + timed["inverse"][2],
            "step lengths": timed["longest_step"][3],
        }
        seconds["the rest"] = timed["optimal_step"][3] - sum(seconds.values())
        return {"steps": timed["linearise"][0], **seconds}

    return call


def kernels(n: int) -> Callable[[], None]:
    """What no HKM step with a corrector can avoid: three Cholesky factors, an inverse and three products."""
    from workbench.solvers.dense import cholesky, inverse
    from workbench.solvers.threads import threads_for

    factor = np.random.default_rng(0).normal(size=(2 * n + 1,) * 2)
    matrix = factor @ factor.T + np.eye(len(factor))

    def call() -> None:
        with threads_for(n):
            for _ in range(3):
                root = cholesky(matrix)
                matrix.dot(factor)
            inverse(root)

    return call


def rows() -> Iterator[Row]:
    seconds: dict[str, dict[int, float]] = {name: {} for name in ("workbench", "floor", *BASELINES)}
    running = list(BASELINES)
    for n in SIZES:
        own, others = trial.run(ours, n), {name: trial.run(baseline, n, name) for name in running}
        (tau, gap), seconds["workbench"][n] = own.value, own.seconds
        targets = ("3 s, 500 MB", own.seconds <= 3 and own.megabytes <= 500) if n == 300 else ()
        yield Row(f"PEP, n = {n}: workbench", described(own, gap), *targets)
        for name, other in others.items():
            yield Row(
                f"PEP, n = {n}: {name}", described(other, None if other.stopped else abs(other.value - tau))
            )
            if other.stopped:
                running.remove(name)
            else:
                seconds[name][n] = other.seconds
        if n in SPEEDUPS:
            best = min(others.values(), key=lambda other: other.seconds)
            ratio, target = best.seconds / own.seconds, SPEEDUPS[n]
            shown = f"{'over ' * bool(best.stopped)}{ratio:.0f}×"
            yield Row(f"**PEP, n = {n}: against the fastest baseline**", shown, f"{target}×", ratio >= target)
        parts = trial.run(profile, n).value
        steps = parts.pop("steps")
        seconds["floor"][n] = floor = steps * trial.run(kernels, n).seconds
        shares = ", ".join(f"{kind} {spent / sum(parts.values()):.0%}" for kind, spent in parts.items())
        yield Row(f"PEP, n = {n}: unavoidable kernels, {steps} steps", f"{floor:.3g} s. Profile: {shares}")
    growth = np.log(seconds["workbench"][300] / seconds["workbench"][100]) / np.log(3)
    yield Row("**PEP: growth from n = 100 to 300**", f"n^{growth:.2f}", "n³", growth <= 3)
    _draw(seconds)


def _draw(seconds: dict[str, dict[int, float]]) -> None:
    from workbench.plots import style

    labels = {"floor": "Its unavoidable kernels", "workbench": "Workbench", "PEPit": "PEPit, fixed step"}
    labels |= {"CLARABEL": "(29) on Clarabel", "SCS": "(29) on SCS", "CVXOPT": "(29) on CVXOPT"}
    with style.styled():
        figure, (axes,) = style.panels(height=3.8)
        for k, (name, times) in enumerate(seconds.items()):
            axes.loglog(list(times), list(times.values()), label=labels[name], **style.numbered_line(k))
        axes.axhline(trial.CAP_SECONDS, color=style.GREY, linewidth=0.7, linestyle=":", label="Cap")
        axes.set_xticks(SIZES, map(str, SIZES))
        axes.set(
            xlabel="Number of operators n",
            ylabel="Seconds a solve",
            title="The optimal-step PEP, with no symmetry",
        )
        axes.grid()
        style.legend_below(figure, [axes])
        style.save_figure(figure, PICTURE)
