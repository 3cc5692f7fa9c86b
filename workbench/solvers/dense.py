"""The dense kernels of the interior-point method, on LAPACK directly to spare SciPy's checks and copies."""

import numpy as np
from scipy.linalg import lapack

from workbench.core.checks import Array


def cholesky(matrix: Array) -> Array:
    """The lower triangular R with RRᵀ = matrix. Raises ``LinAlgError`` unless it is positive definite."""
    root, failed = lapack.dpotrf(matrix.T, lower=1)
    if failed:
        raise np.linalg.LinAlgError
    return root


def inverse(root: Array) -> Array:
    """(RRᵀ)⁻¹ from its Cholesky factor R."""
    half = lapack.dtrtri(root, lower=1)[0]
    return half.T @ half


def longest_step(root: Array, direction: Array) -> float:
    """The largest a, up to 1000, for which RRᵀ + a·direction is positive semidefinite."""
    scaled = lapack.dsygst(direction.T, root, lower=1)[0]
    lowest = lapack.dsyevr(scaled, compute_v=0, range="I", il=1, iu=1, lower=1, overwrite_a=1)[0][0]
    return 1 / max(-lowest, 1e-3)
