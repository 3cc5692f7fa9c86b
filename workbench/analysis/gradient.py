"""τ and its exact gradient in W̃ = γW, Z, H and α, for a search that solves many nearby PEPs.

By the envelope theorem, the gradient is that of the Lagrangian at the optimal vectors and multipliers:

    ‖v − W̃x‖² − τ‖v‖² + Σ λ_ik form_ik(x_i, u_i),    with u = (v + Lx − x)/α − Hb.

In the z iteration's norm the first two terms are (1 − τ) vᵀW̃⁺v − 2⟨v, x⟩ + xᵀW̃x. Where the worst case is
not unique τ has a kink, and this is one of its subgradients.
"""

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from workbench.analysis import bound, inequality
from workbench.analysis.step import Matrices, Step
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.core.operators import OperatorClass
from workbench.solvers import interior, precise
from workbench.solvers.program import Point, Program

_WARM_GAP = 3e-3
"""The gap, relative to 1 − τ, of the iterate from which the next solve starts."""
_LEAST_WARM_SHIFT, _MOST_WARM_SHIFT = 1e-2, 30
"""The shift of a warm start, in units of its gap. One that needs more is no better than a cold start."""
_MOST_WARM_STEPS = 12
_SMOOTHING = 1e-3
"""The gap, relative to 1 − τ, at which a slope near τ = 1 is taken."""
_LEAST_CHEAP_GAP = 1e-7
"""Below this gap, only the precise method finds the central path."""
_MOST_CENTRING_STEPS = 50


class Slope(NamedTuple):
    """τ, and its derivatives: symmetric matrices for W̃ and Z, a matrix for H, and a number for log α."""

    tau: float
    W: Array
    Z: Array
    H: Array
    log_alpha: float


class Sensitivity:
    """Solves PEPs at γ = 1 for one list of operators, each from a point on the path of the one before."""

    def __init__(
        self,
        operators: Sequence[OperatorClass],
        form: str,
        accuracy: float = 1e-5,
        forward: Sequence[OperatorClass] = (),
    ) -> None:
        self.classes, self.form, self.accuracy = (*operators, *forward), form, accuracy
        self._forms = [
            np.array([form[1:] for form in operator.forms()], dtype=float) for operator in operators
        ]
        self._warm: interior.Iterate | None = None

    def at(self, design: Matrices, alpha: float) -> Slope:
        """The slope at a W̃ and a Z that are positive definite on 1⊥."""
        step = Step(design, self.classes, self.form, alpha, reduce=True)
        point, gamma, square = self._solve(step)
        W, n, order, gain = design.W, len(design.W), step.x.shape[1], -float(point.y[0])
        v, x, u = step.witness(point.X[0][:order, :order])
        x, u, b = x[:n], u[:n], u[n:]
        # The objective's derivatives, with the step written out, as the program may have chosen it.
        ahead = square * W @ x - gamma * v
        if self.form == "z":
            dual = np.linalg.solve(W + W[0, 0] / len(W), v)
            in_W = square * x @ x.T - gain * dual @ dual.T
            in_v, in_x = 2 * (gain * dual - gamma * x), 2 * ahead
        else:
            in_W = ahead @ x.T + x @ ahead.T
            in_v, in_x = 2 * (gain * v - gamma * W @ x), 2 * W @ ahead

        # The forms' derivative in u is α(ν − in_v), where ν is the multiplier of Σ v = 0. Taken from each
        # class's own multipliers it would lose the digits of 1 − τ, so only the last class serves, to find ν.
        last = np.flatnonzero(step.twins == step.twins.max())
        xx, ux, uu = step.multipliers(point.y[-step.used.sum() :])[last[0]] @ self._forms[last[0]]
        by_x, by_u = in_x + 2 * xx * x + ux * u, ux * x + 2 * uu * u
        centre, slope = step.coordinates.centre[step.twins.max()], step.coordinates.slope[step.twins.max()]
        nu = (in_v + (centre * by_x + slope * by_u) * 2 / design.Z[last[0], last[0]])[last].mean(axis=0)
        in_u = alpha * (nu - in_v)
        in_Z = np.tril(in_u @ x.T) / (-2 * alpha)
        in_Z += np.tril(in_Z, -1).T
        return Slope(1 - gain, in_W, in_Z, -in_u @ b.T, -float(np.vdot(in_u, u + design.H @ b)))

    def _solve(self, step: Step) -> tuple[Point, float, float]:
        """A solution, the step that it is for, and what stands for that step's square."""
        return self._from_warm_start(inequality.fixed_step(step, 1)).point, 1, 1

    def _from_warm_start(self, program: Program) -> interior.Iterate:
        start = self._warm_start(program)
        if start and (found := self._follow(program, start, _MOST_WARM_STEPS)):
            return found
        if found := self._follow(program, bound.cold_start(program), interior.MOST_STEPS):
            return found
        raise SolverError("The interior-point method did not converge.")

    def _warm_start(self, program: Program) -> tuple[Point, float] | None:
        """The point kept from the last solve and its shift, unless the program has changed too much."""
        if self._warm is None:
            return None
        point, gap = self._warm.point, self._warm.gap
        if len(point.y) != len(program.cost) or len(point.X[0]) != len(program.inequalities[0].constant):
            return None  # The twins have changed.
        shift = bound.definite_shift(program, point.y, self._warm.shift + _LEAST_WARM_SHIFT * gap)
        return (point, shift) if shift < _MOST_WARM_SHIFT * gap else None

    def _follow(self, program: Program, start: tuple[Point, float], most: int) -> interior.Iterate | None:
        """The first iterate that has ``accuracy`` in both 1 − τ and τ, within ``most`` steps."""
        for steps, iterate in enumerate(interior.path(program, *start)):
            above = iterate.point.y[0]
            size = max(abs(above) * min(1, 3 * abs(1 + above)), bound.GAP / self.accuracy)
            if steps and iterate.gap > _WARM_GAP * size:
                self._warm = iterate
            if iterate.gap < self.accuracy * size:
                return iterate
            if steps == most:
                break
        return None


class SensitivityNearOne(Sensitivity):
    """The slope of τ at the best multiple of W̃, for rates near 1 − ``distance``.

    At a fixed step, τ passes 1 as soon as W̃ passes Z by about 1 − τ, a wall that no search can follow. The
    best step keeps clear of it. The gradient's terms also cancel down to the size of 1 − τ, which they do
    only on the central path, so each solve ends there.
    """

    def __init__(
        self,
        operators: Sequence[OperatorClass],
        form: str,
        distance: float,
        forward: Sequence[OperatorClass] = (),
    ) -> None:
        super().__init__(operators, form, forward=forward)
        self._gap = _SMOOTHING * distance

    def _solve(self, step: Step) -> tuple[Point, float, float]:
        program = inequality.free_step(step)
        start = bound.cold_start(program)
        floor = self._gap / (len(program.cost) + step.x.shape[1])
        method = interior if self._gap > _LEAST_CHEAP_GAP or not precise.affordable(program) else precise
        for iterate in islice(method.path(program, *start, floor), _MOST_CENTRING_STEPS):
            if iterate.centred:
                unit = inequality.step_unit(step)
                _, square, gamma = iterate.point.y[:3]
                return iterate.point, gamma * unit, square * unit**2
        raise SolverError("The interior-point method did not converge.")
