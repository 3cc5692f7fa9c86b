"""A design's graphs G(Z) and G(W), side by side."""

from collections.abc import Sequence
from typing import overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.core import checks
from workbench.core.cards import counted
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.graphs import support
from workbench.plots import canvas, forward_terms, graphs, node_names, style
from workbench.plots.labels import Labels, resolvent_names
from workbench.plots.layouts import Layout, layout_of

_MARGIN = 0.2
"""What a panel has to spare, relative to the width of its graph."""
_PANEL = 220
"""The side in points from which a panel has room for marks of the full size."""
_SAME_WEIGHT = 1e-9
"""The relative distance within which weights are equal, so that the title gives them all."""

# How one Axes is divided, without and with forward terms.
_BOXES = [(0, 0, 0.5, 0.9), (0.5, 0, 0.5, 0.9)]
_BOXES_WITH_TERMS = [(0, 0.38, 0.5, 0.54), (0.5, 0.38, 0.5, 0.54), (0.15, 0, 0.85, 0.36)]


@overload
def plot_graphs(design: Design, labels: Labels = None, *, ax: None = None) -> Figure: ...
@overload
def plot_graphs(design: Design, labels: Labels = None, *, ax: canvas.Given) -> list[Axes]: ...
@style.styled()
def plot_graphs(
    design: Design, labels: Labels = None, *, ax: canvas.Given | None = None
) -> Figure | list[Axes]:
    """Draw who talks to whom in a design: the graph of Z beside the graph of W.

    A resolvent waits for its earlier neighbours in G(Z) within an iteration, and for its neighbours in G(W)
    between iterations. An edge is as wide as it is heavy, and dashed if its weight is negative. In a graph
    of up to 16 edges, weights are written where there is room. Both graphs have one layout, which keeps
    blocks and clusters together and tints them. A panel below shows what any forward terms read and feed.

    Args:
        design: The design, with at most 20,000 edges in a graph. Use `plot_matrices` for more.
        labels: A name for each resolvent. By default they are numbered from 1. Nodes show either up to
            n = 40.
        ax: Your own Matplotlib Axes for each of G(Z), G(W) and any forward terms, or one Axes to divide among
            them. The rest of your figure keeps its style, size and layout.

    Returns:
        A Matplotlib `Figure`, which a notebook shows and `.savefig` keeps. pyplot does not know of it. With
        `ax`, the list of panels instead.

    Raises:
        InputError: If there are too many edges, or the wrong number of labels or Axes. Also for Axes that
            are polar, 3D or logarithmic, or share limits with others that the picture would rescale.
    """
    n = checks.instance(design, "design", Design).n
    names = None if labels is None else resolvent_names(labels, n)
    edges = [int(support(matrix).sum()) // 2 for matrix in (design.Z, design.W)]
    graphs.require_drawable(max(*edges, int(np.count_nonzero(design.H) + np.count_nonzero(design.K))))
    layout, legend = layout_of(design), _negative_weights(design)
    if ax is None:
        figure, axes = _own_panels(layout, has_terms=design.m > 0)
        _draw_graphs(axes, design, layout, names, fitted=False)
        if legend:
            figure.legend(handles=legend, loc="outside lower center")
        return figure
    if design.m:
        axes = canvas.users_panels(ax, ["G(Z)", "G(W)", "the forward terms"], _BOXES_WITH_TERMS)
    else:
        axes = canvas.users_panels(ax, ["G(Z)", "G(W)"], _BOXES)
    _draw_graphs(axes, design, layout, names, fitted=True)
    if legend:
        axes[1].legend(handles=legend, loc="upper center", bbox_to_anchor=(0.5, 0.04), borderpad=0)
    return axes


def _negative_weights(design: Design) -> list[Line2D]:
    """The legend's entry for them, if there are any."""
    weights = [-matrix[support(matrix)] for matrix in (design.Z, design.W)] + [design.H, design.K]
    if not any((values < 0).any() for values in weights):
        return []
    return [Line2D([], [], color=style.VERMILION, linestyle="--", label="Negative weight")]


def _own_panels(layout: Layout, *, has_terms: bool) -> tuple[Figure, list[Axes]]:
    """A figure as high as the layout needs, with its panels."""
    width, height = _view(layout)
    inches = 3.8 if layout.on_circle.all() else 0.7 + 3.4 * height / width
    if not has_terms:
        figure = canvas.picture(inches)
        figure.set_layout_engine("compressed")  # The usual one cuts off the titles of Axes of a fixed shape.
        return figure, list(figure.subplots(1, 2))
    figure = canvas.picture(inches + 2)
    above, below = figure.subfigures(2, squeeze=False, height_ratios=[inches - 0.2, 2.2]).flat
    above.suptitle(" ", fontsize=2)  # The layout leaves too little room above Axes of a fixed shape.
    return figure, [*above.subplots(1, 2), below.subplots()]


def _draw_graphs(
    axes: Sequence[Axes], design: Design, layout: Layout, names: list[str] | None, *, fitted: bool
) -> None:
    """If they are ``fitted``, marks and titles shrink with a small panel."""
    positions = layout.positions
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    limits_of_x, limits_of_y = middle[:, None] + np.outer(_view(layout), [-0.5, 0.5])
    for panel, letter in zip(axes[:2], "ZW", strict=True):
        scale = min(1, min(canvas.size_in_points(panel)) / _PANEL) if fitted else 1
        title = _draw_one(panel, design, letter, layout, names, scale)
        if fitted and canvas.is_cramped(panel, title):
            title = title.replace(" of", "\nof")
        panel.set_title(title, pad=_clearance(layout, names))
        panel.set(xlim=limits_of_x, ylim=limits_of_y)
    if design.m:
        scale = min(1, canvas.size_in_points(axes[2])[0] / forward_terms.ROW_WIDTH) if fitted else 1
        forward_terms.draw_forward_terms(axes[2], design, names, scale)


def _draw_one(
    panel: Axes, design: Design, letter: str, layout: Layout, names: list[str] | None, scale: float
) -> str:
    """Draw the graph of Z or of W, on the scale of both, and return its title."""
    weights, positions = -getattr(design, letter), layout.positions
    values = weights[np.triu(support(weights))]
    are_equal = np.allclose(values, values[0], rtol=_SAME_WEIGHT, atol=0)
    is_named = names is not None and design.n <= graphs.NAMED_NODES
    has_dots = is_named and not layout.on_circle.all()
    diameter = graphs.DOT if has_dots else graphs.node_diameter(positions, scale)
    written = graphs.draw_graph(
        panel,
        weights,
        positions,
        heaviest=max(np.abs(matrix[support(matrix)]).max() for matrix in (design.Z, design.W)),
        weighed=not are_equal,
        groups=layout.groups,
        scale=scale,
        diameter=diameter,
    )
    if names is None:
        graphs.number_nodes(panel, positions, diameter)
    elif is_named:
        node_names.write(panel, layout, names, support(design.Z) | support(design.W), written, scale)
    title = f"G({letter}), {counted(len(values), 'edge')}"
    return f"{title} of weight {values[0]:.3g}" if are_equal else title


def _view(layout: Layout) -> Array:
    """The width and height that a panel shows. It is square, unless the graph is laid out flat."""
    extents = np.ptp(layout.positions, axis=0)
    return (np.full(2, extents.max()) if layout.radial else extents) + _MARGIN * extents.max()


def _clearance(layout: Layout, names: list[str] | None) -> float:
    """The points between a graph and its title, into which names may reach."""
    if names is None or len(names) > graphs.NAMED_NODES:
        return 6
    if layout.radial and len(names) > node_names.LEVEL_NAMES:
        return min(4 * max(map(len, names)), 60)
    return 12
