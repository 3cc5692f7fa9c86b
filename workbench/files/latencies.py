"""Latencies, from a square table or a list of links, as one symmetric table."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from workbench.core import checks
from workbench.core.cards import counted
from workbench.files import durations, edges, headings, networks, pairwise
from workbench.files.durations import Times
from workbench.files.edges import EdgeList
from workbench.files.grids import SAME_NUMBER, Grid
from workbench.files.text import Sheet, is_number, shown


def from_sheet(sheet: Sheet, wanted: Sequence[str] = ()) -> Times:
    """The latencies of a table, or of a list, where a ``wanted`` heading picks the column."""
    numeric = all(map(is_number, sheet.rows[-1].cells[1:2]))
    if edges.declared_header(sheet) or not (numeric or networks.is_table(sheet)):
        return from_edges(edges.from_sheet(sheet), wanted)
    times = pairwise.from_sheet(sheet)
    return times._replace(grid=from_table(times.grid))


def from_table(grid: Grid) -> Grid:
    """The latencies of a square table, in which NaN stands for a direction that was not measured."""
    grid.refuse(grid.values < 0, "is negative, and no time is. Correct it.")
    values = np.where(np.eye(len(grid.values), dtype=bool), 0, grid.values)
    grid = pairwise.mirrored(replace(grid, values=values), absent=(0, math.inf))
    missing = np.isnan(grid.values)
    pairwise.require_values(grid, missing & missing.T, "Give the latency, or inf if there is no link")
    if missing.any():
        i, j = checks.first(missing)
        grid = grid.noting(
            f"{grid.path}, {grid.place(i)}: there is no latency in column {grid.name(j)}. Wherever only one "
            "direction is given, it counts for both. Write inf if there is no link."
        )
    return _slower_direction(grid)


def from_edges(found: EdgeList, wanted: Sequence[str] = ()) -> Times:
    """The latencies of a list of links. A pair that is not listed has no link."""
    layout, sheet = found.layout, found.layout.sheet
    if not found.other_columns:
        raise sheet.error(
            layout.header or layout.body[0], "the links have no latencies. Give each one a 'latency'."
        )
    column = durations.column(layout, found.other_columns, headings.LATENCY, wanted)
    values = np.full((len(found.names),) * 2, np.nan)
    for row, (i, j), latency in zip(layout.body, found.pairs, column.values, strict=True):
        if latency < 0:
            raise sheet.error(row, f"{latency:g} is negative, and no time is. Correct it.")
        if i != j and not math.isnan(values[i, j]) and values[i, j] != latency:
            raise sheet.error(
                row,
                f"the link from {shown(found.names[i])} to {shown(found.names[j])} has another value above. "
                "Keep one value for each direction, such as the mean of its measurements.",
            )
        values[i, j] = latency
    grid = _slower_direction(Grid(sheet.path, values, found.names, notices=found.notices))
    return column.times(replace(grid, values=np.where(np.isnan(grid.values), np.inf, grid.values)))


def _slower_direction(grid: Grid) -> Grid:
    """The larger of the two directions of each link, since the model has one latency for both."""
    values, slower = grid.values, np.fmax(grid.values, grid.values.T)
    faster = (values < slower) & ~np.isclose(values, slower, rtol=SAME_NUMBER, atol=0)
    if count := int(faster.sum()):
        gaps = np.subtract(slower, values, out=np.zeros_like(values), where=faster)
        i, j = checks.first(gaps == gaps.max())
        grid = grid.noting(
            f"{grid.path}: the two directions of {counted(count, 'link')} differ, and the larger "
            f"latency counts. They differ most from {grid.name(i)} to {grid.name(j)}: {values[i, j]:.10g}, "
            f"and {slower[i, j]:.10g} back."
        )
    return replace(grid, values=slower)
