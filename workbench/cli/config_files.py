"""Users' YAML files, read so that a setting means there what it means on the command line."""

import codecs
import os
import re
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from workbench.cli import groups, overrides, ranges, usage
from workbench.core import storage
from workbench.core.errors import InputError

_WHOLE_NUMBERS = (
    "n",
    "blocks",
    "seed",
    "ordering",
    "operators.unrestricted",
    "min_w_degree",
    "horizon",
    "shown",
)
"""Keys in whose value a comma is never a decimal mark."""


class ConfigFile(NamedTuple):
    """A file's settings, with its defaults list apart, and the package that its header names."""

    settings: dict[str, Any]
    defaults: list[Any]
    package: str | None

    @property
    def content(self) -> dict[str, Any]:
        """What Hydra is given. The file's own settings come last, unless its defaults list places them."""
        ending = [] if "_self_" in self.defaults else ["_self_"]
        return {"defaults": [*self.defaults, *ending], **self.settings} if self.defaults else self.settings


def read(path: Path) -> ConfigFile:
    """A file as Hydra would read it, except that paths and names stay as they are written."""
    text = _decoded(path)
    try:
        written = yaml.load(text, yaml.BaseLoader) or {}
        if not isinstance(written, dict):
            raise InputError(
                f"{path} must hold settings, one KEY: VALUE a line, with a space after the colon."
            )
        settings = _as_written(OmegaConf.to_container(OmegaConf.create(text or "{}")), written, "", path)
    except (yaml.YAMLError, OmegaConfBaseException) as error:
        cause = re.sub(r'in "<\w+ string>", (line \d+).*?\^', r"(\1)", str(error), flags=re.DOTALL)
        raise InputError(f"{path} is not valid YAML: {cause}. Correct it.") from None
    return _config_file(settings, text, path)


@cache
def own(name: str) -> ConfigFile:
    """A file of ``conf/``. It is parsed once, and so its settings must not be changed."""
    path = usage.CONF / f"{name}.yaml"
    text = path.read_text(encoding="utf-8")
    settings: Any = OmegaConf.to_container(OmegaConf.create(text))
    return _config_file(settings, text, path)


def _config_file(settings: dict[str, Any], text: str, path: Path) -> ConfigFile:
    header = re.match(r"(?:\s*#\s*@.*\n)*?\s*#\s*@package\s+(\S+)", text)
    defaults = settings.pop("defaults", [])
    if not isinstance(defaults, list):
        raise InputError(f"In {path}, defaults must be a list, with a dash before each entry.")
    return ConfigFile(settings, defaults, header[1] if header else None)


def _decoded(path: Path) -> str:
    content = storage.read_bytes(path)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None


def _as_written(value: Any, written: Any, key: str, path: Path) -> Any:
    """YAML makes a number of 2024_01_15, false of no, and 8 of 010."""
    if isinstance(value, dict) and isinstance(written, dict):
        return {
            name: _as_written(item, written.get(name), f"{key}.{name}".lstrip("."), path)
            for name, item in value.items()
        }
    if isinstance(value, list) and isinstance(written, list):
        return [_as_written(item, text, key, path) for item, text in zip(value, written, strict=True)]
    if not isinstance(written, str):
        return value
    value = overrides.as_text_of(key, value, written)
    if (
        isinstance(value, str)
        and key in {*overrides.TEXT_KEYS, *overrides.FILE_OR_NUMBER} - overrides.CAPTIONS
    ):
        value = os.path.expanduser(value)
    if type(value) in (int, float) and re.fullmatch(r"[-+]?(0\d+|.*:.*)", written):
        raise InputError(
            f"In {path}, YAML reads {key}: {written} as {value}. Write it plainly, or in quotes."
        )
    return value


def _with_choices(file: ConfigFile, task: str) -> ConfigFile:
    """Turn each ``GROUP: OPTION`` among the settings into an entry of the defaults list."""
    settings, choices = dict(file.settings), []
    for key, value in file.settings.items():
        is_ours = key in groups.GROUPS and key in usage.keys(task)
        if not isinstance(value, dict) and (is_ours or str(key).startswith("hydra/")):
            choices.append({f"override /{key}": groups.option_name(settings.pop(key))})
    return file._replace(settings=settings, defaults=[*file.defaults, *choices])


def as_settings(file: ConfigFile, task: str, path: Path) -> ConfigFile:
    """A file of settings for the top of a config. It may choose options, and its keys may be dotted."""
    file = _with_choices(file, task)
    settings = {key: value for key, value in file.settings.items() if "." not in str(key)}
    for key, value in file.settings.items():
        if "." in str(key):
            _nest(settings, key, value, path)
    return file._replace(settings=settings)


def as_plain_settings(file: ConfigFile, task: str, path: Path) -> ConfigFile:
    """The file that a command starts from. Its values may also be sweeps."""
    if not (file.settings or file.defaults):
        raise InputError(
            f"{path} holds no settings. Write some, one KEY: VALUE a line, or leave the file out."
        )
    flat = _flat(file.settings, "", path)
    for group in groups.GROUPS:  # as --cfg job prints them
        if f"{group}.name" in flat and group not in flat and group in usage.keys(task):
            flat[group] = flat.pop(f"{group}.name")
    sweeps = {key: flat.pop(key) for key in list(flat) if _is_sweep(key, flat[key], task, path)}
    # A key of a group goes to those of its swept options that have it.
    of_swept = [key for key in flat if key.partition(".")[0] in sweeps]
    sweeps |= {key: overrides.rendered(flat.pop(key)) for key in of_swept}
    file = as_settings(file._replace(settings=flat), task, path)
    for key, value in sweeps.items():
        params = file.settings.setdefault("hydra", {}).setdefault("sweeper", {}).setdefault("params", {})
        params[key if key in usage.keys(task) else f"+{key}"] = value
    return file


def _flat(settings: dict[Any, Any], prefix: str, path: Path) -> dict[str, Any]:
    """Settings under dotted keys. The keys of a sweep's params, and of logging, hold dots of their own."""
    flat: dict[str, Any] = {}
    for name, value in settings.items():
        key = f"{prefix}{name}"
        opens = isinstance(value, dict) and value and not key.startswith(("hydra.", "where"))
        for inner, item in (_flat(value, f"{key}.", path) if opens else {key: value}).items():
            if inner in flat:
                raise InputError(f"{path} gives {inner} twice. Keep one.")
            flat[inner] = item
    return flat


def _nest(settings: dict[str, Any], key: str, value: Any, path: Path) -> None:
    *parents, last = key.split(".", 1 if key.startswith("where.") else -1)
    for parent in parents:
        settings = settings.setdefault(parent, {})
        if not isinstance(settings, dict):
            raise InputError(f"{path} gives both {parent} and {key}. Keep one.")
    if last in settings:
        raise InputError(f"{path} gives {key} twice. Write its settings in one place.")
    settings[last] = value


def _is_sweep(key: str, value: Any, task: str, path: Path) -> bool:
    if not isinstance(value, str) or key.startswith("hydra"):
        return False
    is_label = key.partition(".")[0] not in usage.keys(task)
    if is_label and not (ranges.CALL.fullmatch(value) or re.fullmatch(r"[-+\d.,]+|choice\(.*\)", value)):
        return False  # A comma in a label's text is only a comma.
    if re.fullmatch(r"-?\d+,\d+(e[-+]?\d+)?", value, re.IGNORECASE) and key not in _WHOLE_NUMBERS:
        raise InputError(
            f"In {path}, {key}: {value} may be one number or two. Write {value.replace(',', '.')}, or "
            f"choice({value}) for a sweep."
        )
    with suppress(InputError):  # The setting's own check says what is wrong with it.
        return overrides.parse(f"{key}={value}", multirun=False).swept
    return "(" in value and value.endswith(")")
