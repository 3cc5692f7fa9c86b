"""Figure 6: τ_z of each design at its optimal step (Theorem 6)."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from ._curves import CLASSES, OPTIMAL, compare_objectives, side_by_side


def compute(config: DictConfig) -> pd.DataFrame:
    return compare_objectives(config, "optimal")


def plot(table: pd.DataFrame) -> Figure:
    return side_by_side(table, "operators", CLASSES, OPTIMAL, magnified="class2")
