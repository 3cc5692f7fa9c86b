"""The number of iterations as a function of unconstrained variables, with its gradient.

τ depends on γ and W only through W̃ = γW, so the variables are the weights of W̃, the weights of Z along
the directions that keep its diagonal at 2, and log α. Z ⪰ W constrains nothing: it is restored at the end
by dividing W̃ into γ and W. A diagonal other than 2 would add nothing either, since by (14) it rescales α.
"""

import math
from collections.abc import Sequence

import numpy as np

from workbench.analysis.gradient import Sensitivity
from workbench.analysis.rate import Rate
from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.core.twins import numbered
from workbench.design.weights import Weights

MOST_WEIGHTS = 2500
ALPHAS = (1e-6, 1e6)
_LEAST_TAU = 1e-6
"""Below this, one iteration does all that anyone asks."""
_WORST_Z = 1e5
"""The largest λₙ(Z)/λ₂(Z). At a singular Z, no multiple of W̃ would lie below it."""
_PENALTY = 3.0


def symmetry(pattern: Pattern, operators: Sequence[OperatorClass]) -> Array:
    """Twins of the pattern that also have the same class, and their Z neighbours on the same sides."""
    earlier = np.tril(pattern.z_mask)
    forms = (tuple(operator.forms()) for operator in operators)
    return numbered(zip(pattern.twins, forms, map(bytes, earlier), map(bytes, earlier.T), strict=True))


class Landscape:
    """log(−1/log τ), the logarithm of the iterations per e-fold, plus exact penalties on ill conditioning."""

    def __init__(
        self,
        pattern: Pattern,
        twins: Array,
        sensitivity: Sensitivity,
        alpha: float | None,
        max_condition: float,
    ) -> None:
        self.sensitivity, self.alpha, self.max_condition = sensitivity, alpha, max_condition
        self.weights = weights = Weights.of(pattern, 0, twins)
        limits.require_within(
            weights.count, MOST_WEIGHTS, "weights to tune", "Use a sparser pattern, or one with more twins"
        )
        self._edges = len(weights.w_pairs)
        self._offset, moves = weights.z_map
        self._moves = np.linalg.qr(moves[self._edges :].toarray().T)[0]

    def variables(self, start: Rate) -> Array:
        """The point of a start, averaged over twins."""
        weights, design = self.weights, start.design
        w = weights.read(weights.w_pairs, start.gamma * design.W)
        z = (weights.read(weights.z_pairs, design.Z) - self._offset) @ self._moves
        return np.concatenate([w, z, [math.log(start.alpha)] * (self.alpha is None)])

    def matrices(self, x: Array) -> tuple[Array, Array, float]:
        """W̃, Z and α."""
        weights, edges = self.weights, self._edges
        Z = weights.matrix(weights.z_pairs, self._offset + self._moves @ x[edges : weights.count])
        np.fill_diagonal(Z, 2)
        return weights.matrix(weights.w_pairs, x[:edges]), Z, self.alpha or math.exp(min(x[-1], 50))

    def __call__(self, x: Array) -> tuple[float, Array]:
        W, Z, alpha = self.matrices(x)
        (w_excess, in_W), (z_excess, in_Z) = _excess(W, self.max_condition), _excess(Z, _WORST_Z)
        outside = math.inf, np.zeros_like(x)
        if w_excess + z_excess == math.inf or not (self.alpha or ALPHAS[0] < alpha < ALPHAS[1]):
            return outside
        try:
            slope = self.sensitivity.at(W, Z, alpha)
        except (SolverError, np.linalg.LinAlgError):
            return outside
        if slope.tau >= 1:
            return outside
        tau = max(slope.tau, _LEAST_TAU)
        chain = -1 / (tau * math.log(tau)) if tau > _LEAST_TAU else 0.0
        weights = self.weights
        gradient = [
            weights.derivative(weights.w_pairs, chain * slope.W + _PENALTY * in_W),
            weights.derivative(weights.z_pairs, chain * slope.Z + _PENALTY * in_Z) @ self._moves,
            [chain * slope.log_alpha] * (self.alpha is None),
        ]
        return -math.log(-math.log(tau)) + _PENALTY * (w_excess + z_excess), np.concatenate(gradient)


def _excess(K: Array, bound: float) -> tuple[float, Array | float]:
    """max(0, log(λₙ/λ₂) − log bound) and its gradient. It is infinite unless K is positive definite on 1⊥."""
    # Moving the eigenvalue of 1 to the mean of the others leaves the extremes alone.
    values, vectors = np.linalg.eigh(K + K.trace() / (len(K) * (len(K) - 1)))
    if values[0] <= 1e-10 * abs(values[-1]):
        return math.inf, 0.0
    if values[-1] <= bound * values[0]:
        return 0.0, 0.0
    low, high = (np.outer(vectors[:, k], vectors[:, k]) / values[k] for k in (0, -1))
    return math.log(values[-1] / values[0] / bound), high - low
