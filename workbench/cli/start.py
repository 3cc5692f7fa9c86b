"""Starting ``hydra.main`` on a command, with its overrides in Hydra's own grammar."""

import copy
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import hydra
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from workbench.cli import plugins, sources
from workbench.cli.application import Application, LoneFailure
from workbench.cli.arguments import Command
from workbench.cli.composer import Composer
from workbench.cli.plan import Plan, RunSettings
from workbench.core.errors import InputError
from workbench.sweeps import signals
from workbench.sweeps.console import show
from workbench.sweeps.launch import HydraJob
from workbench.sweeps.results import flattened
from workbench.sweeps.sweep import update_table
from workbench.sweeps.tables import as_text


def start(command: Command) -> int:
    """Run a command, and return its exit status."""
    with plugins.installed(command) as loader:
        if command.flags in (("--shell-completion",), ("--hydra-help",)):
            _hydra_main(command, lambda config: None, [*command.flags, *command.overrides])
            return 0
        plan = Plan(Composer(command, loader))
        application, lines = Application(plan), [*plan.first.overrides]
        if not plan.is_sweep:
            plan.composer.drafts(plan.sweeps)  # refuses an override for which the job has no key
        if "--cfg=job" in command.flags and plan.is_sweep and plan.is_batched:
            _show_jobs(plan)
        elif command.flags:
            _hydra_main(command, application, [*command.flags, *lines, *_recalled(plan)])
        elif plan.is_batched:
            mode = "--multirun" if plan.is_sweep else "--run"
            _hydra_main(command, application, [mode, *lines, *plan.without_folders()])
        else:
            _on_stock_sweeper(command, application)
        return application.status


def _hydra_main(command: Command, task_function: Any, arguments: Sequence[str]) -> None:
    main = hydra.main(f"pkg://{sources.MODULE}", command.config_name, version_base="1.3")(task_function)
    typed, sys.argv = sys.argv, ["workbench", *arguments]
    try:
        main()
    except LoneFailure as carrier:
        raise carrier.args[0] from carrier.args[0].__cause__
    except SystemExit as leaving:
        if leaving.code:
            raise InputError(
                f"Hydra has stopped, as it says above. See workbench {command.task} --help."
            ) from None
    finally:
        sys.argv = typed


def _recalled(plan: Plan) -> list[str]:
    """Overrides for what a saved design gives the first job, so that Hydra prints what would be run.

    The job's keys are checked on the way. Hydra prints settings that are missing or cannot be resolved.
    """
    first = plan.first
    if "???" not in first.settings.values():
        with suppress(OmegaConfBaseException):
            resolved = plan.resolved(first, copy.deepcopy(plan.config), HydraJob.of(0, first.overrides))
            settings = plan.review.settings(first, resolved)
            changed = flattened({key: value for key, value in settings.items() if value != resolved[key]})
            axes = plan.composer.parse([f"{key}={as_text(value)}" for key, value in changed.items()], False)
            return [axis.line for axis in axes]
    return []


def _show_jobs(plan: Plan) -> None:
    """Hydra's ``--cfg`` takes one job. This prints the settings of each job of a sweep."""
    flags = dict(flag.partition("=")[::2] for flag in plan.composer.command.flags)
    package = flags.get("--package", "").removeprefix("_global_")
    jobs = plan.jobs(plan.composer.compose(plan.first.overrides).config)
    parts = (OmegaConf.select(OmegaConf.create(job.settings), package) for job in jobs)
    texts = (OmegaConf.to_yaml(part) if OmegaConf.is_config(part) else f"{part}\n" for part in parts)
    show("---\n".join(dict.fromkeys(texts)), end="")


def _on_stock_sweeper(command: Command, application: Application) -> None:
    """Each job is one of Hydra's. They still resume and share designs, and the table is written last."""
    plan = application.plan
    if len(plan.sweeps) > 1:
        raise InputError(
            "This sweeper does not read hydra.sweeper.params from swept configs. Run them one at a time, or "
            "leave hydra/sweeper as it is."
        )
    lines = (axis.line for axis in plan.sweeps[0])
    arguments = ["--multirun", *lines, *plan.without_folders()]
    if (out := _first_out(plan)) is None:
        return _hydra_main(command, application, arguments)
    with application.sweeping_into(out) as worker:
        try:
            _hydra_main(command, application, arguments)
        finally:
            with signals.undisturbed():
                if worker.store.stamps():
                    update_table(worker.store, [], out)
                    show(f"Table: {out / 'results.csv'}")


def _first_out(plan: Plan) -> Path | None:
    """The first job's ``out``, if it can be known yet. A job with another one writes its own table."""
    if plan.task.makes_rows:
        with suppress(OmegaConfBaseException, HydraException):
            master = plan.composer.compose(plan.first.overrides).config
            resolved = plan.resolved(plan.first, master, HydraJob.of(0, plan.first.overrides))
            settings = plan.with_out(plan.first, plan.review.settings(plan.first, resolved), master.hydra)
            return RunSettings.apart_from(settings)[0].out
    return None
