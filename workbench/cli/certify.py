"""The task ``certify``: a rate with its exact proof."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig

import workbench as wb
from workbench.cli import problem, rates
from workbench.proofs.rationals import exact_text

COLUMNS = ("n", *rates.RATE_COLUMNS, "proved")


def run(config: DictConfig, folder: Path) -> dict[str, Any]:
    design, columns = problem.design_with_columns(config, rates.operator_count(config))
    rate = rates.build_rate(config, design)
    columns.update(rates.rate_columns(rate, config.target))
    certificate = wb.certify(rate, slack=config.slack)
    certificate.save(folder / "certificate.json")
    certificate.save_latex(folder / "certificate.tex")
    # As text, because a float that is rounded for display may fall below the bound.
    return {**columns, "proved": exact_text(certificate.tau)}
