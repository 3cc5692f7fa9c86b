"""The mixed-integer designs on Figure 11's clusters: their time targets, and how far each model scales.

``python -m benchmarks.integer`` prints ``rows``, or ``scaling`` or ``sparsest`` if that word follows.
"""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import networkx as nx
from workbench.experiments._trials import draw

import workbench as wb

MILP_MEAN_SECONDS, MISDP_SECONDS, CAP = 2, 60, 30
_RANGES = (1, 11), (0.5, 2)


def _fastest(timing: wb.Timing, **options: Any) -> Any:
    return wb.fastest_design(timing, **{"min_w_degree": timing.n // 2, **options})


def _timed(instances: Sequence[Any], search: Callable[..., Any] = _fastest, **options: Any) -> dict[str, Any]:
    """Whole calls: the search, its tie-break and the weights."""
    seconds, found = [], []
    for instance in instances:
        start = time.process_time()
        found.append(search(instance, **options))
        seconds.append(time.process_time() - start)
    return {
        "instances": len(found),
        "proved": sum(result.optimal for result in found),
        "mean_cpu_seconds": sum(seconds) / len(seconds),
        "most_cpu_seconds": max(seconds),
        "largest_gap": max(1 - result.bound / result.value for result in found),
    }


def rows() -> list[dict[str, Any]]:
    """The two targets, and the periodic MILP against (25) with r = n, which is stopped after ``CAP`` s.

    ``ratio`` is the time of (25) over that of the periodic model on the same instances.
    """
    trials = draw(range(6, 10), 40, *_RANGES, seed=0)
    six, nine = ([trials[n, trial] for trial in range(count)] for n, count in ((6, 10), (9, 40)))
    wb.fastest_design(six[0], method="misdp")  # loads both solvers

    milp = _timed(nine, time_limit=CAP)
    met = milp["proved"] == len(nine) and milp["mean_cpu_seconds"] <= MILP_MEAN_SECONDS
    table = [{"work": "periodic MILP, n = 9", **milp, "target": f"mean {MILP_MEAN_SECONDS} s", "met": met}]
    periodic, horizon = (_timed(nine[:3], horizon=r, time_limit=CAP) for r in (None, 9))
    ratio = horizon["mean_cpu_seconds"] / periodic["mean_cpu_seconds"]
    table.append(
        {"work": "MILP (25), n = r = 9", **horizon, "ratio": ratio, "target": "ratio 1", "met": ratio > 1}
    )
    for degree in (3, 1):
        misdp = _timed(six, method="misdp", min_w_degree=degree, time_limit=MISDP_SECONDS)
        met = misdp["proved"] == len(six) and misdp["most_cpu_seconds"] <= MISDP_SECONDS
        work = f"periodic MISDP, n = 6, W degree {degree}"
        table.append({"work": work, **misdp, "target": f"each {MISDP_SECONDS} s", "met": met})
    return table


def scaling() -> Iterator[dict[str, Any]]:
    """Two clusters of each size, up to the first size at which a search reaches ``CAP`` seconds."""
    for method, periodic, sizes in (
        ("milp", True, (6, 9, 12, 14, 16, 20)),
        ("milp", False, (6, 8, 9, 10, 12)),
        ("misdp", True, (6, 7, 8, 9, 10)),
        ("misdp", False, (5, 6, 7, 8)),
    ):
        for n in sizes:
            timings = list(draw([n], 2, *_RANGES, seed=0).values())
            row = _timed(timings, method=method, horizon=None if periodic else n, time_limit=CAP)
            yield {"method": method, "model": "periodic" if periodic else "(25)", "n": n, **row}
            if row["proved"] < len(timings):
                break


def sparsest() -> Iterator[dict[str, Any]]:
    """``scaling`` for the sparsest design, within two random 4-regular graphs of each size."""
    for method, sizes in (("milp", (10, 20, 40, 64)), ("misdp", (10, 20, 30))):
        for n in sizes:
            patterns = [wb.Pattern.from_graph(nx.random_regular_graph(4, n, seed=seed)) for seed in range(2)]
            yield {
                "method": method,
                "n": n,
                **_timed(patterns, wb.sparsest_design, method=method, time_limit=CAP),
            }


if __name__ == "__main__":
    for line in {"": rows, "scaling": scaling, "sparsest": sparsest}["".join(sys.argv[1:])]():
        print(
            {key: round(value, 3) if isinstance(value, float) else value for key, value in line.items()},
            flush=True,
        )
