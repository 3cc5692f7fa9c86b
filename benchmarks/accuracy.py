"""Seeded random PEPs, each checked from both sides in the paper's own variables, and not the solver's."""

import math
from collections.abc import Iterator

import flint
import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks.problems import random_problem
from benchmarks.report import Row
from workbench.solvers.backends import INTERIOR

PROBLEMS = 2000
_MARGINS = (1e-8, 1e-7, 1e-6)


def _bounds_above(rate: wb.Rate, margin: float) -> bool:
    """Whether the multipliers prove τ + margin, by a Cholesky factorisation in ball arithmetic.

    The variables are x and p, with v = Wp. As in ``certify``, the margin also raises each multiplier of
    monotonicity, which makes the matrix definite. Every built-in class lists that form first.
    """
    n, balls = rate.design.n, np.frompyfunc(flint.arb, 1, 1)
    W, Z = balls(rate.design.W), balls(rate.design.Z)
    W, Z = (K - np.diag(K.sum(axis=1)) for K in (W, Z))
    rise = margin * rate.alpha * (1 if rate.form == "z" else np.linalg.eigvalsh(rate.design.W)[1])
    totals = []
    for i, (operator, multipliers) in enumerate(zip(rate.operators, rate._multipliers, strict=True)):
        forms = balls(np.array([form[1:] for form in operator.forms()], dtype=float))
        totals.append(balls(multipliers) @ forms + forms[0] * rise / (2 if i else 1) / forms[0, 1])

    def matrix(array: np.ndarray) -> flint.arb_mat:
        return flint.arb_mat(array.tolist())

    xx, ux, uu = (matrix(np.diag(column)) for column in np.array(totals).T)
    P, X = matrix(np.eye(n, 2 * n - 1) * (np.arange(n) < n - 1)[:, None]), matrix(np.eye(n, 2 * n - 1, n - 1))
    U = (matrix(W) * P - matrix(np.tril(Z, -1) + np.diag(Z.diagonal() / 2)) * X) / rate.alpha
    N, after = matrix(W) ** (1 if rate.form == "z" else 2), P - rate.gamma * X
    S = (flint.arb(rate.tau) + margin) * P.transpose() * N * P - after.transpose() * N * after
    S -= X.transpose() * xx * X + U.transpose() * (ux * X + uu * U)
    left = np.array((S + S.transpose()).tolist())
    while len(left) and left[0, 0] > 0:
        left = left[1:, 1:] - np.outer(left[1:, 0] / left[0, 0], left[1:, 0])
    return not len(left)


def _bound_below(rate: wb.Rate, free_step: bool) -> float:
    """The ratio of the primal vectors at the step, or at their own best one, less what they violate."""
    design, (v, x, _) = rate.design, rate._witness()
    u, lift = (v + design.L @ x - x) / rate.alpha, np.linalg.pinv(design.factor("eigen").T)
    start, move = (lift @ rows if rate.form == "z" else rows for rows in (v, design.W @ x))
    gamma = max(0, np.vdot(start, move)) / np.vdot(move, move) if free_step else rate.gamma
    violation = sum(
        multiplier * max(0, -(xx * x[i] @ x[i] + ux * u[i] @ x[i] + uu * u[i] @ u[i]))
        for i, operator in enumerate(rate.operators)
        for multiplier, (_, xx, ux, uu) in zip(rate._multipliers[i], operator.forms(), strict=True)
    )
    return float((np.sum((start - gamma * move) ** 2) - violation) / np.sum(start**2))


def error_of(seed: int) -> tuple[float, bool]:
    """The most by which τ can be wrong, relative to max(1, τ), and whether it took the fallback."""
    problem = random_problem(seed)
    try:
        rate = problem.rate()
    except wb.SolverError:
        return math.inf, True
    size = max(1, rate.tau)
    with flint.ctx.workprec(500):
        above = next((margin for margin in _MARGINS if _bounds_above(rate, margin * size)), math.inf)
    return max(above, (rate.tau - _bound_below(rate, problem.gamma is None)) / size), rate.solver != INTERIOR


def rows() -> Iterator[Row]:
    errors, fallbacks = np.array(Parallel(-1)(delayed(error_of)(seed) for seed in range(PROBLEMS))).T
    doubtful = np.flatnonzero(errors > 1e-6).tolist()
    measured = f"at most {errors.max():.1e}" + f", above 1e-06 at the seeds {doubtful}" * bool(doubtful)
    yield Row(f"**Error on {PROBLEMS} random PEPs**", measured, "1e-06", not doubtful)
    yield Row("**Of those, by the fallback**", f"{fallbacks.sum():.0f}", "1%", fallbacks.mean() <= 0.01)
