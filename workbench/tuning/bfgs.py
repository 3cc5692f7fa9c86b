"""BFGS with a weak Wolfe line search, which also minimises functions with kinks.

The method is that of Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods" (2013). SciPy's
BFGS asks for the strong Wolfe condition, which no step across a kink satisfies, and stops at the first one.
"""

from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array

Function = Callable[[Array], tuple[float, Array]]
"""Gives the value and a gradient. Outside its domain the value is infinite."""

_DECREASE, _CURVATURE = 1e-4, 0.9
"""The usual constants of Armijo's condition and of Wolfe's."""
_MOST_TRIALS = 16
"""The evaluations in one line search."""
_FIRST_MOVE, _LONGEST_MOVE = 0.1, 1.0
"""The length of a move down the gradient, and the most for any first trial. The variables are of size 1."""
_RETREAT = 0.3
"""The factor by which a step shrinks until one lowers the value."""


class _Point(NamedTuple):
    x: Array
    value: float
    gradient: Array


def descend(function: Function, x: Array) -> Iterator[tuple[Array, float]]:
    """Yield the best point and value after each evaluation, until no step lowers the value."""
    here = _Point(x, *function(x))
    yield here.x, here.value
    inverse: Array | None = None
    while np.isfinite(here.value) and here.gradient.any():
        if inverse is None:
            direction = -here.gradient * _FIRST_MOVE / np.linalg.norm(here.gradient)
        else:
            direction = -inverse @ here.gradient
        found = yield from _line_search(function, here, direction)
        if found is not here:
            inverse = _updated(inverse, found.x - here.x, found.gradient - here.gradient)
            here = found
        elif inverse is not None:
            inverse = None  # The gradient itself may still lead down.
        else:
            return


def _line_search(
    function: Function, start: _Point, direction: Array
) -> Generator[tuple[Array, float], None, _Point]:
    """Bracket a step that meets both conditions. It yields as `descend` does, and returns its end."""
    slope, best = start.gradient @ direction, start
    too_short, too_long = 0.0, np.inf
    length = min(1.0, _LONGEST_MOVE / float(np.linalg.norm(direction)))
    for _ in range(_MOST_TRIALS):
        x = start.x + length * direction
        trial = _Point(x, *function(x))
        if trial.value < start.value + _DECREASE * length * slope:
            best, too_short = trial, length
        else:
            too_long = length
        yield best.x, best.value
        if best is trial and trial.gradient @ direction >= _CURVATURE * slope:
            break
        if too_long == np.inf:
            length = 2 * length
        elif too_short:
            length = (too_short + too_long) / 2
        else:
            length = _RETREAT * too_long
    return best


def _updated(inverse: Array | None, move: Array, change: Array) -> Array | None:
    """The BFGS estimate of the inverse Hessian, after a move that made this change in the gradient."""
    curvature = move @ change
    if not curvature > 0:
        return inverse
    if inverse is None:
        inverse = np.eye(len(move)) * (move @ move) / curvature
    image = inverse @ change / curvature
    inverse += np.outer(move, move * (1 + change @ image) / curvature - image) - np.outer(image, move)
    return inverse
