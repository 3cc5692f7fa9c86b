"""Explicit members of an operator class that pass through the origin and one given point."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.operators import Convex, OperatorClass, only_slope, slopes

_ROUNDING = 1e-14
"""The share of its terms by which one number may break a form. A whole matrix is allowed 100 times that."""
_PARALLEL = 1e-9
"""A value u that is this near μx, relatively, is μx to the accuracy of a PEP."""


@dataclass(frozen=True, eq=False)
class LinearOperator:
    """A linear maximal monotone operator A. Calling it with `(y, step)` gives its resolvent, (I + step·A)⁻¹y.

    Attributes:
        kind: What it is in words, such as `"scaled rotation"` or `"normal cone"`.
        X: With `U`, its graph: A has the value Uw at the point Xw. X is singular where A holds a normal cone.
        U: The values at the columns of `X`.
    """

    kind: str
    X: Array = field(repr=False)
    U: Array = field(repr=False)

    def __call__(self, y: ArrayLike, step: float = 1) -> Array:
        """(I + step·A)⁻¹y."""
        step = checks.number(step, "step", positive=True)
        if np.shape(y)[:1] != (len(self.X),):
            raise InputError(f"This operator acts on vectors of length {len(self.X)}, not on {np.shape(y)}.")
        return self.X @ np.linalg.solve(self.X + step * self.U, np.asarray(y))

    @property
    def matrix(self) -> Array:
        """The matrix of A. A set-valued operator has none, and raises `InputError`."""
        if not self.X.any(axis=0).all():
            raise InputError("A normal cone is set-valued and has no matrix. Use the graph's .X and .U.")
        return np.linalg.solve(self.X.T, self.U.T).T

    def belongs_to(self, operator: OperatorClass) -> bool:
        """Whether each form of a class holds on the whole graph, to rounding. `Convex` needs symmetry."""
        xx, ux, uu = self.X.T @ self.X, self.U.T @ self.X, self.U.T @ self.U
        x, u = np.linalg.norm(self.X), np.linalg.norm(self.U)
        if isinstance(operator, Convex) and np.abs(ux - ux.T).max() > 100 * _ROUNDING * u * x:
            return False
        for form in operator.forms():
            a, b, c = map(float, form[1:])
            size = abs(a) * x * x + abs(b) * u * x + abs(c) * u * u
            if np.linalg.eigvalsh(a * xx + b * (ux + ux.T) / 2 + c * uu)[0] < -100 * _ROUNDING * size:
                return False
        return True


@dataclass(frozen=True, eq=False)
class LinearMap:
    """A linear operator as a forward term. Calling it with `x` gives its value there.

    Attributes:
        kind: What it is in words, such as `"scaled rotation"`.
        matrix: Its matrix.
    """

    kind: str
    matrix: Array = field(repr=False)

    def __call__(self, x: ArrayLike) -> Array:
        return self.matrix @ np.asarray(x)


def interpolate(operator: OperatorClass, x: Array, u: Array, vertical: float) -> LinearOperator:
    """An operator of the class with u ∈ Ax, or as near to that as the class allows.

    A slope above `vertical` becomes a normal cone, where the class has them.
    """
    least, greatest = slopes(operator)
    identity = np.eye(len(x))
    if greatest == math.inf and vertical * np.linalg.norm(x) < np.linalg.norm(u):
        return LinearOperator("normal cone", 0 * identity, identity)
    if only_slope(operator) is not None or not x.any():
        return LinearOperator("scaled identity", identity, least * identity)
    if isinstance(operator, Convex):
        return _symmetric(least, greatest, x, u, vertical)
    return _rotation(operator, x, u)


def _symmetric(least: float, greatest: float, x: Array, u: Array, vertical: float) -> LinearOperator:
    """The gradient of μ‖x‖²/2 + k⟨d, x⟩²/2, with d along u − μx. An infinite k confines x to a hyperplane."""
    identity, excess = np.eye(len(x)), u - least * x
    length = float(np.linalg.norm(excess))
    if length <= _PARALLEL * np.linalg.norm(u):
        return LinearOperator("scaled identity", identity, least * identity)
    basis = np.linalg.qr(excess[:, None], mode="complete").Q
    along = float(excess @ x) / length
    stiffness = np.full(len(x), least)
    if greatest == math.inf and vertical * along < length:
        stiffness[0] = 1
        kind = "normal cone + scaled identity" if least else "normal cone"
        in_hyperplane = np.arange(len(x)) > 0
        return LinearOperator(kind, basis * in_hyperplane, basis * stiffness)
    stiffness[0] = min(least + length / along, greatest) if along > 0 else greatest
    return _single_valued("symmetric map", basis, np.diag(stiffness))


def _rotation(operator: OperatorClass, x: Array, u: Array) -> LinearOperator:
    """Multiplication by one complex number in the plane of x and u, and in each further pair of axes.

    An axis left over is multiplied by the number's real part.
    """
    basis, triangle = np.linalg.qr(np.column_stack([x, u]), mode="complete")
    slope = _admissible(operator, complex(*triangle[:2, 1]) / triangle[0, 0])
    joins_a_pair = np.arange(len(x) - 1) % 2 == 0  # Of the entries just below the diagonal.
    turn = np.diag(joins_a_pair * slope.imag, -1)
    if not turn.any():
        return LinearOperator("scaled identity", np.eye(len(x)), slope.real * np.eye(len(x)))
    kind = "scaled rotation + scaled identity" if len(x) % 2 else "scaled rotation"
    return _single_valued(kind, basis, slope.real * np.eye(len(x)) + turn - turn.T)


def _single_valued(kind: str, basis: Array, matrix: Array) -> LinearOperator:
    """The map with `matrix` in an orthonormal basis, its graph scaled because slopes may be huge."""
    scale = 1 / np.hypot(1, np.linalg.norm(matrix, axis=0))
    return LinearOperator(kind, basis * scale, basis @ matrix * scale)


def _admissible(operator: OperatorClass, slope: complex) -> complex:
    """A complex number near `slope` that satisfies the class's forms, on the line to its middle slope."""
    least, greatest = slopes(operator)
    slope = complex(min(max(slope.real, least), greatest), slope.imag)
    middle = (least + greatest) / 2 if greatest < math.inf else slope.real
    # Shares of the way to the middle, from the least upwards and of either sign. The first that holds wins.
    shares = np.outer(2.0 ** np.arange(-52, 1), [1, -1]).ravel()
    tried = slope + np.append(0, shares) * (middle - slope)
    holds = np.ones(len(tried), dtype=bool)
    for form in operator.forms():
        xx, ux, uu = map(float, form[1:])
        terms = np.array([np.full(len(tried), xx), ux * tried.real, uu * np.abs(tried) ** 2])
        holds &= terms.sum(axis=0) >= -_ROUNDING * np.abs(terms).max(axis=0)
    return complex(tried[np.argmax(holds)])
