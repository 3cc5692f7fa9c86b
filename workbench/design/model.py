"""A convex problem in the pieces that the low-rank method takes: rows, cones and curves.

The variables are x[0] = 1, W's weights, Z's weights, and then those that the reading adds. Most of these are
levels: each stands for a convex function of earlier variables, and is only kept at or above it. cvxpy's
rules ensure that whatever uses a level gains by lowering it, so the optimum is unchanged.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.design.affine import Affine
from workbench.design.weights import Weights
from workbench.solvers.curves import OfMatrix, Squares
from workbench.solvers.program import RankOnes

_ROUNDING = 1e-12
"""The relative difference below which two linear maps are the same."""

Rule = Callable[[Array, float], Array | float]
"""From the earlier variables, the values of some levels that leave a given margin above their bounds."""


class Linear(NamedTuple):
    """Entries that are never negative. Each matters only if its owner, a variable, is in use."""

    entries: Affine
    owners: Array


class Cone(NamedTuple):
    """A matrix inequality that matters only if its owner is in use. `domain` marks that of a curve."""

    inequality: RankOnes
    owner: int
    domain: bool = False


class Curved(NamedTuple):
    """Smooth functions, each at or below its level."""

    curve: Squares | OfMatrix
    levels: Array


class Model:
    """The pieces, in the order in which they were made. Those that x[0] owns always matter."""

    def __init__(self, weights: Weights) -> None:
        self.weights, self.count = weights, 1
        self.pieces: list[Linear | Cone | Curved] = []
        self.equations: list[Affine] = []
        self.only_designs = False
        """Whether some piece is right only where 0 ⪯ W ⪯ Z."""
        self._rules: list[tuple[Array, Rule]] = []
        self.w, self.z = self.variables(len(weights.w_pairs)), self.variables(len(weights.z_pairs))
        self.W, self.Z = self._laplacian(weights.w_pairs, self.w), self._laplacian(weights.z_pairs, self.z)

    def _laplacian(self, pairs: Array, variables: Array) -> Affine:
        matrix = self.weights.entries(pairs) @ Affine.of_variables(variables).matrix
        return Affine((len(self.weights.twins),) * 2, sparse.csr_array(matrix))

    def variables(self, count: int, rule: Rule | None = None) -> Array:
        """The numbers of some further variables, which are levels if they have a rule."""
        numbers = self.count + np.arange(count)
        self.count += count
        if rule:
            self._rules.append((numbers, rule))
        return numbers

    def variables_of(self, fewer: Weights) -> Array:
        """The variables of the weights, W's and then Z's, that are left when some have been dropped."""
        every, code = self.weights, [len(fewer.sizes), 1]
        w = self.w[np.isin(every.w_pairs @ code, fewer.w_pairs @ code)]
        return np.append(w, self.z[np.isin(every.z_pairs @ code, fewer.z_pairs @ code)])

    def require_nonnegative(self, entries: Affine, owners: Array | int = 0) -> None:
        rows, kept = distinct(entries)
        self.pieces.append(Linear(rows, np.broadcast_to(owners, entries.size)[kept]))

    def require_zero(self, entries: Affine) -> None:
        self.equations.append(distinct(entries)[0])

    def settle(self, x: Array, margin: float = 0, kept: Array | None = None) -> Array:
        """Set the levels in x, but for those `kept`. Marks those outside their domain, which get 0."""
        outside = np.zeros(self.count, dtype=bool)
        for numbers, rule in self._rules:
            try:
                values = rule(x, margin)
            except np.linalg.LinAlgError:
                values, outside[numbers] = 0, True
            x[numbers] = values if kept is None else np.where(kept[numbers], x[numbers], values)
        return outside

    def holds_only_weights(self, entries: Affine) -> bool:
        """Whether some entries depend on no variables but the weights of W and Z."""
        return bool(entries.matrix.indices.max(initial=0) <= self.z[-1])

    def is_semidefinite(self, matrix: Affine) -> bool:
        """Whether the part of a matrix that varies is aW + bZ, and definite on 1⊥ at every design.

        So it is if a + b > 0 and b ≥ 0. Two linear maps are equal if they agree at a random point.
        """
        if matrix.shape != self.W.shape or not self.holds_only_weights(matrix):
            return False
        multiples = []
        for variables, laplacian in ((self.w, self.W), (self.z, self.Z)):
            x = np.zeros(self.count)
            x[variables] = np.random.default_rng(0).uniform(1, 2, len(variables))
            part, known = matrix.at(x), laplacian.at(x)
            multiples.append(part.trace() / known.trace())
            if np.abs(part - multiples[-1] * known).max() > _ROUNDING * np.abs(part).max():
                return False
        return bool(multiples[1] >= 0 and sum(multiples) > _ROUNDING * np.abs(multiples).max())


def variables_in(inequality: Any) -> Array:
    """The variables that an inequality of the model holds."""
    return np.flatnonzero(abs(inequality.weights).sum(axis=1))


def fingerprints(entries: Affine) -> tuple[Array, Array]:
    """Each entry's largest coefficient, and a number that equal entries share and others do not."""
    sizes = np.zeros(entries.size)
    np.maximum.at(sizes, entries.rows, np.abs(entries.matrix.data))
    return sizes, entries.at(np.random.default_rng(0).uniform(1, 2, entries.width)).ravel()


def distinct(entries: Affine) -> tuple[Affine, Array]:
    """The entries scaled to coefficients of at most 1, without repeats or zeros, and their places."""
    sizes, keys = fingerprints(entries)
    used = np.flatnonzero(sizes)
    kept = np.sort(used[np.unique(keys[used] / sizes[used], return_index=True)[1]])
    return entries.picked(kept).times(1 / sizes[kept]), kept
