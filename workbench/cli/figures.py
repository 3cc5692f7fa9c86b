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
from typing import TYPE_CHECKING

from omegaconf import OmegaConf

from workbench.cli.console import report
from workbench.cli.points import start_workers
from workbench.cli.settings import Settings
from workbench.cli.usage import CONF
from workbench.cli.values import flag, listed, path
from workbench.core import checks, storage
from workbench.core.errors import InputError
from workbench.sweeps import provenance
from workbench.sweeps.store import encoded
from workbench.sweeps.tables import write_table

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_DIGITS = 10
_PACKAGE = "workbench.experiments"


def overrides() -> tuple[str, ...]:
    """Each figure's settings stand under its name, as in ``fig05.sizes=[6,8]``."""
    return tuple(f"+figure@{file.stem}={file.stem}" for file in sorted((CONF / "figure").glob("*.yaml")))


def main(configs: Sequence[Settings]) -> int:
    """Write each figure and its table. One that fails stops no other."""
    if len({str(config["out"]) for config in configs}) < len(configs):
        raise InputError(
            "These runs would overwrite one another. Give each a folder, as in out='runs/${seed}'."
        )
    figures = [figure for config in configs for figure in _figures(config)]
    if not figures:
        raise InputError("only lists no figure. Give some, as in only=[5,6], or leave it out.")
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


def _figures(config: Settings) -> list[Settings]:
    """The settings of each figure that is asked for."""
    modules = pkgutil.iter_modules(importlib.import_module(_PACKAGE).__path__)
    names = sorted((m.name for m in modules if m.name[0] != "_"), key=lambda name: (name[:3] != "fig", name))
    if config["only"] is None:
        chosen = [name for name in names if not config.get(name, {}).get("optional")]
    else:
        asked = (f"fig{int(item):02}" if str(item).isdecimal() else item for item in listed(config["only"]))
        chosen = (
            names if config["only"] == "all" else [checks.choice(item, "figure", names) for item in asked]
        )
    workers = config["workers"]
    shared = {
        "out": str(path(config["out"], "out")),
        "seed": checks.integer(config["seed"], "seed"),
        "cache": flag(config["cache"], "cache"),
        "workers": -1 if workers is None else checks.integer(workers, "workers", least=1),
        "objectives": [checks.instance(name, "An objective", str) for name in listed(config["objectives"])],
    }
    return [{"name": name, **shared, **config.get(name, {})} for name in dict.fromkeys(chosen)]


@contextmanager
def _reporting(name: str, failures: list[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        report(error, f"{name} failed: ")
        failures.append(name)


def _compute(settings: Settings) -> "pd.DataFrame":
    experiment = importlib.import_module(f"{_PACKAGE}.{settings['name']}")
    return experiment.compute(OmegaConf.create(settings, flags={"struct": True}))


def _draw(settings: Settings, table: "pd.DataFrame") -> None:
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
    print(f"Wrote {', '.join(map(str, [csv, *pictures]))}", flush=True)
