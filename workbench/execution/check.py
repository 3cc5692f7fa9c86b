"""A test of a user's resolvent against what every resolvent of a monotone operator satisfies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.execution.iteration import finite
from workbench.execution.network import norm
from workbench.execution.resolvents import Resolvent

_SIZES = (1, 0.1, 10, 0.01, 100)
"""Of the random inputs about the point, relative to it. A formula is often wrong in one range only."""

_TRIALS, _ENTRIES = 40, 400
"""The fewest trials, and the fewest entries in all of them together: a short vector needs more trials."""

_ROUNDINGS = 100
"""An error of this many roundings in the precision that the resolvent returns is no fault."""


def check_resolvent(resolvent: Any, point: ArrayLike, *, step: float = 1, tol: float = 1e-6) -> float:
    """Test a resolvent on seeded random inputs, and give the largest relative error that the tests prove.

    The resolvent of every monotone operator is firmly nonexpansive, and its outputs at different steps obey
    the resolvent identity. That of another monotone operator than the intended one passes too.

    Args:
        resolvent: A function `f(y, step)`, or an object with `.prox(y, step)`. It is called 160 times, or
            more for a vector of under ten entries.
        point: A typical input. Those drawn are from 0.01 to 100 times its size.
        step: The step that your run will use.
        tol: The error to allow, relative to the size of the inputs and outputs.

    Raises:
        InputError: An error exceeds both `tol` and the resolvent's own rounding.
    """
    centre = finite(point, "point")
    if not centre.size:
        raise InputError("point is empty. Give an input like those that the resolvent will get.")
    step, tol = checks.number(step, "step", positive=True), checks.number(tol, "tol")
    function = Resolvent(None, resolvent, centre.shape)
    centre, random = centre.reshape(-1), np.random.default_rng(0)
    unit = norm(centre) / np.sqrt(centre.size) or 1.0

    def noise(size: float) -> Array:
        real, imaginary = random.normal(scale=size, size=(2, centre.size))
        return real + 1j * imaginary if centre.dtype.kind == "c" else real

    worst: dict[str, float] = {}
    for trial in range(max(_TRIALS, _ENTRIES // centre.size)):
        size = unit * _SIZES[trial % len(_SIZES)]
        y = noise(size) + (centre if trial % 2 else 0)
        nearby = y + noise(size * 10 ** random.uniform(-3, 0))
        for name, error in _errors(function, y, nearby, step, random.uniform(0.1, 0.9)).items():
            worst[name] = max(worst.get(name, 0.0), error)
    limit = max(tol, _ROUNDINGS * function.precision)
    if failed := [f"{name} by {error:.1e}" for name, error in worst.items() if error > limit]:
        raise InputError(
            f"The resolvent breaks {' and '.join(failed)}, relative to its input, so a run may converge to a "
            "wrong point. If it iterates inside, give it more iterations and a lower tolerance. Otherwise "
            "check its formula, and how it uses the step."
        )
    return max(worst.values())


def _errors(function: Resolvent, y: Array, nearby: Array, step: float, share: float) -> dict[str, float]:
    """By how much each property fails at y, relative to the numbers involved."""

    def at(point: Array, multiple: float = 1) -> Array:
        return function(point.copy(), multiple * step).astype(y.dtype)

    x = at(y)
    # Firm nonexpansiveness is the same as a nonexpansive reflection 2J − I.
    expansion = (norm(2 * (at(nearby) - x) - (nearby - y)) - norm(nearby - y)) / 2
    # (y − x)/step lies in A(x), so every other step must lead to x too.
    mismatch = max(norm(at(x + t * (y - x), t) - x) / max(1, t) for t in (share, 1 / share))
    size = max(norm(y), norm(nearby), norm(x))
    return {"firm nonexpansiveness": expansion / size, "the resolvent identity": mismatch / size}
