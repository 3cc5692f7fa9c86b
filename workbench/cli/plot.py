"""The task ``plot``: any column of a sweep against another, grouped by a third."""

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
    table: Path
    x: str
    y: str
    by: list[str]
    where: dict[str, Any]
    log: list[str]
    title: str
    files: list[Path]


def read(settings: Settings) -> Request:
    x, y = settings.text("x"), settings.text("y")
    by = [] if settings.value("by") is None else list(dict.fromkeys(map(str, settings.listed("by"))))
    if file := settings.optional_path("file"):
        files = [file]
    else:
        stem = re.sub(r"[^\w.-]", "_", "_by_".join([f"{y}_against_{x}", *by]))
        files = [settings.path("out") / f"{stem}.{kind}" for kind in ("pdf", "png")]
    table = settings.optional_path("table") or settings.path("out") / "results.csv"
    log = [checks.choice(axis, "axis", ("x", "y")) for axis in settings.listed("log")]
    where = flattened(checks.instance(settings.value("where"), "where", dict))
    return Request(table, x, y, by, where, log, as_text(settings.value("title") or ""), files)


def check(requests: Sequence[Request]) -> None:
    if len({request.files[0] for request in requests}) < len(requests):
        raise InputError("These plots would overwrite one another. Name each, as in file='${where.n}.pdf'.")


def main(requests: Sequence[Request]) -> int:
    from workbench.plots.style import save_figure
    from workbench.plots.sweeps import plot_sweep

    for request in requests:
        table = read_table(request.table)
        for column, values in request.where.items():
            table = _where(table, column, listed(values))
        figure = plot_sweep(table, request.x, request.y, request.by, log=request.log, title=request.title)
        _report(table, request.x, request.y, request.by)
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


def _report(table: "pd.DataFrame", x: str, y: str, by: list[str]) -> None:
    """Say which rows the picture lacks, and which settings differ between points that share a place."""
    drawn = table.dropna(subset=[x, y])
    if len(drawn) < len(table):
        say(f"{len(table) - len(drawn)} of {len(table)} rows lack {x} or {y}, and are not drawn.")
    places = drawn.groupby(list(dict.fromkeys([x, *by])), dropna=False).nunique(dropna=False).max()
    if places.get(y, 1) > 1:
        differing = [column for column in places.index[places > 1] if column != y]
        say(
            f"A curve has several {y} at one {x}, so it is not joined. These columns differ there: "
            f"{', '.join(differing)}. Add a setting to by=[...], or fix it with +where.COLUMN=VALUE."
        )
