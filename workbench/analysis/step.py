"""One step of the iteration, as linear maps of a basis: what every PEP is built from.

Two runs of the iteration differ by v. With dᵢ = Zᵢᵢ/2 and L taken below its diagonal, resolvent i then has
the step α/dᵢ and sees the difference (vᵢ + (Lx)ᵢ − α(Hb)ᵢ)/dᵢ in its input, and forward term j sees (Kx)ⱼ.
Each is a *site*, with an input y and a second vector w as in ``coordinates``. The basis is the resolvents' y
but the last, which Σ vᵢ = 0 makes a combination of the others, and then every site's w. Both are multiplied
by √dᵢ, a forward term's by its host's, so that all count about equally in the iteration's norm.

Twins (see ``_twin_classes``) can share their multipliers, and an orthogonal change of basis then splits
the problem: one *part* for the differences within each class of two or more, and then one for the mean
of each class. Without twins the parts are the resolvents.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.analysis.coordinates import Coordinates
from workbench.analysis.rate import Witness
from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.forward import hosts_of
from workbench.core.graphs import laplacian
from workbench.core.operators import OperatorClass
from workbench.core.twins import numbered
from workbench.solvers.dense import cholesky

_CANCELLED = 1e-14
"""A move that is less than this share of its terms is all rounding."""


class Matrices(NamedTuple):
    """What a step needs of a design."""

    W: Array
    Z: Array
    H: Array
    K: Array

    @classmethod
    def of(cls, design: Design) -> "Matrices":
        """With the sums that (12), H and K should have: an error of 1e-10 there could fake a τ < 1."""
        H, K = design.H / design.H.sum(axis=0), design.K / design.K.sum(axis=1, keepdims=True)
        return cls(laplacian(-design.W), laplacian(-design.Z), H, K)


class Wiring(NamedTuple):
    """A step in terms of the sites' outputs o, which are the resolvents' x and the forward terms' values.

    Site i has oᵢ = shares[0, i]·yᵢ + shares[1, i]·wᵢ. The state is v = roots·y + inputs @ o, and moves by Wx.
    """

    shares: Array
    roots: Array
    inputs: Array
    W: Array


class Step:
    """The linear maps of one step, with one column a basis vector.

    ``classes`` are those of the resolvents and then of the forward terms. ``v`` and ``x`` have a row for each
    part, and ``y`` and ``w`` go on with one for each forward term. ``owner`` is the twin class of each of
    those rows, where a forward term is a class of its own. ``forms`` and ``used`` are ``Coordinates``' own.

    ``start`` and ``move`` give the state as ``start − γ·move`` after the step, in coordinates where the
    iteration's norm is the Euclidean one, and ``move_terms`` is as large as the terms that ``move`` sums.
    ``wiring`` gives the same step from its sparse pieces, in no norm.
    """

    def __init__(
        self, design: Matrices, classes: Sequence[OperatorClass], form: str, alpha: float, *, reduce: bool
    ) -> None:
        n, m = design.H.shape
        self.twins = _twin_classes(design, classes[:n]) if reduce else np.arange(n)
        _, self._firsts, self._sizes = np.unique(self.twins, return_index=True, return_counts=True)
        self.owner = np.concatenate([np.flatnonzero(self._sizes > 1), np.arange(len(self._sizes) + m)])
        self.parts = len(self.owner) - m
        limits.require_within(len(self.owner), limits.PEP_ORDER, "operators that are not twins, in a PEP,")
        halves = design.Z.diagonal() / 2
        self._halves = halves[np.concatenate([self._firsts, hosts_of(design.K)])]
        self.coordinates = Coordinates(
            [*(classes[i] for i in self._firsts), *classes[n:]],
            np.concatenate([alpha / halves[self._firsts], np.zeros(m)]),
        )
        self.forms, self.used = self.coordinates.forms, self.coordinates.used
        self._follow_iteration(design, alpha)
        self._measure(self.wiring.W, form)

    def _follow_iteration(self, design: Matrices, alpha: float) -> None:
        """Write every vector of the step in the basis, by v = √d·y − Lx + αHb."""
        parts, sites, classes = self.parts, len(self.owner), len(self._sizes)
        known = self.coordinates
        root = np.sqrt(self._halves[self.owner])
        # At each site, x = centre·y + radius·w and u = slope·y − spread·w.
        centre, radius, slope, spread = (
            each[self.owner] / root
            for each in (known.centre, known.steps * known.spread, known.slope, known.spread)
        )
        # Σ vᵢ is summed @ v. Twins are read and fed alike, so forward terms too meet only their means.
        summed = np.append(np.zeros(parts - classes), np.sqrt(self._sizes))
        L, firsts = self._split(-np.tril(design.Z, -1)), self._firsts[self.owner[:parts]]
        fed, K = alpha * summed[:, None] * design.H[firsts], design.K[:, firsts] * summed

        # The coefficients of Σ vᵢ = 0: in b, then in x with b = slope·Kx − spread·w, then in y and w.
        in_b = summed @ fed
        in_x = (in_b * known.slope[classes:]) @ K - summed @ L
        in_y = summed * root[:parts] + in_x * centre[:parts]
        in_w = np.concatenate([in_x * radius[:parts], -in_b * spread[parts:]])

        # Nothing reads the last part's output, so its coefficient in_y[-1] is never 0.
        self.y = np.eye(sites, parts - 1 + sites)
        self.y[parts - 1] = -np.concatenate([in_y[:-1], in_w]) / in_y[-1]
        self.w = np.eye(sites, parts - 1 + sites, parts - 1)
        self.x = centre[:parts, None] * self.y[:parts] + radius[:parts, None] * self.w[:parts]
        self._read = K @ self.x
        self.y[parts:] = root[parts:, None] * self._read
        self._values = slope[:, None] * self.y - spread[:, None] * self.w
        self.v = root[:parts, None] * self.y[:parts] - L @ self.x + fed @ self._values[parts:]

        shares = np.array([centre, radius])
        shares[:, parts:] = slope[parts:], -spread[parts:]
        self.wiring = Wiring(shares, root[:parts], np.hstack([-L, fed]), self._split(design.W))

    @property
    def largest_output(self) -> float:
        """The most that an output moves for a unit change in some resolvent's input."""
        return float(np.abs(self.x * np.sqrt(self._halves[self.owner[: self.parts], None])).max())

    def _measure(self, W: Array, form: str) -> None:
        """Write the state and its move in the iteration's norm."""
        self.start, self.move = self.v, W @ self.x
        # A weak link joins outputs that are large in the basis, so each output goes by its own links.
        heaviest = np.abs(W).max(axis=1, keepdims=True)
        self.move_terms = heaviest ** (0.5 if form == "z" else 1) * self.x
        if np.abs(self.move).max() < _CANCELLED * np.abs(heaviest * self.x).max():
            self.move[:] = 0  # The outputs always agree. A free step must not magnify the rounding.
        if form == "z":
            # ‖z‖² = vᵀW⁺v for any factor M. On Σ v_i = 0, that is the inverse of W less a row and column.
            root = cholesky(W[:-1, :-1])
            self.start, self.move = (
                lapack.dtrtrs(root, rows[:-1], lower=1)[0] for rows in (self.start, self.move)
            )

    def _split(self, matrix: Array) -> Array:
        """A matrix that the swaps of twins leave alone, in the basis of the parts."""
        firsts, sizes = self._firsts, self._sizes
        if len(firsts) == len(matrix):
            return matrix
        lasts = len(matrix) - 1 - np.unique(self.twins[::-1], return_index=True)[1]
        own, mutual = matrix[firsts, firsts], matrix[firsts, lasts]
        split = np.zeros((self.parts, self.parts))
        split[-len(sizes) :, -len(sizes) :] = matrix[np.ix_(firsts, firsts)] * np.sqrt(np.outer(sizes, sizes))
        np.fill_diagonal(split, np.concatenate([(own - mutual)[sizes > 1], own + (sizes - 1) * mutual]))
        return split

    def multipliers(self, scaled: Array) -> tuple[Array, ...]:
        """Each site's multipliers of its class's own forms, from those of the scaled forms."""
        table = np.zeros(self.used.shape)
        table[self.used] = np.maximum(scaled, 0)
        table *= self.coordinates.units * self._halves[:, None]
        rows = [row[:count] for row, count in zip(table, self.coordinates.counts, strict=True)]
        return (*(rows[a] for a in self.twins), *rows[len(self._sizes) :])

    def witness(self, gram: Array) -> Witness:
        """Vectors for every site that have the given Gram matrix on the basis."""
        factor = _factor(gram / np.vdot(self.start.T @ self.start, gram))
        maps, classes = np.stack([self.v, self.x, self._values[: self.parts]]) @ factor, len(self._sizes)
        # The means are the last parts, and each twin has an equal share of its own.
        columns = [maps[:, self.twins - classes] / np.sqrt(self._sizes[self.twins])[:, None]]
        for part, a in enumerate(self.owner[: self.parts - classes]):
            # Twins take the differences in turn round a circle: they sum to zero and have equal norms.
            members = np.flatnonzero(self.twins == a)
            angles = 2 * math.pi * np.arange(len(members)) / len(members)
            vectors = maps[:, part] @ np.linalg.svd(maps[:, part], full_matrices=False)[2][:2].T
            for wave in (np.cos(angles), np.sin(angles)):
                columns.append(np.zeros((3, len(self.twins), vectors.shape[1])))
                columns[-1][:, members] = wave[:, None] * vectors[:, None] / math.sqrt(len(members))
        v, x, u = np.concatenate(columns, axis=2)
        padded = np.pad(factor, ((0, 0), (0, v.shape[1] - len(factor))))
        return Witness(
            v, np.vstack([x, self._read @ padded]), np.vstack([u, self._values[self.parts :] @ padded])
        )


def _factor(gram: Array) -> Array:
    """F with FFᵀ = gram, its longest column first."""
    values, vectors = np.linalg.eigh(gram)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def _twin_classes(design: Matrices, operators: Sequence[OperatorClass]) -> Array:
    """Number the classes of resolvents whose swaps leave L, W, H, K and the operator classes alone.

    Being twins in Z is not enough: L also records which of two neighbours comes first. Twins have the
    same rows and columns in L off its diagonal, so they have no Z edge between them and the same entry on
    Z's diagonal. Forward terms are never merged, so each term must read twins alike and feed them alike.
    """
    twins = numbered(tuple(operator.forms()) for operator in operators)
    if twins.max() + 1 == len(operators):
        return twins
    below, W = np.tril(design.Z, -1), design.W
    lines = zip(below, below.T.copy(), design.H, design.K.T, strict=True)
    rows = (hash(tuple(line.tobytes() for line in each)) for each in lines)
    twins = numbered(zip(twins.tolist(), rows, strict=True))
    for a in np.flatnonzero(np.bincount(twins) > 1):  # A class that W does not treat alike is broken up.
        members, others = np.flatnonzero(twins == a), np.flatnonzero(twins != a)
        inside, outside = W[np.ix_(members, members)], W[np.ix_(members, others)]
        np.fill_diagonal(inside, inside[0, 1])
        if np.ptp(inside) > 0 or (outside != outside[0]).any():
            twins[members] = -1 - members
    return numbered(twins.tolist())
