"""Iterations against n on three networks: the paper's designs, Douglas–Rachford's, and the best there are."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter
from omegaconf import DictConfig

from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._curves import network_sizes
from ._networks import METHODS, best

_PANELS = {"full": "(a) Every link", "ring": "(b) A ring", "geant": "(c) GÉANT, 2012"}
_TICKS = [digit * 10**power for power in range(9) for digit in (1, 2, 5)]
_COLUMNS = ["pattern", "n", "method", "target", "tau", "iterations", "gamma", "alpha", "message"]


def compute(config: DictConfig) -> pd.DataFrame:
    counts = network_sizes(config)
    points = [
        {"pattern": pattern, "n": n, "method": method, "target": config.target}
        for pattern in _PANELS
        for n in counts[pattern]
        for method in METHODS
    ]
    return solve_points(best, points, config).reindex(columns=_COLUMNS)


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, len(_PANELS), height=3.1, sharey=True)
    for panel, (pattern, title) in zip(axes, _PANELS.items(), strict=True):
        own = table[table["pattern"] == pattern]
        for k, (method, label) in enumerate(METHODS.items()):
            rows = own[own["method"] == method].dropna(subset="iterations")
            if not rows.empty:
                panel.plot(rows["n"], rows["iterations"], label=label, **style.numbered_line(k))
        if len(missing := own[own["iterations"].isna()]["n"].unique()):
            where = (
                "any of these n"
                if len(missing) == own["n"].nunique()
                else f"n = {', '.join(map(str, missing))}"
            )
            note = f"No design has an equal\ndiagonal at {where}"
            panel.text(0.04, 0.97, note, transform=panel.transAxes, va="top", color=style.GREY)
        panel.set(title=title, xlabel="Operators, n", xticks=own["n"].unique(), yscale="log")
        panel.grid(axis="y")
    low, high = axes[0].get_ylim()
    axes[0].set_yticks([tick for tick in _TICKS if low <= tick <= high])
    axes[0].yaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
    axes[0].set_ylabel(f"Guaranteed iterations to {table['target'].iloc[0]:g}")
    style.legend_below(figure, axes, columns=2)
    return figure
