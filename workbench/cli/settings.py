"""One job's settings, each read as the type that it must have. What is never read can then be reported."""

import inspect
from collections.abc import Collection
from functools import lru_cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from workbench.core import checks
from workbench.core.errors import InputError
from workbench.sweeps.results import flattened


class Settings:
    """Nested values under the dotted keys of the command line."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._values, self._read = values, set[str]()

    def __contains__(self, key: str) -> bool:
        return key in self._values

    def peek(self, key: str) -> Any:
        """A value, which does not count as read."""
        node: Any = self._values
        for part in key.split("."):
            if not isinstance(node, dict) or part not in node:
                raise InputError(
                    f"The setting {key} is missing. Do not delete it, or add it with +{key}=VALUE."
                )
            node = node[part]
        return node

    def value(self, key: str) -> Any:
        """A value of any type."""
        self._read.add(key.removesuffix(".name") if key.count(".") == 1 else key)
        value = self.peek(key)
        if isinstance(value, dict):
            self._read.update(flattened(value, f"{key}."))
        return value

    def unread(self) -> list[str]:
        """The keys that were not read, as the table names them."""
        return [key for key in flattened(self._values) if key not in self._read]

    def single(self, key: str) -> Any:
        """A value that is no list."""
        if isinstance(value := self.value(key), list):
            sweep = ",".join(map(str, value))
            raise InputError(f"{key} takes one value, not a list. To sweep, leave the brackets out: {sweep}.")
        return value

    def flag(self, key: str) -> bool:
        if not isinstance(value := self.single(key), bool):
            raise InputError(f"{key} must be true or false, not {value!r}.")
        return value

    def integer(self, key: str, *, least: int = 0) -> int:
        return checks.integer(self.single(key), key, least=least)

    def optional_integer(self, key: str, *, least: int = 0) -> int | None:
        return None if self.value(key) is None else self.integer(key, least=least)

    def number(self, key: str, **bounds: Any) -> float:
        """A number within ``bounds``, which are those of ``checks.number``."""
        return checks.number(self.single(key), key, **bounds)

    def optional_number(self, key: str, **bounds: Any) -> float | None:
        return None if self.value(key) is None else self.number(key, **bounds)

    def positive_or(self, key: str, words: Collection[str]) -> float | str:
        """A number above 0, or one of some words."""
        if not isinstance(value := self.single(key), str):
            return self.number(key, positive=True)
        if value not in words:
            message = f"Unknown {key} {value!r}. Choose from: a number, {', '.join(words)}."
            if value.replace(".", "").isdecimal():
                message += " This one is text: drop its quotes, or use oc.decode."
            raise InputError(message)
        return value

    def choice(self, key: str, options: Collection[str]) -> str:
        return checks.choice(self.single(key), key.removesuffix(".name"), options)

    def text(self, key: str) -> str:
        return checks.instance(self.single(key), key, str)

    def optional_text(self, key: str) -> str | None:
        return None if self.value(key) is None else self.text(key)

    def path(self, key: str) -> Path:
        return path(self.value(key), key)

    def optional_path(self, key: str) -> Path | None:
        return None if self.value(key) is None else self.path(key)

    def listed(self, key: str) -> list[Any]:
        """A list, or one item that stands for a list of it."""
        return listed(self.value(key))

    def keywords(self, group: str) -> dict[str, Any]:
        """A group's keys beside its name."""
        return {key: value for key, value in self.value(group).items() if key != "name"}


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


def _signature(function: Any) -> inspect.Signature:
    """A class's is kept, since every job asks for it and it is slow to find."""
    return _of_class(function) if isinstance(function, type) else inspect.signature(function)


_of_class = lru_cache(inspect.signature)


def check_keywords(function: Any, keywords: dict[str, Any], group: str, *positional: Any) -> None:
    """Refuse keys of a group that the function or class which it names does not take, or lacks."""
    try:
        _signature(function).bind(*positional, **keywords)
    except TypeError as error:
        name = getattr(function, "__name__", function)
        takes = (
            ", ".join(list(_signature(function).parameters)[len(positional) :]) if callable(function) else ""
        )
        raise InputError(
            f"{name}: {error}. It takes {takes or 'nothing'}. Give those as +{group}.KEY=VALUE, and remove "
            f"other keys of {group} from the command line and from your files."
        ) from None
