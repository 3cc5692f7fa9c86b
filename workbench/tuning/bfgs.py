"""BFGS with a weak Wolfe line search, which also minimises functions with kinks.

The method is that of Lewis and Overton, "Nonsmooth optimization via quasi-Newton methods" (2013). SciPy's
BFGS asks for the strong Wolfe condition, which no step across a kink satisfies, and stops at the first one.
"""

from collections.abc import Callable, Iterator

import numpy as np

from workbench.core.checks import Array

Function = Callable[[Array], tuple[float, Array]]
"""Gives the value and a gradient. Outside its domain the value is infinite."""

_DECREASE, _CURVATURE = 1e-4, 0.9
_MOST_TRIALS = 16
_FIRST_MOVE, _LONGEST_MOVE = 0.1, 1.0


def descend(function: Function, x: Array) -> Iterator[tuple[Array, float]]:
    """Yield the best point and value after each evaluation, until no step lowers the value."""
    value, gradient = function(x)
    yield x, value
    inverse = None
    while np.isfinite(value) and gradient.any():
        direction = (
            -gradient * _FIRST_MOVE / np.linalg.norm(gradient) if inverse is None else -inverse @ gradient
        )
        slope, low, high = gradient @ direction, 0.0, np.inf
        length, found = min(1.0, _LONGEST_MOVE / np.linalg.norm(direction)), None
        for _ in range(_MOST_TRIALS):
            trial = x + length * direction
            trial_value, trial_gradient = function(trial)
            if trial_value < value + _DECREASE * length * slope:
                found, low = (trial, trial_value, trial_gradient), length
            else:
                high = length
            yield found[:2] if found else (x, value)
            if low == length and trial_gradient @ direction >= _CURVATURE * slope:
                break
            length = 2 * length if high == np.inf else (low + high) / 2 if low else 0.3 * high
        if found is None:
            if inverse is None:
                return
            inverse = None
            continue
        move, change = found[0] - x, found[2] - gradient
        x, value, gradient = found
        if (curvature := move @ change) > 0:
            inverse = np.eye(len(x)) * (move @ move) / curvature if inverse is None else inverse
            image = inverse @ change / curvature
            inverse += np.outer(move, move * (1 + change @ image) / curvature - image) - np.outer(image, move)
