"""The task ``design``: solve, read or repair a design, and export it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from workbench.cli.designing import DesignRequest
from workbench.cli.problem import read_problem
from workbench.cli.settings import Settings
from workbench.core import checks
from workbench.core.graphs import support
from workbench.files.exports import SUFFIXES, write_design

COLUMNS = ("n", "z_edges", "w_edges", "fiedler_z", "fiedler_w", "condition")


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
    return Request(DesignRequest.read(settings, read_problem(settings)), formats, digits)


def run(request: Request, folder: Path) -> dict[str, Any]:
    problem, design = request.designing.problem, request.designing.design()
    for kind in request.formats:
        digits = request.digits if kind == "tex" else None
        write_design(design, folder / f"design.{kind}", digits=digits, names=problem.names, use=problem.use)
    columns = problem.columns
    for name, matrix in (("z", design.Z), ("w", design.W)):
        columns[f"{name}_edges"] = int(support(matrix).sum()) // 2
        columns[f"fiedler_{name}"] = np.linalg.eigvalsh(matrix)[1]
    return {**columns, "condition": design.condition}
