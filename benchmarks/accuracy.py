"""Seeded random PEPs, each closed in from both sides by code that shares nothing with the solver."""

import math
from collections.abc import Callable, Iterator
from unittest import mock

import flint
import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks.problems import random_problem
from benchmarks.report import Row
from workbench.analysis import checker
from workbench.solvers.backends import INTERIOR

PROBLEMS = 2000


def _definite_in_balls(matrix: flint.fmpq_mat, exactly: Callable = checker.semidefinite) -> bool:
    """The checker's test, settled by ball arithmetic where it can be: as rigorous, and far faster."""
    rows = matrix.tolist()
    # W vanishes on a constant vector, and S on a constant first half. That makes one row and column idle.
    skip = int(any(all(sum(row[:end]) == 0 for row in rows) for end in (len(rows), len(rows) // 2)))
    with flint.ctx.workprec(600):
        left = np.array([[flint.arb(entry) for entry in row[skip:]] for row in rows[skip:]])
        while len(left) and left[0, 0] > 0:
            left = left[1:, 1:] - np.outer(left[1:, 0] / left[0, 0], left[1:, 0])
        return not len(left) or (not left[0, 0] < 0 and exactly(matrix))


@mock.patch.object(checker, "semidefinite", _definite_in_balls)
def error_of(seed: int) -> tuple[float, bool]:
    """The most by which τ can be wrong, relative to max(1, τ), and whether it took the fallback.

    A certificate bounds the true value above, and a real step on explicit operators below. τ is
    convex in γ, so an optimal step is checked by how little steps 2% to either side could gain.
    """
    problem = random_problem(seed)
    rate = problem.rate()
    try:
        proved = float(wb.certify(rate, slack=1e-6 * max(1, rate.tau)).tau)
        errors = [proved - rate.tau, rate.tau - wb.worst_case(rate).ratio]
    except wb.SolverError:
        errors = [math.inf]
    if problem.gamma is None:
        errors += [
            50 * (rate.tau - problem._replace(gamma=share * rate.gamma).rate().tau) for share in (0.98, 1.02)
        ]
    return max(errors) / max(1, rate.tau), rate.solver != INTERIOR


def rows() -> Iterator[Row]:
    errors, fallbacks = np.array(Parallel(-1)(delayed(error_of)(seed) for seed in range(PROBLEMS))).T
    doubtful = np.flatnonzero(errors > 1e-6).tolist()
    measured = f"at most {errors.max():.1e}" + f", above 1e-06 at the seeds {doubtful}" * bool(doubtful)
    yield Row(f"**Error on {PROBLEMS} random PEPs**", measured, "1e-06", not doubtful)
    yield Row("**Of those, by the fallback**", f"{fallbacks.sum():.0f}", "1%", fallbacks.mean() <= 0.01)
