"""The contract that an objective must keep, as a check that its author can run."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError
from workbench.core.pattern import Pattern
from workbench.design.classic import extended_ryu, malitsky_tam
from workbench.design.objectives import OBJECTIVES, Objective, resolve_objective
from workbench.design.sdp import solve_design
from workbench.design.singular import fill_null_spaces
from workbench.solvers import backends

_VALUE_TOLERANCE = 1e-5
"""Values that are this close are equal to the accuracy of a general solver."""
_ENTRY_TOLERANCE = 1e-2
"""Optima that are this close count as one: a flat minimum is located to the root of the solver's accuracy."""


@dataclass(frozen=True)
class ObjectiveReport:
    """What `check_objective` saw of an objective that keeps the contract.

    Attributes:
        symmetric: Whether renumbering the resolvents left its value alone.
        unique: Whether two different tie-breaks found the same optimum. If not, a design's rate depends on
            the tie-break, which should be reported with it.
    """

    symmetric: bool
    unique: bool


def check_objective(objective: str | Objective, patterns: Iterable[Pattern] | None = None) -> ObjectiveReport:
    """Try an objective of your own on some patterns, and give an `ObjectiveReport`.

    Args:
        objective: Anything that `solve_design` takes as one.
        patterns: By default the full pattern for n = 4, and two blocks of three.

    Raises:
        InputError: It breaks the contract. An objective must give a convex scalar that depends on W or Z,
            have the same value on every call, and have a minimum that no built-in objective's design beats.
    """
    function = resolve_objective(objective)
    name = getattr(function, "__name__", None) or repr(function)
    tried = [Pattern.full(4), Pattern.blocks([3, 3])] if patterns is None else patterns
    if not isinstance(tried, Iterable) or not (tried := list(tried)):
        raise InputError("patterns must list one Pattern or more, such as [Pattern.full(6)].")
    symmetric = unique = True
    for pattern in tried:
        n = checks.instance(pattern, "Each of patterns", Pattern).n
        best = solve_design(pattern, function)
        least = _value(function, best.W, best.Z)
        if not _close(least, _value(function, best.W, best.Z)):
            raise InputError(f"The objective {name} changes from call to call. Take out its randomness.")
        _require_variables(function, name, n)
        for rival in (solve_design(pattern, built_in) for built_in in OBJECTIVES):
            if (value := _value(function, rival.W, rival.Z)) < least and not _close(value, least):
                raise InputError(
                    f"The objective {name} is {least:.6g} at its computed minimum, and {value:.6g} at "
                    "another design. Build it from cvxpy's atoms, without .value, and scale it to near 1."
                )
        symmetric &= all(
            _is_symmetric(function, design) for design in (best, malitsky_tam(n), extended_ryu(n))
        )
        other = solve_design(pattern, function, tie_break="slem")
        unique &= bool(max(np.abs(other.W - best.W).max(), np.abs(other.Z - best.Z).max()) < _ENTRY_TOLERANCE)
    return ObjectiveReport(symmetric, unique)


def _require_variables(function: Objective, name: str, n: int) -> None:
    import cvxpy as cp

    W, Z = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    if not {W.id, Z.id} & {variable.id for variable in _expression(function, W, Z).variables()}:
        raise InputError(f"The objective {name} uses neither W nor Z. Return a cvxpy expression in them.")


def _expression(function: Objective, W: Any, Z: Any) -> Any:
    import cvxpy as cp

    return fill_null_spaces(cp.sum(cp.Constant(0) + function(W, Z)))


def _value(function: Objective, W: Array, Z: Array) -> float:
    """The objective at given matrices, minimised over any variables of its own; ∞ outside its domain."""
    import cvxpy as cp

    expression = _expression(function, cp.Constant(W), cp.Constant(Z))
    if expression.variables():
        try:
            backends.solve_cvxpy(cp.Problem(cp.Minimize(expression)), "auto")
        except InfeasibleError:
            return np.inf
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(expression.value, nan=np.inf, posinf=np.inf, neginf=np.inf))


def _is_symmetric(function: Objective, design: Design) -> bool:
    """A swap and a rotation generate every permutation."""
    order, value = np.arange(design.n), _value(function, design.W, design.Z)
    moves = (np.ix_(moved, moved) for moved in (np.r_[1, 0, order[2:]], np.roll(order, 1)))
    return all(_close(value, _value(function, design.W[move], design.Z[move])) for move in moves)


def _close(one: float, other: float) -> bool:
    return bool(np.isclose(one, other, rtol=_VALUE_TOLERANCE, atol=_VALUE_TOLERANCE))
