"""Which resolvents may communicate."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from workbench.core import cards, checks
from workbench.core.checks import Array
from workbench.core.errors import InputError, warn
from workbench.core.graphs import edges_of
from workbench.core.names import clean, file_order, labels, listing, quoted
from workbench.core.twins import graph_twins, numbered

if TYPE_CHECKING:
    import networkx as nx

Edges = Iterable[Sequence[int]] | Array


class Pattern:
    """Which resolvents may communicate: the off-diagonal entries that a design's Z and W may use.

    An edge of Z carries an output within an iteration, from its earlier end to its later one. An edge of W
    carries outputs both ways, for the next iteration.

    Args:
        n: The number of resolvents, from 2 to 4096.
        z_edges: The edges of Z, as pairs of resolvents counted from 0.
        w_edges: The edges of W. By default they are those of Z.
    """

    _names: tuple[str, ...] = ()

    def __init__(self, n: int, z_edges: Edges, w_edges: Edges | None = None) -> None:
        n = checks.resolvent_count(n)
        self._z = _mask(n, z_edges, "z_edges")
        self._w = self._z if w_edges is None else _mask(n, w_edges, "w_edges")

    @classmethod
    def _from_masks(cls, z_mask: Array, w_mask: Array, names: Sequence[str] = ()) -> "Pattern":
        """The pattern of two symmetric Boolean matrices, whose diagonals are ignored."""
        pattern = cls.__new__(cls)
        others = ~np.eye(len(z_mask), dtype=bool)
        pattern._z, pattern._w = checks.frozen(z_mask & others), checks.frozen(w_mask & others)
        pattern._names = labels(names, len(z_mask))
        return pattern

    @classmethod
    def full(cls, n: int) -> "Pattern":
        """Every edge between n resolvents, for both Z and W."""
        everything = np.ones((checks.resolvent_count(n),) * 2, dtype=bool)
        return cls._from_masks(everything, everything)

    @classmethod
    def blocks(cls, sizes: Iterable[int]) -> "Pattern":
        """Consecutive blocks of the given `sizes`, within each of which the resolvents can run in parallel.

        Z joins different blocks, and W the same or adjacent ones. This is the paper's d-Block pattern (19).
        """
        if not isinstance(sizes, Iterable):
            raise InputError(f"sizes must list the size of each block, such as [3, 3], not {sizes!r}.")
        counts = [checks.integer(size, "A block size", least=1) for size in sizes]
        if len(counts) < 2:
            raise InputError(f"A d-Block pattern needs two blocks or more, and sizes is {counts}.")
        checks.resolvent_count(sum(counts))
        block = np.repeat(np.arange(len(counts), dtype=np.int16), counts)
        distance = np.abs(block[:, None] - block)
        return cls._from_masks(distance > 0, distance <= 1)

    @classmethod
    def from_graph(cls, networkx_graph: "nx.Graph", *, names: Iterable[Any] | None = None) -> "Pattern":
        """The edges of a NetworkX graph, for both Z and W. Weights, directions and loops are ignored.

        `names` lists the nodes in the order of the resolvents. Without it, integer nodes are sorted and any
        others keep the graph's own order, with a warning if `read_pattern` would order them otherwise. The
        nodes become the pattern's `names`, which error messages use.
        """
        import networkx as nx

        graph = checks.instance(networkx_graph, "The graph", nx.Graph)
        n, wanted = checks.resolvent_count(len(graph)), listing(names)
        nodes = _named_order(list(graph), wanted) if wanted else _default_order(list(graph))
        index = {node: i for i, node in enumerate(nodes)}
        pattern = cls(n, [(index[a], index[b]) for a, b in graph.edges() if a != b])
        pattern._names = labels(nodes, n)
        return pattern

    @property
    def n(self) -> int:
        """The number of resolvents."""
        return len(self._z)

    @property
    def names(self) -> tuple[str, ...]:
        """What the file or the graph called each resolvent, if anything. Equality ignores the names."""
        return self._names

    @property
    def z_mask(self) -> Array:
        """The edges of Z, as a read-only Boolean adjacency matrix."""
        return self._z

    @property
    def w_mask(self) -> Array:
        """The edges of W, as a read-only Boolean adjacency matrix."""
        return self._w

    @property
    def z_edges(self) -> tuple[tuple[int, int], ...]:
        """The edges of Z, as sorted pairs (i, j) with i < j."""
        return tuple((i, j) for i, j in edges_of(self._z).tolist())

    @property
    def w_edges(self) -> tuple[tuple[int, int], ...]:
        """The edges of W, as sorted pairs (i, j) with i < j."""
        return tuple((i, j) for i, j in edges_of(self._w).tolist())

    @cached_property
    def twins(self) -> Array:
        """The number of each resolvent's twin class. Swapping two twins maps the pattern to itself."""
        return checks.frozen(numbered(zip(graph_twins(self._z), graph_twins(self._w), strict=True)))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return np.array_equal(self._z, other._z) and np.array_equal(self._w, other._w)

    def __hash__(self) -> int:
        return hash((self._z.tobytes(), self._w.tobytes()))

    def __repr__(self) -> str:
        return f"Pattern(n={self.n}, {self._z.sum() // 2} Z edges, {self._w.sum() // 2} W edges)"

    def _repr_html_(self) -> str:
        pairs = self.n * (self.n - 1) // 2
        facts = {
            f"{letter} may use": f"{mask.sum() // 2:,} of {cards.counted(pairs, 'edge')}; "
            f"{cards.span(mask.sum(axis=1))} at each resolvent"
            for letter, mask in (("Z", self._z), ("W", self._w))
        }
        facts["Names, in order"] = quoted(self._names, cards.MATRIX_ORDER)
        return cards.card(f"Pattern for {self.n:,} resolvents", facts)


def _default_order(nodes: list[Any]) -> list[Any]:
    """A graph's nodes as resolvents, with a warning if the same graph in a file would give another order."""
    if all(isinstance(node, Integral) for node in nodes):
        return sorted(nodes)
    own = [clean(str(node)) for node in nodes]
    if (in_a_file := file_order(own)) != own:
        warn(
            f"The resolvents are in the graph's own order, {quoted(own)}, where read_pattern would sort them "
            f"as {quoted(in_a_file)}. The order changes the algorithm and its rate. Choose it with "
            "from_graph(graph, names=[...]), or keep this one with names=list(graph)."
        )
    return nodes


def _named_order(nodes: list[Any], names: list[Any]) -> list[Any]:
    """The node that each of `names` is, or else spells as a file would: 3 and "3" are one name."""
    known = set(nodes)
    spelled = {clean(str(node)).casefold(): node for node in nodes}
    order = [
        name if isinstance(name, Hashable) and name in known else spelled.get(clean(str(name)).casefold())
        for name in names
    ]
    if unknown := [str(name) for name, node in zip(names, order, strict=True) if node is None]:
        raise InputError(f"The graph has no node {quoted(unknown)}. List its own nodes in names.")
    chosen = set(order)
    if absent := [str(node) for node in nodes if node not in chosen]:
        raise InputError(f"names lacks {quoted(absent)}. List every node of the graph once.")
    if len(order) > len(nodes):
        raise InputError("names holds a name twice. List every node of the graph once.")
    return order


def _mask(n: int, edges: Any, name: str) -> Array:
    wrong_shape = InputError(f"{name} must list pairs of whole numbers, such as [(0, 1), (1, 2)].")
    try:
        pairs = np.asarray(edges if isinstance(edges, np.ndarray) else list(edges))
    except (TypeError, ValueError):
        raise wrong_shape from None
    mask = np.zeros((n, n), dtype=bool)
    if pairs.size:
        if pairs.ndim != 2 or pairs.shape[1] != 2 or pairs.dtype.kind not in "iu":
            raise wrong_shape
        bad = ((pairs < 0) | (pairs >= n)).any(axis=1) | (pairs[:, 0] == pairs[:, 1])
        if bad.any():
            raise InputError(
                f"{name} holds {tuple(pairs[bad][0].tolist())}. An edge joins two different resolvents, "
                f"counted from 0 to {n - 1}."
            )
        mask[pairs[:, 0], pairs[:, 1]] = mask[pairs[:, 1], pairs[:, 0]] = True
    return checks.frozen(mask)
