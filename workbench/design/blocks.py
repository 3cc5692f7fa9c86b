"""A symmetric affine matrix in the form that the low-rank method wants.

Eigenvectors that all its terms share are split off. The vector 1 of a Laplacian is one, whose eigenvalue no
variable moves. With twins merged, so are the differences within a class, and one row stands for them all.
What is left is the core, and each of its terms is factored into rank ones.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from workbench.core.checks import Array
from workbench.core.graphs import complement_basis
from workbench.design.affine import Affine
from workbench.design.tree import UnreadError
from workbench.solvers.program import RankOnes, slack

_SHARED = 1e-10
"""The relative coupling below which an eigenvector is shared. Rounding leaves 1e-16 over a gap."""
_ROUNDING = 1e-12
"""Relative to its term, an eigenvalue or an asymmetry this small is zero."""
_MOST_VECTORS = 8000
"""The Schur matrix is formed from a table over pairs of rank ones. For these many it takes 500 MB."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """The matrix `source` has the eigenvalues `fixed`, and `unit` times those of `moving`.

    The first `core` rows of `moving` are coupled, and each of the rest stands for `copies` equal
    eigenvalues. Column k of the orthogonal matrix `axes` belongs to its row `rows[k]`, or to a fixed
    eigenvalue if that is −1.
    """

    source: Affine
    moving: RankOnes
    unit: float
    fixed: Array
    core: int
    axes: Array
    rows: Array

    @property
    def order(self) -> int:
        return len(self.moving.constant)

    def at(self, x: Array) -> Array:
        """The matrix `moving`."""
        return slack(self.moving, x[: self.moving.weights.shape[0]])

    def eigenvalues(self, x: Array) -> Array:
        """Those of the whole matrix, in increasing order."""
        matrix, core = self.at(x), self.core
        shared = np.repeat(matrix.diagonal()[core:], self.moving.copies[core:].astype(int))
        moving = np.concatenate([np.linalg.eigvalsh(matrix[:core, :core]), shared])
        return np.sort(np.concatenate([self.unit * moving, self.fixed]))

    def centred(self) -> tuple["Blocks", float]:
        """The blocks less a multiple of I that would hide how they vary, and that multiple."""
        moving = self.moving
        mean = moving.constant.trace() / max(1, self.order)
        constant = moving.constant - mean * np.eye(self.order)
        size = max(np.abs(constant).max(initial=0), abs(moving.weights).max() if self.order else 1)
        moving = RankOnes(constant / size, moving.vectors, moving.weights / size, moving.copies)
        shift = mean * self.unit
        return replace(self, moving=moving, unit=size * self.unit, fixed=self.fixed - shift), shift

    def sides(self, X: Array) -> tuple[Array, Array]:
        """For tr(Xᵀf(matrix)X): the R of its part tr(Rᵀf(moving)R), and each fixed eigenvalue's weight."""
        turned = self.axes.T @ X
        squares, shared = (turned**2).sum(axis=1), self.rows >= self.core
        coupled = turned[(self.rows >= 0) & ~shared]
        diagonal = np.bincount(self.rows[shared] - self.core, squares[shared], self.order - self.core)
        coupled = np.linalg.qr(coupled.T).R.T if self.core else np.zeros((0, 0))
        return block_diag(coupled, np.diag(np.sqrt(diagonal))), squares[self.rows < 0]


def is_symmetric(matrix: Affine) -> bool:
    """Whether a matrix is its own transpose, but for rounding."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        return False
    difference = matrix.matrix - matrix.transposed().matrix
    return bool((np.abs(difference.data) <= _ROUNDING * _sizes(matrix.matrix)[difference.indices]).all())


def split(matrix: Affine) -> Blocks:
    """The blocks of a symmetric matrix.

    An eigenvector of one random combination of the terms is shared by them all if it is one of a second. A
    third combination checks the result.
    """
    sizes = _sizes(matrix.matrix)
    draws = np.random.default_rng(0).uniform(1, 2, (3, matrix.width)) / np.where(sizes, sizes, 1)
    axes, shared, groups = _shared_axes(matrix.at(draws[0]), matrix.at(draws[1]))
    terms = matrix.matrix.T.tocsr()

    # Each group's eigenvalue, as an affine function of the variables.
    firsts = np.unique(groups, return_index=True)[1]
    values: Array = np.array([terms @ np.outer(axis, axis).ravel() for axis in axes[:, shared][:, firsts].T])
    values = values.reshape(-1, matrix.width)
    values[np.abs(values) <= _ROUNDING * sizes] = 0
    moves = np.count_nonzero(values[:, 1:], axis=1) > 0

    copies = np.bincount(groups, minlength=len(moves))[moves]
    moving, unit = _moving_part(terms, sizes, axes[:, ~shared], values[moves], copies)
    core = int((~shared).sum())
    rows = np.cumsum(~shared) - 1
    rows[shared] = np.where(moves, core + np.cumsum(moves) - 1, -1)[groups]
    fixed = values[groups[~moves[groups]], 0]
    blocks = Blocks(matrix, moving, unit, fixed, core, axes, rows)

    x = draws[2] / draws[2, 0] if sizes[0] else np.append(1, draws[2, 1:])
    whole = np.linalg.eigvalsh(matrix.at(x))
    if np.abs(blocks.eigenvalues(x) - whole).max() > 10 * _SHARED * np.abs(whole).max():
        raise UnreadError("a matrix whose terms could not be told from rounding")
    return blocks


def _shared_axes(first: Array, second: Array) -> tuple[Array, Array, Array]:
    """The eigenvectors of one matrix, which of them the second shares, and the group of each shared one.

    Those of a group have the same eigenvalue in the first matrix, and the same in the second.
    """
    eigenvalues, axes = np.linalg.eigh(first)
    second = axes.T @ second @ axes
    coupling = np.abs(second - np.diag(second.diagonal())).max(axis=1)
    shared = coupling <= _SHARED * np.abs(second).max()
    pairs = np.array([eigenvalues, second.diagonal()])[:, shared]
    starts = (np.abs(np.diff(pairs, prepend=np.inf)) > _SHARED * np.abs(pairs).max(initial=0)).any(axis=0)
    return axes, shared, np.cumsum(starts) - 1


def _moving_part(
    terms: sparse.csr_array, sizes: Array, basis: Array, eigenvalues: Array, copies: Array
) -> tuple[RankOnes, float]:
    """`Blocks.moving` and its unit: the core on `basis`, then a row for each shared affine eigenvalue."""
    order, core = basis.shape
    vectors, weights = _rank_ones(terms, basis, sizes)
    core_constant = basis.T @ terms[[0]].toarray().reshape(order, order) @ basis
    constant = block_diag(core_constant, np.diag(eigenvalues[:, 0]))
    diagonal = eigenvalues.T.copy()
    diagonal[0] = 0
    weights = sparse.hstack([weights, sparse.csr_array(diagonal)], format="csr")
    unit = max(np.abs(weights.data).max(initial=0), np.abs(constant).max(initial=0)) or 1.0
    moving = RankOnes(
        (constant + constant.T) / (2 * unit),
        block_diag(vectors, np.eye(len(eigenvalues))),
        weights / unit,
        np.concatenate([np.ones(core), copies]),
    )
    return moving, unit


def split_on_complement(matrix: Affine) -> Blocks | None:
    """The blocks of `on_complement(matrix)`, if the matrix is a Laplacian with one fixed eigenvalue."""
    n = matrix.shape[0]
    if not is_symmetric(matrix) or matrix.summed(matrix.places // n, (n,)).matrix.nnz:
        return None
    blocks = split(matrix)
    if blocks.fixed.tolist() != [0]:
        return None
    moving = blocks.rows >= 0
    axes = complement_basis(np.ones(n)).T @ blocks.axes[:, moving]
    return replace(blocks, fixed=np.zeros(0), axes=axes, rows=blocks.rows[moving])


def extended(inequality: RankOnes, sign: float, vectors: Array, shares: Affine) -> RankOnes:
    """sign · inequality + Σ shares[p] v_p v_pᵀ, where the shares have no constant."""
    old = sparse.csr_array(inequality.weights * sign)
    width = max(old.shape[0], shares.width)
    old.resize(width, old.shape[1])
    weights = sparse.hstack([old, shares.widened(width).T], format="csr")
    _require_few(weights.shape[1])
    return RankOnes(
        sign * inequality.constant, np.hstack([inequality.vectors, vectors]), weights, inequality.copies
    )


def with_slack_near_one(inequality: RankOnes, core: int) -> RankOnes:
    """The same inequality, shrunk along each direction in which its semidefinite constant is large.

    That is a congruence. It mixes only the first `core` rows, as the constant is diagonal beyond them.
    """
    constant = inequality.constant
    values, axes = np.linalg.eigh(constant[:core, :core])
    values = np.append(values, constant.diagonal()[core:])
    axes = block_diag(axes, np.eye(len(constant) - core))
    stretches = 1 + np.abs(values)
    vectors = (axes / np.sqrt(stretches)).T @ inequality.vectors
    return RankOnes(np.diag(values / stretches), vectors, inequality.weights, inequality.copies)


def without_null_space(inequality: RankOnes) -> RankOnes:
    """An inequality with entries near 1, less the directions in which it is always 0 and has no interior."""
    draws = np.random.default_rng(0).uniform(1, 2, (2, inequality.weights.shape[0]))
    samples = np.hstack([inequality.constant, *map(inequality.combine, draws)])
    kept, copies = [], []
    for count in np.unique(inequality.copies):
        rows = inequality.copies == count
        axes, sizes, _ = np.linalg.svd(samples[rows], full_matrices=False)
        kept.append(np.eye(len(rows))[:, rows] @ axes[:, sizes > _SHARED])
        copies += [count] * kept[-1].shape[1]
    if len(copies) == len(samples):
        return inequality
    basis = np.hstack(kept)
    constant = basis.T @ inequality.constant @ basis
    return RankOnes(constant, basis.T @ inequality.vectors, inequality.weights, np.array(copies))


def _sizes(matrix: sparse.csr_array) -> Array:
    """The largest magnitude in each column."""
    sizes = np.zeros(matrix.shape[1])
    np.maximum.at(sizes, matrix.indices, np.abs(matrix.data))
    return sizes


def _require_few(vectors: int) -> None:
    if vectors > _MOST_VECTORS:
        raise UnreadError("a matrix whose terms do not have low rank")


def _rank_ones(terms: sparse.csr_array, basis: Array, sizes: Array) -> tuple[Array, Any]:
    """Unit vectors and weights that give each variable's term on `basis`. Parallel vectors are merged."""
    order, core = basis.shape
    variables = np.flatnonzero(sizes[1:]) + 1 if core else np.zeros(0, dtype=int)
    found, values, owners = [], [], []
    for variable in variables:
        span = slice(terms.indptr[variable], terms.indptr[variable + 1])
        term = np.zeros((order, order))
        term.ravel()[terms.indices[span]] = terms.data[span]
        support = np.flatnonzero(term.any(axis=0))
        term, part = term[support][:, support], basis[support]
        if len(support) > 2 * core:
            shares, vectors = _factored(part.T @ term @ part)
        else:
            shares, vectors = _factored(term)
            vectors = vectors @ part
        squares = (vectors**2).sum(axis=1)
        kept = np.abs(shares) * squares > _ROUNDING * sizes[variable]
        found.append(vectors[kept] / np.sqrt(squares[kept, None]))
        values += (shares * squares)[kept].tolist()
        owners += [variable] * len(found[-1])
        _require_few(len(owners) // 2)
    if not owners:
        return np.zeros((core, 0)), sparse.csr_array((len(sizes), 0))
    every = np.vstack(found)
    # Parallel unit vectors have products of the same size with two random ones.
    keys = np.abs(every @ np.random.default_rng(0).normal(size=(core, 2)))
    _, firsts, where = np.unique(np.round(keys / _ROUNDING), axis=0, return_index=True, return_inverse=True)
    _require_few(len(firsts))
    return every[firsts].T, sparse.csr_array((values, (owners, where.ravel())), (len(sizes), len(firsts)))


def _factored(term: Array) -> tuple[Array, Array]:
    """Shares g and rows v with term = Σ g v vᵀ. An edge's term has rank one, which is quick to see."""
    pivot = np.abs(term.diagonal()).argmax()
    top, row = term[pivot, pivot], term[pivot]
    if top and np.abs(term - np.outer(row, row / top)).max() <= _ROUNDING / 100 * abs(top):
        return np.array([top]), row[None] / top
    values, vectors = np.linalg.eigh(term)
    return values, vectors.T
