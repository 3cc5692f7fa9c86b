"""Contraction factors against n, a curve for each design."""

from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator

from workbench.plots import style

if TYPE_CHECKING:
    import pandas as pd

_RATES = [1 - gap / 10**power for power in range(1, 7) for gap in (5, 2, 1)]
"""The ticks of a stretched axis: 0.5, 0.8, 0.9, 0.95 and so on."""

_INSET = (0.5, 0.1, 0.47, 0.46)
_CLEAR_FROM, _CLEAR_UP_TO = 0.38, 0.6
"""The inset's box, and the corner that it takes with its ticks, as shares of the panel."""
_FEWEST_SIZES = 8
"""With fewer values of n, the last three are large enough as they are."""


def draw_curves(axes: Axes, table: "pd.DataFrame", look: Callable[[str], dict[str, Any]]) -> None:
    """``tau`` against ``n`` for each value of ``curve``, in its band from ``tau_least`` to ``tau_most``."""
    for name, group in table.groupby("curve", sort=False):
        if group["tau"].isna().all():
            continue
        rows, line = group.sort_values("n"), look(name)
        axes.plot(rows["n"], rows["tau"].astype(float), label=style.plain(name), **line)
        if "tau_least" in rows and rows["tau_least"].notna().any():
            band = rows["tau_least"].astype(float), rows["tau_most"].astype(float)
            label = f"{style.plain(name)}: all optima"
            axes.fill_between(rows["n"], *band, color=line["color"], alpha=0.18, linewidth=0, label=label)
    axes.set_xlabel("Number of operators n")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
    axes.grid()


def stretch_towards_one(axes: Axes) -> None:
    """Make the axis of τ logarithmic in 1 − τ, which sets the number of iterations."""
    axes.set_yscale(
        "function", functions=(lambda tau: -np.log(np.maximum(1 - tau, 1e-16)), lambda y: -np.expm1(-y))
    )
    ticks = _RATES[2::3] if axes.dataLim.ymax > 0.999 else _RATES
    axes.yaxis.set_major_locator(FixedLocator([0, *ticks]))
    axes.autoscale()
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter("{x:g}")


def magnify_right_end(axes: Axes, without: str, optional: Collection[str] = ()) -> None:
    """An inset on the last three points of all curves but one, if the lower right of the panel is empty.

    The ``optional`` curves are in it only where they are near the others, which they would else flatten.
    """
    lines = [line for line in axes.lines if line.get_label() not in (without, *optional)]
    if not lines:
        return
    everything = np.concatenate([np.asarray(line.get_xydata(), float) for line in axes.lines])
    axes.autoscale_view()
    places = axes.transLimits.transform(everything)
    is_in_the_way = (places[:, 0] > _CLEAR_FROM) & (places[:, 1] < _CLEAR_UP_TO)
    if len(np.unique(everything[:, 0])) < _FEWEST_SIZES or is_in_the_way.any():
        return
    inset = axes.inset_axes(_INSET)
    ends = {line: np.asarray(line.get_xydata(), float)[-3:] for line in lines}
    known = np.concatenate(list(ends.values()))
    (left, low), (right, high) = np.nanmin(known, axis=0), np.nanmax(known, axis=0)
    for line in axes.lines:
        n, tau = np.asarray(line.get_xydata(), float).T
        shown = (left <= n) & (n <= right)
        is_near = (np.abs(tau[shown] - (low + high) / 2) < 1.5 * (high - low)).any()
        if line.get_label() in optional and is_near:
            ends[line] = np.column_stack([n, tau])[shown]
    for line, points in ends.items():
        (copy,) = inset.plot(*points.T)
        copy.update_from(line)
        copy.set(transform=inset.transData, clip_box=inset.bbox, clip_path=None)
    inset.set_xticks(np.asarray(lines[0].get_xdata())[-3:])
    inset.locator_params(axis="y", nbins=4)
    inset.margins(0.08)
    inset.tick_params(labelsize=7, length=2)
    inset.spines[:].set(visible=True, color=style.GREY)
