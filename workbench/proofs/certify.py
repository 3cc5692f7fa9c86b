"""From a solver's multipliers to a proof in exact arithmetic.

At the optimum the checker's form S is singular, so rounding alone would leave it indefinite. Some slack δ
in τ buys an interior. Let c = Z₁₁/2 and v = Wp. The iteration gives

    −α(Σ⟨uᵢ, xᵢ⟩ + ⟨u₁, x₁⟩) = xᵀZx/2 + c‖x₁‖² − ⟨v, x⟩ − ⟨v₁, x₁⟩,

and as Z ⪰ W, adding 2pᵀWp to that makes it positive definite in (v, x). So raising τ by δ, and each
multiplier of monotonicity by αδ/2 (the first by twice that), makes S definite whatever the classes are,
and however many multipliers were zero. For the v iteration the rise is λ₂(W) times as much.

A forward term's multiplier rises likewise, which serves if the term is cocoercive and α is small enough.
Where that fails, the multipliers come from a point of the PEP's central path whose gap is part of the slack.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np

from workbench.analysis.rate import Rate
from workbench.core import checks, limits, progress
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError, SolverError
from workbench.core.operators import (
    Cocoercive,
    Convex,
    Form,
    Monotone,
    OperatorClass,
    only_slope,
    satisfiable,
    sideways,
    slopes,
    widened,
)
from workbench.proofs.certificate import Certificate, StatedClass, encode_class
from workbench.proofs.checker import MOST_RESOLVENTS
from workbench.proofs.rationals import above, below, meant, power_of_ten, rational_design, rational_means

_SLACK, _SHARE_OF_GAP = 1e-6, 0.01
"""The default slack, and the most of 1 − τ that it may take."""
_PRECISION = 1e-7
"""The rounding of weights and multipliers, as a share of the slack."""
_ONE_SLOPE, _NO_ROTATION = 1e-12, 2e-6
"""A class whose slopes spread by less than this share is one map. Its rotations spread by about the root."""
_VANISHES = 1e-11
"""A sum below this share of its terms is a 0, but for the outward rounding of a class's constants."""


@progress.shown
def certify(rate: Rate, *, slack: float | None = None) -> Certificate:
    """Prove a `Rate` in exact rational arithmetic, and give the `Certificate`.

    The proof is for a rational design next to `rate.design`, and for classes that contain the rate's. A τ of
    1 is proved as exactly 1 where plain monotonicity gives that (the paper's Theorem 1). The limit is 128
    operators, forward terms included.

    Args:
        rate: The rate to prove.
        slack: How far above `rate.tau` the bound may be. By default 1e-6, or 1% of 1 − τ where that is less.

    Raises:
        SolverError: No proof was found. A larger `slack` may give one.
    """
    checks.instance(rate, "rate", Rate)
    limits.require_within(
        rate.design.n + rate.design.m,
        MOST_RESOLVENTS,
        "operators in a certificate",
        "Use cross_check or worst_case instead",
    )
    if slack is None:
        slack = min(_SLACK, _SHARE_OF_GAP * (1 - rate.tau)) if rate.contracts else _SLACK
    slack = checks.number(slack, "slack", positive=True)
    for claim in _claims(rate, slack):
        for tau, multipliers in _candidates(claim, rate, Fraction(slack)):
            try:
                return Certificate(claim.document(tau, multipliers))
            except InputError as error:
                refusal = error
    raise SolverError(
        f"No proof was found of a bound within {slack:.3g} of τ = {rate.tau:.15g}, because {refusal} Either "
        "τ is too low, or floating-point multipliers are too coarse for so little slack. Pass a larger "
        "slack, or compute the rate with solver='auto'."
    )


@dataclass(frozen=True)
class _Claim:
    """All that a certificate states, apart from its bound. `operators` go on with the forward terms."""

    form: str
    gamma: Fraction
    alpha: Fraction
    W: Array
    Z: Array
    H: Array
    K: Array
    operators: list[OperatorClass]
    fiedler: float

    @classmethod
    def near(cls, rate: Rate, slack: float) -> "_Claim":
        fiedler = float(np.linalg.eigvalsh(rate.design.W)[1])
        W, Z = rational_design(rate.design, _PRECISION * min(slack, _SLACK) * min(fiedler, 1))
        operators = [_exact_class(operator) for operator in rate.operators + rate.forward]
        H, K = rational_means(rate.design.H.T).T, rational_means(rate.design.K)
        return cls(rate.form, meant(rate.gamma), meant(rate.alpha), W, Z, H, K, operators, fiedler)

    def document(self, tau: Fraction, multipliers: list[Array]) -> dict[str, Any]:
        tables: dict[str, Any] = {"multipliers": multipliers, "W": self.W, "Z": self.Z}
        classes, n = [encode_class(operator) for operator in self.operators], len(self.W)
        if len(self.K):
            tables |= {"H": self.H, "K": self.K}
        return {
            "tau": str(tau),
            "form": self.form,
            "gamma": str(self.gamma),
            "alpha": str(self.alpha),
            "operators": classes[:n],
            **({"forward": classes[n:]} if len(self.K) else {}),
            **{key: [list(map(str, row)) for row in table] for key, table in tables.items()},
        }


def _claims(rate: Rate, slack: float) -> Iterator[_Claim]:
    """The claim with every constant rounded outwards, and then with each class of one map kept as one map.

    Rounding μ = l outwards by 1e-16 admits rotations of 1e-8, which can cost more than a slack near τ = 1.
    """
    claim = _Claim.near(rate, slack)
    yield claim
    operators = [
        _one_map(given) or exact
        for given, exact in zip(rate.operators + rate.forward, claim.operators, strict=True)
    ]
    if operators != claim.operators:
        yield replace(claim, operators=operators)


def _candidates(claim: _Claim, rate: Rate, slack: Fraction) -> Iterator[tuple[Fraction, list[Array]]]:
    """Bounds with multipliers that may prove them, the tightest and cheapest first."""
    if not rate.contracts and abs(rate.tau - 1) <= slack:
        # Theorem 1's proof, which leaves S = γxᵀ(Z − γW)x. It serves (11) too if W² is a multiple of W.
        scale = 1 if claim.form == "z" else claim.W.trace() / (len(claim.W) - 1)
        yield Fraction(1), [2 * claim.gamma * claim.alpha * scale * _monotonicity(c) for c in claim.operators]
    yield from _interior(claim, rate, Fraction(rate.tau) + slack / 10)
    yield from _interior(claim, rate, Fraction(rate.tau) + slack)

    # The multipliers came from a rough solver, or the design met (12) only loosely: solve the claim itself.
    from workbench.analysis.questions import fixed_step, well_inside

    design, ceiling = Design(claim.W, claim.Z, claim.H, claim.K), Fraction(rate.tau) + slack
    again = fixed_step(
        design, rate.operators, rate.gamma, form=rate.form, alpha=rate.alpha, forward=rate.forward
    )
    if again.tau < ceiling:
        yield from _interior(claim, again, ceiling)
        central = well_inside(again, float(ceiling - Fraction(again.tau)) / 4)
        if central and central.tau < ceiling:
            yield from _interior(claim, central, ceiling, rises=False)


def _interior(
    claim: _Claim, rate: Rate, ceiling: Fraction, rises: bool = True
) -> Iterator[tuple[Fraction, list[Array]]]:
    """A short decimal under `ceiling`, with the rate's multipliers, moved inwards if `rises`.

    A class of one slope a has no finite optimal multipliers. There −‖u − ax‖² ≥ 0 gets a weight of the order
    of 1/δ, and several are tried.
    """
    unit = power_of_ten((ceiling - Fraction(rate.tau)) / 5)
    tau = (math.ceil(ceiling / unit) - 1) * unit
    slack = tau - Fraction(rate.tau)
    scale = slack * (1 if claim.form == "z" else Fraction(claim.fiedler))
    multipliers = []
    for i, (operator, found) in enumerate(zip(claim.operators, rate._multipliers, strict=True)):
        rise = scale * claim.alpha / (2 if i else 1) if rises else 0
        multipliers.append(_rounded(operator, found, rise * _monotonicity(operator), scale, rate.alpha))
    pins = [_pin(*pair) for pair in zip(rate.operators + rate.forward, claim.operators, strict=True)]
    powers = (0, 2, -2, 4, 6) if any(pin.any() for pin in pins) else (0,)
    for power in powers:
        weight = power_of_ten(100 * claim.alpha**2 / slack) * Fraction(10) ** power
        yield tau, [row + weight * pin for row, pin in zip(multipliers, pins, strict=True)]


def _rounded(operator: OperatorClass, found: Array, rises: Array, scale: Fraction, alpha: float) -> Array:
    """A class's multipliers with their rises, each to a decimal place whose effect is far below `scale`."""
    row = []
    for form, value, rise in zip(operator.forms(), found, rises, strict=True):
        size = abs(form.xx) + abs(form.ux) / alpha + abs(form.uu) / alpha**2
        step = power_of_ten(_PRECISION * scale / (size or 1))
        row.append(round((Fraction(max(float(value), 0)) + rise) / step) * step)
    return np.array(row)


def _monotonicity(operator: OperatorClass) -> Array:
    """Multipliers whose sum of forms is at most ⟨u, x⟩; all zero if no single form says so."""
    forms = operator.forms()
    multipliers = np.full(len(forms), Fraction(0))
    usable = [k for k, form in enumerate(forms) if form.xx <= 0 < form.ux and form.uu <= 0]
    if usable:
        multipliers[usable[0]] = 1 / Fraction(forms[usable[0]].ux)
    return multipliers


def _pin(given: OperatorClass, exact: OperatorClass) -> Array:
    """Multipliers whose sum of forms is −‖u − ax‖², if a class holds only x ↦ ax; else all zero.

    Along u = tx, each form is a parabola in t. The sum needs a double root at a. So it is one form that has
    such a root, or two with simple roots there, weighted so that their derivatives cancel.
    """
    forms = [[Fraction(value) for value in form[1:]] for form in exact.forms()]
    least, greatest = slopes(given)
    multipliers = np.full(len(forms), Fraction(0))
    if greatest > least * (1 + _ONE_SLOPE) or sideways(given, least) > _NO_ROTATION * least:
        return multipliers
    a = meant(least)
    derivatives = {
        k: ux + 2 * uu * a
        for k, (xx, ux, uu) in enumerate(forms)
        if abs(xx + ux * a + uu * a * a) <= _VANISHES * (abs(xx) + abs(ux * a) + abs(uu * a * a))
    }
    for k, derivative in derivatives.items():
        if forms[k][2] < 0 and abs(derivative) <= _VANISHES * abs(forms[k][1]):
            multipliers[k] = -1 / forms[k][2]
            return multipliers
    for j, k in product(derivatives, repeat=2):
        curvature = derivatives[j] * forms[k][2] - derivatives[k] * forms[j][2]
        if derivatives[j] > 0 > derivatives[k] and curvature < 0:
            multipliers[j], multipliers[k] = derivatives[k] / curvature, -derivatives[j] / curvature
            break
    return multipliers


def _one_map(operator: OperatorClass) -> OperatorClass | None:
    """The exact class that a built-in one stands for, if it holds one map only and that is not 0."""
    kind: Any = type(operator)
    if kind not in (Monotone, Convex, Cocoercive) or not only_slope(operator):
        return None
    slope: Any = meant(vars(operator)["mu"])
    return Cocoercive(1 / slope, slope) if kind is Cocoercive else kind(slope, slope)


def _exact_class(operator: OperatorClass) -> OperatorClass:
    """A class with rational constants that contains `operator`, on either reading of its floats."""
    if type(operator) is Monotone:
        return Monotone(below(operator.mu), above(operator.lipschitz))
    if type(operator) is Convex:
        return Convex(below(operator.mu), above(operator.smoothness))
    if type(operator) is Cocoercive:
        beta = below(operator.beta)
        return Cocoercive(beta, min(below(operator.mu), 1 / beta))
    # ‖x‖², ⟨u, x⟩ and ‖u‖² are never negative, so a larger coefficient asks less.
    forms = tuple(Form(str(form.name), *map(above, form[1:])) for form in operator.forms())
    return StatedClass(type(operator).__name__, forms if satisfiable(forms) else tuple(map(widened, forms)))
