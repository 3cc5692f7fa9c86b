"""Doing one job and recording how it ended."""

import random
import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import numpy as np

from workbench.core import checks
from workbench.core.errors import InfeasibleError, InputError
from workbench.solvers.threads import single_threaded
from workbench.sweeps import provenance
from workbench.sweeps.console import on_warning, one_line
from workbench.sweeps.store import Job, Record, Store


def seed_generators(seed: int) -> None:
    """Seed Python's and NumPy's global generators, from which users' code may draw."""
    random.seed(checks.integer(seed, "seed"))
    np.random.seed(seed % 2**32)  # noqa: NPY002


def attempt(store: Store, job: Job, work: Callable[[], Any], seed: int) -> Record:
    """The record of ``work``, done on one BLAS thread and with the global generators seeded.

    A job that is infeasible is recorded as such, and any other error is raised.
    """
    seed_generators(seed)
    folder = store.outputs(job)
    for earlier in _files_in(folder):
        earlier.unlink(missing_ok=True)
    start, warned = time.perf_counter(), list[str]()
    with (
        single_threaded(),
        on_warning(warned.append),
        provenance.indirect_files(job.inputs) as indirect,
    ):
        try:
            status, message, results = "ok", "", work()
        except InfeasibleError as error:
            status, message, results = "infeasible", one_line(error), {}
    for path, digest in job.inputs.items():
        if provenance.digest(path) != digest:
            raise InputError(f"{path} changed after the run began. Run it again.")
    outputs = {path.name: provenance.digest(path) for path in _files_in(folder)}
    return Record(
        task=job.task,
        settings=job.settings,
        inputs={**indirect, **job.inputs},
        key=job.key,
        status=status,
        message=message,
        results=results,
        outputs=outputs,
        seconds=time.perf_counter() - start,
        finished=time.time(),
        warnings=list(dict.fromkeys(warned)),
    )


def _files_in(folder: Path) -> list[Path]:
    return sorted(folder.glob("[!.]*")) if folder.is_dir() else []


def failure(job: Job, message: str, columns: Iterable[str]) -> Record:
    """The record of a job that gave no answer, with its task's ``columns`` empty."""
    results = dict.fromkeys(columns)
    return Record(job.task, job.settings, job.inputs, job.key, "failed", message, results, {}, 0, time.time())
