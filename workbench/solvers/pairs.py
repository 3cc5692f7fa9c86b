"""The PEP's kind of inequality: a few dense terms, and many 2 × 2 forms on pairs of coordinates."""

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.program import Dense, Inequality, Product, is_tiny, packed


class PairForms:
    """The terms ``matrices``, and then Σ_i (f₀ a_i² + f₁ b_i² + f₂ (a_i + b_i)²) for each f in ``weights``.

    The coordinates are the a_i but the last few, then the b_i, then any others. Those last a_i are the
    combinations in the rows of ``tied``. As in ``RankOnes`` the forms' Schur matrix is G((VᵀXV) ∘ (VᵀTV))Gᵀ,
    but V mostly picks and adds coordinates, so that they need hardly any matrix product.
    """

    def __init__(self, constant: Array, copies: Array, matrices: Array, weights: Array, tied: Array) -> None:
        self.constant, self.copies, self._tied, self._matrices = constant, copies, tied, matrices
        order, self._pairs = len(constant), weights.shape[2]
        self._weights, self._count = packed(weights.reshape(len(weights), -1)), len(matrices)
        self._free = free = self._pairs - len(tied)

        # Each term combines the whole matrices, the tied a_i² and 2a_i·b_i, and single entries.
        aa, bb, ab = weights.transpose(1, 0, 2)
        a, b = np.arange(free), np.arange(free, free + self._pairs)
        self._partners = np.eye(len(tied), order, 2 * free)
        self._entries = np.concatenate(
            [a * order + a, b * order + b, a * order + b[:free], b[:free] * order + a]
        )
        of_free = (aa + ab)[:, :free], bb + ab, ab[:, :free], ab[:, :free]
        forms = np.hstack([(aa + ab)[:, free:], ab[:, free:], *of_free])
        mix = np.zeros((self._count + len(forms), self._count + forms.shape[1]))
        mix[: self._count, : self._count], mix[self._count :, self._count :] = np.eye(self._count), forms
        self._mix, self._flat = packed(mix), matrices.reshape(self._count, -1)

    def fastest(self) -> Inequality:
        """Itself or, if it is tiny, the same inequality with every term stored whole."""
        count = self._mix.shape[0]
        if not is_tiny(count, len(self.constant)):
            return self
        return Dense(self.constant, self._assembled(np.eye(count) @ self._mix), self.copies)

    def combine(self, y: Array) -> Array:
        return self._assembled((y @ self._mix)[None])[0]

    def _assembled(self, shares: Array) -> Array:
        """One matrix for each row of shares."""
        first, tied = self._count, len(self._tied)
        squares, crosses = (
            shares[:, first : first + tied, None],
            shares[:, first + tied : first + 2 * tied, None],
        )
        half = self._tied.T @ (squares / 2 * self._tied + crosses * self._partners)
        totals = shares[:, :first].dot(self._flat)
        totals[:, self._entries] += shares[:, first + 2 * tied :]
        totals = totals.reshape(half.shape)
        totals += half
        totals += half.mT
        return totals

    def measure(self, X: Array) -> Array:
        flat, both = X.ravel(), self._tied.dot(X) + X.dot(self._tied.T).T
        tied = np.vecdot(both, self._tied) / 2, np.vecdot(both, self._partners)
        return self._mix @ np.concatenate([self._flat.dot(flat), *tied, flat[self._entries]])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        k, p, free, right = self._count, self._pairs, self._free, self._rows(T)
        squares = self._rows(self._rows(X).T)
        squares *= self._rows(right.T)
        matrix = np.empty((self._mix.shape[0],) * 2)
        matrix[k:, k:] = self._weights @ (self._weights @ squares).T
        products = self._matrices.reshape(-1, len(T)).dot(T)
        for j, product in enumerate(products.reshape(k, *T.shape)):
            matrix[j] = matrix[:, j] = self.measure(X.dot(product))

        def times(y: Array) -> Array:
            total = y[:k].dot(products.reshape(k, -1)).reshape(T.shape)
            a, b, both = ((y[k:] @ self._weights)[:, None] * right).reshape(3, p, -1)
            a += both
            b += both
            total[:free] += a[:free]
            total[free : free + p] += b
            total += self._tied.T.dot(a[free:])
            return total

        return matrix, times

    def _rows(self, Y: Array) -> Array:
        """VᵀY: the rows of Y for the a_i, the b_i and the a_i + b_i."""
        p, free = self._pairs, self._free
        rows = np.empty((3 * p, Y.shape[1]))
        rows[:free], rows[free:p], rows[p : 2 * p] = Y[:free], self._tied.dot(Y), Y[free : free + p]
        np.add(rows[:p], rows[p : 2 * p], out=rows[2 * p :])
        return rows
