"""The inequality that holds a design's τ_z below a bound, in cvxpy, for a fixed γ and α.

With α absorbed in the operators, a step starts from v = u + Sx, where S = I − L. As in `pivot`, τ_z is at
most 1 − t if for all x, u and y with Σvᵢ = 0 and y_p = 0, for any one p,

    F = 2⟨v, x⟩ − γxᵀWx + 2√t⟨v, y⟩ + γyᵀWy − Σ λQ  ≥  0.

F is linear in (W, Z, λ). The condition Σvᵢ = 0 goes if g·Σvᵢ is added to F, where g is any linear form in x,
u and y. So that one product is all that is not linear, and it involves Z only through S's column sums.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.core.operators import OperatorClass
from workbench.tuning.centred import Centred
from workbench.tuning.unknowns import basis_rows


class RateInequality:
    """The matrices of the forms, on a basis of every x, of y, and of each u's part that is free.

    The u of a `pivot` is left out: with g = (s − 2)x_p and the multiplier s on its class, it cancels.
    """

    def __init__(
        self, operators: Sequence[OperatorClass], gain: float, gamma: float, alpha: float, pivot: int | None
    ) -> None:
        self._classes = [Centred.of(operator, 1 / alpha) for operator in operators]
        self._gain, self._gamma, self._pivot, n = gain, gamma, pivot, len(operators)
        is_free = [bool(each.forms) for each in self._classes]
        others = np.arange(n) != (pivot or 0)
        common, differences, self._y, w = basis_rows([True], others, others, is_free)
        # Each direction is scaled so that F is of size 1 along it, however α scales the operators.
        strength = max(sum(each.slope for each in self._classes), gain)
        steepness = np.sqrt([1 + each.slope for each in self._classes])[:, None]
        self._x = (common / math.sqrt(min(strength, 1)) + differences) / steepness
        self._w = np.sqrt([each.size for each in self._classes])[:, None] * w
        slopes = np.array([each.slope for each in self._classes]) * (np.arange(n) != pivot)
        self._u = slopes[:, None] * self._x + self._w
        self.order = self._x.shape[1]
        self._class_forms = np.array(
            [
                np.outer(xx * point + wx * value, point) + ww * np.outer(value, value)
                for each, point, value in zip(self._classes, self._x, self._w, strict=True)
                for xx, wx, ww in each.forms
            ]
        ).reshape(-1, self.order**2)

    def _v(self, Z: Any) -> Any:
        import cvxpy as cp

        n = len(self._x)
        return self._u + cp.multiply(np.tril(np.ones((n, n))) - np.eye(n) / 2, Z) @ self._x

    def total(self, Z: Any) -> Any:
        """The linear form Σvᵢ."""
        return np.ones(len(self._x)) @ self._v(Z)

    def form(self, W: Any, Z: Any, g: Array | float = 0) -> Any:
        """A matrix whose symmetric part is F + g·Σvᵢ, for a fixed g and with new variables for the λ.

        It names W and Z once each, since cvxpy takes longer to read it than the solver does to solve.
        """
        import cvxpy as cp

        x, y = self._x, self._y
        F = (2 * (x + math.sqrt(self._gain) * y) + g).T @ self._v(Z) + self._gamma * (y + x).T @ W @ (y - x)
        if len(self._class_forms):
            multipliers = cp.Variable(len(self._class_forms), nonneg=True)
            F = F - cp.reshape(multipliers @ self._class_forms, F.shape, order="C")
        return F

    def with_multiplier(self, W: Any, Z: Any, s: float) -> Any:
        """F + g·Σvᵢ where there is a pivot. At the best s it is exact."""
        assert self._pivot is not None
        x_p, mu = self._x[self._pivot], self._classes[self._pivot].slope
        return self.form(W, Z, (s - 2) * x_p) + s * mu * np.outer(x_p, x_p)

    def near(self, W: Any, Z: Any, g: Any, at: tuple[Array, Array]) -> Any:
        """A matrix that is positive semidefinite only if F + g·Σvᵢ is, and is linear in g too.

        The product is expanded `at` some g and Σvᵢ. What is left, the product of their changes a and b, is
        at least −(a − b)²/4, and that square joins as a Schur complement.
        """
        import cvxpy as cp

        a, b = g - at[0], self.total(Z) - at[1]
        linear = self.form(W, Z, at[0]) + _outer(a, at[1])
        rest = cp.reshape(a - b, (self.order, 1), order="C") / 2
        return cp.bmat([[linear, rest], [rest.T, np.ones((1, 1))]])

    def with_total(self, W: Any, Z: Any, g: Any, total: Array) -> Any:
        """F + g·Σvᵢ for the designs whose Σvᵢ is `total`."""
        return self.form(W, Z) + _outer(g, total)


def _outer(left: Any, right: Any) -> Any:
    import cvxpy as cp

    return cp.reshape(left, (left.size, 1), order="C") @ cp.reshape(right, (1, right.size), order="C")


def semidefinite(matrix: Any, shortfall: Any = 0) -> Any:
    """The constraint that a matrix's symmetric part has no eigenvalue below −`shortfall`."""
    return matrix + shortfall * np.eye(matrix.shape[0]) >> 0
