"""Edge lists: where their rows and their two ends are, and which nodes they join."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from operator import itemgetter
from typing import NamedTuple

from workbench.core import limits
from workbench.core.errors import InputError
from workbench.core.names import clean, file_order
from workbench.core.storage import PathLike
from workbench.files import grids, headings, naming
from workbench.files.grids import Layout
from workbench.files.text import SAMPLE, TOP_ROWS, Row, Sheet, is_number, shown

_TABLE_ROWS = 5000
"""More rows than any square table has. No more are needed to tell one from a list."""


class EdgeList(NamedTuple):
    """Rows of edges, the columns of their ends, the nodes in order, and the two nodes of each row."""

    layout: Layout
    ends: list[int]
    names: tuple[str, ...]
    pairs: list[tuple[int, int]]
    notices: tuple[str, ...] = ()
    is_graph: bool = False
    """Whether the file is in a graph format. Each row is then an edge, whatever its weight."""

    @property
    def other_columns(self) -> list[int]:
        return [k for k in range(self.layout.width) if k not in self.ends]


def from_sheet(sheet: Sheet) -> EdgeList:
    """The edges of a sheet, with or without a header."""
    notices: tuple[str, ...] = ()
    if declared := declared_header(sheet):
        header, ends = declared
        body = [row for row in sheet.rows if row.line > header.line]
        width = max(len(header.cells), len(body[0].cells))
        grids.refuse_hidden_rows(sheet, width)
        found = Layout(sheet, body, width, header).with_units_in_header()
    else:
        found, ends = _bare_layout(sheet)
        found, notices = _without_counts(found)
        _refuse_other_meanings(found, ends)
    both_ends = itemgetter(*ends)
    cells = [(row, both_ends(found.cells(row))) for row in found.body]
    name_of = _node_names(sheet, cells)
    names = node_order(sheet.path, dict.fromkeys(name_of.values()))
    index = {name: k for k, name in enumerate(names)}
    pairs = [(index[name_of[a]], index[name_of[b]]) for _, (a, b) in cells]
    return EdgeList(found, ends, names, pairs, notices)


def declared_header(sheet: Sheet) -> tuple[Row, list[int]] | None:
    """A header that names both ends of an edge, and their columns."""
    for row in [*filter(None, [sheet.comment_above(sheet.rows[0])]), *sheet.rows[:TOP_ROWS]]:
        if not (ends := headings.ends(row.cells[:SAMPLE])):
            continue
        below = [other.cells for other in sheet.rows[:_TABLE_ROWS] if other.line > row.line]
        if not below:
            raise sheet.error(row, "no edges follow the header. Give one on each line.")
        extra = len(below[0]) - len(row.cells)  # R gives its row names no heading.
        words = {row.cells[k] for k in ends}
        fits = extra <= 1 and (bool(row.delimiter) or extra >= 0)
        if fits and not any(map(words.intersection, below)) and not _is_table_of(row.cells, below):
            return row, [k + max(extra, 0) for k in ends]
    return None


def _is_table_of(header: list[str], below: list[list[str]]) -> bool:
    """Whether a header such as ``u,v,w`` names the machines of a square table, whose diagonal is 0."""
    square = len(header) == len(below) > 2 and all(len(cells) == len(header) for cells in below)
    if not square or any(headings.rank(cell, headings.LATENCY) > headings.UNKNOWN for cell in header):
        return False
    return all(clean(cells[k]) == "0" for k, cells in enumerate(below))


def _bare_layout(sheet: Sheet) -> tuple[Layout, list[int]]:
    """The rows of an edge list whose header, if it has one, does not say where the ends are."""
    table = [row.cells for row in sheet.rows]
    width = Counter(map(len, reversed(table))).most_common(1)[0][0]
    grids.refuse_hidden_rows(sheet, width)
    uses = Counter(cell for cells in table for cell in cells[:2] if cell)
    numbered = all(map(is_number, table[-1][:2]))

    def is_edge(cells: list[str]) -> bool:
        if cells == ["", "0", "1"]:  # The header that pandas gives to pairs.
            return False
        if numbered:
            return any(map(is_number, cells[: 2 if len(cells) == width else 1]))
        return any(uses[cell] > 1 for cell in cells[:2]) and (
            len(cells) <= width or bool(sheet.rows[0].delimiter)
        )

    start = next((k for k, cells in enumerate(table) if is_edge(cells)), len(table) - 1)
    if width not in (2, 3):
        raise sheet.error(
            sheet.rows[start],
            f"{shown(sheet.rows[start].text.strip())} is not an edge. Give two nodes a line, or a header "
            "with 'source' and 'target', or a square table. An adjacency list needs the suffix .adjlist.",
        )
    for row, cells in zip(sheet.rows[:start], table, strict=False):
        if not numbered and len(cells) == width and all(map(is_number, cells[2:])):
            raise sheet.error(
                row,
                f"{shown(cells[0])} and {shown(cells[1])} are on no other edge. If this line is a header, "
                "call the columns 'source' and 'target'; if it is a title, start it with #.",
            )
    above = table[start - 1] if start and len(table[start - 1]) == width else []
    indexed = len(above) == 3 and headings.keyword(above[0]) in ("", "id", "index", "edge", "link")
    # Between spaces, a title may have as many words as there are columns.
    telling = above and headings.rank(above[-1], headings.LATENCY) != headings.UNKNOWN
    header = sheet.rows[start - 1] if telling or (above and sheet.rows[0].delimiter) else None
    return Layout(sheet, sheet.rows[start:], width, header), [1, 2] if indexed else [0, 1]


def _without_counts(found: Layout) -> tuple[Layout, tuple[str, ...]]:
    """The edges without a first line that counts the nodes and the edges, where it can be nothing else."""
    first = found.body[0]
    cells = list(map(clean, first.cells))
    if len(cells) > 3 or not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
        return found, ()
    if len(cells) == found.width and max(map(int, cells)) < len(found.body) / 4:
        return found, ()  # Too small to count the edges, even if each is listed both ways.
    rest = [tuple(row.cells[:2]) for row in found.body[1:]]
    nodes = {clean(cell) for pair in rest for cell in pair}
    if (n := len(nodes)) < 3:
        return found, ()
    distinct = len(set(map(frozenset, rest)))
    sizes = {distinct, len(rest)} if len(set(rest)) == 2 * distinct else {distinct}  # Listed both ways.
    counts = list(map(int, cells))
    if len(counts) == 3 and counts[0] == counts[1]:  # The rows, columns and entries of a sparse matrix.
        counts = counts[1:]
    adds_node = not nodes.issuperset(cells[:2])
    fits = any(counts in ([n, m], [n], [m]) or (counts == [m, n] and m > n and adds_node) for m in sizes)
    adds_edge = len(set(cells[:2])) > 1 and frozenset(first.cells[:2]) not in map(frozenset, rest)
    if fits and (len(cells) != found.width or not (adds_node or adds_edge)):
        return Layout(found.sheet, found.body[1:], found.width, found.header), ()
    doubt = f"{shown(first.text.strip())} could count the nodes and the edges, or be an edge"
    remedy = "If it counts them, delete the line. If it is an edge, add the header 'source,target'."
    if fits:
        raise found.sheet.error(first, f"{doubt}. {remedy}")
    # Counts that are off, as after lost lines or repeated edges, would add a node that is on no other edge.
    large = len(counts) > 1 and counts[0] >= n and counts[1] >= distinct
    if adds_node and large and (counts[1] in sizes or (counts[0] == n and len(counts) == 2)):
        return found, (f"{found.sheet.place(first)}: {doubt}. It is read as an edge. {remedy}",)
    return found, ()


def _refuse_other_meanings(found: Layout, ends: list[int]) -> None:
    """Stop at three columns of nodes, of which the last is then unlikely to be a weight."""
    if found.width != 3 or found.header or ends != [0, 1] or len(found.body) < 4:
        return
    rows = [list(map(clean, found.cells(row))) for row in found.body]
    firsts, seconds, thirds = zip(*rows, strict=True)
    if len(set(firsts)) < len(rows) or any(b == c for _, b, c in rows):
        return
    has_loop = any(a == b for a, b, _ in rows)
    if has_loop and naming.counts(firsts) and naming.counts(list({*seconds, *thirds})):
        raise found.sheet.error(
            found.body[0],
            "the first column could number the edges, or be one of their ends. Add a header with 'source' "
            "and 'target'.",
        )
    neighbours = {*seconds, *thirds} <= set(firsts) and all(a != c for a, _, c in rows)
    if neighbours and 2 * len(set(thirds)) > len(rows):
        raise found.sheet.error(
            found.body[0],
            "the third column could hold weights, or second neighbours. Add the header "
            "'source,target,weight', or give an adjacency list the suffix .adjlist.",
        )


def _node_names(sheet: Sheet, edges: Sequence[tuple[Row, Sequence[str]]]) -> dict[str, str]:
    """The node that each cell names, as they first appear. What looks like a slip of the pen is refused."""
    first_seen: dict[str, Row] = {}
    for row, ends in edges:
        for cell in ends:
            first_seen.setdefault(cell, row)
    limits.require_within(len(first_seen), 2 * limits.RESOLVENTS, f"nodes in {sheet.path}")
    name_of = {cell: naming.name_in(sheet, row, cell) for cell, row in first_seen.items()}
    spellings: dict[str, str] = {}
    numbered = 2 * sum(name.isdecimal() for name in name_of.values()) > len(name_of)
    for cell, name in name_of.items():
        if not name.isdecimal() and (numbered or is_number(name)):
            raise sheet.error(
                first_seen[cell], f"{shown(cell)} is no node's number. Count nodes from 0 or 1."
            )
        likeness = unicodedata.normalize("NFKC", name).casefold().strip(".,;:'")
        if (other := spellings.setdefault(likeness, name)) != name:
            raise sheet.error(
                first_seen[cell], f"{shown(name)} and {shown(other)} look like one node. Use one spelling."
            )
    return name_of


def node_order(path: PathLike, nodes: Iterable[str]) -> tuple[str, ...]:
    """A graph's nodes as resolvents. Numbers that start at 0 or 1 must leave none out."""
    names = list(nodes)
    limits.require_within(len(names), limits.RESOLVENTS, f"nodes in {path}")
    if len(names) < 2:
        raise InputError(f"{path} has fewer than two nodes. List the links between the resolvents.")
    names = file_order(names)
    if all(re.fullmatch(r"\d{1,18}", name) for name in names) and not naming.counts(names):
        numbers = list(map(int, names))
        if numbers[0] <= 1:
            absent = min(set(range(numbers[0], numbers[0] + len(names))) - set(numbers))
            raise InputError(
                f"{path} numbers its nodes from {numbers[0]} to {numbers[-1]}, and {absent} is on no edge. "
                "Add its edges, or renumber the nodes."
            )
    return tuple(names)
