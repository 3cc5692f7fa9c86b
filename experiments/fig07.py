"""Figure 7: what the place of the unrestricted operator does to τ_z, on Class 2."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from ._curves import OPTIMAL, points, side_by_side, sizes, table_of
from ._rates import CLASSIC

_TITLES = {"last": "(a) Unrestricted operator last", "first": "(b) Unrestricted operator first"}


def compute(config: DictConfig) -> pd.DataFrame:
    return table_of(
        points([*CLASSIC, "resistance"], sizes(config), classes=[2], orderings=list(_TITLES)), config
    )


def plot(table: pd.DataFrame) -> Figure:
    return side_by_side(table, "ordering", _TITLES, OPTIMAL, sharey=True)
