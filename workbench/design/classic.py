"""Designs from the literature, and the paper's two block generalisations."""

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError
from workbench.core.graphs import edges_of, laplacian, unreached
from workbench.core.pattern import Pattern


def fully_connected(n: int) -> Design:
    """The design in which all n resolvents communicate: W = Z, with the weight 2/(n − 1) on every edge."""
    Z = _complete(checks.resolvent_count(n))
    return Design(Z, Z)


def douglas_rachford() -> Design:
    """Douglas–Rachford splitting of two operators. The step γ gives the relaxation 2γ."""
    return fully_connected(2)


def extended_ryu(n: int) -> Design:
    """Tam's extension of Ryu's splitting: Z is fully connected, and W a star on the last of n resolvents."""
    n = checks.resolvent_count(n)
    star = np.zeros((n, n))
    star[-1] = star[:, -1] = 2 / (n - 1)
    return Design(laplacian(star), _complete(n))


def ryu() -> Design:
    """Ryu's splitting of three operators, which is `extended_ryu(3)`."""
    return extended_ryu(3)


def malitsky_tam(n: int) -> Design:
    """Malitsky and Tam's splitting of n operators: W is a path, and Z the ring that closes it."""
    return block_malitsky_tam(n, n)


def block_malitsky_tam(n: int, d: int) -> Design:
    """Malitsky–Tam over d equal blocks, within each of which the resolvents run in parallel (§4.2).

    n must be a multiple of d. For d = 2 the ring's two edges coincide, and their weights add.
    """
    size = _block_size(n, d)
    path = np.eye(d, k=1) + np.eye(d, k=-1)
    cycle = path + np.eye(d, k=d - 1) + np.eye(d, k=1 - d)
    return Design(_between_blocks(path, size), _between_blocks(cycle, size))


def block_douglas_rachford(n: int) -> Design:
    """Douglas–Rachford over two equal blocks, within each of which the resolvents run in parallel.

    n must be even. This is the paper's design (21).
    """
    Z = _between_blocks(2 - 2 * np.eye(2), _block_size(n, 2))
    return Design(Z, Z)


def parallel_douglas_rachford(n: int, centre: int | None = None) -> Design:
    """Douglas–Rachford on a star (Campoy 2022): W = Z, with equal weights round `centre`.

    The centre is by default the last of the n resolvents. Every other one has the step 2α(n − 1)/n, and the
    relaxation is 2γ. At γ = ½ it is consensus ADMM.

    A centre that is neither first nor last waits for the resolvents before it, and feeds those after it. That
    is graph Douglas–Rachford on the star, and its rate can be far worse.
    """
    n = checks.resolvent_count(n)
    centre = n - 1 if centre is None else checks.integer(centre, "centre")
    if centre >= n:
        raise InputError(
            f"centre is {centre}, and the resolvents count from 0 to {n - 1}. Choose one of them."
        )
    return graph_douglas_rachford(Pattern(n, [(i, centre) for i in range(n) if i != centre]))


def graph_douglas_rachford(pattern: Pattern) -> Design:
    """Equal weights on any connected pattern: on its Z edges, and in W on those of them that W may use.

    This is the method of Bredies, Chenchene and Naldi (2024), scaled to trace Z = 2n.

    Raises:
        InfeasibleError: The edges that both Z and W may use do not connect the resolvents.
    """
    shared = checks.instance(pattern, "pattern", Pattern).z_mask & pattern.w_mask
    if apart := unreached(shared):
        cut_off, first = (checks.listed(group, names=pattern.names) for group in (apart, [0]))
        raise InfeasibleError(
            f"The edges that both Z and W may use do not connect {cut_off} to {first}. Allow more edges."
        )
    weight = 2 * pattern.n / pattern.z_mask.sum()
    return Design(laplacian(weight * shared), laplacian(weight * pattern.z_mask))


def davis_yin() -> Design:
    """Douglas–Rachford with one forward term, which reads the first resolvent and feeds the second.

    With step γ it is Davis and Yin's three-operator splitting with step size α and relaxation 2γ.
    """
    return _with_terms_on(douglas_rachford(), [(0, 1)])


def generalized_forward_backward(weights: ArrayLike) -> Design:
    """The method of Raguet, Fadili and Peyré (2013), for one forward term and an operator for each weight.

    The design has one resolvent more than there are `weights`. Resolvent 0 is the added one, which averages:
    give it the zero operator, or any other to have one term more. It is the centre of a star with the
    weights, which must be positive and count only in their proportions. The forward step is 2α/n, and the
    relaxation 2γ.
    """
    shares = checks.real_array(weights, "weights")
    if shares.ndim != 1 or not len(shares) or (shares <= 0).any():
        raise InputError("weights must list a number above 0 for each operator, such as [0.5, 0.5].")
    n = checks.resolvent_count(len(shares) + 1)
    shares = np.append(0, shares / shares.sum())
    star = np.zeros((n, n))
    star[0] = star[:, 0] = n * shares
    return Design(laplacian(star), laplacian(star), shares[:, None], np.eye(1, n))


def ring_forward_backward(n: int) -> Design:
    """Malitsky–Tam with n − 1 forward terms, of which term j reads resolvent j and feeds j + 1.

    This is the method of Aragón-Artacho, Malitsky, Tam and Torregrosa-Belén (2023).
    """
    ring = malitsky_tam(n)
    return _with_terms_on(ring, [(j, j + 1) for j in range(ring.n - 1)])


def graph_forward_backward(pattern: Pattern) -> Design:
    """Graph Douglas–Rachford with n − 1 forward terms, after Aragón-Artacho, Campoy and López-Pastor (2024).

    Term i − 1 feeds resolvent i, and reads the latest of its earlier Z neighbours. If some resolvent has no
    earlier neighbour, the shortest other edges complete a spanning tree. Each term then reads the earlier end
    of its edge and feeds the later one, and the terms are in the order of those that they feed.

    Raises:
        InfeasibleError: The edges that both Z and W may use do not connect the resolvents.
    """
    import networkx as nx

    design = graph_douglas_rachford(pattern)
    edges = [(earlier, later) for earlier, later in edges_of(pattern.z_mask).tolist()]
    edges.sort(key=lambda edge: edge[1] - edge[0])
    latest_neighbour: dict[int, int] = {}
    for earlier, later in edges:
        latest_neighbour.setdefault(later, earlier)
    tree = [(earlier, later) for later, earlier in latest_neighbour.items()]
    joined = nx.utils.UnionFind()
    for edge in tree:
        joined.union(*edge)
    for earlier, later in edges:
        if joined[earlier] != joined[later]:
            joined.union(earlier, later)
            tree.append((earlier, later))
    return _with_terms_on(design, sorted(tree, key=lambda edge: edge[::-1]))


def _with_terms_on(design: Design, edges: list[tuple[int, int]]) -> Design:
    """A design with a forward term for each edge (read, fed)."""
    read, fed = np.array(edges).T
    identity = np.eye(design.n)
    return Design(design.W, design.Z, identity[:, fed], identity[read])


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
