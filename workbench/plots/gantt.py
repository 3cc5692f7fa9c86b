"""Gantt charts: who computes when, who waits for whom, and the cycle that sets the pace."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.patheffects import withStroke

from workbench.core import checks, limits
from workbench.core.design import Design
from workbench.core.forward import hosts_of
from workbench.core.graphs import support
from workbench.core.timing import Timing
from workbench.plots import canvas, style
from workbench.plots.labels import Labels, resolvent_names, ticked
from workbench.timing.schedule import critical_cycle, schedule

if TYPE_CHECKING:
    import pandas as pd

BARS = 100_000
"""Iterations times resolvents in a chart."""

_MESSAGES = 600
"""With more messages than this a chart shows only the critical ones."""
_FILLS = ("#A6CEE8", "#DDE9F2")
_LINES: dict[str, dict[str, Any]] = {
    "Z": {"color": "#555555", "linestyle": "-"},
    "W": {"color": "#999999", "linestyle": ":"},
}
_EMPHASIS: dict[bool, dict[str, Any]] = {
    False: {"lw": 0.5, "zorder": 1},
    True: {"lw": 1.3, "zorder": 3, "color": style.VERMILION},
}
"""Of a message, by whether it is critical."""
_NUMBERED_ROWS, _NAMED_ROWS = 24, 30
"""The most rows whose bars are high enough for a number, and the most that are named."""
_DIGIT = 0.012
"""The width of a digit in a bar, as a share of the time axis."""
_NUMBERS: dict[str, Any] = {
    "ha": "center",
    "va": "center_baseline",
    "size": 6.5,
    "color": style.BLACK,
    "zorder": 4,
}
_HALF_HEIGHT = 0.27
_MARGIN = 1.005
"""The time axis ends just after the last event, so that its outline is whole."""


class Event(NamedTuple):
    """A computation, its ``"forward"`` terms' share, or a message along an edge of ``"Z"`` or ``"W"``.

    Everything counts from 1.
    """

    kind: str
    iteration: int
    source: int
    target: int
    start: float
    end: float
    critical: bool


@overload
def plot_schedule(
    design: Design, timing: Timing, iterations: int = 5, labels: Labels = None, *, ax: None = None
) -> Figure: ...
@overload
def plot_schedule(
    design: Design, timing: Timing, iterations: int = 5, labels: Labels = None, *, ax: canvas.Given
) -> Axes: ...
@style.styled()
def plot_schedule(
    design: Design,
    timing: Timing,
    iterations: int = 5,
    labels: Labels = None,
    *,
    ax: canvas.Given | None = None,
) -> Figure | Axes:
    """Draw a Gantt chart of a design's first iterations on a cluster: who computes when, and who waits.

    A bar is a computation, with any forward terms' share in another colour, and a line is a message. The
    critical cycle is marked: that is the cycle of waits which sets the long-run time of an iteration, c^∞,
    given in the title. Past 600 messages, only the critical ones are drawn.

    Args:
        design: The design.
        timing: The cluster's compute times and latencies.
        iterations: How many to draw. Iterations times resolvents may be at most 100,000.
        labels: A name for each resolvent, such as `timing.names`. By default they are numbered from 1.
        ax: Your own Matplotlib Axes, which gets the legend inside it. Charts may share their time axis,
            which then spans the longest.

    Returns:
        A Matplotlib `Figure`, as from `plot_graphs`. With `ax`, that Axes instead.

    Raises:
        InputError: If the timing or the labels do not fit the design, there are too many bars, or the Axes
            is polar, 3D or logarithmic, or shares its vertical axis.
    """
    events = timeline(design, timing, iterations)
    names = resolvent_names(labels, design.n)
    if ax is None:
        figure = canvas.picture(min(1.6 + 0.32 * design.n, 9))
        axes = figure.subplots()
        draw_timeline(axes, events, names)
        add_legend(figure, events)
    else:
        (axes,) = canvas.checked_axes(ax, ["the chart"])
        canvas.require_unshared([axes], "y")
        # Charts that are compared on one time axis must all stay in view.
        in_use = [other for other in axes.get_shared_x_axes().get_siblings(axes) if other.has_data()]
        until = max(
            [_MARGIN * max(event.end for event in events), *(other.get_xlim()[1] for other in in_use)]
        )
        draw_timeline(axes, events, names, until)
        _add_legend_inside(axes, events)
    axes.set(xlabel="Time", title=rf"Iteration time $c^\infty$ = {critical_cycle(design, timing).time:.6g}")
    return figure if ax is None else axes


def timeline(design: Design, timing: Timing, iterations: int) -> list[Event]:
    """The events that a chart shows."""
    cycle, iterations = critical_cycle(design, timing), checks.integer(iterations, "iterations", least=1)
    limits.require_within(iterations * design.n, BARS, "bars in a Gantt chart", "Draw fewer iterations")
    times, members = schedule(design, timing, iterations), cycle.resolvents
    waits = zip(members, members[1:] + members[:1], cycle.crossings, strict=True)
    critical = [("W" if crosses else "Z", i, j) for i, j, crosses in waits if i != j]
    arcs = _all_arcs(design, most=_MESSAGES / iterations) or critical
    in_terms = timing._hosted(hosts_of(design.K)).tolist()
    marked, events = {*members, *critical}, []
    for k, (start, end) in enumerate(zip(times.start.tolist(), times.end.tolist(), strict=True), 1):
        events += [Event("compute", k, i + 1, i + 1, start[i], end[i], i in marked) for i in range(design.n)]
        events += [
            Event("forward", k, i + 1, i + 1, end[i] - time, end[i], i in marked)
            for i, time in enumerate(in_terms)
            if time
        ]
        events += [
            Event(kind, k, i + 1, j + 1, end[i], end[i] + float(timing.latency[i, j]), (kind, i, j) in marked)
            for kind, i, j in arcs
        ]
    return events


def _all_arcs(design: Design, most: float) -> list[tuple[str, int, int]]:
    """The matrix, sender and receiver of each message of an iteration, or none if there are too many."""
    within, between = np.triu(design.pattern.z_mask), support(design.W)
    if within.sum() + between.sum() > most:
        return []
    masks = {"Z": within, "W": between & ~within}  # One message serves both where they share an arc.
    return [(kind, i, j) for kind, mask in masks.items() for i, j in np.argwhere(mask).tolist()]


def events_in(table: "pd.DataFrame") -> list[Event]:
    """The events of a table that has a column for each of their fields."""
    return [Event(*row) for row in table[list(Event._fields)].itertuples(index=False)]


def draw_timeline(
    axes: Axes, events: Sequence[Event], names: list[str] | None = None, until: float | None = None
) -> None:
    """Draw the events, up to the time ``until``. Each bar with room for it holds its iteration's number."""
    bars = [event for event in events if event.kind == "compute"]
    n = max(bar.source for bar in bars)
    until = until or _MARGIN * max(event.end for event in events) or 1
    thinning = min(1, _NAMED_ROWS / n)
    boxes = bars + [event for event in events if event.kind == "forward"]
    axes.add_collection(
        PolyCollection(
            [_corners(box) for box in boxes],
            facecolors=[_fill(box) for box in boxes],
            edgecolors=[style.VERMILION if box.critical else style.BLUE for box in boxes],
            linewidths=[1.1 if box.critical else 0.4 * thinning for box in boxes],
            zorder=2,
        )
    )
    for kind, look in _LINES.items():
        for critical, emphasis in _EMPHASIS.items():
            paths = [_path(event) for event in events if (event.kind, event.critical) == (kind, critical)]
            axes.add_collection(LineCollection(paths, **(look | emphasis)))
    if n <= _NUMBERED_ROWS:
        _number_bars(axes, boxes, until)
    axes.set(xlim=(0, until), ylim=(n + 0.6, 0.4), ylabel="Resolvent")
    axes.set_yticks(*ticked(names or resolvent_names(None, n), most=_NAMED_ROWS))


def _number_bars(axes: Axes, boxes: Sequence[Event], until: float) -> None:
    for bar in _widest_parts(boxes):
        number = str(bar.iteration)
        if bar.end - bar.start >= _DIGIT * len(number) * until and bar.end <= until:
            halo = [withStroke(linewidth=2, foreground=_fill(bar))]
            axes.text((bar.start + bar.end) / 2, bar.source, number, path_effects=halo, **_NUMBERS)


def add_legend(figure: Figure, events: Sequence[Event]) -> None:
    """Explain the marks that these events use, below the chart."""
    figure.legend(handles=_marks(events), loc="outside lower center", ncols=2)


def _add_legend_inside(axes: Axes, events: Sequence[Event]) -> None:
    """The same in a strip below the last row, since the room round a user's Axes is not ours."""
    look: dict[str, Any] = {
        "handles": _marks(events),
        "loc": "lower center",
        "fontsize": 6.5,
        "handlelength": 1.8,
    }
    legend = axes.legend(ncols=2, **look)
    if legend.get_window_extent().width > axes.bbox.width:
        legend = axes.legend(ncols=1, **look)
    share = min(0.6, 1.15 * legend.get_window_extent().height / axes.bbox.height)
    bottom, top = axes.get_ylim()
    axes.set_ylim(top + (bottom - top) / (1 - share), top)


def _marks(events: Sequence[Event]) -> list[Artist]:
    kinds = {event.kind for event in events}
    meanings = {"Z": "Message within an iteration (Z)", "W": "Message to the next iteration (W)"}
    terms = [Patch(facecolor=style.FORWARD_FILL, label="Forward terms")] if "forward" in kinds else []
    return [
        Patch(facecolor=_FILLS[0], edgecolor=style.BLUE, linewidth=0.4, label="Computation, by iteration"),
        *terms,
        Patch(facecolor="none", edgecolor=style.VERMILION, linewidth=1.1, label="Critical cycle"),
        *(Line2D([], [], label=meanings[kind], **look) for kind, look in _LINES.items() if kind in kinds),
    ]


def _fill(box: Event) -> str:
    return style.FORWARD_FILL if box.kind == "forward" else _FILLS[(box.iteration - 1) % 2]


def _widest_parts(boxes: Sequence[Event]) -> Iterable[Event]:
    """Of each computation, the resolvent's own part or that of its terms, whichever is longer."""
    parts: dict[tuple[int, int], Event] = {}
    for box in boxes:
        key = box.iteration, box.source
        if key in parts and box.start - parts[key].start > box.end - box.start:
            box = parts[key]._replace(end=box.start)
        parts[key] = box
    return parts.values()


def _corners(box: Event) -> list[tuple[float, float]]:
    top, bottom = box.source - _HALF_HEIGHT, box.source + _HALF_HEIGHT
    return [(box.start, top), (box.end, top), (box.end, bottom), (box.start, bottom)]


def _path(message: Event) -> list[tuple[float, float]]:
    """From the sender's end to the moment of arrival."""
    edge = _HALF_HEIGHT * np.sign(message.target - message.source)
    return [(message.start, message.source + edge), (message.end, message.target - edge)]
