"""The PEP's kind of inequality: a few dense terms, and many 2 × 2 forms on pairs of coordinates."""

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.program import Dense, Inequality, Product, is_tiny, packed


class PairForms:
    """The terms ``matrices``, and then Σ_i (f₀ a_i² + f₁ b_i² + f₂ (a_i + b_i)²) for each f in ``weights``.

    The coordinates are all a_i but the last, then the b_i, then any others. The last a_i is the combination
    ``last`` of them. As in ``RankOnes`` the forms' Schur matrix is G((VᵀXV) ∘ (VᵀTV))Gᵀ, but V only picks
    and adds coordinates, so that they need no matrix product at all.
    """

    def __init__(self, constant: Array, copies: Array, matrices: Array, weights: Array, last: Array) -> None:
        self.constant, self.copies, self._last, self._matrices = constant, copies, last, matrices
        order, self._pairs = len(constant), weights.shape[2]
        self._weights, self._count = packed(weights.reshape(len(weights), -1)), len(matrices)

        # Each term is a combination of a few whole matrices and of single entries.
        p, (aa, bb, ab) = self._pairs, weights.transpose(1, 0, 2)
        cross = np.outer(last, np.eye(1, order, 2 * p - 2))
        self._wholes = np.concatenate([matrices, [np.outer(last, last), cross + cross.T]]).reshape(
            -1, order**2
        )
        a, b = np.arange(p - 1), np.arange(p - 1, 2 * p - 1)
        self._entries = np.concatenate([a * order + a, b * order + b, a * order + b[:-1], b[:-1] * order + a])
        forms = np.hstack([(aa + ab)[:, -1:], ab[:, -1:], (aa + ab)[:, :-1], bb + ab, ab[:, :-1], ab[:, :-1]])
        mix = np.zeros((self._count + len(forms), self._count + forms.shape[1]))
        mix[: self._count, : self._count], mix[self._count :, self._count :] = np.eye(self._count), forms
        self._mix = packed(mix)

    def fastest(self) -> Inequality:
        """Itself or, if it is tiny, the same inequality with every term stored whole."""
        count = self._mix.shape[0]
        if not is_tiny(count, len(self.constant)):
            return self
        shares, wholes = np.eye(count) @ self._mix, len(self._wholes)
        terms = np.array([row[:wholes].dot(self._wholes) for row in shares])
        terms[:, self._entries] += shares[:, wholes:]
        return Dense(self.constant, terms.reshape(count, *self.constant.shape), self.copies)

    def combine(self, y: Array) -> Array:
        shares, wholes = y @ self._mix, len(self._wholes)
        total = shares[:wholes].dot(self._wholes)
        total[self._entries] += shares[wholes:]
        return total.reshape(self.constant.shape)

    def measure(self, X: Array) -> Array:
        flat = X.ravel()
        return self._mix @ np.concatenate([self._wholes.dot(flat), flat[self._entries]])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        k, p, right = self._count, self._pairs, self._rows(T)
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
            total[: p - 1] += a[:-1]
            total[p - 1 : 2 * p - 1] += b
            total += self._last[:, None] * a[-1]
            return total

        return matrix, times

    def _rows(self, Y: Array) -> Array:
        """VᵀY: the rows of Y for the a_i, the b_i and the a_i + b_i."""
        p = self._pairs
        rows = np.empty((3 * p, Y.shape[1]))
        rows[: p - 1], rows[p - 1], rows[p : 2 * p] = Y[: p - 1], self._last @ Y, Y[p - 1 : 2 * p - 1]
        np.add(rows[:p], rows[p : 2 * p], out=rows[2 * p :])
        return rows
