"""What the tables and the pictures of Figures 5 to 8 share."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.cli.settings import listed
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.plots import style
from workbench.plots.curves import draw_curves, magnify_right_end
from workbench.sweeps.points import solve_points

from ._added import added_names, with_added
from ._networks import GEANT_SITES
from ._rates import CLASSIC, SPECTRAL, Step, fiedler_band, rates, shared_steps

NAMES = {
    "fully_connected": style.FULL,
    "malitsky_tam": style.MALITSKY_TAM,
    "extended_ryu": style.EXTENDED_RYU,
    "resistance": style.RESISTANCE,
    "difference": style.DIFFERENCE,
    "fiedler": style.FIEDLER,
    "slem": style.SLEM,
}
CLASSES = {
    "class1": "(a) Class 1: identical operators",
    "class2": "(b) Class 2: the last one unrestricted",
}
OPTIMAL = "τ at the optimal step"

_COLUMNS = ("curve", "n", "operators", "ordering", "gamma", "tau", "tau_least", "tau_most", "message")


def sizes(config: DictConfig, key: str = "sizes", *, even: bool = True) -> list[int]:
    """A figure's values of n."""
    name = f"{config.name}.{key}"
    counts = sorted({checks.integer(n, f"Each of {name}", least=4) for n in listed(config[key])})
    if not counts or (even and any(n % 2 for n in counts)):
        values = "even values" if even else "values"
        raise InputError(f"{name} must list {values} of n, as in [6,8,10].")
    checks.resolvent_count(counts[-1])
    return counts


def network_sizes(config: DictConfig) -> dict[str, list[int]]:
    """A figure's values of n on each of the three networks."""
    counts = {name: sizes(config, f"{name}_sizes", even=name == "full") for name in ("full", "ring", "geant")}
    if counts["geant"][-1] > GEANT_SITES:
        raise InputError(f"GÉANT has {GEANT_SITES} sites. Lower {config.name}.geant_sizes.")
    return counts


def points(
    designs: Iterable[str], counts: Iterable[int], steps: Iterable[Step], **more: Any
) -> list[dict[str, Any]]:
    """The arguments of ``rates`` for each design and size."""
    return [{"design": design, "n": n, "steps": list(steps), **more} for design in designs for n in counts]


def table_of(arguments: list[dict[str, Any]], config: DictConfig, step: Step = "optimal") -> pd.DataFrame:
    """The rows of ``rates`` at one step, by curve, with the band of the Fiedler curve."""
    table = solve_points(rates, arguments, config)
    table = table[table["step"] == step].assign(
        curve=lambda rows: rows["design"].combine(rows["blocks"], _name)
    )
    if (table["design"] == "fiedler").any():
        table = _with_band(table, config, step)
    return table[[column for column in _COLUMNS if column in table]].reset_index(drop=True)


def _with_band(table: pd.DataFrame, config: DictConfig, step: Step) -> pd.DataFrame:
    """The minimum-resistance and minimum-SLEM designs are the two ends of the maximum-Fiedler ones."""
    by_design = table.pivot(index=["n", "operators"], columns="design", values="tau")
    ends = by_design[["resistance", "slem"]].dropna()
    if ends.empty:
        return table
    questions = [
        {"n": n, "step": step, "operators": name, "ends": taus} for (n, name), *taus in ends.itertuples()
    ]
    bands = solve_points(fiedler_band, questions, config).assign(design="fiedler")
    table = table.merge(bands, how="left", on=["design", "n", "operators"])
    # The search may end a rounding error above the curve's own design, which is one of the optima.
    return table.assign(tau_least=table[["tau", "tau_least"]].astype(float).min(axis=1, skipna=False))


def _name(design: str, blocks: int) -> str:
    return NAMES[design] if blocks == 2 and design in NAMES else f"{blocks}-Block, {design}"


def compare_objectives(config: DictConfig, step: Step) -> pd.DataFrame:
    """Figures 5 and 6: two classic designs, and the 2-Block design under each objective, users' included."""
    counts = sizes(config)
    arguments = points([*CLASSIC[:2], *SPECTRAL], counts, shared_steps(step))
    return with_added(table_of(arguments, config, step), config, counts, step)


def side_by_side(
    table: pd.DataFrame,
    column: str,
    titles: dict[str, str],
    y_label: str,
    look: Callable[[str], dict[str, Any]] = style.design_line,
    magnified: str = "",
    **options: Any,
) -> Figure:
    """τ against n, a panel for each value of ``column``, with an inset in the panel ``magnified``.

    ``look`` is for the curves that no user has added.
    """
    names = list(table["curve"].unique())
    own = [name for name in added_names(table) if name not in NAMES.values()]

    def line(name: str) -> dict[str, Any]:
        return style.added_line(own.index(name)) if name in own else look(name)

    figure, axes = style.panels(1, len(titles), height=3.1 + 0.04 * len(names), **options)
    for panel, (value, title) in zip(axes, titles.items(), strict=True):
        draw_curves(panel, table[table[column] == value], line)
        panel.set_title(title)
        if value == magnified:
            magnify_right_end(panel, without=style.MALITSKY_TAM, optional=list(map(style.plain, own)))
    axes[0].set_ylabel(y_label)
    style.legend_below(figure, axes)
    return figure
