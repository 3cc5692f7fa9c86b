"""Graphs as Boolean adjacency matrices, and their Laplacians."""

import math

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError


def default_c(n: int) -> float:
    """The paper's default for c in (12c): the Fiedler value of a path, 2(1 − cos(π/n))."""
    return 4 * math.sin(math.pi / (2 * n)) ** 2


def support(matrix: Array) -> Array:
    """The adjacency matrix of G(matrix): true where an off-diagonal entry is not exactly zero."""
    mask = matrix != 0
    np.fill_diagonal(mask, False)
    return mask


def edges_of(mask: Array) -> Array:
    """The edges (i, j), i < j, as the rows of an integer array, in lexicographic order."""
    return np.argwhere(np.triu(mask, 1))


def laplacian(weights: Array) -> Array:
    """The Laplacian of a symmetric matrix of edge weights, whose diagonal is ignored."""
    matrix = 0.0 - weights
    np.fill_diagonal(matrix, 0)
    np.fill_diagonal(matrix, -matrix.sum(axis=1))
    return matrix


def incidence(n: int, edges: Array) -> Array:
    """The n × m oriented incidence matrix, with column e_j − e_i for the edge (i, j)."""
    matrix = np.zeros((n, len(edges)))
    matrix[edges[:, 0], np.arange(len(edges))] = -1
    matrix[edges[:, 1], np.arange(len(edges))] = 1
    return matrix


def unreached(mask: Array) -> list[int]:
    """The nodes with no path to node 0. The graph is connected when there are none."""
    seen = frontier = np.arange(len(mask)) == 0
    while frontier.any():
        frontier = mask[frontier].any(axis=0) & ~seen
        seen = seen | frontier
    return np.flatnonzero(~seen).tolist()


def complement_basis(vector: Array) -> Array:
    """An orthonormal basis, as columns, of the complement of a vector with no negative entry."""
    mirror = vector / np.linalg.norm(vector)
    mirror[0] += 1
    return (np.eye(len(vector)) - np.outer(mirror, mirror / mirror[0]))[:, 1:]


def block_sizes(n: int, blocks: int) -> list[int]:
    """n resolvents in blocks that are as equal as possible, the larger first."""
    if blocks > n:
        raise InputError(f"{n} resolvents cannot fill {blocks} blocks. Lower blocks or raise n.")
    return [n // blocks + (block < n % blocks) for block in range(blocks)]


def halves(n: int) -> list[int]:
    """The sizes of two equal blocks, as an equal diagonal needs, and of a third for an odd resolvent out."""
    half, odd = divmod(n, 2)
    return [half, half, 1] if odd else [half, half]
