"""What a search minimises: the number of edges, c^∞, or c^r."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from workbench.core.checks import Array
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.integer.edge_model import EdgeModel, Rules
from workbench.integer.program import GAP, Program, Terms
from workbench.timing.cycles import slowest_cycle
from workbench.timing.schedule import earliest_schedule

Arcs = list[tuple[int, int, int]]
"""Triples (i, j, binary): j waits for i if that binary is 1."""

_TRIANGLE_RESOLVENTS = 20
"""Above this n the n³ inequalities for triangles slow the LP more than they prune."""


class Goal(ABC):
    """A quantity to minimise over patterns. No design goes below `floor`."""

    floor: float

    @abstractmethod
    def measure(self, pattern: Pattern) -> float:
        """The exact value of a design that uses these edges."""

    @abstractmethod
    def below(self, value: float) -> float:
        """The largest value that counts as better than `value`."""

    @abstractmethod
    def cap(self, model: EdgeModel, ceiling: float) -> tuple[Terms, float]:
        """Admit only values up to `ceiling`. Gives an expression, and the unit that makes it the value."""


def edge_count(pattern: Pattern) -> int:
    return int(pattern.z_mask.sum() + pattern.w_mask.sum()) // 2


class FewestEdges(Goal):
    """The objective of (22) and (24)."""

    def __init__(self, n: int) -> None:
        self.floor = 2 * n - 1 if n > 2 else 2

    def measure(self, pattern: Pattern) -> float:
        return edge_count(pattern)

    def below(self, value: float) -> float:
        return value - 1

    def cap(self, model: EdgeModel, ceiling: float) -> tuple[Terms, float]:
        model.program.require(model.edge_count, most=ceiling)
        return model.edge_count, 1


class LeastTime(Goal):
    """What the two models of time share: a variable for the time an iteration, and the cycles that bound it.

    Times are in units of the ceiling, so the solver sees the same numbers for seconds as for milliseconds.
    """

    def __init__(self, timing: Timing, rules: Rules) -> None:
        self.timing, self.rules = timing, rules
        self.delays = timing.compute[:, None] + timing.latency
        # A W edge closes a cycle of two arcs. It takes one iteration if Z has the edge too, and else two.
        self.round_trips = self.delays + self.delays.T
        self.w_costs = np.where(rules.usable.w_mask, self.round_trips, np.inf)
        if rules.semidefinite:
            self.w_costs /= 2
        unavoidable = np.sort(self.w_costs, axis=1)[:, rules.min_w_degree - 1]
        self.floor = float(max(timing.compute.max(), unavoidable.max()))
        self.turns = timing.compute if rules.semidefinite else unavoidable
        """The least time from one start of each resolvent to its next."""

    def below(self, value: float) -> float:
        return value * (1 - GAP)

    def cap(self, model: EdgeModel, ceiling: float) -> tuple[Terms, float]:
        program, floor = model.program, min(self.floor / ceiling, 1)
        time = program.variable(floor, 1)
        for binaries, ratio in self._short_cycles(model):
            spare, excess = len(binaries) - 1, ratio / ceiling - floor
            if ratio > ceiling:
                program.require(dict.fromkeys(binaries, 1), most=spare)
            elif excess > GAP:
                program.require({time: 1} | dict.fromkeys(binaries, -excess), least=floor - spare * excess)
        # An edge that is too slow by itself is ruled out, since its arcs would only bring large numbers.
        # G(W) closes any arc of Z into a cycle of at most n − 1 iterations.
        for edge, x in model.x.items():
            program.upper[x] = float(self.delays[edge] <= (model.n - 1) * ceiling)
        z_arcs = [(i, j, x) for (i, j), x in model.x.items() if program.upper[x]]
        w_edges = [(i, j, y) for (i, j), y in model.y.items() if self.w_costs[i, j] <= ceiling]
        self._schedule(program, time, z_arcs, [*w_edges, *((j, i, y) for i, j, y in w_edges)], ceiling)
        return {time: 1}, ceiling

    def _short_cycles(self, model: EdgeModel) -> Iterator[tuple[list[int], float]]:
        """Cycles of two and three arcs: the binaries that make each, and its ratio. It bounds c^r too."""
        x, y, delays = model.x, model.y, self.delays
        for edge, used in y.items():
            yield [used], self.w_costs[edge]
            if self.rules.semidefinite and edge in x:
                yield [used, x[edge]], self.round_trips[edge]
        if model.n <= _TRIANGLE_RESOLVENTS:
            for i, j, k in itertools.combinations(range(model.n), 3):
                if (i, j) in x and (j, k) in x and (i, k) in y:
                    yield [x[i, j], x[j, k], y[i, k]], delays[i, j] + delays[j, k] + delays[k, i]

    @abstractmethod
    def _schedule(self, program: Program, time: int, z_arcs: Arcs, w_arcs: Arcs, ceiling: float) -> None:
        """Add start times, such that j waits for i on each arc that is used."""


def _require_if(program: Program, used: int, terms: Terms, least: float, anyway: float) -> None:
    """Require terms ≥ least where `used` is 1, given that terms ≥ `anyway` in every true schedule.

    The row stays even where that implies it, since `anyway` may itself rest on this row.
    """
    anyway = min(anyway, least)
    program.require(terms | {used: anyway - least}, least=anyway)


class PeriodicTime(LeastTime):
    """c^∞, as the least period c of a schedule that repeats.

    There is one start time a resolvent, with s_j ≥ s_i + t_i + l_ij on the arcs of Z, and
    s_j + c ≥ s_i + t_i + l_ij on those of W.
    """

    def measure(self, pattern: Pattern) -> float:
        return slowest_cycle(pattern.z_mask, pattern.w_mask, self.timing).time

    def _schedule(self, program: Program, time: int, z_arcs: Arcs, w_arcs: Arcs, ceiling: float) -> None:
        delays, lead = self.delays / ceiling, self._leads(ceiling)
        starts = [program.variable(-lead[i, 0], lead[0, i]) for i in range(self.timing.n)]
        for i, j, x in z_arcs:
            _require_if(program, x, {starts[j]: 1, starts[i]: -1}, delays[i, j], -lead[j, i])
        for i, j, y in w_arcs:
            if self.rules.semidefinite or i > j:  # in the MILP, Z's arc implies the other
                terms = {starts[j]: 1.0, starts[i]: -1.0, time: 1.0}
                _require_if(program, y, terms, delays[i, j], program.lower[time] - lead[j, i])

    def _leads(self, ceiling: float) -> Array:
        """Bounds on s_j − s_i, which take the place of (25)'s one large number a.

        A W edge ties its two start times together, and a path of few edges joins any two resolvents: a
        connected graph of least degree δ has a diameter below 3n/(δ + 1).
        """
        n, rules = self.timing.n, self.rules
        step = 1 - self.delays.T / ceiling
        if not rules.semidefinite:
            step -= np.tri(n, k=-1)
        step[self.w_costs > ceiling] = -np.inf
        np.fill_diagonal(step, 0)
        diameter = 2 if rules.always_connected else min(n - 1, 3 * n // (rules.min_w_degree + 1))
        lead = step
        for _ in range(diameter - 1):
            lead = (lead[:, :, None] + step).max(axis=1)
        np.fill_diagonal(lead, 0)
        # Without any path the program is infeasible already.
        return np.where(np.isfinite(lead), lead, n)


class HorizonTime(LeastTime):
    """c^r = e_r/r by (25), in which a resolvent also waits for its own previous iteration."""

    def __init__(self, timing: Timing, rules: Rules, horizon: int) -> None:
        super().__init__(timing, rules)
        self.horizon = horizon

    def measure(self, pattern: Pattern) -> float:
        return float(earliest_schedule(pattern.z_mask, pattern.w_mask, self.timing, self.horizon).average[-1])

    def _schedule(self, program: Program, time: int, z_arcs: Arcs, w_arcs: Arcs, ceiling: float) -> None:
        horizon, delays, compute = self.horizon, self.delays / ceiling, self.timing.compute / ceiling
        turns = np.minimum(self.turns / ceiling, 1)

        def start(iteration: int, i: int) -> int:
            """A start time, late enough for the turns before it and early enough for those that follow."""
            earliest = iteration * turns[i]
            latest = horizon - (horizon - 1 - iteration) * turns[i] - compute[i]
            return program.variable(earliest, max(earliest, latest))

        starts = [[start(iteration, i) for i in range(self.timing.n)] for iteration in range(horizon)]

        def wait(earlier: int, later: int, delay: float, used: int) -> None:
            anyway = program.lower[later] - program.upper[earlier]
            _require_if(program, used, {later: 1, earlier: -1}, delay, anyway)

        for now in starts:
            for i, j, x in z_arcs:
                wait(now[i], now[j], delays[i, j], x)
        for now, following in itertools.pairwise(starts):
            for i, j, y in w_arcs:
                wait(now[i], following[j], delays[i, j], y)
            for i, turn in enumerate(turns):
                program.require({following[i]: 1, now[i]: -1}, least=turn)
        for i, j, y in w_arcs:
            _require_if(program, y, {time: horizon, starts[-1][i]: -1}, delays[i, j], compute[i])
