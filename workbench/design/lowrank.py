"""The design SDP for users' functions that have been read, by the method of the built-in objectives."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import SolverError, WorkbenchError
from workbench.design import epigraphs, spectral
from workbench.design.affine import Affine, stacked
from workbench.design.assembly import BROKEN, Assembly, Selection, missed_by, none_satisfies
from workbench.design.reading import Reading
from workbench.design.tree import UnreadError
from workbench.design.uniqueness import fixes
from workbench.design.weights import Weights
from workbench.solvers import barrier, centre, interior
from workbench.solvers.program import Program

_DEEP = 1e-3
"""The search for a strictly feasible point stops at one whose slacks are all this large."""
_MARGIN = 1.0
"""How far a level starts above its bounds."""
_TIGHT = 1e-7
"""How nearly the program's value is the objective's at the answer, relative to the objective's unit."""
_ROUNDED = 1e-8
"""A weight below this is a zero that the path has not quite reached."""
_VIOLATION = 2e-10
"""By how much setting such weights to 0 may break an inequality. It is well within a design's tolerance."""
_STEEPEST = 1e7
"""The most by which an objective's unit is lowered at once, for a penalty that is gone."""
_NEGLIGIBLE = 1e-9
"""An optimum this small, in the first unit, may be 0 and tells nothing of a better unit."""
_COARSE = 100
"""A unit this many times too large is worth another solve."""
_USUAL = 10
"""An ordinary objective's size is about this many times its variation near the optimum."""
_CONSTANT = 1e-13
"""An objective that varies by less than this, relative to its terms, is constant but for rounding."""
_FINEST_TERM = 1e-8
"""A term that varies by this share of the objective's unit still places the design to about 1e-3."""


class Route:
    """Minimises weighted sums of the objectives, followed by the squared distance to any `anchor()`."""

    accuracy, longest_skip = spectral.ACCURACY, 2
    small_weights: tuple[float, ...] = spectral.SMALL_WEIGHTS

    def __init__(
        self,
        setting: spectral.Setting,
        reading: Reading,
        reach: Callable[[Weights], tuple[Array, float]],
        anchor: Callable[[], Design] | None,
    ) -> None:
        _, self._c, self._stieltjes, self._solver = setting
        self._reading, self._model, self._anchor = reading, reading.model, anchor
        self._reach = reach
        self._objectives = list(reading.objectives)
        self.count = len(self._objectives) + (anchor is not None)
        self._units: dict[int, float] = {}
        self._bases: dict[int, float] = {}
        """The values from which those objectives are measured that vary little beside their size."""
        self._steepness = 1.0
        """By how much the first objective's unit has been lowered."""
        self._points: dict[bytes, Array] = {}
        """The model's variables behind each answer of `minimise`."""
        self._found: dict[tuple[float, ...], Array] = {}
        """The model's variables at the first optimum of each mix."""

    def minimise(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, float, float]:
        last = len(mix) - 1
        if last == len(self._objectives):
            self._add_distance(*self._target())
        key = tuple(np.trim_zeros(np.array(mix), "b"))
        snapped = self._snapped(weights, mix, self._found[key]) if key in self._found else None
        y, x = snapped or self._optimum(weights, mix)
        self._found.setdefault(key, x)
        self._points[y.tobytes()] = x
        values = [float(self._cost(k) @ x - self._bases.get(k, 0)) / self._units[k] for k in range(len(mix))]
        return y, float(np.dot(mix, values)), values[-1] if last else 0.0

    def leave(self, y: Array) -> tuple[float, float]:
        """Set the user's own variables to an answer. Returns the first objective there, and its unit."""
        x = self._points[y.tobytes()]
        self._reading.assign(x)
        return float(self._objectives[0].at(x)), self._units[0]

    @property
    def resolution(self) -> float:
        """After a solve, the least variation of a term of the first objective that still steers it."""
        return _FINEST_TERM * self._units[0]

    def aim_at(self, weights: Weights, y: Array) -> None:
        self._objectives.pop()
        self._add_distance(*weights.matrices(y))
        self._found = {(1.0,): self._found[1.0,]}

    def _target(self) -> tuple[Array, Array]:
        """The anchor's W and Z. One that all optima share takes its place, so that nothing pulls it away."""
        assert self._anchor is not None
        model, anchor, x = self._model, self._anchor(), self._found[1.0,]
        W = model.W.at(x) if fixes(model, self._objectives[0], z=False) else anchor.W
        Z = model.Z.at(x) if fixes(model, self._objectives[0], w=False) else anchor.Z
        return W, Z

    def _add_distance(self, W: Array, Z: Array) -> None:
        model = self._model
        both = stacked([model.W.plus(Affine.constant(-W)), model.Z.plus(Affine.constant(-Z))])
        self._units[len(self._objectives)] = 1.0
        self._objectives.append(epigraphs.squares(model, both, both.places[None]).spread(()))

    def _cost(self, k: int) -> Array:
        """An objective's coefficients, without its constant."""
        cost = self._objectives[k].widened(self._model.count).toarray()[0]
        cost[0] = 0
        return cost

    def _assembled(self, weights: Weights, mix: Sequence[float], c: float) -> tuple[Assembly, Array]:
        """The program for a weighted sum of the objectives, and that sum's cost."""
        cost = np.sum([share / self._units[k] * self._cost(k) for k, share in enumerate(mix)], axis=0)
        return Assembly(self._model, Selection(self._model, cost), weights, c, self._stieltjes), cost

    def _snapped(self, weights: Weights, mix: Sequence[float], x: Array) -> tuple[Array, Array] | None:
        """An optimum x on more weights, if what it has on the others is only rounding. That saves a solve."""
        dropped = np.setdiff1d(np.append(self._model.w, self._model.z), self._model.variables_of(weights))
        if np.abs(x[dropped]).max(initial=0) > _ROUNDED:
            return None
        whole, _ = self._assembled(weights, mix, self._c)
        y, near = whole.point(whole.nearest(np.pad(x, (0, self._model.count - len(x)))))
        self._model.settle(near)
        if (
            not whole.program.inequalities
            or whole.program.least_slack(whole.variables(y, near)) < -_VIOLATION
        ):
            return None
        return weights.clipped(y, self._stieltjes), near

    def _optimum(self, weights: Weights, mix: Sequence[float]) -> tuple[Array, Array]:
        """The optimal variables of the weights and of the model.

        An objective's unit is the size of its terms at the start. That may be the size of a penalty which is
        gone at the optimum, or of a part that no design moves. The first objective is then solved again, in
        the unit that it had there.
        """
        is_first = not self._units
        best, most = self._reach(weights)
        c = spectral.with_room(self._c, most)
        reached = np.sum([np.abs(self._cost(k)) for k, share in enumerate(mix) if share], axis=0)
        bare = Assembly(self._model, Selection(self._model, reached, bare=True), weights, c, self._stieltjes)
        inside = spectral.inside(weights, best, most, c, self._stieltjes)
        y, x = self._start(bare, inside, Selection(self._model, reached).reached)
        for k in range(len(mix)):
            if k not in self._units:
                self._units[k] = float(np.abs(self._cost(k)) @ np.maximum(np.abs(x), 1)) or 1.0
                if k and not self._reading.own:  # Their start says nothing of where they will be.
                    self._measure_by_variation(k, bare, y, x)

        solve = partial(self._solve, weights, mix, c, bare, y, x)
        found = solve()
        if is_first:
            initial = self._units[0]
            while self._measure_by_size(found[1]):
                self._steepness = initial / self._units[0]
                found = solve()
            if self._measure_by_variation(0, self._assembled(weights, mix, c)[0], *found):
                self._steepness = initial / self._units[0]
                found = solve()
        return found

    def _solve(
        self, weights: Weights, mix: Sequence[float], c: float, bare: Assembly, y: Array, x: Array
    ) -> tuple[Array, Array]:
        """One solve in the present units, from the start (y, x). `bare` has the constraints alone."""
        whole, cost = self._assembled(weights, mix, c)
        if not whole.program.inequalities:
            raise UnreadError("equations that leave no matrix inequality")
        if whole.is_fixed:
            self._model.settle(x)
            if (least := whole.program.least_slack(whole.variables(y, x))) < -_VIOLATION:
                raise missed_by(-least)
            return self._checked(whole, whole.variables(y, x), cost)
        base = sum(mix[k] * at / self._units[k] for k, at in self._bases.items() if k < len(mix))
        origin = base - whole.constant if base else 0.0
        u = self._centre(whole.program, whole.variables(y, x), not any(mix[1:]), origin)
        if u is None:
            if base:  # The barrier method's accuracy is relative to the whole value.
                raise UnreadError("an objective that varies so little beside its size")
            u = self._by_barrier(whole, bare, y, x)
        return self._checked(whole, u, cost)

    def _measure_by_size(self, x: Array) -> bool:
        """Make the first objective's unit the size of its terms at x, if that is far less."""
        unit, size = self._units[0], float(np.abs(self._cost(0)) @ np.abs(x))
        if size <= _NEGLIGIBLE * unit:
            size = 1 if self._steepness == 1 else unit
        better = max(size, unit / _STEEPEST)
        if better >= unit / _COARSE or self._steepness > _STEEPEST * _COARSE:
            return False
        self._units[0] = better
        return True

    def _measure_by_variation(self, k: int, assembly: Assembly, y: Array, x: Array) -> bool:
        """Measure an objective from its value at x, in units of how it varies there, if that is far less.

        So it is with a multiple of trace Z, or the distance to a far target. The trials keep the equations.
        """
        cost, u = self._cost(k), assembly.variables(y, x)
        is_of_w = np.arange(len(y)) < len(self._model.w)
        doubled = assembly.variables(np.where(is_of_w, 2 * y, y), x)
        noises = np.random.default_rng(0).normal(0, 0.2, (2, len(u))) * (np.abs(u) + 0.1)
        points = [assembly.point(each)[1] for each in (u, doubled, *(u + noises), *(u + noises / 10))]
        defined = [not cost[self._model.settle(point)].any() for point in points]
        if not defined[0]:
            return False
        size = float(np.abs(cost) @ np.abs(points[0]))
        spread = float(np.ptp(np.array(points)[defined] @ cost))
        if not _CONSTANT * size < spread < min(size, self._units[k]) / _COARSE:
            return False
        self._units[k], self._bases[k] = _USUAL * spread, float(cost @ points[0])
        return True

    def _centre(self, program: Program, start: Array, alone: bool, base: float) -> Array | None:
        """A named solver finds an optimum of the first objective `alone`. Ties are too fine for it."""
        failed = False
        if alone and self._solver != "auto":
            try:
                if (u := centre.through(program, self._solver, base)) is not None:
                    return u
            except WorkbenchError:
                failed = True
        with np.errstate(all="ignore"):  # If the constraints cannot be met, a slack may underflow.
            u = centre.follow(program, *centre.cold_start(program, start, self._steepness), base)
        if failed and u is not None:
            spectral.warn_of_solver(self._solver)
            self._solver = "auto"
        return u

    def _checked(self, whole: Assembly, u: Array, cost: Array) -> tuple[Array, Array]:
        """The answer, once the model has cvxpy's values there, and the program the model's."""
        y, x = whole.point(u)
        self._reading.check(x)
        value = whole.program.value(u)
        if not abs(value + whole.constant - cost @ x) <= _TIGHT * max(1, abs(value)):
            raise SolverError("The low-rank method's optimum does not have the objective's value.")
        return y, x

    def _start(self, bare: Assembly, inside: Array, needed: Array) -> tuple[Array, Array]:
        """A point at which the `needed` levels are defined: that of the given weights, if they will do."""
        u = bare.variables(inside)
        y, x = bare.point(u)
        if (self._model.settle(x, _MARGIN) & needed).any():
            y, x = bare.point(_strictly_feasible(bare.relaxed(curved=False), u))
            self._model.settle(x, _MARGIN)
        return y, x

    def _by_barrier(self, whole: Assembly, bare: Assembly, y: Array, x: Array) -> Array:
        """The optimum where the fast method stalls, as it also does if the constraints cannot be met."""
        program, u = whole.program, whole.variables(y, x)
        if program.least_slack(u) <= 0:
            y, x = bare.point(_strictly_feasible(bare.relaxed(curved=True), bare.variables(y, x)))
            self._model.settle(x, _MARGIN, bare.used)
            u = whole.variables(y, x)
        return barrier.minimise(program, u, max(1, abs(program.value(u))), centre.GAP)


def _strictly_feasible(relaxed: Program, start: Array) -> Array:
    """Variables at which every slack is positive, from a program whose last variable is added to them all."""
    found = None
    for iterate in interior.path(relaxed, *centre.cold_start(relaxed, start)):
        added = iterate.point.y[-1]
        if added - iterate.gap > BROKEN and iterate.gap < added / 100:
            raise none_satisfies()
        if added < 0 and relaxed.least_slack(np.append(iterate.point.y[:-1], 0)) > 0:
            found = iterate.point.y[:-1]
            if added < -_DEEP or iterate.gap < -added:
                break
    if found is None:
        raise UnreadError("constraints that leave no interior")
    return found
