"""Contraction factors against n, a curve for each design."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from workbench.plots import style

if TYPE_CHECKING:
    import pandas as pd


def draw_curves(
    axes: Axes,
    table: "pd.DataFrame",
    y: str = "tau",
    look: Callable[[str], dict[str, Any]] = style.design_line,
) -> None:
    """Column ``y`` against ``n`` for each value of ``curve``, in the band from ``{y}_least`` to ``{y}_most``."""
    for name, group in table.groupby("curve", sort=False):
        rows, line = group.sort_values("n"), look(name)
        axes.plot(rows["n"], rows[y].astype(float), label=style.plain(name), **line)
        if f"{y}_least" in rows and rows[f"{y}_least"].notna().any():
            band = rows[f"{y}_least"], rows[f"{y}_most"]
            label = f"{style.plain(name)}: all optima"
            axes.fill_between(rows["n"], *band, color=line["color"], alpha=0.18, linewidth=0, label=label)
    axes.set_xlabel("Number of operators $n$")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
    axes.grid()
