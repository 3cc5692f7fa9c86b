"""Solving a dual PEP to a safe upper bound on τ."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.core import limits
from workbench.core.errors import InputError, SolverError
from workbench.solvers import backends, dense, interior
from workbench.solvers.program import Point, Program

GAP = 1e-9
"""The gap at which the interior-point method stops, relative to max(1, τ)."""
STALLED_GAP = 2e-8
"""The largest gap passed on when rounding stops that method early."""
CONIC_GAP = 2e-7
"""The largest error passed on from a general conic solver."""

_ATTEMPTS = (*((distance, STALLED_GAP) for distance in (1, 30, 0.1, 1e3)), (1, CONIC_GAP / 2))
"""Where that method starts, and the gap that it must reach. Rounding differs from path to path, so a stalled
one is tried again. The last attempt still asks more than a general solver would be asked."""
_ROUNDING = 1e-14
"""Only a feasible point bounds τ: a small gap at an infeasible one can hide a much larger worst case."""


class Bound(NamedTuple):
    """A solution. A general solver's ``tau`` is raised by its error, as its point may be infeasible."""

    tau: float
    point: Point
    solver: str


def solve(program: Program, solver: str, parts: int) -> Bound:
    """Solve on the named solver. ``"auto"`` is the interior-point method, with the general ones behind it."""
    if solver == "auto":
        for distance, largest_gap in _ATTEMPTS:
            if best := _follow_path(program, distance, largest_gap):
                return Bound(max(0.0, 1 + float(best.y[0])), best, backends.INTERIOR)
        if parts > limits.CVXPY_RESOLVENTS:
            raise SolverError(
                f"The interior-point method did not reach a gap of {largest_gap:g}, and the problem is too "
                "large for the fallback. Bring alpha nearer 1, or lower the condition numbers."
            )
    try:
        point, name, error = backends.solve_program(program, solver, CONIC_GAP)
    except InputError:  # The bound is unbounded below.
        raise InputError("No operator satisfies every form of one of the classes. Check them.") from None
    return Bound(max(0.0, 1 + float(point.y[0]) + error), point, name)


def _follow_path(program: Program, distance: float, largest_gap: float) -> Point | None:
    """The interior-point method's answer, unless it stalls above ``largest_gap``.

    Near τ = 1, ``GAP`` leaves few digits of 1 − τ, so the method goes on while it gains more of them.
    """
    best, least, stalls = None, largest_gap, 0
    for iterate in interior.path(program, *cold_start(program, distance)):
        above = iterate.point.y[0]
        gap = iterate.gap / max(1, 1 + above)
        stalls += best is not None and gap > least / 2
        if gap <= least and iterate.shift < _ROUNDING:
            best, least = iterate.point, gap
        if least <= min(GAP, max(1e-4 * abs(above), 1e-13)) or stalls > (0 if least <= 5 * GAP else 4):
            break
    return best


def cold_start(program: Program, distance: float = 1) -> tuple[Point, float]:
    """A point at τ = 1 + distance with XS = μI and ‖start‖² = 1, and a shift for its slacks."""
    y = distance * program.cost
    shift = definite_shift(program, y, 0.3 * distance**0.5)
    inverses = [
        A.copies * dense.inverse(dense.cholesky(A.constant + A.combine(y) + shift * np.eye(len(A.constant))))
        for A in program.inequalities
    ]
    mu = 1 / program.inequalities[0].measure(inverses[0])[0]
    return Point(y, [mu * T for T in inverses], mu / shift * program.sign_weights), shift


def definite_shift(program: Program, y: np.ndarray, least: float) -> float:
    """A shift of at least ``least``, half of which makes every slack at y positive definite."""
    shift = least
    for A in program.inequalities:
        S = A.constant + A.combine(y)
        if not np.abs(S).max() < 1e14:
            raise SolverError("The step, alpha or a class constant is too extreme to solve for. Rescale it.")
        while lapack.dpotrf(S + shift / 2 * np.eye(len(S)))[1]:
            shift *= 3
    return shift
