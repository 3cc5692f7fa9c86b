"""The design with the least sublinear bound, as one SDP.

The constant C of `analysis.sublinear` is the least Σν with [[diag ν, Eᵀ], [E, W̃°]] ⪰ 0, and E is linear
in Z̃ and H. Each measure's condition, Z̃ − W̃ ⪰ cU/2, is linear in them too, by a Schur complement:

    xᵀ(Z̃ − W̃)x + 2⟨Hᵀx − Kx, β⟩ + Σ 2βⱼ²/(cℓⱼ) ≥ 0    for all x and β.

The program is stated in units in which the radius is 1 and C is of size 1, and its numbers are then rounded.
So a problem in other units becomes the same program, and has the same answer even where optima are tied.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigvalsh

from workbench.analysis.sublinear import (
    MEASURES,
    Sublinear,
    checked_norms,
    measure_constants,
    start_offsets,
    sublinear_rate,
)
from workbench.core import checks, limits, progress
from workbench.core.checks import Array
from workbench.core.design import DIAGONALS, Design, longest_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.forward import checked_hosts, coupling, forward_list
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.solvers import nearby
from workbench.solvers.entries import Entries, Products
from workbench.solvers.frame import Frame
from workbench.solvers.program import Program
from workbench.solvers.threads import single_threaded
from workbench.tuning import starts
from workbench.tuning.centred import rounded
from workbench.tuning.settings import Settings
from workbench.tuning.unknowns import Absorbed, Unknowns, basis_rows
from workbench.tuning.zeros import with_exact_zeros

RESIDUAL_SHARE = 0.9
"""The share of the largest step that the residual's design takes. At the largest itself θ would be 0."""
_LEAST = 1e-6
"""Smaller norms and cℓ are raised to this. With a norm of 0, the best W may be disconnected."""
_ROUNDED_UP = 1 + 1e-9
"""Keeps a rounded cℓ above the true one, so that the step found meets the true condition."""
_ROUGH_GAP, _GAP, _STALLED_GAP = 1e-2, 1e-8, 1e-6
"""The relative gaps of the solves that only find the scale, of the others, and of one that rounding stops."""
_FREE_LOSS, _CONFIRMED = 1e-7, 1e-5
"""The shares of C that exact zeros may cost, and by which the final design's own C may be larger."""


@progress.shown
def tune_sublinear(
    pattern: Pattern,
    radius: float,
    norms: Iterable[float],
    *,
    measure: str = "gap",
    diagonal: str = "free",
    forward: Iterable[OperatorClass] = (),
    forward_norms: Iterable[float] = (),
    hosts: Iterable[int] | None = None,
) -> Sublinear:
    """The `Sublinear` bounds of the design, scaling and step with the least constant C on a pattern.

    The optimum is global, over the weights and over H. Among equal optima it is their analytic centre, with
    exact zeros. The limits are 500 operators and 4000 edge weights.

    Args:
        pattern: The edges that Z and W may use.
        radius: Some solution is within this distance of the start x⁰.
        norms: A bound for each resolvent's operator, as for `sublinear_rate`.
        measure: What is to be bounded. `"gap"` takes the largest step that bounds the objective gap, at which
            the residual often has no bound. `"residual"` takes 0.9 of the largest step for the residual.
        diagonal: `"free"`, or `"equal"` for a Z with a constant diagonal.
        forward: A cocoercive class for each forward term. For the gap it must hold only gradients.
        forward_norms: A bound for each forward term, as for `sublinear_rate`.
        hosts: The resolvent that each forward term reads, by default min(j, n − 2) for term j. The term feeds
            that one's later Z neighbours.

    Raises:
        InfeasibleError: The pattern has no design with this diagonal, or a forward class allows no bound.
        SolverError: The optimum was not found accurately enough.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    classes, radius = forward_list(forward), checks.number(radius, "radius", positive=True)
    constants = measure_constants(checks.choice(measure, "measure", MEASURES), classes)
    sizes, forward_sizes, pivot = checked_norms(norms, n, forward_norms, len(classes))
    settings = Settings(
        diagonal=checks.choice(diagonal, "diagonal", DIAGONALS),
        hosts=checked_hosts(hosts, len(classes), pattern),
    )
    remedy = "Use a smaller or sparser pattern, or give a design to sublinear_rate"
    limits.require_within(n + len(classes), limits.DESIGN_CLASSES, "operators to tune", remedy)
    edges = len(pattern.w_edges) + len(pattern.z_edges)
    limits.require_within(edges, limits.DESIGN_WEIGHTS, "edge weights to tune", remedy)

    feeds_pivot = np.triu(pattern.z_mask)[list(settings.hosts), pivot]
    problem, unit = _Problem.in_own_unit(pivot, sizes, forward_sizes, constants * radius, feeds_pivot)
    with single_threaded():
        unknowns, best = problem.least(pattern, settings)
        try:
            design, _, alpha = unknowns.design(best.matrices)
            alpha *= radius / unit
            gamma = longest_step(design, alpha, constants)
        except (InputError, InfeasibleError) as error:
            raise SolverError(f"The best design was not found accurately enough. {error}") from None
    share = RESIDUAL_SHARE if measure == "residual" else 1
    found = sublinear_rate(
        design, radius, sizes, gamma=share * gamma, alpha=alpha, forward=classes, forward_norms=forward_sizes
    )
    if share * found.constant > best.constant * radius * unit * (1 + _CONFIRMED):
        raise SolverError("The best design was not found accurately enough. Bring the norms closer together.")
    return found


class _Optimum(NamedTuple):
    matrices: Absorbed
    nu: Array

    @property
    def constant(self) -> float:
        return float(self.nu.sum())


class _Problem(NamedTuple):
    """`lengths` are the norms of all but the pivot, and `constants` each forward term's cℓ.

    The terms that are marked in `pivot_only` feed nothing else.
    """

    pivot: int
    lengths: Array
    constants: Array
    pivot_only: Array

    @classmethod
    def in_own_unit(
        cls,
        pivot: int,
        sizes: tuple[float, ...],
        forward_sizes: tuple[float, ...],
        constants: Array,
        feeds_pivot: Array,
    ) -> tuple["_Problem", float]:
        """The problem with a radius of 1, and its unit: the largest of the numbers that C must pay for.

        The norm of a term that can feed the pivot is not among them, since E has no row for the pivot.
        If that norm is vast, any other feed could only have a share that is lost in rounding.
        """
        resolvents, terms = np.delete(sizes, pivot), np.array(forward_sizes)
        unit = float(np.concatenate([resolvents, terms[~feeds_pivot], constants]).max())
        if not unit:
            raise InputError(
                "Every norm that counts is 0, so a larger alpha is always better. Give a norm above 0 to a "
                "resolvent other than the pivot, which is the one with the largest."
            )
        pivot_only = terms * _LEAST > unit

        def in_unit(values: Array) -> Array:
            return np.array([rounded(max(value / unit, _LEAST)) for value in values])

        lengths = np.append(resolvents, np.where(pivot_only, unit, terms))
        return cls(pivot, in_unit(lengths), in_unit(constants) * _ROUNDED_UP, pivot_only), unit

    def least(self, pattern: Pattern, settings: Settings) -> tuple[Unknowns, _Optimum]:
        """The analytic centre of the optima, with exact zeros."""
        plain, unknowns = starts.plain_design(pattern, settings), self._unknowns(pattern, settings)
        near = self._inside(plain)
        # A gap is relative to the start's C, so it means little until that is near the optimum.
        while (rough := self._solve(unknowns, near, _ROUGH_GAP)).constant < near.constant / 10:
            near = rough
        best = self._solve(unknowns, rough, _GAP)

        def again(fewer: Unknowns, near: _Optimum) -> _Optimum | None:
            sparser = self._solve(fewer, near, _GAP)
            return sparser if sparser.constant <= best.constant * (1 + _FREE_LOSS) else None

        return with_exact_zeros(unknowns, best, again)

    def _unknowns(self, pattern: Pattern, settings: Settings) -> Unknowns:
        every = Unknowns.of(pattern, np.arange(pattern.n), settings.diagonal, settings.hosts)
        term, fed = every.feeds.T
        return replace(every, feeds=every.feeds[~self.pivot_only[term] | (fed == self.pivot)])

    def _inside(self, plain: Design) -> _Optimum:
        """A multiple of a design, with a step and a ν that leave half of each inequality to spare."""
        others = np.arange(plain.n) != self.pivot
        norms, forward_norms = np.split(self.lengths, [plain.n - 1])
        H = plain.H.copy()
        # A term with a large norm costs nothing if it feeds only the pivot.
        diverted = self.pivot_only | ((H[self.pivot] > 0) & (forward_norms > 1))
        H[:, diverted] = 0
        H[self.pivot, diverted] = 1
        without_pivot = np.ix_(others, others)
        U = coupling(H, plain.K, self.constants)[without_pivot]
        W, Z = plain.W[without_pivot], plain.Z[without_pivot]
        scale = 1 + eigvalsh(U, Z)[-1]
        E = start_offsets(plain.Z, H, scale, self.pivot, norms, forward_norms)
        gram = E.T @ np.linalg.solve(scale * W / 4, E)
        squares = np.maximum(gram.diagonal(), _LEAST * gram.trace())
        nu = 2 * squares * eigvalsh(gram, np.diag(squares))[-1]
        return _Optimum(Absorbed(scale * plain.W / 4, scale * plain.Z, H), nu)

    def _solve(self, unknowns: Unknowns, near: _Optimum, gap: float) -> _Optimum:
        """Each ν is measured in its own value at the start.

        The first multipliers are fitted to the cost. In a common unit the least ν would decide that fit, and
        leave them so small for the others that the path diverges.
        """
        progress.report(f"solving for {unknowns.count} weights, to a relative gap of {gap:g}")
        start = np.append(unknowns.read(near.matrices), np.ones(len(near.nu)))
        cost = np.append(np.zeros(unknowns.count), near.nu / near.constant)
        inequalities = self._distance(unknowns, near.nu), self._condition(unknowns)
        frame = Frame(Program(cost, [Entries.of(forms, len(start)) for forms in inequalities]), start)
        request = nearby.Request(
            frame.program, frame.start, None, lambda _: gap, _STALLED_GAP, centred=gap < _ROUGH_GAP
        )
        y = nearby.minimise(request)[0].y
        return _Optimum(unknowns.matrices(y), near.nu * y[unknowns.count :])

    def _distance(self, unknowns: Unknowns, units: Array) -> list[Products]:
        """Σνξ² + 2yᵀEξ + yᵀW̃y, where y_p = 0. The ξ are the start's, the other resolvents' and the terms'."""
        others = np.arange(len(unknowns.owner)) != self.pivot
        xi, y = basis_rows([True] * (1 + len(self.lengths)), others)
        u, b = np.split(self.lengths[:, None] * xi[1:], [others.sum()])
        return [
            Products.of_variables(unknowns.count + np.arange(len(xi)), units[:, None] * xi, xi),
            unknowns.s_form(2 * y, np.tile(xi[0], (len(y), 1))),
            Products.constant(2 * y[others], u),
            unknowns.h_form(2 * y, b),
            unknowns.w_form(y),
        ]

    def _condition(self, unknowns: Unknowns) -> list[Products]:
        """The measure's condition, where x_p = 0."""
        others = np.arange(len(unknowns.owner)) != self.pivot
        x, beta = basis_rows(others, [True] * len(self.constants))
        return [
            unknowns.s_form(2 * x, x),
            unknowns.w_form(x).times(-1),
            unknowns.h_form(2 * x, beta),
            Products.constant(2 * beta / self.constants[:, None] - 2 * x[list(unknowns.hosts)], beta),
        ]
