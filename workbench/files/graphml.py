"""GraphML. NetworkX's reader would invent the nodes of a mistyped edge, and cannot name a line."""

from collections.abc import Hashable
from typing import Any, NamedTuple
from xml.parsers import expat

from workbench.core import limits
from workbench.core.errors import InputError
from workbench.files.text import shown


class Graph(NamedTuple):
    """Each node's label, by id, and each edge's number, ends and attributes. See ``Sheet.counted``."""

    labels: dict[Any, Any]
    edges: list[tuple[int, Hashable, Hashable, dict[str, Any]]]
    counted: str = "edge"


def read(text: str) -> Graph:
    """The one graph in a text. A node's label is its attribute ``name`` or ``label``, or that of yEd."""
    return _Reader().read(text)


class _Reader:
    def __init__(self) -> None:
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._graph = Graph({}, [], "line")
        self._keys: dict[str, str] = {}
        self._edge_defaults: dict[str, str] = {}
        self._open: list[tuple[str, dict[str, str]]] = []
        self._text: list[str] = []
        self._graphs = 0

    def read(self, text: str) -> Graph:
        parser = self._parser
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = lambda *_: self._refuse("XML entities are not read. Remove the DOCTYPE.")
        parser.Parse(text.lstrip(), True)
        return self._graph

    def _refuse(self, reason: str) -> None:
        raise InputError(f"line {self._parser.CurrentLineNumber}: {reason}")

    def _start(self, qualified: str, attributes: dict[str, str]) -> None:
        tag, own_id = qualified.rpartition(" ")[2], attributes.get("id", "").strip()
        self._graphs += tag == "graph"
        if (not self._open and tag != "graphml") or tag == "hyperedge" or self._graphs > 1:
            self._refuse(f"<{tag}> is not part of one plain GraphML graph. Save just its nodes and edges.")
        if tag == "key":
            self._keys[own_id] = attributes.get("attr.name", "")
        elif tag == "node":
            if not own_id or own_id in self._graph.labels:
                self._refuse(f"the node id {shown(own_id)} is empty or repeated. Give each node its own.")
            self._graph.labels[own_id] = ""
            limits.require_within(len(self._graph.labels), limits.RESOLVENTS, "nodes")
        elif tag == "edge":
            source, target = (attributes.get(end, "").strip() for end in ("source", "target"))
            self._graph.edges.append(
                (self._parser.CurrentLineNumber, source, target, dict(self._edge_defaults))
            )
        self._open.append((tag, attributes))
        if tag in ("data", "default", "NodeLabel"):
            self._text.clear()

    def _end(self, _: str) -> None:
        tag, attributes = self._open.pop()
        parent, inherited = self._open[-1] if self._open else ("", {})
        if tag not in ("data", "default", "NodeLabel"):
            return
        text, labels = "".join(self._text).strip(), self._graph.labels
        key = self._keys.get(attributes.get("key", ""), "")
        is_label = tag == "NodeLabel" or (parent == "node" and key.casefold() in ("name", "label"))
        if is_label and labels:
            node = next(reversed(labels))
            labels[node] = labels[node] or text
        elif parent == "edge" and key:
            edge_attributes = self._graph.edges[-1][-1]
            edge_attributes[key] = text
        elif tag == "default" and inherited.get("for") == "edge" and inherited.get("attr.name"):
            self._edge_defaults[inherited["attr.name"]] = text
