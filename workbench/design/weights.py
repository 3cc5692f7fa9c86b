"""The variables of the design SDP: one weight for each allowed edge, or for each group of twin edges.

A matrix is Σ w_e b_e b_eᵀ over its allowed edges, so forbidden entries are exactly zero and rows sum
to zero by construction. Z's constant diagonal (12f), or with a free diagonal its trace, is solved for. That
also removes the dependence that the equations have on a bipartite pattern. What is left of (12) is
inequalities.

With twin classes of sizes m_a, a matrix that is constant on them splits into a quotient, with a row for
each class, and one eigenvalue for each class, of multiplicity m_a − 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr, solve_triangular

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.graphs import complement_basis
from workbench.core.pattern import Pattern

_DEPENDENT = 1e-11
"""A singular value below this share of the largest is that of an equation which repeats others."""
_NEGLIGIBLE = 1e-10
"""Among rows with entries near 1, a residual or a pivot this small is 0."""
_ROUNDING = 1e-14
"""What elimination leaves of a coefficient that is 0. Clearing it keeps the moves sparse."""


def solutions(matrix: Array, target: Array) -> tuple[Array, Array, Array]:
    """(offset, moves, free) such that x = offset + u @ moves solves matrix @ x = target, for any u.

    Then u is (x − offset)[free]. The offset is NaN if there is no solution. The rows have entries near 1.
    """
    offset = np.linalg.lstsq(matrix, target, rcond=_DEPENDENT)[0]
    if np.abs(matrix @ offset - target).max() > _NEGLIGIBLE:
        offset = offset * np.nan
    upper, order = qr(matrix, mode="r", pivoting=True)
    rank = int((np.abs(upper.diagonal()) > _NEGLIGIBLE).sum())
    bound = -solve_triangular(upper[:rank, :rank], upper[:rank, rank:])
    bound[np.abs(bound) < _ROUNDING] = 0
    return offset, np.hstack([bound.T, np.eye(len(order) - rank)])[:, np.argsort(order)], order[rank:]


@dataclass(frozen=True, eq=False)
class Weights:
    """Pairs (a, b), a ≤ b, of twin classes, each standing for all the edges between them.

    A pair's weight is that of one edge times the size of the larger class, so it is at most about 2.
    The variables are W's weights, then Z's free weights, then (Z₁₁ − 2)/ε if ε > 0.
    """

    twins: Array
    w_pairs: Array
    z_pairs: Array
    eps: float
    diagonal: str

    @classmethod
    def of(cls, pattern: Pattern, eps: float, twins: Array, diagonal: str = "equal") -> "Weights":
        """The weights of a pattern. `twins` is its twin classes or any finer ones, numbered from 0."""
        firsts = np.unique(twins, return_index=True)[1]
        lasts = pattern.n - 1 - np.unique(twins[::-1], return_index=True)[1]
        remedy = "Use a smaller or sparser pattern, or one with more twins"
        limits.require_within(len(firsts), limits.DESIGN_CLASSES, "twin classes in the design SDP", remedy)
        w, z = (
            np.argwhere(np.triu(mask[np.ix_(firsts, lasts)])) for mask in (pattern.w_mask, pattern.z_mask)
        )
        limits.require_within(
            len(w) + len(z), limits.DESIGN_WEIGHTS, "edge weights in the design SDP", remedy
        )
        return cls(twins, w, z, eps, diagonal)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.twins)

    @cached_property
    def copies(self) -> Array:
        """How often each row of the split form occurs in the whole matrix."""
        return np.concatenate([np.ones(len(self.sizes) - 1), self.sizes[self.sizes > 1] - 1])

    @property
    def count(self) -> int:
        """The number of variables."""
        return len(self.w_pairs) + len(self.z_map[1])

    @property
    def has_z(self) -> bool:
        """Whether any weights give Z the diagonal that is asked for."""
        return len(self.z_pairs) > 0 and bool(np.isfinite(self.z_map[0]).all())

    @property
    def unit_laplacian(self) -> Array:
        """W with every weight at 1."""
        return self.matrix(self.w_pairs, np.ones(len(self.w_pairs)))

    def edge_counts(self, pairs: Array) -> Array:
        a, b = pairs.T
        return np.where(a == b, self.sizes[a] * (self.sizes[a] - 1) / 2, self.sizes[a] * self.sizes[b])

    def totals(self, pairs: Array) -> Array:
        """The sum of the weights of each pair's edges, where the pair's own weight is 1."""
        return self.edge_counts(pairs) * self._scale(pairs)

    def _scale(self, pairs: Array) -> Array:
        return 1 / self.sizes[pairs].max(axis=1)

    def differences(self, pairs: Array) -> Array:
        """For each class and pair, the pair's share of the eigenvalue on differences within the class."""
        a, b = pairs.T
        columns = np.arange(len(pairs))
        shares = np.zeros((len(self.sizes), len(pairs)))
        shares[a, columns], shares[b, columns] = self.sizes[b], self.sizes[a]
        return shares * self._scale(pairs)

    @cached_property
    def z_map(self) -> tuple[Array, Array]:
        """(offset, moves) with Z's weights = offset + (Z's variables) @ moves. NaN if no Z exists."""
        # A class's diagonal entry is its eigenvalue on differences, less the weight of one edge within it.
        a, b = self.z_pairs.T
        degrees = self.differences(self.z_pairs)
        degrees[a[a == b], a == b] -= self._scale(self.z_pairs)[a == b]
        if self.diagonal == "free":
            degrees = (self.sizes @ degrees / self.sizes.sum())[None]
        offset, moves, _ = solutions(degrees, np.full(len(degrees), 2.0))
        if self.eps:  # The last variable scales the diagonal.
            moves = np.vstack([moves, offset * self.eps / 2])
        return offset, moves

    def values(self, y: Any) -> tuple[Any, Any]:
        """The weights of W and of Z at the variables y, which are numbers or a cvxpy expression."""
        edges = len(self.w_pairs)
        offset, moves = self.z_map
        z = offset + y[edges : self.count] @ moves if len(moves) else offset
        return y[:edges], z

    def clipped(self, y: Array, stieltjes: bool, margin: float = 0) -> Array:
        """A copy of the variables that is `margin` inside the bounds of Z's diagonal and any signs."""
        y, edges = y.copy(), len(self.w_pairs)
        if stieltjes:
            y[:edges] = np.maximum(y[:edges], margin)
        if self.eps:
            y[-1] = np.clip(y[-1], margin - 1, 1 - margin)
        return y

    def without(self, w_dropped: Array, z_dropped: Array) -> "Weights":
        return replace(self, w_pairs=self.w_pairs[~w_dropped], z_pairs=self.z_pairs[~z_dropped])

    @cached_property
    def rank_ones(self) -> tuple[Array, Array, Array, Array]:
        """Vectors v_p and the g_p in a split form Σ g_p v_p v_pᵀ: of W's variables, Z's offset and Z's moves.

        The quotient is written on the complement of its null vector, where it can be positive definite.
        """
        classes, roots = len(self.sizes), np.sqrt(self.sizes)
        every = np.vstack([self.w_pairs, self.z_pairs])
        _, firsts, where = np.unique(every @ [classes, 1], return_index=True, return_inverse=True)
        pairs, basis = every[firsts], complement_basis(roots) / roots[:, None]
        # A vector for each pair of W or Z, in the quotient, and then a unit one for each class's differences.
        vectors = np.zeros((len(self.copies), len(pairs) + len(self.copies) - classes + 1))
        vectors[: classes - 1, : len(pairs)] = (basis[pairs[:, 0]] - basis[pairs[:, 1]]).T
        np.fill_diagonal(vectors[classes - 1 :, len(pairs) :], 1)
        between = self.totals(pairs) * (pairs[:, 0] != pairs[:, 1])
        within = self.differences(pairs)[self.sizes > 1].T

        def terms(weights: Array, own: Array) -> Array:
            quotient = np.zeros((len(weights), len(pairs)))
            quotient[:, own] = weights * between[own]
            return np.hstack([quotient, weights @ within[own]])

        edges = len(self.w_pairs)
        z_terms = terms(np.vstack(self.z_map), where[edges:])
        return vectors, terms(np.eye(edges), where[:edges]), z_terms[0], z_terms[1:]

    def matrices(self, y: Array) -> tuple[Array, Array]:
        """The whole n × n matrices W and Z at the variables y."""
        W, Z = map(self.matrix, (self.w_pairs, self.z_pairs), self.values(y))
        if self.diagonal == "equal":
            np.fill_diagonal(Z, 2 + self.eps * np.clip(y[self.count - 1], -1, 1))
        return W, Z

    def read(self, pairs: Array, matrix: Array) -> Array:
        """The weights of a Laplacian, averaged over the edges of each pair."""
        return -self._summed(pairs, matrix) / self.totals(pairs)

    def derivative(self, pairs: Array, gradient: Array) -> Array:
        """A function's derivative in the weights, from its symmetric gradient in the Laplacian."""
        diagonal = gradient.diagonal()
        return self._summed(pairs, diagonal + diagonal[:, None] - 2 * gradient) * self._scale(pairs)

    def _summed(self, pairs: Array, values: Array) -> Array:
        """For each pair, the sum over its edges (i, j) of a symmetric table."""
        members = np.eye(len(self.sizes))[self.twins]
        totals = members.T @ np.triu(values, 1) @ members
        return (totals + np.tril(totals, -1).T)[pairs[:, 0], pairs[:, 1]]

    def entries(self, pairs: Array) -> sparse.csr_array:
        """The sparse map from the weights to the Laplacian, flattened."""
        n, numbers = len(self.twins), np.full((len(self.sizes),) * 2, -1)
        numbers[pairs[:, 0], pairs[:, 1]] = numbers[pairs[:, 1], pairs[:, 0]] = np.arange(len(pairs))
        table = numbers[self.twins][:, self.twins]
        i, j = np.nonzero((table >= 0) & ~np.eye(n, dtype=bool))
        places = np.concatenate([i * n + i, i * n + j]), np.tile(table[i, j], 2)
        counts = sparse.csr_array((np.repeat([1.0, -1.0], len(i)), places), (n * n, len(pairs)))
        counts.data *= self._scale(pairs)[counts.indices]
        return counts

    def matrix(self, pairs: Array, weights: Array) -> Array:
        """The n × n Laplacian with the given weights."""
        table = np.zeros((len(self.sizes),) * 2)
        table[pairs[:, 0], pairs[:, 1]] = table[pairs[:, 1], pairs[:, 0]] = -weights * self._scale(pairs)
        matrix = table[self.twins][:, self.twins]
        np.fill_diagonal(matrix, (table.diagonal() - table @ self.sizes)[self.twins])
        return matrix
