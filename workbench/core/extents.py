"""How large the members of an operator class can be: their Lipschitz and cocoercivity constants.

With ‖x‖ = 1, a class is the set of (b, c) = (⟨u, x⟩, ‖u‖²) that satisfy its forms and c ≥ b². The forms are
linear in (b, c), so both c and c/b are greatest at a corner: where two forms meet, or one meets c = b².
"""

import math
from itertools import combinations

from workbench.core.operators import Cocoercive, Convex, Form, Monotone, OperatorClass, slopes

_ROUNDING = 1e-13
"""The share of its terms by which a corner may break a form and still count."""


def lipschitz_bound(operator: OperatorClass) -> float:
    """The least l for which every member is l-Lipschitz. It may be infinite."""
    if _is_built_in(operator):
        return float(operator.lipschitz) if isinstance(operator, Monotone) else slopes(operator)[1]
    slopes(operator)  # Refuses forms that make no class.
    if holds_normal_cone(operator):
        return math.inf
    return math.sqrt(max(square for _, square in _corners(operator)))


def inverse_cocoercivity(operator: OperatorClass) -> float:
    """The least ℓ for which every member is 1/ℓ-cocoercive. It is infinite if the class holds a skew map."""
    bound = lipschitz_bound(operator)
    if bound in (0, math.inf):
        return bound
    if _is_built_in(operator):
        if isinstance(operator, Monotone):
            return bound**2 / float(operator.mu) if operator.mu else math.inf
        return bound
    corners = [(product, square) for product, square in _corners(operator) if square > _ROUNDING * bound**2]
    return max(square / product if product > _ROUNDING * bound else math.inf for product, square in corners)


def holds_zero_map(operator: OperatorClass) -> bool:
    """Whether a class holds x ↦ 0. It does unless it is strongly monotone."""
    return all(form.xx >= 0 for form in operator.forms())


def holds_normal_cone(operator: OperatorClass) -> bool:
    """Whether a class holds the normal cone of a point. It does unless it has an upper bound."""
    return all(form.uu >= 0 for form in operator.forms())


def _is_built_in(operator: OperatorClass) -> bool:
    return type(operator).forms in (Monotone.forms, Cocoercive.forms, Convex.forms)


def _corners(operator: OperatorClass) -> list[tuple[float, float]]:
    """The corners (b, c) of a class that has an upper bound."""
    forms = [tuple(map(float, form[1:])) for form in (*operator.forms(), Form("monotone", ux=1))]
    candidates = [(slope, slope * slope) for slope in slopes(operator) if slope < math.inf]
    for xx, ux, uu in forms:
        if uu and (discriminant := ux * ux - 4 * xx * uu) >= 0:
            roots = [(-ux + sign * math.sqrt(discriminant)) / (2 * uu) for sign in (1, -1)]
            candidates += [(root, root * root) for root in roots]
    for (xx, ux, uu), (other_xx, other_ux, other_uu) in combinations(forms, 2):
        if determinant := ux * other_uu - uu * other_ux:
            product = (uu * other_xx - xx * other_uu) / determinant
            candidates.append((product, (xx * other_ux - ux * other_xx) / determinant))

    def inside(product: float, square: float) -> bool:
        sums = [(xx, ux * product, uu * square) for xx, ux, uu in forms] + [(square, -product * product)]
        return all(sum(terms) >= -_ROUNDING * max(map(abs, terms)) for terms in sums)

    return [corner for corner in candidates if inside(*corner)]
