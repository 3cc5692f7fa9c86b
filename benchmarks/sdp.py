"""The design SDP under the resistance objective, with and without symmetry, against (12) as printed."""

from collections.abc import Callable, Iterator

import workbench as wb
from benchmarks import trial
from benchmarks.problems import random_pattern
from benchmarks.report import Row, described
from workbench.core.graphs import block_sizes
from workbench.core.operators import paper_class


def _pattern(n: int, kind: str) -> wb.Pattern:
    return wb.Pattern.blocks(block_sizes(n, 2)) if kind == "2-Block" else random_pattern(n, 6, 0)


def ours(n: int, kind: str) -> Callable[[], float]:
    pattern = _pattern(n, kind)
    return lambda: wb.Resistance().value(wb.solve_design(pattern, "resistance"))


def printed(n: int, kind: str, solver: str) -> Callable[[], float]:
    from benchmarks import baselines

    pattern = _pattern(n, kind)
    return lambda: baselines.design(pattern, "resistance", solver)[0]


def blocks_and_step(n: int, d: int, number: int) -> Callable[[], float]:
    sizes = block_sizes(n, d if n > 2 * d else 2)  # The warm-up is too small for many blocks.

    def call() -> float:
        rate = wb.optimal_step(
            wb.solve_design(wb.Pattern.blocks(sizes), "resistance"), paper_class(number, n)
        )
        return rate.tau - rate.lower

    return call


def rows() -> Iterator[Row]:
    for kind in ("2-Block", "random graph"):
        own, name = trial.run(ours, 30, kind), f"Design, {kind}, n = 30"
        others = {solver: trial.run(printed, 30, kind, solver) for solver in ("CLARABEL", "SCS")}
        yield Row(f"{name}: workbench", described(own))
        for solver, other in others.items():
            error = None if other.stopped else abs(other.value - own.value)
            yield Row(f"{name}: (12) on {solver}", described(other, error))
        ratio = min(other.seconds for other in others.values()) / own.seconds
        targets = ("10×", ratio >= 10) if kind == "random graph" else ()
        yield Row(f"**{name}: against the printed form**", f"{ratio:.0f}×", *targets)
    large = trial.run(ours, 100, "random graph")
    yield Row("**Design, random graph, n = 100**", described(large), "30 s", large.seconds <= 30)
    for d, number in ((2, 1), (2, 2), (10, 1), (10, 2), (40, 2)):
        found = trial.run(blocks_and_step, 2000, d, number)
        name = f"**{d}-Block design and optimal step, n = 2000, Class {number}**"
        yield Row(name, described(found, found.value), "5 s", found.seconds <= 5)
