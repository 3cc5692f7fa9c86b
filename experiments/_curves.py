"""What the tables and the pictures of Figures 5 to 8 share."""

from collections.abc import Callable, Iterable
from typing import Any

import pandas as pd
from matplotlib.figure import Figure
from omegaconf import DictConfig

from workbench.cli.points import solve_points
from workbench.cli.values import listed
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.design.objectives import resolve_objective
from workbench.plots import style
from workbench.plots.curves import draw_curves

from ._rates import CLASSIC, SPECTRAL, rates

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
    "class1": "(a) Class 1: every operator has μ = 1, l = 2",
    "class2": "(b) Class 2: the last is unrestricted",
}
OPTIMAL = "Contraction factor τ at the optimal step"
_COLUMNS = ("curve", "n", "operators", "ordering", "gamma", "tau", "tau_least", "tau_most", "message")


def sizes(config: DictConfig, key: str = "sizes") -> list[int]:
    """A figure's values of n."""
    if not listed(config[key]):
        raise InputError(f"{config.name}.{key} is empty. List the values of n, as in [6,8,10].")
    return sorted({checks.resolvent_count(n) for n in listed(config[key])})


def points(designs: Iterable[str], counts: list[int], **settings: Any) -> list[dict[str, Any]]:
    """The arguments of ``rates`` for each design and size."""
    return [{"design": design, "n": n, **settings} for design in designs for n in counts]


def table_of(arguments: list[dict[str, Any]], config: DictConfig) -> pd.DataFrame:
    """The rows of ``rates`` at each of ``arguments``, under the name of their curve."""
    table = solve_points(rates, arguments, config)
    blocks = table["blocks"].fillna(2) if "blocks" in table else [2] * len(table)
    table["curve"] = [_name(design, int(d)) for design, d in zip(table["design"], blocks, strict=True)]
    return table[[column for column in _COLUMNS if column in table]]


def _name(design: str, blocks: int) -> str:
    return NAMES[design] if blocks == 2 and design in NAMES else f"{blocks}-Block, {design}"


def compare_objectives(config: DictConfig, step: float | str) -> pd.DataFrame:
    """Figures 5 and 6: two classic designs, and the 2-Block design under each objective, a user's included."""
    for name in config.objectives:
        resolve_objective(name)
    designs = dict.fromkeys([*CLASSIC[:2], *SPECTRAL, *config.objectives])
    return table_of(points(designs, sizes(config), step=step, band=True), config)


def side_by_side(
    table: pd.DataFrame,
    column: str,
    titles: dict[str, str],
    y_label: str,
    look: Callable[[str], dict[str, Any]] = style.design_line,
    **options: Any,
) -> Figure:
    """τ against n, a panel for each value of ``column``."""
    figure, axes = style.panels(1, len(titles), height=3.2 + 0.04 * table["curve"].nunique(), **options)
    for panel, (value, title) in zip(axes, titles.items(), strict=True):
        draw_curves(panel, table[table[column] == value], look=look)
        panel.set_title(title)
    axes[0].set_ylabel(y_label)
    style.legend_below(figure, axes)
    return figure
