"""The task ``analyze``: the worst-case rate of a design on given operator classes."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli.designing import DesignRequest
from workbench.cli.measures import DESIGN_COLUMNS, TIME_COLUMNS, design_columns, time_columns
from workbench.cli.problem import Problem, read_problem
from workbench.cli.rates import RATE_COLUMNS, Question, use_of
from workbench.cli.settings import Settings
from workbench.core import limits
from workbench.core.design import save_design
from workbench.sweeps.console import notice

COLUMNS = ("n", *RATE_COLUMNS, *DESIGN_COLUMNS)
STEPS_COLUMNS = ("steps_ratio", "steps_tau", "steps_exact")
ASYMPTOTIC_COLUMNS = ("asymptotic_tau", "asymptotic_lower", "asymptotic_iterations")
LATER_COLUMNS = (*DESIGN_COLUMNS, *TIME_COLUMNS, *STEPS_COLUMNS, *ASYMPTOTIC_COLUMNS)
ONLY_WITH = {"steps": ("steps_solver",)}


@dataclass(frozen=True)
class Steps:
    """How many iterations PEPit is to follow, and on which solver."""

    count: int
    solver: str


@dataclass(frozen=True)
class Request:
    designing: DesignRequest
    question: Question
    cross_check: bool
    steps: Steps | None
    asymptotic: bool


def read(settings: Settings) -> Request:
    problem = read_problem(settings, solves=True)
    question, cross_check = Question.read(settings, problem), settings.flag("cross_check")
    if cross_check:
        from workbench.analysis.cross_check import MOST_RESOLVENTS

        operators, remedy = problem.n + len(problem.forward), "Use the task certify for an exact check"
        limits.require_within(operators, MOST_RESOLVENTS, "operators in a cross-check", remedy)
    if question.gamma == "optimal_w":
        settings.value("names")  # They are saved with the design.
    steps, asymptotic = _read_steps(settings, problem), _read_asymptotic(settings, problem)
    designing = DesignRequest.read(settings, problem, valued=True)
    return Request(designing, question, cross_check, steps, asymptotic)


def _read_steps(settings: Settings, problem: Problem) -> Steps | None:
    """A job has ``steps_solver`` only if ``steps`` is set, and is not a label."""
    if "steps_solver" not in settings:
        return None
    count, operators = settings.integer("steps", least=1), problem.n + len(problem.forward)
    most = (limits.STEPS_POINTS - (problem.n - 1)) // operators
    fewer = f"Give steps={most} or fewer" if most > 0 else "Use fewer operators"
    limits.require_within(
        problem.n - 1 + count * operators,
        limits.STEPS_POINTS,
        f"points in PEPit, for steps={count} on {operators} operators,",
        f"{fewer}, or steps=null. For the long run, use asymptotic=true",
    )
    return Steps(count, settings.choice("steps_solver", ("clarabel", "mosek")))


def _read_asymptotic(settings: Settings, problem: Problem) -> bool:
    """Any value but true or false is a label, as it was before ``analyze`` had this key."""
    asked = settings.value("asymptotic") if "asymptotic" in settings else None
    if not isinstance(asked, bool | None):
        notice(
            f"asymptotic={asked} is a label, and is kept as a column. For the bounds, give asymptotic=true."
        )
    if asked is not True:
        return False
    operators, remedy = problem.n + len(problem.forward), "Leave asymptotic out"
    limits.require_within(operators, limits.ASYMPTOTIC_RESOLVENTS, "operators in an asymptotic rate", remedy)
    return True


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, question = request.question.problem, request.question
    rate = question.rate(request.designing.design())
    columns = problem.columns | question.columns(rate) | design_columns(rate.design, request.designing)
    if problem.timing:
        columns |= time_columns(rate, problem.timing, question.target)
    remarks = [columns.pop("message", "")]
    if request.steps:
        columns |= _steps_columns(rate, request.steps)
        remarks.append(columns.pop("message", ""))
    if request.asymptotic:
        columns |= _asymptotic_columns(rate, question.target)
    if request.cross_check:
        check = wb.cross_check(rate)
        columns.update(pepit=check.pepit, agrees=check.agrees)
        if not check.agrees:
            remarks = ["PEPit's value differs: do not rely on this row"]
    if question.gamma == "optimal_w":
        save_design(rate.design, folder / "design.json", problem.names, use_of(rate, problem))
    return columns | {"message": ". ".join(filter(None, remarks))}


def _steps_columns(rate: "wb.Rate", steps: Steps) -> dict[str, Any]:
    """``STEPS_COLUMNS``, and a message if they are only upper bounds."""
    from workbench.analysis.pepit_ratio import steps_ratio

    found = steps_ratio(rate, steps.count, steps.solver)
    columns: dict[str, Any] = {"steps_ratio": found.ratio, "steps_tau": found.ratio ** (1 / steps.count)}
    if found.relaxed:
        others = f" and {len(found.relaxed) - 1} more" * (len(found.relaxed) > 1)
        columns["message"] = (
            "steps_ratio is only an upper bound: over several steps, the inequalities of "
            f"{found.relaxed[0]!r}{others} may admit points that no member has"
        )
    return columns | {"steps_exact": not found.relaxed}


def _asymptotic_columns(rate: "wb.Rate", target: float) -> dict[str, Any]:
    """``ASYMPTOTIC_COLUMNS``. Both bounds are given even if they are 1 or more, as that shows divergence."""
    found = wb.asymptotic_rate(rate)
    in_best_norm = replace(rate, tau=found.tau)
    return {
        "asymptotic_tau": found.tau,
        "asymptotic_lower": found.lower,
        "asymptotic_iterations": in_best_norm.iterations(target) if in_best_norm.contracts else None,
    }
