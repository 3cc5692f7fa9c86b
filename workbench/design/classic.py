"""The designs that the paper takes from the literature, and its two block generalisations."""

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.graphs import laplacian


def fully_connected(n: int) -> Design:
    """W = Z with the weight 2/(n − 1) on every edge (§3.2)."""
    Z = _complete(checks.resolvent_count(n))
    return Design(Z, Z)


def douglas_rachford() -> Design:
    """Design (20). With step γ it is iteration (5) with relaxation 2γ."""
    return fully_connected(2)


def extended_ryu(n: int) -> Design:
    """Tam's extension of Ryu's splitting: Z is fully connected, and W a star on the last resolvent."""
    n = checks.resolvent_count(n)
    star = np.zeros((n, n))
    star[-1] = star[:, -1] = 2 / (n - 1)
    return Design(laplacian(star), _complete(n))


def ryu() -> Design:
    """Ryu's three-operator splitting, iteration (6)."""
    return extended_ryu(3)


def malitsky_tam(n: int) -> Design:
    """Iteration (7): G(W) is a path and G(Z) the cycle that closes it, with unit weights."""
    return block_malitsky_tam(n, n)


def block_malitsky_tam(n: int, d: int) -> Design:
    """Malitsky–Tam over d equal blocks (§4.2). For d = 2 the cycle's two edges coincide and add."""
    size = _block_size(n, d)
    path = np.eye(d, k=1) + np.eye(d, k=-1)
    cycle = path + np.eye(d, k=d - 1) + np.eye(d, k=1 - d)
    return Design(_between_blocks(path, size), _between_blocks(cycle, size))


def block_douglas_rachford(n: int) -> Design:
    """Design (21): Douglas–Rachford over two equal blocks."""
    Z = _between_blocks(2 - 2 * np.eye(2), _block_size(n, 2))
    return Design(Z, Z)


def _complete(n: int) -> Array:
    return np.where(np.eye(n, dtype=bool), 2.0, -2 / (n - 1))


def _block_size(n: int, d: int) -> int:
    size, left = divmod(checks.resolvent_count(n), checks.integer(d, "d, the number of blocks,", least=2))
    if left:
        raise InputError(
            f"{n} resolvents do not split into {d} equal blocks. Choose a multiple of {d} for n."
        )
    return size


def _between_blocks(weights: Array, size: int) -> Array:
    """The Laplacian in which each weight between two blocks is shared equally among their resolvents."""
    matrix = 0.0 - np.kron(weights, np.full((size, size), 1 / size))
    np.fill_diagonal(matrix, np.repeat(weights.sum(axis=1), size))
    return matrix
