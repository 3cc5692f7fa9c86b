"""Semidefinite programs whose matrix inequalities are sums of rank-one terms.

A ``Program`` says what a problem means. ``interior`` and ``backends`` are two ways to solve one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from workbench.core.checks import Array

_MOST_DENSE_WEIGHTS = 40_000


class Inequality(Protocol):
    """The matrix inequality S(y) = constant + Σ y_j A_j ⪰ 0.

    Row i stands for ``copies[i]`` equal rows of a problem that symmetry has reduced. Counting them in
    the barrier gives the reduced problem the central path of the whole one.
    """

    constant: Array
    copies: Array

    def combine(self, y: Array) -> Array:
        """Σ y_j A_j, as a new array."""

    def measure(self, X: Array) -> Array:
        """The vector of ⟨A_j, X⟩. X need not be symmetric."""

    def schur(self, X: Array, T: Array) -> Array:
        """The matrix of tr(A_i X A_j T), for symmetric X and T, as a new array."""


class RankOnes:
    """An inequality with A_j = Σ_p weights[j, p] v_p v_pᵀ, where v_p is column p of ``vectors``.

    Then tr(A_i X A_j T) is entry (i, j) of G((VᵀXV) ∘ (VᵀTV))Gᵀ, with G the weights. That takes a few
    matrix products in all, where a general solver takes a few for each variable.
    """

    def __init__(self, constant: Array, vectors: Array, weights: Any, copies: Array | None = None) -> None:
        self.constant, self.vectors = constant, vectors
        self.copies = np.ones(len(constant)) if copies is None else copies
        if weights.shape[0] * weights.shape[1] > _MOST_DENSE_WEIGHTS:
            self.weights = sparse.csr_array(weights)
        else:
            self.weights = weights.toarray() if sparse.issparse(weights) else weights

    @classmethod
    def joined(cls, parts: Sequence["RankOnes"]) -> "RankOnes":
        """Several inequalities as one block-diagonal one."""
        stack = sparse.hstack if any(sparse.issparse(part.weights) for part in parts) else np.hstack
        return cls(
            block_diag(*(part.constant for part in parts)),
            block_diag(*(part.vectors for part in parts)),
            stack([sparse.csr_array(p.weights) if stack is sparse.hstack else p.weights for p in parts]),
            np.concatenate([part.copies for part in parts]),
        )

    def combine(self, y: Array) -> Array:
        return (self.vectors * (self.weights.T @ y)) @ self.vectors.T

    def measure(self, X: Array) -> Array:
        return self.weights @ np.einsum("ip,ip->p", self.vectors, X @ self.vectors)

    def schur(self, X: Array, T: Array) -> Array:
        products = self.vectors.T @ (X @ self.vectors)
        products *= self.vectors.T @ (T @ self.vectors)
        return self.weights @ (self.weights @ products).T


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
