"""Where the nodes of a design's graphs stand, so that its groups can be seen.

The first of these that fits is taken. Nothing is random, so a design always looks the same.

    a tree with a branching     spread out from its centre
    blocks of twins             round a circle, an arc for each block
    a path or a cycle           round a circle, in its own order
    a network with clusters     by distances in the graph, with the links between clusters made long
    any other dense graph       round a circle, with an arc for each group that its weights mark out
    any other sparse graph      by distances in the graph, which draws a grid as a grid
"""

from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.graphs import edges_of, support
from workbench.core.twins import graph_twins, numbered

_DENSE = 0.45
"""With this share of all possible edges, nearly all distances are 1 or 2, and say nothing of a shape."""
_INSIDE, _MODULARITY = 0.7, 0.2
"""Clusters hold this share of the edges' weight, which is this much more than chance would give them."""
_COHESION = 1.25
"""Their members are at most this many times as far apart as in a random graph with their degree. The patches
into which a mesh can always be cut are far looser."""
_BRIDGE = 2.5
"""The greatest length of a link between clusters, where any other has length 1. Small ones need less."""
_MOST_ROUNDS, _PAIR_BUDGET, _SETTLED = 300, 5e7, 1e-4
"""Stress is lowered for so many rounds, or visits to a pair, or until nodes move less than this."""
_IN_BLOCKS, _ACROSS = 0.6, 0.7
"""A design has blocks if this share of its resolvents is in one, or Z has this share of the edges between two
sides."""
_GRID_LIKE = 0.8
"""How well edges keep to two square directions, from 0 to 1, in a graph that is turned as a grid."""
_LANDMARKS = 50
"""The nodes whose distances give the first guess."""
_SPACED_NODES, _SPACING = 150, 0.55
"""Up to so many nodes are kept apart, by this share of the distance that they would have on a square grid."""


class Layout(NamedTuple):
    """``positions`` lie in the unit disc. If ``radial``, the outer ones are on its edge.

    ``groups`` numbers each node's block or cluster from 0, where there are any.
    """

    positions: Array
    radial: bool
    groups: Array | None = None

    @property
    def on_circle(self) -> Array:
        """Which nodes stand on the edge of a radial layout."""
        return self.radial & np.isclose(np.linalg.norm(self.positions, axis=1), 1)


def layout_of(design: Design) -> Layout:
    """One layout for both G(Z) and G(W)."""
    z_mask, w_mask = support(design.Z), support(design.W)
    mask, n = z_mask | w_mask, design.n
    if mask.sum() == 2 * (n - 1) and mask.sum(axis=1).max() > 2:
        return Layout(_tree(mask), radial=True)
    if (blocks := _blocks(z_mask, w_mask)) is not None:
        return _arcs(blocks, w_mask)
    if mask.sum(axis=1).max() <= 2:
        return _arcs(np.arange(n), w_mask)
    if (clusters := _clusters(mask.astype(float))) is not None:
        bridge = min(_BRIDGE, 0.85 * np.bincount(clusters).mean() ** 0.5)
        lengths = mask * np.where(clusters[:, None] == clusters, 1, bridge)
        return Layout(_by_distance(lengths), radial=False, groups=clusters)
    if mask.sum() < _DENSE * n * (n - 1):
        return Layout(_by_distance(mask.astype(float)), radial=False)
    if (clusters := _clusters(mask * (np.abs(design.Z) + np.abs(design.W)))) is not None:
        return _arcs(clusters, w_mask)
    return Layout(_on_circle(np.arange(n) / n), radial=True)


def _on_circle(turns: Array) -> Array:
    """Clockwise from the top."""
    return np.column_stack([np.sin(2 * np.pi * turns), np.cos(2 * np.pi * turns)])


def _tree(mask: Array) -> Array:
    """The leaves evenly round the centre, and each parent between its children."""
    import networkx as nx

    graph, turns = nx.from_numpy_array(mask), np.zeros(len(mask))
    root = nx.center(graph, usebounds=True)[0]
    tree = nx.dfs_tree(graph, root)
    leaves = [node for node in tree if not tree[node]]
    turns[leaves] = np.arange(len(leaves)) / len(leaves)
    for node in reversed(list(tree)):  # Each parent after its children.
        if children := list(tree[node]):
            turns[node] = (turns[children].min() + turns[children].max()) / 2
    depths = nx.shortest_path_length(tree, root)
    radii = np.array([depths[node] for node in range(len(mask))]) / max(depths.values())
    return radii[:, None] * _on_circle(turns)


def _blocks(z_mask: Array, w_mask: Array) -> Array | None:
    """Sets of resolvents that do not wait for one another and have the same neighbours, if most are in one.

    W tells apart blocks that Z does not. If it has lost edges, Z decides, or else the two sides of a dense Z.
    """
    z_twins = graph_twins(z_mask)
    for twins in (numbered(zip(z_twins, graph_twins(w_mask), strict=True)), z_twins):
        together = twins[:, None] == twins
        # The leaves of a hub are twins too, and belong beside it.
        in_block = (together.sum(axis=1) > 1) & ~(together & z_mask).any(axis=1) & (z_mask.sum(axis=1) > 1)
        if in_block.mean() > _IN_BLOCKS:
            return twins
    near = z_mask[z_mask[0]].any(axis=0)
    for _ in range(2):  # In a dense graph with two sides, a few steps reach all of one.
        far = z_mask[near].any(axis=0)
        near = z_mask[far].any(axis=0)
    two_sided = (near != far).all() and z_mask.sum() / 2 > _ACROSS * near.sum() * far.sum()
    return far.astype(int) if two_sided and z_mask.sum(axis=1).min() > 2 else None


def _arcs(groups: Array, links: Array) -> Layout:
    """Each group on an arc, beside the one to which it has the most ``links``. Gaps part the arcs."""
    sizes = np.bincount(groups)
    between = np.zeros((len(sizes), len(sizes)))
    np.add.at(between, tuple(groups[np.argwhere(links)].T), 1)
    np.fill_diagonal(between, 0)
    order = [int(np.argmin(np.count_nonzero(between, axis=1)))]  # An end, if the groups form a chain.
    between /= np.outer(sizes, sizes)
    while len(order) < len(sizes):
        between[:, order[-1]] = -1
        order.append(int(np.argmax(between[order[-1]])))
    place = np.argsort(order)[groups]
    if sizes.max() == 1:
        return Layout(_on_circle(place / len(place)), radial=True)
    gap = max(0.8, 0.3 * sizes.mean())
    steps = np.argsort(np.argsort(place, kind="stable")) + gap * place + (gap + 1) / 2
    return Layout(_on_circle(steps / (len(groups) + gap * len(sizes))), radial=True, groups=place)


def _clusters(weights: Array) -> Array | None:
    """Louvain's communities, if they are real ones."""
    import networkx as nx

    graph, groups = nx.from_numpy_array(weights), np.zeros(len(weights), dtype=int)
    communities = sorted(nx.community.louvain_communities(graph, seed=0), key=min)
    looseness = []
    for number, community in enumerate(communities):
        members = sorted(community)
        groups[members] = number
        inner = weights[np.ix_(members, members)] > 0
        looseness += [_looseness(inner)] * len(members)
    inside = weights[groups[:, None] == groups].sum() / weights.sum()
    marked = inside >= _INSIDE and nx.community.modularity(graph, communities) >= _MODULARITY
    return groups if marked and np.median(looseness) <= _COHESION else None


def _looseness(mask: Array) -> float:
    """The mean distance, over ln n / ln(1 + degree) as in a random graph. Infinite without a triangle."""
    from scipy.sparse.csgraph import shortest_path

    n, links = len(mask), mask.astype(float)
    if not (links @ links * links).any() or links.sum() <= n:
        return np.inf
    mean_distance = shortest_path(links, unweighted=True).sum() / (n * (n - 1))
    return mean_distance * np.log(links.sum() / n + 1) / np.log(n)


def _by_distance(lengths: Array) -> Array:
    """Positions whose distances are near those along the edges, by stress majorisation.

    The stress is Σ (‖pᵢ − pⱼ‖/dᵢⱼ − 1)². Each round minimises a quadratic that lies above it.
    """
    from scipy.linalg import cho_factor, cho_solve
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import shortest_path
    from scipy.spatial.distance import cdist

    n, distances = len(lengths), shortest_path(csr_array(lengths))
    positions = _first_guess(distances)
    np.fill_diagonal(distances, np.inf)
    inverse = 1 / distances
    factor = cho_factor(np.diag((inverse**2).sum(axis=1)) - inverse**2 + 1 / n)
    for _ in range(int(np.clip(_PAIR_BUDGET / n**2, 3, _MOST_ROUNDS))):
        pulls = inverse / (cdist(positions, positions) + 1e-9)
        before = positions
        positions = cho_solve(factor, pulls.sum(axis=1)[:, None] * before - pulls @ before)
        if np.abs(positions - before).max() < _SETTLED:
            break
    positions = _upright(_spaced(positions) if n <= _SPACED_NODES else positions, edges_of(lengths > 0))
    positions -= (positions.min(axis=0) + positions.max(axis=0)) / 2
    return positions / np.linalg.norm(positions, axis=1).max()


def _first_guess(distances: Array) -> Array:
    """Classical scaling from some landmarks, with a small spiral added to part nodes that coincide."""
    n = len(distances)
    squares = distances[:, :: max(1, n // _LANDMARKS)] ** 2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    vectors, values, _ = np.linalg.svd(centred, full_matrices=False)
    guess = vectors[:, :2] * np.sqrt(values[:2])
    golden_turn = (3 - np.sqrt(5)) / 2
    return guess * distances.max() / np.ptp(guess) + 0.1 * _on_circle(golden_turn * np.arange(n))


def _spaced(positions: Array) -> Array:
    """Push apart the nodes that would cover one another."""
    least = _SPACING * np.ptp(positions, axis=0).max() / np.sqrt(len(positions))
    for _ in range(30):
        offsets = positions[:, None] - positions
        apart = np.linalg.norm(offsets, axis=2, keepdims=True) + 1e-9
        positions = positions + (offsets / apart * np.maximum(least - apart, 0)).sum(axis=1) / 3
    return positions


def _upright(positions: Array, edges: Array) -> Array:
    """Turned so that a grid's edges are level, or else the longest extent is. Node 0 is at the upper left."""
    points = positions @ [1, 1j]
    points -= points.mean()
    squareness = np.mean(np.exp(4j * np.angle(points[edges[:, 0]] - points[edges[:, 1]])))
    angle = np.angle(squareness) / 4 if abs(squareness) > _GRID_LIKE else np.angle(np.sum(points**2)) / 2
    points *= np.exp(-1j * angle)
    x, y = points.real, points.imag
    if np.ptp(y) > 1.01 * np.ptp(x):
        x, y = y, x
    return np.column_stack([-x if x[0] > 0 else x, -y if y[0] < 0 else y])
