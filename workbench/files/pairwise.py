"""Square tables with a value for each pair of resolvents, as measured: one triangle, or both directions."""

import itertools
from dataclasses import replace

import numpy as np

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.names import clean
from workbench.files import grids, naming
from workbench.files.durations import Meter, Times
from workbench.files.grids import SAME_NUMBER, Grid
from workbench.files.text import TOP_ROWS, Row, Sheet, is_missing, is_number


def from_sheet(sheet: Sheet) -> Times:
    """The table in a sheet, with NaN for each cell that has no value."""
    sheet = _with_zero_corner(_padded(_with_every_name(sheet)))
    found = grids.layout(sheet)
    is_oblong = found.width < len(found.body) or found.width > len(found.body) + 1
    if is_oblong and found.width > 2 and _could_be_edges([row.cells[:2] for row in found.body]):
        raise sheet.error(
            found.body[0], "this is no square table. Give a list of links the header 'source,target,latency'."
        )
    meter = Meter.below(sheet, found.body[0], _corner(found))
    grid = grids.matrix(sheet, blank_diagonal=True, numbers=meter.numbers)
    labelled = bool(grid.names and found.header) and not is_number(sheet.rows[-1].cells[0])
    if not labelled and not is_symmetric(grid.values):
        rows = [row.cells[:2] for row in sheet.rows[-len(grid.values) :]]
        require_table(grid, listed=found.width <= 4 and _could_be_edges(rows))
    return meter.times(grid)


def _corner(found: grids.Layout) -> str:
    """The heading of the rows' labels, which may hold the table's unit."""
    return found.headings[0] if found.width > len(found.body) else ""


def is_symmetric(values: Array) -> bool:
    return np.array_equal(values, values.T) or bool(
        np.isclose(values, values.T, rtol=SAME_NUMBER, atol=0).all()
    )


def _could_be_edges(rows: list[list[str]]) -> bool:
    pairs = {tuple(map(clean, cells)) for cells in rows}
    different = len(pairs) == len(rows) and all(len(set(pair)) == 2 for pair in pairs)
    return different and naming.counts(list(set().union(*pairs)))


def require_table(grid: Grid, listed: bool = False) -> None:
    """Stop at lopsided numbers without labels, unless their diagonal shows that they are a whole table.

    It does if it is 0 or infinite. It also does if it is below every other entry, as the time from a machine
    to itself is, unless the rows are ``listed``: they make sense as a list of links too.
    """
    diagonal = np.nan_to_num(grid.values.diagonal(), posinf=0)
    others = grid.values[~np.eye(len(diagonal), dtype=bool)]
    if diagonal.any() and (listed or not (diagonal.max() < others).all()):
        raise InputError(
            f"{grid.path}, {grid.place(0)}: these numbers are not symmetric, and could be a table or a list "
            "of links, or a triangle without its diagonal. Give a list the header 'source,target,latency', "
            "and a table 0 on its diagonal."
        )


def mirrored(grid: Grid, absent: tuple[float, ...] = ()) -> Grid:
    """A table in which one triangle is empty, or all of one ``absent`` value, filled from the other."""
    values = grid.values
    if is_symmetric(values):
        return grid
    lower = np.tri(len(values), k=-1, dtype=bool)
    for side, empty in ("upper", lower), ("lower", lower.T):
        entries = values[empty]
        if np.isnan(entries).all():
            return replace(grid, values=np.where(empty, values.T, values))
        if len(values) > 2 and entries[0] in absent and (entries == entries[0]).all():
            return replace(grid, values=np.where(empty, values.T, values)).noting(
                f"{grid.path}: only the {side} triangle is read, for both directions, since the other is all "
                f"{entries[0]:g}."
            )
    return grid


def require_values(grid: Grid, missing: Array, remedy: str) -> None:
    """Stop at the first pair that ``missing`` marks."""
    if missing.any():
        i, j = checks.first(missing)
        raise InputError(
            f"{grid.path}, {grid.place(i)}: a cell is empty or NaN, in column {grid.name(j)}. {remedy}."
        )


def _with_zero_corner(sheet: Sheet) -> Sheet:
    """A sheet with 0 in the empty diagonal cell of its first named row, which else may pass for a title."""
    for k, (header, row) in enumerate(itertools.pairwise(sheet.rows[:TOP_ROWS])):
        titles, cells = header.cells, row.cells
        if any(map(is_number, titles + cells)):
            break
        own = [j for j, title in enumerate(titles) if title and title in cells]
        if len(own) == 1 and row.text.count(row.delimiter or "\n") >= len(titles) - 1 > 1:
            cells += [""] * (len(titles) - len(cells))
            if is_missing(cells[own[0]]):
                cells = ["0" if j == own[0] else cell for j, cell in enumerate(cells)]
                return replace(
                    sheet, rows=[*sheet.rows[: k + 1], _with_cells(row, cells), *sheet.rows[k + 2 :]]
                )
    return sheet


def _with_every_name(sheet: Sheet) -> Sheet:
    """A triangle that leaves one name out of its header and another out of its rows, as a full table."""
    for k, header in enumerate(sheet.rows[:TOP_ROWS]):
        body = sheet.rows[k + 1 :]
        across = header.cells[-len(body) :]
        if len(body) < 2 or len(across) < len(body) or any(map(_is_entry, across)):
            continue
        down = [row.cells[0] for row in body]
        entries = [row.cells[1:] for row in body]
        names = list(dict.fromkeys(down + across if down[1:] == across[:-1] else across + down))
        if len(names) != len(body) + 1 or max(map(len, entries)) != len(body):
            continue
        if names == [*down, across[-1]] == [down[0], *across]:  # An upper triangle, without its last row.
            if any(len(cells) not in (len(body), len(body) - i) for i, cells in enumerate(entries)):
                continue
            table = [["-"] * (len(names) - len(cells)) + cells for cells in [*entries, []]]
            body = [*body, body[-1]]
        elif names == [*across, down[-1]] == [across[0], *down]:  # A lower one, without its first.
            table = [cells + ["-"] * (len(names) - len(cells)) for cells in [[], *entries]]
            body = [body[0], *body]
        else:
            continue
        corner = header.cells[: -len(across)][-1:] or [""]
        rows = [_with_cells(row, [name, *cells]) for row, name, cells in zip(body, names, table, strict=True)]
        return replace(sheet, rows=[*sheet.rows[:k], _with_cells(header, corner + names), *rows])
    return sheet


def _padded(sheet: Sheet) -> Sheet:
    """A sheet whose last rows grow or shrink by a cell each, with dashes for the triangle left out."""
    rows = sheet.rows[-limits.RESOLVENTS :]
    step = len(rows[-1].cells) - len(rows[-2].cells) if len(rows) > 1 else 0
    if step not in (1, -1):
        return sheet
    table: list[list[str]] = []
    for row in reversed(rows):
        cells = row.cells
        if (table and len(table[0]) - len(cells) != step) or not all(map(_is_entry, cells[1:])):
            break
        table.insert(0, cells)
    # Two rows of different lengths are more often a slip, unless a header names the last one.
    last_name = rows[-1].cells[0]
    headed = len(rows) > 2 and rows[-3].cells[-1] == last_name and not is_number(last_name)
    if len(table) < (2 if headed else 3):
        return sheet
    table = _lower(table) if step == 1 else _upper(table)
    if not table:
        return sheet
    filled = [_with_cells(row, cells) for row, cells in zip(rows[-len(table) :], table, strict=True)]
    return replace(sheet, rows=sheet.rows[: -len(table)] + filled)


def _lower(table: list[list[str]]) -> list[list[str]]:
    """The full rows of a lower triangle. Without a diagonal of zeros or dashes, it needs named rows."""
    if all(_is_diagonal(cells[-1]) for cells in table[1:]):
        table = table if _is_diagonal(table[0][-1]) else table[1:]  # It was a title.
        return [cells + ["-"] * (len(table[-1]) - len(cells)) for cells in table]
    if len(table[0]) > 2 or any(_is_entry(cells[0]) for cells in table):
        return []
    width = len(table) + 1
    return [cells + ["-"] * (width - len(cells)) for cells in table]


def _upper(table: list[list[str]]) -> list[list[str]]:
    """The full rows of an upper triangle whose rows start at the diagonal, or after a name just past it."""
    last = table[-1]
    if len(last) == 1 and not _is_entry(last[0]):
        return [[cells[0], *["-"] * (k + 1), *cells[1:]] for k, cells in enumerate(table)]
    start = len(last) - 1
    if start > 1 or not all(_is_diagonal(cells[start]) for cells in table):
        return []
    return [[*cells[:start], *["-"] * k, *cells[start:]] for k, cells in enumerate(table)]


def _is_entry(cell: str) -> bool:
    return is_number(cell) or is_missing(cell) or cell in ("x", "X")


def _is_diagonal(cell: str) -> bool:
    return _is_entry(cell) and not any(digit in cell for digit in "123456789") and "inf" not in cell.lower()


def _with_cells(row: Row, cells: list[str]) -> Row:
    """A row with other cells and its own delimiter, on which the meaning of a decimal mark depends."""
    quoted = ('"' + cell.replace('"', '""') + '"' for cell in cells)
    return Row(row.line, (row.delimiter or " ").join(quoted), row.delimiter)
