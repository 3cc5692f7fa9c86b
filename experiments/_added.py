"""The rows of the curves that a user adds to Figures 5 to 8."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from omegaconf import DictConfig

from workbench.cli.families import Family
from workbench.cli.settings import plain
from workbench.core.errors import InputError
from workbench.sweeps.console import notice
from workbench.sweeps.points import solve_points
from workbench.sweeps.tables import as_text

from ._rates import Step, added_rates, shared_steps

_COLUMNS = ("n", "operators", "ordering", "gamma", "tau", "message")


def with_added(
    table: pd.DataFrame,
    config: DictConfig,
    counts: Sequence[int],
    step: Step = "optimal",
    orderings: Sequence[str] = ("last",),
) -> pd.DataFrame:
    """A figure's table with the added curves, whose rows alone fill the column ``objective``."""
    curves = [curve for curve in plain(config.get("curves", [])) if _is_new(curve, set(table["curve"]))]
    steps = {ordering: list(shared_steps(step)) if ordering == "last" else [step] for ordering in orderings}
    arguments = [
        {"design": curve["design"], "n": n, "steps": steps[ordering], "ordering": ordering}
        for curve in curves
        for n in _sizes(curve, counts, config.name)
        for ordering in orderings
    ]
    solved = solve_points(added_rates, arguments, config).to_dict("records") if arguments else []
    rows = []
    for curve in curves:
        own = [row for row in solved if row["design"] == curve["design"] and row["step"] == step]
        _report_gaps(own, f"{config.name}: {curve['label']}")
        described = {"curve": curve["label"], **_described(curve["design"])}
        rows += [described | {key: row[key] for key in _COLUMNS if key in row} for row in own]
    return pd.DataFrame([*table.to_dict("records"), *rows]) if rows else table


def added_names(table: pd.DataFrame) -> list[str]:
    return list(table.dropna(subset="objective")["curve"].unique()) if "objective" in table else []


def _is_new(curve: dict[str, Any], drawn: set[str]) -> bool:
    """Whether the figure lacks this curve."""
    if curve["label"] in drawn and curve["label"] != curve["usual_label"]:
        raise InputError(f"The figure has a curve {curve['label']!r} already. Choose another label.")
    return curve["label"] not in drawn


def _sizes(curve: dict[str, Any], counts: Sequence[int], figure: str) -> list[int]:
    sizes = Family(curve["design"]["pattern"], curve["design"]["arguments"]).sizes(counts)
    if sizes and sizes[0] not in counts:
        notice(
            f"{figure}: {curve['label']} has n = {sizes[0]}. For the others there, add it to {figure}.sizes."
        )
    return sizes


def _described(design: dict[str, Any]) -> dict[str, Any]:
    listed = ",".join(f"{key}={as_text(value)}".lstrip("=") for key, value in design["arguments"].items())
    return {
        "objective": design["objective"],
        **{f"objective.{key}": value for key, value in design["keywords"].items()},
        "pattern": f"{design['pattern']}({listed})" if listed else design["pattern"],
        "diagonal": design["diagonal"],
        **({"c": design["c"]} if design["c"] else {}),
    }


def _report_gaps(rows: list[Any], subject: str) -> None:
    if not rows:
        notice(f"{subject} is not drawn: its pattern exists at none of the figure's sizes.")
    elif gaps := [row for row in rows if pd.isna(row["tau"])]:
        sizes = ", ".join(map(str, dict.fromkeys(row["n"] for row in gaps)))
        notice(f"{subject} lacks points at n = {sizes}. At the first: {gaps[0]['message']}")
