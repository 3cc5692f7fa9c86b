"""A Hydra launcher for Slurm, and for its stand-in on one machine, through submitit.

It takes the settings of Hydra's submitit launcher and replaces it. That one leaves its tasks in the queue on
Ctrl-C, gives up on all of them when one is lost, and waits for ever where Slurm keeps no accounts.
"""

import getpass
import signal
import subprocess
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from hydra.core.singleton import Singleton
from hydra.core.utils import JobReturn, JobStatus, run_job, setup_globals
from hydra.plugins.launcher import Launcher
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig, OmegaConf

from workbench.core.errors import InputError, WorkbenchError
from workbench.sweeps import signals
from workbench.sweeps.launch import typed_overrides

_SHARED = {
    *("name", "timeout_min", "stderr_to_stdout"),
    *("nodes", "tasks_per_node", "cpus_per_task", "gpus_per_node", "mem_gb"),
}
"""The settings that submitit takes without the cluster's name before them."""

_RIVALS = {"mem_gb": ("mem", "mem_per_cpu", "mem_per_gpu"), "cpus_per_task": ("cpus_per_gpu",)}
_GIVES_WAY = {"mem_gb": 4, "cpus_per_task": 1}
"""What ``conf/hydra/launcher/slurm.yaml`` asks for. Slurm refuses each beside one of its rivals."""

_ENDED = {
    *("COMPLETED", "CANCELLED", "FAILED", "PREEMPTED", "TIMEOUT", "DEADLINE"),
    *("BOOT_FAIL", "NODE_FAIL", "OUT_OF_MEMORY"),
}
_LONGEST_POLL = 30
"""Seconds between questions to Slurm, late in a long sweep. Sites ask users to spare the controller."""


class SlurmLauncher(Launcher):
    """Waits for every task, gives a lost one a failed ``JobReturn``, and cancels all when it is stopped."""

    __module__ = "hydra_plugins.workbench"  # the name under which Hydra loads it
    cluster = "slurm"

    def __init__(self, **settings: Any) -> None:
        self.settings: Any = OmegaConf.to_container(OmegaConf.create(settings), resolve=True)

    def setup(self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig) -> None:
        self.task = _Task(hydra_context, task_function, config)

    def launch(self, job_overrides: Sequence[Sequence[str]], initial_job_idx: int) -> Sequence[JobReturn]:
        executor, state, count = self._executor(), Singleton.get_state(), len(job_overrides)
        tasks: list[Any] = []
        try:
            with signals.undisturbed():  # or tasks could be in the queue whose numbers we never learn
                numbers = range(initial_job_idx, initial_job_idx + count)
                tasks = executor.map_array(self.task, job_overrides, numbers, [state] * count)
            states = self._wait(tasks)
        except BaseException:
            with signals.undisturbed():
                self._cancel(tasks)
            raise
        return [
            _ending(task, states[task.job_id], job) for task, job in zip(tasks, job_overrides, strict=True)
        ]

    def _executor(self) -> Any:
        if not hasattr(signal, "SIGUSR2"):
            raise InputError("submitit needs signals that Windows lacks. Use hydra/launcher=joblib.")
        import submitit

        settings = _without_rivals(self.settings, typed_overrides(self.task.master.hydra))
        if settings["nodes"] * settings["tasks_per_node"] > 1:
            raise InputError(
                "Every process of a task would do the same jobs. Leave hydra.launcher.nodes and "
                "hydra.launcher.tasks_per_node at 1, and raise batches."
            )
        folder = settings.pop("submitit_folder")
        named = {key if key in _SHARED else f"{self.cluster}_{key}": value for key, value in settings.items()}
        retries = {key: named.pop(key) for key in list(named) if key.endswith("max_num_timeout")}
        executor = submitit.AutoExecutor(folder, cluster=self.cluster, **retries)
        executor.update_parameters(**named)
        return executor

    def _wait(self, tasks: Sequence[Any]) -> dict[str, str]:
        """Each task's last state, once all have ended."""
        start, states = time.monotonic(), dict[str, str]()
        while waiting := [task for task in tasks if task.job_id not in states]:
            time.sleep(min(_LONGEST_POLL, 0.5 + (time.monotonic() - start) / 20))
            queue = self._queue()
            for task in waiting:
                if task.paths.result_pickle.exists():
                    states[task.job_id] = "COMPLETED"
                elif queue is None:
                    if task.done():
                        states[task.job_id] = task.state
                elif queue.get(task.job_id, "COMPLETED") in _ENDED:
                    states[task.job_id] = queue.get(task.job_id, "no longer in the queue")
        return states

    def _queue(self) -> dict[str, str] | None:
        """The state of each of the user's tasks that Slurm still lists, if it answers."""
        command = ["squeue", "--all", "--array", "--noheader", "--states=all", "--format=%i %T"]
        try:
            listing = subprocess.run(
                [*command, f"--user={getpass.getuser()}"],
                capture_output=True,
                text=True,
                check=True,
                timeout=60,
            )
        except (OSError, subprocess.SubprocessError):
            return None
        return {words[0]: words[-1] for line in listing.stdout.splitlines() if (words := line.split())}

    def _cancel(self, tasks: Sequence[Any]) -> None:
        """Cancel whole arrays, or a waiting task would start as each running one is cancelled."""
        arrays = sorted({task.job_id.partition("_")[0] for task in tasks})
        if arrays:
            subprocess.run(["scancel", *arrays], check=False)


class LocalLauncher(SlurmLauncher):
    """The same on this machine's processes."""

    __module__ = "hydra_plugins.workbench"
    cluster = "local"

    def _queue(self) -> None:
        return None

    def _cancel(self, tasks: Sequence[Any]) -> None:
        for task in tasks:
            task.cancel()


def _without_rivals(settings: dict[str, Any], typed: Sequence[str]) -> dict[str, Any]:
    """The settings, less each default of ours that the user has replaced by another way to ask."""
    further = {
        key.replace("-", "_"): value for key, value in settings.get("additional_parameters", {}).items()
    }
    given, settings = {**settings, **further}, dict(settings)
    for key, rivals in _RIVALS.items():
        rival = next((rival for rival in rivals if given.get(rival) is not None), None)
        if rival and settings[key] is not None:
            if settings[key] != _GIVES_WAY[key] or any(f"hydra.launcher.{key}=" in line for line in typed):
                raise InputError(f"Slurm takes hydra.launcher.{key} or {rival}, not both. Leave one out.")
            settings[key] = None
    return settings


def _ending(task: Any, state: str, overrides: Sequence[str]) -> JobReturn:
    """What a task returned, or a failure that says where to look."""
    from submitit.core.utils import FailedJobError, UncompletedJobError

    # A task that ended well has written its result, which a network file system may show late.
    deadline = time.monotonic() + (_LONGEST_POLL if state == "COMPLETED" else 0)
    while not task.paths.result_pickle.exists() and time.monotonic() < deadline:
        time.sleep(1)
    if task.paths.result_pickle.exists():
        state = "FAILED"
        with suppress(FailedJobError, UncompletedJobError):
            return task.result()
    ending = JobReturn(overrides=overrides, status=JobStatus.FAILED)
    ending.return_value = WorkbenchError(
        f"Its task {task.job_id} ended early ({state}): see {task.paths.stderr}."
    )
    return ending


class _Signalled(BaseException):
    """Carries what submitit's signal handler raised past all that would take it for a job's own failure."""


@dataclass(frozen=True)
class _Task:
    """What runs on a node: one Hydra job."""

    context: HydraContext
    function: TaskFunction
    master: DictConfig

    def __call__(self, overrides: Sequence[str], number: int, hydra_state: Any) -> JobReturn:
        import submitit

        Singleton.set_state(hydra_state)
        setup_globals()
        environment = submitit.JobEnvironment()
        config = self.context.config_loader.load_sweep_config(self.master, list(overrides))
        OmegaConf.update(config, "hydra.job", {"id": environment.job_id, "num": number})
        warning = getattr(signal, f"SIG{environment.USR_SIG}")
        requeue: Any = signal.getsignal(warning)

        def leave(*arguments: Any) -> None:
            try:
                requeue(*arguments)
            except BaseException as error:
                raise _Signalled(error) from None

        try:
            with signals.handled([warning], leave):
                return run_job(self.function, config, "hydra.sweep.dir", "hydra.sweep.subdir", self.context)
        except _Signalled as carrier:
            raise carrier.args[0] from None

    def checkpoint(self, *arguments: Any) -> Any:
        """What submitit requeues: the same call."""
        import submitit

        return submitit.helpers.DelayedSubmission(self, *arguments)
