"""Figure 11: total time on random clusters, for a block design and for the fastest design."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.cli.settings import listed
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._trials import draw, race

_LOOKS = {
    "block": {"label": "Block design", "color": style.BLUE, "linestyle": "-"},
    "fastest": {"label": "Fastest design (MILP)", "color": style.WINE, "linestyle": "--"},
}


def compute(config: DictConfig) -> pd.DataFrame:
    trials = checks.integer(config.trials, f"{config.name}.trials", least=1)
    sizes = [checks.resolvent_count(n) for n in listed(config.sizes)]
    if not sizes:
        raise InputError(f"{config.name}.sizes is empty. List the values of n, as in [6,7].")
    timings = draw(
        dict.fromkeys(sizes), trials, _range(config, "compute"), _range(config, "latency"), config.seed
    )
    points = [
        {"n": n, "trial": trial, "target": config.target}
        | {"compute": timing.compute.tolist(), "latency": timing.latency.tolist()}
        for (n, trial), timing in timings.items()
    ]
    return solve_points(race, points, config).drop(columns=["compute", "latency"])


def _range(config: DictConfig, key: str) -> list[float]:
    ends = [checks.number(end, f"An end of {config.name}.{key}") for end in listed(config[key])]
    if len(ends) != 2 or ends[0] > ends[1]:
        raise InputError(f"{config.name}.{key} must be a range, such as [1,11], not {ends}.")
    return ends


def plot(table: pd.DataFrame) -> Figure:
    groups = table.groupby("n")
    rows = math.ceil(len(groups) / 2)
    figure, axes = style.panels(rows, min(len(groups), 2), height=0.5 + 2.1 * rows)
    for number, (panel, (n, trials)) in enumerate(zip(axes, groups, strict=False)):
        for name, look in _LOOKS.items():
            _density(panel, trials[f"{name}_total_time"], look)
        block, fastest = (trials[f"{name}_total_time"].mean() for name in _LOOKS)
        panel.set_title(
            f"({chr(ord('a') + number)}) n = {n}: means {block:.0f} (block), {fastest:.0f} (fastest)"
        )
        panel.set(xlabel=f"Time to a contraction of {table['target'].iloc[0]:g}", ylabel="Density")
    for spare in axes[len(groups) :]:
        spare.set_axis_off()
    style.legend_below(figure, axes)
    return figure


def _density(axes: Axes, times: pd.Series, look: dict[str, str]) -> None:
    """A kernel density estimate, over a tick for each trial."""
    import seaborn as sns

    if np.ptp(times.to_numpy()) > 0:
        sns.kdeplot(x=times, ax=axes, fill=True, alpha=0.15, linewidth=1.1, clip=(0, None), **look)
    sns.rugplot(x=times, ax=axes, color=look["color"], height=0.04, linewidth=0.6, expand_margins=False)
