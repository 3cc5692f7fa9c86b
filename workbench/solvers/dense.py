"""The dense kernels of the interior-point method, on LAPACK directly to spare SciPy's checks and copies."""

from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import blas, lapack

from workbench.core.checks import Array

_LEAST_LANCZOS_ORDER = 80
"""From this order, estimating the least eigenvalue is quicker than computing it."""
_LEAST_SYMV_ORDER = 200
"""Below this a matrix stays in the cache, and the general product is quicker than the symmetric one."""
_LEAST_HALVED_ORDER = 80
"""From this order a triangular matrix is inverted faster by halves than by LAPACK's own blocks."""
LONGEST_STEP = 1e3
"""What stands for a step that never leaves its cone."""
_TINY = 1e-300
"""Added to a divisor that may be exactly 0."""
_MOST_LANCZOS_STEPS = 60
_ROUGH, _FINE = 5e-2, 4e-3
"""The relative errors that are allowed in the length of a step."""
_RIDGES = ((1e-15, 0), (1e-14, 0), (1e-13, 0), (1e-13, 1e-15), (1e-12, 1e-14), (1e-10, 1e-12))
"""What may be added to a diagonal, in turn: a share of each entry, and a share of the largest."""


def cholesky(matrix: Array) -> Array:
    """The lower triangular R with RRᵀ = matrix. Raises ``LinAlgError`` unless it is positive definite."""
    root, failed = lapack.dpotrf(matrix.T, lower=1)
    if failed:
        raise np.linalg.LinAlgError
    return root


def regularised_cholesky(matrix: Array) -> Array:
    """The factor of a matrix that may be singular to rounding, with the least ridge that allows one.

    Where optima are not unique, a Schur matrix is singular along them, and the ridge freezes those moves.
    """
    with suppress(np.linalg.LinAlgError):
        return cholesky(matrix)
    diagonal = np.abs(matrix.diagonal())
    for ridge, shared in _RIDGES:
        with suppress(np.linalg.LinAlgError):
            return cholesky(matrix + np.diag(ridge * diagonal + shared * diagonal.max()))
    raise np.linalg.LinAlgError


def solved(root: Array, right: Array) -> Array:
    """(RRᵀ)⁻¹·right for one vector, which LAPACK's own routine would treat as a matrix."""
    return blas.dtrsv(root, blas.dtrsv(root, right, lower=1), lower=1, trans=1, overwrite_x=1)


def inverse(root: Array) -> Array:
    """(RRᵀ)⁻¹ from its Cholesky factor R."""
    half = _triangular_inverse(root)
    if len(root) < _LEAST_HALVED_ORDER:
        return half.T.dot(half)
    lower = lapack.dlauum(half, lower=1, overwrite_c=1)[0]
    whole = lower.T + lower
    np.fill_diagonal(whole, lower.diagonal())
    return whole


def _triangular_inverse(root: Array) -> Array:
    """[[A, 0], [B, C]]⁻¹ = [[A⁻¹, 0], [−C⁻¹BA⁻¹, C⁻¹]], which leaves most of the work to matrix products."""
    if len(root) < _LEAST_HALVED_ORDER:
        return lapack.dtrtri(root, lower=1)[0]
    top, bottom = slice(len(root) // 2), slice(len(root) // 2, None)
    first, last = _triangular_inverse(root[top, top]), _triangular_inverse(root[bottom, bottom])
    corner = blas.dtrmm(1, first, root[bottom, top], side=1, lower=1)
    whole = np.zeros(root.shape, order="F")
    whole[top, top], whole[bottom, bottom] = first, last
    whole[bottom, top] = blas.dtrmm(-1, last, corner, lower=1, overwrite_b=1)
    return whole


def product(left: Array, right: Array, single: bool) -> Array:
    """A matrix product, which takes half the time if ``single`` precision will do."""
    if single:
        return left.astype(np.float32).dot(right.astype(np.float32)).astype(float)
    return left.dot(right)


def semidefinite_part(matrix: Array) -> Array:
    """The nearest positive semidefinite matrix to a symmetric one."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def longest_step(root: Array, direction: Array, rough: bool) -> float:
    """The largest a, up to ``LONGEST_STEP``, for which RRᵀ + a·direction is positive semidefinite.

    For large orders it is an estimate, to a few per cent if ``rough`` and a few per mille if not.
    """
    if len(root) < _LEAST_LANCZOS_ORDER:
        scaled = blas.dtrsm(1, root, blas.dtrsm(1, root, direction.T, lower=1), side=1, lower=1, trans_a=1)
        lowest = lapack.dsyevx(scaled, compute_v=0, range="I", il=1, iu=1, abstol=1e-5, overwrite_a=1)[0][0]
    else:
        lowest = _lanczos(root, direction, _ROUGH if rough else _FINE)
    return 1 / max(-lowest, 1 / LONGEST_STEP)


@lru_cache(8)
def unstructured(order: int) -> Array:
    """A fixed unit vector with no structure. It is shared, so it must not be changed."""
    vector = np.sin(np.arange(1, order + 1.0) ** 2)
    return vector / blas.dnrm2(vector)


def _lanczos(root: Array, direction: Array, tolerance: float) -> float:
    """The least eigenvalue of R⁻¹·direction·R⁻ᵀ, less an estimate of its error, in O(order²) a step."""
    vector = unstructured(len(root))
    times = direction.dot if len(root) < _LEAST_SYMV_ORDER else partial(blas.dsymv, 1, direction.T, lower=1)
    previous, diagonal, norms = vector, [], [0.0]
    for step in range(1, _MOST_LANCZOS_STEPS + 1):
        image = times(blas.dtrsv(root, vector, lower=1, trans=1))
        image = blas.dtrsv(root, image, lower=1, overwrite_x=1)
        diagonal.append(blas.ddot(vector, image))
        image = blas.daxpy(previous, blas.daxpy(vector, image, a=-diagonal[-1]), a=-norms[-1])
        norms.append(blas.dnrm2(image) + _TINY)
        if step % 3 == 0 and step > 3:
            values, vectors, _ = lapack.dstev(diagonal, norms[1:-1])
            (lowest, second), residual = values[:2].tolist(), norms[-1] * abs(float(vectors[-1, 0]))
            # The error is at most residual²/(the gap to the next eigenvalue), and that gap is overestimated.
            error = min(residual, 4 * residual * residual / (second - lowest + _TINY))
            if error < tolerance * max(1, -lowest):
                break
        previous, vector = vector, blas.dscal(1 / norms[-1], image)
    return lowest - error
