"""The task ``sublinear``: a design's bounds of the order 1/k."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.analysis.sublinear import MEASURES
from workbench.cli.designing import DesignRequest
from workbench.cli.operators import Operators
from workbench.cli.problem import read_problem
from workbench.cli.settings import Settings
from workbench.cli.sizes import BOUND_COLUMNS, Sizes
from workbench.core.design import longest_step
from workbench.core.forward import cocoercive_constants
from workbench.tuning.sublinear import RESIDUAL_SHARE

COLUMNS = BOUND_COLUMNS

_STEP_DIGITS = 12
"""The automatic step is an eigenvalue. Rounded, a step of 1 reads 1, and still meets its condition."""


@dataclass(frozen=True)
class Request:
    """``gamma`` is a number, or the measure whose step is wanted."""

    designing: DesignRequest
    sizes: Sizes
    gamma: float | str
    alpha: float


def read(settings: Settings) -> Request:
    problem = read_problem(settings, solves=True)
    gamma = settings.positive_or("gamma", ("auto",))
    if gamma == "auto":
        gamma = settings.choice("measure", MEASURES)
    sizes, alpha = Sizes.read(settings, problem), settings.number("alpha", positive=True)
    return Request(DesignRequest.read(settings, problem), sizes, gamma, alpha)


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, sizes, gamma = request.designing.problem, request.sizes, request.gamma
    design = request.designing.design()
    if isinstance(gamma, str):
        gamma = _automatic_step(design, request.alpha, gamma, problem.forward)
    bound = wb.sublinear_rate(
        design,
        sizes.radius,
        sizes.norms,
        gamma=gamma,
        alpha=request.alpha,
        forward=problem.forward,
        forward_norms=sizes.forward_norms,
    )
    return problem.columns | sizes.columns(bound)


def _automatic_step(design: "wb.Design", alpha: float, measure: str, forward: Operators) -> float:
    """The longest step that meets a measure's condition, or for the residual a share of it.

    Forward terms that are not gradients have no gap, and ``measure_constants`` would refuse them. Here they
    get the gap's step all the same, so that the row still has the residual.
    """
    constants = MEASURES[measure] * cocoercive_constants(forward)
    share = RESIDUAL_SHARE if measure == "residual" else 1
    return float(f"{share * longest_step(design, alpha, constants):.{_STEP_DIGITS}g}")
