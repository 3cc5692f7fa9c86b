"""One column of a table as colours, over two others."""

from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PatchCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle
from matplotlib.ticker import MaxNLocator

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.plots import columns, style
from workbench.plots.frames import Captions, Frame, require_columns, require_positive

if TYPE_CHECKING:
    import pandas as pd

CELLS = 200
"""Cells along one side of a heat map."""

_SAME = 1e-9
"""The relative distance within which two rows give a cell one value. No solve is more accurate."""

_DIGIT, _LINE = 0.062, 0.14
"""The width of a digit in a cell and the height of its line, in inches."""

_DARK = 0.55
"""The share of the scale up to which a cell is dark enough for white digits."""

_BLANKS: dict[str, dict[str, Any]] = {
    "infeasible": {"facecolor": "white", "hatch": "xxxx"},
    "no contraction guaranteed": {"facecolor": "#D9D9D9", "hatch": "////"},
    "failed": {"facecolor": "#F4B6A0", "hatch": "++"},
    "infinite": {"facecolor": "white", "hatch": "oo"},
    "no value": {"facecolor": "#D9D9D9", "hatch": "..."},
    "not in the table": {"facecolor": "white"},
}
"""Why a cell has no colour, and how it then looks."""


@style.styled()
def plot_heat_map(
    table: "pd.DataFrame",
    x: str,
    y: str,
    z: str,
    *,
    panels: Sequence[str] = (),
    log: Collection[str] = (),
    captions: Captions | None = None,
    report: Callable[[str], object] = lambda remark: None,
) -> Figure:
    """Column ``z`` over ``x`` and ``y``, in a panel for each value of ``panels``, on one scale of colour.

    Each value of x and y has a cell of the same size, under its own name. So uneven, logarithmic and text
    keys read alike, and nothing is interpolated. Rows that disagree on a cell are refused.
    """
    require_columns(table, x, y, z, *panels)
    if x == y:
        raise InputError(f"A heat map needs two keys, and x and y are both {x}. Change one.")
    if not columns.is_numeric(table[z]):
        raise InputError(f"The colours need a column of numbers, and {z} holds others. Choose another z.")
    if not np.isfinite(table[z]).any():
        raise InputError(f"No row has a finite {z}. See the table's columns status and message.")
    if "z" in log:
        require_positive(table, z)
    if idle := [axis for axis in "xy" if axis in log]:
        report(f"log={','.join(idle)} has no effect on a heat map, where each value has a cell of one size.")
    captions = captions or Captions()
    across, up = columns.Levels(table[x]), columns.Levels(table[y])
    for column, levels in ((x, across), (y, up)):
        limits.require_within(len(levels.names), CELLS, f"values of {column}", "Keep fewer rows")
    frame = Frame(table, panels, captions)
    values, blanks = _cells(table, [*panels, y, x], z, (frame.places, up.places, across.places))

    frame.name_ticks("x", across)
    frame.name_ticks("y", up)
    frame.label(x, y)
    scale = _scale(values, "z" in log)
    edges = [np.arange(len(levels.names) + 1) - 0.5 for levels in (across, up)]
    for axes, colours, reasons in zip(frame.axes, values, blanks, strict=True):
        mesh = axes.pcolormesh(*edges, np.ma.masked_invalid(colours), norm=scale, cmap=style.SEQUENTIAL)
        _mark_blanks(axes, reasons)
        axes.spines[:].set_visible(True)
    _write_values(frame, values, scale)
    length = frame.figure.get_figheight() - 0.8
    bar = frame.figure.colorbar(mesh, ax=frame.axes, aspect=6 * length, pad=0.02)
    bar.set_label(captions.of_axis("z", z, length))
    if "z" not in log:
        _plain_ticks(bar, values)
    _explain_blanks(frame.figure, blanks, report)
    return frame.figure


def _plain_ticks(bar: Colorbar, values: Array) -> None:
    """Numbers in full, and only whole ones for a column that counts."""
    bar.ax.ticklabel_format(useOffset=False)
    if (values[np.isfinite(values)] % 1 == 0).all():
        bar.set_ticks(MaxNLocator(integer=True, steps=[1, 2, 5, 10], min_n_ticks=1))


def _explain_blanks(figure: Figure, blanks: Array, report: Callable[[str], object]) -> None:
    reasons = [reason for reason in _BLANKS if (blanks == reason).any()]
    style.add_legend(figure, [Patch(**_blank(reason)) for reason in reasons], reasons)
    if reasons:
        counts = ", ".join(f"{(blanks == reason).sum()} {reason}" for reason in reasons)
        report(f"{(blanks != '').sum()} of {blanks.size} cells have no colour: {counts}.")


def _cells(
    table: "pd.DataFrame", keys: Sequence[str], z: str, places: Sequence[list[int]]
) -> tuple[Array, Array]:
    """By panel, y and x: each cell's value, and the key of ``_BLANKS`` for one that has none."""
    shape = [max(each) + 1 for each in places]
    values, blanks = np.full(shape, np.nan), np.full(shape, "not in the table", dtype=object)
    cells = list(zip(*places, strict=True))
    status, message = (table.get(column, [""] * len(table)) for column in ("status", "message"))
    for cell, value, *ending in zip(cells, table[z], status, message, strict=True):
        reason = "" if np.isfinite(value) else _reason(value, *ending)
        if blanks[cell] == "not in the table":
            values[cell], blanks[cell] = np.nan if reason else value, reason
        elif reason != blanks[cell] or abs(value - values[cell]) > _SAME * abs(value):
            rows = table[[other == cell for other in cells]]
            where = columns.grouped(rows, keys)[0][0].replace(r"\$", "$")
            raise InputError(
                f"{len(rows)} rows fall on the cell {where} and disagree on {z}. Nothing is averaged. They "
                f"differ in: {', '.join(columns.differing(rows, keys))}. Add a setting to panels=[...], or "
                "fix it with +where.COLUMN=VALUE."
            )
    return values, blanks


def _reason(value: float, status: Any, message: Any) -> str:
    if np.isinf(value):
        return "infinite"
    return next((key for key in _BLANKS if key == status or str(message).startswith(key)), "no value")


def _scale(values: Array, is_log: bool) -> Normalize:
    """Values that differ by rounding alone get one colour."""
    low, high = np.nanmin(values), np.nanmax(values)
    if high - low <= _SAME * abs(high):
        margin = abs(high) / 10 or 1
        low, high = low - margin, high + margin
    return (LogNorm if is_log else Normalize)(low, high)


def _blank(reason: str) -> dict[str, Any]:
    return {"edgecolor": "#999999", "linewidth": 0.3, **_BLANKS[reason]}


def _mark_blanks(axes: Axes, reasons: Array) -> None:
    for reason in _BLANKS:
        if squares := [Rectangle((i - 0.5, j - 0.5), 1, 1) for j, i in np.argwhere(reasons == reason)]:
            axes.add_collection(PatchCollection(squares, **_blank(reason)), autolim=False)


def _write_values(frame: Frame, values: Array, scale: Normalize) -> None:
    """Print each cell's value in it, if they all fit."""
    texts = {tuple(cell): columns.rounded(values[tuple(cell)]) for cell in np.argwhere(np.isfinite(values))}
    _, rows, across = values.shape
    longest = max(map(len, texts.values()))
    if across * (longest + 1) * _DIGIT > 0.9 * frame.width or rows * _LINE > frame.height:
        return
    for (panel, j, i), text in texts.items():
        colour = "white" if scale(values[panel, j, i]) < _DARK else "black"
        frame.axes[panel].text(
            i, j, text, ha="center", va="center", fontsize=7, color=colour, in_layout=False
        )
