"""What a run is judged on, and how its end is put into words."""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design, longest_step
from workbench.core.errors import InfeasibleError
from workbench.execution.network import Network, norm
from workbench.execution.resolvents import DOUBLE, SINGLE

ROUNDINGS = 16
"""How many roundings of its largest numbers one sweep may gather."""

_LOPSIDED = 30
"""With a well-scaled α, x and αu move about as far as each other. This ratio is not well scaled."""

_FEW_ITERATIONS = 100
"""A run that is limited to fewer steps is taken to be cut short on purpose, and gives no warning."""


def unit_of(design: Design) -> float:
    """Half of Z's mean diagonal. Divided by it, v, Wx and αu are of the size that trace Z = 2n gives.

    Multiplying W, Z, α and v by one number leaves the outputs as they are, and so must leave the verdict.
    """
    return float(design.Z.trace()) / (2 * design.n)


@dataclass(eq=False)
class Sweep:
    """The outputs x at a state v. `L`, `v` and `change` = Wx have only a process's `own` rows.

    With forward terms, `x` goes on with their pulls αb/`unit`, and `L` with the columns of −H·`unit`.
    The process evaluates those in the rows `terms`.

    `residual` is ‖Wx‖ and `size` is ‖x‖, over all processes.
    """

    network: Network
    own: list[int]
    terms: list[int]
    unit: float
    L: Array
    v: Array
    x: Array
    change: Array
    residual: float
    size: float

    @cached_property
    def extent(self) -> float:
        """‖x‖ + ‖v‖, the size of the numbers that are rounded. All processes must ask for it together."""
        return self.size + self.network.norm(self.v) / self.unit

    @cached_property
    def outputs(self) -> Array:
        return self.x[self.own]

    @cached_property
    def pulls(self) -> Array:
        """αu = v + Lx − x − αHb, with u in A(x) by (13): how hard each term pulls, in the units of x."""
        return (self.v + self.L @ self.x - self.outputs) / self.unit

    @cached_property
    def strain(self) -> float:
        """The norm of all the pulls, those of the forward terms too. All processes must ask together."""
        return self.network.norm(self.all_pulls)

    @cached_property
    def all_pulls(self) -> Array:
        """The pulls of the rows `own` and then of the rows `terms`."""
        return np.vstack([self.pulls, self.x[self.terms]]) if self.terms else self.pulls

    def point(self, design: Design, row: int) -> Array:
        """Where the forward term of this row was evaluated."""
        return design.K[row - design.n] @ self.x[: design.n]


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
    return max(now.network.share(max((_contradiction(dx, du), i) for i, dx, du in moves)))


def _contradiction(move: Array, change_of_pull: Array) -> float:
    return (norm(move - change_of_pull) - norm(move + change_of_pull)) / 2


def forward_fault(
    design: Design, now: Sweep, before: Sweep, gamma: float, alpha: float
) -> tuple[int, str] | None:
    """The forward term that two sweeps show to be wrong or too steep for the step, and that fact in words."""
    coarse = ROUNDINGS * SINGLE  # A term may work in single precision inside.
    noise, seen = coarse * now.extent, []
    for row in now.terms:
        point = now.point(design, row)
        move, change = point - before.point(design, row), now.x[row] - before.x[row]
        clear = norm(move) > coarse * norm(point) and norm(change) > coarse * norm(now.x[row])
        slope = norm(change) * now.unit / alpha / norm(move) if clear else 0.0
        seen.append((row - design.n, slope, _contradiction(move, change) > noise))
    seen = sorted(entry for entries in now.network.share(seen) for entry in entries)
    if wrong := [j for j, _, contradicts in seen if contradicts]:
        name = checks.listed(wrong[:1], noun="forward term")
        fact = f"the last two values of {name} contradict monotonicity. Check its formula and its sign"
        return wrong[0], fact
    slopes = np.array([slope for _, slope, _ in seen])
    if not slopes.any() or not np.isfinite(slopes).all():
        return None
    with suppress(InfeasibleError):
        if gamma < longest_step(design, alpha, slopes):
            return None
    steepest = int(slopes.argmax())
    return steepest, (
        f"{checks.listed([steepest], noun='forward term')} has a slope of at least {slopes[steepest]:.3g}, "
        f"and alpha = {alpha:g} with gamma = {gamma:g} is outside design.step_range for such terms. Try a "
        "smaller alpha or gamma"
    )


def floor_of(precision: float) -> str:
    """The floor under a residual, as a message names it."""
    if precision == DOUBLE:
        return "the floor of double precision"
    if precision == SINGLE:
        return "the floor of single precision (float32)"
    return "the floor that the resolvents' precision sets"


def unfinished(
    design: Design, now: Sweep, before: Sweep, steps: int, gamma: float, alpha: float, tol: float
) -> Verdict:
    """Why a run is still going, as far as its last step shows."""
    error, culprit = inexactness(now, before)
    primal = now.network.norm(now.outputs - before.outputs)
    dual = now.network.norm(now.all_pulls - before.all_pulls)
    if error > max(ROUNDINGS * SINGLE * now.extent, math.hypot(primal, dual) / _LOPSIDED):
        advice = (
            f"The last two outputs of {checks.listed([culprit])} contradict monotonicity, so it is inexact "
            "or wrong. Try check_resolvent on it."
        )
    elif design.m and (fault := forward_fault(design, now, before, gamma, alpha)):
        _, fact = fault
        advice = f"{fact[0].upper()}{fact[1:]}."
    elif primal > _LOPSIDED * dual:
        advice = (
            f"x still moves while the duals hardly do: alpha = {alpha:g} is too small for the units of some "
            "term, or the problem is unbounded. Try a much larger alpha"
        ) + (", as far as design.step_range allows." if design.m else ".")
    elif dual > _LOPSIDED * primal:
        advice = (
            f"The duals still move while x hardly does: alpha = {alpha:g} is too large for the units of some "
            "term, or the problem is infeasible. Try a much smaller alpha."
        )
    else:
        advice = "Raise max_iterations or tol, or try another alpha."
    reason = f"The run has not converged at max_iterations = {steps}. {advice}"
    return Verdict(False, reason, warns=tol > 0 and steps >= _FEW_ITERATIONS)
