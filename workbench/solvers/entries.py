"""Matrix inequalities in which each term has a few entries, and a way to state them as quadratic forms."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.solvers.program import Dense, Inequality, Product, is_tiny

_CHUNK = 16_000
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


class Entries:
    """An inequality with A_j = Σ_e shares[j, e] (E_ab + E_ba), where entry e is in row a and column b.

    Then tr(A_i X A_j T) needs only the elements of X and T in those rows and columns, and no matrix product.
    """

    def __init__(self, constant: Array, rows: Array, columns: Array, shares: sparse.csr_array) -> None:
        self.constant, self.copies = constant, np.ones(len(constant))
        self._rows, self._columns, self._shares = rows, columns, shares

    @classmethod
    def of(cls, forms: Sequence[Products], count: int) -> "Entries":
        """The inequality, in ``count`` variables, that the sum of the forms is never negative."""
        return cls.several([forms], count)[0]

    @classmethod
    def several(cls, sums: Sequence[Sequence[Products]], count: int) -> list["Entries"]:
        """One inequality for each list of forms, all on the same entries, so that ``plus`` can mix them."""
        forms = [form for each in sums for form in each]
        order = forms[0].left.shape[1]
        left, right = (np.vstack([form[side] for form in forms]) for side in (1, 2))
        (first, first_values), (second, second_values) = _few_entries(left), _few_entries(right)
        values = first_values[:, :, None] * second_values[:, None, :] / 2
        product, i, j = np.nonzero(values)
        a, b = first[product, i], second[product, j]
        keys, entry = np.unique(np.minimum(a, b) * order + np.maximum(a, b), return_inverse=True)
        by_product = sparse.csr_array((values[product, i, j], (product, entry)), (len(left), len(keys)))
        tops = [k * (1 + count) for k, each in enumerate(sums) for _ in each]
        shares = _side_by_side([form.weights for form in forms], tops, len(sums) * (1 + count)) @ by_product

        constants = np.zeros((len(sums), order * order))
        constants[:, keys] = shares[:: 1 + count].toarray()
        constants = constants.reshape(-1, order, order)
        varying = shares[np.arange(shares.shape[0]) % (1 + count) > 0]
        used = np.unique(varying.indices[varying.data != 0])
        rows, columns, varying = keys[used] // order, keys[used] % order, varying[:, used]
        return [
            cls(half + half.T, rows, columns, varying[k * count : (k + 1) * count])
            for k, half in enumerate(constants)
        ]

    def plus(self, factor: float, other: "Entries") -> "Entries":
        """The sum with a multiple of another inequality on the same entries."""
        shares = self._shares + factor * other._shares
        return Entries(self.constant + factor * other.constant, self._rows, self._columns, shares)

    def as_term(self, variable: int, y: Array) -> "Entries":
        """The inequality whose only term is that of ``variable``, and is this one's ``combine(y)``."""
        values = np.bincount(self._shares.indices, self._shares.data * y[self._variables], len(self._rows))
        used, starts = np.flatnonzero(values), np.arange(self._shares.shape[0] + 1) > variable
        shares = sparse.csr_array((values[used], used, len(used) * starts), self._shares.shape)
        return Entries(np.zeros(self.constant.shape), self._rows, self._columns, shares)

    def value(self, y: Array, gram: Array) -> float:
        """The form at the variables y, measured on a Gram matrix of the basis."""
        return float(np.vdot(self.constant + self.combine(y), gram))

    def diagonal_sizes(self, y: Array) -> Array:
        """Each diagonal entry at y, as large as it would be if none of its terms cancelled another."""
        terms = np.abs(self._shares.data * y[self._variables])
        rows = np.where(self._rows == self._columns, self._rows, len(self.constant))[self._shares.indices]
        return np.abs(self.constant.diagonal()) + 2 * np.bincount(rows, terms, len(self.constant) + 1)[:-1]

    def term_sizes(self) -> Array:
        """The Euclidean norm of each variable's shares."""
        return np.sqrt(np.bincount(self._variables, self._shares.data**2, self._shares.shape[0]))

    def scaled(self, basis: Array | float = 1, units: Array | None = None) -> "Entries":
        """The inequality with the basis vectors multiplied by ``basis``, in the variables y/``units``."""
        basis, old = basis + np.zeros(len(self.constant)), self._shares
        values = old.data * (basis[self._rows] * basis[self._columns])[old.indices]
        if units is not None:
            values *= units[self._variables]
        shares = sparse.csr_array((values, old.indices, old.indptr), old.shape)
        return Entries(self.constant * np.outer(basis, basis), self._rows, self._columns, shares)

    def fastest(self) -> Inequality:
        """Itself or, if it is tiny, the same inequality with every term stored whole."""
        count, order = self._shares.shape[0], len(self.constant)
        if not is_tiny(count // 2, order):
            return self
        halves = np.zeros((count, order, order))
        halves[:, self._rows, self._columns] = self._shares.toarray()
        return Dense(self.constant, halves + halves.mT, self.copies)

    @cached_property
    def _by_variable(self) -> Any:
        """A row for each variable, which is its A_j laid flat."""
        shares, order = self._shares, len(self.constant)
        a, b = self._rows[shares.indices], self._columns[shares.indices]
        places = np.column_stack([a * order + b, b * order + a]).ravel()
        shape = shares.shape[0], order * order
        return sparse.csr_array((shares.data.repeat(2), places, 2 * shares.indptr), shape)

    @cached_property
    def _by_place(self) -> Any:
        return self._by_variable.T

    @cached_property
    def _variables(self) -> Array:
        """The variable of each share that is stored."""
        return np.repeat(np.arange(self._shares.shape[0]), np.diff(self._shares.indptr))

    def combine(self, y: Array) -> Array:
        return (self._by_place @ y).reshape(self.constant.shape)

    def measure(self, X: Array) -> Array:
        return self._by_variable @ X.ravel()

    def schur(self, X: Array, T: Array) -> tuple[Array, Product]:
        """The table over pairs of entries is symmetric, so only its upper half is formed, by strips."""
        a, b, halfway = self._rows, self._columns, self._halfway
        for strip, shares in self._strips:
            # X and T are symmetric, and rows are quicker to pick than columns.
            X_a, X_b, T_a, T_b = (M.take(ends[strip], axis=0).T.copy() for M in (X, T) for ends in (a, b))
            above_a, above_b = a[: strip.stop], b[: strip.stop]
            table = X_a.take(above_a, axis=0)
            table *= T_b.take(above_b, axis=0)
            for first, second in ((T_a, X_b), (X_b, T_a), (T_b, X_a)):
                product = first.take(above_a, axis=0)
                product *= second.take(above_b, axis=0)
                table += product
            halfway[strip] = (shares @ table).T
        matrix = self._shares @ halfway
        return matrix + matrix.T, lambda y: self.combine(y).dot(T)

    @cached_property
    def _strips(self) -> list[tuple[slice, Any]]:
        """Runs of entries, each with the shares up to its end. Its own count half in either half."""
        whole, entries, strips = self._shares.tocsc(), len(self._rows), []
        width = max(16, _CHUNK // max(1, entries))
        for start in range(0, entries, width):
            stop = min(start + width, entries)
            starts = whole.indptr[: stop + 1]
            values = whole.data[: starts[-1]].copy()
            values[starts[start] :] /= 2
            shares = sparse.csc_array((values, whole.indices[: starts[-1]], starts), (whole.shape[0], stop))
            strips.append((slice(start, stop), shares))
        return strips

    @cached_property
    def _halfway(self) -> Array:
        """Room that is used again at each step, since fresh memory is slow."""
        return np.empty(self._shares.shape[::-1])


def _few_entries(rows: Array) -> tuple[Array, Array]:
    """The columns and the values of each row's entries, padded with zeros to one length."""
    row, column = np.nonzero(rows)
    place = np.arange(len(row)) - np.searchsorted(row, row)
    shape = len(rows), 1 + place.max(initial=0)
    columns, values = np.zeros(shape, dtype=int), np.zeros(shape)
    columns[row, place], values[row, place] = column, rows[row, column]
    return columns, values


def _side_by_side(tables: Sequence[Any], tops: Sequence[int], height: int) -> sparse.csr_array:
    """Dense or sparse tables as one, each starting in the row ``tops[k]``, with zeros above and below."""
    rows, columns, values, width = [], [], [], 0
    for table, top in zip(tables, tops, strict=True):
        row, column = np.nonzero(table) if isinstance(table, np.ndarray) else table.tocoo().coords
        rows.append(row + top)
        columns.append(column + width)
        values.append(table[row, column] if isinstance(table, np.ndarray) else table.tocoo().data)
        width += table.shape[1]
    places = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_array((np.concatenate(values), places), (height, width))
