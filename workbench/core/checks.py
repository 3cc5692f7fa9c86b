"""Argument checks shared by every layer. Each returns the clean value or raises `InputError`."""

import math
from collections.abc import Collection, Iterable, Sequence
from numbers import Integral, Real
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from workbench.core import limits
from workbench.core.errors import InputError
from workbench.core.names import quoted

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")

_ROUNDING = 1e-12
"""The relative asymmetry that computing a symmetric matrix can leave in it."""


def number(
    value: Any, name: str, *, positive: bool = False, below: float | None = None, infinite: bool = False
) -> float:
    """A real number that is at least 0, or above 0 if `positive`, and finite unless `infinite`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    result = float(value)
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise InputError(f"{name} must be a {'' if infinite else 'finite '}number, not {result}.")
    if result < 0 or (positive and result == 0):
        raise InputError(f"{name} must be {'above' if positive else 'at least'} 0, not {result:g}.")
    if below is not None and result >= below:
        raise InputError(f"{name} must be below {below:g}, not {result:g}.")
    return result


def integer(value: Any, name: str, *, least: int = 0) -> int:
    """A whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def resolvent_count(value: Any) -> int:
    """A number of resolvents: two or more, and within the size limit."""
    n = integer(value, "n, the number of resolvents,", least=2)
    limits.require_within(n, limits.RESOLVENTS, "resolvents")
    return n


def choice(value: Any, name: str, options: Collection[str]) -> str:
    """One of `options`. The error lists them."""
    if not isinstance(value, str) or value not in options:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(options)}.")
    return value


def instance(value: Any, name: str, kind: type[T]) -> T:
    """An object of the class `kind`."""
    if not isinstance(value, kind):
        raise InputError(f"{name} must be a {kind.__name__}, not {type(value).__name__}.")
    return value


def real_array(value: Any, name: str, *, infinite: bool = False) -> Array:
    """A float copy of `value` with no NaN, no side above the size limit and, by default, no infinity."""
    shape = getattr(value, "shape", ())
    limits.require_within(max(shape, default=0), limits.RESOLVENTS, f"rows or columns in {name}")
    try:
        array = np.asarray(value.toarray() if hasattr(value, "toarray") else value)
        if array.dtype.kind not in "iufbO":
            raise TypeError
        array = array.astype(float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold real numbers, in rows of equal length.") from None
    bad = np.isnan(array) if infinite else ~np.isfinite(array)
    if bad.any():
        where = first(bad)
        raise InputError(f"{entry(name, where)} is {array[where]}. Replace it with a number.")
    return array


def symmetric_matrix(value: Any, name: str, *, tolerance: float = 0, infinite: bool = False) -> Array:
    """A square matrix that is symmetric to `tolerance`, as an exactly symmetric copy."""
    matrix = real_array(value, name, infinite=infinite)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"{name} must be a square matrix, and its shape is {matrix.shape}.")
    if np.array_equal(matrix, matrix.T):
        return matrix
    differs = ~np.isclose(matrix, matrix.T, rtol=_ROUNDING, atol=tolerance)
    if differs.any():
        i, j = first(differs)
        raise InputError(
            f"{name} is not symmetric: {name}[{i}, {j}] is {matrix[i, j]:.10g} and {name}[{j}, {i}] is "
            f"{matrix[j, i]:.10g} (counting from 0). Make them equal."
        )
    return (matrix + matrix.T) / 2


def first(mask: Array) -> tuple[int, ...]:
    """The index of the first true entry."""
    return tuple(int(k) for k in np.unravel_index(np.argmax(mask), mask.shape))


def entry(name: str, index: tuple[int, ...]) -> str:
    """An array entry as a message names it."""
    return f"{name}{list(index)} (counting from 0)" if index else name


def listed(
    resolvents: Iterable[int], most: int = 12, *, names: Sequence[str] = (), noun: str = "resolvent"
) -> str:
    """Resolvents as a message names them: by the `names` of a pattern or a timing, or else by number."""
    chosen = sorted(resolvents)
    if len(chosen) > 1:
        noun += "s"
    if names:
        return f"{noun} {quoted([names[i] for i in chosen], most)}"
    rest = f" and {len(chosen) - most} more" if len(chosen) > most else ""
    return f"{noun} {', '.join(map(str, chosen[:most]))}{rest} (counting from 0)"


def frozen(array: Array) -> Array:
    """`array`, made read-only."""
    array.flags.writeable = False
    return array
