"""The Hydra application: its task function, and what its default sweeper does."""

import math
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import chdir, contextmanager
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf

from workbench.cli.composer import Draft
from workbench.cli.plan import Plan, Planned, RunSettings
from workbench.cli.settings import listed
from workbench.cli.tasks import Worker
from workbench.core import checks
from workbench.core.errors import InputError, WorkbenchError
from workbench.sweeps.console import notice, one_line
from workbench.sweeps.launch import Launching, runs_here, typed_overrides
from workbench.sweeps.lone import run_lone
from workbench.sweeps.store import Job, Record, Store
from workbench.sweeps.sweep import keep_foreign_tables, run_sweep, update_table


class LoneFailure(BaseException):
    """Carries a lone job's error past Hydra, which would print a line of its own."""


class Application:
    """What ``hydra.main`` is given. A stock sweeper's launcher copies it to other processes."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.origin, self.token = plan, Path.cwd(), secrets.token_hex(4)
        self.status = 0
        self._shared_out: Path | None = None

    @contextmanager
    def sweeping_into(self, out: Path) -> Iterator[Worker]:
        """The worker of a sweep whose jobs share designs, and whose table the caller writes."""
        self._shared_out = out
        worker = self._worker(out)
        try:
            yield worker
        finally:
            shutil.rmtree(worker.scratch, ignore_errors=True)

    def _worker(self, out: Path) -> Worker:
        store = Store(self.origin / out, "results")
        keep_foreign_tables(store)
        return Worker(self.plan.task, store, self.origin, self.token, shares=out == self._shared_out)

    def sweep(self, context: HydraContext, master: DictConfig) -> None:
        """Do the whole sweep, for the default sweeper."""
        planned = self.plan.jobs(master)
        if self.plan.task.makes_rows:
            self._sweep_rows(planned, context, master)
        elif runs_here(master) and not self.plan.has_hydra_jobs:
            self._main([job.settings for job in planned])
        else:
            self.plan.task.check([self.plan.task.read(job.settings)[0] for job in planned])
            launcher = Plugins.instance().instantiate_launcher(context, self, master)
            for ending in launcher.launch([job.hydra.overrides for job in planned], initial_job_idx=0):
                _ = ending.return_value  # raises what the job raised

    def _sweep_rows(self, planned: Sequence[Planned], context: HydraContext, master: DictConfig) -> None:
        parts = [RunSettings.apart_from(job.settings) for job in planned]
        run = parts[0][0]
        for key, value in vars(run).items():
            if any(getattr(other, key) != value for other, _ in parts):
                message = f"{key} must be the same for every job of a sweep. Give it one value."
                if key == "out":
                    message += " A path with a comma needs quotes after -m: out=\"'A,B'\"."
                raise InputError(message)
        self.plan.report_unused(run)
        with self.sweeping_into(run.out) as worker:
            jobs, hydra_jobs = dict[str, Job](), {}
            for (_, settings), (_, hydra_job) in zip(parts, planned, strict=True):
                job = worker.store.job(self.plan.task.name, settings)
                if jobs.setdefault(job.key, job) is job and self.plan.has_hydra_jobs:
                    hydra_jobs[job.key] = hydra_job
            launch = Launching(context, master, worker, run.batches, hydra_jobs)
            options: dict[str, Any] = {"cache": run.cache, "out": run.out, "columns": self.plan.task.columns}
            records = run_sweep(worker.store, list(jobs.values()), launch, **options)
        self.plan.review.report_unread((record.settings, record.unread) for record in records)
        self.status = int(any(record.status == "failed" for record in records))

    def _main(self, jobs: Sequence[dict[str, Any]]) -> None:
        """Do the jobs of a task that makes no rows."""
        task = self.plan.task
        requests, unread = zip(*map(task.read, jobs), strict=True)
        merged = task.merged(list(requests))
        task.check(merged)
        self.status = int(task.module.main(merged))
        if not self.status:
            self.plan.review.report_unread(zip(jobs, unread, strict=True))

    def __call__(self, config: DictConfig) -> Any:
        """Do one job: a lone one, or one of a stock sweeper's. Returns its results, or its score."""
        try:
            return self._job(config)
        except (Exception, SystemExit) as raised:
            error = raised if isinstance(raised, Exception) else WorkbenchError(one_line(raised))
            if self.plan.is_sweep or HydraConfig.get().callbacks:
                raise error from error.__cause__
            raise LoneFailure(error) from None

    def _job(self, config: DictConfig) -> Any:
        plan, hydra = self.plan, HydraConfig.get()
        raw: Any = OmegaConf.to_container(config)
        resolved: Any = OmegaConf.to_container(config, resolve=True)
        lines = typed_overrides(hydra)
        draft = Draft(raw, lines, lines if plan.is_sweep else plan.first.shape)
        here = Path.cwd()
        with chdir(self.origin):
            settings = plan.with_out(draft, plan.review.settings(draft, resolved), hydra)
            if not plan.task.makes_rows:
                self._main([settings])
                if self.status and plan.is_sweep:
                    raise WorkbenchError("A job did not succeed.")
                return None
            record, run = self._row(settings, here)
        plan.report_unused(run)
        plan.review.report_unread([(record.settings, record.unread)])
        return _score(record, run.minimize, hydra.sweeper) if plan.is_optimised else record.results

    def _row(self, settings: dict[str, Any], here: Path) -> tuple[Record, RunSettings]:
        run, settings = RunSettings.apart_from(settings)
        worker = self._worker(run.out)
        store, job = worker.store, worker.store.job(self.plan.task.name, settings)

        def work(job: Job) -> Record:
            with chdir(here):
                return worker(job)

        if not self.plan.is_sweep:
            record = run_lone(store, job, work, cache=run.cache, out=run.out)
            self.status = int(record.status != "ok")
            return record, run
        try:
            if not (run.cache and any(store.finished(job))):
                store.save(work(job))
        except Exception as error:
            store.save(worker.failure(job, one_line(error)))
            raise WorkbenchError(f"failed: {one_line(error)}") from error
        finally:
            if not worker.shares:
                update_table(store, [], run.out)
        record = store.load(job.key)
        for line in record.warnings if record.status == "ok" else [f"{record.status}: {record.message}"]:
            notice(line)
        return record, run


def _score(record: Record, columns: Sequence[str], sweeper: Any) -> float | list[float]:
    """What an optimiser is told. A job without a value, such as an infeasible one, gets the worst."""
    directions = listed(sweeper.get("direction", ["minimize"] * len(columns)))
    if len(directions) != len(columns):
        raise InputError("minimize must name one column for each entry of hydra.sweeper.direction.")
    scores = []
    for column, direction in zip(columns, directions, strict=True):
        value = record.results.get(column)
        if record.status == "ok":
            checks.choice(column, "column to minimize:", record.results)
        if isinstance(value, str):
            raise InputError(f"The column {column} holds text. Give minimize a column of numbers.")
        worst = -math.inf if "maximize" in str(direction) else math.inf
        scores.append(worst if value is None else float(value))
    return scores if len(scores) > 1 else scores[0]
