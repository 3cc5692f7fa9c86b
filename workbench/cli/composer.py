"""From a command line to the settings of each job, as Hydra composes them.

Hydra takes a tenth of a second over a config, which is longer than most jobs. So it composes only what
changes a config's shape, and a job is such a config with its values set.
"""

import copy
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

from hydra.core.config_loader import ConfigLoader
from hydra.errors import ConfigCompositionException
from hydra.plugins.config_source import ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from workbench.cli import groups, overrides, ranges, sources, usage
from workbench.cli.arguments import Command
from workbench.cli.keys import unknown_setting
from workbench.cli.overrides import Axis
from workbench.core import limits
from workbench.core.errors import InputError
from workbench.sweeps.console import notice

Lines = tuple[str, ...]
"""Overrides in Hydra's grammar."""

_ANY_NAMED = {
    "design": "any.json",
    "operators": "any.csv",
    "forward": "any.csv",
    "objective": "any:any",
    "ordering": "0",
}
"""For each group, an option without a file that stands for all such."""

_OWN_DEFAULTS: dict[str, dict[str, Any]] = {}
"""Each task's defaults by ``conf/`` alone, which serve every command of a process."""


class Composed(NamedTuple):
    """Hydra's whole config; and the task's part and Hydra's own, with interpolations left for later."""

    config: DictConfig
    settings: dict[str, Any]
    hydra: dict[str, Any]


class Draft(NamedTuple):
    """A job's settings with their interpolations left for later, and the overrides that give them.

    ``shape`` gives a config with the same files of the user's in it.
    """

    settings: dict[str, Any]
    overrides: Lines
    shape: Lines


class Composer:
    """The jobs of one command."""

    def __init__(self, command: Command, loader: ConfigLoader) -> None:
        self.command, self.loader = command, loader
        self._composed: dict[Lines, Composed] = {}
        self._options: dict[str, list[str]] = {}
        self._written: dict[Lines, set[str]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.command, self.loader)

    def compose(self, lines: Lines) -> Composed:
        if lines not in self._composed:
            try:
                config = self.loader.load_configuration(self.command.config_name, list(lines), RunMode.RUN)
            except ConfigCompositionException:
                self._refuse_other_tasks_groups(lines)
                raise
            settings: Any = OmegaConf.to_container(config, enum_to_str=True)
            composed = Composed(config, settings, settings.pop("hydra"))
            self._require_choices(composed, lines)
            self._composed[lines] = composed
        return self._composed[lines]

    def _refuse_other_tasks_groups(self, lines: Lines) -> None:
        """Hydra would advise adding such a group with +, and nothing would read it."""
        task, own = self.command.task, usage.keys(self.command.task)
        for group in groups.GROUPS:
            if group not in own and any(line.startswith(f"{group}=") for line in lines):
                message = f"The task {task} does not read {group}. Leave it out."
                if group == "operators" and "norms" in own:
                    message += " Its bounds come from radius and norms."
                raise InputError(message) from None

    def _require_choices(self, composed: Composed, lines: Lines) -> None:
        """Refuse a config in which a file's ``GROUP: {name: ...}`` has undone the command line's choice."""
        for group in groups.GROUPS:
            if any(line.startswith(f"{group}=") for line in lines):
                axis = Axis("", group, "", (composed.hydra["runtime"]["choices"][group],))
                option = groups.built_in(group).get(axis.values[0]) or self._named(axis)
                node = composed.settings.get(group)
                name = node.get("name") if isinstance(node, dict) else node
                if option and name != option["name"]:
                    raise InputError(
                        f"{group} is chosen on the command line, and a config file then sets its name to "
                        f"{name}. There, write {group}: {name}, which the command line can override."
                    )

    @cached_property
    def defaults(self) -> dict[str, Any]:
        """The task's settings when the user says nothing. They must not be changed."""
        task = self.command.task
        if self.command.config_path:  # Its files come before ours.
            return self._read_defaults()
        if task not in _OWN_DEFAULTS:
            _OWN_DEFAULTS[task] = self._read_defaults()
        return _OWN_DEFAULTS[task]

    def _read_defaults(self) -> dict[str, Any]:
        """This is quicker than composing them."""
        settings: dict[str, Any] = {}
        for package, content in self._parts(sources.TASK, (), lambda source: source.provider != "hydra"):
            settings |= {package: content} if package else content
        return {key: value for key, value in settings.items() if not key.startswith("hydra")}

    def written(self, lines: Lines) -> set[str]:
        """The keys at the top, and at the top of Hydra's part, to which the user's files give a value."""
        if lines not in self._written:
            found = self._written[lines] = set[str]()
            if any(map(_is_users, self.loader.get_sources())):
                for package, content in self._parts(self.command.config_name, lines, _is_users):
                    if not package:
                        found.update(content, (f"hydra.{key}" for key in content.get("hydra") or ()))
        return self._written[lines]

    def _parts(
        self, name: str, lines: Lines, wanted: Callable[[ConfigSource], bool]
    ) -> Iterator[tuple[str, Any]]:
        """The package and the settings of each file of a config that comes from a ``wanted`` source."""
        for part in self.loader.compute_defaults_list(name, list(lines), RunMode.RUN).defaults:
            source = next(
                (each for each in self.loader.get_sources() if each.is_config(part.config_path)), None
            )
            if source and wanted(source):
                content: Any = OmegaConf.to_container(source.load_config(part.config_path).config)
                yield part.package, {key: value for key, value in content.items() if key != "defaults"}

    def options(self, key: str) -> list[str]:
        """The options of a group, or none if the key is no group."""
        if key not in self._options and "." not in key:
            self._options[key] = self._find_options(key)
        return self._options.get(key, [])

    def _find_options(self, key: str) -> list[str]:
        search = [line for line in self.command.overrides if line.startswith("hydra.searchpath=")]
        if search or self.command.start:  # Either may add sources, which Hydra is slow to find.
            return self.loader.get_group_options(key, None, self.command.config_name, search)
        having = (source for source in self.loader.get_sources() if source.is_group(key))
        return sorted({option for source in having for option in source.list(key, None)})

    def parse(self, arguments: Sequence[str], multirun: bool) -> list[Axis]:
        """The axes of some overrides. Of two for one key, the later counts."""
        axes = {}
        for axis in (overrides.parse(argument, multirun, self.loader) for argument in arguments):
            if axis.swept and _is_hydras(axis):
                raise InputError(f"{axis.key} must be the same for every job of a sweep. Give it one value.")
            if any(isinstance(value, dict) for value in axis.values):
                axis = replace(axis, prefix=axis.prefix or "++")
            elif axis.key in groups.GROUPS:
                axis = replace(axis, values=tuple(map(groups.option_name, axis.values)))
            axes[self._identity(axis)] = axis
        return list(axes.values())

    def _identity(self, axis: Axis) -> str:
        """Options can be added to a group beside the one that is chosen."""
        return axis.prefix + axis.key if axis.prefix == "~" or self.options(axis.key) else axis.key

    def with_stored_sweeps(self, axes: list[Axis]) -> list[list[Axis]]:
        """The axes, behind those of ``hydra.sweeper.params``. Swept studies with params get a list each."""
        of_files = [axis for axis in axes if self._shapes(axis) and not all(map(self._is_apart, _each(axis)))]
        taken, variants = set(map(self._identity, axes)), []
        for chosen in itertools.product(*map(_each, of_files)):
            fixed = [chosen[of_files.index(axis)] if axis in of_files else axis for axis in axes]
            params = self.compose(self._first_shape(fixed)).hydra["sweeper"].get("params") or {}
            stored = self.parse([f"{key}={_param(value)}" for key, value in params.items()], multirun=True)
            stored = [axis for axis in stored if self._identity(axis) not in taken]
            for axis in stored:
                if axis.key in self.written(self._first_shape(fixed)):
                    notice(f"The stored sweep {axis.key}={axis.typed} overrides the {axis.key} of a file.")
            variants.append((stored, fixed))
        if not any(stored for stored, _ in variants):
            return [axes]
        return [each for stored, fixed in variants for each in self.with_stored_sweeps([*stored, *fixed])]

    def _first_shape(self, axes: Sequence[Axis]) -> Lines:
        return tuple(_each(axis)[0].line for axis in axes if self._shapes(axis))

    def first(self, axes: Sequence[Axis]) -> Draft:
        """The first job of a sweep. An interval gives it null."""
        chosen = [axis.at(None) if axis.swept and not axis.values else _each(axis)[0] for axis in axes]
        return self._draft(chosen, chosen, set())

    def drafts(self, sweeps: Sequence[Sequence[Axis]]) -> list[Draft]:
        """Every combination of the values of each sweep, in the order of Hydra's basic sweeper."""
        for axis in itertools.chain(*sweeps):
            if axis.swept and not axis.values:
                raise InputError(
                    f"{axis.key}={axis.typed} is not a finite set. List the values, use linspace(A,B,NUM), "
                    "or add hydra/sweeper=optuna."
                )
        count = sum(math.prod(len(axis.values) or 1 for axis in axes) for axes in sweeps)
        limits.require_within(count, ranges.JOBS, "jobs", "Split the sweep")
        drafts, applied = list[Draft](), set[str]()
        for axes in sweeps:
            choices = [_each(axis) for axis in axes]
            first = [each[0] for each in choices]
            drafts += [self._draft(chosen, first, applied) for chosen in itertools.product(*choices)]
        for axis in itertools.chain(*sweeps):
            if not self._shapes(axis) and axis.key not in applied:
                raise unknown_setting(axis.key, [draft.settings for draft in drafts])
        return drafts

    def _draft(self, chosen: Sequence[Axis], first: Sequence[Axis], applied: set[str]) -> Draft:
        shaping = [(axis, usual) for axis, usual in zip(chosen, first, strict=True) if self._shapes(axis)]
        settings, shape = self._shaped([axis for axis, _ in shaping], [usual for _, usual in shaping])
        lines = []
        for axis in chosen:
            if self._shapes(axis):
                lines.append(axis.line)
            elif (prefix := _set(settings, axis)) is not None:
                lines.append(replace(axis, prefix=prefix).line)
                applied.add(axis.key)
        return Draft(settings, tuple(lines), shape)

    def _shapes(self, axis: Axis) -> bool:
        """Whether an override does more than give one key a value."""
        if axis.prefix == "~" or _is_hydras(axis) or "@" in axis.key or self.options(axis.key):
            return True
        is_entry = any(part.isdecimal() for part in axis.key.split("."))
        return is_entry or (bool(axis.prefix) and any(isinstance(value, dict) for value in axis.values))

    def _is_apart(self, axis: Axis) -> bool:
        """Whether an override chooses an option that is no file of the user's, and fills one group only."""
        if axis.prefix or axis.key not in groups.GROUPS:
            return False
        return groups.is_built_in(axis.key, axis.values[0]) or self._named(axis) is not None

    def _named(self, axis: Axis) -> dict[str, Any] | None:
        has_file = axis.values[0] in self.options(axis.key)
        return None if has_file else groups.named_option(axis.key, axis.values[0])

    def _shaped(self, chosen: list[Axis], first: list[Axis]) -> tuple[dict[str, Any], Lines]:
        """The settings under some choices. Options that are apart are composed singly, not in every mix."""
        base = [
            usual if axis != usual and self._is_apart(axis) and self._is_apart(usual) else axis
            for axis, usual in zip(chosen, first, strict=True)
        ]
        shape = tuple(axis.line for axis in base)
        composed = self.compose(shape)
        settings = dict(composed.settings)
        for place, axis in enumerate(chosen):
            if axis != base[place]:
                named = self._named(axis)
                line = (axis.at(_ANY_NAMED[axis.key]) if named else axis).line
                varied = self.compose((*shape[:place], line, *shape[place + 1 :]))
                if _beside(axis.key, varied) != _beside(axis.key, composed):
                    shape = tuple(axis.line for axis in chosen)
                    return copy.deepcopy(self.compose(shape).settings), shape
                settings[axis.key] = varied.settings[axis.key] | ({"name": named["name"]} if named else {})
        return copy.deepcopy(settings), shape


def _each(axis: Axis) -> list[Axis]:
    return [axis.at(value) for value in axis.values] or [axis]


def _is_users(source: ConfigSource) -> bool:
    return source.provider == "user"


def _is_hydras(axis: Axis) -> bool:
    return axis.key.startswith(("hydra.", "hydra/"))


def _param(value: Any) -> str:
    return value if isinstance(value, str) else overrides.rendered(value)


def _beside(group: str, composed: Composed) -> list[Any]:
    """All of a config but one group: the other settings, and the other choices."""
    parts = (composed.settings, composed.hydra["runtime"]["choices"])
    return [{key: value for key, value in part.items() if key != group} for part in parts]


def _set(settings: dict[str, Any], axis: Axis) -> str | None:
    """Give a key its value, and return the prefix that Hydra would need. None if the job lacks the key."""
    *parents, key = axis.key.split(".")
    node: Any = settings
    for parent in parents:
        node = node.setdefault(parent, {}) if axis.prefix else node.get(parent)
        if not isinstance(node, dict):
            return None
    # A new key of a group is an argument for the user's code, and not for our options.
    if key not in node and (not axis.prefix or groups.is_built_in(".".join(parents), node.get("name"))):
        return None
    if isinstance(node.get(key), dict):
        message = f"{axis.key} holds settings of its own. Give each as {axis.key}.KEY=VALUE."
        if key == "objective":
            message += " Your own objectives are listed as objectives=[FILE.py:NAME]."
        raise InputError(message)
    prefix = "++" if axis.prefix and key in node else axis.prefix
    node[key] = copy.deepcopy(axis.values[0])
    return prefix
