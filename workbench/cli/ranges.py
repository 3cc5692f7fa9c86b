"""The values of ``range``, ``linspace`` and ``logspace``, worked out in decimals as they are typed.

Hydra's own range adds binary fractions, so that range(0.1,0.4,0.1) has 0.30000000000000004 and 0.4 in it, and
it sorts a falling range by moving its ends. Here a range is a list before Hydra sees it.
"""

import math
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import RangeSweep

from workbench.core import limits
from workbench.core.errors import InputError

JOBS = 100_000
"""Jobs in one sweep."""

CALL = re.compile(r"\b(?:int|float)\(\s*range\([^()]*\)\s*\)|\b(?:range|linspace|logspace)\([^()]*\)")


def values_of(call: str) -> list[float]:
    """The numbers that one ``CALL`` stands for. Whole ones are integers, unless a range is of floats."""
    name, _, inside = call.removesuffix(")").partition("(")
    if name not in _SPACES:
        return _range(call)
    try:
        given = [part.rpartition("=") for part in inside.split(",")]
        positional = [_exact(value) for key, _, value in given if not key]
        exact = _SPACES[name](*positional, **{key.strip(): _exact(value) for key, _, value in given if key})
        whole = all(value.denominator == 1 for value in exact)
        return [int(value) if whole and abs(value) < 2**53 else float(value) for value in exact]
    except InputError:
        raise
    except (TypeError, ValueError, ArithmeticError):
        meaning = "from START to STOP" if name == "linspace" else "from 10^START to 10^STOP"
        raise InputError(
            f"Cannot read {call}. Write {name}(START,STOP,NUM), for NUM values {meaning}."
        ) from None


def _exact(text: object) -> Fraction:
    return Fraction(repr(float(str(text))))


def _range(call: str) -> list[float]:
    sweep = OverridesParser.create().parse_override(f"key={call}").value()
    assert isinstance(sweep, RangeSweep)
    ends = (sweep.start, sweep.stop, sweep.step)
    if sweep.step == 0 or not all(math.isfinite(end or 0) for end in ends):
        raise InputError(f"{call} has no end. Give it finite ends, and a step that is not 0.")
    start, stop, step = map(_exact, ends)
    count = math.ceil((stop - start) / step)
    _require_count(count, call)
    kind = int if all(isinstance(end, int) for end in ends) else float
    return [kind(start + k * step) for k in range(count)]


def _linspace(start: Fraction, stop: Fraction, num: Fraction) -> list[Fraction]:
    if num.denominator != 1:
        raise ValueError
    _require_count(int(num), "A linspace or logspace")
    return [start + (stop - start) * k / (num - 1 or 1) for k in range(int(num))]


def _logspace(
    start: Fraction, stop: Fraction, num: Fraction, base: Fraction = Fraction(10)
) -> list[Fraction]:
    exponents = _linspace(start, stop, num)
    return [Fraction(float(_decimal(base) ** _decimal(exponent))) for exponent in exponents]


def _decimal(value: Fraction) -> Decimal:
    return Decimal(value.numerator) / value.denominator


def _require_count(count: int, what: str) -> None:
    if count < 1:
        raise InputError(f"{what} has no values. Check its ends and its step or count.")
    limits.require_within(count, JOBS, "values of a key", "Split the sweep")


_SPACES: dict[str, Callable[..., list[Fraction]]] = {"linspace": _linspace, "logspace": _logspace}
