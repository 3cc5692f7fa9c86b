"""The last look at a job's settings before it is done, and at what went unread afterwards."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from workbench.cli import groups, guaranteed, keys
from workbench.cli.composer import Composer, Draft
from workbench.cli.tasks import Task
from workbench.core.errors import InputError
from workbench.sweeps.console import notice
from workbench.sweeps.results import OWN_COLUMNS, flattened
from workbench.sweeps.tables import as_text

_REFERENCE = re.compile(r"\$\{(?:oc\.select:)?\.*([\w.]+)")


_RATE_TASKS = ("analyze", "certify")
"""The tasks whose answer for a saved design is about the operators."""


class Review:
    """Sees that no setting of a command is ignored in silence."""

    def __init__(self, task: Task, composer: Composer) -> None:
        self.task, self.composer = task, composer
        self._references: set[tuple[str, str]] = set()
        self._inherited: set[str] = set()
        self._labels: set[str] = set()
        self._dropped: dict[Any, list[str]] = {}
        self._remembered: dict[str, dict[str, Any] | None] = {}  # None for a file that cannot be read.

    def settings(self, draft: Draft, resolved: dict[str, Any]) -> dict[str, Any]:
        """The settings that a job is done with, given its draft and the values of its interpolations."""
        if missing := [f"{key}=..." for key, value in resolved.items() if value == "???"]:
            raise InputError(f"This task needs {' and '.join(missing)} on the command line.")
        self.note_references(draft.settings)
        names = [node.get("name") for node in resolved.values() if isinstance(node, dict)]
        outline = (*keys.paths(resolved), repr(names))
        if outline not in self._dropped:
            self._dropped[outline] = self._check_new_keys(draft, resolved)
        settings = {key: value for key, value in resolved.items() if key not in self._dropped[outline]}
        settings = self._without_idle(draft, guaranteed.as_key(settings))
        return settings | self._recalled(draft, settings)

    def _without_idle(self, draft: Draft, settings: dict[str, Any]) -> dict[str, Any]:
        """The settings, less those that serve only a key which is not set."""
        idle: dict[str, str] = {}
        for served, serving in self.task.only_with.items():
            value = settings.get(served)
            if value is not None and keys.stays_label(self.task.name, served, value, draft.overrides):
                self._labels.add(served)
                value = None
            if value is None:
                idle |= dict.fromkeys(serving, served)
        for key, served in idle.items():
            if self.is_told(draft, key):
                notice(f"{key} is a setting of {served} in this task, so a job without that leaves it out.")
        return {key: value for key, value in settings.items() if key not in idle}

    def note_references(self, settings: Mapping[str, Any]) -> None:
        """Note which keys the interpolations name, and which of those interpolations are the task's own."""
        if "${" in repr(settings):
            usual = flattened(self.composer.defaults)
            for key, value in flattened(settings).items():
                for name in _REFERENCE.findall(repr(value)):
                    self._references.add((key, name))
                    if value == usual.get(key):
                        self._inherited.add(key)

    def _readers(self, key: str) -> set[str]:
        """The keys whose interpolations name this one."""
        return {
            reader
            for reader, name in self._references
            if f"{key}.".startswith(f"{name}.") or key.endswith(f".{name}")
        }

    def is_told(self, draft: Draft, key: str) -> bool:
        """Whether the user has given a key a value, even if that is its default."""
        if _is_typed(draft, key) or draft.settings.get(key) != self.composer.defaults.get(key):
            return True
        return key in self.composer.written(draft.shape)

    def _check_new_keys(self, draft: Draft, settings: dict[str, Any]) -> list[str]:
        """Refuse slips, announce labels, and return the keys that a file holds for other tasks."""
        defaults, dropped = self.composer.defaults, []
        for path in keys.added(settings, defaults):
            key, top = ".".join(path), path[0]
            self._refuse_column(key)
            if self._readers(key):
                continue
            others = keys.tasks_with(top) if top not in defaults else []
            if others and top not in keys.ONCE_LABELS:
                self._report_other_tasks_key(draft, top, others)
                dropped.append(top)
            else:
                self._refuse_slip(draft, settings, path)
                self._announce_label(path, others)
        return dropped

    def _refuse_column(self, key: str) -> None:
        """Refuse a label that a result would overwrite."""
        is_column = key in {*OWN_COLUMNS, *self.task.columns} and key not in self.task.later_columns
        if self.task.makes_rows and is_column and not keys.tasks_with(key):
            raise InputError(f"{key} is a column of the results, not a setting. Choose another name.")

    def _report_other_tasks_key(self, draft: Draft, key: str, tasks: Sequence[str]) -> None:
        """A file may serve several tasks. On the command line such a key is a mistake."""
        foreign = f"{key} is a setting of {', '.join(tasks)}, and {self.task.name} does not read it"
        if _is_typed(draft, key):
            raise InputError(f"{foreign}. Leave it out, or for a label choose another name.")
        notice(f"{foreign}, so it is left out.")

    def _refuse_slip(self, draft: Draft, settings: dict[str, Any], path: keys.KeyPath) -> None:
        """Refuse a new key that is like one of the task's, or that stands inside one."""
        defaults, top = self.composer.defaults, path[0]
        rivals = keys.strict(self.task.name, keys.known(defaults))
        if guess := "hydra" if "hydra" in path else keys.meant(path, rivals):
            raise keys.slip(path, guess, self.composer.compose(draft.shape).hydra["runtime"]["choices"])
        if top in defaults:
            raise keys.unknown_setting(".".join(path), [{top: _without(settings[top], path[1])}])

    def _announce_label(self, path: keys.KeyPath, other_tasks: Sequence[str]) -> None:
        key = ".".join(path)
        sentences = [f"Nothing reads the new key {key}."]
        if self.task.makes_rows:
            sentences.append("It is kept as a column.")
        if key in self.task.later_columns:
            sentences.append("It takes the place of the result of that name.")
        elif guess := keys.meant(path, keys.known(self.composer.defaults)):
            sentences.append(f"Did you mean {guess}?")
        elif other_tasks:
            sentences.append(f"It is a setting of {', '.join(other_tasks)}.")
        elif key == "study":
            sentences.append("To run a study, give its folder by --config-dir.")
        notice(" ".join(sentences))

    def _recalled(self, draft: Draft, settings: dict[str, Any]) -> dict[str, Any]:
        """What a saved design remembers of its use, unless the user has said otherwise."""
        file = _design_file(settings) if "gamma" in self.composer.defaults else None
        if file is None:
            return {}
        if file not in self._remembered:
            from workbench.files.use import remembered_use

            self._remembered[file] = None
            with suppress(InputError):  # The job reads the file too, and then it is that job that fails.
                self._remembered[file] = remembered_use(file)
        if (remembered := self._remembered[file]) is None:
            return {}
        if self.task.name in _RATE_TASKS and not self.is_told(draft, "operators"):
            notice(f"{file} does not hold the operators, so Class 1 is assumed. Give yours by operators=...")
        saved = dict(remembered)
        if "ordering" in saved:
            saved["ordering"] = {"name": saved["ordering"]}
        told = {key for key in saved if key not in settings or self.is_told(draft, key)}
        # A step suits one scaling, iteration, order and measure only.
        has_measure = "measure" in self.composer.defaults and self.is_told(draft, "measure")
        if has_measure or any(settings.get(key) != saved[key] for key in told):
            told.add("gamma")
        used = {key: value for key, value in saved.items() if key not in told and value != settings[key]}
        if used:
            listed = " ".join(f"{key}={as_text(value)}" for key, value in flattened(used).items())
            notice(f"Using {listed}, as saved in {file}. Give your own to override.")
        return used

    def report_unread(self, jobs: Iterable[tuple[Mapping[str, Any], Sequence[str]]]) -> None:
        """Say which settings were changed, and read by no job. A job is its settings and unread keys."""
        usual, changed, read = flattened(self.composer.defaults), dict[str, Any](), set[str]()
        for settings, unread in jobs:
            columns = flattened(settings)
            read |= columns.keys() - set(unread)
            for key in unread:
                group, _, inner = key.partition(".")
                default = usual.get(key)
                if inner and groups.is_built_in(group, columns.get(group)):
                    default = groups.built_in(group)[columns[group]].get(inner)
                if group in self.composer.defaults and columns[key] != default:
                    changed.setdefault(key, columns[key])
        for key, value in changed.items():
            is_passed_on = any(reader in read or reader == "hydra" for reader in self._readers(key))
            if key not in read and key not in self._inherited | self._labels and not is_passed_on:
                notice(f"{key}={as_text(value)} has no effect: with the other settings, nothing reads it.")


def _is_typed(draft: Draft, key: str) -> bool:
    return any(re.match(rf"\+*{re.escape(key)}[=.]", line) for line in draft.overrides)


def _without(node: Mapping[str, Any], key: str) -> dict[str, Any]:
    return {name: value for name, value in node.items() if name != key}


def _design_file(settings: Mapping[str, Any]) -> str | None:
    with suppress(KeyError, TypeError):
        name = settings["design"]["name"]
        if name == "file":
            return str(settings["design"]["file"])
        if not groups.is_built_in("design", name):
            return str(name)
    return None
