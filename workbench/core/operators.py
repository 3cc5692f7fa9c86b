"""Operator classes, each a short list of quadratic inequalities."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, fields
from fractions import Fraction
from itertools import pairwise
from typing import Any, NamedTuple

from workbench.core import checks
from workbench.core.errors import InputError

_SAME_SLOPE = 1e-15
"""Slopes that differ by less than this share are one slope, computed in two ways."""
_DOUBLE_ROOT = 2e-15
"""A discriminant below this share of its terms is the rounding of 0."""
_ON_THE_BOUNDARY = 4e-15
"""Likewise for the value of a form."""

_Point = tuple[Fraction, Fraction]


class Form(NamedTuple):
    """One inequality of an operator class: `xx`‖x‖² + `ux`⟨u, x⟩ + `uu`‖u‖² ≥ 0.

    Here x is the difference of any two points, and u the difference of the operator's values there. So
    `Form("strongly monotone", xx=-2, ux=1)` says that ⟨u, x⟩ ≥ 2‖x‖².

    Attributes:
        name: A label, for certificates.
        xx: The coefficient of ‖x‖².
        ux: The coefficient of ⟨u, x⟩.
        uu: The coefficient of ‖u‖².
    """

    name: str
    xx: float = 0
    ux: float = 0
    uu: float = 0


class OperatorClass(ABC):
    """What is known of an operator: a set of maximal monotone operators, described by inequalities.

    A rate holds for every member of its classes. An argument `operators` lists a class for each resolvent,
    and `forward` one with a Lipschitz bound for each forward term. For a class of your own, subclass this and
    implement `forms`.
    """

    @abstractmethod
    def forms(self) -> list[Form]:
        """The inequalities that every member satisfies. Together they must imply monotonicity."""


@dataclass(frozen=True)
class Monotone(OperatorClass):
    """Operators that are `mu`-strongly monotone and `lipschitz`-Lipschitz. The defaults restrict nothing.

    Between any two points, ⟨u, x⟩ ≥ `mu`‖x‖² and ‖u‖ ≤ `lipschitz`‖x‖, in the letters of `Form`. It needs 0 ≤
    `mu` ≤ `lipschitz`.
    """

    mu: float = 0
    lipschitz: float = math.inf

    def __post_init__(self) -> None:
        _clean_constants(self, may_be_infinite="lipschitz")
        _require_mu_at_most(self.mu, self.lipschitz, "lipschitz")

    def forms(self) -> list[Form]:
        forms = [_strongly_monotone(self.mu)]
        if self.lipschitz < math.inf:
            forms.append(Form("Lipschitz", xx=self.lipschitz * self.lipschitz, uu=-1))
        return forms


@dataclass(frozen=True)
class Cocoercive(OperatorClass):
    """Operators that are `beta`-cocoercive and `mu`-strongly monotone.

    Between any two points, ⟨u, x⟩ ≥ `beta`‖u‖² and ⟨u, x⟩ ≥ `mu`‖x‖², in the letters of `Form`. It needs
    `beta` > 0 and 0 ≤ `mu` ≤ 1/`beta`.
    """

    beta: float
    mu: float = 0

    def __post_init__(self) -> None:
        _clean_constants(self)
        checks.number(self.beta, "beta", positive=True)
        _require_mu_at_most(self.mu, 1 / self.beta, "1/beta")

    def forms(self) -> list[Form]:
        cocoercive = Form("cocoercive", ux=1, uu=-self.beta)
        return [cocoercive, _strongly_monotone(self.mu)] if self.mu else [cocoercive]


@dataclass(frozen=True)
class Convex(OperatorClass):
    """Subdifferentials of `mu`-strongly convex functions whose gradients are `smoothness`-Lipschitz.

    The defaults admit any closed convex function, such as a norm or a constraint's indicator. It needs 0 ≤
    `mu` ≤ `smoothness`.
    """

    mu: float = 0
    smoothness: float = math.inf

    def __post_init__(self) -> None:
        _clean_constants(self, may_be_infinite="smoothness")
        _require_mu_at_most(self.mu, self.smoothness, "smoothness")

    def forms(self) -> list[Form]:
        if self.smoothness == math.inf:
            return [_strongly_monotone(self.mu)]
        if self.smoothness == 0:
            return [Form("affine", uu=-1)]
        return [Form("smooth convex", xx=-self.mu, ux=1 + self.mu / self.smoothness, uu=-1 / self.smoothness)]


OPERATOR_CLASSES: dict[str, type[OperatorClass]] = {
    "monotone": Monotone,
    "cocoercive": Cocoercive,
    "convex": Convex,
}


def _strongly_monotone(mu: float) -> Form:
    return Form("strongly monotone" if mu else "monotone", xx=-mu, ux=1)


def _clean_constants(operator: Any, may_be_infinite: str = "") -> None:
    """Check each constant and store it as a float. A Fraction stays one, so that the forms are exact."""
    for field in fields(operator):
        value = getattr(operator, field.name)
        clean = checks.number(value, field.name, infinite=field.name == may_be_infinite)
        if not isinstance(value, Fraction):
            object.__setattr__(operator, field.name, clean)


def _require_mu_at_most(mu: float, bound: float, name: str) -> None:
    if mu > bound:
        raise InputError(
            f"mu = {float(mu):g} is above {name} = {float(bound):g}, and no operator is both. "
            f"Lower mu or raise {name}."
        )


def slopes(operator: OperatorClass) -> tuple[float, float]:
    """The least and the greatest a for which the map x ↦ ax satisfies the forms of a class.

    The least is the class's modulus of strong monotonicity; the greatest may be infinite. A form with
    `uu > 0` is not convex in u and is left out, so the interval may then be wider than the class.
    """
    least, greatest, forms = -math.inf, math.inf, operator.forms()
    for form in forms:
        if not isinstance(form, Form) or not all(map(math.isfinite, form[1:])):
            raise InputError(f"{operator!r}.forms() must list Forms of finite numbers, and holds {form!r}.")
        low, high = _slopes_of_form(form)
        least, greatest = max(least, low), min(greatest, high)
    if isinstance(operator, Convex) and type(operator).forms is Convex.forms:
        least, greatest = float(operator.mu), float(operator.smoothness)  # Close roots lose digits.
    if least < 0:
        raise InputError(f"{operator!r} admits operators that are not monotone. Add Form('monotone', ux=1).")
    concave = all(form.uu <= 0 for form in forms)  # Then a class that holds a rotation holds a real slope.
    if least > greatest * (1 + _SAME_SLOPE) or not (concave or satisfiable(map(widened, forms))):
        raise InputError(f"No operator satisfies every form of {operator!r}. Check its constants.")
    least += 0.0  # This turns −0.0 into 0.0.
    return least, greatest if greatest > least * (1 + _SAME_SLOPE) else least


def _slopes_of_form(form: Form) -> tuple[float, float]:
    """The ends of the interval of a with xx + ux·a + uu·a² ≥ 0, or of every a if `uu > 0`."""
    xx, ux, uu = map(float, form[1:])
    every, none = (-math.inf, math.inf), (math.inf, -math.inf)
    if uu > 0:
        return every
    if uu == 0 and ux == 0:
        return every if xx >= 0 else none
    if uu == 0:
        return (-xx / ux, math.inf) if ux > 0 else (-math.inf, -xx / ux)
    discriminant = ux * ux - 4 * xx * uu
    if abs(discriminant) <= _DOUBLE_ROOT * ux * ux:
        return -ux / (2 * uu), -ux / (2 * uu)
    if discriminant < 0:
        return none
    half = -(ux + math.copysign(math.sqrt(discriminant), ux)) / 2  # This sign avoids a cancellation.
    low, high = sorted((half / uu, xx / half))
    return low, high


def exact_forms(operator: OperatorClass) -> list[Form]:
    """A class's forms in fractions, and for a built-in class without the rounding of their coefficients."""
    for kind in (Monotone, Convex):
        if type(operator).forms is kind.forms:
            given = [getattr(operator, field.name) for field in fields(kind)]
            constants: list[Any] = [_fraction(value) if value < math.inf else value for value in given]
            operator = kind(*constants)
    exact: list[Any] = [(form.name, *map(_fraction, form[1:])) for form in operator.forms()]
    return [Form(*form) for form in exact]


def satisfiable(forms: Iterable[Form]) -> bool:
    """Whether some monotone operator satisfies all the forms, decided exactly.

    It does just when one pair (x, u) other than 0 does. With ‖x‖² = a, ‖u‖² = 1 − a and ⟨u, x⟩ = b, the pairs
    fill the half disc b² ≤ a(1 − a), b ≥ 0. Each form cuts a half plane from the box round it.
    """
    zero, half, one = Fraction(0), Fraction(1, 2), Fraction(1)
    corners = [(zero, zero), (one, zero), (one, half), (zero, half)]
    for form in forms:
        corners = _cut(corners, form)
    for (a, b), (c, d) in pairwise(corners + corners[:1]):  # Each side's nearest point to the disc's centre.
        share = ((half - a) * (c - a) - b * (d - b)) / ((c - a) ** 2 + (d - b) ** 2 or 1)
        share = min(max(share, zero), one)
        if (a + share * (c - a) - half) ** 2 + (b + share * (d - b)) ** 2 <= half**2:
            return True
    return False


def _cut(corners: list[_Point], form: Form) -> list[_Point]:
    """The part of a convex polygon of `satisfiable`'s points (a, b) on which a form holds."""
    xx, ux, uu = map(_fraction, form[1:])
    kept = []
    for (a, b), (c, d) in pairwise(corners + corners[:1]):
        here, there = xx * a + ux * b + uu * (1 - a), xx * c + ux * d + uu * (1 - c)
        if here >= 0:
            kept.append((a, b))
        if here * there < 0:
            share = here / (here - there)
            kept.append((a + share * (c - a), b + share * (d - b)))
    return kept


def widened(form: Form) -> Form:
    """An exact form that asks less by a few roundings, which can empty a class that holds one map only."""
    exact: list[Any] = [value + abs(value) / 10**14 for value in map(_fraction, form[1:])]
    return Form(form.name, *exact)


def _fraction(value: Any) -> Fraction:
    return value if isinstance(value, Fraction) else Fraction(float(value))


def sideways(operator: OperatorClass, slope: float) -> float:
    """The greatest b for which the scaled rotation with the eigenvalues slope ± ib is in a class.

    A class with one real slope is a single map only if this is 0 there. Skew operators have one slope too.
    """
    squares = [math.inf]
    for _, xx, ux, uu in operator.forms():
        if uu < 0:
            terms = xx, ux * slope, uu * slope * slope
            has_room = sum(terms) > _ON_THE_BOUNDARY * max(map(abs, terms))
            squares.append(sum(terms) / -uu if has_room else 0)
    return math.sqrt(min(squares))


def only_slope(operator: OperatorClass) -> float | None:
    """The a for which a class holds only x ↦ ax, up to translation, if there is one."""
    least, greatest = slopes(operator)
    return least if least == greatest and not sideways(operator, least) else None


def operator_list(operators: Any, n: int) -> tuple[OperatorClass, ...]:
    """Exactly one operator class for each of n resolvents."""
    if not isinstance(operators, Iterable) or isinstance(operators, str):
        raise InputError(f"operators must list one class a resolvent, such as [Monotone(1, 2)] * {n}.")
    classes = tuple(operators)
    if len(classes) != n:
        raise InputError(f"There are {n} resolvents and {len(classes)} operator classes. Give one for each.")
    for i, operator in enumerate(classes):
        if not isinstance(operator, OperatorClass):
            raise InputError(f"operators[{i}] is {operator!r}. Give a class such as Monotone(mu=1).")
    return classes


def paper_class(number: int, n: int) -> list[OperatorClass]:
    """The paper's Class 1 (n operators with μ = 1 and l = 2) or Class 2 (the last one unrestricted)."""
    strong: OperatorClass = Monotone(mu=1, lipschitz=2)
    last = {1: strong, 2: Monotone()}[number]
    return [strong] * (n - 1) + [last]
