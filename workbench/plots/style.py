"""The one look of every picture: colour-blind-safe, legible in print, and the same bytes on every run."""

import io
import textwrap
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.rcsetup import cycler
from matplotlib.typing import LineStyleType

from workbench.core import checks, storage

WIDTH = 7.0
"""The width of a two-column page, in inches."""

# Okabe and Ito's palette, without its yellow, and then colours from Paul Tol's muted scheme.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
SKY, PURPLE, BLACK, GREY = "#56B4E9", "#CC79A7", "#000000", "#777777"
INDIGO, WINE, OLIVE, TEAL = "#332288", "#882255", "#999933", "#44AA99"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, SKY, PURPLE, BLACK, INDIGO, WINE, OLIVE, TEAL, GREY)
FORWARD_FILL = "#F4D590"
"""The colour of a forward term, in every picture."""
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"

FULL, MALITSKY_TAM, EXTENDED_RYU = "Fully connected", "Malitsky–Tam", "Extended Ryu"
RESISTANCE, FIEDLER = "2-Block, resistance", "2-Block, Fiedler"
SLEM, DIFFERENCE = "2-Block, SLEM", "2-Block, ‖Z − W‖"

# Markers are hollow and differ in shape and size, so that curves that coincide are all seen.
_DESIGNS: dict[str, tuple[str, str, float, LineStyleType]] = {
    FULL: (BLACK, "s", 4, "-"),
    MALITSKY_TAM: (VERMILION, "^", 4.5, "-"),
    EXTENDED_RYU: (PURPLE, "v", 4.5, "-"),
    RESISTANCE: (BLUE, "o", 6.5, "-"),
    DIFFERENCE: (SKY, "x", 3.5, (0, (3, 3))),
    FIEDLER: (GREEN, "D", 3.5, "-."),
    SLEM: (ORANGE, "+", 6, "--"),
}
_SPARE = (INDIGO, WINE, OLIVE, TEAL, GREY)
_SPARE_MARKERS = "p*h<>Xd"
_MARKERS = (("o", 6.5), ("x", 4.0), ("s", 4.5), ("+", 6.5), ("^", 5.0), ("D", 3.5), ("v", 5.0))
_DASHES: tuple[LineStyleType, ...] = ("-", "--", "-.", ":")
_LEGEND_SHARE = 0.98
"""Of a figure's width. Text is a little wider in some formats than where it is measured."""
_FORMATS = {".pdf": {"CreationDate": None}, ".png": {}, ".svg": {"Date": None}}

_SETTINGS: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 9,
    "figure.constrained_layout.use": True,
    "font.size": 8.5,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.5,
    "image.cmap": SEQUENTIAL,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "lines.linewidth": 1.1,
    "lines.markeredgewidth": 0.9,
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
    "svg.hashsalt": "workbench",
    "text.usetex": False,
}


@contextmanager
def styled() -> Iterator[None]:
    """The style, as a context or, written ``@styled()``, as a decorator. It leaves no setting changed."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def panels(
    rows: int = 1, columns: int = 1, *, height: float = 3, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A figure as wide as a page and its axes, row by row. Call it inside ``styled``."""
    figure = Figure(figsize=(WIDTH, height))
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def design_line(name: str) -> dict[str, Any]:
    """Arguments of ``Axes.plot`` that depend on a design's name alone, and so never vary."""
    if name in _DESIGNS:
        return _line(*_DESIGNS[name])
    return spare_line(zlib.crc32(name.encode()))


def spare_line(index: int) -> dict[str, Any]:
    """Arguments of ``Axes.plot`` in a colour that none of the named designs has."""
    return _line(
        _SPARE[index % len(_SPARE)],
        _SPARE_MARKERS[index % len(_SPARE_MARKERS)],
        5,
        _DASHES[index % len(_DASHES)],
    )


def added_line(index: int) -> dict[str, Any]:
    """Arguments of ``Axes.plot`` for a curve that a user adds to a figure. It is bolder than the others."""
    colours = (WINE, INDIGO, OLIVE, TEAL, GREY)
    bold = {"linewidth": 1.5, "markersize": 6, "fillstyle": "full"}
    return spare_line(index) | {"color": colours[index % len(colours)]} | bold


def numbered_line(index: int) -> dict[str, Any]:
    """Arguments of ``Axes.plot`` for one of several curves that are not named designs."""
    return _line(
        PALETTE[index % len(PALETTE)], *_MARKERS[index % len(_MARKERS)], _DASHES[index % len(_DASHES)]
    )


def _line(colour: str, marker: str, size: float, dashes: LineStyleType) -> dict[str, Any]:
    return {"color": colour, "marker": marker, "markersize": size, "linestyle": dashes, "fillstyle": "none"}


def plain(label: object) -> str:
    """A user's label, so written that ``$`` opens no formula and a leading ``_`` hides no legend entry."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def wrapped(label: str, letters: int) -> str:
    """A ``plain`` label in lines of at most so many letters."""
    lines = label.replace(r"\$", "$").splitlines()
    if all(len(line) <= letters for line in lines):
        return label
    return plain("\n".join(textwrap.fill(line, letters, break_on_hyphens=False) for line in lines))


def legend_below(figure: Figure, axes: Sequence[Axes], columns: int = 4) -> None:
    """One legend for all the axes, below them and so clear of the data. It omits curves with no point.

    The figure's height is taken to allow for it. If it needs fewer columns to fit, the figure grows.
    """
    entries: dict[str, Any] = {}
    for panel in axes:
        for handle, label in zip(*panel.get_legend_handles_labels(), strict=True):
            if not isinstance(handle, Line2D) or np.isfinite(handle.get_xydata()).all(axis=1).any():
                entries[label] = handle
    add_legend(figure, list(entries.values()), list(entries), columns, allowed_for=True)


def add_legend(
    figure: Figure, handles: list[Any], labels: list[str], columns: int = 4, *, allowed_for: bool = False
) -> None:
    """A legend below the axes that fits the figure's width, by fewer columns and then by wrapped labels.

    The figure grows by its height, less what was ``allowed_for``: the height in ``columns`` columns.
    """

    def attempt() -> Legend:
        texts = [wrapped(label, letters) for label in labels]
        return figure.legend(handles, texts, loc="outside lower center", ncols=columns)

    if not labels:
        return
    letters = max(map(len, labels))
    legend = attempt()
    box = legend.get_window_extent()
    allowed = box.height if allowed_for else 0
    room = _LEGEND_SHARE * figure.bbox.width
    while box.width > room and letters > 1:
        legend.remove()
        if columns > 1:
            columns = max(1, min(columns, len(labels)) - 1)
        else:
            letters = max(1, int(0.95 * letters * room / box.width))
        legend = attempt()
        box = legend.get_window_extent()
    figure.set_figheight(figure.get_figheight() + (box.height - allowed) / figure.dpi)


def save_figure(figure: Figure, *paths: storage.PathLike) -> None:
    """Write a figure atomically to each path, as PDF, PNG or SVG, with no date in the file.

    The layout is worked out once and then fixed, since Matplotlib would draw twice for every file.
    """
    suffixes = [checks.choice(Path(path).suffix.lower(), "picture format", _FORMATS) for path in paths]
    with matplotlib.rc_context(
        _SETTINGS | {"figure.constrained_layout.use": False, "figure.autolayout": False}
    ):
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        for path, suffix in zip(paths, suffixes, strict=True):
            content = io.BytesIO()
            figure.savefig(content, format=suffix[1:], metadata=_FORMATS[suffix])
            storage.write_atomically(path, content.getvalue())
