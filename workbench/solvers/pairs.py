"""The PEP's kind of inequality: a few dense terms, and many 2 × 2 forms on pairs of coordinates."""

import numpy as np
from scipy.linalg import blas

from workbench.core.checks import Array
from workbench.solvers.program import Dense, Inequality, Product, is_tiny, packed

_STRIP_ENTRIES = 100_000
"""The entries of a product with V that are formed at a time. These many stay in the processor's cache."""
_SQUARES = np.array([[1.0, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 1]])
"""a², b² and (a + b)² as 2 × 2 forms, laid flat."""


class Pairs:
    """Vectors a_i and b_i, as the matrix V whose columns are the a_i, the b_i and the a_i + b_i.

    The coordinates are the a_i but the last few, then the b_i, then any others. Those last a_i are the
    combinations in the rows of ``tied``. So V mostly picks and adds, and needs hardly any matrix product.
    """

    def __init__(self, count: int, tied: Array) -> None:
        self.count, self.tied, self.free = count, tied, count - len(tied)
        self._a, self._b = slice(self.free), slice(self.free, self.free + count)

    def rows(self, Y: Array, out: Array | None = None) -> Array:
        """VᵀY, as its three blocks of rows."""
        rows = np.empty((3, self.count, Y.shape[1])) if out is None else out
        a, b, both = rows
        a[: self.free], a[self.free :], b[:] = Y[self._a], self.tied.dot(Y), Y[self._b]
        np.add(a, b, out=both)
        return rows

    def squares(self, VX: Array, VT: Array, out: Array | None = None) -> Array:
        """(VᵀXV) ∘ (VᵀTV), from the ``rows`` of the symmetric X and T."""
        size = 3 * self.count
        XV, TV, width = VX.reshape(size, -1).T, VT.reshape(size, -1).T, 1 + _STRIP_ENTRIES // size
        out = np.empty((size, size)) if out is None else out
        for start in range(0, size, width):
            strip = slice(start, start + width)
            of_X, of_T = self.rows(XV[:, strip]), self.rows(TV[:, strip])
            np.multiply(of_X.reshape(size, -1), of_T.reshape(size, -1), out=out[:, strip])
        return out

    def blocks(self, squares: Array) -> Array:
        """Each pair's 2 × 2 form in a_i and b_i, from the weights of the squares of V's columns."""
        return squares.reshape(3, -1).T.dot(_SQUARES).reshape(-1, 2, 2)

    def spread(self, blocks: Array, rows: Array) -> Array:
        """Σ_i [a_i b_i] · blocks[i] · rows[:, i], in one pass over the rows."""
        mixed = np.empty((2, *rows.shape[1:]))
        np.matmul(blocks, rows.swapaxes(0, 1), out=mixed.swapaxes(0, 1))
        total = self.tied.T.dot(mixed[0, self.free :])
        total[self._a] += mixed[0, : self.free]
        total[self._b] += mixed[1]
        return total


def pair_forms(constant: Array, copies: Array, matrices: Array, weights: Array, tied: Array) -> Inequality:
    """``PairForms`` or, if it is tiny, the same inequality with every term stored whole."""
    order = len(constant)
    if not is_tiny(len(matrices) + len(weights), order):
        return PairForms(constant, copies, matrices, weights, tied)
    V = Pairs(weights.shape[2], tied).rows(np.eye(order)).reshape(-1, order).T
    forms = (V * weights.reshape(len(weights), 1, -1)) @ V.T
    return Dense(constant, np.concatenate([matrices, forms]), copies)


class PairForms:
    """The terms ``matrices``, and then Σ_i (f₀ a_i² + f₁ b_i² + f₂ (a_i + b_i)²) for each f in ``weights``.

    As in ``RankOnes``, the forms' Schur matrix is G((VᵀXV) ∘ (VᵀTV))Gᵀ, with V from ``Pairs``.
    """

    def __init__(self, constant: Array, copies: Array, matrices: Array, weights: Array, tied: Array) -> None:
        self.constant, self.copies, self.matrices = constant, copies, matrices
        self.pairs, self._flat = Pairs(weights.shape[2], tied), matrices.reshape(len(matrices), -1)
        self.weights = packed(weights.reshape(len(weights), -1))
        self._by_square = self.weights.T  # A sparse matrix takes long to make its transpose.

        # A form is also a combination of the tied a_i² and 2a_i·b_i, and of single entries.
        free, order, (aa, bb, both) = self.pairs.free, len(constant), weights.swapaxes(0, 1)
        a, b = np.arange(free), np.arange(free, free + self.pairs.count)
        self._partners = np.eye(len(tied), order, 2 * free)
        self._entries = np.concatenate(
            [a * order + a, b * order + b, a * order + b[:free], b[:free] * order + a]
        )
        of_tied = (aa + both)[:, free:], both[:, free:]
        of_entries = (aa + both)[:, :free], bb + both, both[:, :free], both[:, :free]
        self._pieces = packed(np.hstack([*of_tied, *of_entries]))
        self._by_piece = self._pieces.T

    def combine(self, y: Array) -> Array:
        count, tied = len(self.matrices), self.pairs.tied
        shares, total = self._by_piece @ y[count:], y[:count].dot(self._flat)
        total[self._entries] += shares[2 * len(tied) :]
        # The tied pairs add tiedᵀ·half and its transpose, which BLAS does in place.
        squares, crosses = shares[: 2 * len(tied)].reshape(2, -1, 1)
        half = squares / 2 * tied + crosses * self._partners
        left, right = np.concatenate([tied, half]), np.concatenate([half, tied])
        total = total.reshape(self.constant.shape)
        return blas.dgemm(1, left.T, right.T, 1, total.T, trans_b=1, overwrite_c=1).T

    def measure(self, X: Array) -> Array:
        flat, tied = X.ravel(), self.pairs.tied
        both = tied.dot(X) + X.dot(tied.T).T
        pieces = np.vecdot(both, tied) / 2, np.vecdot(both, self._partners), flat[self._entries]
        return np.concatenate([self._flat.dot(flat), self._pieces @ np.concatenate(pieces)])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        """Each of the ``matrices`` costs two matrix products, and the forms none."""
        count, pairs = len(self.matrices), self.pairs
        VT = pairs.rows(T)
        squares = pairs.squares(pairs.rows(X), VT)
        matrix = np.empty((count + self.weights.shape[0],) * 2)
        matrix[count:, count:] = self.weights @ (self.weights @ squares).T
        products = self.matrices.reshape(-1, len(T)).dot(T).reshape(count, -1)
        for j, product in enumerate(products):
            matrix[j] = matrix[:, j] = self.measure(X.dot(product.reshape(T.shape)))

        def times(y: Array) -> Array:
            total = pairs.spread(pairs.blocks(self._by_square @ y[count:]), VT[:2])
            total += y[:count].dot(products).reshape(T.shape)
            return total

        return matrix, times
