"""Figure 7: what the place of the unrestricted operator does to τ_z, on Class 2."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from ._added import with_added
from ._curves import OPTIMAL, points, side_by_side, sizes, table_of
from ._rates import BOTH_STEPS, CLASSIC

_TITLES = {"last": "(a) Unrestricted operator last", "first": "(b) Unrestricted operator first"}


def compute(config: DictConfig) -> pd.DataFrame:
    counts, shared = sizes(config), [*CLASSIC[:2], "resistance"]
    last = points(shared, counts, BOTH_STEPS) + points(["extended_ryu"], counts, ["optimal"])
    table = table_of(last + points([*shared, "extended_ryu"], counts, ["optimal"], ordering="first"), config)
    table = with_added(table, config, counts, orderings=list(_TITLES))
    return table[table["operators"] == "class2"]


def plot(table: pd.DataFrame) -> Figure:
    return side_by_side(table, "ordering", _TITLES, OPTIMAL, magnified="last", sharey=True)
