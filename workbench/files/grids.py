"""Finding the numbers in a sheet, among its titles, headers and labels."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np

from workbench.core import checks, limits
from workbench.core.cards import counted
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files import headings, naming, units
from workbench.files.text import SAMPLE, Row, Sheet, is_missing, is_number, shown

SAME_NUMBER = 1e-12
"""The relative distance within which the two directions of a pair differ by rounding alone."""
_MOST_TITLES = 100
_LABEL_SAMPLE = 7
"""The rows that tell a column of names from one of numbers. Each may have thousands of cells."""

BROKEN_NUMBER = re.compile(r"[-+−–(\[~<>=$€£'\ufffd]*\.?\d\S*(\s\S+)?")
_DEBIT = re.compile(r"\(\d+[.,]\d+\)|\d[\d.,]*-")
"""A negative number as accounts write it. It is refused, and so its column must not pass for names."""


@dataclass(frozen=True)
class Grid:
    """Numbers from a file, a row a resolvent, with the name and the line of each row where it has them.

    ``notices`` are for the user, once it is settled that this is how the file is read.
    """

    path: PathLike
    values: Array
    names: tuple[str, ...] = ()
    lines: tuple[int, ...] = ()
    notices: tuple[str, ...] = ()

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"

    def refuse(self, bad: Array, reason: str) -> None:
        """Stop at the first value that ``bad`` marks."""
        if bad.any():
            where = checks.first(bad)
            raise InputError(f"{self.path}, {self.place(where[0])}: {self.values[where]:g} {reason}")

    def name(self, row: int) -> str:
        return shown(self.names[row]) if self.names else str(row + 1)

    def noting(self, notice: str) -> "Grid":
        return replace(self, notices=(*self.notices, notice))

    def require_symmetric(self, tolerance: float = 0) -> None:
        differs = ~np.isclose(self.values, self.values.T, rtol=SAME_NUMBER, atol=tolerance)
        if differs.any():
            i, j = checks.first(differs)
            a, b = self.name(i), self.name(j)
            raise InputError(
                f"{self.path} is not symmetric: {self.place(i)} has {self.values[i, j]:.10g} in column "
                f"{b}, and {self.place(j)} has {self.values[j, i]:.10g} in column {a}. Make them equal."
            )

    def arranged(self, names: Sequence[str] | None) -> "Grid":
        """The grid with its resolvents in the order of ``names``, or else in its own."""
        order = naming.order(self.path, self.names, len(self.values), names)
        if order == list(range(len(order))):
            return self
        square = self.values.shape == (len(order),) * 2
        return Grid(
            self.path,
            self.values[np.ix_(order, order) if square else order],
            tuple(self.names[k] for k in order) if self.names else (),
            tuple(self.lines[k] for k in order) if self.lines else (),
        )


@dataclass(frozen=True)
class Layout:
    """The rows that hold data, ``width`` cells each, and the header above them, if there is one."""

    sheet: Sheet
    body: list[Row]
    width: int
    header: Row | None

    @property
    def headings(self) -> list[str]:
        """A heading for each column. White space and R both leave out an empty corner."""
        cells = self.header.cells if self.header else []
        return [""] * (self.width - len(cells)) + cells

    def cells(self, row: Row) -> list[str]:
        cells = row.cells
        if len(cells) > self.width or (len(cells) < self.width and _slots(row) < self.width):
            raise self.sheet.error(
                row,
                f"{shown(row.text.strip())} has {counted(len(cells), 'cell')}, where the "
                f"other rows have {self.width}. Complete the row, or start the line with # if it is a note.",
            )
        return cells + [""] * (self.width - len(cells))

    def column(self, k: int) -> list[str]:
        return [self.cells(row)[k] for row in self.body]

    def names(self, k: int) -> tuple[str, ...]:
        return naming.names_in(self.sheet, zip(self.body, self.column(k), strict=True))

    def with_units_in_header(self) -> "Layout":
        """The layout with a row of units, such as ``,,ms``, joined to the header above it."""
        rows = self.sheet.rows
        if self.header and len(self.body) > 1 and _is_units(self.body[0]):
            header, below, body = self.header, self.body[0], self.body[1:]
        elif self.header in rows[1:] and _is_units(self.header):
            header, below, body = rows[rows.index(self.header) - 1], self.header, self.body
        else:
            return self
        if len(header.cells) != self.width or (not below.delimiter and len(below.cells) != self.width):
            return self
        bare = [cell.strip("()[]") for cell in below.cells]
        cells = [a if is_missing(b) else f"{a} ({b})" for a, b in zip_longest(header.cells, bare)]
        return Layout(self.sheet, body, self.width, Row.of(header.line, cells))

    def with_first_row_as_header(self) -> "Layout":
        return Layout(self.sheet, self.body[1:], self.width, self.body[0])


def _slots(row: Row) -> int:
    """The number of cells in a row, with the empty ones at its end."""
    return row.text.count(row.delimiter) + 1 - row.margin if row.delimiter else len(row.cells)


def _is_units(row: Row) -> bool:
    """Whether a row has no name, and gives the units of the columns or dashes in their place."""
    first, *cells = [cell.strip("()[]") for cell in row.cells]
    nameless = is_missing(first) or first.casefold() in ("unit", "units")
    has_units = any(map(units.named, cells)) or ("-" in cells and all(map(is_missing, cells)))
    return nameless and has_units and not any(map(is_number, cells))


def layout(sheet: Sheet) -> Layout:
    """Where the data starts. Only rows that cannot be damaged data are passed over as titles."""
    limits.require_within(len(sheet.rows), limits.RESOLVENTS + _MOST_TITLES, f"rows in {sheet.path}")
    width = _usual_width(sheet)
    start = next((k for k, row in enumerate(sheet.rows) if _is_data(row.cells, width)), None)
    if start is None:
        last = sheet.rows[-1]
        raise sheet.error(last, f"{shown(last.text.strip())} is not a row of numbers, and no other line is.")
    refuse_hidden_rows(sheet, width)
    while start and _is_damaged(sheet.rows[start - 1], sheet.rows[: start - 1], sheet.rows[start], width):
        start -= 1
    body = sheet.rows[start:]
    if start:
        above: Row | None = sheet.rows[start - 1]
    else:  # Between spaces, any comment could pass for a header.
        above = sheet.comment_above(body[0]) if body[0].delimiter else None
    size = len(above.cells) if above else 0
    if start and width < size <= min(map(_slots, body)):  # The last columns are empty in most rows.
        width = size
    found = Layout(sheet, body, width, above if size > 1 and size in (width, width - 1) else None)
    if not found.header and len(body) > 1 and _is_numbered_header(body[0].cells, body[1].cells, width):
        return found.with_first_row_as_header()
    return found


def _usual_width(sheet: Sheet) -> int:
    """The commonest number of cells among the last rows that hold numbers, or the larger of two."""
    last = [row.cells for row in sheet.rows[-SAMPLE:]]
    numeric = [cells for cells in last if any(map(is_number, cells))]
    widths = Counter(map(len, numeric or last[-1:]))
    return max(widths, key=lambda size: (widths[size], size))


def _is_damaged(row: Row, above: list[Row], below: Row, width: int) -> bool:
    """Whether the wordy row over a table is its first row, with a wrong value or none."""

    def is_header(cells: list[str]) -> bool:
        return len(cells) == width and any(map(headings.is_known, cells))

    cells, touches = row.cells, row.line + 1 == below.line
    under_header = bool(above) and is_header(above[-1].cells) and above[-1].line + 1 == row.line
    if under_header and touches and row.delimiter and any(map(is_number, cells)) and len(cells) < width:
        return True  # Its last cells are empty.
    if width > 3 or not touches or is_header(cells) or not (row.delimiter or width == 1):
        return False
    if width == 1:
        return any(map(is_number, " ".join(cells).split())) or (under_header and len(cells) < 3)
    if under_header:
        return len(cells) <= width
    if len(cells) > 2 or width > 2 or is_number(below.cells[0]):
        return False
    if len(cells) == 1:
        return row.delimiter in row.text and cells[0].count(" ") <= below.cells[0].count(" ")
    return any(map(is_number, cells[1].split()))


def refuse_hidden_rows(sheet: Sheet, width: int) -> None:
    """Stop at a line such as ``#1,16``, which is as likely to be a row with a name as a comment."""
    for comment in sheet.comments:
        cells = comment.cells
        if len(cells) == width > 1 and re.match(r"\w", comment.text) and all(map(is_number, cells[1:])):
            raise sheet.error(
                comment,
                "this could be a comment or a row of data. Put a space after its first character if it is a "
                "comment, and the name in quotation marks if it is not.",
            )


def _is_data(cells: list[str], width: int) -> bool:
    numbers = sum(map(is_number, cells))
    if len(cells) != width:
        return 2 * numbers > len(cells)
    if not cells[0] and not numbers and width == 2:
        return False  # A header with an empty corner.
    if width <= 2 and (is_missing(cells[-1]) or BROKEN_NUMBER.fullmatch(cells[-1])):
        return True
    return numbers > 0 or all(map(is_missing, cells[1:] or cells))


def _is_numbered_header(cells: list[str], below: list[str], width: int) -> bool:
    """Whether a row of whole numbers is marked as a header by its corner: absent, empty or a word."""
    if len(cells) == width - 1:
        return naming.counts(cells)
    if width == 1 or not all(cell.isdecimal() for cell in cells[1:]) or len(set(cells)) < width:
        return False
    if not cells[0]:
        return naming.counts(cells[1:]) or below[0] in cells
    return not is_number(cells[0]) and not is_missing(cells[0]) and below[0].isdecimal()


def is_text(column: Sequence[str]) -> bool:
    words = (not (is_number(cell) or is_missing(cell) or _DEBIT.fullmatch(cell)) for cell in column)
    return 2 * sum(words) > len(column)


def matrix(
    sheet: Sheet,
    *,
    square: bool = True,
    blank_diagonal: bool = False,
    numbers: Callable[[Row, Sequence[str]], list[float]] | None = None,
) -> Grid:
    """A matrix with or without labels. Its columns are put in the order of its rows.

    ``numbers`` reads the cells of a row, in place of ``sheet.numbers``.
    """
    found, label, columns = _frame(layout(sheet), square)
    shape = len(found.body), len(columns)
    limits.require_within(max(shape), limits.RESOLVENTS, f"rows or columns in {sheet.path}")
    names = () if label is None else found.names(label)
    if shape[0] == shape[1] and found.header:
        titles = found.headings
        across = naming.names_in(sheet, ((found.header, titles[k]) for k in columns))
        if names:
            order = naming.order(
                f"{sheet.path}, line {found.header.line}: the header", across, shape[1], names
            )
            columns, across = [columns[k] for k in order], tuple(across[k] for k in order)
        names = names if naming.are_names(names) else across
    elif shape[0] == shape[1]:
        _refuse_misfit_header(found, names)
    values = np.empty(shape)
    for i, row in enumerate(found.body):
        cells = found.cells(row)
        cells = [cells[k] for k in columns]
        if blank_diagonal and i < len(cells) and (is_missing(cells[i]) or cells[i] in "xX"):
            cells[i] = "0"
        values[i] = (numbers or sheet.numbers)(row, cells)
    if (square and shape[0] != shape[1]) or not values.size:
        raise InputError(
            f"{sheet.path}, lines {found.body[0].line} to {found.body[-1].line}: there are {shape[0]} rows "
            f"of {shape[1]} numbers, and the table must be square. Add or delete a row or column."
        )
    return Grid(sheet.path, values, names, tuple(row.line for row in found.body))


def _refuse_misfit_header(found: Layout, names: Sequence[str]) -> None:
    """Stop at a title that is more likely a header of the wrong length, whose order would then be lost."""
    known = {name.casefold() for name in names}
    for row in found.sheet.rows[: -len(found.body)]:
        cells = [cell.casefold() for cell in row.cells if cell]
        nearly = bool(row.delimiter) and len(cells) > 2 and abs(len(cells) - len(found.body)) <= 2
        if nearly or len(known.intersection(cells)) > max(1, len(known) / 2):
            raise found.sheet.error(
                row,
                f"this looks like a header, and does not fit the {found.width} columns. Give each column one "
                "name, or start the line with # if it is a title.",
            )


def _frame(found: Layout, square: bool) -> tuple[Layout, int | None, list[int]]:
    """A matrix's rows, its column of labels if it has one, and its columns of numbers."""
    rows, top = len(found.body), found.body[0]
    sample = list(zip(*map(found.cells, found.body[:_LABEL_SAMPLE]), strict=True))
    texts = [k for k, column in enumerate(sample) if is_text(column) and (found.header or k == 0)]
    if found.header and len(found.header.cells) < found.width == rows and not texts:
        found = Layout(found.sheet, found.body, found.width, None)  # It was a title.
    titles = found.headings
    label = min(texts, key=lambda k: not headings.is_label(titles[k]), default=None)
    if found.header and not titles[0] and 0 not in texts:
        label, texts = label or 0, [0, *texts]
    numbered_beside = not texts and _has_column_of_numbering(found)
    has_spare_row = not found.header and rows == found.width - len(texts) + 1
    numbered_above = has_spare_row and naming.counts(top.cells[len(texts) :])
    if (numbered_above or numbered_beside) and not found.header and not square:
        raise found.sheet.error(
            top,
            f"the first {'row' if numbered_above else 'column'} could number the resolvents or hold data. "
            "Delete it if it numbers them, and otherwise add a header of names.",
        )
    if numbered_above and rows > 2:
        found = found.with_first_row_as_header()
    if numbered_beside:
        label, texts = 0, [0]
    return found, label, [k for k in range(found.width) if k not in texts]


def _has_column_of_numbering(found: Layout) -> bool:
    """Whether a square table has one column more, which counts its rows or repeats its header."""
    if found.width != len(found.body) + 1:
        return False
    first = found.column(0)
    return naming.counts(first) or set(first) == set(found.headings[1:])
