"""What the curves and the heat maps of a sweep share: their panels, their captions and their ticks."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from workbench.core import checks, limits
from workbench.core.errors import InputError
from workbench.plots import columns, style

if TYPE_CHECKING:
    import pandas as pd

PANELS = 24
"""Panels in one figure."""

_LETTERS_AN_INCH = 13
"""Of the values on an axis, with room to spare for capitals and digits."""
_TITLE_POINTS = 9.5
"""The size of the largest caption."""
_LINE = 0.15
"""The height of a line of text, in inches."""
_TICK_LETTERS = 24
"""The width to which a value on an axis is wrapped."""
_THINNING = 1.5
"""Where not every number on an axis can be named, the names stand this many lines apart."""


@dataclass(frozen=True)
class Captions:
    """A user's own words for a picture, which stay text. None leaves ours.

    ``labels`` has one for each curve, and ``titles`` one for each panel.
    """

    title: str | None = None
    xlabel: str | None = None
    ylabel: str | None = None
    zlabel: str | None = None
    labels: Sequence[str] | None = None
    titles: Sequence[str] | None = None

    def of_axis(self, axis: str, column: str, inches: float) -> str:
        """The label of the axis x, y or z, wrapped to its length."""
        given = getattr(self, f"{axis}label")
        return _fitted(style.plain(columns.words(column) if given is None else given), inches)

    def in_place_of(self, key: str, names: list[str]) -> list[str]:
        """The user's ``labels`` or ``titles`` if there are any, and else the ``names``."""
        if (given := getattr(self, key)) is None:
            return names
        if len(given) != len(names):
            kind = "curve" if key == "labels" else "panel"
            listed = "; ".join(filter(None, names)).replace(r"\$", "$")
            order = f", in this order: {listed}" if listed else ""
            raise InputError(
                f"{key} lists {len(given)}, and there are {len(names)}. Give one for each {kind}{order}."
            )
        return list(map(style.plain, given))


def require_columns(table: "pd.DataFrame", *names: str) -> None:
    for name in names:
        checks.choice(name, "column", list(table.columns))


def require_positive(table: "pd.DataFrame", column: str) -> None:
    if not (columns.is_numeric(table[column]) and (table[column].dropna() > 0).all()):
        raise InputError(
            f"A logarithmic axis needs numbers above 0, and {column} holds others. Leave log out, or choose "
            f"rows with +where.{column}=[...]."
        )


class Frame:
    """A figure with a panel for each value of some columns, all on the same scales.

    ``places`` has each row's panel. ``width`` and ``height`` are about those of a panel, in inches.
    """

    def __init__(self, table: "pd.DataFrame", by: Sequence[str], captions: Captions) -> None:
        names, self.places = columns.grouped(table, by)
        limits.require_within(len(names), PANELS, "panels", "Choose other columns, or keep fewer rows")
        self._across = _panels_across(table, by, len(names))
        down = math.ceil(len(names) / self._across)
        self.width = (style.WIDTH - 1.2) / self._across
        self.height = min(3.2, 0.9 * self.width)
        self.figure: Figure
        self.figure, axes = style.panels(
            down, self._across, height=0.6 + down * self.height, sharex=True, sharey=True
        )
        self.axes: list[Axes] = axes[: len(names)]
        for place in range(len(names), len(axes)):
            axes[place].remove()
            axes[place - self._across].xaxis.set_tick_params(which="both", labelbottom=True)
        titles = [_fitted(title, self.width) for title in captions.in_place_of("titles", names)]
        for panel, title in zip(self.axes, titles, strict=True):
            panel.set_title(title)
        self._grow(down * max(len(title.splitlines()) for title in titles) * _LINE)
        if captions.title:
            title = _fitted(style.plain(captions.title), style.WIDTH - 0.5)
            self.figure.suptitle(title, fontsize=_TITLE_POINTS)
            self._grow(len(title.splitlines()) * _LINE)
        self._captions = captions

    def _grow(self, inches: float) -> None:
        self.figure.set_figheight(self.figure.get_figheight() + inches)

    def label(self, x: str, y: str) -> None:
        """Label the axes at the bottom of each column and on the left of each row."""
        xlabel = self._captions.of_axis("x", x, self.width + 0.2)
        for panel in self.axes[-self._across :]:
            panel.set_xlabel(xlabel)
        self._grow(xlabel.count("\n") * _LINE)
        for panel in self.axes[:: self._across]:
            panel.set_ylabel(self._captions.of_axis("y", y, self.height + 0.2))

    def name_ticks(self, axis: str, levels: columns.Levels) -> None:
        """Name the places 0, 1, ... of the axis x or y. Only among many numbers are some left unnamed."""
        names = list(map(_as_tick, levels.names))
        longest = max(len(line) for name in names for line in name.splitlines() or [""])
        thickness = _LINE * max(name.count("\n") + 1 for name in names)
        length = self.width if axis == "x" else self.height
        upright = axis == "x" and len(names) * (longest + 1) > _LETTERS_AN_INCH * length
        crowding = len(names) * thickness / length if upright or axis == "y" else 1
        is_numeric = all(kind == 0 for kind, _ in levels.values)
        every = math.ceil(_THINNING * crowding) if is_numeric and crowding > 1 else 1
        if every == 1 and crowding > 1:
            self._stretch(axis, crowding)
        for panel in self.axes:
            line: Axis = getattr(panel, f"{axis}axis")
            line.set_ticks(range(0, len(names), every), names[::every])
            line.set_tick_params(labelrotation=90 if upright else 0)
        if upright:
            self._grow(longest / _LETTERS_AN_INCH)

    def _stretch(self, axis: str, factor: float) -> None:
        """Make room for every name, since no text can be inferred from its neighbours."""
        if axis == "x":
            self.figure.set_figwidth(self.figure.get_figwidth() + (factor - 1) * self.width * self._across)
            self.width *= factor
        else:
            self._grow((factor - 1) * self.height * math.ceil(len(self.axes) / self._across))
            self.height *= factor


def _panels_across(table: "pd.DataFrame", by: Collection[str], count: int) -> int:
    """Two columns whose every combination occurs make a grid, with the second along its rows."""
    sizes = [len(columns.Levels(table[column]).values) for column in by]
    if len(sizes) > 1 and math.prod(sizes) == count and 1 < sizes[-1] <= 4:
        return sizes[-1]
    if count == 4:
        return 2
    return min(count, 3) if count <= 12 else 4


def _as_tick(name: str) -> str:
    """A long ``FILE.py:NAME`` breaks at its colon."""
    if len(name) > _TICK_LETTERS and ".py:" in name:
        return style.wrapped(name.replace(".py:", ".py:\n"), 2 * _TICK_LETTERS)
    return style.wrapped(name, _TICK_LETTERS)


def _fitted(label: str, inches: float) -> str:
    """A label wrapped to a width, which is measured since some letters are three times as wide as others."""
    font, letters = FontProperties(size=_TITLE_POINTS), len(label)
    while True:
        text = style.wrapped(label, letters)
        lines = text.replace(r"\$", "$").splitlines()
        widths = (text_to_path.get_text_width_height_descent(line, font, False)[0] for line in lines if line)
        excess = max(widths, default=0) / (72 * inches)
        if excess <= 1 or letters == 1:
            return text
        letters = max(1, int(letters / excess))
