"""Figure 1: a cluster, and the graphs of a design that keeps to its links."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.plots import style
from workbench.plots.graphs import draw_graph, number_nodes

from ._cluster import cluster

_POSITIONS = np.array([(-0.35, 0), (-0.95, 0.45), (-0.95, -0.45), (0.35, 0), (0.95, 0.45), (0.95, -0.45)])
_TITLES = {"latency": "(a) Latency (ms)", "z_weight": "(b) G(Z)", "w_weight": "(c) G(W)"}


def compute(config: DictConfig) -> pd.DataFrame:
    design, timing = cluster(config)
    rows = [
        (i + 1, j + 1, timing.latency[i, j], -design.Z[i, j], -design.W[i, j])
        for i, j in timing.pattern.z_edges
    ]
    return pd.DataFrame(rows, columns=["first", "second", *_TITLES])


def plot(table: pd.DataFrame) -> Figure:
    figure, axes = style.panels(1, 3, height=1.6)
    speeds = [style.VERMILION if slow else style.GREEN for slow in table["latency"] > table["latency"].min()]
    for panel, (column, title) in zip(axes, _TITLES.items(), strict=True):
        values = np.zeros((6, 6))
        values[table["first"] - 1, table["second"] - 1] = table[column]
        heaviest, colours = (values.max(), speeds) if column == "latency" else (2, None)
        draw_graph(panel, values + values.T, _POSITIONS, heaviest=heaviest, colours=colours)
        number_nodes(panel, _POSITIONS)
        panel.set_title(title)
    return figure
