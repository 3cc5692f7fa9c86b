"""A primal-dual interior-point method: the HKM direction with Mehrotra's corrector, from any start.

With S the slack of an inequality, T = S⁻¹ and X its multiplier, Newton's method on XS = μI gives

    dS = Σ dy_j A_j − shift·I,        dX = μT − X − sym((X dS + correction) T),

and ⟨A_j, X + dX⟩ = gradient_j leaves a small dense system for dy. Its matrix tr(A_i X A_j T) comes from
the inequality itself, which knows that its terms have low rank. A step costs O(order³).
Smooth terms, in the objective or in scalar inequalities, add their Hessians to that matrix.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.dense import LONGEST_STEP, cholesky, inverse, longest_step, product
from workbench.solvers.linked import LinkedForms
from workbench.solvers.program import Inequality, Point, Program, slack
from workbench.solvers.scalars import scalars_of
from workbench.solvers.threads import keep_freed_memory

MOST_STEPS = 100
DIVERGED = 1e100
"""A gap at which a path is given up, before its squares overflow."""
_LEAST_REACH, _MOST_REACH = 0.8, 0.995
"""The share of the way to a cone's edge that a step goes: the more, the further its predictor could go."""
_MOST_SHRINKAGE = 100
"""The factor by which y may fall from its largest before the slacks are worked out afresh."""
_CENTRED = 1e-8
"""The squared Newton decrement, as a share of μ, below which a point is on the central path."""
_LEAST_SINGLE_ORDER, _MOST_SINGLE_CONDITION = 100, 1e5
"""The predictor and its correction only steer a step, whose equations hold whatever they are. So from this
order their products are taken in single precision, while the condition of S leaves them two digits."""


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
    """One matrix inequality's part of an iterate and of the step from it.

    The step has X + dX = sym(known − X dS T). ``drift`` is what the shift in dS adds to ⟨A_j, X + dX⟩.
    """

    drift: Array | float
    known: Array | None

    def __init__(self, inequality: Inequality, y: Array, X: Array, shift: float) -> None:
        self.A, self.X, self.S = inequality, X, slack(inequality, y, shift)
        self.root_X, self.root_S = cholesky(self.X), cholesky(self.S)

    def linearise(self, y: Array, shift: float) -> Array:
        """Set up the step's equations, and return this inequality's part of their matrix."""
        A, X, T = self.A, self.X, inverse(self.root_S)
        if isinstance(A, LinkedForms) and (found := A.linearised(X, T, y, shift)):
            schur, self.times_T, self.drift = found.schur, found.times, shift * found.on_XT
        else:
            schur, self.times_T = A.schur(X, T)
            self.drift = shift * A.measure(X.dot(T)) if shift else 0.0
        self.T, self.single = T, False
        if len(X) >= _LEAST_SINGLE_ORDER:
            self.single = self.S.diagonal().max() * T.diagonal().max() < _MOST_SINGLE_CONDITION
        return schur

    def aim(self, mu: float, correct: bool) -> Array | float:
        """Set known = (μI − correction)T, and return the part of ⟨A_j, X + dX⟩ that does not depend on dy."""
        if not mu:
            self.known = None
            return self.drift
        self.known = self.T * (mu * self.A.copies)
        if correct:
            self.known -= product(self.dX, self.dS_T, self.single)
        return self.A.measure(self.known) + self.drift

    def direct(self, dy: Array, shift: float, predictor: bool) -> tuple[float, float]:
        """Complete the step, and return how far X and S can go along it."""
        self.dS, self.dS_T = self.A.combine(dy), self.times_T(dy)
        if shift:
            self.dS.flat[:: len(self.dS) + 1] -= shift
            self.dS_T -= shift * self.T
        change = product(self.X, self.dS_T, predictor and self.single)
        if self.known is not None:
            change -= self.known
        self.dX = change + change.T
        self.dX *= -0.5
        self.dX -= self.X
        return longest_step(self.root_X, self.dX, predictor), longest_step(self.root_S, self.dS, predictor)

    def gap_after(self, primal: float, dual: float) -> float:
        """⟨X + primal·dX, S + dual·dS⟩, multiplied out so that it forms no matrix."""
        X, S, dX, dS = self.X.ravel(), self.S.ravel(), self.dX.ravel(), self.dS.ravel()
        return X.dot(S) + primal * dX.dot(S) + dual * (X.dot(dS) + primal * dX.dot(dS))

    def moved(self, primal: float, dual: float) -> tuple[Array, Array, Array, Array]:
        X, S = self.X + primal * self.dX, self.S + dual * self.dS
        return X, S, cholesky(X), cholesky(S)


def path(program: Program, start: Point, shift: float, floor: float = 0) -> Iterator[Iterate]:
    """Follow the central path down to μ = ``floor``, yielding each iterate until rounding stops progress.

    ``start`` has positive definite multipliers, and adding ``shift`` to its slacks makes them so too.
    The caller decides when an iterate is good enough.
    """
    return refreshed(_path, program, start, shift, floor)


def refreshed(
    follow: Callable[[Program, Point, float, float], Iterator[Iterate]],
    program: Program,
    start: Point,
    shift: float,
    floor: float,
) -> Iterator[Iterate]:
    """The iterates of a method, which starts again from where it is whenever y has shrunk by much.

    A method adds up the steps of its slacks, since that keeps their small eigenvalues. So they hold the
    rounding of the largest y on the way, and after a wide detour would no longer be the slacks of y at all.
    A curved row's slack is a variable of its own, whose error is measured at every step.
    """
    can_restart = not (program.rows and program.rows.curves)
    iterates, largest = follow(program, start, shift, floor), 0.0
    with suppress(np.linalg.LinAlgError, StopIteration):
        for _ in range(MOST_STEPS):
            iterate = next(iterates)
            size = max(1.0, float(np.abs(iterate.point.y).max(initial=0)))
            if can_restart and largest > _MOST_SHRINKAGE * size:
                shift = _shift_inside(program, iterate)
                iterates, largest = follow(program, iterate.point, shift, floor), 0.0
                iterate = next(iterates)
            largest = max(largest, size)
            yield iterate


def _shift_inside(program: Program, iterate: Iterate) -> float:
    """The iterate's shift or, if its true slacks have left their cones, one that puts them well inside."""
    least = program.least_slack(iterate.point.y)
    return iterate.shift if least + iterate.shift > 0 else -2 * least


def _path(program: Program, start: Point, shift: float, floor: float) -> Iterator[Iterate]:
    y, x, scalars = start.y, start.x, scalars_of(program)
    cones = [_Cone(A, y, X, shift) for A, X in zip(program.inequalities, start.X, strict=True)]
    s, copies = program.scalar_slacks(y) + shift, program.sign_weights
    degree, mu, centred = program.degree, -1.0, False
    keep_freed_memory()
    while True:
        gradient, hessian, reaches = _objective(program, y)
        excess = scalars.linearise(y, x, s, shift)
        reaches += scalars.reaches
        residual = gradient - sum(cone.A.measure(cone.X) for cone in cones)
        scalars.add_to(residual, -x)
        gap = x.dot(s) + sum(np.vdot(cone.X, cone.S) for cone in cones)
        slack_error = shift * (x.sum() + sum(cone.X.trace() for cone in cones)) if shift else 0
        error = float(abs(gap) + slack_error + scalars.error + abs(residual).dot(abs(y)))
        if not 0 < error < DIVERGED:
            return
        point = Point(y, [cone.X for cone in cones], x)
        yield Iterate(point, error, max(shift, scalars.violation), mu == floor, centred)

        schur = np.asarray(sum((cone.linearise(y, shift) for cone in cones), hessian))
        ratio = x / s
        scalars.factor(schur, ratio)
        # The predictor aims at μ = 0, and its progress sets the step's own μ. As in a cone, ``known`` is
        # the part of x + dx that does not depend on dy.
        mu, known, reach = 0.0, ratio * excess, 1.0
        for predictor in (True, False):
            right = sum(cone.aim(mu, mu > floor) for cone in cones) - gradient
            scalars.add_to(right, known)
            dy = scalars.solve(right)
            change = scalars.along(dy)
            ds, dx = change - excess, known - x - ratio * change
            limits = [cone.direct(dy, shift, predictor) for cone in cones]
            if len(x):
                limits.append((_longest_scalar_step(x, dx), _longest_scalar_step(s, ds)))
            primal, dual = (min(1.0, reach * min(side)) for side in zip(*limits, strict=True))
            for trusted in reaches:
                primal = dual = min(primal, dual, trusted(dy))
            if predictor:
                left = (x + primal * dx).dot(s + dual * ds) + sum(c.gap_after(primal, dual) for c in cones)
                mu = max(floor, abs(gap) / degree * min(1.0, left / gap) ** 2)
                known = (mu * copies + x * excess - (dx * ds if mu > floor else 0)) / s
                reach = _LEAST_REACH + (_MOST_REACH - _LEAST_REACH) * min(primal, dual)
        primal, dual = _move(cones, primal, dual)
        centred = mu == floor and primal == dual == 1 and scalars.decrement(dy) < _CENTRED * floor
        y, x, s, shift = y + dual * dy, x + primal * dx, s + dual * ds, shift * (1 - dual)


def _longest_scalar_step(values: Array, changes: Array) -> float:
    """``longest_step`` for positive numbers. On a few, Python's ``min`` is quicker than NumPy's."""
    return -1 / min(-1 / LONGEST_STEP, *(changes / values).tolist())


def _move(cones: list[_Cone], primal: float, dual: float) -> tuple[float, float]:
    """Take the step, shortened if rounding or an estimated length would leave a cone."""
    for share in (1, 0.9, 0.5):
        with suppress(np.linalg.LinAlgError):
            moved = [cone.moved(share * primal, share * dual) for cone in cones]
            for cone, new in zip(cones, moved, strict=True):
                cone.X, cone.S, cone.root_X, cone.root_S = new
            return share * primal, share * dual
    raise np.linalg.LinAlgError


def _objective(program: Program, y: Array) -> tuple[Array, Array | float, list[Callable[[Array], float]]]:
    """The objective's gradient and Hessian, and how far each of its curves can be trusted along a step."""
    gradient, reaches = program.cost, []
    hessian: Array | float = 0.0
    for curve in program.curves:
        near = curve.expand(y, np.ones(1))
        gradient, hessian = gradient + near.jacobian[0], hessian + near.hessian
        reaches.append(near.reach)
    return gradient, hessian, reaches
