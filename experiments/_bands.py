"""What the pictures of the asymptotic figures share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from workbench.plots import style

_OPACITY = 0.25


def draw_band(axes: Axes, rows: pd.DataFrame, label: str, line: dict[str, Any]) -> None:
    """A curve for the upper bound, with a band that reaches to the lower one."""
    upper, lower = (rows[column].astype(float) for column in ("asymptotic_tau", "asymptotic_lower"))
    axes.plot(rows["n"], upper, label=label, **line)
    axes.fill_between(rows["n"], lower, upper, color=line["color"], alpha=_OPACITY, linewidth=0)


def as_iterations(table: pd.DataFrame, target: float) -> pd.DataFrame:
    """The table with each bound replaced by the unrounded iterations that reach ``target`` at that rate."""
    bounds = ["asymptotic_tau", "asymptotic_lower"]
    return table.assign(**{name: np.log(target) / np.log(table[name].astype(float)) for name in bounds})


def add_legend(figure: Figure, axes: list[Axes], columns: int) -> None:
    """The curves, and what a band means."""
    entries: dict[str, Any] = {str(line.get_label()): line for panel in axes for line in panel.lines}
    band = Patch(color=style.GREY, alpha=_OPACITY, linewidth=0)
    entries["From the best norm (line) down to linear operators"] = band
    style.add_legend(figure, list(entries.values()), list(entries), columns)
