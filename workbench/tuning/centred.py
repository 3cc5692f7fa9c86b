"""Operator classes as the convex search states them: round their least slope, and in a unit of their own.

The numbers are rounded after the change of unit. So a problem in other units becomes the same program, digit
for digit, and has the same answer even where optima are nearly tied. The final PEP is on the true classes.
"""

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from workbench.core.extents import lipschitz_bound
from workbench.core.operators import OperatorClass, exact_forms, sideways, slopes

_ONE_MAP = 1e-8
"""A class that is narrower than this share of its slope counts as one map."""


def rounded(value: float, digits: int = 10) -> float:
    """A number to so many significant digits."""
    return float(f"{value:.{digits}g}")


def typical_slope(operators: Iterable[OperatorClass]) -> float:
    """The geometric mean of the classes' constants, or 1 if they have none."""
    bounds = (bound for operator in operators for bound in (slopes(operator)[0], lipschitz_bound(operator)))
    logarithms = [math.log(bound) for bound in bounds if 0 < bound < math.inf]
    return math.exp(math.fsum(logarithms) / max(len(logarithms), 1))


def is_pivot(operator: OperatorClass) -> bool:
    """Whether a class is that of all μ-strongly monotone operators, for some μ ≥ 0."""
    return all(form.uu == 0 and form.ux >= 0 for form in operator.forms())


class Centred(NamedTuple):
    """A class with u = slope·x + w, and the coefficients of ‖x‖², ⟨w, x⟩ and ‖w‖² in each of its forms.

    The forms are scaled so that their multipliers are of size 1. A single map has none, and neither has a
    pivot, whose one form the program treats apart. `size` is the Lipschitz bound, or 1 if there is none.
    """

    slope: float
    forms: list[tuple[float, ...]]
    is_pivot: bool
    size: float

    @classmethod
    def of(cls, operator: OperatorClass, unit: float) -> "Centred":
        """The class divided by `unit`."""
        least, greatest = slopes(operator)
        forms, pivot = [], is_pivot(operator)
        bound = lipschitz_bound(operator)
        size = bound / unit if bound < math.inf else 1.0
        if not pivot and max(greatest - least, sideways(operator, least)) > _ONE_MAP * least:
            a = Fraction(least)  # A narrow class's coefficients are small differences of large terms.
            for _, xx, ux, uu in exact_forms(operator):
                form = float(xx + ux * a + uu * a * a) / unit, float(ux + 2 * uu * a), float(uu) * unit
                if largest := max(abs(form[0]) / size, abs(form[1]), abs(form[2]) * size):
                    forms.append(tuple(rounded(coefficient / largest) for coefficient in form))
        return cls(rounded(least / unit), forms, pivot, rounded(size))
