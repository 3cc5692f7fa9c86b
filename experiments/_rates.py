"""The points of Figures 5 to 8: τ_z of one design on one of the paper's classes.

Workers import this module, so it loads no plotting library. A design is named by a classic design's
function, or by an objective, which is minimised on equal blocks.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

import numpy as np

import workbench as wb
from workbench.analysis.rate import NO_CONTRACTION
from workbench.core.operators import paper_class

CLASSIC = ("fully_connected", "malitsky_tam", "extended_ryu")
SPECTRAL = ("resistance", "difference", "fiedler", "slem")
_BAND_SAMPLES = 5
_BAND_TOLERANCE = 1e-3


def rates(
    design: str,
    n: int,
    step: float | str = "optimal",
    blocks: int = 2,
    classes: Iterable[int] = (1, 2),
    orderings: Iterable[str] = ("last",),
    band: bool = False,
) -> list[dict[str, Any]]:
    """A row for each class and ordering. With ``band``, the Fiedler design's rows have its optimal set's range."""
    rows = []
    for number in classes:
        for ordering in orderings:
            operators = paper_class(number, n)[:: {"last": 1, "first": -1}[ordering]]
            rate = _rate(_design(design, n, blocks), operators, step)
            row = {"operators": f"class{number}", "ordering": ordering, "gamma": rate.gamma}
            row.update({"tau": rate.tau} if rate.contracts else {"tau": None, "message": NO_CONTRACTION})
            if band and design == "fiedler":
                row["tau_least"], row["tau_most"] = fiedler_band(n, operators, step)
            rows.append(row)
    return rows


@lru_cache(maxsize=4)
def _design(name: str, n: int, blocks: int, tie_break: str | None = None) -> "wb.Design":
    if name in CLASSIC:
        return getattr(wb, name)(n)
    sizes = [n // blocks + (block < n % blocks) for block in range(blocks)]
    return wb.solve_design(wb.Pattern.blocks(sizes), name, tie_break=tie_break)


def _rate(design: "wb.Design", operators: list["wb.OperatorClass"], step: float | str) -> "wb.Rate":
    return (
        wb.optimal_step(design, operators)
        if isinstance(step, str)
        else wb.contraction(design, operators, step)
    )


def fiedler_band(n: int, operators: list["wb.OperatorClass"], step: float | str) -> tuple[float, float]:
    """The least and the greatest τ over the maximum-Fiedler designs on two equal blocks.

    They form the segment between the two that the resistance and the SLEM single out. τ need not be monotone
    along it, so it is sampled, and each extreme sample is refined between its neighbours.
    """
    from scipy.optimize import minimize_scalar

    one, other = (_design("fiedler", n, 2, tie_break) for tie_break in ("resistance", "slem"))

    def tau(share: float) -> float:
        return _rate(wb.Design(one.W + share * (other.W - one.W), one.Z), operators, step).tau

    shares = np.linspace(0, 1, _BAND_SAMPLES)
    samples = np.array([tau(share) for share in shares])

    def extreme(sign: int) -> float:
        best = int(np.argmin(sign * samples))
        inwards = {0: _BAND_TOLERANCE, len(shares) - 1: 1 - _BAND_TOLERANCE}.get(best)
        if inwards is not None and sign * tau(inwards) >= sign * samples[best]:
            return samples[best]
        bounds = shares[max(best - 1, 0)], shares[min(best + 1, len(shares) - 1)]
        found = minimize_scalar(lambda s: sign * tau(s), bounds=bounds, options={"xatol": _BAND_TOLERANCE})
        return sign * min(found.fun, sign * samples[best])

    return extreme(1), extreme(-1)
