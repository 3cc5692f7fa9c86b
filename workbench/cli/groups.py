"""The workbench's config groups, and what each takes beyond the files in ``conf/``."""

import json
import os
import re
from collections.abc import Collection
from functools import cache
from importlib.metadata import entry_points
from typing import Any

import yaml

from workbench.cli.usage import CONF
from workbench.core import extensions
from workbench.core.errors import InputError

GROUPS = ("design", "objective", "solver", "operators", "ordering", "forward")

_ENTRY_POINTS = {
    "objective": extensions.GROUPS["objective"],
    "operators": extensions.GROUPS["operator class"],
    "forward": extensions.GROUPS["operator class"],
}
_BESIDE_THE_NAME: dict[str, dict[str, Any]] = {"operators": {"unrestricted": 0}, "forward": {"count": None}}
_OTHERS = {
    "design": "or the path of a design file",
    "operators": "the path of a table of constants, or FILE.py:NAME for a class of your own",
    "forward": "the path of a table of constants, or FILE.py:NAME for a class of your own",
    "objective": "or FILE.py:NAME for one of your own",
    "ordering": "a position counted from 0, or a permutation such as [2,0,1]",
}


@cache
def built_in(group: str) -> dict[str, dict[str, Any]]:
    """The settings of each option that ``conf/`` has for a group."""
    files = sorted((CONF / group).glob("*.yaml")) if group in GROUPS else []
    return {file.stem: yaml.safe_load(file.read_text(encoding="utf-8")) for file in files}


def is_built_in(group: str, name: Any) -> bool:
    return isinstance(name, str) and name in built_in(group)


def option_name(value: Any) -> str:
    """A group's value as the name of an option, which Hydra needs to be text."""
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def named_option(group: str, name: str) -> dict[str, Any] | None:
    """The settings of an option that has no file: a path, users' code, or an ordering written out."""
    if group == "ordering":
        written_out = re.fullmatch(r"(0|[1-9]\d*)|\[(0|[1-9]\d*)(,(0|[1-9]\d*))*\]", name)
        return {"name": json.loads(name)} if written_out else None
    is_file = group in ("design", "operators", "forward") and is_path(name)
    if is_file or (group in _ENTRY_POINTS and (":" in name or name in _registered(group))):
        return {"name": name, **_BESIDE_THE_NAME.get(group, {})}
    return None


def is_path(name: str) -> bool:
    """Whether a name is that of a file, or looks meant to be."""
    _, rest = os.path.splitdrive(name)
    return os.path.isfile(name) or (":" not in rest and ("." in rest or os.sep in rest))


def _registered(group: str) -> list[str]:
    return sorted(entry_points(group=_ENTRY_POINTS[group]).names) if group in _ENTRY_POINTS else []


def unknown_option(group: str, name: str, options: Collection[str]) -> InputError:
    valid = [*options, *_registered(group), *([_OTHERS[group]] if group in _OTHERS else [])]
    hint = ""
    if "submitit" in name:
        hint = " Slurm and submitit_local need the extra [slurm]."
    elif name == "optuna":
        hint = " It needs the extra [optuna]."
    return InputError(f"Unknown {group} {name!r}. Choose from: {', '.join(valid)}.{hint}")
