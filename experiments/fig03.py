"""Figure 3: W and Z on one block pattern, under each spectral objective."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

import workbench as wb
from workbench.cli.settings import plain
from workbench.plots import style
from workbench.plots.labels import resolvent_names
from workbench.plots.matrices import draw_matrices

_TITLES = {
    "fiedler": "(a) Fiedler",
    "slem": "(b) SLEM",
    "resistance": "(c) Resistance",
    "difference": "(d) ‖Z − W‖",
}


def compute(config: DictConfig) -> pd.DataFrame:
    pattern = wb.Pattern.blocks(plain(config.blocks))
    designs = {objective: wb.solve_design(pattern, objective) for objective in _TITLES}
    rows = [
        (objective, i + 1, j + 1, design.W[i, j], design.Z[i, j])
        for objective, design in designs.items()
        for i, j in np.ndindex(design.W.shape)
    ]
    return pd.DataFrame(rows, columns=["objective", "row", "column", "W", "Z"])


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(2, len(_TITLES), height=3.5)
    matrices = []
    for panel, (letter, objective) in zip(axes, [(k, name) for k in "WZ" for name in _TITLES], strict=True):
        entries = table[table["objective"] == objective]
        matrices.append(entries.pivot(index="row", columns="column", values=letter).to_numpy())
        panel.set_title(f"{_TITLES[objective]}: {letter}")
    draw_matrices(figure, axes, matrices, resolvent_names(None, table["row"].max()))
    return figure
