"""The mixed-integer designs on Figure 11's clusters: their time targets, and how far each model scales."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import networkx as nx

import workbench as wb
from benchmarks.report import Row
from workbench.experiments._trials import draw

MILP_MEAN_SECONDS, MISDP_SECONDS, CAP = 2, 60, 30
_RANGES = (1, 11), (0.5, 2)


class _Times(NamedTuple):
    mean: float
    longest: float
    gap: float

    def __str__(self) -> str:
        verdict = f"gap up to {self.gap:.0%}" if self.gap else "all proved optimal"
        return f"mean {self.mean:.2g} s, longest {self.longest:.2g} s, {verdict}"


def _fastest(timing: wb.Timing, **options: Any) -> Any:
    return wb.fastest_design(timing, **{"min_w_degree": timing.n // 2, **options})


def _timed(instances: Sequence[Any], search: Callable[..., Any] = _fastest, **options: Any) -> _Times:
    """Whole calls: the search, its tie-break and the weights."""
    seconds, found = [], []
    for instance in instances:
        start = time.perf_counter()
        found.append(search(instance, **options))
        seconds.append(time.perf_counter() - start)
    return _Times(
        sum(seconds) / len(seconds), max(seconds), max(1 - each.bound / each.value for each in found)
    )


def rows() -> Iterator[Row]:
    """The two targets, and the periodic MILP against (25) with r = n, which is stopped after ``CAP`` s."""
    trials = draw(range(6, 10), 40, *_RANGES, seed=0)
    six, nine = ([trials[n, trial] for trial in range(count)] for n, count in ((6, 10), (9, 40)))
    wb.fastest_design(six[0], method="misdp")  # loads both solvers

    milp = _timed(nine, time_limit=CAP)
    met = not milp.gap and milp.mean <= MILP_MEAN_SECONDS
    yield Row("**Periodic MILP, n = 9, 40 clusters**", str(milp), f"mean {MILP_MEAN_SECONDS} s", met)
    periodic, horizon = (_timed(nine[:3], horizon=r, time_limit=CAP) for r in (None, 9))
    yield Row(
        "MILP (25), n = r = 9, the first 3",
        f"{horizon}: {horizon.mean / periodic.mean:.1f}× the periodic one",
    )
    for degree in (3, 1):
        misdp = _timed(six, method="misdp", min_w_degree=degree, time_limit=MISDP_SECONDS)
        met = not misdp.gap and misdp.longest <= MISDP_SECONDS
        yield Row(
            f"**Periodic MISDP, n = 6, 10 clusters, W degree {degree}**",
            str(misdp),
            f"{MISDP_SECONDS} s",
            met,
        )


def scaling() -> Iterator[Row]:
    """Two clusters of each size, up to the first size at which a search reaches ``CAP`` seconds."""
    for method, periodic, sizes in (
        ("milp", True, (6, 9, 12, 14, 16, 20)),
        ("milp", False, (6, 8, 9, 10, 12)),
        ("misdp", True, (6, 7, 8, 9, 10)),
        ("misdp", False, (5, 6, 7, 8)),
    ):
        for n in sizes:
            timings = list(draw([n], 2, *_RANGES, seed=0).values())
            times = _timed(timings, method=method, horizon=None if periodic else n, time_limit=CAP)
            yield Row(f"{method.upper()}, {'periodic' if periodic else '(25)'}, n = {n}", str(times))
            if times.gap:
                break


def sparsest() -> Iterator[Row]:
    """``scaling`` for the sparsest design, within two random 4-regular graphs of each size."""
    for method, sizes in (("milp", (10, 20, 40, 64)), ("misdp", (10, 20, 30))):
        for n in sizes:
            patterns = [wb.Pattern.from_graph(nx.random_regular_graph(4, n, seed=seed)) for seed in range(2)]
            yield Row(
                f"{method.upper()}, n = {n}",
                str(_timed(patterns, wb.sparsest_design, method=method, time_limit=CAP)),
            )
