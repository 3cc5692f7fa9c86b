"""Calling users' resolvents."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError, SolverError


class DivergenceError(SolverError):
    """A run left the finite numbers, or grew without bound. Both attributes count from 0."""

    def __init__(self, message: str, resolvent: int = 0, iteration: int = 0) -> None:
        super().__init__(message)
        self.resolvent, self.iteration = resolvent, iteration


class Resolvent:
    """``f(y, step)`` or ``f.prox(y, step)``, as a checked map between flat vectors."""

    def __init__(self, index: int, given: Any, shape: tuple[int, ...]) -> None:
        # PyProximal's operators are callable too, but a call gives the function's value.
        self._function: Callable[[Any, float], Any] = getattr(given, "prox", given)
        if not callable(self._function) or isinstance(given, type):
            raise InputError(
                f"resolvents[{index}] is {given!r}. Give a function f(y, step), or an object with .prox."
            )
        self._index, self._shape = index, shape
        self._takes_vectors = any(kind.__module__.startswith("pyproximal.") for kind in type(given).__mro__)

    def __call__(self, y: Array, step: float, iteration: int) -> Array:
        """The resolvent's output. It may overwrite ``y``, and may reuse the array that it returns."""
        who = f"Resolvent {self._index} (counting from 0)"
        try:
            returned = self._function(y if self._takes_vectors else y.reshape(self._shape)[()], step)
        except Exception as error:
            error.add_note(f"{who} raised this in iteration {iteration}.")
            raise
        x = np.asarray(returned)
        if x.dtype.kind not in "biuf" + y.dtype.kind:
            remedy = "Give a complex start" if x.dtype.kind == "c" else "Return an array of numbers"
            found = "complex numbers" if x.dtype.kind == "c" else f"a {type(returned).__name__}"
            raise InputError(f"{who} returned {found}. {remedy}.")
        if x.shape not in (self._shape, y.shape) and not x.size == y.size == 1:
            raise InputError(f"{who} returned the shape {x.shape}. Return that of its input, {self._shape}.")
        if not np.isfinite(x).all():
            raise DivergenceError(
                f"{who} returned {'NaN' if np.isnan(x).any() else 'infinity'} in iteration {iteration}. "
                "Check that it is defined for every input, and that gamma is not too large.",
                self._index,
                iteration,
            )
        return x.reshape(-1)


def checked(resolvents: Any, n: int, own: Iterable[int], shape: tuple[int, ...]) -> dict[int, Resolvent]:
    """The resolvents ``own`` out of a list of exactly n."""
    if not isinstance(resolvents, Iterable):
        raise InputError(f"resolvents must be a list of {n} functions f(y, step), not {resolvents!r}.")
    given = list(resolvents)
    if len(given) != n:
        raise InputError(f"The design has {n} resolvents, and {len(given)} are given. Give one for each.")
    return {i: Resolvent(i, given[i], shape) for i in own}
