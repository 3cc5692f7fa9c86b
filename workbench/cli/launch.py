"""Handing jobs to Hydra's launchers.

A launcher composes a config for everything that it starts, so it is given batches of jobs.
"""

import json
import tempfile
from collections.abc import Callable, Sequence
from concurrent.futures.process import BrokenProcessPool
from dataclasses import asdict
from functools import partial
from pathlib import Path

from hydra._internal.callbacks import Callbacks
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.types import HydraContext
from omegaconf import DictConfig

from workbench.cli.console import one_line
from workbench.cli.jobs import failure, run_batch
from workbench.cli.settings import Plan
from workbench.core.errors import WorkbenchError
from workbench.sweeps.store import Job, Store


def launch(plan: Plan, store: Store, jobs: Sequence[Job], batches: int | None) -> None:
    """Do ``jobs`` on the launcher that the plan names. Each leaves a record in the store."""
    kind = plan.master.hydra.launcher._target_.rpartition(".")[2]
    if kind == "BasicLauncher":
        return run_batch(store, jobs)
    count = batches or _usual_batches(kind, plan.master.hydra.launcher)
    before = store.stamps(job.key for job in jobs)

    def missing(jobs: Sequence[Job]) -> list[Job]:
        now = store.stamps(job.key for job in jobs)
        return [job for job in jobs if now.get(job.key) == before.get(job.key)]

    # Names are hashes, so their order spreads the costly jobs evenly over the batches.
    jobs = sorted(jobs, key=lambda job: job.name)
    while jobs := missing(jobs):
        dealt = [jobs[first::count] for first in range(min(count, len(jobs)))]
        if _survives(partial(_start, plan, store, dealt)):
            return
        # A dead worker takes its pool with it. The job to blame is the first unfinished one of some batch.
        for suspect in [job for batch in dealt for job in missing(batch)[:1]]:
            if not _survives(partial(_start, plan, store, [[suspect]])):
                store.save(failure(suspect, "Its process died, perhaps for want of memory."))


def _usual_batches(kind: str, launcher: DictConfig) -> int:
    from joblib import cpu_count, effective_n_jobs

    if kind == "JoblibLauncher":
        return 2 * effective_n_jobs(launcher.n_jobs)
    return int(launcher.get("array_parallelism", cpu_count()))


def _survives(start: Callable[[], None]) -> bool:
    try:
        start()
    except BrokenProcessPool:
        return False
    except WorkbenchError:
        raise
    except Exception as error:
        raise WorkbenchError(
            f"The launcher stopped ({one_line(error)}). The same command resumes the sweep."
        ) from error
    return True


def _start(plan: Plan, store: Store, batches: Sequence[Sequence[Job]]) -> None:
    """Launch one Hydra job a batch. Batches travel as files, since each job gets a copy of the function."""
    folder = store.folder.with_name("launcher")
    folder.mkdir(parents=True, exist_ok=True)
    plan.master.hydra.sweep.dir = str(folder)
    plan.master.hydra.overrides.hydra.append(
        f"hydra.sweep.dir={QuotedString(str(folder), Quote.single).with_quotes()}"
    )
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for number, batch in enumerate(batches):
            Path(scratch, str(number)).write_text(json.dumps(list(map(asdict, batch))))
        launcher = Plugins.instance().instantiate_launcher(
            hydra_context=HydraContext(plan.loader, Callbacks(plan.master)),
            task_function=partial(_work, store, scratch),
            config=plan.master,
        )
        for ending in launcher.launch([[f"+batch={number}"] for number in range(len(batches))], 0):
            _ = ending.return_value  # raises what the batch raised


def _work(store: Store, scratch: str, config: DictConfig) -> None:
    run_batch(store, [Job(**job) for job in json.loads(Path(scratch, str(config.batch)).read_text())])
