"""Drawing one graph: its edges, its nodes, and their numbers or names."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.patheffects import withStroke

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.graphs import edges_of, support
from workbench.plots import style

GRAPH_EDGES = 20_000
"""Edges in the drawing of one graph."""

NAMED_NODES = 40
LEVEL_NAMES = 16
"""With more names than this round a circle, they point away from its centre."""
NODE, _NUMBERED_NODE = 230**0.5, 9
"""The diameter in points of the largest node, and of the least that holds a number."""
DOT = 5.5
"""The diameter of a node whose name stands among the edges."""
ON_NODE: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": style.BLACK, "zorder": 3}

_WEIGHED_EDGES = 16
_GRAPH_WIDTH = 140
"""The points that nodes may cover across a graph, on a page-wide figure."""
_NAMED_GRAPH_WIDTH, _LETTER_SHAPE = 175, 0.6
"""About the points across a graph with names, and the width of a letter over its height."""
_ON_WHITE: dict[str, Any] = {
    "color": style.BLACK,
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.8},
}
_GROUP_COLOURS = (
    style.SKY,
    style.GREEN,
    style.PURPLE,
    style.OLIVE,
    style.INDIGO,
    style.VERMILION,
    style.GREY,
)
_TINT = 0.45
"""The strength of a group's colour, on which a black number is still legible."""


def require_drawable(edges: int) -> None:
    limits.require_within(edges, GRAPH_EDGES, "edges in a drawing", "Use plot_matrices")


def draw_graph(
    axes: Axes,
    weights: Array,
    positions: Array,
    *,
    heaviest: float,
    colours: Sequence[str] | None = None,
    weighed: bool = True,
    groups: Array | None = None,
    scale: float = 1,
    diameter: float | None = None,
) -> None:
    """A weighted graph with blank nodes. ``colours`` follow the edges in lexicographic order.

    If it is ``weighed`` and has few edges, each has its weight written on it. Nodes are tinted by their
    ``groups``. ``scale`` is below 1 in a small panel.
    """
    edges = edges_of(support(weights))
    require_drawable(len(edges))
    values = weights[edges[:, 0], edges[:, 1]]
    diameter, segments = diameter or node_diameter(positions, scale), positions[edges]
    # The short edges of a mesh cover less of the panel than as many chords of a circle, and may be wider.
    chords = np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1).sum() / np.ptp(positions, axis=0).max()
    widest = max(edge_width(len(edges)), min(edge_width(2 * chords), diameter / 6))
    draw_edges(axes, segments, values / heaviest, min(widest * scale, max(diameter / 4, 1)), colours)
    fill = "white" if groups is None else _tints(groups, _TINT if diameter > DOT else 1)
    draw_nodes(axes, positions, diameter, fill=fill)
    axes.set_aspect("equal")
    axes.margins(0.12)
    axes.set_axis_off()
    if weighed and len(edges) <= _WEIGHED_EDGES * scale:
        for (x, y), value in zip(_clear_spots(segments), values, strict=True):
            axes.text(x, y, f"{value:.2g}".replace("-", "−"), ha="center", va="center", size=7, **_ON_WHITE)


def edge_width(edges: float) -> float:
    """In points, for the heaviest of so many edges."""
    return float(np.clip(25 / edges**0.75, 0.05, 3))


def draw_edges(
    axes: Axes, segments: Array, shares: Array, widest: float, colours: Sequence[str] | None = None
) -> None:
    """Lines whose widths show their ``shares`` of the heaviest weight. A negative one is dashed."""
    lines = LineCollection(
        list(segments),
        colors=colours or [style.BLUE if share > 0 else style.VERMILION for share in shares],
        linestyles=["-" if share > 0 else "--" for share in shares],
        linewidths=widest * (0.15 + 0.85 * np.abs(shares)),
        zorder=1,
    )
    axes.add_collection(lines)


def node_diameter(positions: Array, scale: float = 1) -> float:
    """Of a graph's nodes, so that an edge shows between the closest two."""
    from scipy.spatial import KDTree

    closest = KDTree(positions).query(positions, k=2)[0][:, 1].min() / np.ptp(positions, axis=0).max()
    least = _NUMBERED_NODE
    if len(positions) > NAMED_NODES:  # A node then holds no number.
        closest, least = 0.6 * closest, min(4, 40 / len(positions) ** 0.5)
    return float(np.clip(_GRAPH_WIDTH * closest * scale, least * scale**0.5, NODE * scale**0.5))


def draw_nodes(axes: Axes, positions: Array, diameter: float, marker: str = "o", fill: Any = "white") -> None:
    look: dict[str, Any] = {
        "edgecolors": style.BLACK,
        "linewidths": min(0.7, diameter / 10),
        "clip_on": False,
    }
    axes.scatter(positions[:, 0], positions[:, 1], diameter**2, fill, marker=marker, **look)


def number_nodes(axes: Axes, positions: Array, diameter: float | None = None) -> None:
    """Write each resolvent's number in its node, where there is room."""
    if len(positions) <= NAMED_NODES:
        size = min(8, 0.6 * (diameter or node_diameter(positions)))
        for number, (x, y) in enumerate(positions, 1):
            axes.text(x, y, str(number), size=size, **ON_NODE)


def name_round_circle(axes: Axes, positions: Array, names: list[str]) -> None:
    """Write each name outside the circle, or for an inner node just above it."""
    crowded = len(names) > LEVEL_NAMES
    for name, (x, y) in zip(names, positions.round(9), strict=True):
        look: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
        look["size"] = 6.5 if crowded else None
        if np.hypot(x, y) < 0.999:
            look |= {"xytext": (0, 10 if crowded else 14), "ha": "center", **_ON_WHITE}
        elif crowded:
            look |= {"xytext": (9 * x, 9 * y), "ha": "left" if x >= 0 else "right", "rotation_mode": "anchor"}
            look["rotation"] = np.degrees(np.arctan2(y if x >= 0 else -y, abs(x)))
        else:
            look |= {"xytext": (11 * x, 14 * y), "ha": "center" if x == 0 else "left" if x > 0 else "right"}
        axes.annotate(name, (x, y), **look)


def name_where_clear(axes: Axes, positions: Array, names: list[str], mask: Array, scale: float) -> None:
    """Write each name on the side of its node where it covers the least of other names, nodes and edges."""
    size = 6.5 if len(names) <= LEVEL_NAMES else 5.5
    nodes = positions * _NAMED_GRAPH_WIDTH * scale / np.ptp(positions, axis=0).max()
    ends, along = nodes[edges_of(mask)], np.linspace(0, 1, 15)[:, None, None]
    on_edges = ((1 - along) * ends[:, 0] + along * ends[:, 1]).reshape(-1, 2)
    sides = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
    reach = (DOT / 2 + 1) * sides / np.linalg.norm(sides, axis=1, keepdims=True)
    centres, halves = nodes, np.full(nodes.shape, DOT / 2)  # The boxes that are taken.
    halo = [withStroke(linewidth=1.5, foreground="white")]
    for i in np.argsort(-mask.sum(axis=1), kind="stable"):  # A hub has the least choice.
        half = size * np.array([_LETTER_SHAPE * len(names[i]), 1]) / 2
        spots = nodes[i] + reach + sides * half
        overlaps = np.maximum(half + halves - np.abs(spots[:, None] - centres), 0).prod(axis=2).sum(axis=1)
        crossed = (np.abs(spots[:, None] - on_edges) < half).all(axis=2).sum(axis=1)
        best = np.argmin(overlaps + 0.5 * crossed)
        centres, halves = np.vstack([centres, spots[best]]), np.vstack([halves, half])
        across, up = sides[best]
        look: dict[str, Any] = {
            "ha": ("center", "left", "right")[across],
            "va": ("center", "bottom", "top")[up],
        }
        look |= {"textcoords": "offset points", "size": size, "color": style.BLACK, "path_effects": halo}
        axes.annotate(names[i], positions[i], reach[best], **look)


def _clear_spots(segments: Array) -> Iterator[Array]:
    """On each edge, the point near its middle that is farthest from the other edges."""
    along = np.linspace(0, 1, 41)[:, None]
    points = (1 - along) * segments[:, :1] + along * segments[:, 1:]
    for k, own in enumerate(points[:, 8:-8]):
        others = np.delete(points, k, axis=0).reshape(-1, 2)
        room = np.linalg.norm(own[:, None] - others, axis=2).min(axis=1, initial=0.2)
        yield own[np.argmax(room - 0.05 * np.abs(along[8:-8, 0] - 0.5))]


def _tints(groups: Array, strength: float) -> Array:
    """A colour for each node's group, and white for a node that is alone in its own."""
    shared = np.bincount(groups) > 1
    choices = (np.cumsum(shared) - 1) % len(_GROUP_COLOURS)
    if choices[-1] == 0 and shared.sum() > 1:  # Round a circle, the last group meets the first.
        choices[np.flatnonzero(shared)[-1]] = 2
    colours = np.array([to_rgb(colour) for colour in _GROUP_COLOURS])[choices]
    return (1 - strength * shared[:, None] * (1 - colours))[groups]
