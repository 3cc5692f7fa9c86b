"""Twins: resolvents that can be swapped without changing the problem."""

from collections.abc import Hashable, Iterable

import numpy as np

from workbench.core.checks import Array


def numbered(keys: Iterable[Hashable]) -> Array:
    """Equal keys get equal numbers, counted from 0 in the order of first appearance."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys])


def graph_twins(mask: Array) -> Array:
    """The class of each node, where swapping two nodes of a class maps the graph to itself.

    Twins have the same neighbours, either leaving themselves out (they are not joined) or counting
    themselves in (they are). No node has twins of both kinds.
    """
    apart = numbered(map(bytes, np.packbits(mask, axis=1)))
    joined = numbered(map(bytes, np.packbits(mask | np.eye(len(mask), dtype=bool), axis=1)))
    return numbered(np.where(np.bincount(apart)[apart] > 1, apart, -1 - joined).tolist())
