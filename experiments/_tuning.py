"""The points of the tuning experiment. Workers import this module, so it loads no plotting library."""

from typing import Any

import numpy as np

import workbench as wb

from ._rates import CLASSIC, SPECTRAL, named_class, named_design


def operators_of(name: str, n: int) -> list["wb.OperatorClass"]:
    """The paper's two classes, or a mixture: μ = 1 with l from 2 to 20, by turns gradients and not."""
    if name != "mixed":
        return named_class(name, n)
    bounds = np.geomspace(2, 20, n)
    return [wb.Monotone(1, bound) if i % 2 else wb.Convex(1, bound) for i, bound in enumerate(bounds)]


def papers_designs(n: int) -> list["wb.Design"]:
    """Every design of Figures 6 and 7."""
    return [named_design(name, n) for name in (*CLASSIC, *SPECTRAL)]


def whole(rate: "wb.Rate") -> "wb.Rate":
    """The answer of a search that Ctrl-C did not stop. A point that it did stop must not be stored."""
    if rate._interrupted:
        raise KeyboardInterrupt
    return rate


def tuned(operators: str, n: int, freedom: str, target: float) -> dict[str, Any]:
    """The best rate when ``freedom`` is tuned: ``"nothing"``, ``"alpha"``, ``"weights"`` or ``"both"``."""
    classes = operators_of(operators, n)
    if freedom in ("nothing", "alpha"):
        solve = wb.optimal_step if freedom == "nothing" else wb.tune_alpha
        rate = min((solve(design, classes) for design in papers_designs(n)), key=lambda rate: rate.tau)
    else:
        rate = whole(wb.tune(wb.Pattern.full(n), classes, alpha=1 if freedom == "weights" else None))
    row = {"tau": rate.tau, "iterations": rate.iterations(target), "gamma": rate.gamma, "alpha": rate.alpha}
    return {**row, "condition": rate.design.condition}
