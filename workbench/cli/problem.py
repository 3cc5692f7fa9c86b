"""From a job's config to its pattern and its design. Each function names the file of ``conf/`` that it reads.

An argument ``n`` is the size that the task's other inputs have. It serves where the config gives none.
"""

from collections.abc import Callable
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

import workbench as wb
from workbench.cli.values import check_keywords, flag, is_path, listed, path, plain
from workbench.core import checks, extensions
from workbench.core.errors import InputError

DEFAULT_N = 6
PATTERNS = ("blocks", "full", "graph")
_CLASSIC: dict[str, Callable[[DictConfig], "wb.Design"]] = {
    "fully_connected": lambda config: wb.fully_connected(_size(config)),
    "malitsky_tam": lambda config: wb.malitsky_tam(_size(config)),
    "extended_ryu": lambda config: wb.extended_ryu(_size(config)),
    "ryu": lambda config: wb.ryu(),
    "douglas_rachford": lambda config: wb.douglas_rachford(),
    "block_douglas_rachford": lambda config: wb.block_douglas_rachford(_size(config)),
    "block_malitsky_tam": lambda config: wb.block_malitsky_tam(_size(config), config.blocks),
}


def reading(config: DictConfig) -> dict[str, Any]:
    """The options of ``_files.yaml`` for any reader, with which all of a job's files are matched by name."""
    from workbench.files.readers import read_names

    options = {"decimal": config.decimal, "encoding": config.encoding}
    if config.names is not None:
        return {"names": [str(name) for name in listed(config.names)], **options}
    files = {key: config.get(key) for key in ("compute", "latency") if isinstance(config.get(key), str)}
    if "design" in config and config.design.name == "graph":
        files["pattern"] = path(config.design.file, "design.file")
    elif "design" in config and config.design.name == "file":
        files["matrix"] = path(config.design.file, "design.file")
    elif "design" in config and config.design.name not in (*PATTERNS, *_CLASSIC):
        files["matrix"] = config.design.name
    # A graph's order is that of its design, and so its file comes before a table of constants.
    names = read_names(**files, **options)
    if not names and "operators" in config and is_path(config.operators.name):
        names = read_names(operators=config.operators.name, **options)
    return {"names": names or None, **options}


def build_pattern(config: DictConfig, n: int | None = None) -> "wb.Pattern":
    """The pattern of ``_pattern.yaml``. That of a fixed design is the edges which it uses."""
    config = _sized(config, n)
    design, blocks = config.design, plain(config.blocks)
    if design.name not in PATTERNS:
        return build_design(config).pattern
    if design.name == "full":
        return wb.Pattern.full(_size(config))
    if design.name == "graph":
        pattern = wb.read_pattern(*_files(design, "w_file"), **reading(config))
        return _of_size(pattern, config, f"The graph in {design.file}")
    if isinstance(blocks, list):
        return _of_size(wb.Pattern.blocks(blocks), config, f"blocks={blocks}")
    n, d = _size(config), checks.integer(blocks, "blocks", least=2)
    if d > n:
        raise InputError(f"{n} resolvents cannot fill {d} blocks. Lower blocks or raise n.")
    return wb.Pattern.blocks([n // d + (block < n % d) for block in range(d)])


def build_design(config: DictConfig, n: int | None = None) -> "wb.Design":
    """The design of ``_design.yaml``."""
    return design_with_columns(config, n)[0]


def design_with_columns(config: DictConfig, n: int | None = None) -> tuple["wb.Design", dict[str, Any]]:
    """``build_design``, and the columns that report on it: its size, and how far a repair moved it."""
    config, columns = _sized(config, n), dict[str, Any]()
    name = config.design.name
    if name in PATTERNS:
        design = wb.solve_design(
            build_pattern(config),
            build_objective(config),
            c=config.c,
            eps=config.eps,
            constraints=config.constraints,
            tie_break=config.tie_break,
            stieltjes=flag(config.stieltjes, "stieltjes"),
            solver=config.solver.name,
        )
    elif name in _CLASSIC:
        design = _CLASSIC[name](config)
    else:
        design, columns = _read_design(config)
    return _of_size(design, config, f"design={name}"), {"n": design.n, **columns}


def _read_design(config: DictConfig) -> tuple["wb.Design", dict[str, Any]]:
    from workbench.files.readers import read_matrices

    files = _files(config.design, "z_file") if config.design.name == "file" else [Path(config.design.name)]
    if flag(config.repair, "repair"):
        repaired = wb.repair(*read_matrices(*files, **reading(config)), c=config.get("c"))
        return repaired.design, {"repair_distance": repaired.distance}
    try:
        return wb.read_design(*files, **reading(config)), {}
    except InputError as error:
        raise InputError(str(error).replace("workbench.repair(W, Z)", "repair=true")) from None


def _files(design: DictConfig, second: str) -> list[Any]:
    keys = ["file"] if design[second] is None else ["file", second]
    return [path(design[key], f"design.{key}") for key in keys]


def build_objective(config: DictConfig) -> Any:
    """The objective of ``_design.yaml``. The keys beside its name go to its class, or to its function."""
    from workbench.design.objectives import OBJECTIVES

    keywords = plain(config.objective)
    name = keywords.pop("name")
    if not keywords:
        return name
    found = extensions.find("objective", name, {key: type(value) for key, value in OBJECTIVES.items()})
    if isinstance(found, type):
        check_keywords(found, keywords, "objective")
        return found(**keywords)
    check_keywords(found, keywords, "objective", "W", "Z")
    return update_wrapper(partial(found, **keywords), found)


def _size(config: DictConfig) -> int:
    return checks.resolvent_count(DEFAULT_N if config.n is None else config.n)


def _sized(config: Any, n: int | None) -> Any:
    return OmegaConf.merge(config, {"n": n}) if config.n is None and n is not None else config


def _of_size(sized: Any, config: DictConfig, what: str) -> Any:
    if config.n is not None and _size(config) != sized.n:
        raise InputError(
            f"{what} has {sized.n} resolvents, and the other settings have {config.n}. Make them equal."
        )
    return sized
