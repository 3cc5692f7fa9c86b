"""What a run is judged on, and how its end is put into words."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from workbench.core import checks
from workbench.core.checks import Array
from workbench.execution.network import Network, norm
from workbench.execution.resolvents import DOUBLE, SINGLE

ROUNDINGS = 16
"""How many roundings of its largest numbers one sweep may gather."""

_LOPSIDED = 30
"""With a well-scaled α, x and αu move about as far as each other. This ratio is not well scaled."""

_FEW_ITERATIONS = 100
"""A run that is limited to fewer steps is taken to be cut short on purpose, and gives no warning."""


@dataclass(eq=False)
class Sweep:
    """The outputs x at a state v. ``L``, ``v`` and ``change`` = Wx have only a process's ``own`` rows.

    With forward terms, ``x`` goes on with their pulls αb, and ``L`` with the columns of −H. The process
    evaluates those in the rows ``terms``.

    ``residual`` is ‖Wx‖ and ``size`` is ‖x‖, over all processes.
    """

    network: Network
    own: list[int]
    terms: list[int]
    L: Array
    v: Array
    x: Array
    change: Array
    residual: float
    size: float

    @cached_property
    def extent(self) -> float:
        """‖x‖ + ‖v‖, the size of the numbers that are rounded. All processes must ask for it together."""
        return self.size + self.network.norm(self.v)

    @cached_property
    def outputs(self) -> Array:
        return self.x[self.own]

    @cached_property
    def pulls(self) -> Array:
        """αu = v + Lx − x − αHb, with u in A(x) by (13): how hard each term pulls, in the units of x."""
        return self.v + self.L @ self.x - self.outputs

    @cached_property
    def strain(self) -> float:
        """The norm of all the pulls, those of the forward terms too. All processes must ask together."""
        return math.hypot(*self.network.share(math.hypot(norm(self.pulls), norm(self.x[self.terms]))))


class Verdict(NamedTuple):
    """The end of a run. The last two fields say what was shown to be 0, which the iterates only approach."""

    converged: bool
    reason: str
    warns: bool = False
    zero_solution: bool = False
    zero_dual: bool = False


def inexactness(now: Sweep, before: Sweep) -> tuple[float, int]:
    """The largest error that two sweeps prove of a resolvent's outputs, and that resolvent.

    Monotonicity says ⟨Δx, αΔu⟩ ≥ 0, which is ‖Δx − αΔu‖ ≤ ‖Δx + αΔu‖.
    """
    moves = zip(now.own, now.outputs - before.outputs, now.pulls - before.pulls, strict=True)
    return max(now.network.share(max(((norm(dx - du) - norm(dx + du)) / 2, i) for i, dx, du in moves)))


def floor_of(precision: float) -> str:
    """The floor under a residual, as a message names it."""
    if precision == DOUBLE:
        return "the floor of double precision"
    if precision == SINGLE:
        return "the floor of single precision (float32)"
    return "the floor that the resolvents' precision sets"


def unfinished(now: Sweep, before: Sweep, steps: int, alpha: float, tol: float) -> Verdict:
    """Why a run is still going, as far as its last step shows."""
    error, culprit = inexactness(now, before)
    primal = now.network.norm(now.outputs - before.outputs)
    dual = now.network.norm(now.pulls - before.pulls)
    if error > max(ROUNDINGS * SINGLE * now.extent, math.hypot(primal, dual) / _LOPSIDED):
        advice = (
            f"The last two outputs of {checks.listed([culprit])} contradict monotonicity, so it is inexact "
            "or wrong. Try check_resolvent on it."
        )
    elif primal > _LOPSIDED * dual:
        advice = (
            f"x still moves while the duals hardly do: alpha = {alpha:g} is too small for the units of some "
            "term, or the problem is unbounded. Try a much larger alpha."
        )
    elif dual > _LOPSIDED * primal:
        advice = (
            f"The duals still move while x hardly does: alpha = {alpha:g} is too large for the units of some "
            "term, or the problem is infeasible. Try a much smaller alpha."
        )
    else:
        advice = "Raise max_iterations or tol, or try another alpha."
    reason = f"The run has not converged at max_iterations = {steps}. {advice}"
    return Verdict(False, reason, warns=tol > 0 and steps >= _FEW_ITERATIONS)
