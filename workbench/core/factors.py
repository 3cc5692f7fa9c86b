"""The three factorisations W = MᵀM of §3.1."""

from collections.abc import Callable

import numpy as np

from workbench.core.checks import Array, first
from workbench.core.errors import InputError
from workbench.core.graphs import edges_of, incidence, laplacian, support

_MOST_SPARSE_ENTRIES = 200_000
"""With more entries than this, a sparse factorisation takes longer than its order saves."""
_MOST_INCIDENCE_ENTRIES = 2**28
"""These many take 2 GB."""


def _cholesky(W: Array) -> Array:
    """The (n − 1) × n Cholesky factor, with the resolvents eliminated in a fill-reducing order."""
    from scipy.linalg import cholesky, solve_triangular

    order = _fill_reducing_order(support(W))
    kept, last = order[:-1], order[-1]
    M = np.empty((len(kept), len(W)))
    M[:, kept] = upper = cholesky(W[np.ix_(kept, kept)])
    # Solving, where negating the row sums would do, keeps the structural zeros exact.
    M[:, last] = solve_triangular(upper, W[kept, last], trans="T")
    return M


def _fill_reducing_order(mask: Array) -> Array:
    """SuperLU's minimum-degree order. A graph too dense for that to pay is sorted by degree."""
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    if mask.sum() > _MOST_SPARSE_ENTRIES:
        return np.argsort(mask.sum(axis=1), kind="stable")
    dominant = csc_array(laplacian(mask) + np.eye(len(mask)))
    return np.argsort(splu(dominant, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True}).perm_c)


def _eigen(W: Array) -> Array:
    """The (n − 1) × n factor with orthogonal rows."""
    values, vectors = np.linalg.eigh(W)
    return (vectors[:, 1:] * np.sqrt(values[1:])).T


def _incidence(W: Array) -> Array:
    """One row an edge of G(W), by (17). W must be a Stieltjes matrix."""
    positive = np.triu(W, 1) > 0
    if positive.any():
        i, j = first(positive)
        raise InputError(
            f"The incidence factor needs W's off-diagonal entries to be at most 0, and W[{i}, {j}] is "
            f"{W[i, j]:.3g}. Use the 'cholesky' factor, or solve_design(..., stieltjes=True)."
        )
    edges = edges_of(support(W))
    if len(edges) * len(W) > _MOST_INCIDENCE_ENTRIES:
        raise InputError(
            f"The incidence factor would be {len(edges)} × {len(W)}, above the limit of "
            f"{_MOST_INCIDENCE_ENTRIES} entries. Use the 'cholesky' factor."
        )
    return (incidence(len(W), edges) * np.sqrt(-W[edges[:, 0], edges[:, 1]])).T


FACTORS: dict[str, Callable[[Array], Array]] = {
    "cholesky": _cholesky,
    "eigen": _eigen,
    "incidence": _incidence,
}
