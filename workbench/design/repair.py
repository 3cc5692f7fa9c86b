"""The nearest valid design to matrices that were rounded."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import TOLERANCE, Design, matrix_pair, violation
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c, laplacian, support, unreached
from workbench.core.pattern import Pattern
from workbench.design.sdp import largest_c
from workbench.solvers.threads import single_threaded

MOST_RESOLVENTS = 500
_MOST_STEPS = 20_000
_MOST_WORK = 2 * 10**11  # Steps times n³.
_ACCURACY = 1e-11
_PATIENCE = 200
_STEP = 2 / (3 + math.sqrt(5))
"""1/‖𝒜‖², where 𝒜 maps (W, Z) to (Z − W, W)."""


@dataclass(frozen=True)
class Repair:
    """A valid ``design``, and how far it is from the matrices given.

    ``distance`` is √(‖ΔW‖² + ‖ΔZ‖²) in the Frobenius norm. No entry moved by more than ``largest_change``.
    """

    design: Design
    distance: float
    largest_change: float


def repair(W: ArrayLike, Z: ArrayLike, *, c: float | None = None, eps: float | None = None) -> Repair:
    """The design nearest to (W, Z) that satisfies (12) and is zero wherever they are.

    Z's diagonal stays within the range of the one given, or within 2 ± ``eps``. λ₂(W) is at least ``c``: by
    default the paper's value or half of what W or Z has, whichever is least. A valid design comes back
    unchanged.
    """
    given = np.array(matrix_pair(W, Z))
    W, Z = given
    n = len(W)
    limits.require_within(n, MOST_RESOLVENTS, "resolvents to repair", "Save the design with all its digits")
    for name, matrix in zip("WZ", given, strict=True):
        if apart := unreached(support(matrix)):
            raise InfeasibleError(
                f"G({name}) does not connect {checks.listed(apart)} to resolvent 0, so no design has this "
                "pattern. Restore the entries that were rounded to zero."
            )
    if eps is None:
        low, high = Z.diagonal().min(), Z.diagonal().max()
        if not 0 < low <= high < 4:
            raise InputError(
                f"Z's diagonal runs from {low:g} to {high:g}, not between 0 and 4 (12g). Give eps."
            )
    else:
        eps = checks.number(eps, "eps", below=2)
        low, high = 2 - eps, 2 + eps
    with single_threaded():
        fiedler = [np.linalg.eigvalsh(laplacian(-matrix))[:2].sum() for matrix in given]
        if c is None:
            c = min([default_c(n), *(value / 2 for value in fiedler if value > 1e-14)])
        c = checks.number(c, "c", positive=True)
        valid = not violation(W, Z) and fiedler[0] >= c - TOLERANCE and low <= Z[0, 0] <= high
        design = Design(W, Z) if valid else _nearest(given, _Equations(W, Z, low, high), c)
    change = np.array([design.W, design.Z]) - given
    return Repair(design, float(np.linalg.norm(change)), float(np.abs(change).max()))


class _Equations:
    """The projection onto the pattern, the zero row sums (12b, 12e) and Z's constant diagonal (12f, 12g).

    With a multiplier λᵢ for each row sum, every free entry (i, j) moves by λᵢ + λⱼ, and λ solves a system in
    the signless Laplacian of the free entries.
    """

    def __init__(self, W: Array, Z: Array, low: float, high: float) -> None:
        n = len(W)
        self.diagonal = low, high
        self._free = np.array([support(W) | np.eye(n, dtype=bool), support(Z)], dtype=float)
        self._inverses = [
            np.linalg.pinv(free + np.diag(free.sum(axis=1)), rtol=1e-11, hermitian=True)
            for free in self._free
        ]
        # The least Z with a unit diagonal. It is orthogonal to those with a zero diagonal.
        self._unit = self._balanced(1, np.eye(n))
        if np.abs(self._unit.sum(axis=1)).max() > TOLERANCE:
            raise InfeasibleError(
                "G(Z) joins two groups of unequal size and nothing else, so Z cannot have a constant "
                "diagonal and zero row sums. Restore the entries that were rounded to zero."
            )

    def _balanced(self, k: int, matrix: Array) -> Array:
        shift = self._inverses[k] @ matrix.sum(axis=1)
        return matrix - self._free[k] * (shift[:, None] + shift)

    def project(self, W: Array, Z: Array) -> tuple[Array, Array]:
        diagonal = np.clip(np.vdot(Z, self._unit) / np.vdot(self._unit, self._unit), *self.diagonal)
        return self._balanced(0, W * self._free[0]), self._balanced(
            1, Z * self._free[1]
        ) + diagonal * self._unit


def _nearest(given: Array, equations: _Equations, c: float) -> Design:
    """Accelerated projected ascent, with restarts, on the dual of the least-squares problem.

    For multipliers S ⪰ 0 of Z − W ⪰ 0 and T ⪰ 0 of W ⪰ c(I − 11ᵀ/n), the Lagrangian is least at the
    projection of (W − S + T, Z + S) onto the equations. A step costs two eigendecompositions and, unlike
    a conic solver's, the answer's accuracy is far below any rounding.
    """
    n = given.shape[1]
    floor = c * (np.eye(n) - 1 / n)
    multipliers = ahead = np.zeros_like(given)
    age = 0
    for step in range(min(_MOST_STEPS, _MOST_WORK // n**3)):
        S, T = ahead
        W, Z = equations.project(given[0] - S + T, given[1] + S)
        values, vectors = np.linalg.eigh(ahead - _STEP * np.array([Z - W, W - floor]))
        following = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
        if np.linalg.norm(following - ahead) < _ACCURACY:
            return Design(W, Z)
        if step == _PATIENCE:
            _require_feasible(given, max(abs(end - 2) for end in equations.diagonal), c)
        age = 0 if np.vdot(following - ahead, following - multipliers) < 0 else age + 1
        multipliers, ahead = following, following + age / (age + 3) * (following - multipliers)
    raise SolverError(
        f"The repair did not settle: the pattern may have no design with λ₂(W) ≥ {c:.3g}. Try a smaller c, "
        "more digits, or solve_design on the same pattern."
    )


def _require_feasible(given: Array, eps: float, c: float) -> None:
    """Ask the design SDP whether there is anything to converge to, unless it is too large to say."""
    with suppress(InputError, SolverError):
        try:
            most = largest_c(Pattern._from_masks(support(given[1]), support(given[0])), eps=eps)
        except InfeasibleError:
            raise InfeasibleError(
                "No design has the pattern of these matrices. Restore the entries that were rounded to zero."
            ) from None
        if most < c:
            raise InfeasibleError(f"On this pattern λ₂(W) is at most {most:.6g}. Give a smaller c than that.")
