"""Graphs in files: edge lists, adjacency tables and GraphML."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import Any
from xml.parsers import expat

import numpy as np

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files import grids, naming
from workbench.files.grids import Grid, Layout
from workbench.files.text import Row, Sheet, is_number, keyword, shown

_ENDS = (
    {"source", "from", "src", "sender", "tail", "start", "origin", "endnodes_1", "u", "i"},
    {"target", "to", "dst", "dest", "destination", "receiver", "head", "end", "endnodes_2", "v", "j"},
)
_LATENCY = re.compile("latency|delay|time")


def links(sheet: Sheet) -> Grid:
    """A Boolean adjacency matrix, from an edge list or a table."""
    if _is_table(sheet):
        return adjacency(grids.matrix(sheet, blank_diagonal=True))
    found, ends = _edge_layout(sheet)
    edges = []
    for row in found.body:
        cells = found.cells(row)
        behind = cells[max(ends) + 1 :]
        weight = sheet.number(row, behind[0]) if behind and (is_number(behind[0]) or not found.header) else 1
        if weight == 0:
            raise sheet.error(row, "a weight of 0 could mean a link or none. Delete the weight or the line.")
        edges.append((row, cells[ends[0]], cells[ends[1]], 1 if weight < math.inf else weight))
    grid = _weighted(sheet, edges)
    return Grid(sheet.path, np.isfinite(grid.values), grid.names)


def latencies(sheet: Sheet) -> Grid:
    """A latency table, from a table or from a list of links with their latencies."""
    if not _declared_header(sheet) and (_is_table(sheet) or all(map(is_number, sheet.rows[-1].cells[1:2]))):
        return grids.matrix(sheet, blank_diagonal=True)
    found, ends = _edge_layout(sheet)
    others = [k for k in range(found.width) if k not in ends]
    others = [k for k in others if len(others) == 1 or _LATENCY.search(keyword(found.headings[k]))]
    if len(others) != 1:
        raise sheet.error(found.header or found.body[0], "a list of links needs one column called 'latency'.")
    edges = []
    for row in found.body:
        cells = found.cells(row)
        if (latency := sheet.number(row, cells[others[0]])) < 0:
            raise sheet.error(row, f"{latency:g} is negative, and no time is. Correct it.")
        edges.append((row, cells[ends[0]], cells[ends[1]], latency))
    return _weighted(sheet, edges)


def adjacency(table: Grid) -> Grid:
    """The links of a square table: its entries that are neither 0 nor infinite."""
    table.require_symmetric(1e-9)
    others = ~np.eye(len(table.values), dtype=bool)
    infinite, zero = np.isinf(table.values) & others, (table.values == 0) & others
    if infinite.any():
        table.refuse(
            zero, "could mean a link without latency or none, as the table also has inf. Use 1 and 0."
        )
    mask = others & ~infinite & ~zero
    return Grid(table.path, mask | mask.T, table.names)


def array_links(path: PathLike, array: Array) -> Grid:
    """The links of a stored array: an adjacency table, or a row an edge."""
    if array.ndim == 2 and len(array) == array.shape[1] and (len(array) > 3 or _is_adjacency(array)):
        return adjacency(Grid(path, array))
    if array.ndim != 2 or array.shape[1] not in (2, 3) or not _whole(array[:, :2]):
        raise InputError(
            f"{path} holds an array of shape {array.shape}. Save a square adjacency table, or two columns of "
            "whole numbers with a row for each edge."
        )
    limits.require_within(len(array), 2_000_000, f"edges in {path}", "Save an adjacency table")
    rows = [Row(k, " ".join(f"{value:.17g}" for value in row), "") for k, row in enumerate(array.tolist(), 1)]
    return links(Sheet(path, rows, [], "."))


def _whole(array: Array) -> bool:
    return bool((np.isfinite(array) & (array >= 0) & (array == np.round(array))).all())


def _is_adjacency(square: Array) -> bool:
    """Whether 2 × 2 or 3 × 3 numbers are a table. As edges they would repeat one, or name no nodes."""
    symmetric = np.array_equal(square, square.T) and len(set(square.diagonal())) == 1
    return symmetric or bool(np.isin(square, (0, 1)).all()) or not _whole(square[:, :2])


def _is_table(sheet: Sheet) -> bool:
    if _declared_header(sheet):
        return False
    last = sheet.rows[-1].cells
    if len(last) > 3 and any(map(is_number, last[1:3])):
        return True
    try:
        table = grids.matrix(sheet, blank_diagonal=True)
    except InputError:
        return False
    size = len(table.values)
    return size > 1 and (len(last) > size or size > 3 or _is_adjacency(table.values))


def _declared_header(sheet: Sheet) -> tuple[Row, list[int]] | None:
    """A header that names both ends of an edge, and their columns."""
    for row in [*filter(None, [sheet.comment_above(sheet.rows[0])]), *sheet.rows[:20]]:
        keys = [re.sub("_?(node|id)$", "", keyword(cell)) for cell in row.cells[:20]]
        columns = [[k for k, key in enumerate(keys) if key in words] for words in _ENDS]
        if [len(found) for found in columns] != [1, 1]:
            continue
        ends, below = columns[0] + columns[1], [other for other in sheet.rows[:5000] if other.line > row.line]
        if not below:
            raise sheet.error(row, "no edges follow the header. Give one on each line.")
        extra = len(below[0].cells) - len(row.cells)  # R gives its row names no heading.
        words = {row.cells[k] for k in ends}
        fits = extra <= 1 and (bool(row.delimiter) or extra >= 0)
        if fits and not any(words.intersection(other.cells) for other in below):
            return row, [k + max(extra, 0) for k in ends]
    return None


def _edge_layout(sheet: Sheet) -> tuple[Layout, list[int]]:
    """The rows of an edge list, and the columns of the two ends."""
    if declared := _declared_header(sheet):
        header, ends = declared
        body = [row for row in sheet.rows if row.line > header.line]
        grids.refuse_hidden_rows(sheet, width := max(len(header.cells), len(body[0].cells)))
        return Layout(sheet, body, width, header), ends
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
            "with 'source' and 'target', or a square table.",
        )
    for row, cells in zip(sheet.rows[:start], table, strict=False):
        if not numbered and len(cells) == width and all(map(is_number, cells[2:])):
            raise sheet.error(
                row,
                f"{shown(cells[0])} and {shown(cells[1])} are on no other edge. If this line is a header, "
                "call the columns 'source' and 'target'; if it is a title, start it with #.",
            )
    above = table[start - 1] if start else []
    indexed = width == len(above) == 3 and keyword(above[0]) in ("", "id", "index", "edge", "link")
    return Layout(sheet, sheet.rows[start:], width, None), [1, 2] if indexed else [0, 1]


def _weighted(sheet: Sheet, edges: list[tuple[Row, str, str, float]]) -> Grid:
    """The symmetric table of some weighted edges, infinite where there is none."""
    first_seen = {cell: row for row, *ends, _ in reversed(edges) for cell in ends}
    cells = dict.fromkeys(cell for _, *ends, _ in edges for cell in ends)
    limits.require_within(len(cells), 2 * limits.RESOLVENTS, f"nodes in {sheet.path}")
    name_of = {cell: naming.name_in(sheet, first_seen[cell], cell) for cell in cells}
    spellings: dict[str, str] = {}
    numbered = 2 * sum(name.isdecimal() for name in name_of.values()) > len(name_of)
    for cell, name in name_of.items():
        if not name.isdecimal() and (numbered or is_number(name)):
            raise sheet.error(
                first_seen[cell], f"{shown(cell)} is no node's number. Count nodes from 0 or 1."
            )
        if (
            other := spellings.setdefault(unicodedata.normalize("NFKC", name).casefold().strip(".,;:'"), name)
        ) != name:
            raise sheet.error(
                first_seen[cell], f"{shown(name)} and {shown(other)} look like one node. Use one spelling."
            )
    names = _node_order(sheet.path, spellings.values())
    index = {name: k for k, name in enumerate(names)}
    weights = np.full((len(names),) * 2, np.nan)
    for row, a, b, weight in edges:
        i, j = index[name_of[a]], index[name_of[b]]
        if i != j and not math.isnan(weights[i, j]) and weights[i, j] != weight:
            raise sheet.error(
                row, f"the link between {shown(a)} and {shown(b)} has another value above. Make them equal."
            )
        weights[i, j] = weights[j, i] = weight
    return Grid(sheet.path, np.where(np.isnan(weights), np.inf, weights), names)


def _node_order(path: PathLike, nodes: Iterable[str]) -> tuple[str, ...]:
    """Numbers, single letters and names such as gpu1, gpu2 are sorted. Others keep the file's order."""
    names = tuple(nodes)
    limits.require_within(len(names), limits.RESOLVENTS, f"nodes in {path}")
    if len(names) < 2:
        raise InputError(f"{path} has fewer than two nodes. List the links between the resolvents.")
    parts = [re.fullmatch(r"(\D*)(\d{1,18})", name) for name in names]
    numbers = {found[0]: int(found[2]) for found in parts if found and parts[0] and found[1] == parts[0][1]}
    if len(numbers) < len(names):
        return tuple(sorted(names)) if all(len(name) == 1 for name in names) else names
    least = min(numbers.values())
    if names[0].isdecimal() and least <= 1 and not naming.counts(names):
        absent = min(set(range(least, least + len(names))) - set(numbers.values()))
        raise InputError(
            f"{path} numbers its nodes from {least} to {max(numbers.values())}, and {absent} is on no edge. "
            "Add its edges, or renumber the nodes."
        )
    return tuple(sorted(names, key=numbers.__getitem__))


def graphml(path: PathLike, text: str) -> Grid:
    """The links of a GraphML file. Nodes are known by a ``name`` or ``label`` attribute, or else by their id.

    NetworkX's reader would invent the nodes of a mistyped edge, and cannot name a line.
    """
    parser = expat.ParserCreate(namespace_separator=" ")
    nodes: dict[str, list[str]] = {}
    edges: list[tuple[int, str, str]] = []
    label_keys: set[str] = set()
    open_tags: list[str] = []
    graphs = 0

    def refuse(reason: str) -> None:
        raise InputError(f"{path}, line {parser.CurrentLineNumber}: {reason}")

    def start(qualified: str, attributes: dict[str, str]) -> None:
        nonlocal graphs
        tag, node = qualified.rpartition(" ")[2], attributes.get("id", "").strip()
        graphs += tag == "graph"
        if (not open_tags and tag != "graphml") or tag == "hyperedge" or graphs > 1:
            refuse(f"<{tag}> is not part of one plain GraphML graph. Save a single graph of nodes and edges.")
        if tag == "key" and attributes.get("attr.name", "").casefold() in ("name", "label"):
            label_keys.add(node)
        elif tag == "node":
            if not node or node in nodes:
                refuse(f"the node id {shown(node)} is empty or repeated. Give each node its own.")
            nodes[node] = []
            limits.require_within(len(nodes), limits.RESOLVENTS, f"nodes in {path}")
        elif tag == "edge":
            ends = (attributes.get(end, "").strip() for end in ("source", "target"))
            edges.append((parser.CurrentLineNumber, next(ends), next(ends)))
        is_label = tag == "data" and open_tags[-1] == "node" and attributes.get("key") in label_keys
        if tag == "NodeLabel" or is_label:
            label = nodes[next(reversed(nodes))] if nodes else []
            parser.CharacterDataHandler = None if label else label.append
        open_tags.append(tag)

    def end(_: str) -> None:
        parser.CharacterDataHandler = None
        open_tags.pop()

    def entity(*_: Any) -> None:
        refuse("XML entities are not read. Save the graph without a DOCTYPE.")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(text.lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{path} is truncated or is not GraphML ({error}). Save the graph again.") from None
    name_of = {node: naming.clean("".join(label).strip()) for node, label in nodes.items()}
    if not all(name_of.values()) or len(set(name_of.values())) < len(nodes):
        name_of = {node: naming.clean(node) for node in nodes}
    if len(set(name_of.values())) < len(nodes) or any("\ufffd" in name for name in name_of.values()):
        raise InputError(
            f"{path} has node names that repeat or are not in its declared encoding. Rename them."
        )
    names = _node_order(path, name_of.values())
    index = {name: k for k, name in enumerate(names)}
    mask = np.zeros((len(names),) * 2, dtype=bool)
    for line, *ends in edges:
        if unknown := [node for node in ends if node not in nodes]:
            raise InputError(
                f"{path}, line {line}: no node has the id {shown(unknown[0])}. Correct the edge."
            )
        mask[index[name_of[ends[0]]], index[name_of[ends[1]]]] = True
    return Grid(path, mask | mask.T, names)
