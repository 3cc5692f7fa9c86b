"""The nearest valid design to matrices that were rounded."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE, has_equal_diagonal, matrix_pair, violation
from workbench.core.design import DIAGONALS, Design
from workbench.core.errors import InfeasibleError, InputError, SolverError, warn
from workbench.core.forward import forward_matrices
from workbench.core.graphs import default_c, laplacian, support, unreached
from workbench.core.pattern import Pattern
from workbench.design.feasibility import require_balance
from workbench.design.sdp import largest_c
from workbench.solvers.threads import single_threaded

MOST_RESOLVENTS = 500
_MOST_STEPS, _MOST_WORK = 20_000, 2 * 10**11
"""The limits on the steps, and on the steps times n³."""
_ACCURACY = 1e-11
"""A step this short leaves each inequality broken by far less than a design's tolerance."""
_PATIENCE = 200
"""After so many steps, the design SDP is asked whether there is an answer at all."""
_ZERO_EIGENVALUE, _ZERO_SINGULAR_VALUE = 1e-14, 1e-11
"""What rounding leaves of a 0: in λ₂ of a given matrix, and relatively in a signless Laplacian."""
_SOLVER_NOISE = 1e-4
"""Diagonal entries that differ by this share of the largest, or less, count as equal ones from a solver."""
_ERRORS_IN_A_ROW = 2
"""Diagonal entries that differ by more than this multiple of the largest row sum were hardly ever equal."""
_STEP = 2 / (3 + math.sqrt(5))
"""1/‖𝒜‖², where 𝒜 maps (W, Z) to (Z − W, W)."""
_REMEDY = 'Restore the entries that were rounded to zero, or give diagonal="free".'


@dataclass(frozen=True)
class Repair:
    """What `repair` returns: a valid design, and how far it is from the matrices given.

    Attributes:
        design: The nearest valid design.
        distance: The Euclidean norm of the changes in all the entries.
        largest_change: The most by which one entry moved.
    """

    design: Design
    distance: float
    largest_change: float


def repair(
    W: ArrayLike,
    Z: ArrayLike,
    H: ArrayLike | None = None,
    K: ArrayLike | None = None,
    *,
    c: float | None = None,
    eps: float | None = None,
    diagonal: str | None = None,
) -> Repair:
    """The nearest valid design to rounded matrices that is zero wherever they are, as a `Repair`.

    A valid design with the diagonal and the `c` asked for comes back unchanged. The limit is 500 resolvents.

    Args:
        W: The rounded W.
        Z: The rounded Z.
        H: The rounded H of any forward terms, whose columns are brought back to the sum 1.
        K: The rounded K, whose rows are too.
        c: The least λ₂(W). By default it is 2(1 − cos(π/n)), or half of what W or Z has if that is less.
        eps: Keeps an equal diagonal of Z within 2 ± `eps`. Without it, that stays in the range of the one
            given.
        diagonal: `"equal"`, or `"free"` for any diagonal. By default it is equal, unless the one given is not
            and the matrices cannot be of the paper's class. A warning tells of that choice where it may be
            wrong.

    Raises:
        InfeasibleError: No such design has these zeros.
        SolverError: The iteration did not settle.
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
    given_H, given_K = forward_matrices(H, K, n)
    H, K = _with_unit_sums(given_H.T, "column", "H").T, _with_unit_sums(given_K, "row", "K")
    if diagonal is None:
        diagonal = "equal" if eps is not None else _default_diagonal(Z, len(K))
    bounds = _diagonal_bounds(Z, eps, checks.choice(diagonal, "diagonal", DIAGONALS))
    with single_threaded():
        fiedler = [np.linalg.eigvalsh(laplacian(-matrix))[:2].sum() for matrix in given]
        if c is None:
            c = min([default_c(n), *(value / 2 for value in fiedler if value > _ZERO_EIGENVALUE)])
        c = checks.number(c, "c", positive=True)
        as_asked = bounds is None or (has_equal_diagonal(Z) and bounds[0] <= Z[0, 0] <= bounds[1])
        if violation(W, Z) or fiedler[0] < c - TOLERANCE or not as_asked:
            W, Z = _nearest(given, _Equations(W, Z, bounds), c)
    design = Design(W, Z, H, K)
    pairs = zip((design.W, design.Z, design.H, design.K), (*given, given_H, given_K), strict=True)
    change = np.concatenate([(new - old).ravel() for new, old in pairs])
    return Repair(design, float(np.linalg.norm(change)), float(np.abs(change).max()))


def _default_diagonal(Z: Array, m: int) -> str:
    """The diagonal that matrices with m forward terms are taken to have had before they were rounded.

    Rounding leaves equal entries equal. Unequal ones are free, or noise on a design of the paper's class.
    """
    low, high = Z.diagonal().min(), Z.diagonal().max()
    if high - low <= max(_SOLVER_NOISE * high, TOLERANCE):
        return "equal"
    spread = f"Z's diagonal runs from {low:.6g} to {high:.6g}"
    if not m and high < 4 and _may_have_equal_diagonal(Z):
        warn(
            f'{spread}, and the repair makes it equal. Give diagonal="free" to keep it unequal, or "equal" '
            "to confirm."
        )
        return "equal"
    if high - low <= _ERRORS_IN_A_ROW * np.abs(Z.sum(axis=1)).max():
        warn(
            f"{spread}, and the repair leaves it unequal, though Z's errors are about as large. Give "
            'diagonal="equal" to make it equal, or "free" to confirm.'
        )
    return "free"


def _may_have_equal_diagonal(Z: Array) -> bool:
    """Whether Z's pattern passes Lemma 1, which no tree of three or more resolvents does."""
    try:
        require_balance(Pattern._from_masks(support(Z), support(Z)))
    except InfeasibleError:
        return False
    return True


def _diagonal_bounds(Z: Array, eps: float | None, diagonal: str) -> tuple[float, float] | None:
    """The range of Z's one diagonal entry, or nothing if the diagonal is free."""
    if diagonal == "free":
        if eps is not None:
            raise InputError("eps bounds an equal diagonal. Leave out eps, or the free diagonal.")
        return None
    if eps is not None:
        eps = checks.number(eps, "eps", below=2)
        return 2 - eps, 2 + eps
    low, high = Z.diagonal().min(), Z.diagonal().max()
    if low <= 0:
        raise InputError(f"Z's diagonal runs from {low:g} to {high:g}, and must be above 0 (12g). Give eps.")
    return low, high


def _with_unit_sums(rows: Array, line: str, name: str) -> Array:
    """The nearest rows that sum to 1 and have the same zeros."""
    sums = rows.sum(axis=1)
    if far := np.flatnonzero(np.abs(1 - sums) >= 0.5).tolist():
        raise InputError(
            f"{line.capitalize()} {far[0]} of {name} (counting from 0) sums to {sums[far[0]]:g}, which is "
            "too far from 1 to be rounding. Correct it."
        )
    shortfalls = np.where(np.abs(1 - sums) > TOLERANCE, 1 - sums, 0)
    return rows + (rows != 0) * (shortfalls / np.count_nonzero(rows, axis=1))[:, None]


class _Equations:
    """The projection onto the pattern, the zero row sums (12b, 12e) and any `bounds` on an equal diagonal.

    With a multiplier λᵢ for each row sum, every free entry (i, j) moves by λᵢ + λⱼ, and λ solves a system in
    the signless Laplacian of the free entries.
    """

    def __init__(self, W: Array, Z: Array, bounds: tuple[float, float] | None) -> None:
        n, self.bounds = len(W), bounds
        diagonal = np.eye(n, dtype=bool)
        self._free = np.array(
            [support(W) | diagonal, support(Z) | (diagonal & (bounds is None))], dtype=float
        )
        self._inverses = [
            np.linalg.pinv(free + np.diag(free.sum(axis=1)), rtol=_ZERO_SINGULAR_VALUE, hermitian=True)
            for free in self._free
        ]
        # The least Z with a unit diagonal. It is orthogonal to those with a zero diagonal.
        self._unit = self._balanced(1, np.eye(n))
        if bounds and np.abs(self._unit.sum(axis=1)).max() > TOLERANCE:
            raise InfeasibleError(
                "G(Z) joins two groups of unequal size and nothing else, so Z cannot have a constant "
                f"diagonal and zero row sums. {_REMEDY}"
            )

    def _balanced(self, k: int, matrix: Array) -> Array:
        shift = self._inverses[k] @ matrix.sum(axis=1)
        return matrix - self._free[k] * (shift[:, None] + shift)

    def project(self, W: Array, Z: Array) -> tuple[Array, Array]:
        W, balanced = self._balanced(0, W * self._free[0]), self._balanced(1, Z * self._free[1])
        if self.bounds is None:
            return W, balanced
        diagonal = np.clip(np.vdot(Z, self._unit) / np.vdot(self._unit, self._unit), *self.bounds)
        return W, balanced + diagonal * self._unit


def _nearest(given: Array, equations: _Equations, c: float) -> tuple[Array, Array]:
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
            return W, Z
        if step == _PATIENCE and equations.bounds:  # With a free diagonal there always is a design.
            _require_feasible(given, equations.bounds[1], c)
        age = 0 if np.vdot(following - ahead, following - multipliers) < 0 else age + 1
        multipliers, ahead = following, following + age / (age + 3) * (following - multipliers)
    raise SolverError(
        f"The repair did not settle: the pattern may have no design with λ₂(W) ≥ {c:.3g}. Try a smaller c, "
        "more digits, or solve_design on the same pattern."
    )


def _require_feasible(given: Array, largest_diagonal: float, c: float) -> None:
    """Ask the design SDP whether there is anything to converge to, unless it is too large to say."""
    with suppress(InputError, SolverError):
        try:
            most = largest_c(Pattern._from_masks(support(given[1]), support(given[0]))) * largest_diagonal / 2
        except InfeasibleError:
            raise InfeasibleError(
                f"No design with an equal diagonal has the pattern of these matrices. {_REMEDY}"
            ) from None
        if most < c - TOLERANCE:
            raise InfeasibleError(
                f"On this pattern, with this diagonal, λ₂(W) is at most {most:.6g}. Give a smaller c than "
                'that, or diagonal="free".'
            )
