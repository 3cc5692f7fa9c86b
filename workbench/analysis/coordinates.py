"""Operator classes in coordinates that suit the step at which each is used.

A resolvent with the step s takes an input y to a point x and a value u, with y = x + su. Its class confines
both to a small region, so we write

    x = centre·y + s·spread·w,        u = slope·y − spread·w,

and take y and w as basis vectors. Each class inequality is then a 2 × 2 form with entries near 1, whatever s
and the constants are. A forward term is the case s = 0: its input is its point.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.operators import OperatorClass, exact_forms, sideways, slopes

_NARROW = 1.25
"""Between slopes this close, a form is a small difference of large terms, and is worked out in fractions."""


class Coordinates:
    """``centre``, ``slope`` and ``spread`` for each class, and its inequalities in (y, w).

    ``forms[a, k]`` holds the coefficients of ‖y‖², ⟨y, w⟩ and ‖w‖² in inequality k of class a, where
    ``used[a, k]``. It is the class's own form times ``units[a, k]``, and class a has ``counts[a]`` of those.
    """

    def __init__(self, classes: Sequence[OperatorClass], steps: Array) -> None:
        self._classes, self.steps = classes, steps
        self._low, self._high = np.array([slopes(operator) for operator in classes]).T
        self._locate()
        self._substitute()
        self._widen_lenses()
        self._normalise()

    def _locate(self) -> None:
        """The middle and the half width of what each class's real slopes do to an input."""
        low, high, steps = self._low, self._high, self.steps
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = 1 / (1 + steps * low), 1 / (1 + steps * high)
            values = 1 / (steps + 1 / low), 1 / (steps + 1 / high)
            self.spread = np.where(steps * low < 1, values[1] - values[0], (gains[0] - gains[1]) / steps) / 2
        self.centre, self.slope = (gains[0] + gains[1]) / 2, (values[0] + values[1]) / 2
        # With one real slope, only rotations, if anything, move the point from the centre.
        for a in np.flatnonzero(low == high).tolist():
            height = sideways(self._classes[a], low[a])
            if height:
                self.spread[a] = self.centre[a] / math.hypot(steps[a], (1 + steps[a] * low[a]) / height)

    def _substitute(self) -> None:
        """Write each class's forms in (y, w), exactly where the class is narrow."""
        lists = [operator.forms() for operator in self._classes]
        self.counts = [len(forms) for forms in lists]
        given = np.zeros((len(lists), max(self.counts), 3))
        for row, forms in zip(given, lists, strict=True):
            row[: len(forms)] = [form[1:] for form in forms]
        columns = (each[:, None] for each in (self.centre, self.slope, self.spread, self.steps))
        self.forms = np.stack(_substituted(given.transpose(2, 0, 1), *columns), axis=-1)
        for a in np.flatnonzero((self._high < _NARROW * self._low) & (self.spread > 0)).tolist():
            middle, spread, step = map(
                Fraction, (self.slope[a] / self.centre[a], self.spread[a], self.steps[a])
            )
            centre = 1 / (1 + step * middle)
            for k, form in enumerate(exact_forms(self._classes[a])):
                self.forms[a, k] = _substituted(form[1:], centre, middle * centre, spread, step)

    def _widen_lenses(self) -> None:
        """With μ near l a class is a thin lens: its rotations reach √(l² − μ²), far beyond its slopes."""
        yy, _, ww = self.forms.transpose(2, 0, 1)
        heights = np.divide(yy, -ww, out=np.full_like(yy, np.inf), where=(ww < 0) & (yy > 0)).min(axis=1)
        stretch = np.sqrt(np.where((heights > 1) & (heights < np.inf), heights, 1))
        self.spread *= stretch
        self.forms *= stretch[:, None, None] ** np.arange(3)

    def _normalise(self) -> None:
        """Scale each form to a largest coefficient of 1."""
        # A single map needs no inequality. Its idle w is kept bounded by ‖w‖ ≤ ‖y‖.
        single = self.spread == 0
        self.forms[single] = 0
        self.forms[single, 0] = 1, 0, -1
        size = np.abs(self.forms).max(axis=-1)
        self.used = size > 0
        underflows = single & (self._high > _NARROW * self._low)
        if underflows.any() or not (self.used.any(axis=1).all() and np.isfinite(size).all()):
            raise InputError("alpha is too extreme for these constants. Bring it nearer their reciprocals.")
        size[~self.used] = 1
        self.forms /= size[..., None]
        self.units = np.where(single[:, None], 0, 1 / size)


def _substituted(form: Any, centre: Any, slope: Any, spread: Any, step: Any) -> tuple[Any, Any, Any]:
    """A form's coefficients in (y, w), from those in (x, u)."""
    (xx, ux, uu), radius = form, step * spread
    return (
        xx * centre * centre + ux * slope * centre + uu * slope * slope,
        2 * xx * centre * radius + ux * (slope * radius - spread * centre) - 2 * uu * slope * spread,
        xx * radius * radius - ux * spread * radius + uu * spread * spread,
    )
