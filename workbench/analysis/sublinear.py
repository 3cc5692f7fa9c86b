"""Guarantees of the order 1/k, which need no strong monotonicity.

With α and γ absorbed, write S = (I − L)/α, Z̃ = Z/α, W̃ = γW/α and ‖v‖² = vᵀW̃⁺v. A fixed point is
v* = u + S1x* + Hb, where u and b are the operators' values at a solution. So a run from v⁰ = S1x⁰ starts at

    v⁰ − v* = S1(x⁰ − x*) − u − Hb.

That sums to zero, so its norm needs no row p, and no bound on the pivot's u_p. What is left is Eξ, where
E = [R·S1, diag(G), H·diag(G′)] without row p, and each ξ has a norm of at most 1. Hence ‖v⁰ − v*‖² ≤ C, with

    C = min Σν  subject to  diag(ν) ⪰ Eᵀ(W̃ without row and column p)⁻¹E.

Each step lowers ‖v − v*‖² by at least θ·xᵀW̃x if Z̃ − U/2 ⪰ (1 + θ)W̃, and xᵀW̃x never rises. For convex
functions and Z̃ − W̃ ⪰ U, it lowers it by at least twice a primal-dual gap, whatever u and b are. With
subgradients at the mean of x_p for them, that gap bounds the objective's. Summing gives the two bounds.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular

from workbench.analysis.step import Matrices
from workbench.core import cards, checks, design_card, limits, progress
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE
from workbench.core.design import Design, longest_step
from workbench.core.errors import InfeasibleError, InputError
from workbench.core.forward import cocoercive_constants, forward_list
from workbench.core.operators import Convex, OperatorClass, only_slope
from workbench.core.rounding import rounded_down, rounded_up
from workbench.solvers import nearby
from workbench.solvers.dense import cholesky
from workbench.solvers.entries import Entries, Products
from workbench.solvers.program import Program
from workbench.solvers.threads import threads_for

MEASURES = {"gap": 2, "residual": 1}
"""Each measure, and the multiple of U/2 that its condition takes from Z̃."""
_GAP, _STALLED_GAP = 1e-10, 1e-7
"""The relative gap to which C is found, and one that will do if rounding stops the path. C errs upwards."""


@dataclass(frozen=True, eq=False, repr=False)
class Sublinear:
    """Bounds of the order 1/k for a run from `warm_start(design, x⁰)`, which need no strong monotonicity.

    In the conditions on the step, U = (H − Kᵀ) diag(ℓ) (Hᵀ − K) for forward terms that are 1/ℓⱼ-cocoercive.
    Without forward terms it is 0.

    Attributes:
        constant: C, which bounds the squared distance from that start to a fixed point.
        design: The method.
        gamma: The step γ of the run.
        alpha: Its scaling α.
        pivot: The resolvent whose norm was not needed, and whose outputs `gap` is about.
        radius: The distance from x⁰ within which a solution was assumed.
        norms: The bounds assumed on the resolvents' operators.
        forward: The class of each forward term.
        forward_norms: The bounds assumed on the forward terms.
    """

    constant: float
    design: Design
    gamma: float
    alpha: float
    pivot: int
    radius: float
    norms: tuple[float, ...]
    forward: tuple[OperatorClass, ...]
    forward_norms: tuple[float, ...]

    def gap(self, k: int) -> float:
        """C/(2k), which bounds how far the objective is above its minimum at the mean of k outputs.

        Those are the pivot's first k, whose mean `run(..., average=True)` keeps. Every term must be a convex
        function. All but the pivot must have subgradients no longer than `norms` and `forward_norms`
        throughout the pivot's domain.

        Raises:
            InfeasibleError: A forward class holds more than gradients, or the step breaks γW ⪯ Z − αU. The
                message then names the largest step that does not.
        """
        k, longest = checks.integer(k, "k", least=1), self._longest("gap")
        if self.gamma > longest * (1 + TOLERANCE):
            raise InfeasibleError(
                f"The gap has no bound at gamma = {self.gamma:g}. The largest step that gives one is "
                f"{rounded_down(longest * (1 + TOLERANCE))}."
            )
        return self.constant / (2 * k)

    def residual(self, k: int) -> float:
        """C/(θk), which bounds the disagreement (γ/α)·xᵀWx of the outputs x from iteration k ≥ 1 on.

        It holds for any monotone operators, with the largest θ for which (1 + θ)γW ⪯ Z − αU/2.

        Raises:
            InfeasibleError: The step is too long for any θ > 0. The message names the limit.
        """
        k, longest = checks.integer(k, "k", least=1), self._longest("residual")
        if self.gamma * (1 + TOLERANCE) >= longest:
            raise InfeasibleError(
                f"The residual has no bound at gamma = {self.gamma:g}. It has one at every step below "
                f"{rounded_down(longest * (1 + TOLERANCE))}."
            )
        return self.constant / ((longest / self.gamma - 1) * k)

    def steps(self, tolerance: float, measure: str = "gap") -> int:
        """The least k at which the bound on the `"gap"` or the `"residual"` is within `tolerance`."""
        first = getattr(self, checks.choice(measure, "measure", MEASURES))(1)
        return max(1, math.ceil(first / checks.number(tolerance, "tolerance", positive=True)))

    def _longest(self, measure: str) -> float:
        constants = measure_constants(measure, self.forward)
        try:
            return longest_step(self.design, self.alpha, constants)
        except InfeasibleError as error:
            raise InfeasibleError(f"The {measure} has no bound. {error}") from None

    def _first_bounds(self) -> dict[str, float | str]:
        """Each measure's bound after one step, or why it has none."""
        bounds: dict[str, float | str] = {}
        for measure in MEASURES:
            try:
                bounds[measure] = getattr(self, measure)(1)
            except InfeasibleError as error:
                bounds[measure] = str(error)
        return bounds

    def __repr__(self) -> str:
        bounds = (
            f"no bound on the {measure}" if isinstance(first, str) else f"{measure} ≤ {rounded_up(first)}/k"
            for measure, first in self._first_bounds().items()
        )
        counts = design_card.short_sizes(self.design.n, self.design.m)
        return (
            f"Sublinear({', '.join(bounds)}, constant={rounded_up(self.constant)}, gamma={self.gamma:.6g}, "
            f"alpha={self.alpha:.6g}, {counts}, pivot={self.pivot})"
        )

    def _repr_html_(self) -> str:
        names = {"gap": "Objective gap", "residual": "Residual (γ/α)·xᵀWx"}
        facts = {
            names[measure]: first if isinstance(first, str) else f"at most {rounded_up(first)}/k"
            for measure, first in self._first_bounds().items()
        }
        others = np.delete(self.norms, self.pivot)
        facts |= {
            "Constant": f"C ≤ {rounded_up(self.constant)}, the start's squared distance to a fixed point",
            "Step and scaling": f"γ = {self.gamma:.6g}, α = {self.alpha:.6g}",
            "Method": design_card.sizes(self.design.n, self.design.m),
            "Assumed": f"a solution within {self.radius:g} of x⁰, and norms of {cards.span(others)}"
            + (f" ({cards.span(np.array(self.forward_norms))} for forward terms)" if self.forward else ""),
            "Pivot": f"the resolvent at index {self.pivot}, whose norm is not needed",
            "Forward terms": cards.classes(self.forward),
        }
        return cards.card("Guarantee after k iterations", facts)


@progress.shown
def sublinear_rate(
    design: Design,
    radius: float,
    norms: Iterable[float],
    *,
    gamma: float,
    alpha: float = 1,
    forward: Iterable[OperatorClass] = (),
    forward_norms: Iterable[float] = (),
) -> Sublinear:
    """A design's `Sublinear` bounds on the objective gap and the residual after k iterations.

    Use it where there is no linear rate, as with two nonsmooth terms. The run starts from
    `warm_start(design, x⁰)`. The radius and the norms are taken on trust. The limit is 1500 operators.

    Args:
        design: The method.
        radius: Some solution is within this distance of x⁰.
        norms: For each resolvent, a bound on the length of its operator's value at that solution, where all
            the values sum to zero. For the gap, give Lipschitz constants of the terms. The last resolvent
            with the largest norm is the pivot: its norm is not used, and may be infinite.
        gamma: The step γ.
        alpha: The scaling α, which multiplies every operator.
        forward: A cocoercive class for each forward term.
        forward_norms: As `norms`, for each forward term. All are finite.

    Raises:
        InfeasibleError: A forward class is not cocoercive.
    """
    n = checks.instance(design, "design", Design).n
    classes = forward_list(forward, design.m)
    cocoercive_constants(classes)
    sizes, forward_sizes, pivot = checked_norms(norms, n, forward_norms, design.m)
    radius = checks.number(radius, "radius")
    gamma, alpha = checks.number(gamma, "gamma", positive=True), checks.number(alpha, "alpha", positive=True)
    limits.require_within(n + design.m, limits.PEP_ORDER, "operators in a sublinear bound")

    W, Z, H, _ = Matrices.of(design)
    kept = np.arange(n) != pivot
    E = start_offsets(Z, H, radius / alpha, pivot, np.array(sizes)[kept], np.array(forward_sizes))
    constant, size = 0.0, float(np.abs(E).max())
    if 0 < size < math.inf:
        with threads_for(n):
            columns = solve_triangular(cholesky(W[np.ix_(kept, kept)]), E / size, lower=True)
            constant = alpha * size / gamma * size * _least_diagonal_above(columns.T @ columns)
    if size and not 0 < constant < math.inf:
        raise InputError(
            "The bound is outside the range of floating point. State the problem in other units."
        )
    return Sublinear(constant, design, gamma, alpha, pivot, radius, sizes, classes, forward_sizes)


def start_offsets(Z: Array, H: Array, scale: float, pivot: int, norms: Array, forward_norms: Array) -> Array:
    """The matrix E, where `scale` is R/α, and `norms` leaves the pivot's out."""
    kept = np.arange(len(Z)) != pivot
    row_sums = np.tril(Z).sum(axis=1) - Z.diagonal() / 2  # Those of I − L.
    return np.column_stack([scale * row_sums[kept], np.diag(norms), H[kept] * forward_norms])


def measure_constants(measure: str, forward: Sequence[OperatorClass]) -> Array:
    """The cℓⱼ of a measure's condition, Z̃ − W̃ ⪰ cU/2. Raises if these classes allow it no bound."""
    for j, operator in enumerate(forward):
        if measure == "gap" and not isinstance(operator, Convex) and only_slope(operator) is None:
            raise InfeasibleError(
                f"The gap has no bound, as forward[{j}] is {operator!r}, which holds operators that are not "
                'gradients. Give a class such as Convex(0, 2), or use the measure "residual".'
            )
    return MEASURES[measure] * cocoercive_constants(forward)


def checked_norms(
    norms: Any, n: int, forward_norms: Any, m: int
) -> tuple[tuple[float, ...], tuple[float, ...], int]:
    """The norms of the resolvents and of the forward terms, and the pivot."""
    sizes = _one_each(norms, "norms", n, "resolvents")
    forward_sizes = _one_each(forward_norms, "forward_norms", m, "forward terms")
    if sizes.count(math.inf) > 1 or math.inf in forward_sizes:
        raise InputError(
            "Only one norm may be infinite, and it must be a resolvent's. Give a finite bound for each other."
        )
    return sizes, forward_sizes, max(range(n), key=lambda i: (sizes[i], i))


def _one_each(given: Any, name: str, count: int, owners: str) -> tuple[float, ...]:
    if not isinstance(given, Iterable) or isinstance(given, str):
        raise InputError(f"{name} must list a number for each of the {owners}, such as [1] * {count}.")
    sizes = tuple(checks.number(size, f"An entry of {name}", infinite=True) for size in given)
    if len(sizes) != count:
        raise InputError(f"There are {count} {owners}, and {name} lists {len(sizes)}. Give one for each.")
    return sizes


def _least_diagonal_above(gram: Array) -> float:
    """The least trace of a diagonal matrix that is above a Gram matrix other than 0, or just more."""
    used = gram.diagonal() > 0
    lengths = np.sqrt(gram.diagonal()[used])
    cosines, count = gram[np.ix_(used, used)] / np.outer(lengths, lengths), len(lengths)
    terms = Entries.of([Products.of_variables(np.arange(count), np.eye(count), np.eye(count))], count)
    terms.constant = -cosines
    program = Program(lengths**2 / (lengths @ lengths), [terms.fastest()])
    start = np.full(count, 1.5 * np.linalg.eigvalsh(cosines)[-1])
    y = nearby.minimise(nearby.Request(program, start, None, lambda _: _GAP, _STALLED_GAP))[0].y
    shortfall = max(0, np.linalg.eigvalsh(cosines - np.diag(y))[-1])
    return float(lengths**2 @ (y + shortfall))
