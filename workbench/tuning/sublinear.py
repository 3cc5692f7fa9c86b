"""The design with the least sublinear bound, as one SDP.

The constant C of ``analysis.sublinear`` is the least Σν with [[diag ν, Eᵀ], [E, W̃°]] ⪰ 0, and E is linear in Z̃ and
H. Each measure's condition, Z̃ − W̃ ⪰ cU/2, is linear in them too, by a Schur complement:

    xᵀ(Z̃ − W̃)x + 2⟨Hᵀx − Kx, β⟩ + Σ 2βⱼ²/(cℓⱼ) ≥ 0    for all x and β.

The program is stated in units in which the radius and the largest norm are 1.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from workbench.analysis.sublinear import MEASURES, Sublinear, checked_norms, sublinear_rate
from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import DIAGONALS, longest_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.forward import checked_hosts, cocoercive_constants, forward_list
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
_LEAST_NORM = 1e-4
"""Smaller norms are raised to this share of the largest. With a norm of 0, the best W may be disconnected."""
_ROUGH_GAP, _GAP, _STALLED_GAP = 1e-2, 1e-8, 1e-6
_FREE_LOSS, _CONFIRMED = 1e-7, 1e-4
"""The shares of C that exact zeros may cost, and by which the final design's own C may be larger."""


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
    """The ``sublinear_rate`` of the design, α and step with the least C that bound ``measure``.

    That is ``"gap"``, or ``"residual"``, which takes 0.9 of the largest step. The optimum is global, over the
    weights on the pattern and over H. Term j reads resolvent ``hosts[j]``, by default min(j, n − 2), and feeds
    that one's later Z neighbours.
    """
    n = checks.instance(pattern, "pattern", Pattern).n
    multiple = MEASURES[checks.choice(measure, "measure", MEASURES)]
    classes, radius = forward_list(forward), checks.number(radius, "radius", positive=True)
    constants = multiple * cocoercive_constants(classes)
    sizes, forward_sizes, pivot = checked_norms(norms, n, forward_norms, len(classes))
    settings = Settings(
        diagonal=checks.choice(diagonal, "diagonal", DIAGONALS),
        hosts=checked_hosts(hosts, len(classes), pattern),
    )
    used = np.array(sizes[:pivot] + sizes[pivot + 1 :] + forward_sizes)
    if not (unit := used.max()):
        raise InputError(
            "Every norm but the pivot's is 0, so a larger alpha is always better. Give one above 0."
        )
    limits.require_within(n + len(classes), limits.DESIGN_CLASSES, "operators to tune", "Use sublinear_rate")

    lengths = np.array([rounded(max(size / unit, _LEAST_NORM)) for size in used])
    problem = _Problem(pivot, lengths, np.array([rounded(each * radius / unit) for each in constants]))
    with single_threaded():
        unknowns, best = problem.least(pattern, settings)
        try:
            design, _, alpha = unknowns.design(best.matrices)
            gamma = longest_step(design, alpha := alpha * radius / unit, constants)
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
    """``lengths`` are the norms of all but the pivot, and ``constants`` each forward term's cℓ."""

    pivot: int
    lengths: Array
    constants: Array

    def least(self, pattern: Pattern, settings: Settings) -> tuple[Unknowns, _Optimum]:
        """The analytic centre of the optima, with exact zeros."""
        plain, stiffness = starts.plain_design(pattern, settings), 1 + self.constants.sum()
        unknowns = Unknowns.of(pattern, np.arange(pattern.n), settings.diagonal, settings.hosts)
        guess = _Optimum(
            Absorbed(stiffness * plain.W / 2, stiffness * plain.Z, plain.H),
            np.append(stiffness, self.lengths),
        )
        best = self._solve(unknowns, self._solve(unknowns, guess, _ROUGH_GAP), _GAP)

        def again(fewer: Unknowns, near: _Optimum) -> _Optimum | None:
            sparser = self._solve(fewer, near, _GAP)
            return sparser if sparser.constant <= best.constant * (1 + _FREE_LOSS) else None

        return with_exact_zeros(unknowns, best, again)

    def _solve(self, unknowns: Unknowns, near: _Optimum, gap: float) -> _Optimum:
        start = np.concatenate([unknowns.read(near.matrices), near.nu])
        cost = (np.arange(len(start)) >= unknowns.count) / near.constant
        stated = [
            Entries.of(forms, len(start)) for forms in (self._distance(unknowns), self._condition(unknowns))
        ]
        frame = Frame(Program(cost, stated), start)
        request = nearby.Request(
            frame.program, frame.start, None, lambda _: gap, _STALLED_GAP, centred=gap < _ROUGH_GAP
        )
        y = nearby.minimise(request)[0].y
        return _Optimum(unknowns.matrices(y), y[unknowns.count :])

    def _distance(self, unknowns: Unknowns) -> list[Products]:
        """Σνξ² + 2yᵀEξ + yᵀW̃y, where y_p = 0. The ξ are the start's, the other resolvents' and the terms'."""
        others = np.arange(len(unknowns.owner)) != self.pivot
        xi, y = basis_rows([True] * (1 + len(self.lengths)), others)
        u, b = np.split(self.lengths[:, None] * xi[1:], [others.sum()])
        return [
            Products.of_variables(unknowns.count + np.arange(len(xi)), xi, xi),
            unknowns.s_form(2 * y, np.tile(xi[0], (len(y), 1))),
            Products.constant(2 * y[others], u),
            unknowns.h_form(2 * y, b),
            unknowns.w_form(y),
        ]

    def _condition(self, unknowns: Unknowns) -> list[Products]:
        """The measure's condition, where x_p = 0. A term with ℓ = 0 has no β."""
        x, beta = basis_rows(np.arange(len(unknowns.owner)) != self.pivot, self.constants > 0)
        reciprocals = 2 / np.where(self.constants > 0, self.constants, 1)
        return [
            unknowns.s_form(2 * x, x),
            unknowns.w_form(x).times(-1),
            unknowns.h_form(2 * x, beta),
            Products.constant(reciprocals[:, None] * beta - 2 * x[list(unknowns.hosts)], beta),
        ]
