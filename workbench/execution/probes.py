"""Questions that the iterates cannot answer, put to one resolvent at other steps than the run's."""

import math
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.execution.network import norm
from workbench.execution.resolvents import DOUBLE, SINGLE, Resolvent
from workbench.execution.verdicts import ROUNDINGS

_LONGER = tuple(10.0**power for power in range(4, 33, 4))
"""Multiples of the run's step. They rise gradually, since a resolvent loses digits at too long a step."""

_SHORTER = 1e-3
"""This multiple of the step reads an operator's value near 0, above the rounding of double precision."""

_NEGLIGIBLE = 1e-30
"""A multiple that is as good as 0, where 0 itself might be divided by."""

_REPRODUCED = 1e-3
"""A move that the resolvent identity reproduces to this fraction is the term's own, and not rounding."""

_ROUNDING = ROUNDINGS * DOUBLE
"""The relative error of a term's own data."""

_FELT = 0.01
"""A step matters if it moves a point by this fraction of its size."""

_ALIKE = 0.1
"""Two moves that differ by this fraction are the same pull, even if both are only just above rounding."""

_LEAST_WAIT, _MOST_SLOWDOWN = 1.0, 100
"""A probe may take this many seconds, or this many times the resolvent's slowest call in the run."""


def weak_pull(resolvent: Resolvent, point: Array, step: float, distance: float) -> Array | None:
    """The term's move at `step`, if a long enough step moves `point` further than `distance`.

    At no step does a resolvent move a point further than its nearest zero is. So this tells a term that is
    content, which gives `None`, from one that is too weak to be felt at the run's step.
    """
    usual, most = _ask(resolvent, point, step), math.inf
    for multiple in _LONGER:
        moved = _ask(resolvent, point, multiple * step)
        # A move grows no faster than its step. One that does is the failure of an inner solver.
        if moved is None or norm(moved - point) > most:
            return _steady_pull(resolvent, point, step, distance)
        move = moved - point
        if move.any():
            most = _LONGER[0] * (2 * norm(move) + ROUNDINGS * max(resolvent.precision, SINGLE) * norm(point))
        if norm(move) > distance:
            again = _ask(resolvent, moved - move / 3, multiple * step / 3)
            if again is not None and norm(again - moved) <= _REPRODUCED * norm(move):
                needed = multiple * step * norm(point) / norm(move)  # To move the point by its own size.
                return None if _is_stiff(resolvent, point, _ROUNDING * needed) else move / multiple
            if _REPRODUCED * norm(move) > ROUNDINGS * max(resolvent.precision, SINGLE) * norm(moved):
                return None  # The rounding of the point cannot explain it: the step is too long.
    ignores_step = usual is not None and moved is not None and np.array_equal(usual, moved)
    return _steady_pull(resolvent, point, step, distance) if ignores_step else None


def _steady_pull(resolvent: Resolvent, point: Array, step: float, distance: float) -> Array | None:
    """`weak_pull` from the run's step alone: the move, if it is still the same `distance` further on."""
    moved = _ask(resolvent, point, step)
    if moved is None or norm(move := moved - point) <= ROUNDINGS * resolvent.precision * norm(point):
        return None
    further = point + move / norm(move) * distance
    again = _ask(resolvent, further, step)
    return move if again is not None and norm(again - further - move) <= _ALIKE * norm(move) else None


def _is_stiff(resolvent: Resolvent, point: Array, step: float) -> bool:
    """Whether so short a step already matters, in a random direction from `point`.

    A pull that needs 1/`_ROUNDING` times as long is then the rounding of the term's own data, as in the
    null space of a singular matrix.
    """
    direction = np.random.default_rng(0).normal(size=point.size)
    y = point + direction / norm(direction) * norm(point)
    output, projection = _ask(resolvent, y, step), _ask(resolvent, y, _NEGLIGIBLE * step)
    return output is not None and projection is not None and norm(output - projection) > _FELT * norm(point)


def is_rounding(resolvent: Resolvent, output: Array, pull: Array, step: float) -> bool:
    """Whether a pull is only an error of the output. A longer step undoes a true one, lengthened alike."""
    multiple = _LONGER[0]
    again = _ask(resolvent, output + multiple * pull, multiple * step)
    return again is not None and norm(again - output) > multiple * norm(pull) / 2


def vanishes_at_zero(resolvent: Resolvent, direction: Array, step: float) -> bool:
    """Whether 0 ∈ A(0). The resolvent then takes no point further from 0."""
    point = _NEGLIGIBLE * direction
    output, limit = _ask(resolvent, point, step), 2 * norm(point)
    return output is not None and norm(output) <= limit and weak_pull(resolvent, point, step, limit) is None


def value_at_zero(term: Resolvent, like: Array) -> Array | None:
    """A forward term's value at 0, or `None` if it has none."""
    return _ask(term, np.zeros_like(like), 0)


def holds_at_zero(resolvent: Resolvent, output: Array, pull: Array, step: float, slack: float) -> bool:
    """Whether `pull` is within `slack` of step·A(0). The resolvent at t·step then takes t·pull to 0.

    Short steps tell 0 from a solution that is small beside the pull. Long ones expose a resolvent whose
    `output` is 0 only because its input is lost in the rounding of its data.
    """

    def holds(multiple: float, allowed: float) -> bool | None:
        """Asked again while the miss shrinks, as it does for an inner solver that starts where it stopped."""
        miss = math.inf
        while (found := _ask(resolvent, multiple * pull, multiple * step)) is not None:
            miss, before = norm(found) / multiple, miss
            if miss <= allowed or not miss < before / 2:
                return miss <= allowed
        return None

    def heeds_step(point: Array | None) -> bool:
        """Whether a negligible step leaves an output in place. With a stored factorisation it does not."""
        unmoved = None if point is None else _ask(resolvent, point, _NEGLIGIBLE * step)
        return unmoved is not None and norm(unmoved - point) <= max(slack, _REPRODUCED * norm(pull))

    if heeds_step(output):
        if not (holds(_SHORTER if resolvent.precision == DOUBLE else 1, slack) and holds(_NEGLIGIBLE, slack)):
            return False
        if all(holds(multiple, slack / _REPRODUCED) is not False for multiple in _LONGER):
            return True
        # A fixed threshold leaves 0 in place too, and gives itself away only further out.
        if heeds_step(_ask(resolvent, _LONGER[0] * pull, step)):
            return False
    return bool(holds(1, slack))


def _ask(resolvent: Resolvent, y: Array, step: float) -> Array | None:
    """The output, or `None` if the resolvent fails: it need only work at the step of the run."""
    if resolvent.overdue and step != resolvent.usual_step:
        return None
    seconds = max(_LEAST_WAIT, _MOST_SLOWDOWN * resolvent.slowest)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"), _time_limit(seconds):
            return resolvent(y.copy(), step).astype(y.dtype)
    except _Overdue:
        resolvent.overdue = True
        return None
    except Exception:
        return None


class _Overdue(BaseException):
    """Not an `Exception`, so that a resolvent's own handlers let it through."""


@contextmanager
def _time_limit(seconds: float) -> Iterator[None]:
    """Break off Python code that runs too long, as an inner solver does whose tolerance is out of reach.

    Unlike an alarm signal, a trace function works in every thread and on every platform.
    """
    deadline, before = time.perf_counter() + seconds, sys.gettrace()

    def watch(frame: Any, *_: Any) -> Any:
        if frame.f_globals.get("__name__") in (__name__, "contextlib"):
            return None  # The way out of this block must stay open.
        if time.perf_counter() > deadline:
            raise _Overdue
        return watch

    sys.settrace(watch)
    try:
        yield
    finally:
        sys.settrace(before)
