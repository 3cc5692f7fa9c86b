"""Smooth convex functions of the variables, which Newton's method takes as they are.

Stated as a matrix inequality, a trace of an inverse would bring a matrix of further variables. Here it
brings none, and its Hessian is a Schur matrix like an inequality's own.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.solvers.dense import cholesky, inverse, longest_step
from workbench.solvers.program import Expansion, Inequality, RankOnes, as_dense, packed, slack


@dataclass(frozen=True, eq=False)
class OfMatrix(ABC):
    """``factor`` times a function of a positive definite matrix F(y), whose rows count ``copies`` times."""

    matrix: Inequality
    factor: float = 1.0
    size = 1

    @abstractmethod
    def values(self, y: Array) -> Array: ...

    @abstractmethod
    def expand(self, y: Array, weights: Array) -> Expansion: ...

    def mixed(self, shares: Any) -> Self:
        return replace(self, factor=self.factor * float(shares.sum()))

    def substituted(self, offset: Array, moves: Any) -> Self:
        assert isinstance(self.matrix, RankOnes)
        return replace(self, matrix=self.matrix.substituted(offset, moves))

    def at(self, y: Array) -> Array:
        return slack(self.matrix, y)

    def _expansion(self, root: Array, gradient: Array, hessian: Array) -> Expansion:
        # A quadratic model holds only while the matrix keeps half its size.
        return Expansion(
            self.factor * gradient[None],
            hessian,
            lambda dy: longest_step(root, self.matrix.combine(dy), True) / 2,
        )


@dataclass(frozen=True, eq=False)
class Inverse(OfMatrix):
    """tr(RᵀF⁻¹R), where R is ``sides`` or else diag(√copies)."""

    sides: Array | None = None

    @property
    def root(self) -> Array:
        return np.diag(np.sqrt(self.matrix.copies)) if self.sides is None else self.sides

    def values(self, y: Array) -> Array:
        T = np.linalg.inv(self.at(y))
        trace = (
            self.matrix.copies @ T.diagonal() if self.sides is None else np.vdot(self.sides, T @ self.sides)
        )
        return np.array([self.factor * trace])

    def expand(self, y: Array, weights: Array) -> Expansion:
        F, root = self.matrix, cholesky(self.at(y))
        T = inverse(root)
        if self.sides is None:
            square = (T * F.copies) @ T
        else:
            half = T @ self.sides
            square = half @ half.T
        return self._expansion(root, -F.measure(square), 2 * self.factor * weights[0] * F.schur(square, T)[0])


class LogDet(OfMatrix):
    """−log det F."""

    def values(self, y: Array) -> Array:
        return np.array([-2 * self.factor * self.matrix.copies @ np.log(cholesky(self.at(y)).diagonal())])

    def expand(self, y: Array, weights: Array) -> Expansion:
        F, root = self.matrix, cholesky(self.at(y))
        T = inverse(root)
        counted = T * F.copies
        return self._expansion(root, -F.measure(counted), self.factor * weights[0] * F.schur(counted, T)[0])


@dataclass(frozen=True, eq=False)
class Squares:
    """The functions shares @ (constant + matrix @ y)², where ``shares`` is sparse and not negative.

    Later variables than the matrix has columns play no part.
    """

    constant: Array
    matrix: Any
    shares: Any

    @property
    def size(self) -> int:
        return self.shares.shape[0]

    def mixed(self, shares: Any) -> Self:
        return replace(self, shares=sparse.csr_array(shares @ self.shares))

    def substituted(self, offset: Array, moves: Any) -> Self:
        width = self.matrix.shape[1]
        constant = self.constant + self.matrix @ offset[:width]
        return replace(self, constant=constant, matrix=packed(self.matrix @ moves[:width]))

    def residuals(self, y: Array) -> Array:
        return self.constant + self.matrix @ y[: self.matrix.shape[1]]

    def values(self, y: Array) -> Array:
        return self.shares @ self.residuals(y) ** 2

    def expand(self, y: Array, weights: Array) -> Expansion:
        jacobian = np.zeros((self.size, len(y)))
        jacobian[:, : self.matrix.shape[1]] = (as_dense(self.shares) * (2 * self.residuals(y))) @ self.matrix
        hessian = (
            weights[0] * self._hessian if self.size == 1 else gram(self.matrix, 2 * weights @ self.shares)
        )
        return Expansion(jacobian, hessian, lambda _: np.inf)

    @cached_property
    def _hessian(self) -> Array:
        """That of the sum of the functions."""
        return gram(self.matrix, 2 * self.shares.sum(axis=0))


def gram(matrix: Any, weights: Array) -> Array:
    """matrixᵀ diag(weights) matrix, for a dense or sparse matrix."""
    return as_dense(matrix.T @ (matrix * weights[:, None]))
