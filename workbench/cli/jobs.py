"""Doing one job and recording how it ended. This is all that a worker runs."""

import importlib
import random
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from workbench.cli.console import one_line
from workbench.core import checks
from workbench.core.errors import InfeasibleError, InputError
from workbench.solvers.threads import single_threaded
from workbench.sweeps import provenance
from workbench.sweeps.store import Job, Record, Store


def attempt(store: Store, job: Job, work: Callable[[], Any], seed: int) -> Record:
    """The record of ``work``, done on one BLAS thread and with the global generators seeded. It may raise."""
    random.seed(checks.integer(seed, "seed"))
    np.random.seed(seed % 2**32)  # noqa: NPY002  (a user's objective may draw from it)
    for earlier in store.outputs(job).glob("[!.]*"):
        earlier.unlink(missing_ok=True)
    start = time.perf_counter()
    with single_threaded(), provenance.indirect_files(job.inputs) as indirect:
        try:
            status, message, results = "ok", "", work()
        except InfeasibleError as error:
            status, message, results = "infeasible", one_line(error), {}
    for path, digest in job.inputs.items():
        if provenance.digest(path) != digest:
            raise InputError(f"{path} changed after the run began. Run it again.")
    outputs = {path.name: provenance.digest(path) for path in sorted(store.outputs(job).glob("[!.]*"))}
    ending = (status, message, results, outputs, time.perf_counter() - start, time.time())
    return Record(job.task, job.settings, {**indirect, **job.inputs}, job.key, *ending)


def failure(job: Job, message: str) -> Record:
    return Record(
        job.task, job.settings, job.inputs, job.key, "failed", message, _no_results(job), {}, 0, time.time()
    )


def run_job(store: Store, job: Job) -> Record:
    """Do a task's job. One that is infeasible is recorded as such, and any other error is raised."""
    from omegaconf import OmegaConf

    config = OmegaConf.create(job.settings, flags={"struct": True})
    task = importlib.import_module(f"workbench.cli.{job.task}")
    record = attempt(store, job, lambda: task.run(config, store.outputs(job)), job.settings["seed"])
    results: dict[str, Any] = {**_no_results(job), **record.results}
    return replace(record, message=results.pop("message", record.message), results=results)


def run_batch(store: Store, jobs: Iterable[Job]) -> None:
    """Do jobs in turn, saving each record at once. No job stops another."""
    for job in jobs:
        try:
            record = run_job(store, job)
        except (Exception, SystemExit) as error:
            record = failure(job, one_line(error))
        store.save(record)


def _no_results(job: Job) -> dict[str, None]:
    return dict.fromkeys(getattr(importlib.import_module(f"workbench.cli.{job.task}"), "COLUMNS", ()))
