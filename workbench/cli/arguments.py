"""The command line: the task, a file of settings, Hydra's flags and the overrides."""

import argparse
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from workbench.cli import usage
from workbench.core.errors import InputError

_PLAIN_FILE = "_settings"
"""The config name of a plain file. Its own name could be that of a task."""

_INFO = ("all", "config", "defaults", "defaults-tree", "plugins", "searchpath")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See workbench --help.")


def parse(arguments: Sequence[str]) -> argparse.Namespace:
    """Hydra's flags, which may stand anywhere among the overrides."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    parser.add_argument("words", nargs="*")
    switches = ("-h --help", "--hydra-help", "--version", "-m --multirun", "-r --run", "--resolve")
    for names in (*switches, "-sc --shell-completion"):
        parser.add_argument(*names.split(), action="store_true")
    for names in ("-cd --config-dir", "-cp --config-path", "-cn --config-name", "-p --package"):
        parser.add_argument(*names.split(), action=_Once)
    parser.add_argument("--experimental-rerun")
    parser.add_argument("-c", "--cfg", choices=("job", "hydra", "all"))
    parser.add_argument("-i", "--info", nargs="?", const="all", choices=_INFO)
    return parser.parse_intermixed_args(arguments)


class _Once(argparse.Action):
    def __call__(
        self, parser: argparse.ArgumentParser, options: object, value: object, flag: object = None
    ) -> None:
        if getattr(options, self.dest) is not None:
            parser.error(f"{flag} is given twice, and only one would count. Keep one")
        setattr(options, self.dest, value)


@dataclass(frozen=True)
class Command:
    """What a command line asks for.

    ``start`` is the user's file behind ``config_name``, if there is one. ``flags`` are those of Hydra's that
    make it do something else than run the task.
    """

    task: str
    overrides: tuple[str, ...]
    multirun: bool
    flags: tuple[str, ...]
    config_name: str
    start: Path | None
    config_path: Path | None
    config_dirs: tuple[Path, ...]

    @classmethod
    def of(cls, options: argparse.Namespace) -> "Command":
        task, *words = options.words
        if task not in usage.tasks():
            raise InputError(f"Unknown task {task!r}. Choose from: {', '.join(usage.tasks())}.")
        files = [word for word in words if _is_settings_file(word)]
        if os.path.isfile(options.config_name or "") and not (options.config_path or options.config_dir):
            files, options.config_name = [*files, options.config_name], None
        if len(files) + bool(options.config_name) > 1:
            raise InputError(
                "A command starts from one file of settings. List the others under its defaults."
            )
        if options.multirun and options.run:
            raise InputError("--run and --multirun exclude each other. Keep one.")
        config_path, config_dir = (_folder(options, key) for key in ("config_path", "config_dir"))
        folders = [config_dir] if config_dir else []
        start: Path | None
        if files:
            name, start = _PLAIN_FILE, Path(files[0]).absolute()
            folders.append(start.parent)
        else:
            name = (options.config_name or task).removesuffix(".yaml")
            places = [config_path, config_dir if options.config_name else None]
            candidates = (place / f"{name}.yaml" for place in places if place)
            start = next((file for file in candidates if file.is_file()), None)
        overrides = tuple(word for word in words if word not in files)
        return cls(
            task, overrides, options.multirun, _flags(options), name, start, config_path, tuple(folders)
        )


def _is_settings_file(word: str) -> bool:
    if word.lower().endswith((".yaml", ".yml")):
        return "=" not in word or os.path.isfile(word)
    return "=" not in word and os.path.isfile(word)


def _folder(options: argparse.Namespace, key: str) -> Path | None:
    if (folder := getattr(options, key)) is not None and not os.path.isdir(folder):
        raise InputError(f"--{key.replace('_', '-')} {folder} is not a folder. Check the path.")
    return None if folder is None else Path(folder).absolute()


def _flags(options: argparse.Namespace) -> tuple[str, ...]:
    if (options.resolve or options.package) and not options.cfg:
        raise InputError("--resolve and --package say how to print the settings. Add --cfg job.")
    names = ("cfg", "resolve", "package", "info", "hydra_help", "shell_completion", "experimental_rerun")
    given = {f"--{name.replace('_', '-')}": getattr(options, name) for name in names}
    return tuple(flag if value is True else f"{flag}={value}" for flag, value in given.items() if value)
