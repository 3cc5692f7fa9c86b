"""Pictures of a design: the graphs G(Z) and G(W), and the matrices as heat maps."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.forward import hosts_of
from workbench.core.graphs import edges_of, support
from workbench.plots import style

GRAPH_EDGES = 20_000
"""Edges in the drawing of one graph."""

FORWARD_FILL = "#F4D590"
"""The colour of a forward term, in every picture."""

_NAMED_NODES = 40
_WEIGHED_EDGES = 16
_NAMES_IN_A_ROW, _LETTERS_IN_A_ROW = 30, 90
_LEVEL_NAMES = 16
"""With more names than this round a circle, they point away from its centre."""
_NODE, _NUMBERED_NODE = 230**0.5, 9
"""The diameter in points of the largest node, and of the least that holds a number."""
_GRAPH_WIDTH, _ROW_WIDTH = 140, 380
"""The points that nodes may cover across a graph, and along a row."""
_REACH = 0.6
"""Half the side of a square panel, relative to the width of its graph."""
_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


@style.styled()
def plot_graphs(design: Design, labels: Iterable[object] | None = None) -> Figure:
    """G(Z) and G(W), with the resolvents clockwise round a circle, or a tree spread out from its centre.

    An edge is as wide as it is heavy. A panel below shows what any forward terms read and feed.
    """
    n = checks.instance(design, "design", Design).n
    names, weights = resolvent_names(labels, n), {"Z": -design.Z, "W": -design.W}
    positions = _positions(support(design.Z) | support(design.W))
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    limits_of_x, limits_of_y = middle[:, None] + np.ptp(positions, axis=0).max() * np.array([-_REACH, _REACH])
    heaviest = max(np.abs(matrix[support(matrix)]).max() for matrix in weights.values())
    clearance = 6 if labels is None or n > _NAMED_NODES else 12  # Points between a graph and its title.
    if labels is not None and _LEVEL_NAMES < n <= _NAMED_NODES:
        clearance = min(4 * max(map(len, names)), 60)
    if design.m:
        figure = Figure(figsize=(style.WIDTH, 5.8))
        above, below = figure.subfigures(2, squeeze=False, height_ratios=[3.6, 2.2]).flat
        axes = list(above.subplots(1, 2))
        _draw_forward_terms(below.subplots(), design, None if labels is None else names)
    else:
        figure, axes = style.panels(1, 2, height=3.8)
    for panel, (letter, matrix) in zip(axes, weights.items(), strict=True):
        values = matrix[np.triu(support(matrix))]
        alike = np.allclose(values, values[0], rtol=1e-9, atol=0)
        draw_graph(panel, matrix, positions, heaviest=heaviest, weighed=not alike)
        title = f"G({letter}), {len(values)} edge{'s' * (len(values) != 1)}"
        panel.set_title(title + f" of weight {values[0]:.3g}" * alike, pad=clearance)
        panel.set(xlim=limits_of_x, ylim=limits_of_y)
        if labels is None:
            number_nodes(panel, positions)
        elif n <= _NAMED_NODES:
            _name_nodes(panel, positions, names)
    signed = [matrix[support(matrix)] for matrix in weights.values()] + [design.H, design.K]
    if any((values < 0).any() for values in signed):
        negative = Line2D([], [], color=style.VERMILION, linestyle="--", label="Negative weight")
        figure.legend(handles=[negative], loc="outside lower center")
    return figure


@style.styled()
def plot_matrices(design: Design, labels: Iterable[object] | None = None) -> Figure:
    """Heat maps of W and Z, and of any K and H. An exact zero, where nothing is communicated, is grey."""
    names = resolvent_names(labels, checks.instance(design, "design", Design).n)
    matrices, heights = {"W": design.W, "Z": design.Z}, [1.0]
    if design.m:
        matrices |= {"K: what each term reads": design.K, "Hᵀ: what each term feeds": design.H.T}
        heights.append(np.clip(design.m / max(design.n, 12), 0.12, 1))
    figure, axes = style.panels(
        len(heights), 2, height=2.8 * sum(heights) + 0.5 * len(heights), height_ratios=heights
    )
    draw_matrices(figure, axes, list(matrices.values()), names)
    for panel in axes[2:]:
        panel.set_yticks(*ticked(_term_names(design.m), most=12))
        # As wide as W and Z, so that each resolvent's column stands below theirs.
        panel.set(ylim=(design.m + 0.5, 0.5), aspect="auto", box_aspect=heights[1])
    for panel, letter in zip(axes, matrices, strict=True):
        panel.set_title(letter)
    return figure


def _positions(mask: Array) -> Array:
    """Places within the unit circle: on it in order, unless the graph is a tree with a branching."""
    n = len(mask)
    turns, radii = np.arange(n) / n, np.ones(n)
    if mask.sum() == 2 * (n - 1) and mask.sum(axis=1).max() > 2:
        import networkx as nx

        graph = nx.from_numpy_array(mask)
        root = nx.center(graph, usebounds=True)[0]
        tree = nx.dfs_tree(graph, root)
        leaves = [node for node in tree if not tree[node]]
        turns[leaves] = np.arange(len(leaves)) / len(leaves)
        for node in reversed(list(tree)):  # Each parent after its children.
            if children := list(tree[node]):
                turns[node] = (turns[children].min() + turns[children].max()) / 2
        depths = nx.shortest_path_length(tree, root)
        radii = np.array([depths[node] for node in range(n)]) / max(depths.values())
    return radii[:, None] * np.column_stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])


def _name_nodes(axes: Axes, positions: Array, names: list[str]) -> None:
    """Write each name outside the circle, or for an inner node just above it."""
    crowded = len(names) > _LEVEL_NAMES
    for name, (x, y) in zip(names, positions.round(9), strict=True):
        look: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
        look["size"] = 6.5 if crowded else None
        if np.hypot(x, y) < 0.999:
            look |= {"xytext": (0, 10 if crowded else 14), "ha": "center", "bbox": _BOX}
        elif crowded:
            look |= {"xytext": (9 * x, 9 * y), "ha": "left" if x >= 0 else "right", "rotation_mode": "anchor"}
            look["rotation"] = np.degrees(np.arctan2(y if x >= 0 else -y, abs(x)))
        else:
            look |= {"xytext": (11 * x, 14 * y), "ha": "center" if x == 0 else "left" if x > 0 else "right"}
        axes.annotate(name, (x, y), **look)


def draw_graph(
    axes: Axes,
    weights: Array,
    positions: Array,
    *,
    heaviest: float,
    colours: Sequence[str] | None = None,
    weighed: bool = True,
) -> None:
    """A weighted graph with blank nodes. ``colours`` follow the edges in lexicographic order.

    If it is ``weighed`` and has few edges, each has its weight written on it.
    """
    mask = support(weights)
    limits.require_within(int(mask.sum()) // 2, GRAPH_EDGES, "edges in a drawing", "Use plot_matrices")
    edges = edges_of(mask)
    values = weights[edges[:, 0], edges[:, 1]]
    _draw_edges(axes, positions[edges], values / heaviest, colours)
    _draw_nodes(axes, positions, _diameter(positions))
    axes.set_aspect("equal")
    axes.margins(0.12)
    axes.set_axis_off()
    if weighed and len(edges) <= _WEIGHED_EDGES:
        for (x, y), value in zip(_clear_spots(positions[edges]), values, strict=True):
            axes.text(x, y, f"{value:.2g}".replace("-", "−"), ha="center", va="center", size=7, bbox=_BOX)


def _draw_edges(axes: Axes, segments: Array, shares: Array, colours: Sequence[str] | None = None) -> None:
    """Lines whose widths show their ``shares`` of the heaviest weight. A negative one is dashed."""
    widest = np.clip(25 / len(segments) ** 0.75, 0.05, 3)
    lines = LineCollection(
        list(segments),
        colors=colours or [style.BLUE if share > 0 else style.VERMILION for share in shares],
        linestyles=["-" if share > 0 else "--" for share in shares],
        linewidths=widest * (0.15 + 0.85 * np.abs(shares)),
        zorder=1,
    )
    axes.add_collection(lines)


def _diameter(positions: Array) -> float:
    """Of a graph's nodes, so that an edge shows between the closest two."""
    from scipy.spatial import KDTree

    closest = KDTree(positions).query(positions, k=2)[0][:, 1].min() / np.ptp(positions, axis=0).max()
    return float(
        np.clip(_GRAPH_WIDTH * closest, _NUMBERED_NODE if len(positions) <= _NAMED_NODES else 1, _NODE)
    )


def _draw_nodes(
    axes: Axes, positions: Array, diameter: float, marker: str = "o", fill: str = "white"
) -> None:
    look: dict[str, Any] = {"edgecolors": style.BLACK, "linewidths": 0.7, "clip_on": False}
    axes.scatter(positions[:, 0], positions[:, 1], diameter**2, fill, marker=marker, **look)


def _draw_forward_terms(axes: Axes, design: Design, names: list[str] | None) -> None:
    """The terms in a row, with lines for K's entries to the resolvents above, and for H's to those below."""
    n, m = design.n, design.m
    lines = int(np.count_nonzero(design.H) + np.count_nonzero(design.K))
    limits.require_within(lines, GRAPH_EDGES, "edges in a drawing", "Use plot_matrices")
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
        _draw_edges(axes, segments, matrix[term, resolvent] / heaviest / 2)
        _draw_nodes(axes, row, diameter := min(_NODE, _ROW_WIDTH / n))
        if names is None and n <= _NAMES_IN_A_ROW:
            number_nodes(axes, row, diameter)
        else:
            places, shown = ticked(names or resolvent_names(None, n), most=_NAMES_IN_A_ROW)
            crowded = len(shown) * max(map(len, shown)) > _LETTERS_IN_A_ROW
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
    _draw_nodes(axes, terms, min(1.2 * _NODE, _ROW_WIDTH / m), "s", FORWARD_FILL)
    if m <= _NAMES_IN_A_ROW:
        for (x, y), name in zip(terms, _term_names(m), strict=True):
            axes.text(x, y, name, ha="center", va="center_baseline", size=min(7, 160 / m), zorder=3)
    axes.set(xlim=(0, 1), ylim=(-1.25, 1.25), xticks=[])
    axes.set_yticks([1, 0, -1], ["Reads (K)", f"{m} forward\nterm{'s' * (m != 1)}", "Feeds (H)"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _term_names(m: int) -> list[str]:
    return [f"B{j}" for j in range(1, m + 1)]


def _clear_spots(segments: Array) -> Iterator[Array]:
    """On each edge, the point near its middle that is farthest from the other edges."""
    along = np.linspace(0, 1, 41)[:, None]
    points = (1 - along) * segments[:, :1] + along * segments[:, 1:]
    for k, own in enumerate(points[:, 8:-8]):
        others = np.delete(points, k, axis=0).reshape(-1, 2)
        room = np.linalg.norm(own[:, None] - others, axis=2).min(axis=1, initial=0.2)
        yield own[np.argmax(room - 0.05 * np.abs(along[8:-8, 0] - 0.5))]


def number_nodes(axes: Axes, positions: Array, diameter: float | None = None) -> None:
    """Write each resolvent's number in its node, where there is room."""
    if len(positions) <= _NAMED_NODES:
        size = min(8, 0.6 * (diameter or _diameter(positions)))
        for number, (x, y) in enumerate(positions, 1):
            axes.text(x, y, str(number), ha="center", va="center_baseline", size=size, zorder=3)


def draw_matrices(figure: Figure, axes: Sequence[Axes], matrices: Sequence[Array], names: list[str]) -> None:
    """Heat maps with one colour bar, logarithmic away from zero so that the diagonal hides nothing."""
    n, largest = len(names), max(np.abs(matrix).max() for matrix in matrices)
    norm = SymLogNorm(10.0 ** -np.ceil(np.log10(n)), vmin=-largest, vmax=largest)
    colours = colormaps[style.DIVERGING].with_extremes(bad="#C8C8C8")
    places, shown = ticked(names, most=12)
    for panel, matrix in zip(axes, matrices, strict=True):
        entries = np.ma.masked_equal(matrix.astype(np.float32), 0)
        extent = (0.5, n + 0.5, len(matrix) + 0.5, 0.5)
        image = panel.imshow(entries, cmap=colours, norm=norm, extent=extent, interpolation="nearest")
        panel.set_xticks(places, shown, rotation=90 if max(map(len, shown)) > 3 else 0)
        panel.set_yticks(places, shown)
        panel.tick_params(length=0, labelsize=6.5)
        panel.spines[:].set_visible(False)
    figure.colorbar(image, ax=axes, label="Entry (grey: exactly 0)", format="{x:g}", shrink=0.85, aspect=25)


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
