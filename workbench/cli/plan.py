"""What a command comes to: one job or a sweep, on which sweeper, and in which folders."""

import copy
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from workbench.cli import settings as typed
from workbench.cli.composer import Composer, Draft, Lines
from workbench.cli.review import Review
from workbench.cli.tasks import Task
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.sweeps.console import notice
from workbench.sweeps.launch import HydraJob, is_basic, job_config

_OF_ONE_JOB = re.compile(r"\$\{hydra:(?!runtime\.cwd\}|job\.name\})")
"""An interpolation that Hydra may answer differently for each job."""

_OUR_DIR, _USUAL_SUBDIR = "${out}", "${hydra.job.num}"


class Planned(NamedTuple):
    """A job's final settings, and the job as Hydra knows it."""

    settings: dict[str, Any]
    hydra: HydraJob


@dataclass(frozen=True)
class RunSettings:
    """The keys of ``_run.yaml`` that say how to run, and change no result."""

    out: Path
    cache: bool
    batches: int | None
    minimize: tuple[str, ...]

    @classmethod
    def apart_from(cls, values: dict[str, Any]) -> tuple["RunSettings", dict[str, Any]]:
        """These settings, and the rest of a job's."""
        given = typed.Settings(values)
        columns = tuple(checks.instance(name, "minimize", str) for name in given.listed("minimize"))
        run = cls(given.path("out"), given.flag("cache"), given.optional_integer("batches", least=1), columns)
        return run, {key: value for key, value in values.items() if key not in vars(run)}


class Plan:
    """A command's overrides with its stored sweeps, and Hydra's settings, which are its first job's."""

    def __init__(self, composer: Composer) -> None:
        command = composer.command
        self.composer, self.task = composer, Task(command.task)
        self.review = Review(self.task, composer)
        axes = composer.parse(command.overrides, command.multirun)
        self.sweeps = composer.with_stored_sweeps(axes)
        self.first = composer.first(self.sweeps[0])
        self.config, _, self.hydra = composer.compose(self.first.shape)
        self.review.note_references(
            {"hydra": [self.hydra[part] for part in ("run", "sweep", "launcher", "callbacks")]}
        )

        sweeper, launcher = self.config.hydra.sweeper, self.config.hydra.launcher
        self.is_batched = sweeper._target_.endswith(".BatchSweeper")
        self.is_optimised = not (self.is_batched or is_basic(sweeper))
        is_asked = command.multirun or self.hydra["mode"] == "MULTIRUN"
        is_stored = self.sweeps != [axes] or bool(self.hydra["sweeper"].get("params"))
        has_other_plugin = not (self.is_batched and is_basic(launcher))
        self.is_sweep = is_asked or is_stored or has_other_plugin
        self._check(next((f"{axis.key}={axis.typed}" for axis in axes if axis.swept), None))

    def _check(self, swept: str | None) -> None:
        if swept and not self.is_sweep:
            raise InputError(f"{swept} gives several values. Add -m to sweep, or write a list as [A,B].")
        if self.is_batched:
            _check_batch_sweeper(self.hydra["sweeper"])
        used, other = self._part, "run" if self.is_sweep else "sweep"
        if self.hydra[other]["dir"] != _OUR_DIR and not self._names_folder:
            what = "a sweep" if self.is_sweep else "a lone job"
            notice(f"hydra.{other}.dir has no effect on {what}, whose folder is hydra.{used}.dir or out.")

    @property
    def _part(self) -> str:
        return "sweep" if self.is_sweep else "run"

    @property
    def _names_folder(self) -> bool:
        return self.hydra[self._part]["dir"] != _OUR_DIR

    @property
    def _needs_job_folders(self) -> bool:
        uses_folder = self.hydra["job"]["chdir"] or "runtime.output_dir" in repr(self.first.settings)
        return bool(uses_folder or self.hydra["callbacks"])

    @cached_property
    def has_folders(self) -> bool:
        """Whether the user has asked for Hydra's folders, or for something that needs them."""
        if self._names_folder or self._needs_job_folders or self.hydra["sweep"]["subdir"] != _USUAL_SUBDIR:
            return True
        subdir = self.hydra["output_subdir"]
        return subdir is not None and (
            subdir != ".hydra" or self.review.is_told(self.first, "hydra.output_subdir")
        )

    @cached_property
    def has_hydra_jobs(self) -> bool:
        """Whether each job of a sweep must go through Hydra, which takes some tenths of a second."""
        return self._needs_job_folders or (self.has_folders and self.hydra["output_subdir"] is not None)

    def without_folders(self) -> Lines:
        """Overrides that keep Hydra from making folders and files, unless the user has asked for them."""
        if self.has_folders:
            return ()
        is_ours = self.hydra["runtime"]["choices"].get("hydra/job_logging") == "workbench"
        no_log_file = ("hydra.job_logging.root.handlers=[console]",) if is_ours else ()
        return ("hydra.run.dir=.", "hydra.sweep.subdir=''", "hydra.output_subdir=null", *no_log_file)

    def with_out(self, draft: Draft, settings: dict[str, Any], hydra: Any) -> dict[str, Any]:
        """The settings, with the folder that the user gave Hydra as ``out``, unless that is given too."""
        if not self._names_folder or "out" not in settings or self.review.is_told(draft, "out"):
            return settings
        if "${out}" in self.hydra[self._part]["dir"]:
            return settings
        return {**settings, "out": hydra[self._part].dir}

    def jobs(self, master: DictConfig) -> list[Planned]:
        """The settings of every job. ``master`` is Hydra's config for the whole command."""
        drafts = self.composer.drafts(self.sweeps)
        for shape in dict.fromkeys(draft.shape for draft in drafts):
            self._require_same_hydra(shape)
        own, planned = copy.deepcopy(master), []  # Resolving makes its part hydra read-only.
        for number, draft in enumerate(drafts):
            job = HydraJob.of(number, draft.overrides)
            settings = self.review.settings(draft, self.resolved(draft, own, job))
            planned.append(Planned(self.with_out(draft, settings, own.hydra), job))
        if self.has_folders:
            _ = own.hydra.sweep.dir  # A time in its name is now fixed for every job.
        OmegaConf.copy_cache(own, master)
        return planned

    def _require_same_hydra(self, shape: Lines) -> None:
        ours, theirs = (_for_all_jobs(part) for part in (self.hydra, self.composer.compose(shape).hydra))
        if differing := [key for key in ours if ours[key] != theirs[key]]:
            raise InputError(
                f"The swept configs differ in hydra.{differing[0]}, of which a sweep has one. Give it on the "
                "command line, or run them one at a time."
            )

    def resolved(self, draft: Draft, master: DictConfig, job: HydraJob) -> dict[str, Any]:
        """A job's settings with their interpolations done. ``${now:...}`` is the same for all."""
        if "${" not in (text := repr(draft.settings)):
            return draft.settings
        whole = master
        if _OF_ONE_JOB.search(text):
            whole = job_config(self.composer.loader, master, job)
            folder = (
                os.path.join(whole.hydra.sweep.dir, whole.hydra.sweep.subdir) if "output_dir" in text else "."
            )
            whole.hydra.runtime.output_dir = os.path.abspath(folder)
        config = OmegaConf.create(draft.settings)
        OmegaConf.copy_cache(master, config)
        earlier = HydraConfig.instance().cfg
        try:
            if "${hydra:" in text:
                HydraConfig.instance().set_config(whole)
            values: Any = OmegaConf.to_container(config, resolve=True)
        finally:
            HydraConfig.instance().cfg = earlier
        OmegaConf.copy_cache(config, master)
        return values

    def report_unused(self, run: RunSettings) -> None:
        """Say which of the settings of the run have no effect on this one."""
        if run.batches is not None and (not self.is_batched or is_basic(self.config.hydra.launcher)):
            notice("batches has no effect: it is for the default sweeper with a launcher, such as joblib.")
        if list(run.minimize) != typed.listed(self.composer.defaults["minimize"]) and not self.is_optimised:
            notice("minimize has no effect without a sweeper that optimises. Add hydra/sweeper=optuna.")


def _check_batch_sweeper(sweeper: dict[str, Any]) -> None:
    if odd := sweeper.keys() - {"_target_", "max_batch_size", "params"}:
        raise InputError(
            f"Nothing reads hydra.sweeper.{min(odd)}. A sweep is stored in hydra.sweeper.params."
        )
    if sweeper["max_batch_size"] is not None:
        checks.integer(sweeper["max_batch_size"], "hydra.sweeper.max_batch_size", least=1)


def _for_all_jobs(hydra: dict[str, Any]) -> dict[str, Any]:
    """Hydra's settings, less those that differ from job to job."""
    job, sweeper = {**hydra["job"], "override_dirname": None}, {**hydra["sweeper"], "params": None}
    return {**hydra, "job": job, "sweeper": sweeper, "overrides": None, "runtime": None, "mode": None}
