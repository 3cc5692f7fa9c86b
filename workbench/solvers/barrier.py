"""A barrier method that changes coordinates at every step, for programs on which ``interior`` stalls.

Near a degenerate optimum, or in a thin feasible set, the Newton system in the given variables has a
condition number above 1e16. Here each step is followed by a congruence that makes every slack I, and by a
change of variables that makes the Hessian I. One step spoils neither by much, so every system is well
conditioned, and rounding only perturbs the data in their last digits.

The price is that the terms lose their low rank: a step costs O(variables² · order²).
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.solvers.curves import Inverse, OfMatrix, Squares
from workbench.solvers.dense import regularised_cholesky
from workbench.solvers.program import Curve, Inequality, Program, as_dense, slack

_MOST_ENTRIES = 10**8
"""The terms are stored whole. These many take 800 MB."""
_MOST_STEPS = 200
_REDUCTION = 10
"""The factor by which μ falls from one centre to the next."""
_NEAR, _CENTRED = 0.5, 1e-4
"""Newton decrements: below the first a full step is safe, and one more from the second leaves 1e-8."""
_FLAT = 1e-10
"""A direction in which the objective curves less than this is held still. Its slope is only rounding."""
_SETTLED = 100 * _FLAT
"""The last μ at which such directions are free. Centring closely there chooses among several optima."""


@dataclass
class _Matrices:
    """A stack of matrices I + Σ u_j terms[j], in variables u that are zero at the current point.

    With D = root · rootᵀ, each adds −tr(D log ·) or, if ``inverted``, tr(D ·⁻¹). That goes to the cost if
    ``priced``, and else to the barrier.
    """

    terms: Array
    root: Array
    inverted: bool = False
    priced: bool = False

    @classmethod
    def of(cls, A: Inequality, y: Array, curve: OfMatrix | None = None) -> "_Matrices":
        """An inequality's matrix, or a curve's."""
        terms = np.array([A.combine(unit)[None] for unit in np.eye(len(y))])
        root = curve.root if isinstance(curve, Inverse) else np.diag(np.sqrt(A.copies))
        factor = np.sqrt(curve.factor) if curve else 1
        matrices = cls(terms, factor * root[None], isinstance(curve, Inverse), curve is not None)
        matrices.normalise(slack(A, y)[None])
        return matrices

    def move(self, step: Array) -> None:
        self.normalise(np.eye(self.terms.shape[-1]) + np.tensordot(step, self.terms, 1))

    def normalise(self, values: Array) -> None:
        """Apply the congruence that takes the matrices' current ``values`` to I."""
        factor = np.linalg.inv(np.linalg.cholesky(values))
        terms = factor @ self.terms @ factor.mT
        self.terms = (terms + terms.mT) / 2
        if self.inverted:  # The barrier's D is constant on each block, and so commutes with the factor.
            self.root = factor @ self.root

    def derivatives(self, mu: float) -> tuple[Array, Array]:
        """This stack's part of the gradient and the Hessian of cost/μ + barrier."""
        rows = (self.terms @ self.root).reshape(len(self.terms), -1)
        gradient, hessian = -rows @ self.root.ravel(), rows @ rows.T
        return (gradient / mu, (1 + self.inverted) * hessian / mu) if self.priced else (gradient, hessian)

    def slope(self, direction: Array, mu: float) -> tuple[Callable[[float], float], float]:
        """This stack's part of the slope at a · direction, and the fastest rate at which a matrix falls."""
        values, vectors = np.linalg.eigh(np.tensordot(direction, self.terms, 1))
        shares = ((vectors.mT @ self.root) ** 2).sum(axis=-1).ravel() / (mu if self.priced else 1)
        values = values.ravel()
        return lambda a: -shares @ (values / (1 + a * values) ** (1 + self.inverted)), -values.min()


@dataclass
class _Residuals:
    """The cost ‖values + u @ terms‖², with the methods of ``_Matrices``."""

    terms: Array
    values: Array

    def move(self, step: Array) -> None:
        self.values = self.values + step @ self.terms

    def derivatives(self, mu: float) -> tuple[Array, Array]:
        return 2 / mu * self.terms @ self.values, 2 / mu * self.terms @ self.terms.T

    def slope(self, direction: Array, mu: float) -> tuple[Callable[[float], float], float]:
        change = direction @ self.terms
        return lambda a: 2 / mu * change @ (self.values + a * change), 0


def _priced(curve: Curve, y: Array) -> _Matrices | _Residuals:
    if isinstance(curve, Squares):
        roots = np.sqrt(curve.shares.sum(axis=0))
        terms = np.pad(as_dense(curve.matrix).T, ((0, len(y) - curve.matrix.shape[1]), (0, 0)))
        return _Residuals(terms * roots, curve.residuals(y) * roots)
    assert isinstance(curve, OfMatrix)
    return _Matrices.of(curve.matrix, y, curve)


class _Frame:
    """A program in the variables u, where the given ones are y + u @ basis."""

    def __init__(self, program: Program, y: Array) -> None:
        self.y, self.basis, self.cost = y, np.eye(len(y)), program.cost
        self.stacks: list[_Matrices | _Residuals] = [_Matrices.of(A, y) for A in program.inequalities]
        self.stacks += [_priced(curve, y) for curve in program.curves]
        if len(program.sign_weights):
            terms = as_dense(program.rows.matrix).T if program.rows else self.basis[:, program.signed]
            scalars = _Matrices(terms[..., None, None], np.sqrt(program.sign_weights)[:, None, None])
            scalars.normalise(program.scalar_slacks(y)[:, None, None])
            self.stacks.append(scalars)

    def centre(self, mu: float, size: float, decrement: float) -> None:
        """Minimise cost/μ + barrier by Newton's method. ``size`` is that of the objective."""
        for _ in range(_MOST_STEPS):
            direction = self._newton(mu, size)
            left = np.linalg.norm(direction)
            self._move(direction * (1 if left < _NEAR else self._best_length(direction, mu)))
            if left < decrement:
                return
        raise np.linalg.LinAlgError

    def _newton(self, mu: float, size: float) -> Array:
        """Change to variables in which the Hessian is I, and return the Newton step in them."""
        gradient, hessian = self.cost / mu, _FLAT * size / mu * (self.basis @ self.basis.T)
        for stack in self.stacks:
            slope, curvature = stack.derivatives(mu)
            gradient, hessian = gradient + slope, hessian + curvature
        change = solve_triangular(regularised_cholesky(hessian), np.eye(len(hessian)), lower=True)
        self.basis, self.cost = change @ self.basis, change @ self.cost
        for stack in self.stacks:
            stack.terms = np.tensordot(change, stack.terms, 1)
        return -change @ gradient

    def _best_length(self, direction: Array, mu: float) -> float:
        """The step that minimises cost/μ + barrier along a direction, and keeps a 100th of every slack."""
        from scipy.optimize import brentq

        slopes, falls = zip(*(stack.slope(direction, mu) for stack in self.stacks), strict=True)

        def slope(length: float) -> float:
            return self.cost @ direction / mu + sum(part(length) for part in slopes)

        longest = 0.99 / max(*falls, 1e-3)
        return brentq(slope, 0, longest, rtol=1e-3) if slope(0) < 0 < slope(longest) else longest

    def _move(self, step: Array) -> None:
        self.y = self.y + step @ self.basis
        for stack in self.stacks:
            stack.move(step)


def minimise(program: Program, y: Array, mu: float, gap: float) -> Array:
    """The point of the central path whose value is within a relative ``gap`` of the least.

    ``y`` is strictly feasible, and the path is joined at ``mu``.
    """
    with _frame_at(program, y) as frame:
        while True:
            size = max(1, abs(program.value(frame.y)))
            if not mu * program.degree > gap * size:
                break
            settling = 1 <= mu / (_SETTLED * size) < _REDUCTION
            frame.centre(mu, size, _CENTRED if settling else _NEAR)
            mu /= _REDUCTION
        frame.centre(gap * size / program.degree, size, _NEAR)
    return frame.y


def rounded(program: Program, y: Array) -> tuple[Array, Array, list[Array], Array]:
    """A feasible set in variables u in which it holds the unit ball, from a strictly feasible ``y``.

    The given variables are centre + u @ basis. Each of the matrices stands for I + Σ u_j matrix[j] ⪰ 0, and
    the signs for 1 + u @ signs ≥ 0. Returns those four.
    """
    with _frame_at(program, y) as frame:
        frame.centre(1, 1, _NEAR)
    matrices = [stack.terms[:, 0] for stack in frame.stacks[: len(program.inequalities)]]
    signs = frame.stacks[-1].terms[:, : len(program.sign_weights), 0, 0]
    return frame.y, frame.basis, matrices, signs


@contextmanager
def _frame_at(program: Program, y: Array) -> Iterator[_Frame]:
    """The program about a strictly feasible point. A breakdown inside the block is a ``SolverError``."""
    if program.rows and program.rows.curves:
        raise SolverError("The barrier method takes no curved constraints.")
    matrices = [
        *program.inequalities,
        *(each.matrix for each in program.curves if isinstance(each, OfMatrix)),
    ]
    if len(y) * sum(A.constant.size for A in matrices) > _MOST_ENTRIES:
        raise SolverError(
            "The problem is too ill-conditioned for the fast method, and too large for the one behind it. "
            "Lower c, or use a smaller or sparser pattern."
        )
    try:
        yield _Frame(program, y)
    except np.linalg.LinAlgError:
        raise SolverError("Rounding stopped the barrier method. Try another c.") from None
