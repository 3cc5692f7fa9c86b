"""Seeded random PEPs, each closed in from both sides by code that shares nothing with the solver."""

from collections.abc import Iterator

from joblib import Parallel, delayed

import workbench as wb
from benchmarks.problems import random_problem
from benchmarks.report import Row
from workbench.solvers.backends import INTERIOR

PROBLEMS = 2000


def error_of(seed: int) -> tuple[float, bool]:
    """The most by which τ can be wrong, relative to max(1, τ), and whether it took the fallback.

    An exact certificate bounds the true value above, and a real step on explicit operators below. τ is
    convex in γ, so an optimal step is checked by how little steps 2% to either side could gain.
    """
    problem = random_problem(seed)
    rate = problem.rate()
    errors = [float(wb.certify(rate).tau) - rate.tau, rate.tau - wb.worst_case(rate).ratio]
    if problem.gamma is None:
        errors += [
            50 * (rate.tau - problem._replace(gamma=share * rate.gamma).rate().tau) for share in (0.98, 1.02)
        ]
    return max(errors) / max(1, rate.tau), rate.solver != INTERIOR


def rows() -> Iterator[Row]:
    errors, fallbacks = zip(*Parallel(-1)(delayed(error_of)(seed) for seed in range(PROBLEMS)), strict=True)
    yield Row(f"Largest error on {PROBLEMS} random PEPs", f"{max(errors):.1e}", "1e-06", max(errors) <= 1e-6)
    yield Row(
        "Share that needs the fallback",
        f"{sum(fallbacks) / PROBLEMS:.2%}",
        "1%",
        sum(fallbacks) <= PROBLEMS / 100,
    )
