"""Why a step has no guaranteed contraction, in words, where that is known."""

import math
from collections.abc import Sequence

from workbench.core.design import Design
from workbench.core.errors import InfeasibleError
from workbench.core.extents import holds_normal_cone, holds_zero_map, inverse_cocoercivity
from workbench.core.operators import OperatorClass

SUBLINEAR = "For a guarantee without a linear rate, see sublinear_rate and tune_sublinear."


def cause_in_classes(operators: Sequence[OperatorClass], forward: Sequence[OperatorClass]) -> str:
    """Why no design contracts on some classes, if that is so. `standstill` has the proofs."""
    if all(map(holds_zero_map, (*operators, *forward))):
        return "no operator is strongly monotone"
    unbounded = sum(map(holds_normal_cone, operators))
    return f"{unbounded} operators have no upper bound, and a linear rate allows one" if unbounded > 1 else ""


def known_cause(
    design: Design,
    operators: Sequence[OperatorClass],
    forward: Sequence[OperatorClass],
    gamma: float,
    alpha: float,
    form: str,
) -> str:
    """The first of the conditions that together ensure a contraction which does not hold, if there is one."""
    if cause := cause_in_classes(operators, forward):
        return cause
    if any(inverse_cocoercivity(operator) == math.inf for operator in forward):
        return "a forward term is not cocoercive"
    try:
        longest = design.step_range(alpha=alpha, forward=forward)[1]
    except InfeasibleError:
        return "alpha is too large for the forward terms"
    if gamma >= longest:
        return f"the step is not below {longest:.6g}"
    return "the v iteration's norm need not shrink" if form == "v" else ""


def remark(cause: str) -> str:
    """What follows a bound of 1 or more on a single line."""
    return f", as {cause}; see sublinear_rate" if cause else "; see sublinear_rate"
