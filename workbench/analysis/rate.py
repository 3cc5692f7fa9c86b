"""The answer to a performance estimation problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError
from workbench.core.operators import OperatorClass

NO_CONTRACTION = "no contraction guaranteed"
_ROUNDING = 1e-12


class Witness(NamedTuple):
    """A factor of the primal Gram matrix: row i of each array is a vector that resolvent i sees.

    The start v has unit norm (vᵀW⁺v for the z iteration), x holds the resolvents' outputs, and
    u = (v + Lx − x)/α the operators' values there.
    """

    v: Array
    x: Array
    u: Array


@dataclass(frozen=True, eq=False, repr=False)
class Rate:
    """The worst-case squared one-step ratio τ of a design on given operator classes.

    ``tau`` is the dual value, an upper bound, and ``lower`` the primal value. ``form`` is ``"z"`` for
    iteration (10) and ``"v"`` for (11). ``solver`` is the one that produced the answer.
    """

    tau: float
    lower: float
    gamma: float
    alpha: float
    form: str
    design: Design
    operators: tuple[OperatorClass, ...]
    solver: str

    _multipliers: tuple[Array, ...]
    """For each resolvent, a multiplier λ ≥ 0 for each of its class's forms, in their order, such that
    τ‖start‖² − ‖next‖² − Σ λ form(x, u) is never negative. A class that holds one map only (μ = l) has
    no finite multipliers: there they are 0, and the inequality holds where u = μx."""

    _witness: Callable[[], Witness]

    @property
    def contracts(self) -> bool:
        """Whether τ is below 1, by more than rounding."""
        return self.tau < 1 - _ROUNDING

    def iterations(self, target: float) -> int:
        """The iterations that bring the squared distance to a fixed point down by the factor ``target``."""
        target = checks.number(target, "target", positive=True, below=1)
        if not self.contracts:
            raise InfeasibleError(
                f"τ = {self.tau:.9g} is not below 1: {NO_CONTRACTION}. Try the optimal step, or operator "
                "classes with more strong monotonicity and smoothness."
            )
        return math.ceil(math.log(target) / math.log(self.tau)) if self.tau > 0 else 1

    def __repr__(self) -> str:
        digits = 6 + max(0, int(-math.log10(1 - self.tau))) if self.contracts else 7
        verdict = f"tau={self.tau:.{digits}g}"
        if not self.contracts:
            verdict = f"{NO_CONTRACTION}: the bound is {self.tau:.{digits}g}"
        return (
            f"Rate({verdict}, gamma={self.gamma:.6g}, alpha={self.alpha:.6g}, form={self.form!r}, "
            f"n={self.design.n}, solver={self.solver!r})"
        )
