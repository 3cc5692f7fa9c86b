"""Semidefinite programs whose matrix inequalities have few terms or terms of low rank.

A ``Program`` says what a problem means. ``interior`` and ``backends`` are two ways to solve one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse

from workbench.core.checks import Array

Product: TypeAlias = Callable[[Array], Array]

_MOST_DENSE_ENTRIES = 15_000
"""Up to this size a dense product is over before a sparse one has checked its arguments."""
_MOST_TINY_PRODUCTS = 1_000_000
"""These many multiplications take about as long as the calls that exploiting structure would add."""


class Inequality(Protocol):
    """The matrix inequality S(y) = constant + Σ y_j A_j ⪰ 0.

    Row i counts ``copies[i]`` times in the barrier; rows that are coupled count equally. This gives a
    problem that symmetry has reduced the central path of the whole one.
    """

    constant: Array
    copies: Array

    def combine(self, y: Array) -> Array:
        """Σ y_j A_j, as a new array."""

    def measure(self, X: Array) -> Array:
        """The vector of ⟨A_j, X⟩. X need not be symmetric."""

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        """For symmetric X and T, the matrix of tr(A_i X A_j T), and the map from y to (Σ y_j A_j) T."""


def slack(inequality: Inequality, y: Array, shift: float = 0) -> Array:
    """S(y) + shift·I."""
    matrix = inequality.constant + inequality.combine(y)
    matrix.flat[:: len(matrix) + 1] += shift
    return matrix


class Dense:
    """An inequality with every term stored whole. For tiny ones that takes the fewest calls into NumPy."""

    def __init__(self, constant: Array, matrices: Array, copies: Array) -> None:
        self.constant, self.copies = constant, copies
        self._flat, self._stacked = matrices.reshape(len(matrices), -1), matrices.reshape(-1, len(constant))

    def combine(self, y: Array) -> Array:
        return y.dot(self._flat).reshape(self.constant.shape)

    def measure(self, X: Array) -> Array:
        return self._flat.dot(X.ravel())

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        products = self._stacked.dot(T).reshape(-1, *T.shape)
        matrix = self._flat.dot((X @ products).reshape(self._flat.shape).T)
        return matrix, lambda y: y.dot(products.reshape(self._flat.shape)).reshape(T.shape)


def is_tiny(count: int, order: int) -> bool:
    """Whether ``Dense`` is the fastest form for an inequality of this order in ``count`` variables."""
    return count * order**2 * (2 * order + count) <= _MOST_TINY_PRODUCTS


class RankOnes:
    """An inequality with A_j = Σ_p weights[j, p] v_p v_pᵀ, where v_p is column p of ``vectors``.

    Then tr(A_i X A_j T) is entry (i, j) of G((VᵀXV) ∘ (VᵀTV))Gᵀ, with G the weights. That takes a few
    matrix products in all, where a general solver takes a few for each variable.
    """

    def __init__(self, constant: Array, vectors: Array, weights: Any, copies: Array | None = None) -> None:
        self.constant, self.copies = constant, np.ones(len(constant)) if copies is None else copies
        self.vectors, self.weights = vectors, packed(weights)
        self._transposed = self.weights.T  # A sparse matrix takes long to make its transpose.

    def combine(self, y: Array) -> Array:
        return (self.vectors * (self._transposed @ y)) @ self.vectors.T

    def measure(self, X: Array) -> Array:
        return self.weights @ np.vecdot(self.vectors.T, self.vectors.T @ X)

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        V, right = self.vectors, self.vectors.T @ T
        squares = V.T @ X @ V
        squares *= right @ V
        return self.weights @ (self.weights @ squares).T, lambda y: (V * (self._transposed @ y)) @ right

    def substituted(self, offset: Array, moves: Any) -> "RankOnes":
        """The inequality in u, where y = offset + moves @ u. Further rows of those two are ignored."""
        count = self.weights.shape[0]
        weights = moves[:count].T @ self.weights
        used = np.flatnonzero(abs(weights).sum(axis=0))
        constant = self.constant + self.combine(offset[:count])
        return RankOnes(constant, self.vectors[:, used], weights[:, used], self.copies)


class Leading:
    """An inequality in the first of ``count`` variables. Its Schur matrix leaves the others out."""

    def __init__(self, inequality: Inequality, own: int, count: int) -> None:
        self.constant, self.copies = inequality.constant, inequality.copies
        self._inequality, self._own, self._zeros = inequality, own, np.zeros(count - own)

    def combine(self, y: Array) -> Array:
        return self._inequality.combine(y[: self._own])

    def measure(self, X: Array) -> Array:
        return np.concatenate([self._inequality.measure(X), self._zeros])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        matrix, times = self._inequality.schur(X, T)
        return matrix, lambda y: times(y[: self._own])


def joined(parts: Sequence[RankOnes]) -> Sequence[Inequality]:
    """The inequalities, as a single block-diagonal one if they are tiny."""
    count, order = parts[0].weights.shape[0] if parts else 0, sum(len(part.constant) for part in parts)
    if not count or not is_tiny(count // 2, order):
        return parts
    terms, start = np.zeros((1 + count, order, order)), 0
    for part in parts:
        block = slice(start, start + len(part.constant))
        start = block.stop
        terms[0, block, block] = part.constant
        terms[1:, block, block] = (part.vectors * as_dense(part.weights)[:, None]) @ part.vectors.T
    return [Dense(terms[0], terms[1:], np.concatenate([part.copies for part in parts]))]


def packed(matrix: Any) -> Any:
    """A matrix in the form in which products with it are faster: sparse only if large and mostly empty."""
    size = matrix.shape[0] * matrix.shape[1]
    filled = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    return sparse.csr_array(matrix) if size > _MOST_DENSE_ENTRIES and filled < size / 10 else as_dense(matrix)


def as_dense(matrix: Any) -> Array:
    """A dense or sparse matrix as a dense one."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


class Expansion(NamedTuple):
    """Functions to second order about a point."""

    jacobian: Array
    hessian: Array
    """That of a weighted sum of the functions."""
    reach: Callable[[Array], float]
    """How far along a step the expansion can be trusted."""


class Curve(Protocol):
    """Smooth convex functions of y, ``size`` of them. ``curves`` has the kinds."""

    @property
    def size(self) -> int: ...

    def values(self, y: Array) -> Array:
        """Their values at a point of their domain."""

    def expand(self, y: Array, weights: Array) -> Expansion:
        """Their derivatives. Raises ``LinAlgError`` outside their domain."""

    def mixed(self, shares: Any) -> "Curve":
        """The functions shares @ values, for a sparse matrix with no negative entry."""

    def substituted(self, offset: Array, moves: Any) -> "Curve":
        """The functions of u, where y = offset + moves @ u."""


@dataclass(frozen=True)
class Rows:
    """The scalar inequalities constant + matrix @ y ≥ 0, with the ``curves`` subtracted from the last ones.

    The last ``lone`` variables, such as the levels of absolute values, occur only in linear rows, and no two
    in one row. The program's Schur matrices and Hessians leave them out, and they cost next to nothing.
    """

    constant: Array
    matrix: Any
    curves: Sequence[Curve] = ()
    lone: int = 0

    @property
    def size(self) -> int:
        return len(self.constant)

    @property
    def linear(self) -> int:
        """The number of rows before the curved ones."""
        return self.size - sum(curve.size for curve in self.curves)

    def slacks(self, y: Array) -> Array:
        curved = np.concatenate([np.zeros(self.linear), *(curve.values(y) for curve in self.curves)])
        return self.constant + self.matrix @ y - curved


@dataclass(frozen=True)
class Program:
    """Minimise cost·y plus the ``curves``, one function each, subject to the inequalities and y[signed] ≥ 0.

    The inequalities must keep y in the curves' domain. ``signed_copies`` counts the signs in the barrier, as
    ``copies`` does the rows of a matrix. A program with ``rows`` has those in place of signs.
    """

    cost: Array
    inequalities: Sequence[Inequality]
    signed: slice = field(default_factory=lambda: slice(0))
    signed_copies: Array | float = 1.0
    curves: Sequence[Curve] = ()
    rows: Rows | None = None

    @property
    def sign_weights(self) -> Array:
        """The weight of each sign, or of each of the rows, in the barrier."""
        if self.rows:
            return np.ones(self.rows.size)
        return self.signed_copies + np.zeros(len(self.cost))[self.signed]

    @property
    def degree(self) -> float:
        """The barrier's total weight. On the central path, the gap is this many times μ."""
        return self.sign_weights.sum() + sum(A.copies.sum() for A in self.inequalities)

    def scalar_slacks(self, y: Array) -> Array:
        return self.rows.slacks(y) if self.rows else y[self.signed]

    def least_slack(self, y: Array) -> float:
        """The least eigenvalue or scalar slack at y."""
        lowest = min(np.linalg.eigvalsh(slack(A, y))[0] for A in self.inequalities)
        return min(lowest, self.scalar_slacks(y).min(initial=np.inf))

    def value(self, y: Array) -> float:
        """The objective at y."""
        return float(self.cost @ y + sum(curve.values(y)[0] for curve in self.curves))


class Point(NamedTuple):
    """The variables y, a multiplier X for each inequality, and the multipliers x of the signs or rows."""

    y: Array
    X: Sequence[Array]
    x: Array
