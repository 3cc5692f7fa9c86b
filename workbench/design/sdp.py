"""The design SDP (12): from a pattern and an objective to one definite design."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from workbench.core import checks, extensions, limits, progress
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE, exceeds_on_complement
from workbench.core.design import DIAGONALS, Design
from workbench.core.errors import InputError, SolverError
from workbench.core.graphs import default_c
from workbench.core.pattern import Pattern
from workbench.design import feasibility, own, singular, spectral, ties
from workbench.design.functions import Statement
from workbench.design.objectives import Objective, goal_of, resolve_objective
from workbench.design.searched import Searched, Trials
from workbench.design.symmetry import shown_twins
from workbench.design.weights import Weights
from workbench.solvers import backends
from workbench.solvers.threads import single_threaded

_MOST_RESOLVENTS = 1000
"""A user's function is evaluated on whole n × n matrices, however many twins there are."""


@progress.shown
def solve_design(
    pattern: Pattern,
    objective: str | Objective,
    *,
    c: float | None = None,
    eps: float = 0,
    constraints: str | Callable[[Any, Any], list[Any]] | None = None,
    tie_break: str | Objective | None = None,
    stieltjes: bool = False,
    solver: str = "auto",
    diagonal: str = "equal",
) -> Design:
    """The `Design` on a pattern that minimises a convex function of W and Z, by a semidefinite program.

    This is the paper's problem (12). Among several optima the answer minimises `tie_break`, if given. What
    ties remain go to the analytic centre for the built-in objectives, and with a function or constraints of
    your own to the optimum nearest the pattern's design of least resistance.

    The limits are 500 twin classes (see `Pattern.twins`) and 4000 edge weights after twins are merged, and
    1000 resolvents with a function of your own. A named solver takes 100 twin classes, and a function that
    has to go through cvxpy 100 resolvents. For those two, expect minutes from about 40.

    Args:
        pattern: The edges that Z and W may use.
        objective: `"fiedler"`, `"slem"`, `"resistance"` or `"difference"`; an object such as
            `Fiedler(beta_z=0)`; or a convex function `(W, Z) -> cvxpy expression` of your own, or the name of
            one.
        c: The least λ₂(W), which measures how well W connects the resolvents. By default it is that of a
            path, 2(1 − cos(π/n)).
        eps: How far from 2 an equal diagonal of Z may be.
        constraints: A function `(W, Z) -> list` of convex cvxpy constraints or the name of one, or what
            `rate_at_most` returns.
        tie_break: A second objective, to choose among the optima of the first.
        stieltjes: Whether to keep W's off-diagonal entries at or below 0.
        solver: `"auto"`, `"clarabel"`, `"scs"` or `"mosek"`, which needs the extra `[mosek]` and a licence.
        diagonal: `"equal"` gives Z a constant diagonal. With `"free"`, only trace Z = 2n is asked, and every
            connected pattern has a design.

    Raises:
        InfeasibleError: No design on the pattern meets `c`, the diagonal and the constraints.
        InputError: A function of your own is not convex, or has no minimum.
        SolverError: No answer was accurate enough.

    Warns:
        WorkbenchWarning: A term of your objective is too small beside the others to steer the design.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    objectives = [resolve_objective(objective)]
    if tie_break is not None:
        objectives.append(resolve_objective(tie_break))
    if isinstance(constraints, str):
        constraints = extensions.find("constraints", constraints, {})
    if constraints is not None and not callable(constraints):
        raise InputError("constraints must be a function (W, Z) -> list, such as lambda W, Z: [W == Z].")
    c = default_c(n) if c is None else checks.number(c, "c", positive=True)
    eps, solver = checks.number(eps, "eps", below=2), backends.solver_name(solver)
    if checks.choice(diagonal, "diagonal", DIAGONALS) == "free" and eps:
        raise InputError("eps bounds an equal diagonal, and a free one has the sum 2n. Leave eps out.")
    setting = spectral.Setting(pattern, c, checks.instance(stieltjes, "stieltjes", bool), solver)
    goals = [goal for each in objectives if (goal := goal_of(each, n))]
    built_in = constraints is None and len(goals) == len(objectives)
    if not built_in:
        limits.require_within(n, _MOST_RESOLVENTS, "resolvents with a function of your own")

    most_when_free = partial(largest_c, pattern, stieltjes=stieltjes, diagonal="free")
    with single_threaded(), feasibility.pointing_to_free(diagonal, most_when_free):
        feasibility.require_lemma_1(pattern, diagonal)
        backends.require_available(solver)
        if not built_in:
            return _with_own_functions(setting, eps, diagonal, objectives, constraints)
        weights = _weights(setting, eps, pattern.twins, diagonal)
        best = ties.optimum(spectral.Route(setting, goals, weights), weights)
    return _checked_design(best, c)


def _with_own_functions(
    setting: spectral.Setting,
    eps: float,
    diagonal: str,
    objectives: list[Objective],
    constraints: Callable[[Any, Any], list[Any]] | None,
) -> Design:
    """The optimum where a user wrote an objective or the constraints, which may be a family to search."""
    pattern, c, stieltjes, _ = setting
    searched = constraints if isinstance(constraints, Searched) else None
    statement = Statement(pattern.n, objectives, None if searched else constraints)
    probe = singular.Probe(statement)
    probe.require_meaning()

    @cache
    def anchor() -> Design:
        return solve_design(pattern, "resistance", c=c, eps=eps, stieltjes=stieltjes, diagonal=diagonal)

    twins = np.arange(pattern.n) if searched else shown_twins(statement, pattern.twins)
    problem = own.Problem(setting, _weights(setting, eps, twins, diagonal), anchor)
    if searched:
        statement = Statement(pattern.n, objectives, searched.best(Trials(problem, objectives[0])))
    best, resolution = problem.optimum(statement)
    design = _checked_design(best, c)
    probe.warn_of_caps(design)
    probe.warn_of_lost_terms(design, resolution)
    if searched:
        searched.confirm(design)
    return design


def _checked_design(best: ties.Optimum, c: float) -> Design:
    """An optimum's matrices as a design. If they are not one, that is the solver's fault."""
    W, Z = best.weights.matrices(best.y)
    if not exceeds_on_complement(W, c - TOLERANCE):
        raise SolverError(f"The solver's W falls short of λ₂(W) ≥ {c:.9g}. Lower c slightly.")
    try:
        return Design(W, Z)
    except InputError as error:
        raise SolverError(f"The solver's matrices are not accurate enough. {error}") from None


def largest_c(pattern: Pattern, *, eps: float = 0, stieltjes: bool = False, diagonal: str = "equal") -> float:
    """The largest λ₂(W) of any design on the pattern."""
    checks.instance(pattern, "pattern", Pattern)
    with single_threaded():
        feasibility.require_lemma_1(pattern, diagonal)
        weights = Weights.of(pattern, checks.number(eps, "eps", below=2), pattern.twins, diagonal)
        return spectral.most_connected(pattern, weights, stieltjes)[1]


def _weights(setting: spectral.Setting, eps: float, twins: Array, diagonal: str) -> Weights:
    weights = Weights.of(setting.pattern, eps, twins, diagonal)
    if setting.solver != "auto":
        limits.require_within(
            len(weights.sizes), limits.CVXPY_RESOLVENTS, f"twin classes on {setting.solver}"
        )
    return weights
