"""Figure 4: block designs against the fastest designs, where compute times differ."""

import math

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

import workbench as wb
from workbench.cli.settings import listed, plain
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.core.graphs import block_sizes
from workbench.plots import gantt, style


def compute(config: DictConfig) -> pd.DataFrame:
    timing = wb.Timing(plain(config.compute), plain(config.latency))
    until, designs = checks.number(config.until, "fig04.until", positive=True), {}
    for d in listed(config.blocks):
        if timing.n % checks.integer(d, "An entry of fig04.blocks", least=2):
            raise InputError(
                f"{timing.n} resolvents do not split into {d} equal blocks. Change fig04.blocks."
            )
        pattern = wb.Pattern.blocks(block_sizes(timing.n, d))
        designs[f"{d}-Block"] = wb.solve_design(pattern, config.objective)
    for method in ("milp", "misdp"):
        fastest = wb.fastest_design(timing, method=method, objective=config.objective)
        designs[f"Fastest, {method.upper()}"] = fastest.design
    rows = []
    for name, design in designs.items():
        period = wb.iteration_time(design, timing)
        # A resolvent can run ahead of the critical cycle by an iteration for each W edge between them.
        events = gantt.timeline(design, timing, math.ceil(until / (period or until)) + timing.n)
        shared = {"design": name, "iteration_time": period, "until": until}
        rows += [shared | event._asdict() for event in events if event.start < until]
    return pd.DataFrame(rows)


def plot(table: pd.DataFrame) -> Figure:
    designs = table.groupby("design", sort=False)
    figure, axes = style.panels(len(designs), height=0.8 + 1.5 * len(designs), sharex=True)
    for number, (panel, (name, rows)) in enumerate(zip(axes, designs, strict=True)):
        gantt.draw_timeline(panel, gantt.events_in(rows), until=rows["until"].iloc[0])
        period = rows["iteration_time"].iloc[0]
        panel.set_title(rf"({chr(ord('a') + number)}) {name}: $c^\infty$ = {period:.6g}", loc="left")
    axes[-1].set_xlabel("Time")
    gantt.add_legend(figure, gantt.events_in(table))
    return figure
