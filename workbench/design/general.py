"""The design SDP through cvxpy, for users' functions that the low-rank method does not take."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, SolverError
from workbench.design import spectral
from workbench.design.assembly import none_satisfies
from workbench.design.functions import constraints_at, objective_at
from workbench.design.objectives import Bound, Objective, on_complement
from workbench.design.singular import fill_null_spaces
from workbench.design.weights import Weights
from workbench.solvers import answers, backends, barrier

_LITTLE_ROOM = 1e-3
"""With c this near its largest value, a general solver's tolerances are coarse beside the feasible set."""
_LARGEST_REPAIR = 1e-5
"""The most by which a weight is moved to remove a solver's violation of (12)."""
_VIOLATION = 2e-10
"""A violation of (12) that is left as it is, being well within a design's tolerance."""
_ROUNDING = 1e-13
"""A relative variation of an objective that is only rounding."""
_STEEPEST = 1e7
"""The most that a scaled objective varies. Solvers take a steeper one for unbounded."""
_FINEST_TERM = 1e-5
"""A term that varies by this share of the objective's unit still places the design to about 1e-2."""


@dataclass
class Route:
    """Minimises weighted sums of any objectives, followed by the squared distance to any `anchor()`."""

    setting: spectral.Setting
    objectives: Sequence[Objective]
    constraints: Callable | None
    anchor: Callable[[], Design] | None

    def __post_init__(self) -> None:
        # What `ties.Route` asks. A general solver is less accurate, and each of its solves is dear.
        self.count = len(self.objectives) + (self.anchor is not None)
        self.accuracy, self.longest_skip = 2e-8, 5
        self.small_weights: tuple[float, ...] = (2e-3, 3e-4, 2e-7)
        self._scales: list[tuple[float, float]] = []
        self._model = cache(lambda weights: Model(weights, self.setting, self.constraints))

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        import cvxpy as cp

        model = self._model(weights)
        self._scales = self._scales or [model.scale(objective) for objective in self.objectives]
        terms = [
            (model.expression(each) - offset) / unit
            for each, (offset, unit) in zip(self.objectives, self._scales, strict=True)
        ]
        if self.anchor and len(mix) > len(terms):
            anchor = self.anchor()
            terms.append(cp.sum_squares(model.W - anchor.W) + cp.sum_squares(model.Z - anchor.Z))
        y, total = model.minimise(sum(share * term for share, term in zip(mix, terms, strict=False) if share))
        last = float(terms[len(mix) - 1].value) if len(mix) > 1 and mix[-1] else 0.0
        return y, total, last

    @property
    def resolution(self) -> float:
        """After a solve, the least variation of a term of the first objective that still steers it."""
        _, unit = self._scales[0]
        return _FINEST_TERM * unit


class Model:
    """W and Z as affine expressions of the edge weights, with (12) and a user's constraints."""

    def __init__(self, weights: Weights, setting: spectral.Setting, constraints: Callable | None) -> None:
        import cvxpy as cp

        pattern, c, self._stieltjes, self._solver = setting
        best, most = spectral.most_connected(pattern, weights, self._stieltjes)
        if c > most:  # Whether c can be met then needs the utmost accuracy.
            best, most = spectral.most_connected(pattern, weights, self._stieltjes, c)
        self._weights, self._c = weights, spectral.with_room(c, most)
        self._inside = spectral.inside(weights, best, most, self._c, self._stieltjes)
        self._room = most - self._c
        self.y = cp.Variable(weights.count)
        w, z = weights.values(self.y)
        self.W, self.Z = self._laplacian(weights.w_pairs, w), self._laplacian(weights.z_pairs, z)
        self._extra = [fill_null_spaces(each) for each in constraints_at(constraints, self.W, self.Z)]

    def _laplacian(self, pairs: Array, values: Any) -> Any:
        import cvxpy as cp

        n = len(self._weights.twins)
        entries = self._weights.entries(pairs) @ cp.hstack([values])  # hstack makes an expression of numbers.
        return cp.symmetric_wrap(cp.reshape(entries, (n, n), order="C"))

    def expression(self, objective: Objective) -> Any:
        return fill_null_spaces(objective_at(objective, self.W, self.Z))

    def scale(self, objective: Objective) -> tuple[float, float]:
        """An offset and a unit for an objective, in which the absolute tolerances suit it.

        The unit is how much it varies near a feasible point, if that is far from 1. A large variation may be
        that of a penalty, which is gone at the optimum: then the optimal value is the better guide.
        """
        expression, inside = self.expression(objective), self._inside
        noises = np.random.default_rng(0).normal(0, 0.05, (4, len(inside)))
        near = self._values(expression, [inside, *(inside * (1 + noises) + noises / 10)])
        offset, spread = (float(min(near)), float(np.ptp(near))) if near else (0.0, 0.0)
        if 0 < spread < 1:
            # This is either a tiny unit, or an eigenvalue that is 0 nearby and tells nothing of the unit.
            far = np.ptp([offset, *self._values(expression, inside + 40 * noises[:2])])
            spread = float(far) if spread < _ROUNDING * far else spread
        if spread <= _ROUNDING * abs(offset):
            return offset, abs(offset) or 1.0
        if spread <= 10:
            return offset, min(1.0, 100 * spread)
        optimum = offset + spread * self.minimise((expression - offset) / spread)[1]
        return optimum, float(np.clip(abs(optimum), max(1, spread / _STEEPEST), 10 * spread))

    def _values(self, expression: Any, points: Iterable[Array]) -> list[float]:
        """An expression at those of the points that lie in its domain."""
        values = []
        for point in points:
            self.y.value = point
            with np.errstate(all="ignore"), suppress(ValueError):
                value = expression.value
                if value is not None and np.isfinite(value):
                    values.append(value)
        return values

    def minimise(self, expression: Any) -> tuple[Array, float]:
        """The optimal variables, which satisfy (12), and the optimal value."""
        try:
            if self._room > _LITTLE_ROOM:
                with suppress(SolverError):
                    return self._solve(expression, *self._plain)
            return self._solve(expression, *self._rounded)
        except InfeasibleError:
            if not self._admits_inside(expression):
                raise none_satisfies() from None
            raise SolverError(
                "The solver found no design, though there is one. Bring your functions' numbers nearer 1."
            ) from None

    def _admits_inside(self, expression: Any) -> bool:
        """Whether the known design meets the constraints, within an expression's domain."""
        with np.errstate(all="ignore"), suppress(ValueError, NotImplementedError):
            finite = self._values(expression, [self._inside])
            return bool(finite) and all(each.value(_ROUNDING) for each in self._extra + expression.domain)
        return False

    def _solve(self, expression: Any, stated: list[Any], valid: Callable[[], Array]) -> tuple[Array, float]:
        import cvxpy as cp

        problem = cp.Problem(cp.Minimize(expression), stated + self._extra)

        def check() -> str:
            if fault := answers.inaccuracy(problem):
                return fault
            move = np.abs(valid() - self.y.value).max()
            return f"weights {move:.1g} from a valid design" if move > _LARGEST_REPAIR else ""

        backends.solve_cvxpy(problem, self._solver, check=check)
        return valid(), float(problem.solution.opt_val)

    @cached_property
    def _plain(self) -> tuple[list[Any], Callable[[], Array]]:
        """(12) on 1⊥, and a function that removes the solver's violation of it by the least move inwards."""
        weights, y, c = self._weights, self.y, self._c
        if len(weights.sizes) < len(weights.twins):
            bounds = (
                spectral.inequality(weights, each, y.size) for each in (Bound(1, shift=-c), Bound(-1, 1))
            )
            stated = [backends.matrix_at(bound, y) >> 0 for bound in bounds]
        else:
            stated = [on_complement(self.W) >> c * np.eye(len(weights.twins) - 1)]
            stated.append(on_complement(self.Z - self.W) >> 0)
        if weights.eps:
            stated += [y[-1] >= -1, y[-1] <= 1]
        if self._stieltjes:
            stated.append(y[: len(weights.w_pairs)] >= 0)

        def valid() -> Array:
            found = weights.clipped(y.value, self._stieltjes)
            W, Z = map(on_complement, weights.matrices(found))
            lowest = min(np.linalg.eigvalsh(W)[0] - c, np.linalg.eigvalsh(Z - W)[0])
            violation = max(0, -lowest - _VIOLATION)
            return found + (self._inside - found) * violation / (violation + self._room / 2)

        return stated, valid

    @cached_property
    def _rounded(self) -> tuple[list[Any], Callable[[], Array]]:
        """The same in variables u in which the feasible set is round, with every slack I at u = 0."""
        import cvxpy as cp

        program = spectral.feasible_set(self._weights, self._c, self._stieltjes)
        centre, basis, matrices, signs = barrier.rounded(program, self._inside)
        u = cp.Variable(len(centre))
        slacks = [
            np.eye(len(terms[0])) + cp.reshape(u @ terms.reshape(len(terms), -1), terms[0].shape, order="C")
            for terms in matrices
        ]
        stated = [self.y == centre + u @ basis, *(slack >> 0 for slack in slacks)]
        if signs.size:
            stated.append(u @ signs >= -1)

        def valid() -> Array:
            lowest = min(np.linalg.eigvalsh(slack.value)[0] for slack in slacks)
            violation = -(1 + u.value @ signs).min(initial=min(0, lowest))
            return self._weights.clipped(centre + u.value @ basis / (1 + violation), self._stieltjes)

        return stated, valid
