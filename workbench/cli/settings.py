"""From a command line to the settings of each job.

Hydra takes a tenth of a second or more to compose a config, which is longer than most jobs. So it composes
the task once, and once more for each swept option of a group; a job is those parts with its values set.
"""

import copy
import itertools
import math
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import SearchPathQuery
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Transformer
from hydra.core.utils import JobRuntime, setup_globals
from hydra.errors import HydraException, MissingConfigException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from workbench.cli.values import check_name
from workbench.core import limits
from workbench.core.errors import InputError

JOBS = 100_000
"""Jobs in one sweep."""

Settings = dict[str, Any]


class _Axis(NamedTuple):
    """The values that one key takes. With ``+`` before it, a key may be new."""

    key: str
    values: list[Any]
    new: bool


@dataclass(frozen=True)
class Plan:
    """The settings of each job, and what a launcher needs."""

    configs: list[Settings]
    is_sweep: bool
    master: DictConfig
    loader: ConfigLoaderImpl

    def as_yaml(self, part: str) -> str:
        if part == "hydra":
            return OmegaConf.to_yaml(self.master.hydra)
        return "---\n".join(map(OmegaConf.to_yaml, self.configs))


class Composer:
    """Hydra's configs for one task, with ``fixed`` put before the user's overrides."""

    def __init__(self, task: str, config_dir: str | None = None, fixed: Sequence[str] = ()) -> None:
        version.setbase("1.3")
        setup_globals()
        JobRuntime().set("name", task)
        search_path = create_config_search_path("pkg://workbench.conf")
        if config_dir is not None:
            if not os.path.isdir(config_dir):
                raise InputError(f"--config-dir {config_dir} is not a folder. Check the path.")
            search_path.prepend(
                "command-line", f"file://{os.path.abspath(config_dir)}", SearchPathQuery("schema")
            )
        self._task, self._fixed, self._loader = task, list(fixed), ConfigLoaderImpl(search_path)
        self._options = cache(self._loader.repository.get_group_options)
        self._compose = cache(self._compose_afresh)
        self._parser = OverridesParser.create(self._loader)

    def plan(self, arguments: Sequence[str], multirun: bool) -> Plan:
        """Every combination of the values in ``arguments``, each distinct job once."""
        try:
            return self._plan(arguments, multirun)
        except MissingConfigException as error:
            group, _, name = (error.missing_cfg_file or "").rpartition("/")
            hint = " Slurm and submitit_local need the extra [slurm]." if "submitit" in name else ""
            valid = ", ".join(error.options or self._options(group))
            raise InputError(f"Unknown {group or 'config'} {name!r}. Choose from: {valid}.{hint}") from None
        except (HydraException, OmegaConfBaseException) as error:
            cause = str(error) or str(error.__cause__)
            raise InputError(
                f"{cause.splitlines()[0].rstrip('.')}. See workbench {self._task} --help."
            ) from None

    def _plan(self, arguments: Sequence[str], multirun: bool) -> Plan:
        # Hydra gets its own keys, the choices that all jobs share, and whatever can change any setting.
        for_hydra, axes = [], []
        for override in {item.get_key_element(): item for item in map(self._parse, arguments)}.values():
            key, values = override.key_or_group, self._values(override, multirun)
            options = [] if "." in key else self._options(key)
            adds = override.is_add() or override.is_force_add()
            if override.is_delete() or override.package or override.is_hydra_override() or (options and adds):
                swept = (f"{override.get_key_element()}={value}" for value in values)
                for_hydra.append(list(swept) if override.is_sweep_override() else [str(override.input_line)])
            else:
                axes.append(_Axis(key, values, adds))
        sizes = [*map(len, for_hydra), *(len(axis.values) for axis in axes)]
        limits.require_within(math.prod(sizes), JOBS, "jobs", "Split the sweep")
        shared = [
            axis for axis in axes if len(axis.values) == 1 and self._is_option(axis.key, axis.values[0])
        ]
        axes = sorted((axis for axis in axes if axis not in shared), key=lambda axis: axis.key.count("."))
        choices = [[f"{axis.key}={axis.values[0]}"] for axis in shared]
        bases = list(itertools.product(*for_hydra, *choices))

        master = self._compose(bases[0])[0]
        stored = [f"{key}={value}" for key, value in (master.hydra.sweeper.get("params") or {}).items()]
        if stored and not set(stored) <= set(arguments):
            return self._plan([*stored, *arguments], True)
        configs, unused = {}, {axis.key for axis in axes}
        for base, *values in itertools.product(bases, *(axis.values for axis in axes)):
            config = copy.deepcopy(self._compose(base)[1])
            unused -= {
                axis.key
                for axis, value in zip(axes, values, strict=True)
                if self._set(config, base, axis, value)
            }
            configs[repr(config)] = config
        if unused:
            raise _unknown(min(unused), list(configs.values()))
        return Plan(list(_resolved(configs.values())), multirun, master, self._loader)

    def _parse(self, argument: str) -> Override:
        """An override. A path or a label that Hydra's grammar would need quoted is taken as it is."""
        key, equals, value = argument.partition("=")
        try:
            return self._parser.parse_overrides([argument])[0]
        except HydraException:
            if (
                not equals
                or not re.fullmatch(r"[+\w./@]+", key)
                or re.search(r"^\w+\(.*\)$|^\[|.,|,.|['\"]", value)
            ):
                raise InputError(
                    f"Cannot read {argument!r}. Write KEY=VALUE, KEY=[A,B] for a list, or KEY=A,B after -m; "
                    "put text with commas in quotes that the shell keeps: KEY=\"'A,B'\"."
                ) from None
        return self._parser.parse_overrides([f"{key}='{os.path.expanduser(value)}'"])[0]

    def _values(self, override: Override, multirun: bool) -> list[Any]:
        if not override.is_sweep_override():
            return [override.value()]
        if not multirun:
            raise InputError(
                f"{override.input_line} gives several values. Add -m to sweep, or write a list as [A,B]."
            )
        if not override.is_discrete_sweep():
            raise InputError(
                f"{override.input_line} is not a finite set. List the values, or use range(A,B,STEP)."
            )
        values = list(itertools.islice(override.sweep_iterator(Transformer.identity), JOBS + 1))
        if not 0 < len(values) <= JOBS:
            raise InputError(f"{override.input_line} must give from 1 to {JOBS} values. Change the range.")
        return [Override._convert_value(value) for value in values]

    def _is_option(self, key: str, value: Any) -> bool:
        return key.isidentifier() and isinstance(value, str) and value in self._options(key)

    def _compose_afresh(self, overrides: tuple[str, ...]) -> tuple[DictConfig, Settings]:
        """Hydra's whole config, and the task's part of it with its interpolations left for later."""
        config = self._loader.load_configuration(self._task, [*self._fixed, *overrides], RunMode.RUN)
        settings: Any = OmegaConf.to_container(config)
        del settings["hydra"]
        return config, settings

    def _set(self, config: Settings, base: tuple[str, ...], axis: _Axis, value: Any) -> bool:
        """Give a key its value, and say whether this job has that key."""
        *parents, key = axis.key.split(".")
        node: Any = config
        for parent in parents:
            node = node.setdefault(parent, {}) if axis.new else node.get(parent)
            if not isinstance(node, dict):
                return False
        if key not in node and (not axis.new or self._is_option(".".join(parents), node.get("name"))):
            return False  # a new key of a group is an argument for the user's code, and not for our options
        if self._is_option(axis.key, value):
            value = self._compose((*base, f"{key}={value}"))[1][key]
        elif isinstance(node.get(key), dict) and isinstance(value, dict):
            value = {**node[key], **value}
        elif isinstance(node.get(key), dict):
            value = {"name": check_name(key, value, self._options(key))}
            value |= {"unrestricted": 0} if key == "operators" else {}
        node[key] = copy.deepcopy(value)
        return True


def _unknown(key: str, configs: Sequence[Settings]) -> InputError:
    group = key.rpartition(".")[0]
    nodes = [config[group] for config in configs if isinstance(config.get(group), dict)]
    valid = dict.fromkeys(f"{group}.{name}" for node in nodes for name in node) or configs[0]
    hint = " Code of your own takes new keys, with + before them." * (group in ("objective", "operators"))
    return InputError(f"Unknown setting {key!r}. Choose from: {', '.join(valid)}.{hint}")


def _resolved(configs: Iterable[Settings]) -> Iterator[Any]:
    """Configs with their interpolations done. They share OmegaConf's cache, so ``${now:...}`` is one time."""
    earlier = OmegaConf.create()
    for config in configs:
        if missing := [f"{key}=..." for key, value in config.items() if value == "???"]:
            raise InputError(f"This task needs {' and '.join(missing)} on the command line.")
        if "${" in repr(config):
            node = OmegaConf.create(config)
            OmegaConf.copy_cache(earlier, node)
            yield OmegaConf.to_container(earlier := node, resolve=True)
        else:
            yield config
