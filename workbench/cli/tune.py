"""The task ``tune``: a design optimised against its rate, or against a cluster's clock."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.analysis.rate import NO_CONTRACTION
from workbench.cli import named, rates
from workbench.cli.measures import time_columns
from workbench.cli.problem import Problem, read_problem
from workbench.cli.schedule import write_schedule
from workbench.cli.settings import Settings
from workbench.core.design import FORMS, save_design
from workbench.core.errors import InputError
from workbench.core.rounding import tau_text
from workbench.sweeps.console import say
from workbench.sweeps.tables import as_text, write_table

COLUMNS = (
    "n",
    "scaling",
    "alpha",
    *rates.RATE_COLUMNS,
    "condition",
    "order",
    "iteration_time",
    "total_time",
    "search",
)
_FRONT = ("iteration_time", "tau", "gamma", "alpha", "condition", "total_time", "design")


@dataclass(frozen=True)
class Request:
    """``alpha`` is None where it is tuned, and ``shown`` where there is no cluster."""

    problem: Problem
    alpha: float | None
    form: str
    time_limit: float | None
    max_condition: float | None
    reorder: bool
    front: bool
    target: float
    shown: int | None
    diagonal: str


def read(settings: Settings) -> Request:
    problem, front = read_problem(settings), settings.flag("front")
    if front and problem.timing is None:
        raise InputError("front=true needs a cluster. Give compute and latency.")
    alpha = "optimal" if settings.value("alpha") is None else settings.positive_or("alpha", ("optimal",))
    settings.value("names")  # They are saved with the design.
    return Request(
        problem,
        alpha=None if isinstance(alpha, str) else alpha,
        form=settings.choice("form", FORMS),
        time_limit=settings.optional_number("time_limit", infinite=True),
        max_condition=settings.optional_number("max_condition", infinite=True),
        reorder=settings.flag("reorder"),
        front=front,
        target=rates.read_target(settings),
        shown=settings.integer("shown", least=1) if problem.timing else None,
        diagonal=named.diagonal(settings),
    )


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, timing, target = request.problem, request.problem.timing, request.target
    shared = ("alpha", "form", "time_limit", "max_condition", "diagonal")
    options = {key: getattr(request, key) for key in shared}
    options.update(forward=problem.forward, hosts=problem.hosts)
    rate = wb.tune(
        problem.pattern, problem.operators, timing=timing, reorder=request.reorder, target=target, **options
    )
    if rate._interrupted:  # The job is not finished, so it must get no record, and a sweep must stop.
        save_design(rate.design, folder / "design.json", problem.names, rates.use_of(rate, problem))
        tau = tau_text(rate.tau)
        say(f"workbench: The best design so far, with τ = {tau}, is in {folder / 'design.json'}.")
        raise KeyboardInterrupt
    columns: dict[str, Any] = {**problem.columns, "scaling": "tuned" if request.alpha is None else "fixed"}
    columns |= {"search": rate.search, "message": _verdict(rate, request), **_columns(rate, timing, target)}
    if not rate.contracts:
        return columns | {"scaling": "fixed", "message": f"{NO_CONTRACTION}, so no design is written"}

    names = problem.names
    if request.reorder:
        columns["order"] = as_text(rates.ordering_of(rate.operators, problem))
    save_design(rate.design, folder / "design.json", names, rates.use_of(rate, problem))
    if timing and request.shown:
        remark = write_schedule(rate.design, timing, request.shown, names, folder)
        columns["message"] = f"{columns['message']} {remark}".strip()
    if timing and request.front:
        rows = []
        for k, each in enumerate(wb.tune_front(problem.pattern, problem.operators, timing, **options), 1):
            rows.append({**_columns(each, timing, target), "design": f"front_{k}.json"})
            save_design(each.design, folder / rows[-1]["design"], names, rates.use_of(each, problem))
        write_table(folder / "front.csv", _FRONT, rows, digits=15)
    return columns


def _verdict(rate: "wb.Rate", request: Request) -> str:
    """What is known of the design that was found."""
    if rate._cut_short:
        return "This is the best design found within the time limit."
    if rate.search != "convex":
        return "This is a local optimum."
    searched = {"sub-patterns": request.problem.timing is not None, "orders": request.reorder}
    tried = [choice for choice, is_searched in searched.items() if is_searched]
    some = f" Only some {' and '.join(tried)} were tried." if tried else ""
    return f"This is the best design for each multiplier of the pivot, which was scanned.{some}"


def _columns(rate: "wb.Rate", timing: "wb.Timing | None", target: float) -> dict[str, Any]:
    columns = {"alpha": rate.alpha, "condition": rate.design.condition, **rates.rate_columns(rate, target)}
    return columns | (time_columns(rate, timing, target) if timing else {})
