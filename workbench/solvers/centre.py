"""The end of a program's central path: the analytic centre of its optimal set.

Every solve passes through the path's one point at μ = ``_WAYPOINT``, and goes on from there. Nothing that
happened before that point, such as which solver found the way to it, can change the answer.
"""

import numpy as np

from workbench.core.checks import Array
from workbench.solvers import backends, interior
from workbench.solvers.program import Point, Program

_WAYPOINT = 1e-7
GAP = 1e-11
"""The relative gap that is aimed at."""
LARGEST_GAP = 1e-8
"""The relative gap that is accepted where rounding stops the path early."""
_FEASIBLE = 1e-10
"""The shift of the slacks below which a point counts as feasible."""
_MOST_CENTRING_STEPS = 12
_NEAR_THE_END, _JUMP = 15 * GAP, 10
"""Within this gap the true steps shrink. One that grows by this factor is rounding, along a tie."""
_ROUGH = 1e-4
"""What a named solver is asked for. It only has to find the way to the path."""


def follow(program: Program, start: Point, shift: float, base: float = 0) -> Array | None:
    """The end of the central path, or nothing if it is not reached. Values are measured from ``base``."""
    best, least = None, LARGEST_GAP
    for floor in (_WAYPOINT, GAP / _degree(program)):
        settling, move = 0, np.inf
        for iterate in interior.path(program, start, shift, floor):
            last_move, move = move, np.abs(iterate.point.y - start.y).max()
            if least < _NEAR_THE_END and move > _JUMP * last_move > 0:
                break
            start, shift = iterate.point, iterate.shift
            gap = iterate.gap / max(1, abs(program.value(start.y) - base))
            if gap <= least and shift < _FEASIBLE:
                best, least = start.y, gap
            settling += iterate.at_floor
            diverging, arrived = gap > 10 * least, gap < 3 * GAP
            if (
                iterate.centred
                or settling > _MOST_CENTRING_STEPS
                or (best is not None and (diverging or arrived))
            ):
                break
    return best


def cold_start(program: Program, inside: Array, steepness: float = 1) -> tuple[Point, float]:
    """A start at the given first variables, and the shift that makes each of its slacks at least 1.

    The multipliers suit an objective that varies by about ``steepness``.
    """
    y, share = np.pad(inside, (0, len(program.cost) - len(inside))), _degree(program) / steepness
    multipliers = [np.diag(A.copies / share) for A in program.inequalities]
    return Point(y, multipliers, program.sign_weights / share), 1 - min(0, program.least_slack(y))


def through(program: Program, solver: str, base: float = 0) -> Array | None:
    """Let a named solver find an optimum, step back inside from it, and join the central path there."""
    found = backends.solve_program(program, solver, _ROUGH)[0]
    for margin in (1e-3, 1e-1):
        near = Point(found.y, [X + margin * np.eye(len(X)) for X in found.X], np.abs(found.x) + margin)
        if (y := follow(program, near, margin, base)) is not None:
            return y
    return None


def _degree(program: Program) -> float:
    """The program's ``degree`` without its signs."""
    return sum(A.copies.sum() for A in program.inequalities) + (program.rows.size if program.rows else 0)
