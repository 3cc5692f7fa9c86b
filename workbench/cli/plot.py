"""The task ``plot``: any column of a sweep against another, or as a heat map over two."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.cli.settings import Settings, listed
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.sweeps.console import say, show
from workbench.sweeps.results import flattened
from workbench.sweeps.tables import as_text, read_table

if TYPE_CHECKING:
    import pandas as pd

_SAME_NUMBER = 1e-12
"""The relative distance within which a cell is the number that was typed, and only rounded otherwise."""


@dataclass(frozen=True)
class Request:
    """With ``z`` it is a heat map. ``captions`` holds the fields of ``Captions``."""

    table: Path
    x: str
    y: str
    z: str | None
    by: list[str]
    panels: list[str]
    where: dict[str, Any]
    log: list[str]
    captions: dict[str, Any]
    files: list[Path]


def read(settings: Settings) -> Request:
    x, y, z = settings.text("x"), settings.text("y"), settings.optional_text("z")
    by, panels = (list(dict.fromkeys(_texts(settings, key) or [])) for key in ("by", "panels"))
    if z and by:
        raise InputError(f"A heat map has no curves. In place of by, write panels={as_text(by)}.")
    if file := settings.optional_path("file"):
        files = [file]
    else:
        stem = _stem(f"{z}_over_{x}_and_{y}" if z else f"{y}_against_{x}", by, panels)
        files = [settings.path("out") / f"{stem}.{kind}" for kind in ("pdf", "png")]
    table = settings.optional_path("table") or settings.path("out") / "results.csv"
    log = [
        checks.choice(axis, "axis", ("x", "y", "z") if z else ("x", "y")) for axis in settings.listed("log")
    ]
    where = flattened(checks.instance(settings.value("where"), "where", dict))
    return Request(table, x, y, z, by, panels, where, log, _captions(settings, is_heat_map=bool(z)), files)


def _stem(subject: str, by: list[str], panels: list[str]) -> str:
    """A file's name, such as ``tau_against_n_by_blocks_for_each_operators``."""
    words = [subject, *(f"by_{column}" for column in by), *(f"for_each_{column}" for column in panels)]
    return re.sub(r"[^\w.-]", "_", "_".join(words))


def _captions(settings: Settings, *, is_heat_map: bool) -> dict[str, Any]:
    """Only those that the picture has are read, so that any other gets a notice."""
    single = ["title", "xlabel", "ylabel"]
    captions: dict[str, Any] = {"titles": _texts(settings, "titles")}
    if is_heat_map:
        single.append("zlabel")
    else:
        captions["labels"] = _texts(settings, "labels")
    return captions | {key: as_text(settings.value(key)) for key in single if settings.value(key) is not None}


def _texts(settings: Settings, key: str) -> list[str] | None:
    return None if settings.value(key) is None else [as_text(item) for item in settings.listed(key)]


def check(requests: Sequence[Request]) -> None:
    if len({request.files[0] for request in requests}) < len(requests):
        raise InputError("These plots would overwrite one another. Name each, as in file='${where.n}.pdf'.")


def main(requests: Sequence[Request]) -> int:
    from workbench.plots.frames import Captions
    from workbench.plots.heat_maps import plot_heat_map
    from workbench.plots.style import save_figure
    from workbench.plots.sweeps import plot_sweep

    for request in requests:
        table = read_table(request.table)
        for column, values in request.where.items():
            table = _where(table, column, listed(values))
        options: dict[str, Any] = {"panels": request.panels, "log": request.log, "report": say}
        options["captions"] = Captions(**request.captions)
        if request.z:
            figure = plot_heat_map(table, request.x, request.y, request.z, **options)
        else:
            figure = plot_sweep(table, request.x, request.y, request.by, **options)
        save_figure(figure, *request.files)
        show(f"Wrote {', '.join(map(str, request.files))}")
    return 0


def _where(table: "pd.DataFrame", column: str, values: list[Any]) -> "pd.DataFrame":
    cells = table[checks.choice(column, "column", list(table.columns))]
    kept = cells.map(lambda cell: any(_matches(cell, value) for value in values))
    if not kept.any():
        found = ", ".join(map(as_text, cells.dropna().unique()[:20]))
        raise InputError(f"No row has {column}={','.join(map(as_text, values))}. That column holds: {found}.")
    return table[kept]


def _matches(cell: Any, value: Any) -> bool:
    if value is None:
        return cell != cell  # An empty cell is NaN.
    try:
        return math.isclose(float(cell), float(value), rel_tol=_SAME_NUMBER)
    except (TypeError, ValueError):
        return as_text(cell) == as_text(value)
