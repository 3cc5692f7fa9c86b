"""One question put three ways: the dual, the primal, and PEPit."""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.analysis.inequality import fixed_step
from workbench.analysis.rate import Rate
from workbench.analysis.step import Matrices, Step
from workbench.core import checks, limits, progress
from workbench.core.errors import SolverError
from workbench.core.extents import lipschitz_bound
from workbench.core.forward import hosts_of
from workbench.core.operators import Cocoercive, Convex, Monotone, OperatorClass, only_slope, slopes
from workbench.solvers import backends

TOLERANCE = 1e-6
MOST_RESOLVENTS = 40


@dataclass(frozen=True)
class CrossCheck:
    """A rate's own bound, the primal PEP solved apart, and PEPit's value, all at the rate's step."""

    dual: float
    primal: float
    pepit: float

    @property
    def agrees(self) -> bool:
        """Whether all three lie within 1e-6 of one another, relative to max(1, τ)."""
        values = self.dual, self.primal, self.pepit
        return max(values) - min(values) <= TOLERANCE * max(1, self.dual)


@progress.shown
def cross_check(rate: Rate, *, solver: str = "auto") -> CrossCheck:
    """Solve a rate's primal PEP, and PEPit's statement of it, on a general conic solver."""
    design = checks.instance(rate, "rate", Rate).design
    limits.require_within(
        design.n + design.m, MOST_RESOLVENTS, "operators in a cross-check", "Use certify for an exact check"
    )
    return CrossCheck(rate.tau, _primal(rate, solver), pepit_value(rate, solver))


def _primal(rate: Rate, solver: str) -> float:
    """The largest ‖next‖² over Gram matrices with ‖start‖² = 1 that satisfy every class inequality."""
    import cvxpy as cp

    program = fixed_step(
        Step(Matrices.of(rate.design), rate.operators + rate.forward, rate.form, rate.alpha, reduce=False),
        rate.gamma,
    )
    (inequality,) = program.inequalities
    gram = cp.Variable(inequality.constant.shape, PSD=True)
    measures = backends.terms(inequality, len(program.cost)) @ cp.vec(gram, order="C")
    ratio = 1 - cp.sum(cp.multiply(inequality.constant, gram))
    problem = cp.Problem(cp.Maximize(ratio), [measures[0] == 1, measures[1:] <= 0])
    backends.solve_cvxpy(problem, solver)
    return float(problem.value)


def pepit_value(rate: Rate, solver: str) -> float:
    """PEPit's worst case for a rate's design, classes and step."""
    # PEPit prints advice that concerns three points or more.
    with _users_pep_set_aside(), contextlib.redirect_stdout(io.StringIO()):
        return _pepit(rate, solver)


@contextlib.contextmanager
def _users_pep_set_aside() -> Iterator[None]:
    """PEPit keeps the PEP being built in counters and lists on its classes, which a new ``PEP`` replaces."""
    from PEPit import PEP, BlockPartition, Constraint, Expression, Function, Point, PSDMatrix

    kept = [
        (kind, name, value)
        for kind in (PEP, BlockPartition, Constraint, Expression, Function, Point, PSDMatrix)
        for name, value in vars(kind).items()
        if name == "counter" or name.startswith("list_of_")
    ]
    try:
        yield
    finally:
        for kind, name, value in kept:
            setattr(kind, name, value)


def _pepit(rate: Rate, solver: str) -> float:
    """Run the iteration from two starts on PEPit's symbols. Only the design's matrices are shared."""
    from PEPit import PEP, Point, null_point

    design, L, n = rate.design, rate.design.L, rate.design.n

    def mix(row: Any, points: list[Any]) -> Any:
        return sum((float(a) * point for a, point in zip(row, points, strict=True) if a), null_point)

    problem = PEP()
    if rate.form == "z":
        M = design.factor("eigen")
        lift, update = -M.T, M
    else:
        lift = np.linalg.svd(np.ones((1, n)))[2][1:].T
        update = -lift.T @ design.W
    state = [Point() for _ in range(n - 1)]
    x: list[Any] = []
    b: list[Any] = [null_point] * design.m  # Each is α times its term's value, once that has been read.
    for i, operator in enumerate(rate.operators):
        scale = 2 / float(design.Z[i, i])  # (14)
        y = scale * (mix(lift[i], state) + mix(L[i, :i], x) - mix(design.H[i], b))
        x.append(_resolvent(problem, operator, y, scale * rate.alpha))
        for j in np.flatnonzero(hosts_of(design.K) == i):
            b[j] = rate.alpha * _value(problem, rate.forward[j], mix(design.K[j, : i + 1], x))
    after = [point + rate.gamma * mix(row, x) for point, row in zip(state, update, strict=True)]
    problem.set_initial_condition(_squared_norm(state) <= 1)
    problem.set_performance_metric(_squared_norm(after))
    return _solve_pepit(problem, solver)


def _resolvent(problem: Any, operator: OperatorClass, y: Any, step: float) -> Any:
    """The resolvent at y, on a copy of the class and in units that keep PEPit's new point near the size 1.

    A solver's tolerance is absolute, so it would let a short step, or a small y, break the class's bounds.
    """
    from PEPit import Expression, Point
    from PEPit.primitive_steps import proximal_step

    if (slope := only_slope(operator)) is not None:  # As inequalities, one map leaves no interior point.
        return y / (1 + step * slope)
    mu, size = slopes(operator)[0], _size(y)
    if step * mu > 1:  # The output is small beside y, so it becomes the new point, and not the value.
        point, unit = Point(), size / (1 + step * mu)
        value = (y / unit - point) / (step * mu)
        _through_origin(problem, operator, 1 / mu).add_point((point, value, Expression()))
        return unit * point
    factor = max(step, 1 / lipschitz_bound(operator))
    return size * proximal_step(y / size, _through_origin(problem, operator, factor), step / factor)[0]


def _value(problem: Any, operator: OperatorClass, x: Any) -> Any:
    """A forward term's value at x, in the same way."""
    if (slope := only_slope(operator)) is not None:
        return slope * x
    bound, size = lipschitz_bound(operator), _size(x)
    return bound * size * _through_origin(problem, operator, 1 / bound).gradient(x / size)


def _size(point: Any) -> float:
    return math.hypot(*point.decomposition_dict.values()) or 1.0


def _through_origin(problem: Any, operator: OperatorClass, factor: float) -> Any:
    """Every class is closed under translation, so the second run can be a fixed point at the origin."""
    from PEPit import null_expression, null_point

    function = _declare(problem, operator, factor)
    function.add_point((null_point, null_point, null_expression))
    return function


def _squared_norm(points: list[Any]) -> Any:
    return sum((point**2 for point in points[1:]), points[0] ** 2)


def _solve_pepit(problem: Any, solver: str) -> float:
    """PEPit reports no solver status, so it only states the problem, with no iteration, and we solve that."""
    import cvxpy as cp

    with contextlib.suppress(cp.SolverError, AssertionError), warnings.catch_warnings(action="ignore"):
        problem.solve(wrapper="cvxpy", solver="CLARABEL", verbose=0, max_iter=0)
    stated = getattr(problem.wrapper, "prob", None)
    if stated is None:
        raise SolverError("PEPit did not state the problem. Install PEPit 0.5.1.")
    backends.solve_cvxpy(stated, solver)
    return float(stated.value)


def _declare(problem: Any, operator: OperatorClass, step: float) -> Any:
    """The class times ``step``: PEPit's own class if it has one."""
    from PEPit import functions, operators

    declare = problem.declare_function
    if type(operator) is Monotone:
        mu, bound = step * operator.mu, step * operator.lipschitz
        if bound == math.inf:
            return declare(operators.StronglyMonotoneOperator, mu=mu)
        return declare(operators.LipschitzStronglyMonotoneOperatorCheap, mu=mu, L=bound)
    if type(operator) is Cocoercive:
        mu, beta = step * operator.mu, operator.beta / step
        return declare(operators.CocoerciveStronglyMonotoneOperatorCheap, mu=mu, beta=beta)
    if type(operator) is Convex:
        mu, bound = step * operator.mu, step * operator.smoothness
        if bound == math.inf:
            return declare(functions.StronglyConvexFunction, mu=mu)
        return declare(functions.SmoothStronglyConvexFunction, mu=mu, L=bound)

    class Stated(operators.MonotoneOperator):
        def add_class_constraints(self) -> None:
            (x0, u0, _), (x1, u1, _) = self.list_of_points
            x, u = x1 - x0, (u1 - u0) / step
            for _, xx, ux, uu in operator.forms():
                size = max(abs(xx), abs(ux) / step, abs(uu) / step**2) or 1
                self.list_of_class_constraints.append(
                    float(xx / size) * x**2 + float(ux / size) * (u * x) + float(uu / size) * u**2 >= 0
                )

    return declare(Stated)
