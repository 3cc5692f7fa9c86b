"""The solves behind a figure: on every core, with progress, and resumed after a break."""

import importlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from joblib import Parallel, delayed, effective_n_jobs

from workbench.core.errors import InfeasibleError
from workbench.sweeps import provenance
from workbench.sweeps.console import notice, progress
from workbench.sweeps.jobs import attempt
from workbench.sweeps.store import Job, Record, Store

if TYPE_CHECKING:
    import pandas as pd
    from omegaconf import DictConfig

Row = Mapping[str, Any]


def solve_points(
    function: Callable[..., Row | Sequence[Row]], points: Iterable[Row], config: "DictConfig"
) -> "pd.DataFrame":
    """The table of ``function(**point)`` over ``points``, in their order.

    ``function`` stands at the top level of a module and returns a row or a list of rows. Points and rows hold
    numbers, text and lists. Each row of the table is a point followed by what the function returned for it.
    ``config`` is what ``compute`` was given. An error ends the figure, and the finished points are kept.
    """
    import pandas as pd

    store = Store(config.out, "points")
    jobs = [store.job(f"{function.__module__}.{function.__name__} {config.seed}", point) for point in points]
    records = {job.key: record for job in jobs if config.cache for record in store.finished(job)}
    pending = {job.key: job for job in jobs if job.key not in records}
    with progress(config.name, len(pending)) as advance:
        parallel = Parallel(config.workers if pending else 1, return_as="generator_unordered")
        solving = parallel(delayed(_solve)(store, job, function, config.seed) for job in pending.values())
        for key in solving:
            records[key] = store.load(key)
            advance()
    for job in jobs:
        for warning in records[job.key].warnings:
            notice(f"{config.name}, at {job.settings}: {warning}")
    return pd.DataFrame([{**job.settings, **row} for job in jobs for row in _rows(records[job.key])])


def start_workers(workers: int) -> Iterable[None]:
    """Have the workers load their libraries while this process loads its own. Exhaust the result to wait."""
    count = effective_n_jobs(workers)
    return Parallel(workers, return_as="generator")(
        delayed(_load)() for _ in range(count if count > 1 else 0)
    )


def _load() -> None:
    for module in ("workbench.analysis.pep", "workbench.design.sdp"):
        importlib.import_module(module)
    provenance.code_digest()


def _solve(store: Store, job: Job, function: Callable[..., Any], seed: int) -> str:
    store.save(attempt(store, job, lambda: function(**job.settings), seed))
    return job.key


def _rows(record: Record) -> list[Row]:
    if record.status != "ok":
        raise InfeasibleError(f"At {record.settings}: {record.message}")
    return record.results if isinstance(record.results, list) else [record.results]
