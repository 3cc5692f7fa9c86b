"""The task ``schedule``: the fastest design for a cluster, or the timing of a given one."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import workbench as wb
from workbench.cli.designing import Sdp, fingerprint
from workbench.cli.problem import read_problem
from workbench.cli.rates import Question, use_of
from workbench.cli.settings import Settings
from workbench.core.design import save_design
from workbench.core.errors import InputError
from workbench.integer.designs import linked
from workbench.sweeps import sharing
from workbench.sweeps.tables import write_table

COLUMNS = (
    *("n", "iteration_time", "bound", "optimal", "critical_cycle"),
    *("single_iteration_bound", "first_iteration", "average_iteration"),
    *("gamma", "tau", "iterations", "uncertainty", "total_time"),
)


@dataclass(frozen=True)
class Search:
    """The arguments of ``fastest_design`` that the SDP lacks."""

    method: str
    min_w_degree: int | None
    horizon: int | None
    time_limit: float | None


@dataclass(frozen=True)
class Request:
    """A given design has neither a ``search`` nor an ``sdp``."""

    question: Question
    timing: "wb.Timing"
    search: Search | None
    sdp: Sdp | None
    shown: int
    operators_name: str


def read(settings: Settings) -> Request:
    problem = read_problem(settings)
    if problem.timing is None:
        raise InputError("This task needs a cluster. Give compute and latency.")
    if settings.peek("gamma") == "optimal_w":
        raise InputError("gamma=optimal_w would change W, and so the schedule. Use optimal, or a number.")
    search = _search(settings, problem.kind)
    sdp = Sdp.read(settings, problem) if search or not problem.design else None
    if search and sdp and (sdp.stieltjes or sdp.constraints or sdp.guaranteed or sdp.tie_break):
        raise InputError(
            "A search takes no constraints, tie_break or stieltjes, and no rate_at_most. Add method=none, or "
            "drop them."
        )
    if search and sdp and (sdp.diagonal == "free" or problem.forward):
        raise InputError(
            "A search keeps an equal diagonal and no forward terms. Add method=none, or use the task tune."
        )
    settings.value("names")  # They label the schedule.
    shown, name = settings.integer("shown", least=1), settings.text("operators.name")
    return Request(Question.read(settings, problem), problem.timing, search, sdp, shown, name)


def _search(settings: Settings, kind: str) -> Search | None:
    method = settings.choice("method", ("auto", "milp", "misdp", "none"))
    if method == "auto":
        method = "milp" if kind == "full" else "none"
    sizes = {key: settings.optional_integer(key, least=1) for key in ("min_w_degree", "horizon")}
    if method != "none":
        return Search(method, time_limit=settings.optional_number("time_limit", infinite=True), **sizes)
    if unused := [key for key, value in sizes.items() if value is not None]:
        raise InputError(f"{unused[0]} is for a search. Add method=milp or method=misdp, or leave it out.")
    return None


def run(request: Request, folder: Path) -> dict[str, Any]:
    question, timing, names = request.question, request.timing, request.question.problem.names
    design, columns = _design(request)
    times, cycle = wb.schedule(design, timing, request.shown), wb.critical_cycle(design, timing)
    shown = names or [str(number) for number in range(1, timing.n + 1)]
    columns |= {
        **question.problem.columns,
        "iteration_time": cycle.time,
        "single_iteration_bound": wb.single_iteration_bound(timing._on_hosts(question.problem.hosts)),
        "critical_cycle": " > ".join(shown[i] for i in (*cycle.resolvents, cycle.resolvents[0])),
        "first_iteration": float(times.average[0]),
        "average_iteration": float(times.average[-1]),
    }
    remarks = [columns.pop("message", ""), write_schedule(design, timing, request.shown, names, folder)]

    rate = question.rate(design)
    save_design(design, folder / "design.json", names, _use(question, rate))
    found = question.columns(rate)
    columns |= {
        key: found[key] for key in ("alpha", "gamma", "tau", "iterations", "uncertainty") if key in found
    }
    if rate.contracts:
        columns["total_time"] = wb.total_time(rate, timing, question.target)
    classes = f"operators={request.operators_name}"
    remarks.append(
        f"The total time is for {classes}."
        if rate.contracts
        else f"For {classes} there is {found['message']}."
    )
    return columns | {"message": " ".join(filter(None, remarks))}


def _use(question: Question, rate: "wb.Rate") -> dict[str, Any]:
    """The design suits any operators, so it remembers only what another task would not find for itself."""
    use, usual = use_of(rate, question.problem), {"alpha": 1, "gamma": "optimal", "form": "z"}
    return {
        key: value for key, value in use.items() if key not in usual or getattr(question, key) != usual[key]
    }


def _design(request: Request) -> tuple["wb.Design", dict[str, Any]]:
    problem, timing, search, sdp = request.question.problem, request.timing, request.search, request.sdp
    if sdp is None:
        assert problem.design
        return problem.design, {}
    pattern = linked(timing, problem.pattern)
    if search is None:
        return sdp.solve(pattern, request.question.solver), {}

    degree = search.min_w_degree
    if degree is None:
        usable = pattern.w_mask & pattern.z_mask if search.method == "milp" else pattern.w_mask
        degree = int(np.clip(usable.sum(axis=1).min(), 1, timing.n // 2))
    options: dict[str, Any] = vars(search) | {
        "min_w_degree": degree,
        "objective": sdp.objective,
        "c": sdp.c,
        "eps": sdp.eps,
    }
    asked = (search, sdp.identity, fingerprint(pattern), timing.compute.tolist(), timing.latency.tolist())
    found = sharing.once(repr(asked), lambda: wb.fastest_design(timing, pattern=pattern, **options))
    verdict = "the fastest" if found.optimal else "the fastest found in the time limit"
    message = f"This is {verdict} by method={search.method} with min_w_degree={degree}."
    if search.horizon is not None:
        message += (
            f" The bound is on the average of {search.horizon} iterations, which is {found.value:.10g}."
        )
    return found.design, {"bound": found.bound, "optimal": found.optimal, "message": message}


def write_schedule(
    design: "wb.Design", timing: "wb.Timing", iterations: int, names: Sequence[str] | None, folder: Path
) -> str:
    """Write the schedule's table and each picture that is small enough to draw, and say which are not."""
    from workbench.plots.style import save_figure

    times, shown = wb.schedule(design, timing, iterations), names or range(1, timing.n + 1)
    columns, averages = ("iteration", "resolvent", "start", "end", "iteration_end", "average"), times.average
    rows = (
        (k + 1, shown[i], times.start[k, i], times.end[k, i], times.finish[k], averages[k])
        for k, i in np.ndindex(times.start.shape)
    )
    write_table(
        folder / "schedule.csv", columns, (dict(zip(columns, row, strict=True)) for row in rows), digits=15
    )
    pictures = {
        "schedule": lambda: wb.plot_schedule(design, timing, iterations, names),
        "graphs": lambda: wb.plot_graphs(design, names),
    }
    remarks = []
    for name, plot in pictures.items():
        try:
            figure = plot()
        except InputError as error:
            remarks.append(f"There is no {name}.pdf: {error}")
        else:
            save_figure(figure, folder / f"{name}.pdf", folder / f"{name}.png")
    return " ".join(remarks)
