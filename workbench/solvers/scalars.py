"""A program's scalar inequalities g(y) ≥ 0 in a step of the interior-point method.

Each has a slack s > 0 of its own and a multiplier x. With J the Jacobian of g, a step has
ds = J dy − (s − g(y)). So a curved inequality, like a shifted one, need hold only in the limit.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.solvers.curves import gram
from workbench.solvers.dense import regularised_cholesky, solved
from workbench.solvers.program import Expansion, Program, Rows, as_dense

_MOST_DENSE_ENTRIES = 60_000
"""Up to this size, rows multiply one another faster as a dense matrix."""


class Signs:
    """y[signed] ≥ 0, whose Jacobian only picks."""

    def __init__(self, signed: slice) -> None:
        self._signed = signed
        self.reaches: list[Callable[[Array], float]] = []
        self.violation = self.error = 0.0

    def linearise(self, y: Array, x: Array, s: Array, shift: float) -> Array | float:
        """Take the Jacobian at y, and return s − g(y)."""
        return shift

    def along(self, dy: Array) -> Array:
        """J dy."""
        return dy[self._signed]

    def add_to(self, total: Array, values: Array) -> None:
        """Add Jᵀ values."""
        total[self._signed] += values

    def factor(self, schur: Array, ratio: Array) -> None:
        """Add Jᵀ diag(ratio) J and any curvature to the Schur matrix, and factor it."""
        np.einsum("ii->i", schur)[self._signed] += ratio
        self._schur, self._root = schur, regularised_cholesky(schur)

    def solve(self, right: Array) -> Array:
        """The step dy for a right-hand side."""
        return solved(self._root, right)

    def decrement(self, dy: Array) -> float:
        """The square of the last step's length, in that matrix's norm."""
        return dy @ self._schur @ dy


class General:
    """Any ``Rows``, with the methods of ``Signs``.

    After ``linearise``, ``violation`` is the most by which a curved row falls short of its slack, among those
    that may be broken, and ``error`` is what all the shortfalls can add to the objective.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._linear = rows, rows.linear
        self._straight, self._levels = rows.matrix[: rows.linear], rows.matrix[rows.linear :]
        self._transposed = self._straight.T
        self._first = first = rows.matrix.shape[1] - rows.lone
        self._shared, self._lone = self._straight[:, :first], sparse.csr_array(self._straight[:, first:])
        self._by_lone, self._squares = self._lone.T, self._lone.T**2
        if math.prod(self._shared.shape) <= _MOST_DENSE_ENTRIES:
            self._shared = as_dense(self._shared)
        self.reaches: list[Callable[[Array], float]] = []
        self.violation = self.error = 0.0

    def linearise(self, y: Array, x: Array, s: Array, shift: float) -> Array | float:
        self._near: list[Expansion] = []
        if not self._rows.curves:
            return shift
        start = self._linear
        for curve in self._rows.curves:
            self._near.append(curve.expand(y, x[start : start + curve.size]))
            start += curve.size
        self._bent = self._levels - np.vstack([near.jacobian for near in self._near])
        self.reaches = [near.reach for near in self._near]
        excess = (s - self._rows.slacks(y))[self._linear :]
        self.violation = float(excess[excess > s[self._linear :] / 2].max(initial=0))
        self.error = float(x[self._linear :] @ np.abs(excess))
        return np.concatenate([np.full(self._linear, shift), excess])

    def along(self, dy: Array) -> Array:
        change = self._straight @ dy
        return np.concatenate([change, self._bent @ dy]) if self._near else change

    def add_to(self, total: Array, values: Array) -> None:
        total += self._transposed @ values[: self._linear]
        if self._near:
            total += values[self._linear :] @ self._bent

    def factor(self, schur: Array, ratio: Array) -> None:
        """A lone variable is eliminated by taking from each of its rows their weighted mean.

        Subtracting its part from the finished matrix would cancel entries of size 1/μ.
        """
        straight, shared = ratio[: self._linear], self._shared
        if self._rows.lone:
            self._pivots = self._squares @ straight
            self._means = self._by_lone @ (shared * straight[:, None]) * (1 / self._pivots[:, None])
            shared = shared - self._lone @ self._means
        schur += gram(shared, straight)
        if self._near:
            schur += gram(self._bent[:, : self._first], ratio[self._linear :])
            schur += sum(near.hessian for near in self._near)
        self._root = regularised_cholesky(schur)

    def solve(self, right: Array) -> Array:
        self._right, first, last = right, right[: self._first], right[self._first :]
        if not self._rows.lone:
            return solved(self._root, right)
        step = solved(self._root, first - last @ self._means)
        return np.concatenate([step, last / self._pivots - self._means @ step])

    def decrement(self, dy: Array) -> float:
        return float(dy @ self._right)


def scalars_of(program: Program) -> Signs | General:
    return General(program.rows) if program.rows else Signs(program.signed)
