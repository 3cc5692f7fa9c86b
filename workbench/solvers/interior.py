"""A primal-dual interior-point method: the HKM direction with Mehrotra's corrector, from any start.

With S the slack of an inequality, T = S⁻¹ and X its multiplier, Newton's method on XS = μI gives

    dS = residual + Σ dy_j A_j,        dX = μT − X − sym((X dS + correction) T),

and ⟨A_j, X + dX⟩ = gradient_j leaves a small dense system for dy. Its matrix tr(A_i X A_j T) comes from
the inequality itself, which knows that its terms have low rank. A step costs O(order³).
"""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.core.checks import Array
from workbench.solvers.dense import cholesky, inverse, longest_step
from workbench.solvers.program import Inequality, Point, Program

MOST_STEPS = 100


class Iterate(NamedTuple):
    """A point on the way, and how far its objective can be from the optimum."""

    point: Point
    gap: float
    """⟨X, S⟩ plus what the residuals of the equations can add to it."""
    shift: float
    """S(y) + shift·I is positive definite, so y is feasible once this is 0."""
    at_floor: bool
    """Whether the last step aimed at the floor."""
    centred: bool
    """Whether the point has settled on the central path there."""


class _Cone:
    """One matrix inequality's part of an iterate and of the step from it."""

    def __init__(self, inequality: Inequality, y: Array, X: Array, shift: float) -> None:
        self.A, self.X = inequality, X
        self.S = inequality.constant + inequality.combine(y) + shift * np.eye(len(X))
        self.shift = shift  # The slack is always S(y) + shift·I, and each step shrinks the shift.
        self.factor()

    def factor(self) -> None:
        self.root_X, self.root_S = cholesky(self.X), cholesky(self.S)

    def linearise(self) -> Array:
        self.T = inverse(self.root_S)
        self.drift = self.shift * (self.X @ self.T) if self.shift else None
        return self.A.schur(self.X, self.T)

    def aim(self, mu: float, correct: bool) -> Array | float:
        """Fix the part of X + dX that does not depend on dy, and return its ⟨A_j, ·⟩."""
        self.known = self.drift
        if mu:
            self.known = (mu * self.A.copies)[:, None] * self.T
            if correct:
                self.known -= self.dX @ self.dS @ self.T
            if self.drift is not None:
                self.known += self.drift
        return 0.0 if self.known is None else self.A.measure(self.known)

    def direct(self, dy: Array) -> tuple[float, float]:
        """Complete the step, and return how far X and S can go along it."""
        self.dS = self.A.combine(dy)
        change = self.X @ self.dS @ self.T
        if self.known is not None:
            change -= self.known
        self.dX = -0.5 * (change + change.T) - self.X
        if self.shift:
            self.dS.flat[:: len(self.dS) + 1] -= self.shift
        return longest_step(self.root_X, self.dX), longest_step(self.root_S, self.dS)

    def gap_after(self, primal: float, dual: float) -> float:
        return float(np.vdot(self.X + primal * self.dX, self.S + dual * self.dS))

    def move(self, primal: float, dual: float) -> None:
        self.X, self.S = self.X + primal * self.dX, self.S + dual * self.dS
        self.shift *= 1 - dual
        self.factor()


def path(program: Program, start: Point, shift: float, floor: float = 0) -> Iterator[Iterate]:
    """Follow the central path down to μ = ``floor``, yielding each iterate until rounding stops progress.

    ``start`` has positive definite multipliers, and adding ``shift`` to its slacks makes them so too.
    The caller decides when an iterate is good enough.
    """
    with suppress(np.linalg.LinAlgError):
        yield from _path(program, start, shift, floor)


def _path(program: Program, start: Point, shift: float, floor: float) -> Iterator[Iterate]:
    y, x, signed = start.y, start.x, program.signed
    cones = [_Cone(A, y, X, shift) for A, X in zip(program.inequalities, start.X, strict=True)]
    s, copies = y[signed] + shift, np.broadcast_to(program.signed_copies, signed.shape)
    degree = copies.sum() + sum(cone.A.copies.sum() for cone in cones)
    mu, centred, reach = -1.0, False, 0.9
    for _ in range(MOST_STEPS):
        gradient, hessian, roots = _objective(program, y)
        residual = gradient - sum(cone.A.measure(cone.X) for cone in cones)
        residual[signed] -= x
        gap = x @ s + sum(np.vdot(cone.X, cone.S) for cone in cones)
        slack_error = shift * (x.sum() + sum(cone.X.trace() for cone in cones)) if shift else 0
        error = gap + slack_error + np.abs(residual) @ np.abs(y)
        if not np.isfinite(error):
            return
        yield Iterate(Point(y, [cone.X for cone in cones], x), float(error), shift, mu == floor, centred)

        schur = sum((cone.linearise() for cone in cones), hessian)
        schur[signed, signed] += x / s
        root = _regularised_cholesky(schur)
        mu, known = 0.0, x * shift / s
        for corrector in (False, True):
            right = sum(cone.aim(mu, mu > floor) for cone in cones) - gradient
            right[signed] += known
            dy = lapack.dpotrs(root, right, lower=1)[0]
            ds = dy[signed] - shift
            dx = known - x - x * dy[signed] / s
            limits = [cone.direct(dy) for cone in cones]
            limits.append((1 / np.max(-dx / x, initial=1e-3), 1 / np.max(-ds / s, initial=1e-3)))
            primal, dual = (min(1.0, reach * min(side)) for side in zip(*limits, strict=True))
            if roots:  # A quadratic model of an inverse holds only while the matrix keeps half its size.
                trust = min(
                    longest_step(R, F.combine(dy)) for R, F in zip(roots, program.inverses, strict=True)
                )
                primal = dual = min(primal, dual, trust / 2)
            if not corrector:
                left = (x + primal * dx) @ (s + dual * ds) + sum(c.gap_after(primal, dual) for c in cones)
                mu = max(floor, gap / degree * min(1.0, left / gap) ** max(1, 3 * min(primal, dual) ** 2))
                known = (mu * copies + x * shift - (dx * ds if mu > floor else 0)) / s
                reach = 0.9 + 0.09 * min(primal, dual)
        centred = mu == floor and primal == dual == 1 and dy @ schur @ dy < 1e-8 * floor
        y, x, s, shift = y + dual * dy, x + primal * dx, s + dual * ds, shift * (1 - dual)
        for cone in cones:
            cone.move(primal, dual)
        reach = 1.0


def _objective(program: Program, y: Array) -> tuple[Array, Array | float, list[Array]]:
    """The objective's gradient and Hessian, and a Cholesky factor of each matrix that it inverts."""
    gradient, hessian, roots = program.cost, 0.0, []
    for F in program.inverses:
        roots.append(cholesky(F.constant + F.combine(y)))
        T = inverse(roots[-1])
        square = (T * F.copies) @ T
        gradient, hessian = gradient - F.measure(square), hessian + 2 * F.schur(square, T)
    return gradient, hessian, roots


def _regularised_cholesky(matrix: Array) -> Array:
    """Where optima are not unique, the matrix is singular to rounding along them: a ridge freezes those."""
    for ridge in (0, 1e-15, 1e-14, 1e-13, 1e-11):
        try:
            return cholesky(matrix + np.diag(ridge * matrix.diagonal()) if ridge else matrix)
        except np.linalg.LinAlgError:
            continue
    raise np.linalg.LinAlgError
