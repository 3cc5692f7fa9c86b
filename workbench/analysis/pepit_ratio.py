"""The worst ratio ‖vᵏ − v*‖²/‖v⁰ − v*‖² after k steps, as PEPit states it.

It follows one run against a fixed point. For one step that is τ. For more, the ratio between two runs is
another question, whose answer may be larger.
"""

import contextlib
import io
import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

import cvxpy as cp
from PEPit import PEP, BlockPartition, Constraint, Expression, Function, Point, PSDMatrix

from workbench.analysis.pepit_classes import declare, interpolates
from workbench.analysis.pepit_steps import pepit_norm, pepit_start, pepit_step
from workbench.analysis.rate import Rate
from workbench.core import checks
from workbench.core.errors import InputError, SolverError
from workbench.core.operators import OperatorClass
from workbench.solvers import backends

_WELL_SCALED = 100
"""The factor by which a ratio may fall short of the one that its PEP was scaled for, and keep six digits."""
_LEAST_PACE = 1e-6
"""The smallest ratio a step that a PEP is scaled for. Below it, a ratio is as good as 0."""
_NOISE = 1e-8
"""The solver's absolute accuracy."""
_MOST_DIGITS = 200
"""The largest power of ten that a PEP is scaled by, well inside the range of a float."""
_MOST_SOLVES = 4


class StepsRatio(NamedTuple):
    """The ratio, and the classes that make it only an upper bound. It is the worst case if there are none."""

    ratio: float
    relaxed: tuple[OperatorClass, ...]


def steps_ratio(rate: Rate, steps: int, solver: str = "clarabel") -> StepsRatio:
    """The ratio for a rate's design, classes, step and norm.

    A PEP is scaled for a ratio of ``pace`` a step, at first τ. An answer that is far below that has
    few digits, and gives the pace of the next solve.
    """
    steps = checks.integer(steps, "steps", least=1)
    relaxed: list[OperatorClass] = []
    for operator in rate.operators + rate.forward:
        if steps > 1 and not interpolates(operator) and operator not in relaxed:
            relaxed.append(operator)
    pace = max(rate.tau, _LEAST_PACE)
    if steps * math.log10(pace) > _MOST_DIGITS:
        raise InputError(f"At τ = {rate.tau:.3g}, the ratio after {steps} steps may overflow. Lower gamma.")
    for _ in range(_MOST_SOLVES):
        share = scaled_ratio(rate, steps, pace, solver)
        if share > 1 / _WELL_SCALED:
            return StepsRatio(share * pace**steps, tuple(relaxed))
        if pace == _LEAST_PACE:
            return StepsRatio(min(max(share, 0) * pace**steps, rate.tau**steps), tuple(relaxed))
        pace = max(pace * max(share, _NOISE) ** (1 / steps), _LEAST_PACE)
    raise SolverError(f"The ratio after {steps} steps is too small to compute. Ask for fewer steps.")


def scaled_ratio(rate: Rate, steps: int, pace: float, solver: str) -> float:
    """The ratio divided by ``pace**steps``, with the fixed point at the origin."""
    with _users_pep_set_aside():
        problem, design = PEP(), rate.design
        operators = [declare(problem, each, pace**0.5) for each in rate.operators]
        forward = [declare(problem, each, pace**0.5) for each in rate.forward]
        v = pepit_start(design, form=rate.form)
        problem.set_initial_condition(pepit_norm(design, v, form=rate.form) <= 1)
        for _ in range(steps):
            v, _ = pepit_step(design, operators, v, gamma=rate.gamma, alpha=rate.alpha, forward=forward)
        problem.set_performance_metric(pepit_norm(design, v, form=rate.form) / pace**steps)
        return _solve(problem, solver)


@contextlib.contextmanager
def _users_pep_set_aside() -> Iterator[None]:
    """PEPit keeps the PEP being built in counters and lists on its classes, which a new ``PEP`` replaces."""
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


def _solve(problem: PEP, solver: str) -> float:
    """PEPit reports no solver status, so it only states the problem, with no iteration, and we solve that."""
    with (
        contextlib.suppress(cp.SolverError, AssertionError),
        contextlib.redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        problem.solve(wrapper="cvxpy", solver="CLARABEL", verbose=0, max_iter=0)
    stated = getattr(problem.wrapper, "prob", None)
    if stated is None:
        raise SolverError("PEPit did not state the problem. Install PEPit 0.5.1.")
    backends.solve_cvxpy(stated, solver)
    return float(stated.value)
