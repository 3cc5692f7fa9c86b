"""The task ``figures``.

A figure is a module ``experiments/NAME.py`` with ``compute(config) -> DataFrame`` and
``plot(table) -> Figure``. Its config holds its ``name``, the settings of this task, and those of
``conf/figure/NAME.yaml`` if there is one. There, ``optional: true`` leaves it out unless it is asked for.
"""

import gc
import importlib
import pkgutil
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from omegaconf import OmegaConf

from workbench.cli import curves
from workbench.cli.settings import Settings
from workbench.cli.usage import CONF
from workbench.core import checks, storage
from workbench.core.errors import InputError
from workbench.sweeps import provenance
from workbench.sweeps.console import report, show
from workbench.sweeps.points import start_workers
from workbench.sweeps.store import encoded
from workbench.sweeps.tables import write_table

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_DIGITS = 10
"""Of the numbers in a figure's table. No solve is more accurate."""
_EVERY_CORE = -1
"""As joblib counts workers."""
_PACKAGE = "workbench.experiments"
_WITH_CURVES = {"fig05", "fig06", "fig07", "fig08"}

Figure = dict[str, Any]
"""The config of one figure."""


def defaults() -> list[dict[str, str]]:
    """Each figure's settings stand under its name, as in ``fig05.sizes=[6,8]``."""
    return [{f"figure@{file.stem}": file.stem} for file in sorted((CONF / "figure").glob("*.yaml"))]


def read(settings: Settings) -> list[Figure]:
    """The config of each figure that is asked for."""
    own: dict[str, Any] = {name: settings.peek(name) if name in settings else {} for name in _names()}
    chosen = _chosen(settings, own)
    shared = {
        "out": str(settings.path("out")),
        "seed": settings.integer("seed"),
        "cache": settings.flag("cache"),
        "workers": settings.optional_integer("workers", least=1) or _EVERY_CORE,
        "objectives": [],
        "added": curves.read(settings) if set(chosen) & _WITH_CURVES else None,
    }
    return [
        {"name": name, **shared, **(settings.value(name) if own[name] else {})}
        for name in dict.fromkeys(chosen)
    ]


def _names() -> list[str]:
    """Every figure, with the paper's first."""
    modules = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    names = [module.name for module in modules if not module.name.startswith("_")]
    return sorted(names, key=lambda name: (not name.startswith("fig"), name))


def _chosen(settings: Settings, own: dict[str, Any]) -> list[str]:
    """The figures of the key ``only``, among those whose ``own`` settings are given."""
    if settings.value("only") is None:
        return [name for name in own if not own[name].get("optional")]
    if settings.value("only") == "all":
        return list(own)
    asked = [f"fig{int(item):02}" if str(item).isdecimal() else item for item in settings.listed("only")]
    if not asked:
        raise InputError("only lists no figure. Give some, as in only=[5,6], or leave it out.")
    return [checks.choice(item, "figure", list(own)) for item in asked]


def merged(requests: Sequence[list[Figure]]) -> list[list[Figure]]:
    """Runs that differ only in their added curves are one run, which draws them all."""
    alike: dict[str, list[list[Figure]]] = {}
    for request in requests:
        alike.setdefault(repr([figure | {"added": None} for figure in request]), []).append(request)
    return [[_with_curves(versions) for versions in zip(*runs, strict=True)] for runs in alike.values()]


def _with_curves(versions: Sequence[Figure]) -> Figure:
    figure = dict(versions[0])
    if figure.pop("added") is None:
        return figure
    return figure | curves.named([version["added"] for version in versions])


def check(requests: Sequence[list[Figure]]) -> None:
    if len({figures[0]["out"] for figures in requests}) < len(requests):
        raise InputError(
            "These runs would overwrite one another. Give each a folder, as in out='runs/${seed}'."
        )


def main(requests: Sequence[list[Figure]]) -> int:
    """Write each figure and its table. One that fails stops no other."""
    figures = [figure for request in requests for figure in request]
    starting = start_workers(figures[0]["workers"])
    for module in ("pandas", "workbench.plots.style"):
        importlib.import_module(module)
    gc.freeze()  # or each collection, of which drawing causes many, would walk all those libraries
    list(starting)
    failures: list[str] = []
    with ThreadPoolExecutor(1) as artist:  # draws each figure while the workers solve the next
        drawings = {}
        for settings in figures:
            with _reporting(settings["name"], failures):
                drawings[artist.submit(_draw, settings, _compute(settings))] = settings["name"]
    for drawing, name in drawings.items():
        with _reporting(name, failures):
            drawing.result()
    return int(bool(failures))


@contextmanager
def _reporting(name: str, failures: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        report(error, f"{name} failed: ")
        failures.append(name)


def _compute(settings: Figure) -> "pd.DataFrame":
    experiment = importlib.import_module(f"{_PACKAGE}.{settings['name']}")
    return experiment.compute(OmegaConf.create(settings, flags={"struct": True}))


def _draw(settings: Figure, table: "pd.DataFrame") -> None:
    """Write a figure's table, its provenance and its pictures."""
    from workbench.plots import style

    name, out = settings["name"], Path(settings["out"])
    csv = out / "results" / f"{name}.csv"
    pictures = [out / "paper_figures" / f"{name}.{kind}" for kind in ("pdf", "png")]
    write_table(csv, list(table.columns), table.to_dict("records"), _DIGITS)
    inputs = {file: provenance.digest(file) for file in provenance.named_files(settings)}
    body = {
        "settings": settings,
        "inputs": inputs,
        "code": provenance.code_digest(),
        "versions": provenance.versions(),
    }
    storage.save_document(
        out / ".workbench" / "provenance" / f"{name}.json", "figure", FORMAT_VERSION, encoded(body)
    )
    with style.styled():
        style.save_figure(importlib.import_module(f"{_PACKAGE}.{name}").plot(table), *pictures)
    show(f"Wrote {', '.join(map(str, [csv, *pictures]))}")
