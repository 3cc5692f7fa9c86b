"""The task ``analyze``: the worst-case rate of a design on given operator classes."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig

import workbench as wb
from workbench.cli import problem, rates
from workbench.cli.values import flag

COLUMNS = ("n", *rates.RATE_COLUMNS)


def run(config: DictConfig, folder: Path) -> dict[str, Any]:
    design, columns = problem.design_with_columns(config, rates.operator_count(config))
    rate = rates.build_rate(config, design)
    columns.update(rates.rate_columns(rate, config.target))
    if flag(config.cross_check, "cross_check"):
        check = wb.cross_check(rate)
        columns.update(pepit=check.pepit, agrees=check.agrees)
        if not check.agrees:
            columns["message"] = "PEPit's value differs: do not rely on this row"
    if config.gamma == "optimal_w":
        rate.design.save(folder / "design.json", names=problem.reading(config)["names"])
    return columns
