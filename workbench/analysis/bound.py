"""Solving a dual PEP to a safe upper bound on τ."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.core import limits, progress
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.solvers import backends, dense, interior, precise
from workbench.solvers.interior import Iterate
from workbench.solvers.program import Point, Program, slack

GAP = 1e-9
"""The gap at which the interior-point method stops, relative to max(1, τ)."""
STALLED_GAP = 2e-8
"""The largest gap passed on when rounding stops that method early."""
CONIC_GAP = 2e-7
"""The largest error passed on from a general conic solver."""

_DISTANCES = (1, 30, 0.1, 1e3)
"""Where that method starts. Rounding differs from path to path, so a stalled one is tried again."""
_LAST_GAP = CONIC_GAP / 2
"""The gap accepted, with a warning, when all of them stall. It is less than a general solver is asked."""
_SHARE, _FLOOR = 1e-5, 2e-15
"""The precise method stops at this share of 1 − τ, or at this gap, below which all is rounding."""
_CHEAP_SHARE, _CHEAP_FLOOR = 1e-4, 1e-13
"""The same for the interior-point method."""
_ROUNDING = 1e-14
"""Only a feasible point bounds τ: a small gap at an infeasible one can hide a much larger worst case."""
_RECHECK = 1e-13
"""How far a slack that is formed afresh may be below 0, as a share of its terms."""
_MOST_STALLS = 4
"""The steps that may fail to halve a gap below ``STALLED_GAP``. Within five times ``GAP``, none may."""
_LARGEST_ENTRY = 1e14
"""Beside an entry of this size, rounding hides the class inequalities, whose entries are near 1."""
_TOO_EXTREME = "The step, alpha or a class constant is too extreme to solve for. Rescale it."


class Bound(NamedTuple):
    """A solution, whose ``tau`` is at most ``gap`` above the optimum.

    It is raised by what the point's infeasibility may hide, so that it is not below the optimum either.
    """

    tau: float
    gap: float
    point: Point
    solver: str


def solutions(program: Program, solver: str, parts: int) -> Iterator[Bound]:
    """One solution or more, each more precise and more costly than the last. The caller stops when content.

    ``"auto"`` is the interior-point method and then its precise variant, with the general solvers behind.
    """
    if solver == "auto":
        solved = False
        for iterate in _interior_attempts(program):
            solved = True
            tau = 1 + float(iterate.point.y[0] + iterate.shift * iterate.point.X[0].trace())
            yield Bound(max(0.0, tau), iterate.gap, iterate.point, backends.INTERIOR)
        if solved:
            return
        if parts > limits.CVXPY_RESOLVENTS:
            raise SolverError(
                f"The interior-point method did not reach a gap of {_LAST_GAP:g}, and the problem is too "
                "large for the fallback. Bring alpha nearer 1, or lower the condition numbers."
            )
    try:
        point, name, error = backends.solve_program(program, solver, CONIC_GAP)
    except InputError:  # The bound is unbounded below.
        raise InputError("No operator satisfies every form of one of the classes. Check them.") from None
    except InfeasibleError:  # Some τ always holds, so the solver was misled by the size of the numbers.
        raise SolverError(_TOO_EXTREME) from None
    point = point._replace(X=[dense.semidefinite_part(X) for X in point.X])
    yield Bound(max(0.0, 1 + float(point.y[0]) + error), 2 * error, point, name)


def central(program: Program, gap: float) -> Bound | None:
    """The point of the central path that has this gap, unless it is not reached."""
    for method in [interior, precise] if precise.affordable(program) else [interior]:
        for iterate in method.path(program, *cold_start(program), gap / program.degree):
            arrived = iterate.at_floor and iterate.shift == 0 and iterate.gap < 2 * gap
            if arrived and _holds(program, iterate.point.y):
                return Bound(1 + float(iterate.point.y[0]), iterate.gap, iterate.point, backends.INTERIOR)
    return None


def _interior_attempts(program: Program) -> Iterator[Iterate]:
    """The first path that does not stall, and the precise one. Failing both, the best that stalled."""
    stalled: list[Iterate] = []
    for distance in _DISTANCES:
        if found := _follow_path(program, distance):
            if _relative_gap(found) <= STALLED_GAP:
                stalled.clear()
                yield found
                break
            stalled.append(found)
    if exact := _follow_precisely(program):
        yield exact
    elif stalled:
        yield min(stalled, key=_relative_gap)


def _holds(program: Program, y: np.ndarray) -> bool:
    """Whether y satisfies the program to rounding. This takes nothing on trust from the path to it."""
    size = max(1.0, np.abs(y).max())
    for A in program.inequalities:
        S = slack(A, y)
        S.flat[:: len(S) + 1] += _RECHECK * max(size, np.abs(A.constant).max(), S.diagonal().max())
        if lapack.dpotrf(S.T, overwrite_a=1)[1]:
            return False
    return bool(y[program.signed].min() >= -_RECHECK * size)


def _relative_gap(iterate: Iterate) -> float:
    return iterate.gap / max(1, 1 + iterate.point.y[0])


@progress.shown
def _follow_precisely(program: Program) -> Iterate | None:
    """The precise method's answer, unless the program is too large for it or it stalls."""
    if not precise.affordable(program):
        return None
    best, least = None, STALLED_GAP
    for iterate in precise.path(program, *cold_start(program)):
        gap, above = _relative_gap(iterate), iterate.point.y[0]
        progress.report(f"the PEP's gap is {gap:.0e}, in high precision")
        if gap <= least and iterate.shift < _FLOOR and _holds(program, iterate.point.y):
            best, least = iterate, gap
        if least <= min(GAP, max(_SHARE * min(abs(above), abs(1 + above)), _FLOOR)):
            break
    return best


@progress.shown
def _follow_path(program: Program, distance: float) -> Iterate | None:
    """The interior-point method's best point, unless it stalls above ``_LAST_GAP``.

    Near τ = 1, ``GAP`` leaves few digits of 1 − τ, so the method goes on while it gains more of them.
    """
    best, least, stalls = None, _LAST_GAP, 0
    for iterate in interior.path(program, *cold_start(program, distance)):
        gap, from_one = _relative_gap(iterate), abs(iterate.point.y[0])
        progress.report(f"the PEP's gap is {gap:.0e}, on its way to {GAP:.0e}")
        if least <= STALLED_GAP and gap > least / 2:
            stalls += 1
        if gap <= least and iterate.shift < _ROUNDING:
            best, least = iterate, gap
        enough = min(GAP, max(_CHEAP_SHARE * from_one, _CHEAP_FLOOR))
        if least <= enough or stalls > (0 if least <= 5 * GAP else _MOST_STALLS):
            break
    return best if best and _holds(program, best.point.y) else None


def cold_start(program: Program, distance: float = 1) -> tuple[Point, float]:
    """A point at τ = 1 + distance with XS = μI and ‖start‖² = 1, and a shift for its slacks."""
    y = distance * program.cost
    shift = definite_shift(program, y, 0.3 * distance**0.5)
    inverses = [A.copies * dense.inverse(dense.cholesky(slack(A, y, shift))) for A in program.inequalities]
    mu = 1 / program.inequalities[0].measure(inverses[0])[0]
    return Point(y, [mu * T for T in inverses], mu / shift * program.sign_weights), shift


def definite_shift(program: Program, y: np.ndarray, least: float) -> float:
    """A shift of at least ``least``, half of which makes every slack at y positive definite."""
    shift = least
    for A in program.inequalities:
        S = slack(A, y)
        if not np.abs(S).max() < _LARGEST_ENTRY:
            raise SolverError(_TOO_EXTREME)
        while lapack.dpotrf(S + shift / 2 * np.eye(len(S)))[1]:
            shift *= 3
    return shift
