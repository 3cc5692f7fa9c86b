"""The points of the asymptotic figures. Workers import this module, so it loads no plotting library."""

from typing import Any

import workbench as wb

from ._networks import NO_DESIGN, rates_of
from ._rates import named_class, named_design

BOUNDS = ["tau", "asymptotic_tau", "asymptotic_lower"]
"""The columns for τ_z, and for the upper and the lower bound on the asymptotic rate."""


def of_design(design: str, n: int, operators: str) -> dict[str, Any]:
    """The bounds of a design of Figure 6, at the step that is optimal for τ_z."""
    rate = wb.optimal_step(named_design(design, n), named_class(operators, n))
    return {"gamma": rate.gamma, **_least_bounds([rate])}


def of_method(method: str, pattern: str, n: int, operators: str) -> dict[str, Any]:
    """The bounds of a method of ``best_designs``."""
    try:
        return _least_bounds(rates_of(method, pattern, named_class(operators, n)))
    except wb.InfeasibleError:
        return {"message": NO_DESIGN}


def _least_bounds(rates: list["wb.Rate"]) -> dict[str, float]:
    """Bounds on the best of several designs. The best in the long run need not have the least τ_z."""
    found = [wb.asymptotic_rate(rate) for rate in rates]
    least = min(rate.tau for rate in rates), min(a.tau for a in found), min(a.lower for a in found)
    return dict(zip(BOUNDS, least, strict=True))
