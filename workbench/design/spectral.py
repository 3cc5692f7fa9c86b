"""The design SDP for the built-in objectives, solved to the analytic centre of its optimal set."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import WorkbenchError, warn
from workbench.core.graphs import support, unreached
from workbench.core.pattern import Pattern
from workbench.design import feasibility
from workbench.design.objectives import Bound, Goal
from workbench.design.weights import Weights
from workbench.solvers import barrier, centre, interior
from workbench.solvers.centre import GAP, LARGEST_GAP, cold_start
from workbench.solvers.curves import Inverse
from workbench.solvers.program import Program, RankOnes, joined

ACCURACY = 1e-9
"""The relative difference at which two optimal values of the low-rank method can be told apart."""
SMALL_WEIGHTS = (6e-5, 1e-8)
"""Where that method leaves its zeros. See `ties.Route`."""
_LEAST_C = 1e-9
"""A pattern whose best λ₂(W) is below this admits no design that can be told from a disconnected one."""
_ROOM = 4e-10
"""How far c may be lowered to leave an interior, which is well within a design's tolerance."""
_THIN = 1e-9
"""A c this near its largest value is that value."""
_FINE_ACCURACY = 1e-10
"""The accuracy where λ₂(W) is the first objective, so that later ones cost it less than `_ROOM`."""
_AMPLE = 1.1
"""The search for the largest c stops at this multiple of the c that was asked for."""
_ROUNDING = 1e-14
"""How far inside its bounds a start is put, where rounding left it on or past them."""
_FEASIBLE = 1e-12
"""An iterate whose slacks are shifted by less than this meets the inequalities themselves."""
_FIEDLER = Bound(w=1, level=-1)
_CONNECTIVITY = Goal(((-1, (_FIEDLER,)),))


def most_connected(
    pattern: Pattern, weights: Weights, stieltjes: bool, c: float = np.inf
) -> tuple[Array, float]:
    """Variables that maximise λ₂(W), and that value, as accurately as a comparison with `c` needs."""
    if unreached(support(weights.unit_laplacian)) or not weights.has_z:
        raise feasibility.no_design(pattern)
    program, y, gap = _program(weights, _CONNECTIVITY, None, stieltjes), None, np.inf
    for iterate in interior.path(program, *cold_start(program, np.zeros(weights.count))):
        ample = iterate.point.y[-1] > max(_AMPLE * c, _LEAST_C)
        if iterate.shift < _FEASIBLE and (iterate.gap < LARGEST_GAP or ample):
            y, gap = iterate.point.y, 0 if ample else iterate.gap
            if gap < GAP:
                break
    if y is None or (gap > _ROOM / 4 and abs(y[-1] - c) < LARGEST_GAP):
        y = barrier.minimise(program, _connected_start(pattern, weights, stieltjes), 1, GAP)
    if y[-1] < _LEAST_C:
        raise feasibility.no_design(pattern)
    return y[:-1], float(y[-1])


def _connected_start(pattern: Pattern, weights: Weights, stieltjes: bool) -> Array:
    """Variables and a level t with tI ≺ W ≺ Z, where W is a multiple of its graph's Laplacian.

    With free signs, a negative multiple lies below any Z. A positive one lies below any Z ≻ 0, so a pattern
    has a Stieltjes design exactly if it has a design at all, and this raises if it has none.
    """
    edges, spectrum = len(weights.w_pairs), np.linalg.eigvalsh(weights.unit_laplacian)[1:]
    if stieltjes:
        y, most = most_connected(pattern, weights, False)
        y, multiple = weights.clipped(y, False, _ROUNDING), most / (2 * spectrum[-1])
        level = multiple * spectrum[0] / 2
    else:
        y = np.zeros(weights.count)
        multiple = (np.linalg.eigvalsh(weights.matrices(y)[1])[0] - 1) / spectrum[0]
        level = multiple * spectrum[-1] - 1
    return np.concatenate([np.full(edges, multiple), y[edges:], [level]])


def inside(weights: Weights, best: Array, most: float, c: float, stieltjes: bool) -> Array:
    """Strictly feasible variables: shrinking the most connected W leaves room both above c and below Z."""
    y = weights.clipped(best, stieltjes, _ROUNDING)
    y[: len(weights.w_pairs)] *= (c + most) / (2 * most)
    return y


def best_conditioned(pattern: Pattern, diagonal: str = "equal") -> tuple[Array, Array]:
    """A W on the pattern with the least λₙ/λ₂, at no particular scale, and the most connected Z.

    That W minimises t subject to I ⪯ W ⪯ tI on 1⊥, in which Z plays no part.
    """
    weights = Weights.of(pattern, 0, pattern.twins, diagonal)
    Z = weights.matrices(most_connected(pattern, weights, False)[0])[1]
    edges = len(weights.w_pairs)
    inequalities = [
        inequality(weights, bound, edges + 1, edges) for bound in (Bound(w=1, shift=-1), Bound(w=-1, level=1))
    ]
    program = Program(np.eye(1, edges + 1, edges)[0], inequalities)
    y = centre.follow(program, *cold_start(program, np.zeros(edges)))
    if y is None:
        spectrum = np.linalg.eigvalsh(weights.unit_laplacian)[1:]
        start = np.append(np.full(edges, 2), 4 * spectrum[-1]) / spectrum[0]
        y = barrier.minimise(program, start, start[-1], GAP)
    return weights.matrix(weights.w_pairs, y[:edges]), Z


def with_room(c: float, most: float) -> float:
    """c, checked against its largest possible value, and lowered within tolerance to leave an interior."""
    if c > most + _ROOM:
        raise feasibility.too_demanding(c, most)
    return min(c, most - _ROOM)


class Setting(NamedTuple):
    """The arguments of `solve_design` that both routes need."""

    pattern: Pattern
    c: float
    stieltjes: bool
    solver: str


class Route:
    """Minimises weighted sums of built-in objectives, on `weights` or on fewer."""

    longest_skip = 1
    small_weights: tuple[float, ...] = SMALL_WEIGHTS

    def __init__(self, setting: Setting, goals: Sequence[Goal], weights: Weights) -> None:
        pattern, self._c, self._stieltjes, self._solver = setting
        self._reach = cache(lambda some: most_connected(pattern, some, self._stieltjes, setting.c))
        self.accuracy, most = ACCURACY, self._reach(weights)[1]
        if with_room(self._c, most) > most - _THIN:
            # With no interior to follow a path in, (12c) becomes the first objective.
            self._c, self.accuracy, goals = most / 2, _FINE_ACCURACY, [_CONNECTIVITY, *goals]
        self._goals, self.count = goals, len(goals)

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        best, most = self._reach(weights)
        goal, c = Goal(), with_room(self._c, most)
        for weight, term in zip(mix, self._goals, strict=False):
            if weight:
                goal = goal.plus(weight, term)
        program = _program(weights, goal, c, self._stieltjes)
        y = self._centre(program, best)
        if y is None:
            start = _with_levels(weights, goal, inside(weights, best, most, c, self._stieltjes), most - c)
            y = barrier.minimise(program, start, max(1, abs(program.value(start))), GAP)
        last = _value(weights, self._goals[len(mix) - 1], y[: weights.count]) if len(mix) > 1 else 0.0
        return y[: weights.count], program.value(y), last

    def _centre(self, program: Program, start: Array) -> Array | None:
        if self._solver == "auto":
            return centre.follow(program, *cold_start(program, start))
        try:
            return centre.through(program, self._solver)
        except WorkbenchError:  # The program is feasible and bounded, whatever the solver says.
            warn_of_solver(self._solver)
            self._solver = "auto"
            return None


def warn_of_solver(solver: str) -> None:
    warn(
        f"The solver {solver} found no accurate optimum of the design SDP, so the workbench's "
        "own method found it. The design is the same on every solver."
    )


def _with_levels(weights: Weights, goal: Goal, y: Array, room: float) -> Array:
    """The variables y, followed by levels that meet their bounds strictly. λ₂(W) − c is `room`/2 at y."""
    levels = []
    for _, bounds in goal.levels:
        margin = room / 4 if bounds == (_FIEDLER,) else 1
        levels.append(np.sign(bounds[0].level) * (_value(weights, Goal(((1, bounds),)), y) + margin))
    return np.append(y, levels)


def _value(weights: Weights, goal: Goal, y: Array) -> float:
    """A goal's value at the variables y."""

    def matrix(bound: Bound) -> Array:
        A = inequality(weights, bound._replace(level=0), len(y))
        return A.constant + A.combine(y)

    total = 0.0
    for cost, bounds in goal.levels:
        total += max(-abs(cost / bound.level) * np.linalg.eigvalsh(matrix(bound))[0] for bound in bounds)
    for beta, bound in ((goal.inverse_w, Bound(w=1)), (goal.inverse_z, Bound(z=1))):
        total += beta * float(weights.copies @ np.linalg.inv(matrix(bound)).diagonal())
    return total


def feasible_set(weights: Weights, c: float, stieltjes: bool) -> Program:
    """(12) with no objective."""
    return _program(weights, Goal(), c, stieltjes)


def _program(weights: Weights, goal: Goal, c: float | None, stieltjes: bool) -> Program:
    """(12) in the variables of `weights`, followed by the goal's levels."""
    count = weights.count + len(goal.levels)
    inequalities = [inequality(weights, Bound(w=-1, z=1), count)]
    if c is not None:
        # Where a level t already bounds λ₂(W) below, (12c) is t ≥ c. A slack c then leaves the centre alone.
        levels = [index for index, level in enumerate(goal.levels, weights.count) if level[1] == (_FIEDLER,)]
        if levels:
            inequalities.append(RankOnes(np.array([[-c]]), np.eye(1), np.eye(count, 1, -levels[0])))
        else:
            inequalities.append(inequality(weights, Bound(w=1, shift=-c), count))
    for index, (_, bounds) in enumerate(goal.levels, weights.count):
        inequalities += [inequality(weights, bound, count, index) for bound in bounds]
    if weights.eps:  # The variable of Z's diagonal lies between −1 and 1.
        is_diagonal = np.arange(count) == weights.count - 1
        inequalities.append(RankOnes(np.eye(2), np.eye(2), np.outer(is_diagonal, [1, -1])))
    inverses = []
    for beta, bound in ((goal.inverse_w, Bound(w=1)), (goal.inverse_z, Bound(z=1))):
        if beta:
            inverses.append(inequality(weights, bound, count))
            inverses[-1].copies = beta * weights.copies
    return Program(
        np.concatenate([np.zeros(weights.count), [cost for cost, _ in goal.levels]]),
        joined(inequalities),
        slice(len(weights.w_pairs) if stieltjes else 0),
        weights.edge_counts(weights.w_pairs) if stieltjes else 1,
        [Inverse(F) for F in joined(inverses)],
    )


def inequality(weights: Weights, bound: Bound, count: int, level: int = 0) -> RankOnes:
    """A bound in `count` variables, which start with those of `weights` and have its t at `level`."""
    vectors, w_terms, z_offset, z_terms = weights.rank_ones
    order, identity = len(vectors), np.eye(len(vectors))
    constant = (vectors * (bound.z * z_offset)) @ vectors.T + bound.shift * identity
    terms = np.zeros((count, vectors.shape[1] + order))
    terms[: len(w_terms), :-order], terms[level, -order:] = bound.w * w_terms, bound.level
    if bound.z:
        terms[len(w_terms) : weights.count, :-order] = bound.z * z_terms
    used = terms.any(axis=0)
    return RankOnes(constant, np.hstack([vectors, identity])[:, used], terms[:, used], weights.copies)
