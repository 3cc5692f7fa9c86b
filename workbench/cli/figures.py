"""The task ``figures``.

A figure is a module ``experiments/NAME.py`` with ``compute(config) -> DataFrame`` and
``plot(table) -> Figure``. Its config holds its ``name``, the settings of this task, and those of
``conf/figure/NAME.yaml`` if there is one. There, ``optional: true`` leaves it out unless it is asked for.
"""

import importlib
import os
import pkgutil
import time
from collections.abc import Sequence
from pathlib import Path

from omegaconf import OmegaConf

from workbench.cli.console import one_line, say
from workbench.cli.settings import Settings
from workbench.cli.usage import CONF
from workbench.cli.values import flag, listed, path
from workbench.core import checks, storage
from workbench.core.errors import InputError
from workbench.files import provenance
from workbench.files.store import encoded
from workbench.files.tables import write_table

FORMAT_VERSION = 1
_DIGITS = 10
_PACKAGE = "workbench.experiments"


def overrides() -> list[str]:
    """Each figure's settings stand under its name, as in ``fig05.sizes=[6,8]``."""
    return [f"+figure@{file.stem}={file.stem}" for file in sorted((CONF / "figure").glob("*.yaml"))]


def main(configs: Sequence[Settings]) -> int:
    """Write each figure and its table. One that fails stops no other."""
    if len({str(config["out"]) for config in configs}) < len(configs):
        raise InputError(
            "These runs would overwrite one another. Give each a folder, as in out='runs/${seed}'."
        )
    failed = False
    for settings in [figure for config in configs for figure in _figures(config)]:
        start = time.perf_counter()
        try:
            written = _make(settings)
        except Exception as error:
            if os.environ.get("HYDRA_FULL_ERROR") == "1":
                raise
            say(f"workbench: {settings['name']} failed: {one_line(error)}")
            failed = True
        else:
            print(f"{', '.join(map(str, written))} ({time.perf_counter() - start:.1f} s)", flush=True)
    return int(failed)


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
        "seed": config["seed"],
        "cache": flag(config["cache"], "cache"),
        "workers": -1 if workers is None else checks.integer(workers, "workers", least=1),
        "objectives": [checks.instance(name, "An objective", str) for name in listed(config["objectives"])],
    }
    return [{"name": name, **shared, **config.get(name, {})} for name in dict.fromkeys(chosen)]


def _make(settings: Settings) -> list[Path]:
    name, out = settings["name"], Path(settings["out"])
    experiment = importlib.import_module(f"{_PACKAGE}.{name}")
    table = experiment.compute(OmegaConf.create(settings, flags={"struct": True}))
    written = [
        out / "results" / f"{name}.csv",
        *(out / "paper_figures" / f"{name}.{kind}" for kind in ("pdf", "png")),
    ]
    write_table(written[0], list(table.columns), table.to_dict("records"), _DIGITS)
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

    from workbench.plots import style

    with style.styled():
        style.save_figure(experiment.plot(table), *written[1:])
    return written
