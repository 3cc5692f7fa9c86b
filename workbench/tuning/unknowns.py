"""A design on a pattern as the variables of a convex program, with α and γ absorbed.

The unknowns are W̃ = γW/α, Z̃ = Z/α and H, and S = (I − L)/α is the lower triangular matrix with S + Sᵀ = Z̃.
Each is affine in one weight an edge, and the forms that a program needs of them come as `Products`.

Twins share their weights, and a vector over the resolvents then splits into *parts*: the common value of each
twin class, and after those one for the differences within each class of two or more. An edge between common
values carries the total weight of the edges that it stands for. A difference acts as a resolvent whose one
edge goes to a fixed 0. Without twins, the parts are the resolvents.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from workbench.core.checks import Array
from workbench.core.design import Design, design_and_step
from workbench.core.graphs import support, unreached
from workbench.core.pattern import Pattern
from workbench.core.twins import numbered
from workbench.design.weights import Weights
from workbench.solvers.entries import Products


class Absorbed(NamedTuple):
    """W̃ = γW/α, Z̃ = Z/α and H, as whole matrices."""

    W: Array
    Z: Array
    H: Array


def ordered_twins(pattern: Pattern, kinds: Iterable[Hashable], hosts: Iterable[int] = ()) -> Array:
    """A pattern's twins that are of one kind, host no term, and have their Z neighbours on the same sides."""
    earlier, hosting = np.tril(pattern.z_mask), set(hosts)
    alone = [i if i in hosting else -1 for i in range(pattern.n)]
    return numbered(zip(pattern.twins, kinds, alone, map(bytes, earlier), map(bytes, earlier.T), strict=True))


def basis_rows(*kinds: Sequence[bool] | Array) -> list[Array]:
    """For each kind of vector, a row for each place: a basis vector of its own where there is one, else 0."""
    present = np.concatenate([np.array(kind, dtype=bool) for kind in kinds])
    return np.split(np.eye(len(present))[:, present], np.cumsum([len(kind) for kind in kinds])[:-1])


@dataclass(frozen=True, eq=False)
class Unknowns:
    """The variables are W̃'s weights, then those that Z̃ leaves free, then those that H does.

    Each row (j, a) of `feeds` lets term j feed the twin class a. An `alpha` holds trace Z̃ at 2n/α.
    """

    weights: Weights
    hosts: tuple[int, ...]
    feeds: Array
    alpha: float | None

    @classmethod
    def of(
        cls,
        pattern: Pattern,
        twins: Array,
        diagonal: str,
        hosts: Iterable[int] = (),
        alpha: float | None = None,
    ) -> "Unknowns":
        """`twins` are `ordered_twins`. A term reads its host, and feeds the host's later Z neighbours."""
        hosts, later = tuple(hosts), np.triu(pattern.z_mask)
        feeds = [(j, a) for j, host in enumerate(hosts) for a in np.unique(twins[later[host]])]
        weights = Weights.of(pattern, 0, twins, diagonal)
        return cls(weights, hosts, np.array(feeds, dtype=int).reshape(-1, 2), alpha)

    @cached_property
    def owner(self) -> Array:
        """The twin class of each part."""
        sizes = self.weights.sizes
        return np.concatenate([np.arange(len(sizes)), np.flatnonzero(sizes > 1)])

    @property
    def count(self) -> int:
        """The number of variables."""
        return self._maps[0].shape[0] - 1

    @property
    def admits_design(self) -> bool:
        """Whether the weights connect the resolvents, allow the diagonal, and let each term feed someone."""
        weights = self.weights
        graphs = (weights.matrix(pairs, np.ones(len(pairs))) for pairs in (weights.w_pairs, weights.z_pairs))
        connected = not any(unreached(support(graph)) for graph in graphs)
        return connected and weights.has_z and len(set(self.feeds[:, 0])) == len(self.hosts)

    @cached_property
    def h_map(self) -> tuple[Array, Array]:
        """(offset, moves) with the feeds' shares = offset + (H's variables) @ moves.

        A term's first feed gets what the others leave of 1.
        """
        terms, identity = self.feeds[:, 0], np.eye(len(self.feeds))
        first = np.searchsorted(terms, terms)
        is_first = first == np.arange(len(terms))
        return 1.0 * is_first, (identity - identity[first])[~is_first]

    def h_matrix(self, shares: Array) -> Array:
        """H, where the members of a twin class divide its share of a term equally."""
        H = np.zeros((len(self.weights.sizes), len(self.hosts)))
        H[self.feeds[:, 1], self.feeds[:, 0]] = shares / self.weights.sizes[self.feeds[:, 1]]
        return H[self.weights.twins]

    def by_feed(self, table: Array) -> Array:
        """For each feed, the sum over its twin class of an n × m table such as H."""
        members = np.eye(len(self.weights.sizes))[self.weights.twins]
        return (members.T @ table)[self.feeds[:, 1], self.feeds[:, 0]]

    @cached_property
    def _maps(self) -> tuple[Any, Any, Any]:
        """The weights of W̃, of Z̃ and of the feeds, as affine maps in the form of `Products.weights`."""
        weights, edges = self.weights, len(self.weights.w_pairs)
        if self.alpha is None and weights.diagonal == "free":
            z_constant, z_moves = np.zeros(len(weights.z_pairs)), sparse.eye_array(len(weights.z_pairs))
        elif self.alpha is None:
            z_constant, z_moves = np.zeros(len(weights.z_pairs)), np.vstack(weights.z_map)
        else:
            z_constant, z_moves = weights.z_map[0] / self.alpha, weights.z_map[1]
        h_constant, h_moves = self.h_map
        constants = np.concatenate([np.zeros(edges), z_constant, h_constant])[None]
        moves = sparse.block_diag(
            [sparse.csr_array(each) for each in (sparse.eye_array(edges), z_moves, h_moves)]
        )
        whole, first_feed = sparse.vstack([constants, moves], format="csc"), edges + len(z_constant)
        return whole[:, :edges], whole[:, edges:first_feed], whole[:, first_feed:]

    def values(self, y: Array) -> tuple[Array, Array, Array]:
        """The weights of W̃ and Z̃, in the units of `Weights`, and each feed's share of its term."""
        w, z, h = (each @ np.append(1, y[: self.count]) for each in self._transposed_maps)
        return w, z, h

    @cached_property
    def _transposed_maps(self) -> list[Any]:
        return [each.T for each in self._maps]

    def read(self, matrices: Absorbed) -> Array:
        """The variables that come nearest to some matrices."""
        weights, shares = self.weights, self.by_feed(matrices.H)
        wanted = weights.read(weights.w_pairs, matrices.W), weights.read(weights.z_pairs, matrices.Z), shares
        moves, constant, squares = self._least_squares
        return squares.solve(moves @ (np.concatenate(wanted) - constant))

    @cached_property
    def _least_squares(self) -> tuple[Any, Array, Any]:
        whole = sparse.hstack(self._maps, format="csr")
        return whole[1:], whole[:1].toarray()[0], splu((whole[1:] @ whole[1:].T).tocsc())

    def matrices(self, y: Array) -> Absorbed:
        weights = self.weights
        w, z, h = self.values(y)
        W, Z = weights.matrix(weights.w_pairs, w), weights.matrix(weights.z_pairs, z)
        return Absorbed(W, Z, self.h_matrix(h))

    def design(self, matrices: Absorbed) -> tuple[Design, float, float]:
        """The design with trace Z = 2n and the largest W below Z, its step γ, and its α."""
        n = len(matrices.Z)
        alpha = 2 * n / float(matrices.Z.trace())
        Z, K = alpha * matrices.Z, np.eye(n)[list(self.hosts)]
        if self.weights.diagonal == "equal":
            np.fill_diagonal(Z, 2)
        return (*design_and_step(alpha * matrices.W, Z, matrices.H, K), alpha)

    def shares(self, y: Array) -> tuple[Array, Array, Array]:
        """The share that each weight of W̃ and Z̃ has of the lighter of its ends, and each feed of its term."""
        weights = self.weights
        w, z, h = self.values(y)
        relative = []
        for pairs, values in ((weights.w_pairs, w), (weights.z_pairs, z)):
            degrees = np.bincount(weights.twins, weights.matrix(pairs, np.abs(values)).diagonal())
            relative.append(np.abs(values) * weights.totals(pairs) / degrees[pairs].min(axis=1))
        return relative[0], relative[1], np.abs(h)

    def without(self, w_dropped: Array, z_dropped: Array, h_dropped: Array) -> "Unknowns":
        """The unknowns with some weights and feeds fixed at zero. See `admits_design`."""
        return replace(self, weights=self.weights.without(w_dropped, z_dropped), feeds=self.feeds[~h_dropped])

    # In each form, an argument has a row for each part, which is that part as a combination of the basis.

    def w_form(self, x: Array) -> Products:
        """xᵀW̃x."""
        weights, earlier, later = self._w_links
        x = _grounded(x)
        return Products(weights, x[earlier] - x[later], x[earlier] - x[later])

    def s_form(self, g: Array, x: Array) -> Products:
        """gᵀSx. An edge i < j adds half of (gᵢ − gⱼ)xᵢ + gⱼ(xⱼ − xᵢ), and xᵀZ̃x is twice the form at g = x."""
        weights, earlier, later = self._z_links
        g, x = _grounded(g), _grounded(x)
        left = np.vstack([g[earlier] - g[later], g[later]]) / 2
        return Products(weights, left, np.vstack([x[earlier], x[later] - x[earlier]]))

    def h_form(self, g: Array, b: Array) -> Products:
        """gᵀHb, where b has a row for each forward term."""
        return Products(self._maps[2].tocoo(), g[self.feeds[:, 1]], b[self.feeds[:, 0]])

    @cached_property
    def _w_links(self) -> tuple[Any, Array, Array]:
        weights, earlier, later = self._links(self.weights.w_pairs, self._maps[0])
        return weights.tocoo(), earlier, later

    @cached_property
    def _z_links(self) -> tuple[Any, Array, Array]:
        weights, earlier, later = self._links(self.weights.z_pairs, self._maps[1])
        return sparse.hstack([weights, weights], format="coo"), earlier, later

    def _links(self, pairs: Array, affine: Any) -> tuple[Any, Array, Array]:
        """The edges between parts: their weights, their earlier ends, and their later ones or −1 for the 0.

        Twin classes are numbered by their first members, so the earlier end of a pair is its first.
        """
        weights, classes = self.weights, len(self.weights.sizes)
        split = weights.sizes > 1
        within = weights.sizes[split, None] * weights.differences(pairs)[split]
        totals = sparse.hstack([sparse.diags_array(weights.totals(pairs)), sparse.csr_array(within.T)])
        earlier = np.concatenate([pairs[:, 0], np.arange(classes, len(self.owner))])
        return affine @ totals, earlier, np.concatenate([pairs[:, 1], np.full(split.sum(), -1)])


def _grounded(rows: Array) -> Array:
    """The rows and a last one of zeros, which is the fixed 0 that a link's end −1 picks."""
    return np.vstack([rows, np.zeros(rows.shape[1])])
