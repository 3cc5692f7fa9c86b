"""Figure 2: parallelism within and across iterations, on the cluster of Figure 1."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

import workbench as wb
from workbench.plots import gantt, style

from ._cluster import cluster


def compute(config: DictConfig) -> pd.DataFrame:
    design, timing = cluster(config, config.compute)
    table = pd.DataFrame(gantt.timeline(design, timing, config.iterations))
    return table.assign(iteration_time=wb.iteration_time(design, timing))


def plot(table: pd.DataFrame) -> Figure:
    figure, (axes,) = style.panels(height=3.4)
    events = gantt.events_in(table)
    gantt.draw_timeline(axes, events)
    axes.set(xlabel="Time (ms)", title=rf"$c^\infty$ = {table['iteration_time'].iloc[0]:.6g} ms")
    gantt.add_legend(figure, events)
    return figure
