"""Solving one program of a sequence, from variables and multipliers that were optimal for another.

The program has a linear objective, and should be scaled so that its slacks are of size 1 at the start.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.solvers import interior, precise
from workbench.solvers.dense import cholesky, inverse
from workbench.solvers.interior import Iterate
from workbench.solvers.program import Point, Program, slack

_COLD_SHIFT, _WARM_SHIFT = 0.5, 1e-6
"""The least distance of a start's slacks from the edge of their cones."""
_WARM_GAPS = 10
"""A warm start also keeps this multiple of the gap that it is to reach, which took the fewest steps."""
_STALLS = {1e-2: 25, 0.0: 6}
"""A path is given up after so many steps that do not shrink a gap above this by a tenth."""
_LAST_STALLS = 3
"""It ends after so many once its gap is acceptable."""
_WAYPOINT = 1e-4
"""The gap at which a path settles on the centre. Later, rounding hides the directions of equal optima."""
_MOST_CENTRING_STEPS = 20


class Request(NamedTuple):
    """What to solve, and from where.

    ``multipliers`` are the X and the x of any earlier solution. ``gap(objective)`` is the gap to
    reach, relative to the objective or to 1, and ``acceptable`` one that will do if rounding stops the path.
    With ``centred``, the answer is the end of the central path, which is the analytic centre of the optimal
    set whatever the start. ``tick`` is called at each step, and may raise.
    """

    program: Program
    y: Array
    multipliers: tuple[Sequence[Array], Array] | None
    gap: Callable[[float], float]
    acceptable: float
    centred: bool = False
    tick: Callable[[], None] = lambda: None


def minimise(request: Request) -> tuple[Point, float]:
    """A solution and its relative gap. A path that stalls is tried from afar, and then precisely."""
    best, least, enough = None, np.inf, 0.0
    for path in _paths(request):
        stalls, record = 0, np.inf
        for iterate in path:
            request.tick()
            objective = float(request.program.cost @ iterate.point.y)
            gap = _relative_gap(request.program, iterate, objective)
            stalls, record = (0, gap) if gap < 0.9 * record else (stalls + 1, record)
            if gap < least:
                best, least, enough = iterate.point, gap, request.gap(objective)
            patience = next(steps for above, steps in _STALLS.items() if least >= above)
            if least <= enough or stalls >= (_LAST_STALLS if least <= request.acceptable else patience):
                break
        if best and least <= max(enough, request.acceptable):
            return best, least
    raise SolverError(f"The interior-point method stalled at a gap of {least:.1g}.")


def _relative_gap(program: Program, iterate: Iterate, objective: float) -> float:
    """The method's own gap, with two checks that it can miss.

    On a path that has diverged, the multipliers' bound is far from the objective. And that gap weighs each
    residual by its variable, while the objective's variable may be near 0.
    """
    matrices = iterate.point.X
    bound = -sum(float(np.vdot(A.constant, X)) for A, X in zip(program.inequalities, matrices, strict=True))
    gap = max(iterate.gap, abs(objective - bound))
    return gap / max(1, abs(objective)) + abs(1 - _fit(program, matrices))


def _fit(program: Program, matrices: Sequence[Array]) -> float:
    """The multiple of the objective that some multipliers make, which is 1 at a solution."""
    measured = sum(A.measure(X) for A, X in zip(program.inequalities, matrices, strict=True))
    return float(program.cost @ measured / (program.cost @ program.cost))


def _paths(request: Request) -> Iterator[Iterator[Iterate]]:
    program, cold = request.program, request._replace(multipliers=None)
    methods = [(interior.path, request)]
    if request.multipliers is not None:
        methods.append((interior.path, cold))
    if precise.affordable(program):
        methods.append((precise.path, cold))
    for path, asked in methods:
        start, shift = _start(asked)
        if request.centred:
            start, shift = _on_the_path(request, start, shift)
        yield path(program, start, shift)


def _start(request: Request) -> tuple[Point, float]:
    """A point near the centre for its gap, and a shift that makes its slacks positive definite.

    The multipliers μS⁻¹ are scaled to fit the objective, and averaged with any earlier ones.
    """
    program, y, earlier = request.program, request.y, request.multipliers
    slacks = [slack(A, y) for A in program.inequalities]
    lowest = min(y[program.signed].min(initial=0), *(eigvalsh(S, subset_by_index=(0, 0))[0] for S in slacks))
    shift = (max(_WARM_GAPS * request.gap(0), _WARM_SHIFT) if earlier else _COLD_SHIFT) - 2 * lowest
    matrices = [inverse(cholesky(S + shift * np.eye(len(S)))) for S in slacks]
    mu = 1 / abs(_fit(program, matrices))
    matrices, x = [mu * T for T in matrices], mu / (y[program.signed] + shift)
    if earlier:
        matrices = [(X + old) / 2 for X, old in zip(matrices, earlier[0], strict=True)]
        x = (x + earlier[1]) / 2
    return Point(y, matrices, x), shift


def _on_the_path(request: Request, start: Point, shift: float) -> tuple[Point, float]:
    """The central path's point at the waypoint, or as near to it as rounding allows."""
    program, settling = request.program, 0
    for iterate in interior.path(program, start, shift, max(_WAYPOINT, request.acceptable) / program.degree):
        request.tick()
        start, shift, settling = iterate.point, iterate.shift, settling + iterate.at_floor
        if iterate.centred or settling > _MOST_CENTRING_STEPS:
            break
    return start, shift
