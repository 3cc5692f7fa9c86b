"""The task ``analyze``: the worst-case rate of a design on given operator classes."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli.designing import DesignRequest
from workbench.cli.measures import DESIGN_COLUMNS, TIME_COLUMNS, design_columns, time_columns
from workbench.cli.problem import read_problem
from workbench.cli.rates import RATE_COLUMNS, Question, use_of
from workbench.cli.settings import Settings
from workbench.core import limits
from workbench.core.design import save_design

COLUMNS = ("n", *RATE_COLUMNS, *DESIGN_COLUMNS)
LATER_COLUMNS = (*DESIGN_COLUMNS, *TIME_COLUMNS)


@dataclass(frozen=True)
class Request:
    designing: DesignRequest
    question: Question
    cross_check: bool


def read(settings: Settings) -> Request:
    problem = read_problem(settings, solves=True)
    question, cross_check = Question.read(settings, problem), settings.flag("cross_check")
    if cross_check:
        from workbench.analysis.cross_check import MOST_RESOLVENTS

        remedy = "Use the task certify for an exact check"
        limits.require_within(problem.n, MOST_RESOLVENTS, "resolvents in a cross-check", remedy)
    if question.gamma == "optimal_w":
        settings.value("names")  # They are saved with the design.
    return Request(DesignRequest.read(settings, problem, valued=True), question, cross_check)


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, question = request.question.problem, request.question
    rate = question.rate(request.designing.design())
    columns = problem.columns | question.columns(rate) | design_columns(rate.design, request.designing)
    if problem.timing:
        columns |= time_columns(rate, problem.timing, question.target)
    if request.cross_check:
        check = wb.cross_check(rate)
        columns.update(pepit=check.pepit, agrees=check.agrees)
        if not check.agrees:
            columns["message"] = "PEPit's value differs: do not rely on this row"
    if question.gamma == "optimal_w":
        save_design(rate.design, folder / "design.json", problem.names, use_of(rate, problem))
    return columns
