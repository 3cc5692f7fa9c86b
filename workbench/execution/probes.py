"""Questions that the iterates cannot answer, put to one resolvent at other steps than the run's."""

import warnings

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

_FELT = 0.01
"""A step matters if it moves a point by this fraction of its size."""


def weak_pull(resolvent: Resolvent, point: Array, step: float, distance: float) -> Array | None:
    """The term's move at ``step``, if a long enough step moves ``point`` further than ``distance``.

    At no step does a resolvent move a point further than its nearest zero is. So this tells a term that is
    content, which gives ``None``, from one that is too weak to be felt at the run's step.
    """
    for multiple in _LONGER:
        moved = _ask(resolvent, point, multiple * step)
        if moved is None:
            return None
        move = moved - point
        if norm(move) > distance:
            again = _ask(resolvent, moved - move / 3, multiple * step / 3)
            if again is not None and norm(again - moved) <= _REPRODUCED * norm(move):
                needed = multiple * step * norm(point) / norm(move)  # To move the point by its own size.
                return None if _is_stiff(resolvent, point, _ROUNDING * needed) else move / multiple
            if _REPRODUCED * norm(move) > ROUNDINGS * max(resolvent.precision, SINGLE) * norm(moved):
                return None  # The rounding of the point cannot explain it: the step is too long.
    return None


def _is_stiff(resolvent: Resolvent, point: Array, step: float) -> bool:
    """Whether so short a step already matters, in a random direction from ``point``.

    A pull that needs 1/``_ROUNDING`` times as long is then the rounding of the term's own data, as in the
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


def holds_at_zero(resolvent: Resolvent, output: Array, pull: Array, step: float, slack: float) -> bool:
    """Whether ``pull`` is within ``slack`` of step·A(0). The resolvent at t·step then takes t·pull to 0.

    Short steps tell 0 from a solution that is small beside the pull. Long ones expose a resolvent whose
    ``output`` is 0 only because its input is lost in the rounding of its data.
    """

    def miss(multiple: float) -> float | None:
        found = _ask(resolvent, multiple * pull, multiple * step)
        return None if found is None else norm(found) / multiple

    unmoved = _ask(resolvent, output, _NEGLIGIBLE * step)
    if unmoved is None or norm(unmoved - output) > max(slack, _REPRODUCED * norm(pull)):
        shorter, longer = [1.0], []  # It is written for the run's step alone, as with a stored factorisation.
    else:
        shorter, longer = [_SHORTER if resolvent.precision == DOUBLE else 1, _NEGLIGIBLE], list(_LONGER)
    if any(length is None or length > slack for length in map(miss, shorter)):
        return False
    return all(length is None or _REPRODUCED * length <= slack for length in map(miss, longer))


def _ask(resolvent: Resolvent, y: Array, step: float) -> Array | None:
    """The output, or ``None`` if the resolvent fails: it need only work at the step of the run."""
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            return resolvent(y.copy(), step).astype(y.dtype)
    except Exception:
        return None
