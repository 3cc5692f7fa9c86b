"""Figure 8: τ_z of the minimum-resistance design for each number of equal blocks."""

from typing import Any

import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.plots import style
from workbench.plots.curves import stretch_towards_one

from ._added import added_names, with_added
from ._curves import CLASSES, NAMES, OPTIMAL, points, side_by_side, sizes, table_of
from ._rates import BOTH_STEPS, CLASSIC


def compute(config: DictConfig) -> pd.DataFrame:
    counts = sizes(config, even=False)
    arguments = [
        point
        for design in CLASSIC[:2]
        for n in counts
        for point in points([design], [n], ["optimal"] if n % 2 else BOTH_STEPS)
    ]
    arguments += points(["resistance"], [n for n in counts if n % 2 == 0], BOTH_STEPS)
    for d in range(3, max(counts) // 2 + 1):
        arguments += points(
            ["resistance"], [n for n in counts if n % d == 0 and n >= 2 * d], ["optimal"], blocks=d
        )
    return with_added(table_of(arguments, config), config, counts)


def plot(table: pd.DataFrame) -> Figure:
    others = [name for name in table["curve"].unique() if name not in (*NAMES.values(), *added_names(table))]

    def look(name: str) -> dict[str, Any]:
        """From three blocks on, the colour darkens with their number."""
        if name not in others:
            return style.design_line(name)
        rank = others.index(name)
        colour = colormaps[style.SEQUENTIAL](0.75 * (1 - rank / len(others)))
        return style.spare_line(rank) | {"color": colour, "linestyle": "--", "linewidth": 0.8}

    figure = side_by_side(table, "operators", CLASSES, f"{OPTIMAL},\non a log scale in 1 − τ", look)
    for panel, operators in zip(figure.axes, CLASSES, strict=True):
        stretch_towards_one(panel)
        rows = table[(table["operators"] == operators) & table["curve"].isin(others)]
        for first in rows.drop_duplicates("curve").itertuples():
            place: dict[str, Any] = {
                "xy": (first.n, first.tau),
                "xytext": (-4.5, 0),
                "textcoords": "offset points",
            }
            panel.annotate(first.curve.partition("-")[0], **place, ha="right", va="center", fontsize=7)
    return figure
