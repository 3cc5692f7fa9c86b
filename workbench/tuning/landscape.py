"""The number of iterations as a function of unconstrained variables, with its gradient.

τ depends on γ and W only through W̃ = γW. So the variables are the changes from a start: in W̃'s weights, in
Z's along the directions that keep its diagonal at 2 or its trace at 2n, in H, and in log α. Z ⪰ W constrains
nothing, since it is restored at the end by dividing W̃ into γ and W. Another trace would add nothing: by (14)
it rescales α.
"""

import math

import numpy as np

from workbench.analysis.gradient import Sensitivity
from workbench.analysis.rate import LEAST_TAU, Rate
from workbench.analysis.step import Matrices
from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.core.pattern import Pattern
from workbench.tuning.scaling import alpha_range
from workbench.tuning.settings import Settings
from workbench.tuning.unknowns import Unknowns, ordered_twins

MOST_WEIGHTS = 2500
_ACROSS = 0.25
"""The unit of W̃'s own moves, against those in which it follows Z. With an unrestricted operator, τ has a
narrow valley along W̃ = Z, which BFGS follows several times faster in these coordinates."""
_WORST_Z = 1e5
"""The largest λₙ(Z)/λ₂(Z). At a singular Z, no multiple of W̃ would lie below it."""
_PENALTY = 3.0
"""The price of each e-fold by which a condition number is too large."""
_SINGULAR = 1e-10
"""A λ₂/λₙ below this counts as 0."""
_NUDGE = 0.03
"""How far from the start a descent begins."""
_LARGEST_LOG = 50
"""A wild trial's change in log α is cut to this, which is out of range and does not overflow."""


class Landscape:
    """log(−1/log τ), the logarithm of the iterations per e-fold, plus exact penalties on ill conditioning."""

    def __init__(
        self,
        pattern: Pattern,
        start: Rate,
        sensitivity: Sensitivity,
        settings: Settings,
        max_condition: float,
    ) -> None:
        self._sensitivity, self._max_condition = sensitivity, max_condition
        self._alphas = alpha_range([*start.operators, *start.forward]) if settings.alpha is None else None
        twins = ordered_twins(pattern, (tuple(each.forms()) for each in start.operators), settings.hosts)
        self._unknowns = unknowns = Unknowns.of(pattern, twins, settings.diagonal, settings.hosts)
        self._weights = weights = unknowns.weights
        limits.require_within(
            weights.count, MOST_WEIGHTS, "weights to tune", "Use a sparser pattern, or one with more twins"
        )

        # The start.
        self._gamma, self._alpha, self._K = start.gamma, start.alpha, start.design.K
        self._w = weights.read(weights.w_pairs, start.gamma * start.design.W)
        self._z = weights.read(weights.z_pairs, start.design.Z)
        self._h = unknowns.by_feed(start.design.H)

        # Orthonormal directions in which Z and H may move. W̃ follows Z on the edges that they share.
        self._z_moves = np.linalg.qr(weights.z_map[1].T)[0]
        self._h_moves = np.linalg.qr(unknowns.h_map[1].T)[0]
        is_same_edge = (weights.w_pairs[:, None] == weights.z_pairs).all(axis=2)
        self._follows = start.gamma * is_same_edge @ self._z_moves

        # Where each kind of variable is. A free log α is the last.
        self._of_w = slice(0, len(weights.w_pairs))
        self._of_z = slice(self._of_w.stop, weights.count)
        self._of_h = slice(weights.count, weights.count + self._h_moves.shape[1])
        self.size = self._of_h.stop + (1 if self._alphas else 0)

    def near_start(self) -> Array:
        """A seeded point beside the start, which itself lies on a kink wherever γW = Z."""
        x = np.random.default_rng(0).normal(0, _NUDGE / math.sqrt(self.size), self.size)
        for share in (1, 0.1, 0.01):
            value, _ = self(share * x)
            if value < math.inf:
                return share * x
        return 0 * x

    def matrices(self, x: Array) -> tuple[Array, Array, Array, float]:
        """W̃, Z, H and α."""
        weights, own, shared = self._weights, x[self._of_w], x[self._of_z]
        W = weights.matrix(weights.w_pairs, self._w + _ACROSS * self._gamma * own + self._follows @ shared)
        Z = weights.matrix(weights.z_pairs, self._z + self._z_moves @ shared)
        if weights.diagonal == "equal":
            np.fill_diagonal(Z, 2)
        H = self._unknowns.h_matrix(self._h + self._h_moves @ x[self._of_h])
        alpha = self._alpha * math.exp(min(x[-1], _LARGEST_LOG)) if self._alphas else self._alpha
        return W, Z, H, alpha

    def __call__(self, x: Array) -> tuple[float, Array]:
        W, Z, H, alpha = self.matrices(x)
        w_excess, w_excess_slope = _excess(W, self._max_condition)
        z_excess, z_excess_slope = _excess(Z, _WORST_Z)
        outside = math.inf, np.zeros_like(x)
        if w_excess + z_excess == math.inf:
            return outside
        if self._alphas and not self._alphas[0] / 10 < alpha < 10 * self._alphas[1]:
            return outside
        try:
            slope = self._sensitivity.at(Matrices(W, Z, H, self._K), alpha)
        except (SolverError, np.linalg.LinAlgError):
            return outside
        if slope.tau >= 1:
            return outside
        tau = max(slope.tau, LEAST_TAU)
        chain = -1 / (tau * math.log(tau)) if tau > LEAST_TAU else 0.0  # The value's derivative in τ.
        gradient = self._in_variables(
            chain * slope.W + _PENALTY * w_excess_slope,
            chain * slope.Z + _PENALTY * z_excess_slope,
            chain * slope.H,
            chain * slope.log_alpha,
        )
        return -math.log(-math.log(tau)) + _PENALTY * (w_excess + z_excess), gradient

    def _in_variables(self, in_W: Array, in_Z: Array, in_H: Array, in_log_alpha: float) -> Array:
        """A gradient in the variables, from those in what `matrices` makes of them."""
        weights = self._weights
        w = weights.derivative(weights.w_pairs, in_W)
        z = weights.derivative(weights.z_pairs, in_Z)
        h = self._unknowns.by_feed(in_H / weights.sizes[weights.twins, None])
        parts = [_ACROSS * self._gamma * w, z @ self._z_moves + w @ self._follows, h @ self._h_moves]
        if self._alphas:
            parts.append(np.array([in_log_alpha]))
        return np.concatenate(parts)


def _excess(matrix: Array, bound: float) -> tuple[float, Array | float]:
    """max(0, log(λₙ/λ₂) − log bound) and its gradient. It is infinite unless λ₂ > 0."""
    # Moving the eigenvalue of 1 to the mean of the others leaves the extremes alone.
    n = len(matrix)
    values, vectors = np.linalg.eigh(matrix + matrix.trace() / (n * (n - 1)))
    if values[0] <= _SINGULAR * abs(values[-1]):
        return math.inf, 0.0
    if values[-1] <= bound * values[0]:
        return 0.0, 0.0
    low, high = (np.outer(vectors[:, k], vectors[:, k]) / values[k] for k in (0, -1))
    return math.log(values[-1] / values[0] / bound), high - low
