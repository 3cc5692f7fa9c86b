"""Keys that a task does not have: which are slips, and which are labels."""

import difflib
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from workbench.cli import groups, usage
from workbench.core import limits
from workbench.core.errors import InputError
from workbench.sweeps.console import notice

KeyPath = tuple[str, ...]

_ALIKE = 0.75
"""The least likeness of a slip to its key, as difflib measures it: two letters of four swapped."""

_SHORTEST_GUESS = 4
"""Shorter words are alike by chance, so they must match but for their case."""


ONCE_LABELS = {
    *("diagonal", "centre", "weights", "forward", "forward_compute", "count", "hosts"),
    *("radius", "norms", "forward_norms", "measure", "steps"),
}
"""Keys that a released command may have had as a label, or nearly, so that a likeness gets only a notice."""

_LATER = {
    "analyze": {"compute", "latency", "column", "rate_at_most", "steps_solver", "asymptotic"},
    "certify": {"rate_at_most"},
    "schedule": {"rate_at_most"},
    "design": {"operators", "ordering", "gamma", "alpha", "rate_at_most"},
    "figures": {"patterns", "labels", "c"},
    "plot": {"z", "panels", "xlabel", "ylabel", "zlabel", "labels", "titles"},
}
"""Likewise, the keys that only some tasks lacked in a release."""


def strict(task: str, keys: Iterable[str]) -> list[str]:
    """Those of a task's keys to which no label may be alike."""
    lenient = ONCE_LABELS | _LATER.get(task, set())
    return [key for key in keys if lenient.isdisjoint(key.split("."))]


def stays_label(task: str, key: str, value: Any, overrides: Sequence[str]) -> bool:
    """Whether ``steps`` is the label that it was before ``analyze`` had that key. If so, a notice says it.

    It is if it was added with a plus, or if a file gives it a value that ``analyze`` can never take, such as
    one that is meant for ``sublinear``.
    """
    if (task, key) != ("analyze", "steps"):
        return False
    typed = [line for line in overrides if re.match(r"\+*steps[=.]", line)]
    if typed:
        is_label = typed[-1].startswith("+")
    else:
        is_label = type(value) is not int or not 1 <= value < limits.STEPS_POINTS // 2
    if is_label:
        how = "+steps" if typed else f"steps={value} from a file"
        notice(f"{how} is a label, and is kept as a column. For the ratio after k steps, type steps=k.")
    return is_label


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
    if word == "name":  # of a misspelt group, or else a common label
        word = _bare(path[-2]) if len(path) > 1 else ""
    likeness = {
        key: (
            _likeness(word, _bare(key.rpartition(".")[2])),
            difflib.SequenceMatcher(None, dotted, key).ratio(),
        )
        for key in keys
    }
    best = max(likeness, key=likeness.__getitem__, default=None)
    return best if best and likeness[best][0] >= _ALIKE else None


def _likeness(word: str, key: str) -> float:
    """From 0 to 1. A slip has about as many letters as its key, or is the beginning of it."""
    if min(len(word), len(key)) < _SHORTEST_GUESS:
        return float(word == key)
    ratio = difflib.SequenceMatcher(None, word, key).ratio()
    if key.startswith(word):
        return max(ratio, _ALIKE)
    return ratio if abs(len(word) - len(key)) <= 1 else 0.0


def _bare(word: str) -> str:
    return word.casefold().replace("_", "").replace("-", "").strip()


def slip(path: KeyPath, key: str, chosen: Iterable[str]) -> InputError:
    """The error for a new key that was meant to be ``key``. ``chosen`` holds the groups of the config."""
    dotted = ".".join(path)
    if len(path) > 1 and path[0] in chosen and path[0] not in groups.GROUPS:
        remedy = f"For it to set {key}, the very first line of its file must be: # @package _global_"
    elif dotted == key:
        remedy = f"In its file, write {key.replace('.', ': {')}: VALUE{'}' * key.count('.')}."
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
    hint = " Code of your own takes new keys, with + before them." * (
        group in ("objective", "operators", "forward")
    )
    having = [name for name, option in groups.built_in(group).items() if key.rpartition(".")[2] in option]
    if having and nodes and all("name" in node for node in nodes):
        chosen = ",".join(dict.fromkeys(str(node["name"]) for node in nodes))
        return InputError(
            f"Unknown setting {key!r} with {group}={chosen}. Leave it out, or choose as {group} one of: "
            f"{', '.join(having)}.{hint}"
        )
    valid = dict.fromkeys(f"{group}.{name}" for node in nodes for name in node) or configs[0]
    is_users = any("name" in node and not groups.is_built_in(group, node["name"]) for node in nodes)
    others = [] if is_users else map(".".join, paths(configs[0]))
    guess = meant((key,), [known for known in (*valid, *others) if known != key])
    asked = f" Did you mean {guess}?" if guess and not guess.endswith(".name") else ""
    listed = f" Choose from: {', '.join(valid)}." if nodes != [{}] else ""
    return InputError(f"Unknown setting {key!r}.{asked}{listed}{hint}")
