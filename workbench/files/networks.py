"""Which resolvents are linked, from an edge list or an adjacency table."""

import math
from dataclasses import replace

import numpy as np

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files import edges, headings, pairwise, units
from workbench.files.edges import EdgeList
from workbench.files.grids import Grid
from workbench.files.text import MOST_LINES, Row, Sheet, is_number, shown

_ROUNDING = 1e-9
"""The two directions of an entry that is 0 but for rounding may differ by this much."""
_DENIALS = ("false", "no", "down")


def from_sheet(sheet: Sheet) -> Grid:
    """A Boolean adjacency matrix, from an edge list or a table."""
    if is_table(sheet):
        return from_table(replace(pairwise.from_sheet(sheet).grid, notices=()))  # Units do not matter here.
    return from_edges(edges.from_sheet(sheet))


def from_edges(found: EdgeList) -> Grid:
    """The links of an edge list: its rows, but for those of infinite weight."""
    layout, sheet = found.layout, found.layout.sheet
    weights, doubtful = _weight_columns(found)
    linked: dict[tuple[int, int], bool] = {}
    for row, (i, j) in zip(layout.body, found.pairs, strict=True):
        if i == j:
            continue
        cells, is_link = layout.cells(row) if weights else [], True
        for k in weights:
            numeric = not layout.header or is_number(cells[k])
            weight = sheet.number(row, units.split(cells[k])[0]) if numeric else 1
            denied = cells[k].casefold() in _DENIALS and headings.is_switch(layout.headings[k])
            if k in doubtful and (weight == 0 or denied):
                value = "a weight of 0" if weight == 0 else shown(cells[k])
                raise sheet.error(row, f"{value} could mean a link or none. Delete that cell or the edge.")
            is_link &= weight < math.inf
        if linked.setdefault((min(i, j), max(i, j)), is_link) != is_link:
            raise sheet.error(
                row,
                f"the link between {shown(found.names[i])} and {shown(found.names[j])} is given both as "
                "finite and as inf, which means no link. Keep one.",
            )
    mask = np.zeros((len(found.names),) * 2, dtype=bool)
    for pair, is_link in linked.items():
        mask[pair] = is_link
    return Grid(sheet.path, mask | mask.T, found.names, notices=found.notices)


def _weight_columns(found: EdgeList) -> tuple[list[int], list[int]]:
    """The columns that can deny a link, and those of them in which 0 may. A latency of 0 does not."""
    titles, others = found.layout.headings, found.other_columns
    weights = [k for k in others if headings.rank(titles[k], headings.LATENCY) > headings.UNKNOWN]
    if found.is_graph:
        return weights, []
    doubtful = [k for k in others if headings.is_switch(titles[k]) or "weight" in headings.words(titles[k])]
    if not weights and not doubtful:
        doubtful = [k for k in others if k > max(found.ends)][:1]
    return sorted({*weights, *doubtful}), doubtful


def from_table(table: Grid) -> Grid:
    """The links of a square table: its entries that are neither 0 nor infinite."""
    others = ~np.eye(len(table.values), dtype=bool)
    table = pairwise.mirrored(table, absent=(0, math.inf))
    pairwise.require_values(table, np.isnan(table.values) & others, "Write 1 for a link, and 0 for none")
    infinite, zero = np.isinf(table.values) & others, (table.values == 0) & others
    if infinite.any():
        table.refuse(
            zero, "could mean a link without latency or none, as the table also has inf. Use 1 and 0."
        )
    mask = others & ~infinite & ~zero
    # The two directions may differ in value, but not in whether there is a link.
    replace(table, values=np.where(mask & mask.T | ~others, 1, table.values)).require_symmetric(_ROUNDING)
    return Grid(table.path, mask | mask.T, table.names, notices=table.notices)


def from_sparse(table: Grid, stored: Array) -> Grid:
    """The links of a sparse matrix. Like an edge list, it may give each in one direction."""
    stored = stored & ~np.eye(len(stored), dtype=bool)
    pairwise.require_values(table, np.isnan(table.values) & stored, "Write 1 for a link")
    table.refuse(
        stored & (table.values == 0),
        "is stored, and could mean a link or none. Call eliminate_zeros() first.",
    )
    mask = stored & np.isfinite(table.values)
    return Grid(table.path, mask | mask.T)


def from_array(path: PathLike, array: Array) -> Grid:
    """The links of a stored array: an adjacency table, or a row an edge."""
    if array.ndim == 2 and len(array) == array.shape[1] and (len(array) > 3 or _is_adjacency(array)):
        if not pairwise.is_symmetric(array):
            pairwise.require_table(Grid(path, array))
        return from_table(Grid(path, array))
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not _whole(array[:, :2]):
        raise InputError(
            f"{path} holds an array of shape {array.shape}. Save a square adjacency table, or two columns of "
            "whole numbers with a row for each edge."
        )
    limits.require_within(len(array), MOST_LINES, f"edges in {path}", "Save an adjacency table")
    table = [["source", "target", "weight"][: array.shape[1]], *array.tolist()]
    rows = [Row(k, " ".join(map(str, cells)), "") for k, cells in enumerate(table)]
    return from_edges(edges.from_sheet(Sheet(path, rows, [], ".", "row")))


def _whole(array: Array) -> bool:
    return bool((np.isfinite(array) & (array >= 0) & (array == np.round(array))).all())


def _is_adjacency(square: Array) -> bool:
    """Whether 2 × 2 or 3 × 3 numbers are a table. As edges they would repeat one, or name no nodes."""
    symmetric = np.array_equal(square, square.T) and len(set(square.diagonal())) == 1
    hollow = len(square) == 3 and not square.diagonal().any()  # As an edge, the last row would weigh 0.
    return symmetric or hollow or bool(np.isin(square, (0, 1)).all()) or not _whole(square[:, :2])


def is_table(sheet: Sheet) -> bool:
    """Whether a sheet is a square table, and no list of edges."""
    if edges.declared_header(sheet):
        return False
    last = sheet.rows[-1].cells
    if len(last) > 3 and any(map(is_number, last[1:3])):
        return True
    try:
        table = pairwise.from_sheet(sheet).grid
    except InputError:
        return False
    size = len(table.values)
    return size > 1 and (len(last) > size or size > 3 or _is_adjacency(table.values))
