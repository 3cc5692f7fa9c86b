"""Semidefinite programs whose matrix inequalities have few terms or terms of low rank.

A ``Program`` says what a problem means. ``interior`` and ``backends`` are two ways to solve one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, Protocol, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from workbench.core.checks import Array

Product: TypeAlias = Callable[[Array], Array]

_MOST_DENSE_ENTRIES = 12_000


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


class RankOnes:
    """An inequality with A_j = Σ_p weights[j, p] v_p v_pᵀ, where v_p is column p of ``vectors``.

    Then tr(A_i X A_j T) is entry (i, j) of G((VᵀXV) ∘ (VᵀTV))Gᵀ, with G the weights. That takes a few
    matrix products in all, where a general solver takes a few for each variable.
    """

    def __init__(self, constant: Array, vectors: Array, weights: Any, copies: Array | None = None) -> None:
        self.constant, self.copies = constant, np.ones(len(constant)) if copies is None else copies
        self.rows = np.ascontiguousarray(vectors.T)
        self.weights, self._spread = _packed(weights), _packed(weights.T)
        self._rows, self._columns = _packed(self.rows), _packed(vectors)

    @classmethod
    def joined(cls, parts: Sequence["RankOnes"]) -> "RankOnes":
        """Several small inequalities as one block-diagonal one."""
        return cls(
            block_diag(*(part.constant for part in parts)),
            block_diag(*(part.rows for part in parts)).T,
            np.hstack([_dense(part.weights) for part in parts]),
            np.concatenate([part.copies for part in parts]),
        )

    def _times(self, y: Array, right: Array) -> Array:
        return self._columns @ ((self._spread @ y)[:, None] * right)

    def combine(self, y: Array) -> Array:
        return self._times(y, self.rows)

    def measure(self, X: Array) -> Array:
        return self.weights @ np.vecdot(self._rows @ X, self.rows)

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        products, right = self._rows @ (self._rows @ X).T, self._rows @ T
        products *= self._rows @ right.T
        return self.weights @ (self.weights @ products).T, partial(self._times, right=right)


class WithDenseTerms:
    """An inequality whose first few terms are any symmetric matrices, and whose others are ``RankOnes``."""

    def __init__(self, matrices: Array, rest: RankOnes) -> None:
        self.constant, self.copies = rest.constant, rest.copies
        self._matrices, self._rest = matrices, rest
        self._count, self._flat = len(matrices), matrices.reshape(len(matrices), -1)

    def combine(self, y: Array) -> Array:
        total = self._rest.combine(y[self._count :])
        total += (y[: self._count] @ self._flat).reshape(total.shape)
        return total

    def measure(self, X: Array) -> Array:
        return np.concatenate([self._flat @ X.ravel(), self._rest.measure(X)])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        k, products = self._count, self._matrices @ T
        corner, rest_times = self._rest.schur(X, T)
        matrix = np.empty((k + len(corner),) * 2)
        matrix[k:, k:] = corner
        for j, product in enumerate(products):
            matrix[j] = matrix[:, j] = self.measure(X @ product)

        def times(y: Array) -> Array:
            total = rest_times(y[k:])
            total += (y[:k] @ products.reshape(k, -1)).reshape(total.shape)
            return total

        return matrix, times


def _packed(matrix: Any) -> Any:
    """A matrix in the form in which products with it are faster: sparse only if large and mostly empty."""
    size = matrix.shape[0] * matrix.shape[1]
    filled = np.count_nonzero(matrix) if isinstance(matrix, np.ndarray) else matrix.nnz
    return sparse.csr_array(matrix) if size > _MOST_DENSE_ENTRIES and filled < size / 10 else _dense(matrix)


def _dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@dataclass(frozen=True)
class Program:
    """Minimise cost·y + Σ tr(diag(copies) F(y)⁻¹) subject to the inequalities and y[signed] ≥ 0.

    The sum runs over the matrices F in ``inverses``, which the inequalities must keep positive
    definite. ``signed_copies`` counts the signs in the barrier, as ``copies`` does the rows.
    """

    cost: Array
    inequalities: Sequence[Inequality]
    signed: Array = field(default_factory=lambda: np.zeros(0, dtype=int))
    signed_copies: Array | float = 1.0
    inverses: Sequence[Inequality] = ()

    def value(self, y: Array) -> float:
        """The objective at y."""
        inverses = (F.copies @ np.linalg.inv(F.constant + F.combine(y)).diagonal() for F in self.inverses)
        return float(self.cost @ y + sum(inverses))


class Point(NamedTuple):
    """The variables y, a multiplier X for each inequality, and the multipliers x of the signs."""

    y: Array
    X: Sequence[Array]
    x: Array
