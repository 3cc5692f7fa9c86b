"""The task ``design``: solve, read or repair a design, and export it."""

from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import DictConfig

import workbench as wb
from workbench.cli import problem
from workbench.cli.values import listed
from workbench.core import checks
from workbench.core.graphs import support
from workbench.files.exports import SUFFIXES

COLUMNS = ("n", "z_edges", "w_edges", "fiedler_z", "fiedler_w", "condition")


def run(config: DictConfig, folder: Path) -> dict[str, Any]:
    formats = [
        checks.choice(kind, "export", [suffix[1:] for suffix in SUFFIXES]) for kind in listed(config.export)
    ]
    design, columns = problem.design_with_columns(config)
    for kind in formats:
        if kind == "json":
            design.save(folder / "design.json", names=problem.reading(config)["names"])
        else:
            wb.export_design(
                design, folder / f"design.{kind}", digits=config.digits if kind == "tex" else None
            )
    for name, matrix in (("z", design.Z), ("w", design.W)):
        columns[f"{name}_edges"] = int(support(matrix).sum()) // 2
        columns[f"fiedler_{name}"] = np.linalg.eigvalsh(matrix)[1]
    return {**columns, "condition": design.condition}
