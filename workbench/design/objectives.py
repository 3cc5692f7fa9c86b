"""The four spectral objectives of §5.1. Each is minimised.

An objective is any function `(W, Z) -> cvxpy expression`. These also state themselves as eigenvalue
bounds (`_goal`), which lets the SDP merge twins and use the low-rank interior-point method.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from workbench.core import checks, extensions
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError, warn
from workbench.core.graphs import complement_basis

Objective: TypeAlias = Callable[[Any, Any], Any]

_LEAST_WEIGHT = 1e-8
"""Beside a weight of 1, a smaller one than this is lost in the solver's gap."""


class Bound(NamedTuple):
    """The inequality w·W + z·Z + (shift + level·t)·I ⪰ 0 on 1⊥, for a scalar variable t."""

    w: float = 0
    z: float = 0
    shift: float = 0
    level: float = 0


class Goal(NamedTuple):
    """Σ cost·t over the `levels`, each t with its bounds, plus the weighted traces of W⁻¹ and Z⁻¹."""

    levels: tuple[tuple[float, tuple[Bound, ...]], ...] = ()
    inverse_w: float = 0
    inverse_z: float = 0

    def plus(self, weight: float, other: "Goal") -> "Goal":
        return Goal(
            self.levels + tuple((weight * cost, bounds) for cost, bounds in other.levels),
            self.inverse_w + weight * other.inverse_w,
            self.inverse_z + weight * other.inverse_z,
        )


@dataclass(frozen=True)
class _Weighted(ABC):
    """β_W f(W) + β_Z f(Z), for a function f of the eigenvalues on 1⊥."""

    beta_w: float = 1
    beta_z: float = 1

    def __post_init__(self) -> None:
        for name in ("beta_w", "beta_z"):
            object.__setattr__(self, name, checks.number(getattr(self, name), name))
        if self.beta_w == self.beta_z == 0:
            raise InputError("beta_w and beta_z are both 0. Make at least one positive.")
        smaller, larger = sorted((self.beta_w, self.beta_z))
        if 0 < smaller < _LEAST_WEIGHT * larger:
            warn(
                f"The weight {smaller:g} is too small beside {larger:g} for the solver to resolve, so a "
                "design may ignore its term. Make it 0, and give that term as tie_break."
            )

    def __call__(self, W: Any, Z: Any) -> Any:
        weighted = (self.beta_w, W), (self.beta_z, Z)
        return sum(beta * self._expression(on_complement(matrix)) for beta, matrix in weighted if beta)

    def value(self, design: Design) -> float:
        """The objective's value at a design."""
        w, z = (self._of_spectrum(np.linalg.eigvalsh(matrix)[1:]) for matrix in (design.W, design.Z))
        return float(self.beta_w * w + self.beta_z * z)

    def _goal(self, n: int) -> Goal:
        """The objective up to a positive factor."""
        top, goal = max(self.beta_w, self.beta_z), Goal()
        for beta, w, z in ((self.beta_w, 1, 0), (self.beta_z, 0, 1)):
            if beta:
                goal = goal.plus(beta / top, self._term(w, z, n))
        return goal

    @abstractmethod
    def _of_spectrum(self, values: Array) -> float:
        """f at the eigenvalues on 1⊥, in increasing order."""

    @abstractmethod
    def _expression(self, matrix: Any) -> Any:
        """f in cvxpy, for a matrix that is `on_complement`."""

    @abstractmethod
    def _term(self, w: float, z: float, n: int) -> Goal:
        """f(w·W + z·Z), where one of w and z is 1 and the other 0."""


class Fiedler(_Weighted):
    """The objective that maximises algebraic connectivity: −`beta_w`·λ₂(W) − `beta_z`·λ₂(Z).

    λ₂ is the least eigenvalue but the zero one. The weights default to 1, and one of them may be 0.
    `value(design)` evaluates the objective. Calling it on `(W, Z)` gives its cvxpy expression, for use in a
    function of your own.
    """

    def _of_spectrum(self, values: Array) -> float:
        return -values[0]

    def _expression(self, matrix: Any) -> Any:
        import cvxpy as cp

        return -cp.lambda_min(matrix)

    def _term(self, w: float, z: float, n: int) -> Goal:
        return Goal(((-1, (Bound(w, z, level=-1),)),))


class Slem(_Weighted):
    """The objective of fastest mixing: `beta_w`·s(W) + `beta_z`·s(Z).

    s(W) = max(1 − λ₂/2, λₙ/2 − 1) is the second-largest eigenvalue magnitude of I − W/2. The weights, `value`
    and calling it are as for `Fiedler`.
    """

    def _of_spectrum(self, values: Array) -> float:
        return np.abs(1 - values / 2).max()

    def _expression(self, matrix: Any) -> Any:
        import cvxpy as cp

        return cp.maximum(1 - cp.lambda_min(matrix) / 2, cp.lambda_max(matrix) / 2 - 1)

    def _term(self, w: float, z: float, n: int) -> Goal:
        return Goal(((1, (Bound(w, z, -2, 2), Bound(-w, -z, 2, 2))),))


class Resistance(_Weighted):
    """The objective of least total effective resistance: `beta_w`·r(W) + `beta_z`·r(Z).

    r(W) = (1/λ₂ + … + 1/λₙ)/n. The weights, `value` and calling it are as for `Fiedler`.
    """

    def _of_spectrum(self, values: Array) -> float:
        return (1 / values).sum() / (len(values) + 1)

    def _expression(self, matrix: Any) -> Any:
        import cvxpy as cp

        # matrix_frac makes one Schur block, where tr_inv makes n of them.
        return cp.matrix_frac(np.eye(matrix.shape[0]), matrix) / (matrix.shape[0] + 1)

    def _term(self, w: float, z: float, n: int) -> Goal:
        return Goal((), w / n, z / n)


@dataclass(frozen=True)
class Difference:
    """The objective that brings W closest to Z: the spectral norm ‖Z − W‖.

    Calling it on `(W, Z)` gives its cvxpy expression, for use in a function of your own.
    """

    def __call__(self, W: Any, Z: Any) -> Any:
        import cvxpy as cp

        return cp.lambda_max(on_complement(Z - W))

    def value(self, design: Design) -> float:
        """The objective's value at a design."""
        return float(np.abs(np.linalg.eigvalsh(design.Z - design.W)).max())

    def _goal(self, n: int) -> Goal:
        return Goal(((1, (Bound(1, -1, level=1),)),))


OBJECTIVES: dict[str, Objective] = {
    "fiedler": Fiedler(),
    "slem": Slem(),
    "resistance": Resistance(),
    "difference": Difference(),
}


def on_complement(matrix: Any) -> Any:
    """A Laplacian in an orthonormal basis of 1⊥, and so without its zero eigenvalue.

    A cvxpy expression remembers the Laplacian as `whole`, which is far quicker to read than these products.
    """
    basis = complement_basis(np.ones(matrix.shape[0]))
    projected = basis.T @ matrix @ basis
    symmetric = (projected + projected.T) / 2
    if not isinstance(symmetric, np.ndarray):
        symmetric.whole = matrix
    return symmetric


def resolve_objective(objective: Any) -> Objective:
    """The function that a name, an objective object or its class stands for."""
    found = extensions.find("objective", objective, OBJECTIVES) if isinstance(objective, str) else objective
    if isinstance(found, type):
        found = found()
    if not callable(found):
        raise InputError(
            f"The objective must be a function (W, Z) -> cvxpy expression or one of {', '.join(OBJECTIVES)}, "
            f"not {found!r}."
        )
    return found


def goal_of(objective: Any, n: int) -> Goal | None:
    """A built-in objective as eigenvalue bounds. Any other function, a subclass included, has none."""
    return objective._goal(n) if type(objective) in (Fiedler, Slem, Resistance, Difference) else None
