"""Arrays whose entries are affine in the variables, and cvxpy's affine atoms on them.

The variables are a vector x with x[0] = 1, so that constants are coefficients like any other. A sum that
cancels to rounding is made exactly zero: a row sum of W would otherwise pass for a constraint.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.design import tree
from workbench.design.tree import UnreadError

_CANCELLED = 1e-13
"""A sum this small, relative to its terms, is rounding."""
_MOST_COEFFICIENTS = 30_000_000
"""A product with a dense matrix fills every entry for every edge. These many take about 2 GB at the peak."""


@dataclass(frozen=True, eq=False)
class Affine:
    """Entry k, counted along the rows, is matrix[k] @ x. Later variables than it has columns play no part."""

    shape: tuple[int, ...]
    matrix: sparse.csr_array

    @classmethod
    def constant(cls, values: Any) -> "Affine":
        return cls.of_variables(np.zeros(np.shape(values), dtype=int), values)

    @classmethod
    def of_variables(cls, variables: Any, factors: Any = 1.0) -> "Affine":
        """The array factors · x[variables]."""
        variables = np.asarray(variables)
        data = np.broadcast_to(factors, variables.shape).astype(float).ravel()
        kept, shape = data != 0, (variables.size, variables.max(initial=0) + 1)
        starts = np.concatenate([[0], np.cumsum(kept)])
        return cls(variables.shape, sparse.csr_array((data[kept], variables.ravel()[kept], starts), shape))

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @property
    def places(self) -> Array:
        """The number of each entry."""
        return np.arange(self.size).reshape(self.shape)

    @property
    def rows(self) -> Array:
        """The entry to which each stored coefficient belongs."""
        return np.repeat(np.arange(self.size), np.diff(self.matrix.indptr))

    def at(self, x: Array) -> Array:
        return (self.matrix @ x[: self.width]).reshape(self.shape)

    def widened(self, width: int) -> sparse.csr_array:
        """The coefficients, with columns for `width` variables."""
        return sparse.csr_array(
            (self.matrix.data, self.matrix.indices, self.matrix.indptr), (self.size, width)
        )

    def picked(self, places: Array) -> "Affine":
        return Affine(places.shape, self.matrix[places.ravel()])

    def spread(self, shape: tuple[int, ...]) -> "Affine":
        """Broadcast to a shape."""
        if math.prod(shape) == self.size:
            return Affine(shape, self.matrix)
        return self.picked(np.broadcast_to(self.places, shape))

    def transposed(self) -> "Affine":
        return self.picked(self.places.T)

    def times(self, factors: Any) -> "Affine":
        """The product with numbers, entry by entry."""
        matrix = self.matrix.copy()
        matrix.data *= (
            np.broadcast_to(factors, self.shape).ravel()[self.rows] if np.ndim(factors) else factors
        )
        matrix.eliminate_zeros()
        return Affine(self.shape, matrix)

    def plus(self, *others: "Affine") -> "Affine":
        parts = [self, *others]
        rows = np.concatenate([part.rows for part in parts])
        columns = np.concatenate([part.matrix.indices for part in parts])
        data = np.concatenate([part.matrix.data for part in parts])
        return _collected(self.shape, max(part.width for part in parts), rows, columns, data)

    def summed(self, targets: Array, shape: tuple[int, ...]) -> "Affine":
        """The array of a shape in which entry k has been added to entry targets[k]."""
        return _collected(
            shape, self.width, targets.ravel()[self.rows], self.matrix.indices, self.matrix.data
        )

    def after(self, left: Array) -> "Affine":
        """The matrix product left @ self, of two matrices.

        Each pair of a column and a variable becomes one vector, so that a single product serves them all.
        """
        inner, outer = np.divmod(self.rows, self.shape[1])
        keys, column = np.unique(outer * self.width + self.matrix.indices, return_inverse=True)
        if len(keys) * len(left) > _MOST_COEFFICIENTS:
            raise UnreadError("a product with a matrix, at this size")
        right = sparse.csr_array((self.matrix.data, (column, inner)), (len(keys), self.shape[0]))
        if right.nnz > math.prod(right.shape) / 10:
            right = right.toarray()
        product = (right @ left.T).T
        product[np.abs(product) <= _CANCELLED * (abs(right) @ np.abs(left).T).T] = 0
        row, key = np.nonzero(product)
        outer, variable = np.divmod(keys[key], self.width)
        shape = len(left), self.shape[1]
        places = row * shape[1] + outer, variable
        return Affine(shape, sparse.csr_array((product[row, key], places), (math.prod(shape), self.width)))


def stacked(parts: Sequence[Affine]) -> Affine:
    """The vector of all the entries, one part after another."""
    width = max(part.width for part in parts)
    matrix = sparse.vstack([part.widened(width) for part in parts], format="csr")
    return Affine(matrix.shape[:1], matrix)


def _collected(shape: tuple[int, ...], width: int, rows: Array, columns: Array, data: Array) -> Affine:
    """Add up coefficients. Their magnitudes are added alongside, as imaginary parts."""
    both = sparse.csr_array((data + 1j * np.abs(data), (rows, columns)), (math.prod(shape), width))
    sums = np.where(np.abs(both.data.real) > _CANCELLED * both.data.imag, both.data.real, 0)
    matrix = sparse.csr_array((sums, both.indices, both.indptr), both.shape)
    matrix.eliminate_zeros()
    return Affine(shape, matrix)


def reduction(node: Any) -> Array:
    """For an atom that reduces along its `axis`, a row of its argument's places for each of its entries."""
    argument, axis = node.args[0], getattr(node, "axis", None)
    places = np.arange(argument.size).reshape(argument.shape)
    if axis is not None:
        axes = np.atleast_1d(axis)
        places = np.moveaxis(places, axes, range(-len(axes), 0))
    return places.reshape(node.size, -1)


def affine_atom(node: Any, read: Any) -> Affine | None:
    """An affine atom's value, where `read` gives that of an argument. Nothing for any other atom."""
    name, args = tree.kind(node), node.args
    if name in tree.REARRANGEMENTS:
        parts, places = [read(each) for each in args], tree.sources(node)
        if len(parts) == 1 and places.min() >= 0:
            return parts[0].picked(places)
        return stacked([*parts, Affine.constant(0.0)]).picked(places)
    if name == "addexpression":
        return Affine.plus(*(read(each).spread(node.shape) for each in args))
    if name == "negexpression":
        return read(args[0]).times(-1)
    if name == "sum":
        table, targets = reduction(node), np.empty(args[0].size, dtype=int)
        targets[table] = np.arange(len(table))[:, None]
        return read(args[0]).summed(targets, node.shape)
    if name == "trace" and node.size == 1:
        return trace(read(args[0])).spread(node.shape)
    if name in ("multiply", "divexpression", "mulexpression", "kron", "cumsum", "conv", "convolve"):
        return _linear_in_one(node, read)
    return None


def trace(square: Affine) -> Affine:
    return square.picked(square.places.diagonal()).summed(np.zeros(square.shape[0], dtype=int), ())


def _linear_in_one(node: Any, read: Any) -> Affine:
    """An atom with one argument that varies, and at most one other."""
    name = tree.kind(node)
    side = 1 if node.args[0].is_constant() else 0  # That of the argument that varies.
    varying, others = read(node.args[side]), [each for k, each in enumerate(node.args) if k != side]
    if not all(each.is_constant() for each in others) or (name == "divexpression" and side):
        raise UnreadError(f"{name} of two variables")
    fixed = [tree.numbers(each) for each in others]
    if name == "divexpression":
        if not fixed[0].all():
            raise UnreadError("a division by 0")
        return varying.spread(node.shape).times(1 / fixed[0])
    if name == "multiply" or (name == "mulexpression" and not (fixed[0].ndim and varying.shape)):
        return varying.spread(node.shape).times(fixed[0])
    if name == "mulexpression":
        if max(fixed[0].ndim, len(varying.shape)) > 2:
            raise UnreadError("a product of stacks of matrices")
        if side:
            product = varying.spread((varying.shape[0], varying.size // varying.shape[0]))
            return product.after(np.atleast_2d(fixed[0])).spread(node.shape)
        product = varying.spread((varying.size // varying.shape[-1], varying.shape[-1])).transposed()
        return product.after(np.atleast_2d(fixed[0].T)).transposed().spread(node.shape)
    return _by_columns(node, varying, side, fixed)


def _by_columns(node: Any, varying: Affine, side: int, fixed: list[Array]) -> Affine:
    """Let cvxpy apply a linear atom to the coefficients of each variable in turn."""
    terms, columns = varying.matrix.T.tocsr(), []
    for variable in range(varying.width):
        arguments = [*fixed[:side], terms[[variable]].toarray().reshape(varying.shape), *fixed[side:]]
        value, size = tree.applied(node, arguments), tree.applied(node, [np.abs(each) for each in arguments])
        columns.append(sparse.csr_array(np.where(np.abs(value) > _CANCELLED * size, value, 0).reshape(1, -1)))
    return Affine(node.shape, sparse.vstack(columns).T.tocsr())
