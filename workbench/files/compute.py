"""Compute times in a sheet: one number a resolvent, down a column or along a row."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from workbench.files import durations, grids, headings, naming
from workbench.files.durations import Meter, Times
from workbench.files.grids import Grid, Layout, is_text
from workbench.files.text import Row, Sheet, is_missing, is_number

_MOST_COLUMNS = 50


def from_sheet(sheet: Sheet, wanted: Sequence[str] = ()) -> Times:
    """The times, from a column with a ``wanted`` heading if there is one."""
    found = grids.layout(sheet)
    rows, top = len(found.body), found.body[0]
    if rows == 2 and not found.header and found.width > 2:
        cells = found.cells(top)
        if naming.counts(cells if is_number(cells[0]) else cells[1:]):
            found, rows = found.with_first_row_as_header(), 1
    above = sheet.rows[-rows - 1] if len(sheet.rows) > rows else None
    if found.width == 1 and above and _is_heading(above.text.strip(), wanted):
        found = replace(found, header=Row.of(above.line, [above.text]))
    times = _across(found) if rows == 1 else _down(found.with_units_in_header(), wanted)
    if len(times.grid.values) < 2:
        raise sheet.error(top, "there is only one time. List one for each resolvent.")
    return times


def _is_heading(line: str, wanted: Sequence[str]) -> bool:
    """Whether the line over a single column is its heading, where it might be a title."""
    return durations.is_among(line, wanted) or headings.is_moment(line)


def _across(found: Layout) -> Times:
    row, sheet = found.body[0], found.sheet
    cells = found.cells(row)
    corner = found.header is not None and not found.headings[0] and len(found.header.cells) == found.width
    start = int(corner or (is_text(cells[:1]) and not grids.BROKEN_NUMBER.fullmatch(cells[0])))
    header = found.header if all(found.headings[start:]) else None
    names = naming.names_in(sheet, ((header, cell) for cell in found.headings[start:])) if header else ()
    meter = Meter.below(sheet, row, cells[0] if start else "")
    values = np.array([meter.number(row, cell) for cell in cells[start:]])
    return meter.times(Grid(sheet.path, values, names, (row.line,) * len(values)))


def _down(found: Layout, wanted: Sequence[str]) -> Times:
    sheet, titles = found.sheet, found.headings
    columns = [found.column(k) for k in range(min(found.width, _MOST_COLUMNS))]
    headed = [k for k in range(len(columns)) if found.header and headings.is_label(titles[k])]
    labels = _possible_labels(found, columns, headed)
    others = [k for k in range(len(columns)) if k not in labels or durations.is_among(titles[k], wanted)]
    column = durations.column(found, others or [len(columns) - 1], headings.COMPUTE, wanted)
    labels = [k for k in labels if k != column.position and (k in headed or k == 0 or _is_unique(columns[k]))]
    labels = [k for k in labels if not headings.is_moment(titles[k])]
    names = found.names(labels[0]) if labels else ()
    lines = tuple(row.line for row in found.body)
    return column.times(Grid(sheet.path, np.array(column.values), names, lines))


def _possible_labels(found: Layout, columns: list[list[str]], headed: list[int]) -> list[int]:
    """The columns that may name the resolvents, the likeliest first. Those ``headed`` so are among them."""
    titles = found.headings
    texts = [k for k, column in enumerate(columns) if is_text(column)]
    if 0 not in texts and len(columns) > 1 and is_text([cell for cell in columns[0] if not is_missing(cell)]):
        texts.append(0)  # Names, of which some are missing.
    labels = sorted({*headed, *texts}, key=lambda k: (k not in texts, k not in headed, not titles[k], k))
    if not labels and len(columns) > 1 and headings.rank(titles[0], headings.COMPUTE) < headings.POSSIBLE:
        is_first = found.body[0] == found.sheet.rows[0]
        labels = [0] if naming.counts(columns[0]) or (is_first and _rises(columns[0])) else []
    return labels


def _rises(column: Sequence[str]) -> bool:
    """Whether a column holds increasing whole numbers, as machines' own numbers would be."""
    return all(map(str.isdecimal, column)) and all(float(a) < float(b) for a, b in pairwise(column))


def _is_unique(column: Sequence[str]) -> bool:
    return all(column) and len(set(column)) == len(column)
