"""Our own check of the answer to a cvxpy problem, whatever its solver calls it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

if TYPE_CHECKING:
    import cvxpy as cp

ALMOST = 1e-7
"""The loosest tolerance that a solver is given, for when it stalls short of the one it aims at."""
_REFUSED = 10 * ALMOST
"""The relative violation or gap that is refused. Each solver measures it in units of its own."""


def inaccuracy(problem: "cp.Problem") -> str:
    """What is wrong with the answer to a solved problem, if anything."""
    import cvxpy as cp
    from cvxpy.constraints import Equality, Inequality

    size = np.max([1, *(largest(variable.value) for variable in problem.variables())])
    if not np.isfinite(size):
        return "values that are not finite"
    # For the other cones, cvxpy finds a violation by a solver of its own choice.
    constraints = [each for each in problem.constraints if isinstance(each, Equality | Inequality | cp.PSD)]
    value = problem.solution.opt_val
    with np.errstate(all="ignore"):  # A point on the edge of an atom's domain may be just outside it.
        if not _fault(constraints, size, value):
            return ""
        # Sorting out the constraints that cvxpy cannot evaluate is slow, so only a fault pays for it.
        return _fault([each for each in constraints if _evaluates(each.expr)], size, value)


def largest(values: Any) -> float:
    """The largest magnitude in a number, or in a dense or sparse array."""
    return float(np.abs(values.tocoo().data if sparse.issparse(values) else values).max(initial=0))


def _fault(constraints: list[Any], size: float, value: float) -> str:
    """A violation, or else the inequalities' part of the duality gap: slacks times multipliers."""
    import cvxpy as cp

    gap, allowed = 0.0, _REFUSED * max(1, abs(value))
    for constraint in constraints:
        broken, multiplier = np.max(constraint.violation()), constraint.dual_value
        unit = np.max([size, *(largest(side.value) for side in constraint.args)])
        if broken > _REFUSED * unit:
            return f"a constraint broken by {broken:.1g}"
        if not isinstance(constraint, cp.constraints.Equality) and multiplier is not None:
            slack = constraint.expr.value
            product = np.sum(
                np.conj(multiplier) * (slack.toarray() if sparse.issparse(slack) else slack)
            ).real
            gap += product if isinstance(constraint, cp.PSD) else -product
            allowed += ALMOST * unit * largest(multiplier)
    return f"a duality gap of {gap:.1g}" if gap > allowed else ""


def _evaluates(expression: Any) -> bool:
    """Whether cvxpy's value can be trusted. That of ``upper_tri`` has the wrong shape, and broadcasts."""
    return np.shape(expression.value) == expression.shape and all(map(_evaluates, expression.args))
