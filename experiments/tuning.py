"""Iterations against n for the paper's best design, and with α, the weights, or both tuned."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from omegaconf import DictConfig

from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._curves import CLASSES, sizes
from ._tuning import tuned

_PANELS = {**CLASSES, "mixed": "(c) Mixed, l from 2 to 20"}
_CURVES = {"nothing": "The paper's best", "weights": "Weights alone", "alpha": "α alone", "both": "Both"}


def compute(config: DictConfig) -> pd.DataFrame:
    points = [
        {"operators": operators, "n": n, "freedom": freedom, "target": config.target}
        for operators in _PANELS
        for n in sizes(config)
        for freedom in _CURVES
    ]
    return solve_points(tuned, points, config)


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, len(_PANELS), height=2.9)
    for panel, (operators, title) in zip(axes, _PANELS.items(), strict=True):
        for k, (freedom, label) in enumerate(_CURVES.items()):
            rows = table[(table["operators"] == operators) & (table["freedom"] == freedom)]
            panel.plot(rows["n"], rows["iterations"], label=label, **style.numbered_line(k))
        panel.set(
            title=title.split(":")[0],
            xlabel="Operators, n",
            xticks=table["n"].unique(),
            ylim=(0, 1.08 * panel.dataLim.ymax),
        )
        panel.yaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        panel.grid(axis="y")
    axes[0].set_ylabel(f"Guaranteed iterations to {table['target'].iloc[0]:g}")
    style.legend_below(figure, axes)
    return figure
