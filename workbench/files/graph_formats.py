"""The graph formats of NetworkX, as edge lists whose further columns are the edges' attributes."""

import io
import json
import re
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

from workbench.core import limits
from workbench.core.errors import InputError
from workbench.core.names import clean
from workbench.core.storage import PathLike
from workbench.files import decoding, edges, graphml
from workbench.files.edges import EdgeList
from workbench.files.graphml import Graph
from workbench.files.grids import Layout
from workbench.files.text import Row, Sheet, shown

_HEAD = 20_000
"""Characters at the start of a file in which its format must show."""
_LONGEST_CELL = 1000
"""No number is longer, and an attribute such as an edge's geometry may exceed what ``csv`` reads."""
_PREAMBLE = r"\A(?:\s|[#%].*+)*+"
_XML = r"\A\s*(?:<\?.*?\?>\s*|<!--(?s:.*?)-->\s*|<!DOCTYPE[^>\[]*(?:\[(?s:.*?)\])?>\s*)*+"


def _from_networkx(graph: Any) -> Graph:
    labels = {node: data.get("name", data.get("label")) for node, data in graph.nodes(data=True)}
    return Graph(labels, [(k, a, b, data) for k, (a, b, data) in enumerate(graph.edges(data=True), 1)])


def _gml(text: str) -> Graph:
    import networkx as nx

    # NetworkX refuses parallel edges unless the file declares them, which other programs do not.
    text = re.sub(r"(?m)^(\s*graph\s*\[)", r"\1 multigraph 1 ", text, count=1)
    return _from_networkx(nx.parse_gml(text, label=None))


def _gexf(text: str) -> Graph:
    import networkx as nx

    if "<!ENTITY" in text:
        raise ValueError("XML entities are not read")
    # The text is decoded already, so the encoding that it declares must not be applied again.
    graph = nx.read_gexf(io.BytesIO(re.sub(r"\A\s*(<\?xml.*?\?>)?", "", text, flags=re.DOTALL).encode()))
    # NetworkX invents the node of a mistyped edge, and gives the key "label" only to the others.
    if invented := [node for node, data in graph.nodes(data=True) if "label" not in data]:
        raise ValueError(f"no node has the id {invented[0]!r}")
    for *_, data in graph.edges(data=True):
        for key in ("id", "networkx_key"):
            data.pop(key, None)
    return _from_networkx(graph)


def _pajek(text: str) -> Graph:
    """NetworkX passes over what it cannot read, and takes a later section for edges, so both are checked."""
    import networkx as nx

    lines = [line.strip() for line in text.split("\n") if line.strip() and line.lstrip()[0] not in "%#"]
    start = next(k for k, line in enumerate(lines) if line.lower().startswith("*vertices"))
    n = int(lines[start].split()[1])
    limits.require_within(n, limits.RESOLVENTS, "nodes")
    rest = lines[start + 1 :]
    if not rest or rest[0].startswith("*"):  # The nodes need not be listed.
        rest = [f"{k} {k}" for k in range(1, n + 1)] + rest
    nodes, links = rest[:n], rest[n:]
    ids = {line.split()[0] for line in nodes}
    sections = ("*edges", "*arcs")
    if not links or links[0].split()[0].lower() not in (*sections, "*matrix") or len(ids) < n:
        raise ValueError(f"{n} different vertices must be followed by *Edges, *Arcs or *Matrix")
    if links[0].lower().startswith("*matrix"):
        if len(links) != n + 1 or any(len(line.split()) != n for line in links[1:]):
            raise ValueError(f"*Matrix needs {n} rows of {n} numbers")
    else:
        links = ["*arcs", *(line for line in links if line.split()[0].lower() not in sections)]
        for line in links[1:]:
            cells = line.split()
            if len(cells) < 2 or not ids.issuperset(cells[:2]):
                raise ValueError(f"{shown(line)} is no edge between two vertices")
            if cells[2:] and re.match(r"[-+.\d]", cells[2]):
                float(cells[2])
    graph = nx.parse_pajek([f"*vertices {n}", *nodes, *links])
    if len(graph) != n:
        raise ValueError("two vertices have one label")
    return _from_networkx(graph)


def _json(text: str) -> Graph:
    import networkx as nx

    data = json.loads(text)
    if not isinstance(data, dict) or not {"elements", "nodes"} & data.keys():
        raise InputError("which is JSON, holds no graph. Save networkx.node_link_data(graph), or use CSV.")
    if "elements" in data:
        nodes = [node["data"] for node in data["elements"]["nodes"]]
        links = [edge["data"] for edge in data["elements"]["edges"]]
    elif "adjacency" in data:
        graph = nx.adjacency_graph(data)
        if len(graph) != len(data["nodes"]) or len(graph) != len(data["adjacency"]):
            raise ValueError("its nodes and their lists of neighbours do not match")
        return _from_networkx(graph)
    else:
        # The key of the edges changed between releases of NetworkX, and its reader would invent nodes.
        nodes, links = data["nodes"], data["edges" if "edges" in data else "links"]
    labels = {str(node.get("id", k)): node.get("name", node.get("label")) for k, node in enumerate(nodes)}
    if len(labels) < len(nodes):
        raise ValueError("two nodes have one id")
    ends = [(str(link.pop("source")), str(link.pop("target"))) for link in links]
    return Graph(labels, [(k + 1, a, b, links[k]) for k, (a, b) in enumerate(ends)])


def _six(text: str) -> Graph:
    import networkx as nx

    data = text.strip().encode()
    if len(data.split()) > 1:
        raise ValueError("it holds several graphs")
    body = re.sub(rb"^>>\w+6<<", b"", data)
    if body.lstrip(b":").startswith(b"~~"):  # The mark of more than 258,047 nodes.
        raise ValueError("it has too many nodes")
    return _from_networkx((nx.from_sparse6_bytes if body.startswith(b":") else nx.from_graph6_bytes)(body))


def _leda(text: str) -> Graph:
    import networkx as nx

    graph = nx.parse_leda([line.strip() for line in text.split("\n") if line.strip()])
    counts = re.findall(r"(?m)^\s*(\d+)\s*$", text)
    if len(graph) != int(counts[-2]):
        raise ValueError("two nodes have one label")
    return _from_networkx(graph)


def _adjacency_list(text: str) -> Graph:
    import networkx as nx

    lines = [line.strip() for line in text.split("\n") if line.partition("#")[0].strip()]
    if any("{" in line for line in lines):
        return _from_networkx(nx.parse_multiline_adjlist(iter(lines), create_using=nx.MultiDiGraph))
    lines = [re.sub(r'[,;:"]', " ", line.partition("#")[0]).strip() for line in lines]
    graph = nx.parse_adjlist(filter(None, lines))
    first = lines[0].split()
    if len(graph) > len(first) > 1 and nx.node_connected_component(graph, first[0]) == set(first):
        raise InputError(f"{shown(lines[0])} is joined to no other line. If it is a title, start it with #.")
    return _from_networkx(graph)


class Format(NamedTuple):
    """A format, the suffixes and the start that give it away, and its reader, if it is read."""

    name: str
    suffixes: tuple[str, ...]
    start: str
    read: Callable[[str], Graph] | None = None


_FORMATS = (
    Format("GEXF", (".gexf",), _XML + "<gexf", _gexf),
    Format("GraphML", (".graphml",), r"\A\s*<[?!g]", graphml.read),
    Format("JSON", (".json", ".cyjs"), r'\A\s*\{\s*"', _json),
    Format(
        "DOT", (), _PREAMBLE + r"(?:(?://.*+|/\*(?s:.*?)\*/)\s*)*+(?i:(strict\s+)?(di)?graph)\b[^\n\[{]*\s*\{"
    ),
    Format("GML", (".gml",), _PREAMBLE + r"(?:(?:Creator|Version)\b.*+\s*)*+graph\s*\[", _gml),
    Format("Pajek", (), _PREAMBLE + r"\*(?i:network\b.*+\s*(?:%.*+\s*)*\*)?(?i:vertices)\s+\d", _pajek),
    Format("LEDA", (), _PREAMBLE + r"LEDA\.GRAPH", _leda),
    Format("graph6 or sparse6", (".g6", ".s6", ".graph6", ".sparse6"), r"\A>>(graph|sparse)6<<", _six),
    Format("an adjacency list", (".adjlist", ".multiline_adjlist"), r"\A#.*\n# GMT .*\n#", _adjacency_list),
    Format("DIMACS", (), r"\A(?:\s|c\b.*+)*+p\s+(edge|col|sp|max|min)\s+\d+\s+\d"),
)


def detect(path: PathLike, text: str) -> Format | None:
    """The format that a file's start shows or, failing that, its suffix."""
    head, suffix = text[:_HEAD], decoding.suffix(path)
    by_start = (form for form in _FORMATS if re.match(form.start, head))
    return next(by_start, None) or next((form for form in _FORMATS if suffix in form.suffixes), None)


def read(path: PathLike, text: str, form: Format) -> EdgeList:
    """The edges of a graph. Nodes are known by their labels if all have different ones, or else by id."""
    if form.read is None:
        raise InputError(
            f"{path} is in the {form.name} format, which is not read. Save the graph as GraphML, as GML or "
            "as a list of edges."
        )
    try:
        graph = form.read(text)
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    except Exception as error:  # NetworkX lets many kinds escape.
        raise decoding.damaged(path, form.name, error) from None
    name_of = _node_names(path, graph.labels)
    names = edges.node_order(path, name_of.values())
    position = {name: k for k, name in enumerate(names)}
    keys = list(dict.fromkeys(key for *_, attributes in graph.edges for key in attributes if key != "key"))
    sheet = Sheet(path, [], [], ".", graph.counted)
    rows, pairs = [], []
    for place, a, b, attributes in graph.edges:
        cells = [a, b, *(attributes.get(key) for key in keys)]
        rows.append(Row.of(place, ["" if cell is None else str(cell)[:_LONGEST_CELL] for cell in cells]))
        if unknown := [str(node) for node in (a, b) if node not in name_of]:
            raise sheet.error(rows[-1], f"no node has the id {shown(unknown[0])}. Correct the edge.")
        pairs.append((position[name_of[a]], position[name_of[b]]))
    header = Row.of(rows[0].line if rows else 1, ["source", "target", *keys])
    return EdgeList(Layout(sheet, rows, 2 + len(keys), header), [0, 1], names, pairs, is_graph=True)


def _node_names(path: PathLike, labels: dict[Hashable, Any]) -> dict[Hashable, str]:
    name_of = {node: "" if label is None else clean(str(label).strip()) for node, label in labels.items()}
    if not all(name_of.values()) or len(set(name_of.values())) < len(labels):
        name_of = {node: clean(str(node)) for node in labels}
    if len(set(name_of.values())) < len(labels) or any("\ufffd" in name for name in name_of.values()):
        raise InputError(
            f"{path} has node names that repeat or are not in its declared encoding. Rename them, or save "
            "the file as UTF-8."
        )
    return name_of
