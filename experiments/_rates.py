"""The points of Figures 5 to 8: τ_z of one design on the paper's classes.

Workers import this module, so it loads no plotting library.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

import workbench as wb
from workbench.analysis.rate import NO_CONTRACTION
from workbench.cli.designing import objective_with
from workbench.core.graphs import block_sizes
from workbench.core.operators import paper_class

CLASSIC = ("fully_connected", "malitsky_tam", "extended_ryu")
SPECTRAL = ("resistance", "difference", "fiedler", "slem")
_BAND_TOLERANCE = 0.005
"""How closely the best design is located, as a share of its segment."""

Step = float | str
"""A number, or ``"optimal"``."""


def rates(
    design: str,
    n: int,
    steps: Sequence[Step],
    blocks: int = 2,
    ordering: str = "last",
    keywords: dict[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """A row for each step and class. ``design`` is a classic one, or an objective on equal blocks.

    ``keywords`` go to the objective. Only Class 2 has an ordering other than ``"last"``.
    """
    if design in CLASSIC:
        matrices = getattr(wb, design)(n)
    else:
        objective = objective_with(design, keywords or {})
        matrices = wb.solve_design(wb.Pattern.blocks(block_sizes(n, blocks)), objective)
    rows = []
    for step in steps:
        for number in (1, 2) if ordering == "last" else (2,):
            operators = paper_class(number, n)[:: 1 if ordering == "last" else -1]
            rate = _rate(matrices, operators, step)
            row = {"blocks": blocks, "ordering": ordering, "step": step, "operators": f"class{number}"}
            row["gamma"] = rate.gamma
            row.update({"tau": rate.tau} if rate.contracts else {"tau": None, "message": NO_CONTRACTION})
            rows.append(row)
    return rows


def _rate(design: "wb.Design", operators: list["wb.OperatorClass"], step: Step) -> "wb.Rate":
    return (
        wb.optimal_step(design, operators)
        if isinstance(step, str)
        else wb.contraction(design, operators, step)
    )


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
        return _rate(fiedler_optimum(n, share), paper_class(int(operators[-1]), n), step).tau

    least = min(ends)
    if tau(abs(ends.index(least) - _BAND_TOLERANCE)) < least:
        from scipy.optimize import minimize_scalar

        least = min(least, minimize_scalar(tau, bounds=(0, 1), options={"xatol": _BAND_TOLERANCE}).fun)
    return {"tau_least": least, "tau_most": max(ends)}
