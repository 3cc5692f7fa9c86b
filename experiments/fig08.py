"""Figure 8: τ_z of the minimum-resistance design for each number of equal blocks."""

from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.plots import style

from ._curves import CLASSES, NAMES, OPTIMAL, points, side_by_side, sizes, table_of
from ._rates import CLASSIC


def compute(config: DictConfig) -> pd.DataFrame:
    counts = sizes(config)
    arguments = points(CLASSIC[:2], counts)
    for d in range(2, max(counts) // 2 + 1):
        arguments += points(["resistance"], [n for n in counts if n % d == 0 and n >= 2 * d], blocks=d)
    return table_of(arguments, config)


def plot(table: pd.DataFrame) -> Figure:
    others = [name for name in table["curve"].unique() if name not in NAMES.values()]

    def look(name: str) -> dict[str, Any]:
        """From three blocks on, the colour darkens with their number."""
        if name not in others:
            return style.design_line(name)
        rank = others.index(name)
        colour = colormaps[style.SEQUENTIAL](0.85 * (1 - rank / len(others)))
        return style.spare_line(rank) | {"color": colour, "linestyle": "--", "linewidth": 0.8}

    return side_by_side(table, "operators", CLASSES, OPTIMAL, look)
