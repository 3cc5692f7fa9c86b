"""Handing a sweep's jobs to a Hydra launcher in batches.

Hydra composes a config for everything that it launches, which takes longer than most jobs. So what it
launches is a batch, which does its jobs in turn and saves each record at once.
"""

import copy
import io
import logging
import pickle
import secrets
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures.process import BrokenProcessPool
from contextlib import redirect_stderr
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Protocol

from hydra.core.config_loader import ConfigLoader
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, run_job
from hydra.experimental.callback import Callback
from hydra.types import HydraContext
from omegaconf import DictConfig, OmegaConf, open_dict

from workbench.core import storage
from workbench.core.errors import WorkbenchError
from workbench.sweeps.console import one_line
from workbench.sweeps.store import Job, Record, Store


class Worker(Protocol):
    """What does the jobs. It is copied to every process."""

    @property
    def store(self) -> Store: ...

    @property
    def scratch(self) -> Path:
        """A folder that all processes share, and that outlasts them."""

    def __call__(self, job: Job) -> Record:
        """Do a job. It may raise."""

    def failure(self, job: Job, message: str) -> Record: ...


class HydraJob(NamedTuple):
    """A job as Hydra knows it: its number in the sweep, and the overrides that give its config."""

    number: int
    overrides: list[str]

    @classmethod
    def of(cls, number: int, overrides: Sequence[str]) -> "HydraJob":
        """The job of a command line. Hydra adds the overrides of its own settings itself."""
        return cls(
            number, [line for line in overrides if not line.lstrip("+~").startswith(("hydra.", "hydra/"))]
        )


@dataclass(frozen=True)
class Launching:
    """A ``Launch`` on the launcher that ``master`` names.

    A job in ``hydra_jobs``, by its key, gets what Hydra gives each job: its folder and its callbacks.
    """

    context: HydraContext
    master: DictConfig
    worker: Worker
    batches: int | None
    hydra_jobs: Mapping[str, HydraJob]

    @property
    def is_here(self) -> bool:
        return runs_here(self.master)

    def __call__(self, jobs: Sequence[Job], saved: Callable[[list[str]], object]) -> dict[str, str]:
        store = self.worker.store
        if self.is_here:
            for job in jobs:
                self.do(job, self.hydra_jobs.get(job.key))
                saved([job.key])
            return {}
        count, before = self._batch_count(), store.stamps(job.key for job in jobs)

        def missing(jobs: Sequence[Job]) -> list[Job]:
            now = store.stamps(job.key for job in jobs)
            return [job for job in jobs if now.get(job.key) == before.get(job.key)]

        if count > 1:  # Names are hashes, so their order spreads the costly jobs evenly over the batches.
            jobs = sorted(jobs, key=lambda job: job.name)
        cut_off: dict[str, str] = {}
        while jobs:
            dealt = [jobs[first::count] for first in range(min(count, len(jobs)))]
            try:
                return cut_off | self._start(dealt, before)
            except BrokenProcessPool:
                # A dead worker takes its pool with it. To blame is the first unfinished job of some batch.
                for suspect in [job for batch in dealt for job in missing(batch)[:1]]:
                    try:
                        cut_off |= self._start([[suspect]], before)
                    except BrokenProcessPool:
                        store.save(
                            self.worker.failure(suspect, "Its process died, perhaps for want of memory.")
                        )
                jobs = [job for job in missing(jobs) if job.key not in cut_off]
        return cut_off

    def do(self, job: Job, hydra_job: HydraJob | None) -> None:
        """Do a job in this process, and save its record."""
        try:
            record = self._under_hydra(job, hydra_job) if hydra_job else self.worker(job)
        except (Exception, SystemExit) as error:  # No job stops another.
            record = self.worker.failure(job, one_line(error))
        self.worker.store.save(record)

    def _under_hydra(self, job: Job, hydra_job: HydraJob) -> Record:
        outcome: list[Record | Exception] = []

        def task_function(config: DictConfig) -> Any:
            try:
                outcome.append(record := self.worker(job))
            except Exception as error:
                outcome.append(error)
                raise
            return record.results

        config = job_config(self.context.config_loader, self.master, hydra_job)
        run_job(task_function, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)
        if isinstance(outcome[0], Exception):
            raise outcome[0]
        return outcome[0]

    def _batch_count(self) -> int:
        launcher = self.master.hydra.launcher
        if self.batches:
            count = self.batches
        elif is_basic(launcher):
            count = 1
        else:
            from joblib import cpu_count, effective_n_jobs

            workers = 2 * effective_n_jobs(launcher.n_jobs) if "n_jobs" in launcher else cpu_count()
            count = launcher.get("array_parallelism", workers)
        return min(count, self.master.hydra.sweeper.max_batch_size or count)

    def _start(self, batches: Sequence[Sequence[Job]], before: Mapping[str, Any]) -> dict[str, str]:
        """Launch the batches and wait. They travel as files, since each gets a copy of the task function."""
        function = _Batch(replace(self, hydra_jobs={}), self.worker.scratch / secrets.token_hex(4))
        for number, batch in enumerate(batches):
            entries = [(job, before.get(job.key), self.hydra_jobs.get(job.key)) for job in batch]
            storage.write_atomically(function.folder / str(number), pickle.dumps(entries))
        # The launcher's logs are kept. A batch is no job of the user's, so it gets no folder and no callback.
        logs, config = self.worker.store.folder.with_name("launcher"), copy.deepcopy(self.master)
        with open_dict(config.hydra):
            config.hydra.sweep.dir = str(logs)
        unseen = [
            *HydraJob.of(0, typed_overrides(config.hydra)).overrides,
            f"hydra.sweep.dir={QuotedString(str(logs), Quote.single).with_quotes()}",
            *("hydra.sweep.subdir=''", "hydra.output_subdir=null", "hydra.job.chdir=false"),
        ]
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(self.context.config_loader, Callback()),  # type: ignore[arg-type]
            task_function=function,
            config=config,
        )
        # The launcher would log a line for each batch.
        logging.getLogger(type(launcher).__module__.rpartition(".")[0]).setLevel(logging.WARNING)
        try:
            endings = launcher.launch([unseen] * len(batches), initial_job_idx=0)
        except (WorkbenchError, BrokenProcessPool):
            raise
        except Exception as error:
            raise WorkbenchError(
                f"The launcher stopped ({one_line(error)}). The same command resumes the sweep."
            ) from error
        causes = map(_cause, endings)
        return {
            job.key: cause for batch, cause in zip(batches, causes, strict=True) if cause for job in batch
        }


def typed_overrides(hydra: Any) -> tuple[str, ...]:
    """The overrides behind a config, from its part ``hydra``. Their interpolations stay as typed."""
    given: Any = OmegaConf.to_container(hydra.overrides)
    return (*given["hydra"], *given["task"])


def runs_here(master: DictConfig) -> bool:
    """Whether jobs need no launcher. The basic one only composes a config first, and sets any environment."""
    return is_basic(master.hydra.launcher) and not master.hydra.job.env_set


def is_basic(plugin: DictConfig) -> bool:
    """Whether a launcher or a sweeper is the one that Hydra comes with."""
    return str(plugin._target_).endswith((".BasicLauncher", ".BasicSweeper"))


def _cause(ending: JobReturn) -> str:
    """Why a batch did not end well, if it did not."""
    try:
        with redirect_stderr(io.StringIO()):  # where Hydra would list the batch's overrides
            _ = ending.return_value
    except Exception as error:
        return one_line(error)
    return ""


@dataclass(frozen=True)
class _Batch:
    """The task function of the launched jobs."""

    launching: Launching
    folder: Path

    def __call__(self, config: DictConfig) -> None:
        store, file = self.launching.worker.store, self.folder / str(HydraConfig.get().job.num)
        for job, first_stamp, hydra_job in pickle.loads(storage.read_bytes(file)):
            if not file.exists():  # The command was stopped, and Slurm takes a while to end a cancelled task.
                break
            # A batch that Slurm has requeued goes on from where it was.
            if store.stamps([job.key]).get(job.key) == first_stamp:
                self.launching.do(job, hydra_job)


def job_config(loader: ConfigLoader, master: DictConfig, job: HydraJob) -> DictConfig:
    """The whole config of one job of a sweep, as Hydra's own launcher composes it."""
    config = loader.load_sweep_config(master, job.overrides)
    OmegaConf.update(config, "hydra.job", {"id": str(job.number), "num": job.number})
    return config
