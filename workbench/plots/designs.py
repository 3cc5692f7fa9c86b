"""Pictures of a design: the graphs G(Z) and G(W), and the matrices as heat maps."""

from collections.abc import Iterable, Iterator, Sequence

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
from workbench.core.graphs import edges_of, support
from workbench.plots import style

GRAPH_EDGES = 20_000
"""Edges in the drawing of one graph."""

_NAMED_NODES = 40
_WEIGHED_EDGES = 16
_ARROWS = 2000
_BOX = {"facecolor": "white", "edgecolor": "none", "pad": 0.8}


@style.styled()
def plot_graphs(design: Design, labels: Iterable[object] | None = None) -> Figure:
    """G(Z) and G(W), with the resolvents clockwise round a circle. An edge is as wide as it is heavy.

    A third panel has any forward terms: an arrow from each resolvent that a term reads to each that it feeds.
    """
    n = checks.instance(design, "design", Design).n
    angles = 2 * np.pi * np.arange(n) / n
    positions = np.column_stack([np.sin(angles), np.cos(angles)])
    names, weights = resolvent_names(labels, n), {"Z": -design.Z, "W": -design.W}
    heaviest = max(np.abs(matrix[support(matrix)]).max() for matrix in weights.values())
    figure, axes = style.panels(1, 2 + bool(design.m), height=2.9 if design.m else 3.8)
    for panel, (letter, matrix) in zip(axes, weights.items(), strict=False):
        draw_graph(panel, matrix, positions, heaviest=heaviest)
        count = int(support(matrix).sum()) // 2
        panel.set_title(f"G({letter}), {count} edge{'s' * (count != 1)}")
    if design.m:
        _draw_forward_terms(axes[2], design, positions)
    for panel in axes:
        if labels is None:
            number_nodes(panel, positions)
        elif n <= _NAMED_NODES:
            for name, (x, y) in zip(names, positions.round(9), strict=True):
                side = "center" if x == 0 else "left" if x > 0 else "right"
                panel.annotate(
                    name, (x, y), (11 * x, 14 * y), textcoords="offset points", ha=side, va="center"
                )
    if any((matrix[support(matrix)] < 0).any() for matrix in weights.values()):
        negative = Line2D([], [], color=style.VERMILION, linestyle="--", label="Negative weight")
        figure.legend(handles=[negative], loc="outside lower center")
    return figure


@style.styled()
def plot_matrices(design: Design, labels: Iterable[object] | None = None) -> Figure:
    """Heat maps of W and Z, and of any H and K. An exact zero, where nothing is communicated, is grey."""
    names = resolvent_names(labels, checks.instance(design, "design", Design).n)
    matrices = {"W": design.W, "Z": design.Z}
    if design.m:
        matrices |= {"Hᵀ: each term feeds": design.H.T, "K: each term reads": design.K}
    heights = [1, np.clip(design.m / design.n, 0.15, 1)][: len(matrices) // 2]
    figure, axes = style.panels(
        len(heights), 2, height=2.8 * sum(heights) + 0.5 * len(heights), height_ratios=heights
    )
    draw_matrices(figure, axes, list(matrices.values()), names)
    terms = ticked([f"B{j}" for j in range(1, design.m + 1)], most=12) if design.m else ()
    for panel in axes[2:]:
        panel.set_yticks(*terms)
        panel.set_ylim(design.m + 0.5, 0.5)
    for panel, letter in zip(axes, matrices, strict=True):
        panel.set_title(letter)
    return figure


def draw_graph(
    axes: Axes, weights: Array, positions: Array, *, heaviest: float, colours: Sequence[str] | None = None
) -> None:
    """A weighted graph with blank nodes. ``colours`` follow the edges in lexicographic order."""
    mask = support(weights)
    limits.require_within(int(mask.sum()) // 2, GRAPH_EDGES, "edges in a drawing", "Use plot_matrices")
    edges = edges_of(mask)
    values = weights[edges[:, 0], edges[:, 1]]
    widest = np.clip(25 / len(edges) ** 0.75, 0.05, 3)
    lines = LineCollection(
        list(positions[edges]),
        colors=colours or [style.BLUE if value > 0 else style.VERMILION for value in values],
        linestyles=["-" if value > 0 else "--" for value in values],
        linewidths=widest * (0.15 + 0.85 * np.abs(values) / heaviest),
        zorder=1,
    )
    axes.add_collection(lines)
    _draw_nodes(axes, positions)
    if len(edges) <= _WEIGHED_EDGES:
        for (x, y), value in zip(_clear_spots(positions[edges]), values, strict=True):
            axes.text(x, y, f"{value:.2g}".replace("-", "−"), ha="center", va="center", size=7, bbox=_BOX)


def _draw_nodes(axes: Axes, positions: Array) -> float:
    """Blank nodes on bare axes. Returns their radius in points."""
    size = min(230, 1e5 / len(positions) ** 1.7)
    axes.scatter(
        positions[:, 0], positions[:, 1], size, "white", edgecolors=style.BLACK, linewidths=0.7, clip_on=False
    )
    axes.set_aspect("equal")
    axes.margins(0.12)
    axes.set_axis_off()
    return size**0.5 / 2


def _draw_forward_terms(axes: Axes, design: Design, positions: Array) -> None:
    """An arrow for each entry of |H||K|, which names its terms where there is room."""
    flows, radius = np.abs(design.H) @ np.abs(design.K), _draw_nodes(axes, positions)
    arrows = np.argwhere(flows.T)
    limits.require_within(len(arrows), _ARROWS, "arrows in a drawing", "Use plot_matrices")
    widest = np.clip(15 / len(arrows) ** 0.75, 0.2, 1.6)
    for read, fed in arrows:
        width = widest * (0.3 + 0.7 * flows[fed, read] / flows.max())
        look = {"arrowstyle": "-|>", "color": style.ORANGE, "lw": width, "shrinkA": radius, "shrinkB": radius}
        axes.annotate("", positions[fed], positions[read], arrowprops=look, zorder=0.5)
    if len(arrows) <= _WEIGHED_EDGES:
        for (x, y), (read, fed) in zip(_clear_spots(positions[arrows]), arrows, strict=True):
            terms = ",".join(f"B{j + 1}" for j in np.flatnonzero(design.H[fed] * design.K[:, read]))
            axes.text(x, y, terms, ha="center", va="center", size=7, bbox=_BOX)
    axes.set_title(f"{design.m} forward term{'s' * (design.m > 1)}: reads → feeds")


def _clear_spots(segments: Array) -> Iterator[Array]:
    """On each edge, the point near its middle that is farthest from the other edges."""
    along = np.linspace(0, 1, 41)[:, None]
    points = (1 - along) * segments[:, :1] + along * segments[:, 1:]
    for k, own in enumerate(points[:, 8:-8]):
        others = np.delete(points, k, axis=0).reshape(-1, 2)
        room = np.linalg.norm(own[:, None] - others, axis=2).min(axis=1, initial=0.2)
        yield own[np.argmax(room - 0.05 * np.abs(along[8:-8, 0] - 0.5))]


def number_nodes(axes: Axes, positions: Array) -> None:
    """Write each resolvent's number in its node, where there is room."""
    if len(positions) <= _NAMED_NODES:
        for number, (x, y) in enumerate(positions, 1):
            axes.text(x, y, str(number), ha="center", va="center_baseline", size=8, zorder=3)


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
