"""The conditions (12) that make two matrices W and Z a design, with any positive diagonal of Z."""

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.graphs import laplacian, support, unreached

TOLERANCE = 1e-9
"""How far a design may be from each of its conditions."""

_SINGULAR = 1e-12
"""A λ₂(W) below this share of W's entries cannot be told from the zero eigenvalue's rounding."""


def matrix_pair(W: ArrayLike, Z: ArrayLike) -> tuple[Array, Array]:
    """Symmetric copies of two matrices of one size, which need not satisfy (12)."""
    W = checks.symmetric_matrix(W, "W", tolerance=TOLERANCE)
    Z = checks.symmetric_matrix(Z, "Z", tolerance=TOLERANCE)
    if W.shape != Z.shape:
        raise InputError(f"W and Z must have the same shape, not {W.shape} and {Z.shape}.")
    checks.resolvent_count(len(W))
    return W, Z


def has_equal_diagonal(Z: Array) -> bool:
    """Whether Z's diagonal is constant (12f), to a design's tolerance."""
    return bool(np.ptp(Z.diagonal()) <= TOLERANCE)


def violation(W: Array, Z: Array) -> str:
    """The first condition on a design that two symmetric matrices break, in words; empty if there is none."""
    for name, matrix, equation in (("W", W, "12b"), ("Z", Z, "12e")):
        sums = matrix.sum(axis=1)
        row = int(np.argmax(np.abs(sums)))
        if abs(sums[row]) > TOLERANCE:
            return f"row {row} of {name} (counting from 0) sums to {sums[row]:.3g}, not to 0 ({equation})"
    if Z.diagonal().min() <= 0:
        row = int(np.argmin(Z.diagonal()))
        return f"Z's diagonal is {Z[row, row]:.6g} in row {row} (counting from 0), not above 0 (12g)"
    if apart := unreached(support(W)):
        return f"G(W) does not connect {checks.listed(apart)} to resolvent 0 (12c)"
    exact = laplacian(-W)
    if not exceeds_on_complement(exact, _SINGULAR * np.abs(W).max()):
        lowest = np.linalg.eigvalsh(exact)[:2].sum()
        return f"W has λ₁ + λ₂ = {lowest:.3g}, and must be positive definite on the complement of 1 (12c)"
    if not _above(Z - W, -TOLERANCE):
        return f"Z − W has the negative eigenvalue {np.linalg.eigvalsh(Z - W)[0]:.3g} (12d)"
    return ""


def exceeds_on_complement(matrix: Array, bound: float) -> bool:
    """Whether every eigenvalue of a Laplacian on 1⊥ exceeds `bound`."""
    lift = np.abs(matrix).max() + abs(bound)  # What the eigenvalue on the vector 1 is raised to.
    return _above(matrix + lift / len(matrix), bound)


def _above(matrix: Array, bound: float) -> bool:
    """Whether every eigenvalue exceeds `bound`, by a Cholesky factorisation. Overwrites the diagonal."""
    np.fill_diagonal(matrix, matrix.diagonal() - bound)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
