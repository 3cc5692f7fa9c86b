"""Setting Hydra up for one command: our plug-ins, our search path, and errors of one line."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import hydra
from hydra.core.config_loader import ConfigLoader
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.plugins import Plugins
from hydra.errors import HydraException, MissingConfigException
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from workbench.cli import groups, sources
from workbench.cli.arguments import Command
from workbench.cli.usage import CONF
from workbench.core.errors import InputError
from workbench.sweeps.cluster import LocalLauncher, SlurmLauncher
from workbench.sweeps.console import notice

_A_YEAR = 365 * 24 * 60
"""Minutes. Nothing on one's own machine needs a time limit, and submitit always sets one."""


class BatchSweeper(Sweeper):
    """The default sweeper. It leaves the sweep to the application, which has the overrides as typed."""

    __module__ = "hydra_plugins.workbench"

    def __init__(self, max_batch_size: int | None, params: Any) -> None:
        """Both settings are read from the config, where each study has params of its own."""

    def setup(self, *, hydra_context: HydraContext, task_function: Any, config: DictConfig) -> None:
        self.hydra_context, self.application, self.config = hydra_context, task_function, config

    def sweep(self, arguments: list[str]) -> None:
        self.application.sweep(self.hydra_context, self.config)


@contextmanager
def installed(command: Command) -> Iterator[ConfigLoader]:
    """Hydra, ready for a command, with a loader of its configs."""
    plugins = Plugins.instance()
    # Hydra takes sweepers and launchers from that package only, so this module stands there too.
    sys.modules[BatchSweeper.__module__] = sys.modules[__name__]
    for plugin in (*sources.PLUGINS, BatchSweeper, SlurmLauncher, LocalLauncher):
        plugins.register(plugin)
    _replace_submitit_launchers()
    _report_hidden_files(command)
    sources.SearchPath.command = command
    root = logging.getLogger()
    level, handlers = root.level, root.handlers[:]
    try:
        with hydra.initialize_config_module(sources.MODULE, job_name=command.task, version_base="1.3"):
            loader = GlobalHydra.instance().config_loader()
        yield loader
    except MissingConfigException as error:
        raise _missing(error, loader) from None
    except (HydraException, OmegaConfBaseException) as error:
        raise InputError(f"{_cause(error)}. See workbench {command.task} --help.") from error
    finally:
        sources.SearchPath.command = None
        root.setLevel(level)  # Hydra sets logging up, and never back.
        root.handlers[:] = handlers


def _replace_submitit_launchers() -> None:
    """Have the options of Hydra's submitit plug-in, if it is installed, name our launchers."""
    with suppress(ImportError):
        from hydra_plugins.hydra_submitit_launcher.config import LocalQueueConf, SlurmQueueConf

        options = {
            "submitit_slurm": SlurmQueueConf(_target_="hydra_plugins.workbench.SlurmLauncher"),
            "submitit_local": LocalQueueConf(
                _target_="hydra_plugins.workbench.LocalLauncher", timeout_min=_A_YEAR
            ),
        }
        for name, node in options.items():
            ConfigStore.instance().store(name, node, group="hydra/launcher", provider="workbench")


def _report_hidden_files(command: Command) -> None:
    """Say which of the user's configs Hydra passes over. It looks in ``--config-dir`` last."""
    if command.config_path and not command.start and (command.config_path / "config.yaml").is_file():
        notice(
            f"{command.config_path / 'config.yaml'} is not read. To start from it, add --config-name config."
        )
    for folder in command.config_dirs:
        for ours in (CONF / f"{command.task}.yaml", *CONF.glob("*/**/*.yaml")):
            theirs = folder / ours.relative_to(CONF)
            if theirs.is_file() and theirs != command.start and not theirs.samefile(ours):
                notice(f"{theirs} is not read, since the workbench has a config of that name. Rename it.")


def _missing(error: MissingConfigException, loader: ConfigLoader) -> InputError:
    group, _, name = (error.missing_cfg_file or "").rpartition("/")
    if not group:
        return InputError(
            f"There is no config {name!r}. Check the name, and give its folder by --config-dir."
        )
    return groups.unknown_option(group, name, error.options or loader.get_group_options(group))


def _cause(error: BaseException) -> str:
    """The first line of Hydra's message, and of the one behind it."""
    messages = (str(each).replace(":\n", ": ").strip() for each in (error, error.__cause__) if each)
    return ": ".join(dict.fromkeys(message.splitlines()[0].rstrip(".") for message in messages if message))
