"""Measured times: which column holds them, and in which unit."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from workbench.core.errors import InputError
from workbench.core.names import quoted
from workbench.files import headings, units
from workbench.files.grids import Grid, Layout, is_text
from workbench.files.headings import Quantity
from workbench.files.text import Row, Sheet, is_missing, shown

_EARLIEST_DATE = 1e9
"""Seconds from 1970 to 2001. Larger numbers that lie close together, and have no unit, may be dates."""
_DATE_SPREAD = 1.1
"""Numbers lie close together if the largest is less than this many times the least."""


class Times(NamedTuple):
    """The times in a file. ``mixed`` says that only its cells state a ``unit``, and that they differ."""

    grid: Grid
    unit: str = ""
    mixed: bool = False
    heading: str = ""


@dataclass
class Meter:
    """Reads a file's times in one unit: that which it ``declares``, or else the first in a cell."""

    sheet: Sheet
    declared: str
    _unit: str = ""
    _mixed: bool = False
    _bare: tuple[Row, str] | None = None
    _marked: tuple[Row, str] | None = None

    @classmethod
    def below(cls, sheet: Sheet, first: Row, heading: str = "", header: Row | None = None) -> "Meter":
        """For the data from ``first`` on. The unit is its heading's, or else that of the titles above."""
        lines = sheet.preamble(header or first)
        stated = units.stated(lines)
        stated |= {headings.unit(line) for line in lines if re.fullmatch(r"\W*\w+\W*", line)} - {""}
        if not (unit := headings.unit(heading)) and len(stated) > 1:
            raise sheet.error(
                first,
                f"the lines above name the units {quoted(sorted(stated))}. Name one, or write each time's "
                "unit in its cell.",
            )
        return cls(sheet, unit or min(stated, default=""))

    def numbers(self, row: Row, cells: Sequence[str]) -> list[float]:
        """The times in some cells. A cell that has no value gives NaN."""
        if self._bare and not self._marked:
            try:
                return self.sheet.numbers(row, cells)
            except InputError:
                pass  # Some cell has a unit or no value, or else is refused below.
        return [math.nan if is_missing(cell) else self.number(row, cell) for cell in cells]

    def number(self, row: Row, cell: str) -> float:
        number, unit = units.split(cell)
        value = self.sheet.number(row, number)
        if not 0 < abs(value) < math.inf:  # The same in every unit.
            return value
        if not unit:
            self._bare = self._bare or (row, cell)
            return value
        self._marked = self._marked or (row, cell)
        self._unit = self._unit or self.declared or unit
        self._mixed |= unit != self._unit
        return units.converted(value, unit, self._unit)

    def times(self, grid: Grid, heading: str = "") -> Times:
        """The result, once every cell is read."""
        if self._bare and self._marked and not self.declared:
            raise self.sheet.error(
                self._marked[0],
                f"{shown(self._marked[1])} has a unit, and {shown(self._bare[1])} on {self.sheet.counted} "
                f"{self._bare[0].line} has none. Give a unit to all, or to none.",
            )
        if self._mixed:
            grid = grid.noting(f"{grid.path} has times in several units. All are converted to {self._unit}.")
        return Times(grid, self.declared or self._unit, self._mixed and not self.declared, heading)


class Column(NamedTuple):
    """The times in one column of a table, with the meter that read them."""

    position: int
    heading: str
    values: list[float]
    meter: Meter
    notices: tuple[str, ...]

    def times(self, grid: Grid) -> Times:
        return self.meter.times(replace(grid, notices=self.notices + grid.notices), self.heading)


def column(found: Layout, candidates: list[int], quantity: Quantity, wanted: Sequence[str]) -> Column:
    """The times among the ``candidates``: under a ``wanted`` heading, or else under the plainest one."""
    sheet, titles = found.sheet, found.headings
    asked = [k for k in candidates if is_among(titles[k], wanted)]
    if len(asked) > 1:
        raise sheet.error(
            found.header or found.body[0],
            f"column fits {quoted([titles[k] for k in asked])}. Name just one of this file's columns.",
        )
    k, notices = (asked[0], []) if asked else _plainest(found, candidates, quantity)
    meter = Meter.below(sheet, found.body[0], titles[k], found.header)
    cells = _with_units(found, k)
    values = [meter.number(row, cell) for row, cell in zip(found.body, cells, strict=True)]
    like_dates = _EARLIEST_DATE <= min(values) <= max(values) < _DATE_SPREAD * min(values)
    if not asked and not meter.declared and like_dates:
        doubt = f"{shown(titles[k]) if titles[k] else 'the column'} may hold dates, such as {cells[0]}"
        if titles[k]:
            raise _which(found, candidates, quantity, doubt)
        notices.append(
            f"{sheet.path}: {doubt}. If they are times, say so in a first line such as '# unit: ns'."
        )
    if not asked and quantity is headings.LATENCY and headings.is_round_trip(titles[k]):
        notices.append(
            f"{sheet.path}: {shown(titles[k])} is the time of a round trip, and is used as it stands. A "
            "latency is one way, so halve the column if that is what you mean."
        )
    return Column(k, titles[k], values, meter, tuple(notices))


def is_among(heading: str, wanted: Sequence[str]) -> bool:
    """Whether the user named a heading, in any case, and with or without what it has in brackets."""
    own = {"_".join(headings.words(heading)), headings.keyword(heading)} - {""}
    return any("_".join(headings.words(name)) in own for name in wanted)


def _plainest(found: Layout, candidates: list[int], quantity: Quantity) -> tuple[int, list[str]]:
    """The column that alone can hold the quantity, with a notice if its heading leaves room for doubt."""
    titles = found.headings
    ranks = {k: headings.rank(titles[k], quantity) for k in candidates}
    numeric = [k for k in candidates if ranks[k] >= headings.NAMED or _holds_numbers(found, k)] or candidates
    *others, k = sorted(numeric, key=ranks.__getitem__)
    rival = max((ranks[other] for other in others), default=headings.NEVER)
    # Of "latency" and "avg latency", neither is the plainer.
    if others and min(ranks[k], headings.NAMED) == min(rival, headings.NAMED):
        raise _which(found, numeric, quantity, f"{len(numeric)} columns hold numbers")
    if ranks[k] == headings.NEVER:
        raise _which(found, numeric, quantity, f"{shown(titles[k])} does not name a {quantity.name}")
    if others and ranks[k] == headings.UNKNOWN:
        raise _which(found, numeric, quantity, f"no heading names a {quantity.name}")
    if others:
        vague = "time" in headings.words(titles[k]) and rival >= headings.LIKELY
        plain = ranks[k] == headings.SURE and not vague
    else:
        plain = ranks[k] >= headings.LIKELY or headings.is_neutral(titles[k])
    if plain:
        return k, []
    among = f", of {quoted([titles[other] for other in numeric])}" if others else ""
    return k, [
        f"{found.sheet.path}: each {quantity.name} is taken from the column {shown(titles[k])}{among}. Give "
        "column=HEADING to confirm it, or to choose another."
    ]


def _holds_numbers(found: Layout, k: int) -> bool:
    cells = [cell for cell in found.column(k) if not is_missing(cell)]
    return bool(cells) and not is_text(cells)


def _which(found: Layout, columns: list[int], quantity: Quantity, doubt: str) -> InputError:
    titles = [found.headings[k] for k in columns if found.headings[k]]
    remedy = f"Say which holds each {quantity.name} with column=HEADING, from {quoted(titles)}"
    if not titles:
        remedy = f"Add a header, and call one column {quantity.name!r}"
    return found.sheet.error(found.header or found.body[0], f"{doubt}. {remedy}.")


def _with_units(found: Layout, k: int) -> list[str]:
    """The cells of a column, each with its unit if another column holds that."""
    cells, keys = found.column(k), [headings.keyword(title) for title in found.headings]
    for other, key in enumerate(keys):
        headed = key in ("unit", "units", f"{keys[k]}_unit", f"{keys[k]}_units")
        if other != k and (headed or other == k + 1):
            beside = found.column(other)
            if headed or all(map(units.named, beside)):
                return [
                    _with_unit(found.sheet, *each) for each in zip(found.body, cells, beside, strict=True)
                ]
    return cells


def _with_unit(sheet: Sheet, row: Row, cell: str, unit: str) -> str:
    if is_missing(unit) or units.split(cell)[1] == units.named(unit) != "":
        return cell
    if not units.named(unit):
        raise sheet.error(row, f"{shown(unit)} is no unit of time. Use ns, us, ms, s, min or h.")
    return cell + unit if cell[-1:].isdecimal() else cell


def in_one_unit(files: Sequence[Times], beside_number: bool) -> list[Grid]:
    """The times of a cluster in the unit of the first file that has one.

    ``beside_number`` says that a bare number stands for the other times, and so has the files' unit.
    """
    marked = sorted((file for file in files if file.unit), key=lambda file: file.mixed)
    if marked and marked[0].mixed and (beside_number or len(marked) < len(files)):
        raise InputError(
            f"{marked[0].grid.path} has times in several units, and the other times have none. Say which "
            "unit those are in by a first line in this file, such as '# unit: ms'."
        )
    grids = []
    for grid, unit, *_ in files:
        if unit and unit != marked[0].unit:
            grid = replace(grid, values=units.converted(grid.values, unit, marked[0].unit)).noting(
                f"The times in {grid.path} are converted from {unit} to {marked[0].unit}, the unit of "
                f"{marked[0].grid.path}."
            )
        grids.append(grid)
    return grids
