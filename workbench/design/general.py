"""The design SDP through cvxpy, for users' own objectives and constraints."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError, SolverError, WorkbenchError
from workbench.design import spectral
from workbench.design.objectives import Objective, on_complement
from workbench.design.weights import Weights
from workbench.solvers import backends


@dataclass
class Route:
    """Minimises weighted sums of any objectives, followed by the squared distance to ``anchor``."""

    setting: spectral.Setting
    objectives: Sequence[Objective]
    constraints: Callable | None
    anchor: Design

    def __post_init__(self) -> None:
        self.count, self.accuracy = len(self.objectives) + 1, 2e-8
        self.small_weights: tuple[float, ...] = (2e-3, 3e-4, 2e-7)
        self._scales: list[tuple[float, float]] = []

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        import cvxpy as cp

        pattern, c, stieltjes, solver = self.setting
        best, most = spectral.most_connected(pattern, weights, stieltjes)
        c = spectral.with_room(c, most)
        inside = best.copy()  # Shrinking the most connected W leaves room both above c and below Z.
        inside[: len(weights.w_pairs)] *= (c + most) / (2 * most)
        model = Model(weights, c, stieltjes, self.constraints)
        self._scales = self._scales or [
            model.scale(objective, inside, solver) for objective in self.objectives
        ]
        terms = [
            (model.expression(each) - offset) / unit
            for each, (offset, unit) in zip(self.objectives, self._scales, strict=True)
        ]
        terms.append(cp.sum_squares(model.W - self.anchor.W) + cp.sum_squares(model.Z - self.anchor.Z))
        y, total = model.minimise(sum(a * term for a, term in zip(mix, terms, strict=False) if a), solver)
        last = float(terms[len(mix) - 1].value) if len(mix) > 1 and mix[-1] else 0.0
        return _made_valid(weights, y, c, stieltjes, inside, (most - c) / 2), total, last


class Model:
    """W and Z as affine expressions of the edge weights, with (12) and a user's constraints."""

    def __init__(self, weights: Weights, c: float, stieltjes: bool, constraints: Callable | None) -> None:
        import cvxpy as cp

        n = len(weights.twins)
        self.y = cp.Variable(weights.count)
        self.W, self.Z = (
            cp.symmetric_wrap(cp.reshape(_entries(n, pairs) @ cp.hstack([values]), (n, n), order="C"))
            for pairs, values in zip((weights.w_pairs, weights.z_pairs), weights.values(self.y), strict=True)
        )
        self.constraints = [on_complement(self.W) >> c * np.eye(n - 1), on_complement(self.Z - self.W) >> 0]
        if weights.eps:
            self.constraints += [self.y[-1] >= -1, self.y[-1] <= 1]
        if stieltjes:
            self.constraints.append(self.y[: len(weights.w_pairs)] >= 0)
        if constraints is not None:
            self.constraints += self._checked_constraints(constraints)

    def expression(self, objective: Objective) -> Any:
        """An objective's expression, checked to be a convex scalar."""
        import cvxpy as cp

        found, name = self._call(objective, "objective"), _name(objective)
        if isinstance(found, int | float):
            found = cp.Constant(found)
        if not isinstance(found, cp.Expression):
            raise InputError(
                f"The objective {name} returned a {type(found).__name__}. Return the cvxpy expression to "
                "minimise, such as cvxpy.sum_squares(Z - W)."
            )
        if found.size != 1 or found.is_complex():
            raise InputError(f"The objective {name} must be one real number, and its shape is {found.shape}.")
        if not found.is_convex():
            remedy = (
                "To maximise it, return its negative" if found.is_concave() else "Rewrite it in convex atoms"
            )
            raise InputError(
                f"The objective {name} is not convex by cvxpy's rules (its curvature is "
                f"{found.curvature.lower()}), so it cannot be minimised. {remedy}."
            )
        return cp.sum(found)

    def _checked_constraints(self, function: Callable) -> list[Any]:
        import cvxpy as cp

        found = self._call(function, "constraints function")
        listed = list(found) if isinstance(found, list | tuple) else [found]
        for k, constraint in enumerate(listed):
            if not isinstance(constraint, cp.Constraint):
                raise InputError(f"{_name(function)} must return cvxpy constraints, not {constraint!r}.")
            if not constraint.is_dcp():
                raise InputError(
                    f"Constraint {k} of {_name(function)} is not convex by cvxpy's rules. Rewrite it."
                )
        return listed

    def _call(self, function: Callable, role: str) -> Any:
        try:
            return function(self.W, self.Z)
        except WorkbenchError:
            raise
        except Exception as error:
            raise InputError(
                f"The {role} {_name(function)} raised {type(error).__name__}: {str(error).strip()} "
                "(it is called with W and Z, two n × n cvxpy expressions)."
            ) from error

    def scale(self, objective: Objective, inside: Array, solver: str) -> tuple[float, float]:
        """An offset and a unit for an objective, in which the absolute tolerances suit it.

        The unit is how much it varies near ``inside``, if that is far from 1. A large variation may be that
        of a penalty, which is gone at the optimum: then the optimal value is the better guide.
        """
        expression, values = self.expression(objective), []
        for noise in (np.zeros(len(inside)), *np.random.default_rng(0).normal(0, 0.05, (4, len(inside)))):
            self.y.value = inside * (1 + noise) + noise / 10
            with np.errstate(all="ignore"), suppress(ValueError):
                values += [value for value in [expression.value] if value is not None and np.isfinite(value)]
        offset, spread = (float(min(values)), float(np.ptp(values))) if values else (0.0, 0.0)
        if spread <= 1e-13 * abs(offset):
            return offset, abs(offset) or 1.0
        if spread <= 10:
            return offset, min(1.0, 100 * spread)
        optimum = offset + spread * self.minimise((expression - offset) / spread, solver)[1]
        return optimum, float(np.clip(abs(optimum), 1, 10 * spread))

    def minimise(self, expression: Any, solver: str) -> tuple[Array, float]:
        """The optimal variables and value."""
        import cvxpy as cp

        problem = cp.Problem(cp.Minimize(expression), self.constraints)
        if problem.is_mixed_integer():
            raise InputError(
                "The design SDP takes no integer variables. Use sparsest_design or fastest_design."
            )
        try:
            backends.solve_cvxpy(problem, solver)
        except InfeasibleError:
            raise InfeasibleError(
                "The pattern admits designs, but none that satisfies the extra constraints within the "
                "objective's domain. Relax them, or lower c."
            ) from None
        return self.y.value, float(problem.solution.opt_val)


def _made_valid(weights: Weights, y: Array, c: float, stieltjes: bool, inside: Array, room: float) -> Array:
    """Remove a general solver's violation of (12), by the least move towards a point with ``room``."""
    edges = len(weights.w_pairs)
    y = y.copy()
    if stieltjes:
        y[:edges] = np.maximum(y[:edges], 0)
    if weights.eps:
        y[-1] = np.clip(y[-1], -1, 1)
    W, Z = weights.matrices(y)
    lowest = min(np.linalg.eigvalsh(on_complement(W))[0] - c, np.linalg.eigvalsh(on_complement(Z - W))[0])
    violation = max(0, -lowest - 2e-10)
    move = (inside - y) * violation / (violation + room)
    if np.abs(move).max() > 1e-5:
        raise SolverError(f"c = {c:.9g} leaves the solver too little room to be accurate. Lower it slightly.")
    return y + move


def _entries(n: int, edges: Array) -> Any:
    """The sparse map from edge weights to the flattened Laplacian."""
    (i, j), columns = edges.T, np.tile(np.arange(len(edges)), 4)
    rows = np.concatenate([i * n + i, j * n + j, i * n + j, j * n + i])
    return sparse.csr_array((np.repeat([1.0, -1.0], 2 * len(edges)), (rows, columns)), (n * n, len(edges)))


def _name(function: Callable) -> str:
    return repr(getattr(function, "__name__", function))
