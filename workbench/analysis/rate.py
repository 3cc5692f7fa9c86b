"""The answer to a performance estimation problem."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from workbench.analysis.causes import SUBLINEAR, cause_in_classes, known_cause, remark
from workbench.core import cards, checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.design_card import short_sizes, sizes
from workbench.core.errors import InfeasibleError, warn
from workbench.core.operators import OperatorClass
from workbench.core.rounding import rounded_down, rounded_up, tau_digits, tau_text

NO_CONTRACTION = "no contraction guaranteed"
DEFAULT_STEP = 0.9
"""The step given where none contracts, as a share of the range that converges. Long steps are faster."""
LEAST_TAU = 1e-6
"""Below this, one iteration does all that anyone asks."""
PROMISED = 0.01
"""The largest uncertainty that needs no mention."""
_ROUNDING = 1e-12
"""A τ this near 1 may be 1."""
_SEARCHES: dict[str | None, str] = {
    "convex": "convex: the global optimum for each multiplier scanned",
    "local": "local: a better design may exist",
}


class Witness(NamedTuple):
    """A factor of the primal Gram matrix: row i of each array is a vector that resolvent i sees.

    The start v has unit norm (vᵀW⁺v for the z iteration), x holds the resolvents' outputs, and
    u = (v + Lx − x)/α − Hb the operators' values there. With forward terms, x goes on with the points Kx that
    they read, and u with their values b.
    """

    v: Array
    x: Array
    u: Array


@dataclass(frozen=True, eq=False, repr=False)
class Rate:
    """A guarantee: one iteration multiplies the squared distance to a fixed point by at most `tau`.

    It holds for all operators of the classes. Run `design` with both `gamma` and `alpha` to get it.

    Attributes:
        tau: The upper bound on the worst-case factor τ.
        lower: A lower bound on it. Where the step or W was optimised, it holds at every step or W.
        gamma: The step γ.
        alpha: The scaling α of the operators.
        form: The iteration, and so the norm: `"z"` or `"v"`, as in `contraction`.
        design: The method.
        operators: The class of each resolvent, in order.
        solver: The solver that gave the answer.
        forward: The class of each forward term.
        search: `"convex"` or `"local"` for an answer of `tune` or `tune_front`, and otherwise `None`.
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
    """For each resolvent and then each forward term, a λ ≥ 0 for each of its class's forms, such that
    τ‖start‖² − ‖next‖² − Σ λ form(x, u) is never negative. A class that holds one map only (μ = l) has
    no finite multipliers: there they are 0, and the inequality holds where u = μx."""

    _witness: Callable[[], Witness]

    forward: tuple[OperatorClass, ...] = ()
    search: str | None = None

    _rough: bool = False
    """Whether the solve fell short of its usual absolute accuracy."""

    _by_default: bool = False
    """Whether `gamma` is a default, because no step was found to contract."""

    _cut_short: bool = False
    """Whether a time limit or Ctrl-C ended the search for the design."""

    _interrupted: bool = False
    """Whether Ctrl-C did. A caller that has more to do should then stop too."""

    @property
    def contracts(self) -> bool:
        """Whether τ is below 1, by more than rounding."""
        return self.tau < 1 - _ROUNDING

    @property
    def uncertainty(self) -> float:
        """The share by which the guaranteed iterations may be too many. Above 1% there is a warning.

        It is infinite where a contraction is neither shown nor excluded, and 0 where there surely is none.
        """
        if not self.contracts:
            return 0.0 if self.lower >= 1 else math.inf
        return math.log(max(self.lower, LEAST_TAU)) / math.log(max(self.tau, LEAST_TAU)) - 1

    def iterations(self, target: float) -> int:
        """The least k with τᵏ ≤ `target`: the iterations that shrink the squared distance by that factor.

        Raises:
            InfeasibleError: No contraction is guaranteed. The message gives any known cause.
        """
        target = checks.number(target, "target", positive=True, below=1)
        if not self.contracts:
            raise InfeasibleError(f"τ = {self.tau:.9g} is not below 1: {NO_CONTRACTION}. {self._why_not()}")
        return math.ceil(math.log(target) / math.log(self.tau)) if self.tau > 0 else 1

    def _cause(self) -> str:
        """Why there is no contraction, in a few words, or nothing if that is not known."""
        return known_cause(self.design, self.operators, self.forward, self.gamma, self.alpha, self.form)

    def _why_not(self) -> str:
        """Sentences that give any known cause of `NO_CONTRACTION`, and what to do."""
        sentences = []
        if cause := self._cause():
            sentences.append(f"{cause[0].upper()}{cause[1:]}.")
        if not cause_in_classes(self.operators, self.forward):
            step = "" if self._by_default else "the optimal step or "
            iteration = ", or the z iteration" if self.form == "v" else ""
            sentences.append(f"Try {step}another alpha{iteration}.")
        return " ".join([*sentences, SUBLINEAR])

    def _doubt(self) -> str:
        """How far the rate may be off, in words. It is empty if the rate is as accurate as promised."""
        if self.uncertainty == math.inf:
            return f"there may be a contraction, with 1 − τ up to {rounded_up(1 - self.lower, 2)}"
        if self.uncertainty <= PROMISED and not self._rough:
            return ""
        if not self.contracts:
            return f"τ may be as low as {rounded_down(self.lower, 12)}"
        least, most = 1 - self.tau, 1 - self.lower
        digits = 2 - math.floor(math.log10(max(1 - least / most, _ROUNDING)))  # Enough to tell them apart.
        percent = float(f"{100 * self.uncertainty:.2g}")  # Two digits, and 120 in place of 1.2e+02.
        return (
            f"1 − τ is between {rounded_down(least, digits)} and {rounded_up(most, digits)}, so the "
            f"guaranteed iterations may be {percent:g}% too many"
        )

    def _announced(self) -> "Rate":
        """The rate itself, after a warning of any doubt. A public function calls this once, at its end."""
        if doubt := self._doubt():
            warn(
                f"To the accuracy reached, {doubt}. The upper bound on τ is safe. The solver auto is the "
                "most accurate, and a better alpha moves τ away from 1."
            )
        return self

    def __repr__(self) -> str:
        verdict = f"tau={tau_text(self.tau)}"
        if not self.contracts:
            verdict = f"{NO_CONTRACTION}: the bound is {tau_text(self.tau)}{remark(self._cause())}"
        if doubt := self._doubt():
            verdict += f" ({doubt})"
        default = " by default" if self._by_default else ""
        search = f", search={self.search!r}" if self.search else ""
        if self._cut_short:
            search += " cut short"
        return (
            f"Rate({verdict}, gamma={self.gamma:.6g}{default}, alpha={self.alpha:.6g}, form={self.form!r}, "
            f"{short_sizes(self.design.n, self.design.m)}, solver={self.solver!r}{search})"
        )

    def _repr_html_(self) -> str:
        tau, distance = tau_text(self.tau), f"‖{self.form} − {self.form}*‖²"
        facts = {
            "One iteration": f"multiplies {distance}, the squared distance to a fixed point, by at most {tau}"
        }
        if self.contracts:
            title, few, many = f"Rate τ ≤ {tau}", self.iterations(1e-2), self.iterations(1e-6)
            facts["Iterations"] = f"at most {few:,} to shrink it 100-fold, and {many:,} for 10⁶-fold"
            facts["Worst case"] = f"τ ≥ {rounded_down(self.lower, tau_digits(self.tau))}"
        else:
            title = NO_CONTRACTION.capitalize()
            facts["Why, and what to try"] = self._why_not()
        default = " by default" if self._by_default else ""
        facts |= {
            "Caution": self._doubt(),
            "Step and scaling": f"γ = {self.gamma:.6g}{default}, α = {self.alpha:.6g}",
            "Method": f"the {self.form} iteration, on {sizes(self.design.n, self.design.m)}",
            "Operators": cards.classes(self.operators),
            "Forward terms": cards.classes(self.forward),
            "Search": _SEARCHES.get(self.search, "") + (", cut short" if self._cut_short else ""),
            "Solver": self.solver,
        }
        return cards.card(title, facts)
