"""When a run has solved its problem.

Each output xᵢ comes with a pull αuᵢ ∈ αAᵢ(xᵢ), and the problem is solved when the outputs agree and the pulls
cancel. The spread ‖x − x̄‖ measures both, since Σαuᵢ is linear in x − x̄. So it must be small beside x, and
beside the pulls. Every test compares two lengths in the units of x, and so none depends on those units, nor
on the objective's. Where x or a pull tends to 0 there is nothing to compare with, and `probes` decide.

A forward term has the pull αb. It is judged by the values that the run has seen, and where x tends to 0 by
its one value at 0.
"""

import math
from collections import deque
from collections.abc import Callable

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.execution import probes
from workbench.execution.network import Network, norm
from workbench.execution.resolvents import DOUBLE, SINGLE, ForwardTerm, Resolvent
from workbench.execution.verdicts import ROUNDINGS, Sweep, Verdict, floor_of, inexactness, unit_of

_FORECAST = 50
"""The way still to go, at the rate seen, may be this many times `tol`. Only slow runs are held up by it."""

_STEADY = 1e-3
"""An entry of Wx that changes by less than this fraction, while ‖Wx‖ halves twice, is not converging."""

_PATIENCE = 25
"""A residual has stalled if it does not halve in this many steps, nor in the last fifth of the run."""

_STANDSTILL = 4
"""Outputs that move less than this many residuals in `_PATIENCE` steps only jitter."""

_CLEAR = 0.01
"""A pull of which the spread is a smaller share gives its own direction better than a long step does."""

_PUSH = 0.1
"""How far x is pushed to see whether it comes back, relative to its size."""

_LEAST_TRIAL = 200
"""The steps that it has to come back in, after a run too short to show how many it needs."""

_SECANTS = 8
"""The halvings that are kept, to see how a forward term's value changes with its point."""

_NOISIEST = ROUNDINGS * SINGLE
"""Errors up to this count as a resolvent's rounding. With larger ones it is inexact, and may yet improve."""

_DOUBLE_FLOOR_TOL, _SINGLE_FLOOR_TOL = 1e-9, 1e-6
"""At the floor `tol` is raised to this, and outputs must agree to two thirds of its digits."""


class StoppingRule:
    """Follows a run, and judges it whenever its residual has halved or stalled. All processes agree."""

    def __init__(
        self,
        design: Design,
        resolvents: dict[int, Resolvent],
        forward: dict[int, ForwardTerm],
        network: Network,
        gamma: float,
        alpha: float,
        tol: float,
        measure: Callable[[Array, int], Sweep],
    ) -> None:
        self._resolvents, self._network, self._measure = resolvents, network, measure
        self._gamma, self._alpha, self._tol = gamma, alpha, tol
        self._design, self._forward = design, forward
        # By (14), resolvent i has the step 2α/Zᵢᵢ, and moves its input by its pull times this stretch.
        self._step = {i: 2 / float(design.Z[i, i]) * alpha for i in resolvents}
        self._stretch = {i: 2 / float(design.Z[i, i]) * unit_of(design) for i in resolvents}
        self._at_zero: dict[int, Array | None] = {}  # The forward terms' pulls at 0, by their rows.
        self._earlier: deque[Sweep] = deque(maxlen=_SECANTS if design.m else 0)  # The last halvings.
        self._lowest, self._highest = map(float, design._spectrum[[1, -1]])
        self._steps = self._halved_at = 0
        self._record, self._peak = math.inf, 0.0
        self._changes: deque[Array] = deque(maxlen=3)  # Wx at the last halvings.
        self._anchor: Sweep  # The last sweep that was judged.
        self._noise = 0.0  # The relative error that the resolvents are seen to make.
        self._origin_tried, self._may_push = False, True

    @property
    def has_halved(self) -> bool:
        """Whether the last sweep halved the residual. The first counts as one that did."""
        return self._halved_at == self._steps

    def judge(self, now: Sweep, before: Sweep) -> Verdict | None:
        """The verdict after one more sweep, or `None` to go on."""
        self._steps += 1
        waited = self._steps - self._halved_at
        if now.residual < self._record / 2:
            # The sum of a geometric series of moves γ‖Wx‖, at the rate of this halving.
            fall = math.log(self._record / now.residual) if now.residual else math.inf
            remaining = self._gamma * now.residual / now.unit * waited / fall
            self._record, self._halved_at, self._anchor = now.residual, self._steps, now
            self._peak = max(self._peak, now.extent)
            self._changes.append(now.change)
            self._earlier.append(now)
            spread = now.residual / self._lowest  # At least ‖x − x̄‖.
            return self._after_halving(now, spread, remaining) if spread <= self._tol * self._peak else None
        if self._tol and waited % _PATIENCE == 0 and 5 * waited >= self._steps:
            anchor, self._anchor = self._anchor, now
            return self._after_stalling(now, before, anchor)
        return None

    def _after_halving(self, now: Sweep, spread: float, remaining: float) -> Verdict | None:
        if self._ends_at_origin(now):
            return Verdict(True, "0 is a zero of every operator.", zero_solution=True, zero_dual=True)
        precision = self._precision()
        if precision != DOUBLE and self._tol < precision:
            # Outputs may round to the same numbers. That is the floor, and not tol.
            solved = self._solved(now, spread, remaining, precision, precision)
            return self._short_of_tol(precision, precision, solved.zero_solution) if solved else None
        return self._solved(now, spread, remaining, self._tol, precision)

    def _solved(
        self, now: Sweep, spread: float, remaining: float, tol: float, precision: float
    ) -> Verdict | None:
        """The verdict if the outputs agree, have nearly arrived, and balance every term, all to `tol`."""
        scale, slack = now.size, _slack(tol)
        seems_zero = not scale or spread > tol * scale or remaining > slack * scale
        if seems_zero:
            scale = now.strain
            if spread > tol * scale or max(remaining, now.size) > slack * scale:
                return None
        if self._drifts(now, precision) or self._unbalanced(now, spread, scale, tol, precision):
            return None
        if seems_zero and not self._zero_solves(now, tol * scale):
            return None
        return Verdict(True, f"The problem is solved to tol = {tol:g}.", zero_solution=seems_zero)

    def _after_stalling(self, now: Sweep, before: Sweep, anchor: Sweep) -> Verdict | None:
        """The verdict if the residual has stalled at the floor. A stall above the floor may yet end."""
        precision, least_spread = self._precision(), now.residual / self._highest
        if least_spread > ROUNDINGS * max(precision, _NOISIEST) * now.extent:
            return None
        # A resolvent may round to single precision inside and return doubles, or round larger numbers.
        error = max(inexactness(now, earlier)[0] for earlier in (before, anchor))
        if error > ROUNDINGS * DOUBLE * now.extent:
            self._noise = max(self._noise, min(error / now.extent, _NOISIEST))
        precision = max(precision, self._noise)
        rounding = precision * now.extent
        moved = self._network.norm(now.outputs - anchor.outputs)
        creep = _PATIENCE * DOUBLE * now.extent  # The update of v may round the same way at every step.
        if least_spread > ROUNDINGS * rounding or moved > _STANDSTILL * max(least_spread, rounding) + creep:
            return None
        self._may_push = True
        outputs = self._network.gather(now.own, now.outputs)
        spread = max(norm(outputs - outputs.mean(axis=0)), precision * now.size)
        return self._solved(now, spread, 0, self._tol, precision) or self._at_floor(now, spread, precision)

    def _at_floor(self, now: Sweep, spread: float, precision: float) -> Verdict:
        """Whether a run that cannot meet `tol` has solved its problem as well as rounding allows."""
        self._may_push = True
        stopped = f"The run stopped at {floor_of(precision)}"
        tol = max(self._tol, _DOUBLE_FLOOR_TOL if precision == DOUBLE else _SINGLE_FLOOR_TOL)
        scale, coarsest = now.size, tol ** (2 / 3)
        seems_zero = not scale or spread > coarsest * scale
        if seems_zero:
            scale = now.strain
            slack = max(self._tol, _FORECAST * precision) * scale
            if now.size > min(slack, coarsest * scale) or not self._zero_solves(now, slack):
                return Verdict(
                    False,
                    f"{stopped} and has not converged: outputs of size {now.size:.1e} are lost in rounding, "
                    f"beside pulls of {scale:.1e}. Try a smaller alpha than {self._alpha:g} if the solution "
                    "is smaller than those pulls, and otherwise a larger one.",
                    warns=True,
                )
        if weak := self._unbalanced(now, spread, scale, tol, precision):
            return Verdict(
                False,
                f"{stopped} and has not converged: at alpha = {self._alpha:g}, the pull of "
                f"{self._named(weak)} is lost in rounding. Try a much larger alpha.",
                warns=True,
            )
        return self._short_of_tol(precision, spread / scale if scale else precision, seems_zero)

    def _short_of_tol(self, precision: float, agreement: float, zero_solution: bool) -> Verdict:
        reason = (
            f"The run stopped at {floor_of(precision)}, short of tol = {self._tol:g}. The problem is solved "
            f"as far as rounding allows: the outputs agree to {agreement:.0e}. Raise tol to ask for no more."
        )
        return Verdict(True, reason, warns=True, zero_solution=zero_solution)

    def _unbalanced(self, now: Sweep, spread: float, scale: float, tol: float, precision: float) -> list[int]:
        """The terms whose pulls are too weak to show in the spread, and which would yet move x far.

        Of a pull p, the share spread/p may be unopposed, and move x by that share of the way to the term's
        own zero. The strongest pull must leave x two thirds of the digits of `tol`, and any other a third.
        """
        pulls = dict(zip(now.own + now.terms, now.all_pulls, strict=True))
        strengths = {i: self._strength(i, now, pull) for i, pull in pulls.items()}
        strongest = max(self._network.share(max(strengths.values())))
        rounding = precision * now.extent
        unopposed, jitter = max(spread, rounding), ROUNDINGS * rounding
        strict, loose = max(tol, DOUBLE) ** (2 / 3), max(tol, DOUBLE) ** (1 / 3)
        found = {}
        for i, strength in strengths.items():
            allowed = min(loose, strict * strongest / strength) if strength > rounding else strict
            share = unopposed / strength if strength > unopposed else 1.0
            if share <= allowed:
                continue
            distance = max(allowed / share * scale, jitter)
            if i in now.terms:
                if self._way_to_zero(i, now, jitter) > distance:
                    found[i] = -pulls[i]
                continue
            move = probes.weak_pull(self._resolvents[i], now.x[i], self._step[i], distance)
            if move is not None:
                found[i] = -self._stretch[i] * pulls[i] if share < _CLEAR else move
        weak = {i: move for part in self._network.share(found) for i, move in part.items()}
        if weak and self._is_held(now, np.sum([*weak.values()], axis=0), scale, max(strict * scale, jitter)):
            return []
        return list(weak)

    def _strength(self, i: int, now: Sweep, pull: Array) -> float:
        """The size of a pull, or 0 if a resolvent has only rounded to single precision inside."""
        size = norm(pull)
        if i in self._resolvents and DOUBLE * now.extent < size <= ROUNDINGS * SINGLE * now.extent:
            resolvent, move = self._resolvents[i], self._stretch[i] * pull
            if probes.is_rounding(resolvent, now.x[i], move, self._step[i]):
                return 0.0
        return size

    def _way_to_zero(self, row: int, now: Sweep, jitter: float) -> float:
        """How far a forward term's own zero seems to be, by the latest secant that is clear of rounding."""
        if not now.x[row].any():
            return 0.0
        point = now.point(self._design, row)
        for earlier in reversed(self._earlier):
            moved = norm(point - earlier.point(self._design, row))
            if moved > jitter and (changed := norm(now.x[row] - earlier.x[row])):
                return norm(now.x[row]) * moved / changed
        return math.inf

    def _named(self, rows: list[int]) -> str:
        n = self._design.n
        groups = {"resolvent": [i for i in rows if i < n], "forward term": [i - n for i in rows if i >= n]}
        return " and ".join(checks.listed(group, noun=noun) for noun, group in groups.items() if group)

    def _is_held(self, now: Sweep, direction: Array, scale: float, distance: float) -> bool:
        """Whether the iteration, once x is pushed in this direction, brings it back to within `distance`.

        The other terms then hold x against the weak ones. A trial costs up to as much as the run so far, so
        after one that fails the next waits for the floor.
        """
        if not (self._may_push and scale and norm(direction)):
            return False
        self._may_push = False
        push = direction / norm(direction) * _PUSH * scale
        v = now.v + np.multiply.outer(1 - self._design.L[now.own].sum(axis=1), push)  # As in a warm start.
        for _ in range(max(self._steps, _LEAST_TRIAL)):
            trial = self._measure(v, self._steps)
            if self._network.norm(trial.outputs - now.outputs) <= distance:
                self._may_push = True
                return True
            v = v - self._gamma * trial.change
        return False

    def _drifts(self, now: Sweep, precision: float) -> bool:
        """Whether some entry's residual stands still, beneath the falling residual of the others."""
        if len(self._changes) < 3 or self._changes[-1] is not now.change:
            return False
        size = abs(now.change)
        steady = size > ROUNDINGS * self._highest * precision * now.extent
        for earlier in (self._changes[0], self._changes[1]):
            steady &= abs(now.change - earlier) < _STEADY * size
        return any(self._network.share(bool(steady.any())))

    def _ends_at_origin(self, now: Sweep) -> bool:
        """Whether x seems to vanish, and 0 ∈ Aᵢ(0) for each i. From far away, any solution looks like 0."""
        if self._origin_tried or now.size > _slack(self._tol) * self._peak:
            return False
        self._origin_tried = True
        terms = zip(self._resolvents.items(), now.outputs + now.pulls, strict=True)
        found = all(probes.vanishes_at_zero(resolvent, y, self._step[i]) for (i, resolvent), y in terms)
        if not all(self._network.share(found)):
            return False
        found = all(self._pulls_at_zero(row, now, np.zeros_like(now.x[row]), 0) for row in now.terms)
        return all(self._network.share(found))

    def _zero_solves(self, now: Sweep, slack: float) -> bool:
        """Whether the pulls, which cancel, are within `slack` of the operators' values at 0."""
        found = all(
            probes.holds_at_zero(
                self._resolvents[i], output, self._stretch[i] * pull, self._step[i], self._stretch[i] * slack
            )
            for i, output, pull in zip(now.own, now.outputs, now.pulls, strict=True)
        )
        if not all(self._network.share(found)):
            return False
        found = all(self._pulls_at_zero(row, now, now.x[row], slack) for row in now.terms)
        return all(self._network.share(found))

    def _pulls_at_zero(self, row: int, now: Sweep, pull: Array, slack: float) -> bool:
        """Whether a forward term's pull at 0 is within `slack` of `pull`. It is asked only once."""
        if not now.point(self._design, row).any():
            self._at_zero[row] = now.x[row]
        elif row not in self._at_zero:
            value = probes.value_at_zero(self._forward[row - self._design.n], pull)
            self._at_zero[row] = None if value is None else value * (self._alpha / now.unit)
        found = self._at_zero[row]
        return found is not None and norm(found - pull) <= slack

    def _precision(self) -> float:
        called = *self._resolvents.values(), *self._forward.values()
        return max(self._network.share(max(each.precision for each in called)))


def _slack(tol: float) -> float:
    """How far from the solution a run may seem to be. A loose `tol` keeps two thirds of its digits."""
    return min(_FORECAST * tol, tol ** (2 / 3))
