"""Any column of a table against another."""

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from workbench.core import checks, limits
from workbench.core.errors import InputError
from workbench.plots import style

if TYPE_CHECKING:
    import pandas as pd

CURVES = 60
"""Curves in one plot."""


@style.styled()
def plot_sweep(
    table: "pd.DataFrame",
    x: str,
    y: str,
    by: Sequence[str] = (),
    *,
    log: Collection[str] = (),
    title: str = "",
) -> Figure:
    """Column ``y`` against ``x``, a curve for each value of the columns ``by``.

    Nothing is averaged. Points are joined only where x is numeric and has one y at each value; a row that
    lacks its y breaks the line.
    """
    for column in (x, y, *by):
        checks.choice(column, "column", list(table.columns))
    if table[[x, y]].dropna().empty:
        raise InputError(f"No row has both {x} and {y}. See the table's columns status and message.")
    table = table.dropna(subset=[x])
    groups = table.groupby(list(by), dropna=False) if by else [((), table)]
    limits.require_within(len(groups), CURVES, "curves", "Group by other columns, or keep fewer rows")
    figure, (axes,) = style.panels(height=3.8 + 0.17 * (len(groups) // 2))
    for axis, column in (("x", x), ("y", y)):
        axes.set(**{f"{axis}label": style.plain(column)})
        if axis in log and not (_is_numeric(table[column]) and (table[column].dropna() > 0).all()):
            raise InputError(f"A logarithmic axis needs numbers above 0, and {column} holds others.")
        if axis in log:
            axes.set(**{f"{axis}scale": "log"})
        elif _is_numeric(table[column]) and (table[column].dropna() % 1 == 0).all():
            getattr(axes, f"{axis}axis").set_major_locator(MaxNLocator(integer=True))
    for index, (values, group) in enumerate(groups):
        rows = group.drop_duplicates([x, y])
        joined = _is_numeric(table[x]) and _is_numeric(table[y]) and rows[x].is_unique
        rows = rows.sort_values(x) if joined else rows.dropna(subset=[y])
        look = style.numbered_line(index)
        if not joined:
            look["linestyle"] = "none"
        label = ", ".join(
            f"{_text(column)} = {_text(value)}" for column, value in zip(by, values, strict=True)
        )
        points = (
            rows[column] if _is_numeric(table[column]) else rows[column].map(_text) for column in (x, y)
        )
        axes.plot(*points, label=label, **look)
    axes.set_title(style.plain(title))
    axes.grid()
    if by:
        longest = max(len(label) for label in axes.get_legend_handles_labels()[1])
        style.legend_below(figure, [axes], max(1, min(4, 110 // (longest + 10))))
    return figure


def _is_numeric(column: "pd.Series") -> bool:
    return column.dtype.kind in "iuf"


def _text(value: object) -> str:
    return style.plain(f"{value:.10g}".replace("nan", "none") if isinstance(value, float) else value)
