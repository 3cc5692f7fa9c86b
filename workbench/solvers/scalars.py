"""A program's scalar inequalities g(y) ≥ 0 in a step of the interior-point method.

Each has a slack s > 0 of its own and a multiplier x. With J the Jacobian of g, a step has
ds = J dy − (s − g(y)). So a curved inequality, like a shifted one, need hold only in the limit.
"""

import math
from collections.abc import Callable

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.curves import gram
from workbench.solvers.program import Expansion, Program, Rows, as_dense

_MOST_FILLED = 200_000
"""Up to this many entries, a sparse matrix multiplies a dense copy of itself faster than itself."""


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

    def add_schur(self, schur: Array, ratio: Array) -> None:
        """Add Jᵀ diag(ratio) J, and any curvature."""
        np.einsum("ii->i", schur)[self._signed] += ratio


class General:
    """Any ``Rows``, with the methods of ``Signs``.

    After ``linearise``, ``violation`` is the most by which a curved row falls short of its slack, and
    ``error`` what those shortfalls can add to the objective.
    """

    def __init__(self, rows: Rows) -> None:
        self._rows, self._linear = rows, rows.linear
        self._straight, self._levels = rows.matrix[: rows.linear], rows.matrix[rows.linear :]
        self._transposed = self._straight.T
        self._filled = as_dense(self._straight) if math.prod(self._straight.shape) <= _MOST_FILLED else None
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
        self.violation, self.error = float(excess.max()), float(x[self._linear :] @ np.abs(excess))
        return np.concatenate([np.full(self._linear, shift), excess])

    def along(self, dy: Array) -> Array:
        change = self._straight @ dy
        return np.concatenate([change, self._bent @ dy]) if self._near else change

    def add_to(self, total: Array, values: Array) -> None:
        total += self._transposed @ values[: self._linear]
        if self._near:
            total += values[self._linear :] @ self._bent

    def add_schur(self, schur: Array, ratio: Array) -> None:
        if self._filled is None:
            schur += gram(self._straight, ratio[: self._linear])
        else:
            schur += self._transposed @ (self._filled * ratio[: self._linear, None])
        if self._near:
            schur += gram(self._bent, ratio[self._linear :]) + sum(near.hessian for near in self._near)


def scalars_of(program: Program) -> Signs | General:
    return General(program.rows) if program.rows else Signs(program.signed)
