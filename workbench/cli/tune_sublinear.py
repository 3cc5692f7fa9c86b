"""The task ``tune_sublinear``: the design, scaling and step with the least bound of the order 1/k."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.analysis.sublinear import MEASURES
from workbench.cli import named
from workbench.cli.problem import Problem, read_problem
from workbench.cli.settings import Settings
from workbench.cli.sizes import BOUND_COLUMNS, Sizes
from workbench.core.design import save_design

COLUMNS = BOUND_COLUMNS


@dataclass(frozen=True)
class Request:
    """``options`` are keywords of ``tune_sublinear``."""

    problem: Problem
    sizes: Sizes
    options: dict[str, Any]


def read(settings: Settings) -> Request:
    problem = read_problem(settings)
    settings.value("names")  # They are saved with the design.
    options = {"measure": settings.choice("measure", MEASURES), **named.diagonal_keyword(settings)}
    return Request(problem, Sizes.read(settings, problem), options)


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, sizes = request.problem, request.sizes
    bound = wb.tune_sublinear(
        problem.pattern,
        sizes.radius,
        sizes.norms,
        forward=problem.forward,
        forward_norms=sizes.forward_norms,
        hosts=problem.hosts,
        **request.options,
    )
    use = {"alpha": bound.alpha, "gamma": bound.gamma}
    save_design(bound.design, folder / "design.json", problem.names, use)
    return problem.columns | sizes.columns(bound)
