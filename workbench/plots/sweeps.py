"""Any column of a table against another."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.plots import columns, style
from workbench.plots.frames import Captions, Frame, require_columns, require_positive

if TYPE_CHECKING:
    import pandas as pd

CURVES = 60
"""Curves in one plot."""

TEXTS = 200
"""Different texts along one axis."""


@style.styled()
def plot_sweep(
    table: "pd.DataFrame",
    x: str,
    y: str,
    by: Sequence[str] = (),
    *,
    panels: Sequence[str] = (),
    log: Collection[str] = (),
    captions: Captions | None = None,
    report: Callable[[str], object] = lambda remark: None,
) -> Figure:
    """Column ``y`` against ``x``: a curve for each value of the columns ``by``, and a panel for ``panels``.

    Nothing is averaged. Points are joined only where x is numeric and has one y at each value; a row that
    lacks its y breaks the line. ``report`` is told what the picture lacks.
    """
    require_columns(table, x, y, *by, *panels)
    captions = captions or Captions()
    xs, ys = _coordinates(table[x]), np.where(table[y].isna(), np.nan, _coordinates(table[y]))
    drawn = np.isfinite(xs) & np.isfinite(ys)
    if not drawn.any():
        raise InputError(f"No row has both {x} and {y}. See the table's columns status and message.")
    names, places = columns.grouped(table, by)
    curves = np.array(places)
    shown = np.unique(curves[drawn]).tolist()
    limits.require_within(len(shown), CURVES, "curves", "Group by other columns, or keep fewer rows")
    labels = captions.in_place_of("labels", [names[curve] for curve in shown])
    frame = Frame(table, panels, captions)
    for axis, column in (("x", x), ("y", y)):
        _scale(frame, axis, table, column, axis in log)

    is_ranked = len(by) == 1 and columns.is_numeric(table[by[0]])
    handles, ambiguous = {}, set[str]()
    for place, axes in enumerate(frame.axes):
        in_panel = (np.array(frame.places) == place) & np.isfinite(xs)
        for rank, curve in enumerate(shown):
            rows = in_panel & (curves == curve)
            if not drawn[rows].any():
                continue
            points, look = _distinct(xs[rows], ys[rows]), _look(rank, len(shown), is_ranked)
            values, counts = np.unique(points[:, 0], return_counts=True)
            for value in values[counts > 1]:
                ambiguous.update(columns.differing(table[rows & (xs == value)], [x, y]) or [y])
            if counts.max() > 1 or not (columns.is_numeric(table[x]) and columns.is_numeric(table[y])):
                points, look["linestyle"] = points[np.isfinite(points[:, 1])], "none"
            (handles[rank],) = axes.plot(*points.T, label=labels[rank], **look)
        if not axes.lines:
            axes.text(0.5, 0.5, "no values", transform=axes.transAxes, ha="center", color=style.GREY)
        axes.grid()
    frame.label(x, y)
    if by or captions.labels:
        style.add_legend(frame.figure, [handles[rank] for rank in range(len(shown))], labels, columns=6)

    if not drawn.all():
        report(f"{(~drawn).sum()} of {len(table)} rows lack a finite {x} or {y}, and are not drawn.")
    if empty := [name.replace(r"\$", "$") for curve, name in enumerate(names) if curve not in shown]:
        report(f"These curves have no point, and are left out: {'; '.join(empty)}.")
    if ambiguous:
        report(
            f"A curve has several {y} at one {x}, so it is not joined. These columns differ there: "
            f"{', '.join(name for name in table.columns if name in ambiguous)}. Add a setting to by=[...] or "
            "panels=[...], or fix it with +where.COLUMN=VALUE."
        )
    return frame.figure


def _coordinates(column: "pd.Series") -> Array:
    """Numbers stand for themselves, and texts for their places in order."""
    return np.array(column if columns.is_numeric(column) else columns.Levels(column).places, dtype=float)


def _distinct(xs: Array, ys: Array) -> Array:
    """The different points by rising x, with NaN for a y that cannot be drawn."""
    points = np.unique(np.column_stack([xs, np.where(np.isfinite(ys), ys, np.inf)]), axis=0)
    return np.where(np.isinf(points), np.nan, points)


def _scale(frame: Frame, axis: str, table: "pd.DataFrame", column: str, is_log: bool) -> None:
    """The panels share their scales, so the first one's is that of all."""
    first, cells = frame.axes[0], table[column]
    if is_log:
        require_positive(table, column)
        first.set(**{f"{axis}scale": "log"})
    elif not columns.is_numeric(cells):
        levels = columns.Levels(cells if axis == "x" else cells.dropna())
        limits.require_within(len(levels.names), TEXTS, f"texts in {column}", "Keep fewer rows")
        frame.name_ticks(axis, levels)
        first.set(**{f"{axis}lim": (-0.5, len(levels.names) - 0.5)})
    else:
        line = getattr(first, f"{axis}axis")
        line.get_major_formatter().set_useOffset(False)
        if (cells[np.isfinite(cells)] % 1 == 0).all():
            line.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _look(rank: int, count: int, is_ranked: bool) -> dict[str, Any]:
    """Where there are more curves than colours, those of one numeric key darken as it rises."""
    look = style.numbered_line(rank)
    if is_ranked and count > len(style.PALETTE):
        look["color"] = colormaps[style.SEQUENTIAL](0.9 * (1 - rank / (count - 1)))
    return look
