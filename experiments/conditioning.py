"""τ_v of the fully connected design at a fixed step, the optimal step and the optimal W, as l/μ grows."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

import workbench as wb
from workbench.cli.settings import listed
from workbench.core import checks
from workbench.core.operators import paper_class
from workbench.plots import style


def compute(config: DictConfig) -> pd.DataFrame:
    design, rows = wb.fully_connected(config.n), []
    mu = checks.number(config.mu, "conditioning.mu", positive=True)
    for lipschitz in listed(config.lipschitz):
        operators = [wb.Monotone(mu, lipschitz), *paper_class(2, design.n)[1:]]
        rows.append(
            {
                "lipschitz_first": lipschitz,
                "condition_number": lipschitz / mu,
                "step": config.step,
                "tau_fixed_step": wb.contraction(design, operators, config.step, form="v").tau,
                "tau_optimal_step": wb.optimal_step(design, operators, form="v").tau,
                "tau_optimal_w": wb.optimal_w(design, operators).tau,
            }
        )
    return pd.DataFrame(rows)


def plot(table: pd.DataFrame) -> Figure:
    figure, (gaps, gains) = style.panels(1, 2, height=3.3)
    labels = {
        "tau_fixed_step": f"γ = {table['step'].iloc[0]:g}",
        "tau_optimal_step": "Optimal step",
        "tau_optimal_w": "Optimal W",
    }
    rates = table[list(labels)].where(lambda tau: tau < 1)
    for index, (column, label) in enumerate(labels.items()):
        look = style.numbered_line(index) | {"label": label}
        gaps.loglog(table["condition_number"], 1 - rates[column], **look)
        gains.semilogx(
            table["condition_number"], np.log(rates["tau_fixed_step"]) / np.log(rates[column]), **look
        )
    gaps.set(ylabel="1 − τ (higher is faster)", title="(a) Progress in one iteration")
    gains.set(ylabel="Iterations ÷ those at the fixed step", title="(b) What the choice saves")
    for panel in (gaps, gains):
        panel.set_xlabel("Condition number l/μ of the first operator")
        panel.grid(True)
    style.legend_below(figure, [gaps])
    return figure
