"""Our operator classes as functions of PEPit, in units that suit a solver.

A solver's tolerance is absolute, so it would let a short step, or a small input, break a class's bounds. Here
an output is that of the class's middle slope, plus a new point of about the size 1 times the class's width.
Each of PEPit's inequalities is then divided by its largest coefficient. Neither changes a worst case.
"""

import math
from itertools import combinations
from typing import Any

from PEPit import PEP, Expression, Function, Point, functions, null_expression, null_point, operators
from PEPit.tools.dict_operations import symmetrize_dict

from workbench.core.operators import (
    Cocoercive,
    Convex,
    Form,
    Monotone,
    OperatorClass,
    only_slope,
    sideways,
    slopes,
)


class Scaled(Function):
    """A member of ``operator`` whose graph holds the origin. It is mixed into PEPit's class for it.

    ``shrink`` is the factor by which each input is expected to be shorter than the one before.
    """

    operator: OperatorClass
    shrink: float
    _size: float | None = None

    def scaled_resolvent(self, y: Point, step: float) -> Point:
        """What ``proximal_step`` gives. With a step of 0, the point is y itself."""
        return self._pair(y, step)[0]

    def gradient(self, point: Point, name: str | None = None) -> Point:
        return self._pair(point, 0)[1]

    def _pair(self, y: Point, step: float) -> tuple[Point, Point]:
        """A new pair (x, u) of the graph, with x + step·u = y."""
        if (slope := only_slope(self.operator)) is not None:  # As inequalities, one map leaves no interior.
            return y / (1 + step * slope), slope / (1 + step * slope) * y
        first = math.hypot(*y.decomposition_dict.values()) or 1.0
        self._size = first if self._size is None else self.shrink * self._size
        in_x, in_u, width = _middle(self.operator, step)
        unit = width * self._size
        away = unit * Point()
        x, u = in_x * y - step * away, in_u * y + away
        # A quadratic has the value ⟨u, x⟩/2, and only the rest needs a variable.
        self.add_point((x, u, u * x / 2 + unit * self._size * in_x * Expression()))
        return x, u

    def add_class_constraints(self) -> None:
        super().add_class_constraints()
        for constraint in self.list_of_class_constraints:
            coefficients = symmetrize_dict(constraint.expression.decomposition_dict)
            constraint.expression /= max(map(abs, coefficients.values()), default=0) or 1


class ByForms(Function):
    """A class that PEPit lacks: each form holds between every two points."""

    def __init__(self, forms: list[Form], **usual: Any) -> None:
        super().__init__(**usual)
        self.forms = forms

    def add_class_constraints(self) -> None:
        for (x0, u0, _), (x1, u1, _) in combinations(self.list_of_points, 2):
            x, u = x1 - x0, u1 - u0
            for _, xx, ux, uu in self.forms:
                self.list_of_class_constraints.append(
                    float(xx) * x**2 + float(ux) * (u * x) + float(uu) * u**2 >= 0
                )


def declare(problem: PEP, operator: OperatorClass, shrink: float = 1) -> Function:
    """A member of a class. Every class is closed under translation, so the solution can be the origin."""
    kind, constants = _in_pepit(operator)
    scaled = type(kind.__name__, (Scaled, kind), {"operator": operator, "shrink": shrink})
    function = problem.declare_function(scaled, **constants)
    function.add_point((null_point, null_point, null_expression))
    return function


def interpolates(operator: OperatorClass) -> bool:
    """Whether three or more points that satisfy a class's inequalities surely belong to one of its members.

    They do for convex functions, and for a class with one inequality, by Kirszbraun's theorem. With two they
    may not, as PEPit's pages on those classes warn. Of a user's class we know only the forms.
    """
    if only_slope(operator) is not None:
        return True
    return _in_pepit(operator)[0] is not ByForms and len(operator.forms()) == 1


def _in_pepit(operator: Any) -> tuple[type[Function], dict[str, Any]]:
    """PEPit's class and its constants."""
    stated_by = type(operator).forms
    if only_slope(operator) is not None:
        return ByForms, {"forms": []}
    if stated_by is Monotone.forms:
        mu, bound = float(operator.mu), float(operator.lipschitz)
        if bound == math.inf:
            return operators.StronglyMonotoneOperator, {"mu": mu}
        return operators.LipschitzStronglyMonotoneOperatorCheap, {"mu": mu, "L": bound}
    if stated_by is Cocoercive.forms:
        mu, beta = float(operator.mu), float(operator.beta)
        if mu == 0:
            return operators.CocoerciveOperator, {"beta": beta}
        return operators.CocoerciveStronglyMonotoneOperatorCheap, {"mu": mu, "beta": beta}
    if stated_by is Convex.forms:
        mu, bound = float(operator.mu), float(operator.smoothness)
        if bound == math.inf:
            return functions.StronglyConvexFunction, {"mu": mu}
        return functions.SmoothStronglyConvexFunction, {"mu": mu, "L": bound}
    return ByForms, {"forms": operator.forms()}


def _middle(operator: OperatorClass, step: float) -> tuple[float, float, float]:
    """For y = x + step·u: the middle of the ranges of x/y and of u/y, and about how far u/y may stray."""
    least, greatest = slopes(operator)
    in_x = (1 / (1 + step * least) + 1 / (1 + step * greatest)) / 2 if step else 1.0
    low = least / (1 + step * least)
    high = greatest / (1 + step * greatest) if greatest < math.inf else 1 / step
    width = (high - low) / 2
    if (turn := sideways(operator, least)) < math.inf:  # A class with close slopes may still hold rotations.
        width = max(width, turn / ((1 + step * least) ** 2 + (step * turn) ** 2))
    elif step:  # Rotations without bound go half way round the circle of the least slope.
        width = max(width, 1 / (2 * step * (1 + step * least)))
    return in_x, (low + high) / 2, width
