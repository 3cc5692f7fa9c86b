"""The dense kernels of the interior-point method, on LAPACK directly to spare SciPy's checks and copies."""

from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import blas, lapack

from workbench.core.checks import Array

_LEAST_LANCZOS_ORDER = 80
_LEAST_SYMV_ORDER = 200
"""Below this a matrix stays in the cache, and the general product is quicker than the symmetric one."""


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
    for ridge, shared in ((1e-15, 0), (1e-14, 0), (1e-13, 0), (1e-13, 1e-15), (1e-12, 1e-14), (1e-10, 1e-12)):
        with suppress(np.linalg.LinAlgError):
            return cholesky(matrix + np.diag(ridge * diagonal + shared * diagonal.max()))
    raise np.linalg.LinAlgError


def inverse(root: Array) -> Array:
    """(RRᵀ)⁻¹ from its Cholesky factor R."""
    half = lapack.dtrtri(root, lower=1)[0]
    return half.T.dot(half)


def semidefinite_part(matrix: Array) -> Array:
    """The nearest positive semidefinite matrix to a symmetric one."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


def longest_step(root: Array, direction: Array, rough: bool) -> float:
    """The largest a, up to 1000, for which RRᵀ + a·direction is positive semidefinite.

    For large orders it is an estimate, to a few per cent if ``rough`` and a few per mille if not.
    """
    if len(root) < _LEAST_LANCZOS_ORDER:
        scaled = blas.dtrsm(1, root, blas.dtrsm(1, root, direction.T, lower=1), side=1, lower=1, trans_a=1)
        lowest = lapack.dsyevx(scaled, compute_v=0, range="I", il=1, iu=1, abstol=1e-5, overwrite_a=1)[0][0]
    else:
        lowest = _lanczos(root, direction, 5e-2 if rough else 4e-3)
    return 1 / max(-lowest, 1e-3)


@lru_cache(8)
def _unstructured(order: int) -> Array:
    """A fixed unit vector with no structure. It is shared, so it must not be changed."""
    vector = np.sin(np.arange(1, order + 1.0) ** 2)
    return vector / blas.dnrm2(vector)


def _lanczos(root: Array, direction: Array, tolerance: float) -> float:
    """The least eigenvalue of R⁻¹·direction·R⁻ᵀ, in O(order²) a step."""
    vector = _unstructured(len(root))
    times = direction.dot if len(root) < _LEAST_SYMV_ORDER else partial(blas.dsymv, 1, direction.T, lower=1)
    previous, diagonal, norms = vector, [], [0.0]
    for step in range(1, 61):
        image = times(blas.dtrsv(root, vector, lower=1, trans=1))
        image = blas.dtrsv(root, image, lower=1, overwrite_x=1)
        diagonal.append(blas.ddot(vector, image))
        image = blas.daxpy(previous, blas.daxpy(vector, image, a=-diagonal[-1]), a=-norms[-1])
        norms.append(blas.dnrm2(image) + 1e-300)
        if step % 3 == 0 and step > 3:
            values, vectors, _ = lapack.dstev(diagonal, norms[1:-1])
            (lowest, second), residual = values[:2].tolist(), norms[-1] * abs(float(vectors[-1, 0]))
            error = min(residual, residual * residual / (second - lowest + 1e-300) * 4)
            if error < tolerance * max(1, -lowest):
                break
        previous, vector = vector, blas.dscal(1 / norms[-1], image)
    return lowest - error
