"""Figure 10: the step of Figure 9 at which each edge of Z is removed."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.plots import style

from ._pruning import removals


def compute(config: DictConfig) -> pd.DataFrame:
    steps = enumerate(removals(config.n, config.batch), 1)
    rows = [(config.n, i + 1, j + 1, step) for step, edges in steps for i, j in edges]
    return pd.DataFrame(rows, columns=["n", "row", "column", "step"])


def plot(table: pd.DataFrame) -> Figure:
    n = table["n"].iloc[0]
    steps = np.full((n, n), np.nan)
    rows, columns = table["row"] - 1, table["column"] - 1
    steps[rows, columns] = steps[columns, rows] = table["step"]
    figure = Figure(figsize=(5.3, 4.2), layout="compressed")
    axes = figure.subplots()
    colours = colormaps[style.SEQUENTIAL].with_extremes(bad="#EEEEEE")
    image = axes.imshow(steps, cmap=colours, extent=(0.5, n + 0.5, n + 0.5, 0.5), interpolation="nearest")
    if n <= 30:
        for i, j in np.argwhere(np.isfinite(steps)):
            ink = "black" if steps[i, j] > 0.6 * table["step"].max() else "white"
            axes.text(
                j + 1, i + 1, f"{steps[i, j]:.0f}", ha="center", va="center_baseline", size=5, color=ink
            )
    ticks = [1, n // 2, n]
    axes.set(xticks=ticks, yticks=ticks, xlabel="Column of Z", ylabel="Row of Z")
    axes.spines[:].set_visible(False)
    figure.colorbar(image, label="Step at which the edge is removed (grey: never)")
    return figure
