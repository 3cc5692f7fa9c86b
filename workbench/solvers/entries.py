"""Matrix inequalities in which each term has a few entries, and a way to state them as quadratic forms."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.solvers.program import Dense, Inequality, Product, is_tiny

_CHUNK = 40_000
"""The products of entries that are formed at a time. These many stay in the processor's cache."""


class Products(NamedTuple):
    """The quadratic form Σ_p c_p(y) (left_p·ξ)(right_p·ξ) on a basis ξ, where each row has a few entries.

    Each c_p is affine in the variables: row 0 of ``weights`` has the constants, and row 1 + j the
    coefficients of y_j. Rows that are left out at the end are zero.
    """

    weights: Any
    left: Array
    right: Array

    @classmethod
    def constant(cls, left: Array, right: Array) -> "Products":
        """The form Σ_p (left_p·ξ)(right_p·ξ)."""
        return cls(np.ones((1, len(left))), left, right)

    @classmethod
    def of_variables(cls, variables: Any, left: Array, right: Array) -> "Products":
        """The form Σ_p y[variables[p]] (left_p·ξ)(right_p·ξ). One number stands for every p."""
        rows, columns = 1 + np.broadcast_to(variables, len(left)), np.arange(len(left))
        shape = 1 + rows.max(initial=0), len(left)
        return cls(sparse.coo_array((np.ones(len(left)), (rows, columns)), shape), left, right)

    def times(self, factor: float) -> "Products":
        return self._replace(left=factor * self.left)

    def at(self, y: Array) -> "Products":
        """The constant form that this one is at the variables y."""
        return self._replace(weights=np.append(1, y)[None, : self.weights.shape[0]] @ self.weights)

    def value(self, y: Array, gram: Array) -> float:
        """The form at the variables y, measured on a Gram matrix of the basis."""
        return float(self.at(y).weights[0] @ np.vecdot(self.left @ gram, self.right))


class Entries:
    """An inequality with A_j = Σ_e shares[j, e] (E_ab + E_ba), where entry e is in row a and column b.

    Then tr(A_i X A_j T) needs only the elements of X and T in those rows and columns, and no matrix product.
    """

    def __init__(self, constant: Array, rows: Array, columns: Array, shares: Any) -> None:
        self.constant, self.copies = constant, np.ones(len(constant))
        self._rows, self._columns, self._shares = rows, columns, sparse.csr_array(shares)
        self._by_entry = self._shares.T.tocsr()

    @classmethod
    def of(cls, forms: Sequence[Products], count: int) -> "Entries":
        """The inequality, in ``count`` variables, that the sum of the forms is never negative."""
        order = forms[0].left.shape[1]
        left, right = (np.vstack([form[side] for form in forms]) for side in (1, 2))
        (first, first_values), (second, second_values) = _few_entries(left), _few_entries(right)
        values = first_values[:, :, None] * second_values[:, None, :] / 2
        product, i, j = np.nonzero(values)
        a, b = first[product, i], second[product, j]
        keys, entry = np.unique(np.minimum(a, b) * order + np.maximum(a, b), return_inverse=True)
        by_product = sparse.csr_array((values[product, i, j], (product, entry)), (len(left), len(keys)))
        shares = _side_by_side([form.weights for form in forms], 1 + count) @ by_product

        constant, varying = np.zeros(order * order), shares[1:]
        constant[keys] = shares[:1].toarray()
        constant, used = constant.reshape(order, order), np.unique(varying.indices[varying.data != 0])
        return cls(constant + constant.T, keys[used] // order, keys[used] % order, varying[:, used])

    def diagonal_sizes(self, y: Array) -> Array:
        """Each diagonal entry at y, as large as it would be if none of its terms cancelled another."""
        sizes, on_diagonal = np.abs(self.constant.diagonal()), self._rows == self._columns
        sizes[self._rows[on_diagonal]] += 2 * (abs(self._by_entry) @ np.abs(y))[on_diagonal]
        return sizes

    def term_sizes(self) -> Array:
        """The Euclidean norm of each variable's shares."""
        return np.sqrt(self._shares.power(2).sum(axis=1))

    def scaled(self, basis: Array | float = 1, units: Array | None = None) -> "Entries":
        """The inequality with the basis vectors multiplied by ``basis``, in the variables y/``units``."""
        basis = basis + np.zeros(len(self.constant))
        shares = self._shares.copy()
        shares.data *= (basis[self._rows] * basis[self._columns])[shares.indices]
        if units is not None:
            shares.data *= np.repeat(units, np.diff(shares.indptr))
        return Entries(self.constant * np.outer(basis, basis), self._rows, self._columns, shares)

    def fastest(self) -> Inequality:
        """Itself or, if it is tiny, the same inequality with every term stored whole."""
        count, order = self._shares.shape[0], len(self.constant)
        if not is_tiny(count // 2, order):
            return self
        halves = np.zeros((count, order, order))
        halves[:, self._rows, self._columns] = self._shares.toarray()
        return Dense(self.constant, halves + halves.mT, self.copies)

    def combine(self, y: Array) -> Array:
        half = np.zeros(self.constant.shape)
        half[self._rows, self._columns] = self._by_entry @ y
        return half + half.T

    def measure(self, X: Array) -> Array:
        return self._shares @ (X[self._rows, self._columns] + X[self._columns, self._rows])

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        a, b = self._rows, self._columns
        halfway, width = np.empty((len(a), self._shares.shape[0])), max(16, _CHUNK // max(1, len(a)))
        for start in range(0, len(a), width):
            chunk = slice(start, start + width)
            X_a, X_b, T_a, T_b = (matrix.take(ends[chunk], axis=1) for matrix in (X, T) for ends in (a, b))
            # Of the four products for a pair of entries, two are transposes. The sum below mends that.
            pairs = X_a.take(a, axis=0)
            pairs *= T_b.take(b, axis=0)
            for X_part, T_rows in ((X_b, T_a), (2 * X_a, T_b)):
                more = X_part.take(b, axis=0)
                more *= T_rows.take(a, axis=0)
                pairs += more
            halfway[chunk] = (self._shares @ pairs).T
        matrix = self._shares @ halfway
        return (matrix + matrix.T) / 2, lambda y: self.combine(y).dot(T)


def _few_entries(rows: Array) -> tuple[Array, Array]:
    """The columns and the values of each row's entries, padded with zeros to one length."""
    row, column = np.nonzero(rows)
    place = np.arange(len(row)) - np.searchsorted(row, row)
    shape = len(rows), 1 + place.max(initial=0)
    columns, values = np.zeros(shape, dtype=int), np.zeros(shape)
    columns[row, place], values[row, place] = column, rows[row, column]
    return columns, values


def _side_by_side(tables: Sequence[Any], height: int) -> sparse.csr_array:
    """Dense or sparse tables as one, each continued downwards with zeros."""
    rows, columns, values, width = [], [], [], 0
    for table in tables:
        row, column = np.nonzero(table) if isinstance(table, np.ndarray) else table.tocoo().coords
        rows.append(row)
        columns.append(column + width)
        values.append(table[row, column] if isinstance(table, np.ndarray) else table.tocoo().data)
        width += table.shape[1]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), (height, width))
