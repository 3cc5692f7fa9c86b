"""Calling users' resolvents and forward terms."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError, SolverError
from workbench.core.forward import require_one_for_each_term

DOUBLE, SINGLE = float(np.finfo(np.float64).eps), float(np.finfo(np.float32).eps)
"""The relative rounding of each precision."""


class DivergenceError(SolverError):
    """A run grew without bound, or an operator returned NaN or infinity. It is a `SolverError`.

    Attributes:
        resolvent: The resolvent to suspect, counted from 0. For a forward term it is the term's host.
        iteration: The iteration in which it happened, counted from 0.
    """

    def __init__(self, message: str, resolvent: int = 0, iteration: int = 0) -> None:
        super().__init__(message)
        self.resolvent, self.iteration = resolvent, iteration


class Resolvent:
    """`f(y, step)` or `f.prox(y, step)`, as a checked map between flat vectors.

    `index` is its place in a design, if it has one. `precision` is the relative rounding of the coarsest
    type that it has returned. `slowest` is the most seconds that an iteration's call took, and
    `usual_step` the step of those calls. It is `overdue` once a probe had to be broken off.
    """

    _limits = "gamma is"
    """What may be too large, if it returns NaN in a run."""

    def __init__(self, index: int | None, given: Any, shape: tuple[int, ...]) -> None:
        # PyProximal's operators are callable too, but a call gives the function's value.
        self._function: Callable[[Any, float], Any] = getattr(given, "prox", given)
        if not callable(self._function) or isinstance(given, type):
            name = "resolvent" if index is None else f"resolvents[{index}]"
            raise InputError(f"{name} is {given!r}. Give a function f(y, step), or an object with .prox.")
        self._index, self._shape = index or 0, shape
        self._who = "The resolvent" if index is None else f"Resolvent {index} (counting from 0)"
        self.precision = DOUBLE
        self.slowest, self.usual_step, self.overdue = 0.0, 0.0, False
        self._takes_vectors = _is_pyproximal(given)

    def __call__(self, y: Array, step: float, iteration: int | None = None) -> Array:
        """The resolvent's output. It may overwrite `y`, and may reuse the array that it returns."""
        # The empty index makes a number of an array with no axes, and leaves any other as it is.
        argument = y if self._takes_vectors else y.reshape(self._shape)[()]
        began = time.perf_counter()
        try:
            returned = self._function(argument, step)
        except Exception as error:
            error.add_note(f"{self._who} raised this {_when(iteration, step)}.")
            raise
        if iteration is not None:
            self.slowest, self.usual_step = max(self.slowest, time.perf_counter() - began), step
        x = self._array_like(y, returned)
        if not np.isfinite(x).all():
            found = "NaN" if np.isnan(x).any() else "infinity"
            raise DivergenceError(
                f"{self._who} returned {found} {_when(iteration, step)}. Check that it is defined for every "
                "input" + ("." if iteration is None else f", and that {self._limits} not too large."),
                self._index,
                iteration or 0,
            )
        if x.dtype != y.dtype and x.dtype.kind in "fc":
            self.precision = max(self.precision, float(np.finfo(x.dtype).eps))
        return x.reshape(-1)

    def _array_like(self, y: Array, returned: Any) -> Array:
        """What a call returned, as an array of its input's shape that is complex only if the input is."""
        x, who = np.asarray(returned), self._who
        if x.dtype.kind == "c" and y.dtype.kind != "c":
            raise InputError(f"{who} returned complex numbers. Give a complex start.")
        if x.dtype.kind not in "biufc":
            raise InputError(f"{who} returned a {type(returned).__name__}. Return an array of numbers.")
        if x.shape not in (self._shape, y.shape) and not x.size == y.size == 1:
            raise InputError(f"{who} returned the shape {x.shape}. Return that of its input, {self._shape}.")
        return x


class ForwardTerm(Resolvent):
    """`f(x)` or `f.grad(x)`, with the checks of a resolvent. A failure is laid at its host's door."""

    _limits = "alpha and gamma are"

    def __init__(self, index: int, host: int, given: Any, shape: tuple[int, ...]) -> None:
        value: Any = getattr(given, "grad", given)
        if not callable(value) or isinstance(given, type):
            raise InputError(f"forward[{index}] is {given!r}. Give a function f(x), or an object with .grad.")
        if not getattr(given, "hasgrad", True):  # PyProximal then gives the gradient of the Moreau envelope.
            raise InputError(f"forward[{index}] has no gradient of its own. Use it as a resolvent.")
        super().__init__(host, lambda x, _step: value(x), shape)
        self._who, self._takes_vectors = f"Forward term {index} (counting from 0)", _is_pyproximal(given)


def _is_pyproximal(given: Any) -> bool:
    return any(kind.__module__.startswith("pyproximal.") for kind in type(given).__mro__)


def _when(iteration: int | None, step: float) -> str:
    return f"at the step {step:.3g}" if iteration is None else f"in iteration {iteration}"


def checked(resolvents: Any, n: int, own: Iterable[int], shape: tuple[int, ...]) -> dict[int, Resolvent]:
    """The resolvents `own` out of a list of exactly n."""
    if not isinstance(resolvents, Iterable):
        raise InputError(f"resolvents must be a list of {n} functions f(y, step), not {resolvents!r}.")
    given = list(resolvents)
    if len(given) != n:
        raise InputError(f"The design has {n} resolvents, and {len(given)} are given. Give one for each.")
    return {i: Resolvent(i, given[i], shape) for i in own}


def checked_terms(
    forward: Any, hosts: Array, own: Iterable[int], shape: tuple[int, ...]
) -> dict[int, ForwardTerm]:
    """The forward terms that are on the resolvents `own`, out of a list with one for each host."""
    if not isinstance(forward, Iterable):
        raise InputError(f"forward must be a list with a function f(x) for each term, not {forward!r}.")
    given, own = list(forward), set(own)
    require_one_for_each_term(len(given), len(hosts), "Give one for each")
    return {j: ForwardTerm(j, host, given[j], shape) for j, host in enumerate(hosts.tolist()) if host in own}
