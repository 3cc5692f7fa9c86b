"""Keys that a task does not have: which are slips, and which are labels."""

import difflib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from workbench.cli import groups, usage
from workbench.core.errors import InputError

KeyPath = tuple[str, ...]

_ALIKE = 0.75
"""The least likeness of a slip to its key, as difflib measures it: two letters of four swapped."""

_SHORTEST_GUESS = 4
"""Shorter words are alike by chance, so they must match but for their case."""


def paths(settings: Mapping[Any, Any], above: KeyPath = ()) -> Iterator[KeyPath]:
    """The way to each value."""
    for key, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from paths(value, (*above, str(key)))
        else:
            yield (*above, str(key))


def known(defaults: Mapping[str, Any]) -> list[str]:
    """A task's dotted keys, with those of every built-in option of its groups."""
    found = [*defaults, *(".".join(path) for path in paths(defaults))]
    for group in groups.GROUPS:
        if "name" in defaults.get(group, ()):
            found += [f"{group}.{key}" for option in groups.built_in(group).values() for key in option]
    return [key for key in dict.fromkeys(found) if not key.endswith(".name")]


def added(settings: Mapping[str, Any], defaults: Mapping[str, Any]) -> list[KeyPath]:
    """The keys that the task does not have, apart from those that it hands on to users' code."""
    keys, found = set(known(defaults)), []
    for path in paths(settings):
        top, usual = path[0], defaults.get(path[0], ...)
        if top in groups.GROUPS and isinstance(usual, Mapping) and "name" in usual:
            if not isinstance(settings[top], Mapping) or "name" not in settings[top]:
                raise InputError(
                    f"{top} is a group. In a file, choose its option under defaults: override /{top}: NAME."
                )
            is_open = path[1:] == ("name",) or not groups.is_built_in(top, settings[top]["name"])
        else:
            is_open = usual == {} or (usual is not ... and not isinstance(usual, Mapping))
        if not is_open and ("." in top or ".".join(path) not in keys):
            found.append(path)
    return found


def meant(path: KeyPath, keys: Iterable[str]) -> str | None:
    """The key of which a new one is a slip, if any: whole, or by its last word."""
    dotted = ".".join(path)
    word = _bare(dotted.rpartition(".")[2])
    if len(path) > 1 and word == "name":
        word = _bare(path[-2])
    alike = []
    for key in keys:
        last = _bare(key.rpartition(".")[2])
        likeness = difflib.SequenceMatcher(None, word, last).ratio()
        if word == last or (likeness >= _ALIKE and min(len(word), len(last)) >= _SHORTEST_GUESS):
            alike.append((likeness, difflib.SequenceMatcher(None, dotted, key).ratio(), key))
    return max(alike)[2] if alike else None


def _bare(word: str) -> str:
    return word.casefold().replace("_", "").replace("-", "").strip()


def slip(path: KeyPath, key: str, chosen: Iterable[str]) -> InputError:
    """The error for a new key that was meant to be ``key``. ``chosen`` holds the groups of the config."""
    dotted = ".".join(path)
    if dotted == key:
        remedy = f"In this file, write {key.replace('.', ': {')}: VALUE{'}' * key.count('.')}."
    elif len(path) > 1 and path[0] in chosen and path[0] not in groups.GROUPS:
        remedy = f"For it to set {key}, begin the file in {path[0]}/ with the line # @package _global_"
    else:
        remedy = f"Did you mean {key}? For a label, choose a name unlike any setting."
    return InputError(f"Nothing reads the setting {dotted!r}. {remedy}")


def tasks_with(key: str) -> list[str]:
    """The tasks that make rows and have this key."""
    return [task for task in usage.tasks() if {key, "batches"} <= set(usage.keys(task))]


def unknown_setting(key: str, configs: Sequence[Mapping[str, Any]]) -> InputError:
    """The error for an override that no job has a key for."""
    group = key.rpartition(".")[0]
    nodes = [config[group] for config in configs if isinstance(config.get(group), dict)]
    valid = dict.fromkeys(f"{group}.{name}" for node in nodes for name in node) or configs[0]
    guess = meant((key,), [known for known in (*valid, *map(".".join, paths(configs[0]))) if known != key])
    asked = f" Did you mean {guess}?" if guess and not guess.endswith(".name") else ""
    hint = " Code of your own takes new keys, with + before them." * (group in ("objective", "operators"))
    listed = f" Choose from: {', '.join(valid)}." if nodes != [{}] else ""
    return InputError(f"Unknown setting {key!r}.{asked}{listed}{hint}")
