"""A design's matrices as heat maps."""

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.plots import canvas, style
from workbench.plots.labels import Labels, resolvent_names, term_names, ticked

_BAR: dict[str, Any] = {"label": "Entry (grey: exactly 0)", "format": "{x:g}"}
_ZERO = "#C8C8C8"
_MOST_TICKS, _TICK_POINTS = 12, 12
"""The most names along a side, and the room that each needs."""
_LEVEL_LETTERS = 3
"""Longer names below a matrix stand upright."""
_FLATTEST = 0.12
"""The least height of K and of Hᵀ, relative to that of W."""

# How one Axes is divided, without and with forward terms.
_BOXES = [(0.04, 0.05, 0.36, 0.85), (0.47, 0.05, 0.36, 0.85)]
_BOXES_WITH_TERMS = [
    *[(0.04, 0.45, 0.36, 0.47), (0.47, 0.45, 0.36, 0.47)],
    *[(0.04, 0.05, 0.36, 0.22), (0.47, 0.05, 0.36, 0.22)],
]


@overload
def plot_matrices(design: Design, labels: Labels = None, *, ax: None = None) -> Figure: ...


@overload
def plot_matrices(design: Design, labels: Labels = None, *, ax: canvas.Given) -> list[Axes]: ...


@style.styled()
def plot_matrices(
    design: Design, labels: Labels = None, *, ax: canvas.Given | None = None
) -> Figure | list[Axes]:
    """Draw a design's W and Z as heat maps, and below them the K and Hᵀ of any forward terms.

    All share one scale of colours, which is logarithmic away from zero. An exact zero, where nothing is
    communicated, is grey.

    Args:
        design: The design.
        labels: A name for each resolvent. By default they are numbered from 1.
        ax: Your own Matplotlib Axes for each matrix, or one Axes to divide among them. The colour bar then
            stands beside Z.

    Returns:
        A Matplotlib `Figure`, as from `plot_graphs`. With `ax`, the list of panels instead.

    Raises:
        InputError: For the wrong number of labels or Axes, or for Axes that `plot_graphs` refuses.
    """
    names = resolvent_names(labels, checks.instance(design, "design", Design).n)
    matrices, heights = {"W": design.W, "Z": design.Z}, [1.0]
    if design.m:
        matrices |= {"K: what each term reads": design.K, "Hᵀ: what each term feeds": design.H.T}
        heights.append(np.clip(design.m / max(design.n, _MOST_TICKS), _FLATTEST, 1))
    if ax is None:
        figure = canvas.picture(2.8 * sum(heights) + 0.5 * len(heights))
        axes = list(figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights).flat)
        draw_matrices(figure, axes, list(matrices.values()), names)
    else:
        panels = [title.partition(":")[0] for title in matrices]
        axes = canvas.users_panels(ax, panels, _BOXES_WITH_TERMS if design.m else _BOXES)
        _draw_on_users_panels(axes, list(matrices.values()), names)
    for panel in axes[2:]:
        panel.set_yticks(*ticked(term_names(design.m), most=_MOST_TICKS))
        # As wide as W and Z, so that each resolvent's column stands below theirs.
        panel.set(ylim=(design.m + 0.5, 0.5), aspect="auto", box_aspect=heights[1])
    for panel, title in zip(axes, matrices, strict=True):
        cramped = ax is not None and canvas.is_cramped(panel, title)
        panel.set_title(title.partition(":")[0] if cramped else title)
    return figure if ax is None else axes


def draw_matrices(figure: Figure, axes: Sequence[Axes], matrices: Sequence[Array], names: list[str]) -> None:
    """Heat maps with one colour bar."""
    figure.colorbar(_draw_entries(axes, matrices, names), ax=axes, shrink=0.85, aspect=25, **_BAR)


def _draw_on_users_panels(axes: Sequence[Axes], matrices: Sequence[Array], names: list[str]) -> None:
    """The same with the bar inside Z's Axes. One of the figure's own would move the user's Axes."""
    side = min(canvas.size_in_points(axes[0]))
    image = _draw_entries(axes, matrices, names, ticks=int(np.clip(side / _TICK_POINTS, 2, _MOST_TICKS)))
    bar = Colorbar(axes[1].inset_axes((1.04, 0, 0.05, 1)), image, format=_BAR["format"])
    bar.ax.tick_params(labelsize=6.5)
    bar.set_label("Grey: exactly 0", size=6.5, labelpad=1)


def _draw_entries(
    axes: Sequence[Axes], matrices: Sequence[Array], names: list[str], ticks: int = _MOST_TICKS
) -> AxesImage:
    """Heat maps on one scale, logarithmic away from zero so that the diagonal hides nothing."""
    n, largest = len(names), max(np.abs(matrix).max() for matrix in matrices)
    norm = SymLogNorm(10.0 ** -np.ceil(np.log10(n)), vmin=-largest, vmax=largest)
    colours = colormaps[style.DIVERGING].with_extremes(bad=_ZERO)
    places, shown = ticked(names, most=ticks)
    for panel, matrix in zip(axes, matrices, strict=True):
        entries = np.ma.masked_array(matrix.astype(np.float32), mask=matrix == 0)
        extent = (0.5, n + 0.5, len(matrix) + 0.5, 0.5)
        image = panel.imshow(entries, cmap=colours, norm=norm, extent=extent, interpolation="nearest")
        panel.set_xticks(places, shown, rotation=90 if max(map(len, shown)) > _LEVEL_LETTERS else 0)
        panel.set_yticks(places, shown)
        panel.tick_params(length=0, labelsize=6.5)
        panel.spines[:].set_visible(False)
    return image
