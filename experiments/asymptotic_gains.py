"""The figure ``best_designs`` again, with bounds on the asymptotic rate, and with Class 1 on every link."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, ScalarFormatter
from omegaconf import DictConfig

from workbench.core import checks, limits
from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._asymptotic import BOUNDS, of_method
from ._bands import add_legend, as_iterations, draw_band
from ._curves import network_sizes
from ._networks import METHODS

_PANELS = {
    ("full", "class1"): "(a) Every link, Class 1",
    ("full", "class2"): "(b) Every link, Class 2",
    ("ring", "class2"): "(c) A ring, Class 2",
    ("geant", "class2"): "(d) GÉANT, 2012, Class 2",
}
_WIDE = 8
"""A panel whose iterations span this factor gets a logarithmic axis."""


def compute(config: DictConfig) -> pd.DataFrame:
    target = checks.number(config.target, f"{config.name}.target", positive=True, below=1)
    counts = network_sizes(config)
    largest = max(map(max, counts.values()))
    limits.require_within(largest, limits.ASYMPTOTIC_RESOLVENTS, f"operators in {config.name}")
    points = [
        {"pattern": pattern, "operators": operators, "n": n, "method": method}
        for pattern, operators in _PANELS
        for n in counts[pattern]
        for method in METHODS
    ]
    table = solve_points(of_method, points, config).assign(target=target)
    return table.reindex(columns=["pattern", "operators", "n", "method", "target", *BOUNDS, "message"])


def plot(table: pd.DataFrame) -> Figure:
    target = table["target"].iloc[0]
    counts = as_iterations(table, target)
    figure, axes = style.panels(2, 2, height=5.2)
    for panel, ((pattern, operators), title) in zip(axes, _PANELS.items(), strict=True):
        own = counts[(counts["pattern"] == pattern) & (counts["operators"] == operators)]
        for k, (method, label) in enumerate(METHODS.items()):
            rows = own[own["method"] == method].dropna(subset="asymptotic_tau")
            if not rows.empty:
                draw_band(panel, rows, label, style.numbered_line(k))
        panel.set(title=title, xlabel="Operators, n", xticks=own["n"].unique())
        if own["asymptotic_tau"].max() > _WIDE * own["asymptotic_lower"].min():
            panel.set_yscale("log", subs=[])
            panel.yaxis.set(major_locator=LogLocator(subs=(1, 2, 5)), major_formatter=ScalarFormatter())
        panel.grid(axis="y")
    for panel in axes[::2]:
        panel.set_ylabel(f"Long-run iterations to {target:g}")
    add_legend(figure, axes, columns=2)
    return figure
