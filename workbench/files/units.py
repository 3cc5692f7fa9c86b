"""Units of time, as cells, headings and titles spell them."""

import re
from collections.abc import Iterable
from typing import TypeVar

from workbench.core.checks import Array

Value = TypeVar("Value", float, Array)

_NANOSECONDS = {"ns": 1, "µs": 10**3, "ms": 10**6, "s": 10**9, "min": 60 * 10**9, "h": 3600 * 10**9}
_SPELLINGS = {
    "ns": "ns nsec nsecs nanos nanosecond nanoseconds",
    # The micro sign, the Greek letter, and what is left of either in an unknown code page.
    "µs": "µs μs \ufffds us usec usecs µsec μsec micros microsecond microseconds",
    "ms": "ms msec msecs millis millisecond milliseconds",
    "s": "s sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "h hr hrs hour hours",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ANY = "|".join(sorted(_UNITS, key=len, reverse=True))
_BEHIND_NUMBER = re.compile(rf"(.*\d\.?)\s?({_ANY})", re.IGNORECASE)
_APART = re.compile(rf'"[^"]*"|(?<!\S)([-+]?[\d.,]*\d(?:[eE][-+]?\d+)? (?:{_ANY}))(?!\S)')
_STATED = re.compile(rf"(?<!\w)[(\[]({_ANY})[)\]]|\b(?:[Ii]n|[Uu]nits?\s?[:=]) ?({_ANY})(?![\w/-])")


def named(word: str) -> str:
    """The unit that a word stands for; empty if it is none."""
    return _UNITS.get(word.strip().lower(), "")


def split(cell: str) -> tuple[str, str]:
    """A cell without its unit, and the unit, which may be empty."""
    found = _BEHIND_NUMBER.fullmatch(cell) if cell[-1:].isalpha() else None
    return (found[1], named(found[2])) if found else (cell, "")


def joined(line: str) -> str:
    """A line with each ``30 ms`` in quotation marks, so that white space can part its cells."""
    if not any(letter in line for letter in "smh"):
        return line
    return _APART.sub(lambda found: f'"{found[1]}"' if found[1] else found[0], line)


def stated(lines: Iterable[str]) -> set[str]:
    """The units that some titles state, as ``(ms)``, ``in ms`` or ``unit: ms``."""
    return {named(a or b) for line in lines for a, b in _STATED.findall(line)}


def converted(value: Value, unit: str, wanted: str) -> Value:
    """A time in another unit. The ratio is a whole number, so that there is only one rounding."""
    have, want = _NANOSECONDS[unit], _NANOSECONDS[wanted]
    return value * (have // want) if have >= want else value / (want // have)
