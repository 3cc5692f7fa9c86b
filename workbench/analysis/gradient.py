"""τ and its exact gradient in W̃ = γW, Z and α, for a search that solves many nearby PEPs.

By the envelope theorem, the gradient is that of the Lagrangian at the optimal vectors and multipliers:

    ‖v − W̃x‖² − τ‖v‖² + Σ λ_ik form_ik(x_i, u_i),    with u = (v + Lx − x)/α.

In the z iteration's norm the first two terms are (1 − τ) vᵀW̃⁺v − 2⟨v, x⟩ + xᵀW̃x. Where the worst case is
not unique τ has a kink, and this is one of its subgradients.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from workbench.analysis import bound, inequality
from workbench.analysis.step import Matrices, Step
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.core.operators import OperatorClass, only_slope
from workbench.solvers import interior
from workbench.solvers.program import Program

_WARM_GAP = 3e-3
"""The gap, relative to 1 − τ, of the iterate from which the next solve starts."""
_MOST_WARM_STEPS = 12


class Slope(NamedTuple):
    """τ, and its derivatives: symmetric matrices for W̃ and for Z off its diagonal, and a number for log α."""

    tau: float
    W: Array
    Z: Array
    log_alpha: float


class Sensitivity:
    """Solves PEPs at γ = 1 for one list of operators, each from a point on the path of the one before."""

    def __init__(self, operators: Sequence[OperatorClass], form: str, accuracy: float = 1e-5) -> None:
        self.operators, self.form, self.accuracy = operators, form, accuracy
        self._forms = [
            np.array([form[1:] for form in operator.forms()], dtype=float) for operator in operators
        ]
        self._linear = {i: slope for i, slope in enumerate(map(only_slope, operators)) if slope is not None}
        self._warm: interior.Iterate | None = None

    def at(self, W: Array, Z: Array, alpha: float) -> Slope:
        """The slope at matrices that are positive definite on 1⊥, where Z has the diagonal 2."""
        L = -np.tril(Z, -1)
        step = Step(Matrices(W, L), self.operators, self.form, alpha, reduce=True)
        point = self._solve(inequality.fixed_step(step, 1)).point
        tau, (v, x, u) = 1 + float(point.y[0]), step.witness(point.X[0])
        if self.form == "z":
            dual = np.linalg.solve(W + W[0, 0] / len(W), v)
            in_W, in_x = x @ x.T - (1 - tau) * dual @ dual.T, 2 * (W @ x - v)
        else:
            after = v - W @ x
            in_W, in_x = -after @ x.T - x @ after.T, -2 * W @ after
        _, ux, uu = np.array(
            [m @ f for m, f in zip(step.multipliers(point.y[1:]), self._forms, strict=True)]
        ).T
        in_u = ux[:, None] * x + 2 * uu[:, None] * u
        for i in sorted(
            self._linear, reverse=True
        ):  # Here u = μx has no multiplier, and x's stationarity serves.
            in_u[i] = (alpha * in_x[i] + L[:, i] @ in_u) / (1 + alpha * self._linear[i])
        in_Z = np.tril(in_u @ x.T, -1) / (-2 * alpha)
        return Slope(tau, in_W, in_Z + in_Z.T, -float(np.vdot(in_u, u)))

    def _solve(self, program: Program) -> interior.Iterate:
        warm = self._warm
        if warm and (warm.point.y.shape, warm.point.X[0].shape) == (
            program.cost.shape,
            program.inequalities[0].constant.shape,
        ):
            shift = bound.definite_shift(program, warm.point.y, warm.shift + 1e-2 * warm.gap)
            if shift < 30 * warm.gap and (
                found := self._follow(program, (warm.point, shift), _MOST_WARM_STEPS)
            ):
                return found
        if found := self._follow(program, bound.cold_start(program), interior.MOST_STEPS):
            return found
        raise SolverError("The interior-point method did not converge.")

    def _follow(self, program: Program, start: tuple, most: int) -> interior.Iterate | None:
        for steps, iterate in enumerate(interior.path(program, *start)):
            size = max(
                abs(iterate.point.y[0]) * min(1, 3 * abs(1 + iterate.point.y[0])), 1e-9 / self.accuracy
            )
            if steps and iterate.gap > _WARM_GAP * size:
                self._warm = iterate
            if iterate.gap < self.accuracy * size:
                return iterate
            if steps == most:
                break
        return None
