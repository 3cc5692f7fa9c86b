"""Drawing one graph: its edges, its weights, its nodes and their numbers."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.graphs import edges_of, support
from workbench.plots import style

GRAPH_EDGES = 20_000
"""Edges in the drawing of one graph."""

NAMED_NODES = 40
"""With more nodes than this, none has its number or its name."""
NODE, _NUMBERED_NODE = 230**0.5, 9
"""The diameter in points of the largest node, and of the least that holds a number."""
DOT = 5.5
"""The diameter of a node whose name stands among the edges."""
ON_NODE: dict[str, Any] = {"ha": "center", "va": "center_baseline", "color": style.BLACK, "zorder": 3}

WEIGHT_SIZE = 7
"""Of the weights' digits, in points."""
LETTER_SHAPE = 0.6
"""The width of a letter over its height."""

_WEIGHED_EDGES = 16
_GRAPH_WIDTH = 140
"""The points that nodes may cover across a graph, on a page-wide figure."""
_DRAWN_WIDTH = 175
"""About the points across a graph as it is drawn there. The layout settles that only later."""
_ON_WHITE: dict[str, Any] = {
    "color": style.BLACK,
    "bbox": {"facecolor": "white", "edgecolor": "none", "pad": 0.8},
}
_ENOUGH_ROOM, _PULL_TO_MIDDLE = 0.2, 0.05
"""A weight seeks this distance from other edges, and is drawn to its own edge's middle this strongly."""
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


class Weight(NamedTuple):
    """An edge's weight as it is written, and where."""

    text: str
    position: Array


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
) -> list[Weight]:
    """A weighted graph with blank nodes. ``colours`` follow the edges in lexicographic order.

    If it is ``weighed`` and has few edges, each that is long enough has its weight written on it, and those
    are returned. Nodes are tinted by their ``groups``. ``scale`` is below 1 in a small panel.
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
    if not weighed or len(edges) > _WEIGHED_EDGES * scale:
        return []
    texts = [f"{value:.2g}".replace("-", "−") for value in values]
    written = _legible(list(map(Weight, texts, _clear_spots(segments))), positions, diameter, scale)
    for text, (x, y) in written:
        axes.text(x, y, text, ha="center", va="center", size=WEIGHT_SIZE, **_ON_WHITE)
    return written


def points_a_unit(positions: Array, scale: float) -> float:
    """About how long a unit of the positions is on the page."""
    return _DRAWN_WIDTH * scale / np.ptp(positions, axis=0).max()


def half_box(text: str, size: float) -> Array:
    """About half the width and half the height of a text, in points."""
    return size * np.array([LETTER_SHAPE * len(text), 1]) / 2


def _legible(weights: list[Weight], positions: Array, diameter: float, scale: float) -> list[Weight]:
    """The weights that cover no node and no earlier weight. Half a number would read as another."""
    unit, kept = points_a_unit(positions, scale), list[Weight]()
    for weight in weights:
        half = half_box(weight.text, WEIGHT_SIZE)
        from_box = np.maximum(unit * np.abs(positions - weight.position) - half, 0)
        covers_node = np.linalg.norm(from_box, axis=1).min() < diameter / 2
        covers_weight = any(
            (unit * np.abs(other.position - weight.position) < half + half_box(other.text, WEIGHT_SIZE)).all()
            for other in kept
        )
        if not (covers_node or covers_weight):
            kept.append(weight)
    return kept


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


def _clear_spots(segments: Array) -> Iterator[Array]:
    """On each edge, the point near its middle that is farthest from the other edges and from the nodes."""
    along, inner = np.linspace(0, 1, 41)[:, None], slice(8, -8)  # A fifth at each end is left to the nodes.
    points = (1 - along) * segments[:, :1] + along * segments[:, 1:]
    off_middle = np.abs(along[inner, 0] - 0.5)
    for k, own in enumerate(points[:, inner]):
        others = np.vstack([*np.delete(points, k, axis=0), segments[k]])
        room = np.linalg.norm(own[:, None] - others, axis=2).min(axis=1, initial=_ENOUGH_ROOM)
        yield own[np.argmax(room - _PULL_TO_MIDDLE * off_middle)]


def _tints(groups: Array, strength: float) -> Array:
    """A colour for each node's group, and white for a node that is alone in its own."""
    shared = np.bincount(groups) > 1
    choices = (np.cumsum(shared) - 1) % len(_GROUP_COLOURS)
    if choices[-1] == 0 and shared.sum() > 1:  # Round a circle, the last group meets the first.
        choices[np.flatnonzero(shared)[-1]] = 2
    colours = np.array([to_rgb(colour) for colour in _GROUP_COLOURS])[choices]
    return (1 - strength * shared[:, None] * (1 - colours))[groups]
