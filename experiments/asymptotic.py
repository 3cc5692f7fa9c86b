"""Figure 6 again, with bounds on the asymptotic rate in place of τ_z."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from omegaconf import DictConfig

from workbench.core import limits
from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._asymptotic import BOUNDS, of_design
from ._bands import add_legend, as_iterations, draw_band
from ._curves import CLASSES, NAMES, sizes
from ._rates import CLASSIC, SPECTRAL


def compute(config: DictConfig) -> pd.DataFrame:
    counts = sizes(config)
    limits.require_within(counts[-1], limits.ASYMPTOTIC_RESOLVENTS, f"operators in {config.name}.sizes")
    points = [
        {"design": design, "n": n, "operators": operators}
        for design in (*CLASSIC[:2], *SPECTRAL)
        for n in counts
        for operators in CLASSES
    ]
    table = solve_points(of_design, points, config)
    return table.assign(curve=table["design"].map(NAMES))[["curve", "n", "operators", "gamma", *BOUNDS]]


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, 2, height=5.4, sharex=True)
    for above, below, (operators, title) in zip(axes[:2], axes[2:], CLASSES.items(), strict=True):
        own = table[table["operators"] == operators]
        for name, rows in own.groupby("curve", sort=False):
            draw_band(above, rows, name, style.design_line(name))
        for name, rows in _beside_fully_connected(own).groupby("curve", sort=False):
            draw_band(below, rows, name, style.design_line(name))
        above.set_title(title)
        below.set_xlabel("Number of operators n")
        below.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 4, 5, 10]))
    for panel, title in zip(axes[2:], ("(c) Class 1", "(d) Class 2"), strict=True):
        panel.set_title(f"{title}, without Malitsky–Tam")
    for panel in axes:
        panel.grid()
    axes[0].set_ylabel("Asymptotic rate at Figure 6's step")
    axes[2].set_ylabel("Iterations, over fully connected's")
    add_legend(figure, axes, columns=3)
    return figure


def _beside_fully_connected(table: pd.DataFrame) -> pd.DataFrame:
    """The iterations at each bound, over those at the fully connected design's upper bound."""
    counts = as_iterations(table[table["curve"] != style.MALITSKY_TAM], target=0.5)  # Any target will do.
    unit = counts["n"].map(counts[counts["curve"] == style.FULL].set_index("n")["asymptotic_tau"])
    return counts.assign(**{name: counts[name] / unit for name in BOUNDS[1:]})
