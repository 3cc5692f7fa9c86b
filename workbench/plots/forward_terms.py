"""The panel below a design's graphs, which shows what each forward term reads and feeds."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from workbench.core.cards import counted
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.forward import hosts_of
from workbench.plots import graphs, style
from workbench.plots.labels import resolvent_names, term_names, ticked

ROW_WIDTH = 380
"""The points that nodes may cover along a row."""

_NAMES_IN_A_ROW, _LETTERS_IN_A_ROW = 30, 90
"""The most names along a row, and the letters beyond which they stand upright."""
_ABOVE, _BELOW = 1, -1


def draw_forward_terms(axes: Axes, design: Design, names: list[str] | None, scale: float) -> None:
    """The terms in a row, with lines for K's entries to the resolvents above, and for H's to those below."""
    n, m = design.n, design.m
    # In the order in which they are evaluated, which also keeps most lines apart.
    terms = _row(m, 0)[np.argsort(np.argsort(hosts_of(design.K), kind="stable"))]
    heaviest = max(np.abs(design.H).max(), np.abs(design.K).max())
    for matrix, side in ((design.K, _ABOVE), (design.H.T, _BELOW)):
        term, resolvent = np.nonzero(matrix)
        segments = np.stack([terms[term], _row(n, side)[resolvent]], axis=1)
        shares = matrix[term, resolvent] / heaviest / 2
        graphs.draw_edges(axes, segments, shares, graphs.edge_width(len(term)))
        _draw_resolvents(axes, n, side, names, scale)
    _draw_terms(axes, terms, scale)
    axes.set(xlim=(0, 1), ylim=(-1.25, 1.25), xticks=[])
    axes.set_yticks([_ABOVE, 0, _BELOW], ["Reads (K)", counted(m, "forward\nterm"), "Feeds (H)"])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _row(count: int, height: int) -> Array:
    return np.column_stack([(np.arange(count) + 0.5) / count, np.full(count, height)])


def _draw_resolvents(axes: Axes, n: int, side: int, names: list[str] | None, scale: float) -> None:
    row, diameter = _row(n, side), min(graphs.NODE * scale**0.5, ROW_WIDTH * scale / n)
    graphs.draw_nodes(axes, row, diameter)
    if names is None and n <= _NAMES_IN_A_ROW:
        graphs.number_nodes(axes, row, diameter)
        return
    places, shown = ticked(names or resolvent_names(None, n), most=_NAMES_IN_A_ROW)
    is_crowded = len(shown) * max(map(len, shown)) > _LETTERS_IN_A_ROW * scale
    look: dict[str, Any] = {
        "textcoords": "offset points",
        "ha": "center",
        "va": "bottom" if side == _ABOVE else "top",
        "rotation": 90 if is_crowded else 0,
        "size": 7,
    }
    for place, name in zip(places, shown, strict=True):
        axes.annotate(name, row[place - 1], (0, 10 * side), **look)


def _draw_terms(axes: Axes, positions: Array, scale: float) -> None:
    m = len(positions)
    side = min(1.2 * graphs.NODE * scale**0.5, ROW_WIDTH * scale / m)
    graphs.draw_nodes(axes, positions, side, "s", style.FORWARD_FILL)
    if m <= _NAMES_IN_A_ROW:
        for (x, y), name in zip(positions, term_names(m), strict=True):
            axes.text(x, y, name, size=min(7 * scale**0.5, 160 * scale / m), **graphs.ON_NODE)
