"""The design with the least τ_z on a pattern, where one operator is a pivot.

`pivot` gives the global optimum for each multiplier s, and `multiplier` searches along s. Here the best
solution becomes one definite design, with exact zeros and a rate from a PEP of its own.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from workbench.analysis.rate import Rate
from workbench.core.errors import InputError, SolverError
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.solvers import nearby
from workbench.tuning import starts
from workbench.tuning.centred import Centred, is_pivot, rounded, typical_slope
from workbench.tuning.multiplier import LineSearch
from workbench.tuning.pivot import ROUGH, Guess, Minimise, PivotProgram, Solution, accuracy
from workbench.tuning.scaling import first_best
from workbench.tuning.settings import Settings
from workbench.tuning.unknowns import Absorbed, Unknowns, ordered_twins
from workbench.tuning.zeros import with_exact_zeros

_FREE_LOSS, _CONFIRMED = 5, 100
"""In units of the gain's accuracy: what exact zeros may cost, and what the PEP may deny."""
_LEAST_CONFIRMED = 0.8
"""The share of the gain that the PEP must confirm, however poor that accuracy is."""
_FIRST_GAIN = 1e-3
"""Where the search looks first if its start does not contract."""
_CONDITION_ROOM = 1e-6
"""How far inside the bound on W's condition the program stays, and how much room it needs there."""
_WORTH_OF_ROOM = 5e-3
"""The most of the gain that is owed to that room, where the bound is the least that the pattern allows."""


class _OutOfTime(Exception):
    pass


def pivot_of(operators: Sequence[OperatorClass]) -> int | None:
    """The one operator that has no upper bound, if there is just one."""
    pivots = [i for i, operator in enumerate(operators) if is_pivot(operator)]
    return pivots[0] if len(pivots) == 1 else None


class ConvexSearch:
    """A search from the rate of some design on the pattern, which is the answer if nothing better is found.

    `relaxed` replaces that rate's operators in the program, and must have a pivot.
    """

    def __init__(
        self,
        pattern: Pattern,
        start: Rate,
        settings: Settings,
        relaxed: Sequence[OperatorClass] | None = None,
        minimise: Minimise = nearby.minimise,
    ) -> None:
        self._pattern, self._start, self._settings, self._minimise = pattern, start, settings, minimise
        self._operators = relaxed or start.operators
        self._max_condition = settings.max_condition * (1 - _CONDITION_ROOM)
        if start.design.condition > self._max_condition:  # The bound may be the least that is possible.
            self._max_condition = start.design.condition * (1 + _CONDITION_ROOM)
        self._unit = typical_slope([*self._operators, *settings.forward])
        self._classes = [Centred.of(each, self._unit) for each in (*self._operators, *settings.forward)]
        alpha = None if settings.alpha is None else rounded(settings.alpha * self._unit)
        twins = ordered_twins(pattern, (tuple(each.forms()) for each in self._operators), settings.hosts)
        self._program = self._program_on(
            Unknowns.of(pattern, twins, settings.diagonal, settings.hosts, alpha)
        )
        self._line = LineSearch(self._solve)
        self._best: Solution | None = None

    def rough(self) -> Rate:
        """A design within about 1% of the best gain at the nearest peak. It has no exact zeros."""
        with suppress(_OutOfTime, SolverError):
            self._climb_roughly()
        return self.best_so_far()

    @property
    def most_gain(self) -> float:
        """After `rough`, a generous estimate of the 1 − τ that `finish` would reach in the program."""
        return self._best.gain * (1 + 3 * ROUGH) if self._best else 0

    def finish(self) -> Rate:
        """The answer, or the best so far if time runs out. Raises `SolverError` if it is not confirmed."""
        try:
            self._climb_roughly()
            self._line.scan(whole=bool(self._settings.forward))
            self._line.climb()
            if self._line.best.gain <= 0:
                return self._start
            self._best = self._centred(self._program, self._line.best)
            unknowns, best = self._with_exact_zeros(self._best)
        except _OutOfTime:
            return self.best_so_far()
        rate = self._rate(unknowns, best)
        loss = _CONFIRMED * accuracy(best.gain)
        if self._max_condition > self._settings.max_condition:  # That room was worth about its square root.
            loss += _WORTH_OF_ROOM
        if 1 - rate.lower < best.gain * max(1 - loss, _LEAST_CONFIRMED):
            raise SolverError(f"Its PEP gives the design 1 − τ = {1 - rate.tau:.6g}, not {best.gain:.6g}.")
        return rate

    def _climb_roughly(self) -> None:
        if self._best is None:
            rate, design = self._start, self._start.design
            gain = 1 - rate.tau if rate.contracts else _FIRST_GAIN
            gain, gamma, alpha = (rounded(each, 3) for each in (gain, rate.gamma, rate.alpha * self._unit))
            self._line.begin(Guess(Absorbed(gamma * design.W / alpha, design.Z / alpha, design.H), gain))
        self._line.climb(ROUGH)

    def _program_on(self, unknowns: Unknowns) -> PivotProgram:
        return PivotProgram(unknowns, self._classes, self._max_condition, self._minimise)

    def _tick(self) -> None:
        if self._settings.late:
            raise _OutOfTime

    def _solve(self, s: float, guess: Guess, gap: float) -> Solution:
        self._tick()
        solution = self._program.solve(s, guess, gap, self._tick)
        if self._best is None or solution.gain > self._best.gain or s == self._best.s:
            self._best = solution
        news = f"τ ≈ {1 - self._best.gain:.6g} at the multiplier {self._best.s:.4g}"
        self._settings.watch.working(self.best_so_far, news)
        return solution

    def _centred(self, program: PivotProgram, near: Solution) -> Solution:
        """The analytic centre of the optimal set at a solution's multiplier."""
        return program.solve(near.s, near.guess, accuracy(near.gain), self._tick, centred=True)

    def _with_exact_zeros(self, best: Solution) -> tuple[Unknowns, Solution]:
        loss = _FREE_LOSS * accuracy(best.gain) * best.gain

        def again(fewer: Unknowns, near: Solution) -> Solution | None:
            sparser = self._centred(self._program_on(fewer), near)
            return sparser if sparser.gain >= best.gain - loss and sparser.error < loss else None

        return with_exact_zeros(self._program.unknowns, best, again)

    def _rate(self, unknowns: Unknowns, solution: Solution) -> Rate:
        settings = self._settings
        try:
            design, _, alpha = unknowns.design(solution.matrices)
            design = starts.within_bound(design, self._pattern, settings)
        except InputError as error:
            raise SolverError(f"Its matrices are not accurate enough. {error}") from None
        return settings.watch.offer(settings.rate(design, self._start.operators, alpha / self._unit))

    def best_so_far(self) -> Rate:
        rates = [self._start]
        if self._best and self._best.gain > 0:
            with suppress(SolverError, np.linalg.LinAlgError):
                rates.append(self._rate(self._program.unknowns, self._best))
        return first_best(rates)
