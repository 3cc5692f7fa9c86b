"""Figure 9: τ_z, iteration time and total time, as Z is pruned to the 2-Block pattern and beyond."""

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.plots import style
from workbench.sweeps.points import solve_points

from ._pruning import pruned, removals


def compute(config: DictConfig) -> pd.DataFrame:
    settings = {key: config[key] for key in ("n", "batch", "step", "target")}
    counts = range(len(removals(config.n, config.batch)) + 1)
    table = solve_points(pruned, [{**settings, "steps": steps} for steps in counts], config)
    return table.drop(columns=["batch", "steps"])


def plot(table: pd.DataFrame) -> Figure:
    figure, (rates, times) = style.panels(1, 2, height=3.4)
    half, step, target = table["n"].iloc[0] // 2, table["step"].iloc[0], table["target"].iloc[0]
    for index, (name, label) in enumerate({"fixed": f"γ = {step:g}", "optimal": "Optimal step"}.items()):
        look, tau = style.numbered_line(index), f"tau_{name}_step"
        look.update(markersize=3.5, label=label)
        rates.plot(table["iteration_time"], table[tau], **look)
        times.plot(table["removed_edges"], table[f"total_time_{name}_step"], **look)
        ends = (table[f"{end}_{name}_step"] for end in ("least", "most"))
        times.fill_between(table["removed_edges"], *ends, color=look["color"], alpha=0.15, linewidth=0)
        for _, row in _labelled(table, tau).iterrows():
            upright = row["iteration_time"] == table["iteration_time"].min()
            rates.annotate(
                f"{row['removed_edges']:.0f}",
                (row["iteration_time"], row[tau]),
                (-4, 0) if upright else (0, 6),
                textcoords="offset points",
                ha="right" if upright else "center",
                va="center",
                size=6.5,
            )
    times.axvline(half * (half - 1), color=style.GREY, linewidth=0.7, linestyle=":", label="2-Block pattern")
    times.fill_between([], [], color=style.GREY, alpha=0.2, linewidth=0, label="Other optimal W")
    rates.margins(x=0.1)
    rates.set(xlabel=r"Iteration time $c^\infty$", ylabel="Contraction factor τ")
    rates.set_title("(a) Each point is labelled by its removed edges")
    times.set(xlabel="Edges removed from Z", ylabel=f"Time to a contraction of {target:g}", ylim=(0, None))
    times.set_title("(b) Total time")
    style.legend_below(figure, [rates, times])
    return figure


def _labelled(table: pd.DataFrame, tau: str) -> pd.DataFrame:
    """The rows, from the last, far enough from the previous one chosen for both labels to be read."""
    points = table[["iteration_time", tau]]
    rates = table[["tau_fixed_step", "tau_optimal_step"]].to_numpy()
    room = [
        0.08 * (table["iteration_time"].max() - table["iteration_time"].min()),
        0.035 * (rates.max() - rates.min()),
    ]
    chosen = [table.index[-1]]
    for index in table.index[::-1]:
        if ((points.loc[index] - points.loc[chosen[-1]]).abs() > room).any():
            chosen.append(index)
    return table.loc[chosen]
