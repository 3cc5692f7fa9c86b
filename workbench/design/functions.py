"""Calling a user's objective or constraints function, and checking what it returns."""

from collections.abc import Callable, Sequence
from typing import Any

from workbench.core.errors import InputError, WorkbenchError
from workbench.design.objectives import Objective
from workbench.design.tree import atoms


class Statement:
    """A user's functions, called once on plain variables W and Z. Each result has a name for errors."""

    def __init__(self, n: int, objectives: Sequence[Objective], constraints: Callable | None) -> None:
        import cvxpy as cp

        self.W, self.Z = W, Z = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        self.functions = objectives, constraints
        self.objectives = [(f"The objective {name_of(f)}", objective_at(f, W, Z)) for f in objectives]
        self.constraints = [
            (f"Constraint {k} of {name_of(constraints)}", constraint)
            for k, constraint in enumerate(constraints_at(constraints, W, Z))
        ]


def objective_at(objective: Objective, W: Any, Z: Any) -> Any:
    """An objective's expression, checked to be a convex scalar."""
    import cvxpy as cp

    found, name = _call(objective, "objective", W, Z), name_of(objective)
    if isinstance(found, int | float):
        found = cp.Constant(found)
    if not isinstance(found, cp.Expression):
        raise InputError(
            f"The objective {name} returned a {type(found).__name__}. Return the cvxpy expression to "
            "minimise, such as cvxpy.sum_squares(Z - W)."
        )
    if found.size != 1 or found.is_complex():
        raise InputError(f"The objective {name} must be one real number, and its shape is {found.shape}.")
    if not found.is_convex():
        remedy = "To maximise it, return its negative" if found.is_concave() else "Rewrite it in convex atoms"
        raise InputError(
            f"The objective {name} is not convex by cvxpy's rules (its curvature is "
            f"{found.curvature.lower()}), so it cannot be minimised. {remedy}."
        )
    _require_numbers(found, f"The objective {name}")
    return cp.sum(found)


def constraints_at(function: Callable | None, W: Any, Z: Any) -> list[Any]:
    """A function's constraints, checked to be convex."""
    import cvxpy as cp

    if function is None:
        return []
    found, name = _call(function, "constraints function", W, Z), name_of(function)
    listed = list(found) if isinstance(found, list | tuple) else [found]
    for k, constraint in enumerate(listed):
        if not isinstance(constraint, cp.Constraint):
            raise InputError(f"{name} must return cvxpy constraints, not {constraint!r}.")
        if isinstance(constraint, cp.FiniteSet):  # A conic solver would be given its convex hull.
            raise InputError(
                f"Constraint {k} of {name} is a FiniteSet, which is not convex. Give bounds instead."
            )
        if not constraint.is_dcp():
            raise InputError(f"Constraint {k} of {name} is not convex by cvxpy's rules. Rewrite it.")
        _require_numbers(constraint, f"Constraint {k} of {name}")
    return listed


def name_of(function: Callable | None) -> str:
    return repr(getattr(function, "__name__", function))


def _call(function: Callable, role: str, W: Any, Z: Any) -> Any:
    try:
        return function(W, Z)
    except WorkbenchError:
        raise
    except Exception as error:
        raise InputError(
            f"The {role} {name_of(function)} raised {type(error).__name__}: {str(error).strip()} "
            "(it is called with W and Z, two n × n cvxpy expressions)."
        ) from error


def _require_numbers(found: Any, subject: str) -> None:
    """Refuse the leaves that no conic solver takes."""
    import cvxpy as cp

    if atoms(found, cp.Problem):
        raise InputError(f"{subject} uses partial_optimize. Use its variables and constraints directly.")
    if any(variable.attributes[kind] for variable in found.variables() for kind in ("boolean", "integer")):
        raise InputError("The design SDP takes no integer variables. Use sparsest_design or fastest_design.")
    if any(parameter.value is None for parameter in found.parameters()):
        raise InputError(f"{subject} has a cvxpy Parameter with no value. Give it one.")
    # Only NaN differs from itself, in dense and sparse arrays alike.
    if any((leaf.value != leaf.value).sum() for leaf in found.constants()):
        raise InputError(f"{subject} has NaN among its numbers. Check the data that it is built from.")
