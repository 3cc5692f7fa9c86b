"""Random designs with free diagonals and forward terms, each rate checked in three independent ways."""

import warnings
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

import workbench as wb
from benchmarks.problems import random_general_rate
from benchmarks.report import Row

DESIGNS = 200
AGREEMENT = 1e-6
"""What ``cross_check`` and ``certify`` promise."""
ATTAINMENT = 1e-5
"""What ``worst_case`` promises."""


def disagreement(rate: wb.Rate) -> float:
    """The spread of the dual, the primal and PEPit's value, relative to max(1, τ)."""
    check = wb.cross_check(rate, solver="clarabel")
    return float(np.ptp([check.dual, check.primal, check.pepit])) / max(1, rate.tau)


def certified_excess(rate: wb.Rate) -> float:
    """How far the bound of a verified certificate is from τ."""
    return abs(float(wb.verify(wb.certify(rate)).tau - Fraction(rate.tau)))


def shortfall_of_a_run(rate: wb.Rate) -> float:
    """How far one iteration of ``run`` on the worst case is from τ, relative to max(1, τ)."""
    case, design = wb.worst_case(rate), rate.design
    with warnings.catch_warnings(action="ignore", category=wb.WorkbenchWarning):  # Some steps diverge.
        after = wb.run(
            design,
            case.resolvents,
            case.start,
            gamma=rate.gamma,
            alpha=rate.alpha,
            forward=case.forward,
            max_iterations=1,
        ).v
    norm = np.linalg.inv(design.W + 1 / design.n) if rate.form == "z" else np.eye(design.n)
    ratio = np.vdot(after, norm @ after) / np.vdot(case.start, norm @ case.start)
    return abs(float(ratio) - rate.tau) / max(1, rate.tau)


CHECKS = {
    "dual = primal = PEPit": (disagreement, AGREEMENT),
    "the certificate verifies": (certified_excess, AGREEMENT),
    "a run attains τ": (shortfall_of_a_run, ATTAINMENT),
}


def rows() -> Iterator[Row]:
    """A row for each check, with its largest error. A check that cannot be made raises."""
    rates = [random_general_rate(seed) for seed in range(DESIGNS)]
    with_terms, contracting = sum(rate.design.m > 0 for rate in rates), sum(rate.contracts for rate in rates)
    yield Row("random designs", f"{DESIGNS}: {with_terms} with forward terms, {contracting} contract")
    for name, (error, target) in CHECKS.items():
        largest = max(map(error, rates))
        yield Row(name, f"largest error {largest:.1e}", f"{target:.0e}", largest <= target)
