"""Checks of the PEPit objects that users pass. PEPit's own are bare assertions, or there are none."""

from collections.abc import Iterable
from typing import Any

from PEPit import Function, Point, null_point

from workbench.core import checks
from workbench.core.cards import counted
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.operators import OperatorClass

_ROUNDING = 1e-8
"""The share of a state's largest coefficient that its sum may keep. A design's own sums are good to 1e-9."""

_DECLARE = "problem.declare_function(PEPit.operators.MonotoneOperator)"
_STALE = "belongs to an earlier PEP, which PEPit forgets at each call of PEP(). Make it after the last one."


def terms(design: Any, operators: Any, forward: Any) -> tuple[list[Function], list[Function]]:
    """A function of the current PEP for each of a design's resolvents, and for each forward term."""
    checks.instance(design, "design", Design)
    operators = _listed(operators, "operators", design.n, "resolvent", "function or operator of PEPit")
    forward = _listed(forward, "forward", design.m, "forward term", "function or operator of PEPit")
    for name, functions in (("operators", operators), ("forward", forward)):
        for i, function in enumerate(functions):
            _require_function(function, f"{name}[{i}]")
    return operators, forward


def state(design: Any, v: Any, name: str) -> list[Point]:
    """A point for each resolvent. Their sum must be zero in PEPit's symbols, whatever the constraints."""
    listed = _listed(v, name, checks.instance(design, "design", Design).n, "resolvent", "Point of PEPit")
    points = [point(each, f"{name}[{i}]") for i, each in enumerate(listed)]
    if _largest(sum(points, null_point)) > _ROUNDING * max(map(_largest, points)):
        raise InputError(
            f"The points of {name} do not sum to zero, so the iteration would solve another problem. Start "
            "from pepit_start(design), or let the last point be minus the sum of the others."
        )
    return points


def point(value: Any, name: str) -> Point:
    """A point of the current PEP."""
    if not isinstance(value, Point):
        raise InputError(
            f"{name} must be a Point of PEPit, not {type(value).__name__}. Make one with "
            "problem.set_initial_point(), or a whole state with pepit_start(design)."
        )
    if not value.decomposition_dict.keys() <= set(Point.list_of_leaf_points):
        raise InputError(f"{name} {_STALE}")
    return value


def _require_function(value: Any, name: str) -> None:
    if isinstance(value, OperatorClass):
        raise InputError(
            f"{name} is {value!r}, a class of the workbench, and this takes PEPit's own operators. Declare "
            f"one, as in {_DECLARE}."
        )
    if isinstance(value, type) and issubclass(value, Function):
        raise InputError(
            f"{name} is the class {value.__name__} itself. Give a member of it: "
            f"problem.declare_function({value.__name__}, ...)."
        )
    if not isinstance(value, Function):
        raise InputError(
            f"{name} must be a function or operator of PEPit, not {type(value).__name__}. Declare one, as in "
            f"{_DECLARE}."
        )
    if not value.decomposition_dict.keys() <= set(Function.list_of_functions):
        raise InputError(f"{name} {_STALE}")
    if not any(value.decomposition_dict.values()):
        raise InputError(
            f"{name} is zero times a function, on which PEPit puts no condition. For the zero operator, "
            "give problem.declare_function(PEPit.functions.ConvexLipschitzFunction, M=0)."
        )


def _listed(given: Any, name: str, count: int, owner: str, item: str) -> list[Any]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(
            f"{name} must be a list with one {item} for each {owner}, not {type(given).__name__}."
        )
    if len(items := list(given)) != count:
        remedy = f"Give one {item} for each" if count else f"Leave {name} out, or use a design that has some"
        raise InputError(f"The design has {counted(count, owner)}, and {name} lists {len(items)}. {remedy}.")
    return items


def _largest(point: Point) -> float:
    return max(map(abs, point.decomposition_dict.values()), default=0.0)
