"""The points of Figures 5 to 8: τ_z of one design on the paper's classes.

Workers import this module, so it loads no plotting library.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import workbench as wb
from workbench.analysis.rate import NO_CONTRACTION
from workbench.cli.designing import objective_with
from workbench.cli.families import Family
from workbench.core.graphs import block_sizes
from workbench.core.operators import paper_class

CLASSIC = ("fully_connected", "malitsky_tam", "extended_ryu")
SPECTRAL = ("resistance", "difference", "fiedler", "slem")
_BAND_TOLERANCE = 0.005
"""How closely the best design is located, as a share of its segment."""

Step = float | str
"""A number, or ``"optimal"``."""

BOTH_STEPS = (0.5, "optimal")
"""What a point that serves several figures is asked, so that its design is solved once for them all."""


def shared_steps(step: Step) -> Sequence[Step]:
    return BOTH_STEPS if step in BOTH_STEPS else [step]


def rates(
    design: str, n: int, steps: Sequence[Step], blocks: int = 2, ordering: str = "last"
) -> list[dict[str, Any]]:
    """A row for each step and class."""
    return [{"blocks": blocks, **row} for row in _rows(named_design(design, n, blocks), steps, ordering)]


def named_design(name: str, n: int, blocks: int = 2) -> "wb.Design":
    """A classic design, or that of an objective on equal blocks."""
    if name in CLASSIC:
        return getattr(wb, name)(n)
    return wb.solve_design(wb.Pattern.blocks(block_sizes(n, blocks)), name)


def named_class(name: str, n: int) -> list["wb.OperatorClass"]:
    """The operators of ``"class1"`` or ``"class2"``."""
    return paper_class(int(name.removeprefix("class")), n)


def added_rates(design: dict[str, Any], n: int, steps: Sequence[Step], ordering: str) -> list[dict[str, Any]]:
    """The same for a ``Curve`` of the user's. Where its pattern admits no design, the rows say why."""
    if (pattern := Family(design["pattern"], design["arguments"]).at(n)) is None:
        return []
    objective = objective_with(design["objective"], design["keywords"])
    try:
        matrices = wb.solve_design(pattern, objective, c=design["c"], diagonal=design["diagonal"])
    except wb.InfeasibleError as error:
        return [{**case, "tau": None, "message": str(error)} for case in _cases(steps, ordering)]
    return _rows(matrices, steps, ordering)


def _cases(steps: Sequence[Step], ordering: str) -> list[dict[str, Any]]:
    """Only Class 2 has an ordering other than ``"last"``."""
    classes = ("class1", "class2") if ordering == "last" else ("class2",)
    return [{"ordering": ordering, "step": step, "operators": name} for step in steps for name in classes]


def _rows(design: "wb.Design", steps: Sequence[Step], ordering: str) -> list[dict[str, Any]]:
    rows = _cases(steps, ordering)
    for row in rows:
        operators = named_class(row["operators"], design.n)
        rate = _rate(design, operators if ordering == "last" else operators[::-1], row["step"])
        row["gamma"] = rate.gamma
        row.update({"tau": rate.tau} if rate.contracts else {"tau": None, "message": NO_CONTRACTION})
    return rows


def _rate(design: "wb.Design", operators: list["wb.OperatorClass"], step: Step) -> "wb.Rate":
    if isinstance(step, str):
        return wb.optimal_step(design, operators)
    return wb.contraction(design, operators, step)


def fiedler_optimum(n: int, share: float) -> "wb.Design":
    """The maximum-Fiedler designs on two equal blocks of two or more, for ``share`` from 0 to 1.

    Z is that of (21), with the eigenvalue 4 between the blocks and 2 elsewhere. Then λ₂(W) = 2 and W ⪯ Z
    leave W one freedom: its eigenvalue between the blocks, from 4 (least resistance) to 2 (least SLEM).
    """
    Z, sides = wb.block_douglas_rachford(n).Z, np.repeat([1.0, -1.0], n // 2)
    return wb.Design(Z - 2 * share / n * np.outer(sides, sides), Z)


def fiedler_band(n: int, step: Step, operators: str, ends: Sequence[float]) -> dict[str, float]:
    """The least and the greatest τ over all maximum-Fiedler designs, given τ < 1 at their segment's ends.

    For a fixed τ < 1, Theorem 6's inequality is convex in γW. So τ is quasi-convex along the segment:
    greatest at an end, and least at an end only if it rises from there.
    """

    def tau(share: float) -> float:
        return _rate(fiedler_optimum(n, share), named_class(operators, n), step).tau

    least = min(ends)
    just_inside = _BAND_TOLERANCE if least == ends[0] else 1 - _BAND_TOLERANCE
    if tau(just_inside) < least:
        from scipy.optimize import minimize_scalar

        least = min(least, minimize_scalar(tau, bounds=(0, 1), options={"xatol": _BAND_TOLERANCE}).fun)
    return {"tau_least": least, "tau_most": max(ends)}
