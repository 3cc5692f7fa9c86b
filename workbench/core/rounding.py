"""Bounds as text. Each is rounded to its safe side, so that it holds as printed."""

import math
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal


def rounded_up(value: float, digits: int = 6) -> str:
    """An upper bound, to so many significant digits."""
    return _rounded(value, digits, ROUND_CEILING)


def rounded_down(value: float, digits: int = 6) -> str:
    """A lower bound, or the end of a range that must not be passed."""
    return _rounded(value, digits, ROUND_FLOOR)


def tau_digits(tau: float) -> int:
    """Digits enough to show five or six of 1 − τ, so that a τ below 1 never reads as 1."""
    return min(6 + max(0, int(-math.log10(1 - tau))), 17) if tau < 1 else 7


def tau_text(tau: float) -> str:
    """An upper bound on τ."""
    return rounded_up(tau, tau_digits(tau))


def _rounded(value: float, digits: int, direction: str) -> str:
    if not math.isfinite(value):
        return str(value)
    # The shortest decimal that stands for the float: 0.1 is then not raised to 0.100001.
    number = Context(prec=digits, rounding=direction).normalize(Decimal(repr(float(value))))
    return f"{number:f}" if -5 < number.adjusted() < digits else f"{number:e}"
