"""The task ``plot``: any column of a sweep against another, grouped by a third."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from workbench.cli.console import say
from workbench.cli.settings import Settings
from workbench.cli.values import listed, path
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.plots.style import save_figure
from workbench.plots.sweeps import plot_sweep
from workbench.sweeps.results import flattened
from workbench.sweeps.tables import as_text, read_table

if TYPE_CHECKING:
    import pandas as pd


def main(configs: Sequence[Settings]) -> int:
    if len({_files(config)[0] for config in configs}) < len(configs):
        raise InputError("These plots would overwrite one another. Name each, as in file='${where.n}.pdf'.")
    for config in configs:
        x, y, by = config["x"], config["y"], _groups(config)
        default = path(config["out"], "out") / "results.csv"
        table = read_table(default if config["table"] is None else path(config["table"], "table"))
        for column, values in flattened(config["where"]).items():
            table = _where(table, column, listed(values))
        log = [checks.choice(axis, "axis", ("x", "y")) for axis in listed(config["log"])]
        figure = plot_sweep(table, x, y, by, log=log, title=as_text(config["title"] or ""))
        _report(table, x, y, by)
        save_figure(figure, *_files(config))
        print(f"Wrote {', '.join(map(str, _files(config)))}")
    return 0


def _groups(config: Settings) -> list[str]:
    return [] if config["by"] is None else list(dict.fromkeys(map(str, listed(config["by"]))))


def _files(config: Settings) -> list[Path]:
    if config["file"] is not None:
        return [path(config["file"], "file")]
    stem = re.sub(r"[^\w.-]", "_", "_by_".join([f"{config['y']}_against_{config['x']}", *_groups(config)]))
    return [path(config["out"], "out") / f"{stem}.{kind}" for kind in ("pdf", "png")]


def _where(table: "pd.DataFrame", column: str, values: list[Any]) -> "pd.DataFrame":
    cells = table[checks.choice(column, "column", list(table.columns))]
    kept = cells.isin([*values, *map(as_text, values)]) | (cells.isna() & (None in values))
    if not kept.any():
        found = ", ".join(map(as_text, cells.dropna().unique()[:20]))
        raise InputError(f"No row has {column}={','.join(map(as_text, values))}. That column holds: {found}.")
    return table[kept]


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
