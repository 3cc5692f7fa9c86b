"""The task ``schedule``: the fastest design for a cluster, or the timing of a given one."""

from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig

import workbench as wb
from workbench.cli import problem, rates
from workbench.cli.values import flag, plain
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.sweeps.tables import write_table

COLUMNS = (
    *("n", "iteration_time", "bound", "optimal", "critical_cycle"),
    *("single_iteration_bound", "first_iteration", "average_iteration"),
    *("gamma", "tau", "iterations", "total_time"),
)


def run(config: DictConfig, folder: Path) -> dict[str, Any]:
    reading = problem.reading(config)
    timing, names = build_timing(config), reading["names"]
    # Whatever can be refused is refused before a search.
    iterations = checks.integer(config.shown, "shown", least=1)
    checks.number(config.target, "target", positive=True, below=1)
    rates.build_operators(config, timing.n)
    if config.gamma == "optimal_w":
        raise InputError("gamma=optimal_w would change W, and so the schedule. Use optimal, or a number.")

    design, columns = _design(config, timing)
    times, cycle = wb.schedule(design, timing, iterations), wb.critical_cycle(design, timing)
    shown = names or [str(number) for number in range(1, timing.n + 1)]
    columns |= {
        "n": timing.n,
        "iteration_time": cycle.time,
        "single_iteration_bound": wb.single_iteration_bound(timing),
        "critical_cycle": " > ".join(shown[i] for i in (*cycle.resolvents, cycle.resolvents[0])),
        "first_iteration": float(times.average[0]),
        "average_iteration": float(times.average[-1]),
    }
    design.save(folder / "design.json", names=names)
    remarks = [columns.pop("message", ""), write_schedule(design, timing, iterations, names, folder)]

    rate = rates.build_rate(config, design)
    found = rates.rate_columns(rate, config.target)
    if rate.contracts:
        total = wb.total_time(rate, timing, config.target)
        columns |= {"tau": rate.tau, "iterations": found["iterations"], "total_time": total}
    verdict = "The total time is" if rate.contracts else f"There is {found['message']}"
    remarks.append(f"{verdict} for operators={config.operators.name}.")
    return columns | {"gamma": rate.gamma, "message": " ".join(filter(None, remarks))}


def build_timing(config: DictConfig) -> "wb.Timing":
    """The cluster that ``compute`` and ``latency`` describe."""
    given = {key: plain(config[key]) for key in ("compute", "latency")}
    for key, value in given.items():
        if isinstance(value, bool) or not isinstance(value, str | int | float | list):
            raise InputError(f"{key} must be a file, a list or a number, not {value!r}. Give {key}=PATH.")
    n = next((len(value) for value in given.values() if isinstance(value, list)), config.n)
    if config.n not in (None, n):
        raise InputError(f"The times listed are for {n} resolvents, and n is {config.n}. Make them equal.")
    if n is None and not any(isinstance(value, str) for value in given.values()):
        n = None if config.design.name in ("blocks", "full") else problem.build_pattern(config).n
    compute, latency = (0 if isinstance(value, list) else value for value in given.values())
    read = wb.read_timing(compute, latency, n=n, **problem.reading(config))
    return wb.Timing(*(v if isinstance(v, list) else getattr(read, key) for key, v in given.items()))


def _design(config: DictConfig, timing: "wb.Timing") -> tuple["wb.Design", dict[str, Any]]:
    from workbench.integer.designs import linked

    method = checks.choice(config.method, "method", ("auto", "milp", "misdp", "none"))
    if method == "auto":
        method = "milp" if config.design.name == "full" else "none"
    if method == "none":
        if unused := [key for key in ("min_w_degree", "horizon") if config[key] is not None]:
            raise InputError(
                f"{unused[0]} is for a search. Add method=milp or method=misdp, or leave it out."
            )
        if config.design.name not in problem.PATTERNS:
            return problem.design_with_columns(config, timing.n)
    pattern = linked(timing, problem.build_pattern(config, timing.n))
    options = {"c": config.c, "eps": config.eps}
    extras = {"constraints": config.constraints, "tie_break": config.tie_break}
    stieltjes, objective = flag(config.stieltjes, "stieltjes"), problem.build_objective(config)
    if method == "none":
        solver = config.solver.name
        return wb.solve_design(
            pattern, objective, **options, **extras, stieltjes=stieltjes, solver=solver
        ), {}
    if stieltjes or any(extras.values()):
        raise InputError(
            "A search takes no constraints, tie_break or stieltjes. Add method=none, or drop them."
        )

    degree = config.min_w_degree
    if degree is None:
        usable = pattern.w_mask & pattern.z_mask if method == "milp" else pattern.w_mask
        degree = int(np.clip(usable.sum(axis=1).min(), 1, timing.n // 2))
    found = wb.fastest_design(
        timing,
        pattern=pattern,
        method=method,
        min_w_degree=degree,
        horizon=config.horizon,
        objective=objective,
        time_limit=config.time_limit,
        **options,
    )
    verdict = "the fastest" if found.optimal else "the fastest found in the time limit"
    message = f"This is {verdict} by method={method} with min_w_degree={degree}."
    if config.horizon is not None:
        message += (
            f" The bound is on the average of {config.horizon} iterations, which is {found.value:.10g}."
        )
    return found.design, {"bound": found.bound, "optimal": found.optimal, "message": message}


def write_schedule(
    design: "wb.Design", timing: "wb.Timing", iterations: int, names: list[str] | None, folder: Path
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
