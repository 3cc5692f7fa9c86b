"""Figure 6 up to n = 1000.

Twins make the PEP of a 2-Block design the same size at every n. The fully connected and Malitsky–Tam designs
have no twins that reduce it, and cost O(n³), so their curves stop earlier.
"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from omegaconf import DictConfig

from workbench.plots import style
from workbench.plots.curves import draw_curves, stretch_towards_one

from ._curves import OPTIMAL, points, sizes, table_of
from ._rates import CLASSIC, SPECTRAL


def compute(config: DictConfig) -> pd.DataFrame:
    dense = points(CLASSIC[:2], sizes(config, "dense_sizes", even=False), ["optimal"])
    return table_of(dense + points(SPECTRAL, sizes(config), ["optimal"]), config)


def plot(table: pd.DataFrame) -> Figure:
    first, second = (table[table["operators"] == name] for name in ("class1", "class2"))
    scaled = second[second["curve"] != style.MALITSKY_TAM]
    scaled = scaled.assign(
        **{key: scaled["n"] * (1 - scaled[key]) for key in ("tau", "tau_least", "tau_most")}
    )
    contents = (
        (first, "(a) Class 1", OPTIMAL),
        (second, "(b) Class 2", "τ, on a log scale in 1 − τ"),
        (scaled, "(c) Class 2, magnified", "n(1 − τ): higher is faster"),
    )
    figure, axes = style.panels(1, 3, height=3.2)
    for panel, (rows, title, label) in zip(axes, contents, strict=True):
        draw_curves(panel, rows, style.design_line)
        panel.set(title=title, ylabel=label, xscale="log")
        panel.xaxis.set_major_locator(LogLocator())
        panel.xaxis.set_major_formatter("{x:g}")
    stretch_towards_one(axes[1])
    style.legend_below(figure, axes)
    return figure
