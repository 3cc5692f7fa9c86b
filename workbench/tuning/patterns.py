"""Sub-patterns for the search against the clock: its starts, and the neighbours of a pattern."""

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from workbench.core import deadlines
from workbench.core.checks import Array
from workbench.core.errors import WorkbenchError
from workbench.core.graphs import block_sizes, edges_of, halves, unreached
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.integer.designs import fastest_design
from workbench.timing.cycles import slowest_cycle

_SECONDS = {"milp": 10.0, "misdp": 2.0}
"""The longest search for each mixed-integer start."""
_SHORTEST = 1e-6
"""A length for links that take no time, since SciPy's graphs have no edge of length 0."""
_LEAST_SECONDS = 0.05
"""A mixed-integer start is skipped if it would get less time than this."""
_ROUNDING = 1e-9
"""The share by which a period may pass its target, and below which an eigenvalue of size 1 is 0."""


def period(pattern: Pattern, timing: Timing) -> float:
    """c^∞ of a design that uses every edge of the pattern."""
    return slowest_cycle(pattern.z_mask, pattern.w_mask, timing).time


def trees(allowed: Pattern, timing: Timing, centre: int) -> Iterator[Pattern]:
    """Spanning trees of the edges that both Z and W may use, for a free diagonal.

    One has the fewest hops to `centre`, and is the star if the pattern holds it. One has the quickest paths
    there, and one the least of slowest round trips.
    """
    from scipy.sparse.csgraph import minimum_spanning_tree, shortest_path

    shared = allowed.z_mask & allowed.w_mask
    if unreached(shared):
        return
    trips = np.where(shared, timing.compute + timing.compute[:, None] + 2 * timing.latency, 0)
    lengths = shared * (_SHORTEST + trips / (trips.max() or 1))
    masks = []
    by_hops = shared * (allowed.n + lengths)  # A hop outweighs any path's times, which only break ties.
    for each in (by_hops, lengths):
        parents = shortest_path(each, indices=centre, return_predecessors=True)[1]
        masks.append(parents[:, None] == np.arange(allowed.n))
    for mask in [*masks, minimum_spanning_tree(lengths).toarray() > 0]:
        yield Pattern._from_masks(mask | mask.T, mask | mask.T, allowed.names)


def first_patterns(allowed: Pattern, timing: Timing, deadline: float) -> Iterator[Pattern]:
    """The allowed pattern, its parts within the 2-, 3- and 4-Block patterns, and the MILP's and MISDP's."""
    n = allowed.n
    yield allowed
    partitions = [halves(n), *(block_sizes(n, d) for d in (3, 4) if d < n)]
    for blocks in map(Pattern.blocks, partitions):
        yield Pattern._from_masks(
            blocks.z_mask & allowed.z_mask, blocks.w_mask & allowed.w_mask, allowed.names
        )
    degree = int(np.clip((allowed.w_mask & allowed.z_mask).sum(axis=1).min(), 1, n // 2))
    for method, seconds in _SECONDS.items():
        limit = min(seconds, deadlines.seconds_left(deadline) / 6)
        if limit > _LEAST_SECONDS:
            with suppress(WorkbenchError):  # Too large for the method, or no solution under its restrictions.
                found = fastest_design(
                    timing, pattern=allowed, method=method, min_w_degree=degree, time_limit=limit
                )
                yield found.design.pattern


def neighbour(
    pattern: Pattern, allowed: Pattern, timing: Timing, target: float, random: np.random.Generator
) -> Pattern:
    """A pattern that keeps the period `target` and to which no edge can be added, close to `pattern`.

    Edges are offered one at a time: up to two random ones, then the pattern's own, then the rest. An edge of
    both Z and W comes before one of either alone.
    """
    n = pattern.n
    paths = _Paths(timing, target)
    z_mask, w_mask = np.zeros((2, n, n), dtype=bool)
    edges = random.permutation(edges_of(allowed.z_mask | allowed.w_mask)).tolist()
    forced = edges[: random.integers(3)]
    own = [(i, j) for i, j in edges if pattern.z_mask[i, j] and pattern.w_mask[i, j]]
    # An offer is an edge, whether it is for Z, and whether it is for W.
    offers = [(i, j, True, True) for i, j in (*forced, *own)]
    offers += [(i, j, pattern.z_mask[i, j], pattern.w_mask[i, j]) for i, j in edges]
    for for_z, for_w in ((True, True), (True, False), (False, True)):
        offers += [(i, j, for_z, for_w) for i, j in edges]
    for i, j, for_z, for_w in offers:
        joins_z = for_z and allowed.z_mask[i, j] and not z_mask[i, j]
        joins_w = for_w and allowed.w_mask[i, j] and not w_mask[i, j]
        arcs = [(i, j, 0)] if joins_z else []
        if joins_w:
            arcs += [(i, j, 1), (j, i, 1)]
        if arcs and paths.add(arcs):
            z_mask[i, j] |= joins_z
            w_mask[i, j] |= joins_w
    return Pattern._from_masks(z_mask | z_mask.T, w_mask | w_mask.T)


class _Paths:
    """The longest paths of the precedence graph, where an arc's length is its delay less a period a crossing.

    The graph keeps the period exactly when no cycle has a positive length.
    """

    def __init__(self, timing: Timing, period: float) -> None:
        self.delays, self.period = timing.compute[:, None] + timing.latency, period * (1 + _ROUNDING)
        self.longest = np.where(np.eye(timing.n, dtype=bool), 0.0, -np.inf)

    def add(self, arcs: list[tuple[int, int, int]]) -> bool:
        """Add all the arcs (from, to, crossings), or none if they would lengthen the period."""
        longest = self.longest
        for i, j, crossings in arcs:
            length = self.delays[i, j] - self.period * crossings
            if length + longest[j, i] > 0:
                return False
            longest = np.maximum(longest, longest[:, i, None] + (length + longest[j]))
        self.longest = longest
        return True


def resistance(pattern: Pattern, diagonal: str) -> float:
    """A quick stand-in for the number of iterations, to choose which patterns are worth a solve."""
    if diagonal == "equal" and pattern.n > 2 and pattern.z_mask.sum(axis=1).min() < 2:
        return math.inf
    w_weights = pattern.w_mask * np.where(pattern.z_mask, 1, 0.3)  # W ⪯ Z keeps an edge that Z lacks light.
    return _mean_inverse(pattern.z_mask) + _mean_inverse(w_weights)


def _mean_inverse(weights: Array) -> float:
    """The mean of 1/λ over the normalised Laplacian's non-zero eigenvalues; infinite if disconnected."""
    roots = np.sqrt(np.maximum(weights.sum(axis=1), 1e-300))
    values = 1 - np.linalg.eigvalsh(weights / roots / roots[:, None])[:-1]
    return float(np.mean(1 / values)) if weights.any(axis=1).all() and values.min() > _ROUNDING else math.inf
