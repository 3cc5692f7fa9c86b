"""Pictures of a design: the graphs G(Z) and G(W), and the matrices as heat maps."""

from collections.abc import Iterable, Sequence
from typing import Any, overload

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.forward import hosts_of
from workbench.core.graphs import support
from workbench.plots import canvas, graphs, style
from workbench.plots.graphs import draw_graph, number_nodes
from workbench.plots.layouts import Layout, layout_of

FORWARD_FILL = "#F4D590"
"""The colour of a forward term, in every picture."""

_NAMES_IN_A_ROW, _LETTERS_IN_A_ROW = 30, 90
_ROW_WIDTH = 380
"""The points that nodes may cover along a row."""
_MARGIN = 0.2
"""What a panel has to spare, relative to the width of its graph."""
_PANEL = 220
"""The side in points from which a panel has room for marks of the full size."""
_TITLE_LETTER = 5
"""The width in points of a letter of a title."""
_BAR: dict[str, Any] = {"label": "Entry (grey: exactly 0)", "format": "{x:g}"}

# How one Axes is divided, without and with forward terms.
_GRAPH_BOXES = [(0, 0, 0.5, 0.9), (0.5, 0, 0.5, 0.9)]
_GRAPH_AND_TERM_BOXES = [(0, 0.38, 0.5, 0.54), (0.5, 0.38, 0.5, 0.54), (0.15, 0, 0.85, 0.36)]
_MATRIX_BOXES = [(0.04, 0.05, 0.36, 0.85), (0.47, 0.05, 0.36, 0.85)]
_MATRIX_AND_TERM_BOXES = [
    (left, bottom, 0.36, height) for bottom, height in ((0.45, 0.47), (0.05, 0.22)) for left in (0.04, 0.47)
]

Labels = Iterable[object] | None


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
    between iterations. An edge is as wide as it is heavy, and dashed if its weight is negative. Both graphs
    have one layout, which keeps blocks and clusters together and tints them. A panel below shows what any
    forward terms read and feed.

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
    signed = [-matrix[support(matrix)] for matrix in (design.Z, design.W)] + [design.H, design.K]
    negative = Line2D([], [], color=style.VERMILION, linestyle="--", label="Negative weight")
    has_negative = any((values < 0).any() for values in signed)
    if ax is not None:
        panels = ["G(Z)", "G(W)"] + ["the forward terms"] * bool(design.m)
        axes = _users_panels(ax, panels, _GRAPH_AND_TERM_BOXES if design.m else _GRAPH_BOXES)
        _draw_graphs(axes, design, layout_of(design), names, fitted=True)
        if has_negative:
            axes[1].legend(handles=[negative], loc="upper center", bbox_to_anchor=(0.5, 0.04), borderpad=0)
        return axes
    layout = layout_of(design)
    width, height = _view(layout)
    inches = 3.8 if layout.radial else 0.7 + 3.4 * height / width
    figure = canvas.picture(inches + 2 * bool(design.m))
    if design.m:
        above, below = figure.subfigures(2, squeeze=False, height_ratios=[inches - 0.2, 2.2]).flat
        axes = [*above.subplots(1, 2), below.subplots()]
        above.suptitle(" ", fontsize=2)  # The layout leaves too little room above Axes of a fixed shape.
    else:
        axes = list(figure.subplots(1, 2))
    _draw_graphs(axes, design, layout, names, fitted=False)
    if has_negative:
        figure.legend(handles=[negative], loc="outside lower center")
    return figure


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
        heights.append(np.clip(design.m / max(design.n, 12), 0.12, 1))
    if ax is None:
        figure = canvas.picture(2.8 * sum(heights) + 0.5 * len(heights))
        axes = list(figure.subplots(len(heights), 2, squeeze=False, height_ratios=heights).flat)
        draw_matrices(figure, axes, list(matrices.values()), names)
    else:
        panels = [title.partition(":")[0] for title in matrices]
        axes = _users_panels(ax, panels, _MATRIX_AND_TERM_BOXES if design.m else _MATRIX_BOXES)
        side = min(canvas.size_in_points(axes[0]))
        image = _draw_entries(axes, list(matrices.values()), names, ticks=int(np.clip(side / 12, 2, 12)))
        # A bar of the figure's own would move the user's Axes to make room.
        bar = Colorbar(axes[1].inset_axes((1.04, 0, 0.05, 1)), image, format=_BAR["format"])
        bar.ax.tick_params(labelsize=6.5)
        bar.set_label("Grey: exactly 0", size=6.5, labelpad=1)
    for panel in axes[2:]:
        panel.set_yticks(*ticked(_term_names(design.m), most=12))
        # As wide as W and Z, so that each resolvent's column stands below theirs.
        panel.set(ylim=(design.m + 0.5, 0.5), aspect="auto", box_aspect=heights[1])
    for panel, title in zip(axes, matrices, strict=True):
        cramped = ax is not None and _is_cramped(panel, title)
        panel.set_title(title.partition(":")[0] if cramped else title)
    return figure if ax is None else axes


def _users_panels(ax: canvas.Given, panels: Sequence[str], boxes: Sequence[canvas.Box]) -> list[Axes]:
    axes = canvas.checked_axes(ax, panels)
    if len(axes) == 1:
        return canvas.divided(axes[0], boxes)
    canvas.require_unshared(axes)
    return axes


def _is_cramped(panel: Axes, title: str) -> bool:
    return _TITLE_LETTER * len(title) > canvas.size_in_points(panel)[0]


def _draw_graphs(
    axes: Sequence[Axes], design: Design, layout: Layout, names: list[str] | None, *, fitted: bool
) -> None:
    """If they are ``fitted``, marks and titles shrink with a small panel."""
    weights = {"Z": -design.Z, "W": -design.W}
    positions, links = layout.positions, support(design.Z) | support(design.W)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    limits_of_x, limits_of_y = middle[:, None] + np.outer(_view(layout), [-0.5, 0.5])
    heaviest = max(np.abs(matrix[support(matrix)]).max() for matrix in weights.values())
    named = names is not None and design.n <= graphs.NAMED_NODES
    for panel, (letter, matrix) in zip(axes[:2], weights.items(), strict=True):
        scale = min(1, min(canvas.size_in_points(panel)) / _PANEL) if fitted else 1
        values = matrix[np.triu(support(matrix))]
        alike = np.allclose(values, values[0], rtol=1e-9, atol=0)
        diameter = graphs.DOT if named and not layout.radial else graphs.node_diameter(positions, scale)
        look: dict[str, Any] = {"groups": layout.groups, "scale": scale, "diameter": diameter}
        draw_graph(panel, matrix, positions, heaviest=heaviest, weighed=not alike, **look)
        title = f"G({letter}), {len(values)} edge{'s' * (len(values) != 1)}"
        title += f" of weight {values[0]:.3g}" * alike
        if fitted and _is_cramped(panel, title):
            title = title.replace(" of", "\nof")
        panel.set_title(title, pad=_clearance(layout, names))
        panel.set(xlim=limits_of_x, ylim=limits_of_y)
        if names is None:
            number_nodes(panel, positions, diameter)
        elif named and layout.radial:
            graphs.name_round_circle(panel, positions, names)
        elif named:
            graphs.name_where_clear(panel, positions, names, links, scale)
    if design.m:
        scale = min(1, canvas.size_in_points(axes[2])[0] / _ROW_WIDTH) if fitted else 1
        _draw_forward_terms(axes[2], design, names, scale)


def _view(layout: Layout) -> Array:
    """The width and height that a panel shows. It is square, unless the graph is laid out flat."""
    extents = np.ptp(layout.positions, axis=0)
    return (np.full(2, extents.max()) if layout.radial else extents) + _MARGIN * extents.max()


def _clearance(layout: Layout, names: list[str] | None) -> float:
    """The points between a graph and its title, into which names may reach."""
    if names is None or len(names) > graphs.NAMED_NODES:
        return 6
    return min(4 * max(map(len, names)), 60) if layout.radial and len(names) > graphs.LEVEL_NAMES else 12


def _draw_forward_terms(axes: Axes, design: Design, names: list[str] | None, scale: float) -> None:
    """The terms in a row, with lines for K's entries to the resolvents above, and for H's to those below."""
    n, m = design.n, design.m
    node, width = graphs.NODE * scale**0.5, _ROW_WIDTH * scale
    read, terms, fed = (
        np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])
        for count, height in ((n, 1), (m, 0), (n, -1))
    )
    # In the order in which they are evaluated, which also keeps most lines apart.
    terms = terms[np.argsort(np.argsort(hosts_of(design.K), kind="stable"))]
    heaviest = max(np.abs(design.H).max(), np.abs(design.K).max())
    for matrix, row, side in ((design.K, read, 1), (design.H.T, fed, -1)):
        term, resolvent = np.nonzero(matrix)
        segments = np.stack([terms[term], row[resolvent]], axis=1)
        graphs.draw_edges(
            axes, segments, matrix[term, resolvent] / heaviest / 2, graphs.edge_width(len(term))
        )
        graphs.draw_nodes(axes, row, diameter := min(node, width / n))
        if names is None and n <= _NAMES_IN_A_ROW:
            number_nodes(axes, row, diameter)
        else:
            places, shown = ticked(names or resolvent_names(None, n), most=_NAMES_IN_A_ROW)
            crowded = len(shown) * max(map(len, shown)) > _LETTERS_IN_A_ROW * scale
            look: dict[str, Any] = {"ha": "center", "va": "bottom" if side > 0 else "top", "size": 7}
            for place, name in zip(places, shown, strict=True):
                axes.annotate(
                    name,
                    row[place - 1],
                    (0, 10 * side),
                    textcoords="offset points",
                    rotation=90 * crowded,
                    **look,
                )
    graphs.draw_nodes(axes, terms, min(1.2 * node, width / m), "s", FORWARD_FILL)
    if m <= _NAMES_IN_A_ROW:
        for (x, y), name in zip(terms, _term_names(m), strict=True):
            axes.text(x, y, name, size=min(7 * scale**0.5, 160 * scale / m), **graphs.ON_NODE)
    axes.set(xlim=(0, 1), ylim=(-1.25, 1.25), xticks=[])
    axes.set_yticks([1, 0, -1], ["Reads (K)", f"{m} forward\nterm{'s' * (m != 1)}", "Feeds (H)"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _term_names(m: int) -> list[str]:
    return [f"B{j}" for j in range(1, m + 1)]


def draw_matrices(figure: Figure, axes: Sequence[Axes], matrices: Sequence[Array], names: list[str]) -> None:
    """Heat maps with one colour bar."""
    figure.colorbar(_draw_entries(axes, matrices, names), ax=axes, shrink=0.85, aspect=25, **_BAR)


def _draw_entries(
    axes: Sequence[Axes], matrices: Sequence[Array], names: list[str], ticks: int = 12
) -> AxesImage:
    """Heat maps on one scale, logarithmic away from zero so that the diagonal hides nothing."""
    n, largest = len(names), max(np.abs(matrix).max() for matrix in matrices)
    norm = SymLogNorm(10.0 ** -np.ceil(np.log10(n)), vmin=-largest, vmax=largest)
    colours = colormaps[style.DIVERGING].with_extremes(bad="#C8C8C8")
    places, shown = ticked(names, most=ticks)
    for panel, matrix in zip(axes, matrices, strict=True):
        entries = np.ma.masked_equal(matrix.astype(np.float32), 0)
        extent = (0.5, n + 0.5, len(matrix) + 0.5, 0.5)
        image = panel.imshow(entries, cmap=colours, norm=norm, extent=extent, interpolation="nearest")
        panel.set_xticks(places, shown, rotation=90 if max(map(len, shown)) > 3 else 0)
        panel.set_yticks(places, shown)
        panel.tick_params(length=0, labelsize=6.5)
        panel.spines[:].set_visible(False)
    return image


def resolvent_names(labels: Iterable[object] | None, n: int) -> list[str]:
    """A user's labels as plain text, or else the numbers from 1."""
    if labels is None:
        return [str(number) for number in range(1, n + 1)]
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must list one name a resolvent, not {labels!r}.")
    names = [style.plain(label) for label in labels]
    if len(names) != n:
        raise InputError(f"There are {len(names)} labels for {n} resolvents. Give one a resolvent.")
    return names


def ticked(names: list[str], most: int) -> tuple[list[int], list[str]]:
    """The places, from 1, and the names of at most ``most`` evenly spaced resolvents."""
    step = -(-len(names) // most)
    return list(range(1, len(names) + 1, step)), names[::step]
