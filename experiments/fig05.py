"""Figure 5: τ_z of each design at a fixed step."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.core import checks

from ._curves import CLASSES, compare_objectives, side_by_side


def compute(config: DictConfig) -> pd.DataFrame:
    return compare_objectives(config, checks.number(config.gamma, "fig05.gamma", positive=True))


def plot(table: pd.DataFrame) -> Figure:
    return side_by_side(
        table, "operators", CLASSES, f"τ at the step γ = {table['gamma'].iloc[0]:g}", magnified="class2"
    )
