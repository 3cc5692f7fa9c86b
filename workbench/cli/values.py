"""Checks on the values of settings."""

import inspect
import os
from collections.abc import Collection
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from workbench.core.errors import InputError
from workbench.core.extensions import GROUPS

_EXTENSIONS = {"objective": GROUPS["objective"], "operators": GROUPS["operator class"]}
_OTHERS = {
    "design": "or the path of a design file",
    "operators": "the path of a table of constants, or FILE.py:NAME for a class of your own",
    "objective": "or FILE.py:NAME for one of your own",
    "ordering": "a position counted from 0, or a permutation such as [2,0,1]",
}
"""What a group takes apart from its options."""


def check_name(group: str, value: Any, options: Collection[str]) -> Any:
    """A value that is none of a group's options. A misspelt one is refused here, before any job starts."""
    if group == "ordering" and isinstance(value, int | list):
        return value
    if group in ("design", "operators") and isinstance(value, str) and is_path(value):
        return value
    if group in _EXTENSIONS:
        registered = sorted(entry_points(group=_EXTENSIONS[group]).names)
        if isinstance(value, str) and (":" in value or value in registered):
            return value
        options = [*options, *registered]
    if not options:
        raise InputError(f"{group} holds settings of its own. Give each as {group}.KEY=VALUE.")
    valid = [*options, _OTHERS[group]] if group in _OTHERS else options
    raise InputError(f"Unknown {group} {value!r}. Choose from: {', '.join(valid)}.")


def is_path(name: str) -> bool:
    """Whether a name is that of a file, or looks meant to be."""
    return os.path.isfile(name) or (":" not in name and ("." in name or os.sep in name))


def flag(value: Any, name: str) -> bool:
    """A setting that is true or false."""
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false, not {value!r}.")
    return value


def path(value: Any, name: str) -> Path:
    """A setting that names a file or a folder."""
    if value is None:
        raise InputError(f"{name} is needed. Give {name}=PATH.")
    if isinstance(value, bool) or not isinstance(value, str | int) or value == "":
        raise InputError(f"{name} must be a path, not {value!r}. Give {name}=PATH.")
    return Path(str(value))


def plain(value: Any) -> Any:
    """A setting in Python's own lists and dicts."""
    return OmegaConf.to_container(value) if OmegaConf.is_config(value) else value


def listed(value: Any) -> list[Any]:
    """A setting that is a list, or one item that stands for a list of it."""
    value = plain(value)
    return value if isinstance(value, list) else [value]


def check_keywords(function: Any, keywords: dict[str, Any], group: str, *positional: Any) -> None:
    """Refuse keys of a group that the function or class which it names does not take, or lacks."""
    try:
        inspect.signature(function).bind(*positional, **keywords)
    except TypeError as error:
        name = getattr(function, "__name__", function)
        raise InputError(f"{name}: {error}. Give each of its arguments as +{group}.KEY=VALUE.") from None
