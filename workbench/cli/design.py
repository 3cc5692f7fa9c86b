"""The task ``design``: solve, read or repair a design, and export it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from workbench.cli.designing import DesignRequest
from workbench.cli.measures import DESIGN_COLUMNS, design_columns
from workbench.cli.problem import read_problem
from workbench.cli.rates import use_at
from workbench.cli.settings import Settings
from workbench.core import checks
from workbench.files.exports import SUFFIXES, write_design

COLUMNS = ("n", *DESIGN_COLUMNS)
LATER_COLUMNS = ("edges", "objective_value")
ONLY_WITH = {"rate_at_most": ("operators", "ordering", "gamma", "alpha")}


@dataclass(frozen=True)
class Request:
    designing: DesignRequest
    formats: tuple[str, ...]
    digits: int | None


def read(settings: Settings) -> Request:
    known = [suffix[1:] for suffix in SUFFIXES]
    formats = tuple(checks.choice(kind, "export", known) for kind in settings.listed("export"))
    digits = settings.optional_integer("digits") if "tex" in formats else None
    if "json" in formats:
        settings.value("names")  # They are saved with the design.
    return Request(DesignRequest.read(settings, read_problem(settings), valued=True), formats, digits)


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, design = request.designing.problem, request.designing.design()
    sdp, use = request.designing.sdp, problem.use
    if sdp and (rate := sdp.guaranteed):
        use = use_at(rate.alpha, rate.gamma, "z", rate.operators, problem)
    for kind in request.formats:
        digits = request.digits if kind == "tex" else None
        write_design(design, folder / f"design.{kind}", digits=digits, names=problem.names, use=use)
    return problem.columns | design_columns(design, request.designing)
