"""Constants as colours, which say only which entries are equal, and the swaps that leave a table alone."""

import numpy as np

from workbench.core.checks import Array

_ROUNDING = 1e-11
"""Constants that differ by less than this, relative to their own size, are equal."""


def colours_of(values: Array) -> Array:
    """Numbers from 1 for values that are equal but for rounding, and 0 for zeros."""
    levels, where = np.unique(values, return_inverse=True)
    steps = np.diff(levels, prepend=-np.inf) > _ROUNDING * np.abs(levels)
    return np.cumsum(steps)[where].reshape(values.shape) * (values != 0)


def gram_colours(rows: Array) -> Array:
    """The colours of rows · rowsᵀ, in which what has cancelled to rounding is 0."""
    gram = rows @ rows.T
    return colours_of(gram * (np.abs(gram) > _ROUNDING / 100 * (np.abs(rows) @ np.abs(rows).T)))


def table_twins(table: Array, classes: Array) -> Array:
    """For each resolvent, the first of its class with which it can be swapped in a square table."""
    firsts = np.full(len(table), -1)
    for i in range(len(table)):
        if firsts[i] < 0:
            others = np.flatnonzero((classes == classes[i]) & (firsts < 0))
            alike = (table[others, others] == table[i, i]) & (table[others, i] == table[i, others])
            for lines in (table, table.T):
                differs = lines[others] != lines[i]
                differs[:, i] = differs[np.arange(len(others)), others] = False
                alike &= ~differs.any(axis=1)
            firsts[others[alike]] = i
    return firsts
