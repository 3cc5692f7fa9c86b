"""The end of the central path, followed down to a gap near rounding.

``interior`` forms its Schur matrix BᵀB, where column j of B is the term A_j in the iterate's own scale. That
squares B's condition number, and near a degenerate optimum the method stalls at a gap of about 1e-8. Here B
itself is factored, by QR, and the iterate is held in the scaling of Nesterov and Todd:

    X = RΛRᵀ  and  RᵀSR = Λ,    with Λ diagonal and near √μ·I.

The small eigenvalues of X and S then keep their relative accuracy. In that scale, Newton's equations are

    dS = B dy − drift,    dX + dS = μΛ⁻¹ − Λ − correction,    BᵀdX = residual.

A step costs O(variables² · order²), so this method only takes over where the cheap one is not enough.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.linalg import qr, solve_triangular

from workbench.core.checks import Array
from workbench.solvers import interior
from workbench.solvers.dense import cholesky
from workbench.solvers.interior import Iterate
from workbench.solvers.program import Inequality, Point, Program, slack

MOST_ENTRIES = 40_000_000
"""The largest B, of 320 MB."""
_HANDOVER = 1e-5
"""The gap down to which the cheap method's iterates are still accurate and well centred."""
_CENTRED = 1e-6
"""How nearly XS = μI holds at a point that counts as on the path."""


def affordable(program: Program) -> bool:
    """Whether a program is small enough for ``path``."""
    rows = sum(math.comb(len(A.constant) + 1, 2) for A in program.inequalities)
    return rows * len(program.cost) <= MOST_ENTRIES


def path(program: Program, start: Point, shift: float, floor: float = 0) -> Iterator[Iterate]:
    """As ``interior.path``, for a linear objective. The gaps do not count rounding, and fall below it."""
    for iterate in interior.path(program, start, shift, floor):
        start, shift = iterate.point, iterate.shift
        if iterate.gap < _HANDOVER:
            break
    yield from interior.refreshed(_path, program, start, shift, floor)


class _Matrix:
    """One matrix inequality. A symmetric matrix is a vector here: its upper triangle, of the same norm."""

    def __init__(self, inequality: Inequality, y: Array, X: Array, shift: float) -> None:
        self._terms = []
        for unit in np.eye(len(y)):
            term = inequality.combine(unit)
            used = np.flatnonzero(term.any(axis=0))
            self._terms.append((used, term[np.ix_(used, used)]))
        self._upper = np.triu_indices(len(X))
        self._weights = np.where(np.equal(*self._upper), 1, math.sqrt(2))
        self._R, self.size = np.eye(len(X)), len(self._weights)
        self._rescale(X, slack(inequality, y, shift))

    def _rescale(self, X: Array, S: Array) -> None:
        root = cholesky(X)
        _, self.values, axes = np.linalg.svd(cholesky(S).T @ root)
        self._R = self._R @ (root @ axes.T / np.sqrt(self.values))

    def _vector(self, matrix: Array) -> Array:
        return matrix[self._upper] * self._weights

    def _matrix(self, vector: Array) -> Array:
        matrix = np.empty_like(self._R)
        matrix[self._upper] = matrix.T[self._upper] = vector / self._weights
        return matrix

    def multiplier(self) -> Array:
        return (self._R * self.values) @ self._R.T

    def position(self) -> Array:
        return self._vector(np.diag(self.values))

    def identity(self) -> Array:
        return self._vector(self._R.T @ self._R)

    def write_terms(self, columns: Array) -> None:
        for column, (used, term) in zip(columns.T, self._terms, strict=True):
            column[:] = self._vector(self._R[used].T @ (term @ self._R[used]))

    def aim(self, mu: float, dX: Array, dS: Array) -> Array:
        """μΛ⁻¹, less Mehrotra's correction for the predicted step."""
        product = self._matrix(dX) @ self._matrix(dS)
        correction = (product + product.T) / np.add.outer(self.values, self.values)
        return self._vector(np.diag(mu / self.values) - correction)

    def fastest_fall(self, direction: Array) -> float:
        """The reciprocal of the longest step that stays in the cone."""
        roots = np.sqrt(self.values)
        return -np.linalg.eigvalsh(self._matrix(direction) / np.outer(roots, roots))[0]

    def move_to(self, X: Array, S: Array) -> None:
        self._rescale(self._matrix(X), self._matrix(S))


class _Signs:
    """The signs, as a diagonal inequality with the methods of ``_Matrix``. Here R² is a vector."""

    def __init__(self, program: Program, y: Array, x: Array, shift: float) -> None:
        self._signed, self._scale, self.size = program.signed, np.ones(len(x)), len(x)
        self.move_to(x, y[program.signed] + shift)

    def multiplier(self) -> Array:
        return self._scale * self.values

    def position(self) -> Array:
        return self.values

    def identity(self) -> Array:
        return self._scale

    def write_terms(self, columns: Array) -> None:
        columns[:, self._signed] = np.diag(self._scale)

    def aim(self, mu: float, dx: Array, ds: Array) -> Array:
        return (mu - dx * ds) / self.values

    def fastest_fall(self, direction: Array) -> float:
        return -(direction / self.values).min(initial=0)

    def move_to(self, x: Array, s: Array) -> None:
        if (np.minimum(x, s) <= 0).any():
            raise np.linalg.LinAlgError
        self._scale, self.values = self._scale * np.sqrt(x / s), np.sqrt(x * s)


class _Newton:
    """The factored equations at one iterate, with the vectors of all cones end to end."""

    def __init__(self, cones: Sequence[_Matrix | _Signs], residual: Array, shift: float) -> None:
        self._cones, self._ends = cones, np.cumsum([cone.size for cone in cones])
        self._B = np.zeros((self._ends[-1], len(residual)), order="F")
        for cone, columns in self.by_cone(self._B):
            cone.write_terms(columns)
        self._Q, self._U = qr(self._B, mode="economic", check_finite=False)
        self._owed = solve_triangular(self._U, residual, trans="T", check_finite=False)
        self._drift = shift * np.concatenate([cone.identity() for cone in cones])
        self.position = np.concatenate([cone.position() for cone in cones])

    def by_cone(self, *arrays: Array) -> Iterator[tuple]:
        return zip(self._cones, *(np.split(array, self._ends[:-1]) for array in arrays), strict=True)

    def direction(self, aim: Array | float) -> tuple[Array, Array, Array]:
        """dy, dX and dS. Each side is built so that its own equations hold to rounding."""
        free = aim - self.position + self._drift
        along = free @ self._Q - self._owed
        dy = solve_triangular(self._U, along, check_finite=False)
        return dy, free - self._Q @ along, self._B @ dy - self._drift

    def length(self, direction: Array, reach: float) -> float:
        return reach / max(reach, *(cone.fastest_fall(part) for cone, part in self.by_cone(direction)))


def _path(program: Program, start: Point, shift: float, floor: float) -> Iterator[Iterate]:
    y, signs = start.y, _Signs(program, start.y, start.x, shift)
    matrices = [_Matrix(A, y, X, shift) for A, X in zip(program.inequalities, start.X, strict=True)]
    cones: list[_Matrix | _Signs] = [*matrices, signs]
    # The residual is carried along. Measured afresh, its rounding would swamp the last steps.
    residual = program.cost - sum(A.measure(X) for A, X in zip(program.inequalities, start.X, strict=True))
    residual[program.signed] -= start.x
    mu = -1.0
    while True:
        point = Point(y, [cone.multiplier() for cone in matrices], signs.multiplier())
        values = np.concatenate([cone.values for cone in cones])
        gap = values @ values
        error = gap + shift * (point.x.sum() + sum(X.trace() for X in point.X)) + abs(residual) @ abs(y)
        if not 0 < error < interior.DIVERGED:
            return
        centred = np.abs(values**2 - floor).max() < _CENTRED * floor
        yield Iterate(point, float(error), shift, mu == floor, bool(centred))

        newton = _Newton(cones, residual, shift)
        _, dX, dS = newton.direction(0)
        primal, dual = newton.length(dX, 1), newton.length(dS, 1)
        left = (newton.position + primal * dX) @ (newton.position + dual * dS)
        mu = max(floor, gap / len(values) * min(1, left / gap) ** 2)
        reach = 0.8 + 0.18 * min(primal, dual)
        if mu == floor:  # The step stops short of the predicted one, whose correction would mislead it.
            dX = dS = 0 * dX
        aim = np.concatenate([cone.aim(mu, *parts) for cone, *parts in newton.by_cone(dX, dS)])
        dy, dX, dS = newton.direction(aim)
        primal, dual = newton.length(dX, reach), newton.length(dS, reach)
        for cone, X, S in newton.by_cone(newton.position + primal * dX, newton.position + dual * dS):
            cone.move_to(X, S)
        y, residual, shift = y + dual * dy, residual * (1 - primal), shift * (1 - dual)
        del newton  # Its two large matrices go before the next two are made.
