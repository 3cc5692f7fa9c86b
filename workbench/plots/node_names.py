"""Writing the resolvents' names beside the nodes of a graph."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from workbench.core.checks import Array
from workbench.core.graphs import edges_of
from workbench.plots import graphs, style
from workbench.plots.graphs import DOT, Weight
from workbench.plots.layouts import Layout

LEVEL_NAMES = 16
"""With more names than this round a circle, they point away from its centre."""

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
"""Where a name may stand, the best first."""
_SAMPLES, _COST_OF_CROSSING = 15, 0.5
"""An edge counts as so many points, and a name that covers one pays as for so many square points of a box."""
_COST_OF_WEIGHT = 10
"""Covering a weight is so many times worse than covering a name or a node."""


def write(
    axes: Axes, layout: Layout, names: list[str], links: Array, weights: Sequence[Weight], scale: float
) -> None:
    """Name the nodes of a graph with these ``links``, on which the ``weights`` are written."""
    is_crowded, outer = len(names) > LEVEL_NAMES, layout.on_circle
    if not (is_crowded or outer.all()):  # A small tree has room for level names.
        outer = np.zeros_like(outer)
    for i in np.flatnonzero(outer):
        _outside_circle(axes, names[i], layout.positions[i], is_crowded)
    if not outer.all():
        hubs_first = np.argsort(-links.sum(axis=1), kind="stable")  # They have the least choice.
        room = _Room(layout.positions, links, weights, scale)
        for i in hubs_first[~outer[hubs_first]]:
            _where_clear(axes, names[i], layout.positions[i], room, size=5.5 if is_crowded else 6.5)


def _outside_circle(axes: Axes, name: str, position: Array, is_crowded: bool) -> None:
    x, y = position.round(9)
    look: dict[str, Any] = {"textcoords": "offset points", "va": "center"}
    if is_crowded:
        look |= {"xytext": (9 * x, 9 * y), "ha": "left" if x >= 0 else "right", "size": 6.5}
        look |= {"rotation": np.degrees(np.arctan2(y if x >= 0 else -y, abs(x))), "rotation_mode": "anchor"}
    else:
        look |= {"xytext": (11 * x, 14 * y), "ha": _anchor(x, "left", "right")}
    axes.annotate(name, (x, y), **look)


class _Room:
    """What is drawn so far, in points: boxes with a cost for covering each, and points along the edges."""

    def __init__(self, positions: Array, links: Array, weights: Sequence[Weight], scale: float) -> None:
        self.unit = graphs.points_a_unit(positions, scale)
        nodes = self.unit * positions
        ends, along = nodes[edges_of(links)], np.linspace(0, 1, _SAMPLES)[:, None, None]
        self._on_edges = ((1 - along) * ends[:, 0] + along * ends[:, 1]).reshape(-1, 2)
        self._centres, self._halves = nodes, np.full(nodes.shape, DOT / 2)
        self._costs = np.ones(len(nodes))
        for text, position in weights:
            self.take(self.unit * position, graphs.half_box(text, graphs.WEIGHT_SIZE) + 1, _COST_OF_WEIGHT)

    def take(self, centre: Array, half: Array, cost: float = 1) -> None:
        self._centres, self._halves = np.vstack([self._centres, centre]), np.vstack([self._halves, half])
        self._costs = np.append(self._costs, cost)

    def costs(self, spots: Array, half: Array) -> Array:
        """Of a box at each of some spots."""
        overlaps = np.maximum(half + self._halves - np.abs(spots[:, None] - self._centres), 0).prod(axis=2)
        crossed = (np.abs(spots[:, None] - self._on_edges) < half).all(axis=2).sum(axis=1)
        return overlaps @ self._costs + _COST_OF_CROSSING * crossed


def _where_clear(axes: Axes, name: str, position: Array, room: _Room, size: float) -> None:
    """Write a name on the side of its dot where it covers the least."""
    half = graphs.half_box(name, size)
    offsets = (DOT / 2 + 1) * _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    spots = room.unit * position + offsets + _SIDES * half
    best = np.argmin(room.costs(spots, half))
    room.take(spots[best], half)
    across, up = _SIDES[best]
    axes.annotate(
        name,
        tuple(position),
        tuple(offsets[best]),
        textcoords="offset points",
        ha=_anchor(across, "left", "right"),
        va=_anchor(up, "bottom", "top"),
        size=size,
        color=style.BLACK,
        path_effects=[withStroke(linewidth=1.5, foreground="white")],
    )


def _anchor(direction: float, if_positive: str, if_negative: str) -> str:
    """The edge of a text that faces its node."""
    if direction == 0:
        return "center"
    return if_positive if direction > 0 else if_negative
