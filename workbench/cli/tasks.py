"""What a task is.

A task is ``conf/TASK.yaml``, whose comments are its help, and ``workbench/cli/TASK.py``, which defines

    read(settings) -> request              turns one job's ``Settings`` into what it asks, checked
    run(request, folder) -> {column: value}    does it, with any files written into ``folder``

Without ``read``, the request is the job's config. Sweeping, resuming, the table and the errors are taken care
of. The column ``message`` is a remark, and a tuple ``COLUMNS`` names columns that the table has even if no
job succeeds. A task that makes no rows defines ``main(requests) -> exit status`` in place of ``run``, and may
refuse a sweep as a whole in ``check(requests)``, after ``merged(requests)`` has joined any that belong
together.

Two more names let a task grow and keep its released commands. ``LATER_COLUMNS`` give way to a label of the
same name. ``ONLY_WITH`` maps a key to others, which a job has only if that key is set.
"""

import importlib
from contextlib import chdir
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from workbench.cli.settings import Settings
from workbench.sweeps import jobs, sharing
from workbench.sweeps.store import Job, Record, Store


@dataclass(frozen=True)
class Task:
    name: str

    @property
    def module(self) -> Any:
        return importlib.import_module(f"workbench.cli.{self.name}")

    @property
    def makes_rows(self) -> bool:
        return not hasattr(self.module, "main")

    @property
    def columns(self) -> tuple[str, ...]:
        return getattr(self.module, "COLUMNS", ())

    @property
    def later_columns(self) -> tuple[str, ...]:
        return getattr(self.module, "LATER_COLUMNS", ())

    @property
    def only_with(self) -> dict[str, tuple[str, ...]]:
        return getattr(self.module, "ONLY_WITH", {})

    def more_defaults(self) -> list[Any]:
        """Entries of the defaults list that the task finds for itself."""
        return getattr(self.module, "defaults", list)()

    def read(self, values: dict[str, Any]) -> tuple[Any, list[str]]:
        """A job's request, and the keys that have no bearing on it."""
        if not hasattr(self.module, "read"):
            return OmegaConf.create(values, flags={"struct": True}), []
        settings = Settings(values)
        return self.module.read(settings), settings.unread()

    def merged(self, requests: list[Any]) -> list[Any]:
        return getattr(self.module, "merged", list)(requests)

    def check(self, requests: list[Any]) -> None:
        if hasattr(self.module, "check"):
            self.module.check(requests)


@dataclass(frozen=True)
class Worker:
    """Does the jobs of a task that makes rows, in any process.

    Users' paths count from ``origin``, the folder of the command, wherever Hydra runs the job.
    """

    task: Task
    store: Store
    origin: Path
    token: str
    shares: bool

    @property
    def scratch(self) -> Path:
        """A folder for this command alone."""
        return self.store.folder.with_name(f"running-{self.token}")

    def __call__(self, job: Job) -> Record:
        """Do a job. One that is infeasible is recorded as such, and any other error is raised."""
        unread: list[str] = []

        def work() -> dict[str, Any]:
            with chdir(self.origin):
                request, unread[:] = self.task.read(job.settings)
            jobs.seed_generators(job.settings["seed"])
            return self.task.module.run(request, self.store.outputs(job))

        with sharing.through(self.scratch if self.shares else None):
            record = jobs.attempt(self.store, job, work, job.settings["seed"])
        results: dict[str, Any] = {**dict.fromkeys(self.task.columns), **record.results}
        for label in job.settings.keys() & set(self.task.later_columns):
            results.pop(label, None)
        message = results.pop("message", record.message)
        if record.warnings:
            message = " ".join([f"{message.rstrip('.')}.", *record.warnings] if message else record.warnings)
        return replace(record, message=message, results=results, unread=[k for k in unread if k != "seed"])

    def failure(self, job: Job, message: str) -> Record:
        return jobs.failure(job, message, self.task.columns)
