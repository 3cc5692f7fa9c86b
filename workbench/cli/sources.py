"""Where Hydra finds configs, as plug-ins: the task, users' folders, and the options that have no file."""

import builtins
import json
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.core.object_type import ObjectType
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from workbench.cli import config_files, groups, overrides, tasks, usage
from workbench.cli.arguments import Command
from workbench.cli.config_files import ConfigFile
from workbench.cli.usage import CONF

MODULE = "workbench.conf"
TASK = "_task"
"""A name for the task's own config that no file of the user's hides."""

_GLOBAL = "_global_"


class _Source(ConfigSource):
    """A source with no groups. Hydra makes sources from their paths alone, so a path is a JSON list."""

    @classmethod
    def at(cls, *arguments: object) -> str:
        return f"{cls.scheme()}://{json.dumps([str(each) for each in arguments], ensure_ascii=False)}"

    @property
    def arguments(self) -> builtins.list[str]:
        return json.loads(self.path)

    def result(self, content: dict[str, Any], package: str | None) -> ConfigResult:
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(content), {"package": package})

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return False

    def list(self, config_path: str, results_filter: ObjectType | None) -> builtins.list[str]:
        return []


class TaskSource(_Source):
    """``conf/TASK.yaml``, with what every task of its kind has."""

    @staticmethod
    def scheme() -> str:
        return "task"

    def is_config(self, config_path: str) -> bool:
        return config_path.removesuffix(".yaml") in (TASK, *self.arguments)

    def load_config(self, config_path: str) -> ConfigResult:
        task = tasks.Task(*self.arguments)
        file = config_files.own(task.name)
        common = "_run" if task.makes_rows else "_hydra"
        defaults = file.defaults if common in file.defaults else [common, *file.defaults]
        named = {"job": {"name": task.name}, **file.settings.get("hydra", {})}
        whole = ConfigFile({**file.settings, "hydra": named}, [*task.more_defaults(), *defaults], _GLOBAL)
        return self.result(whole.content, whole.package)


class ConfSource(_Source):
    """The other files of ``conf/``. Hydra's own source would parse each again for every composition."""

    @staticmethod
    def scheme() -> str:
        return "conf"

    def is_config(self, config_path: str) -> bool:
        return config_path.removesuffix(".yaml") in _own_names()

    def load_config(self, config_path: str) -> ConfigResult:
        file = config_files.own(config_path.removesuffix(".yaml"))
        return self.result(file.content, file.package)


@cache
def _own_names() -> set[str]:
    return {path.relative_to(CONF).with_suffix("").as_posix() for path in CONF.rglob("*.yaml")}


class StartSource(_Source):
    """The user's file that a command starts from, on top of the task's config."""

    @staticmethod
    def scheme() -> str:
        return "start"

    def is_config(self, config_path: str) -> bool:
        return config_path == self.arguments[1]

    def load_config(self, config_path: str) -> ConfigResult:
        task, _, path = self.arguments
        file = config_files.as_plain_settings(config_files.read(Path(path)), task, Path(path))
        defaults = [f"/{TASK}" if entry in (task, f"/{task}") else entry for entry in file.defaults]
        if not _includes_task(defaults, task, Path(path).parent):
            defaults = [f"/{TASK}", *map(_as_override, defaults)]
        return self.result(file._replace(defaults=defaults).content, _GLOBAL)


def _includes_task(defaults: list[Any], task: str, folder: Path, seen: tuple[str, ...] = ()) -> bool:
    """Whether a defaults list brings in the task's config or its parts, itself or through other files."""
    for name in (entry.strip("/").removesuffix(".yaml") for entry in defaults if isinstance(entry, str)):
        if name in (task, TASK) or (name.startswith("_") and (CONF / f"{name}.yaml").is_file()):
            return True
        if name not in seen and (included := folder / f"{name}.yaml").is_file():
            inner = config_files.read(included).defaults
            if _includes_task(inner, task, folder, (*seen, name)):
                return True
    return False


def _as_override(entry: Any) -> Any:
    """``GROUP: OPTION`` in a defaults list, for a group of which the task has chosen an option already."""
    if isinstance(entry, dict) and len(entry) == 1:
        ((key, option),) = entry.items()
        if key.lstrip("/") in groups.GROUPS:
            return {f"override {key}": option}
    return entry


class FolderSource(_Source):
    """A folder of the user's configs. Unlike Hydra's own source, it takes ``design: ryu`` in a study."""

    @staticmethod
    def scheme() -> str:
        return "folder"

    def _file(self, config_path: str) -> Path:
        return Path(self.arguments[1], f"{config_path.removesuffix('.yaml')}.yaml")

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def is_group(self, config_path: str) -> bool:
        task, root = self.arguments
        if config_path in usage.keys(task) and config_path not in groups.GROUPS:
            return False  # A folder that happens to be called out leaves that key a plain setting.
        folder = Path(root, config_path)
        return folder.is_dir() and any(folder.rglob("*.yaml"))

    def list(self, config_path: str, results_filter: ObjectType | None) -> builtins.list[str]:
        entries = builtins.list(Path(self.arguments[1], config_path).iterdir())
        configs = [entry.stem for entry in entries if entry.suffix == ".yaml" and entry.is_file()]
        folders = [entry.name for entry in entries if self.is_group(Path(config_path, entry.name).as_posix())]
        kinds = {ObjectType.CONFIG: configs, ObjectType.GROUP: folders, None: configs + folders}
        return sorted(set(kinds[results_filter]))

    def load_config(self, config_path: str) -> ConfigResult:
        file: ConfigFile = config_files.read(self._file(config_path))
        if file.package == _GLOBAL or (file.package is None and "/" not in config_path):
            file = config_files.as_settings(file, self.arguments[0], self._file(config_path))
        return self.result(file.content, file.package)


class OptionSource(_Source):
    """The options that are written out, such as ``objective=mine.py:f`` or ``ordering=2``."""

    @staticmethod
    def scheme() -> str:
        return "options"

    def is_config(self, config_path: str) -> bool:
        group, _, name = config_path.partition("/")
        return groups.named_option(group, name) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        group, _, name = config_path.partition("/")
        return self.result(groups.named_option(group, name) or {}, None)


class SearchPath(SearchPathPlugin):
    """Puts the sources of the command that is running around ``conf/``, in Hydra's order of precedence."""

    command: ClassVar[Command | None] = None

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if (command := self.command) is None:
            return
        first = [("workbench", TaskSource.at(command.task)), ("workbench", ConfSource.at())]
        last = [("workbench", OptionSource.at())]
        if command.config_path:
            first.insert(0, ("user", FolderSource.at(command.task, command.config_path)))
        if command.start:
            first.insert(0, ("user", StartSource.at(command.task, command.config_name, command.start)))
        last[:0] = [("user", FolderSource.at(command.task, folder)) for folder in _folders(command)]
        for provider, path in first:
            search_path.prepend(provider, path, anchor=SearchPathQuery(provider="main"))
        for provider, path in last:
            search_path.append(provider, path)


def _folders(command: Command) -> list[Path]:
    """The folders of ``--config-dir`` and of ``hydra.searchpath``, which are all read in one way."""
    typed = next((line for line in command.overrides if line.startswith("hydra.searchpath=")), None)
    listed: Any = None
    if typed:
        listed = overrides.parse(typed, multirun=False).values[0]
    elif command.start:
        settings = config_files.read(command.start).settings
        listed = OmegaConf.select(OmegaConf.create(settings), "hydra.searchpath")
    is_list = isinstance(listed, list) or OmegaConf.is_list(listed)  # Hydra refuses anything else.
    entries = [str(entry).removeprefix("file://") for entry in listed] if is_list else []
    return [*command.config_dirs, *(Path(entry).absolute() for entry in entries if Path(entry).is_dir())]


PLUGINS = (TaskSource, ConfSource, StartSource, FolderSource, OptionSource, SearchPath)
