"""One step of iteration (10) or (11), as linear maps of a basis: what every PEP is built from.

Two runs of the iteration differ by v, and resolvent i then sees differences y_i = v_i + (Lx)_i in its
input, x_i in its output and u_i = (y_i − x_i)/α in its operator's value. An operator class confines
x_i to about c·y_i ± r·y_i, so we write x_i = c y_i + r w_i and take the y_i and w_i as the basis. Each
class inequality is then a 2 × 2 form with entries near 1, whatever α and the constants are. The
relation Σ v_i = 0 makes the last y_i a combination of the others.

Twins (see ``_twin_classes``) can share their multipliers, and an orthogonal change of basis then splits
the problem: one *part* for the differences within each class of two or more, and then one for the mean
of each class. Without twins the parts are the resolvents.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import lapack

from workbench.analysis.rate import Witness
from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.core.graphs import laplacian
from workbench.core.operators import OperatorClass, exact_forms, sideways, slopes
from workbench.core.twins import numbered
from workbench.solvers.dense import cholesky

_NARROW = 1.25
"""Between slopes this close, a form is a small difference of large terms, and is worked out in fractions."""


class Matrices(NamedTuple):
    """What a step needs of a design."""

    W: Array
    L: Array

    @classmethod
    def of(cls, design: Design) -> "Matrices":
        """With diagonals that make the rows sum to zero: an error of 1e-10 there could fake a τ < 1."""
        L = np.array(design.L)
        np.fill_diagonal(L, 1 + (design.Z.sum(axis=1) - design.Z.diagonal()) / 2)
        return cls(laplacian(-design.W), L)


class Step:
    """The linear maps of one step, with one row a part and one column a basis vector.

    ``start`` and ``move`` give the state as ``start − γ·move`` after the step, in coordinates where the
    iteration's norm is the Euclidean one, and ``move_terms`` is as large as the terms that ``move`` sums.
    ``forms[a, k]`` holds the coefficients of ‖y‖², ⟨y, w⟩ and ‖w‖² in inequality k of twin class a, where
    ``used[a, k]``. ``owner`` is the twin class of each part. At w = 0, class a has x = ``centre[a]``·y
    and u = ``slope[a]``·y.
    """

    def __init__(
        self, design: Matrices, operators: Sequence[OperatorClass], form: str, alpha: float, *, reduce: bool
    ) -> None:
        self.operators = operators
        self.twins = _twin_classes(design, operators) if reduce else np.arange(len(operators))
        _, self._firsts, self._sizes = np.unique(self.twins, return_index=True, return_counts=True)
        classes = len(self._sizes)
        self.owner = np.concatenate([np.flatnonzero(self._sizes > 1), np.arange(classes)])
        parts = len(self.owner)
        limits.require_within(parts, limits.PEP_ORDER, "resolvents that are not twins, in a PEP,")
        self._describe_classes(alpha)
        L, W = self._split(design.L), self._split(design.W)

        c, r, slope = self.centre[self.owner], self._radius[self.owner], self.slope[self.owner]
        total = np.sqrt(self._sizes) @ np.hstack([np.eye(parts) - L * c, -L * r])[-classes:]
        self.y = np.eye(parts, 2 * parts - 1)
        self.y[-1] = -np.delete(total, parts - 1) / total[parts - 1]  # Σ v_i = 0
        self.w = np.eye(parts, 2 * parts - 1, parts - 1)
        self.x = c[:, None] * self.y + r[:, None] * self.w
        self.u = slope[:, None] * self.y - (r / alpha)[:, None] * self.w
        self.v = self.y - L @ self.x
        self.start, self.move = self.v, W @ self.x
        heaviest = np.abs(W).max()
        self.move_terms = heaviest ** (0.5 if form == "z" else 1) * self.x
        if np.abs(self.move).max() < 1e-14 * heaviest * np.abs(self.x).max():
            self.move[:] = 0  # The outputs always agree. A free step must not magnify the rounding.
        if form == "z":
            # ‖z‖² = vᵀW⁺v for any factor M. On Σ v_i = 0, that is the inverse of W less a row and column.
            root = cholesky(W[:-1, :-1])
            self.start, self.move = (
                lapack.dtrtrs(root, rows[:-1], lower=1)[0] for rows in (self.start, self.move)
            )

    def _describe_classes(self, alpha: float) -> None:
        """Find c and r for each twin class, and write its forms in (y, w), scaled to unit size."""
        lists = [self.operators[i].forms() for i in self._firsts]
        low, high = np.array([slopes(self.operators[i]) for i in self._firsts]).T
        given = np.zeros((len(lists), max(map(len, lists)), 3))
        for row, forms in zip(given, lists, strict=True):
            row[: len(forms)] = [form[1:] for form in forms]
        with np.errstate(divide="ignore"):
            gains = 1 / (1 + alpha * low), 1 / (1 + alpha * high)
            values = 1 / (alpha + 1 / low), 1 / (alpha + 1 / high)
        self.centre, self.slope = (gains[0] + gains[1]) / 2, (values[0] + values[1]) / 2
        self._radius = np.where(alpha * low < 1, alpha * (values[1] - values[0]), gains[0] - gains[1]) / 2
        for a in np.flatnonzero(low == high):  # Only rotations, if anything, move the gain from c.
            if height := alpha * sideways(self.operators[self._firsts[a]], low[a]):
                self._radius[a] = self.centre[a] / math.hypot(1, (1 + alpha * low[a]) / height)
        c, b, r = self.centre[:, None], self.slope[:, None], self._radius[:, None]
        self.forms = np.stack(_substituted(given.transpose(2, 0, 1), c, b, r, alpha), axis=-1)
        for a in np.flatnonzero((high < _NARROW * low) & (self._radius > 0)):
            middle, radius, scale = map(Fraction, (self.slope[a] / self.centre[a], self._radius[a], alpha))
            gain = 1 / (1 + scale * middle)
            for k, form in enumerate(exact_forms(self.operators[self._firsts[a]])):
                self.forms[a, k] = _substituted(form[1:], gain, middle * gain, radius, scale)
        # A class with μ near l is a thin lens: its rotations reach √(l² − μ²), far beyond its real slopes.
        yy, _, ww = self.forms.transpose(2, 0, 1)
        heights = np.divide(yy, -ww, out=np.full_like(yy, np.inf), where=(ww < 0) & (yy > 0)).min(axis=1)
        stretch = np.sqrt(np.where((heights > 1) & (heights < np.inf), heights, 1))
        self._radius *= stretch
        self.forms *= stretch[:, None, None] ** np.arange(3)
        # For a single map, x = c y needs no inequality. The idle w is kept bounded by ‖w‖ ≤ ‖y‖.
        linear = self._radius == 0
        self.forms[linear] = 0
        self.forms[linear, 0] = 1, 0, -1
        size = np.abs(self.forms).max(axis=-1)
        self.used = size > 0
        if not (self.used.any(axis=1).all() and np.isfinite(size).all()):
            raise InputError(f"alpha = {alpha:g} is too extreme for these constants. Bring it nearer 1.")
        size[~self.used] = 1
        self.forms /= size[..., None]
        self._units = np.where(linear[:, None], 0, 1 / size)
        self._form_counts = [len(forms) for forms in lists]

    def _split(self, matrix: Array) -> Array:
        """A matrix that the swaps of twins leave alone, in the basis of the parts."""
        firsts, sizes = self._firsts, self._sizes
        if len(firsts) == len(matrix):
            return matrix
        lasts = len(matrix) - 1 - np.unique(self.twins[::-1], return_index=True)[1]
        own, mutual = matrix[firsts, firsts], matrix[firsts, lasts]
        split = np.zeros((len(self.owner),) * 2)
        split[-len(sizes) :, -len(sizes) :] = matrix[np.ix_(firsts, firsts)] * np.sqrt(np.outer(sizes, sizes))
        np.fill_diagonal(split, np.concatenate([(own - mutual)[sizes > 1], own + (sizes - 1) * mutual]))
        return split

    def multipliers(self, scaled: Array) -> tuple[Array, ...]:
        """Each resolvent's multipliers of its class's own forms, from those of the scaled forms."""
        table = np.zeros(self.used.shape)
        table[self.used] = np.maximum(scaled, 0)
        rows = [row[:count] for row, count in zip(table * self._units, self._form_counts, strict=True)]
        return tuple(rows[a] for a in self.twins)

    def witness(self, gram: Array) -> Witness:
        """Vectors for every resolvent that have the given Gram matrix on the basis."""
        factor = _factor(gram / np.vdot(self.start.T @ self.start, gram))
        maps, classes = np.stack([self.v, self.x, self.u]) @ factor, len(self._sizes)
        columns = [maps[:, self.twins - classes] / np.sqrt(self._sizes[self.twins])[:, None]]
        for part, a in enumerate(self.owner[:-classes]):
            # Twins take the differences in turn round a circle: they sum to zero and have equal norms.
            members = np.flatnonzero(self.twins == a)
            angles = 2 * math.pi * np.arange(len(members)) / len(members)
            vectors = maps[:, part] @ np.linalg.svd(maps[:, part], full_matrices=False)[2][:2].T
            for wave in (np.cos(angles), np.sin(angles)):
                columns.append(np.zeros((3, len(self.twins), vectors.shape[1])))
                columns[-1][:, members] = wave[:, None] * vectors[:, None] / math.sqrt(len(members))
        return Witness(*np.concatenate(columns, axis=2))


def _substituted(form: Any, c: Any, b: Any, r: Any, alpha: Any) -> tuple[Any, Any, Any]:
    """A form's coefficients in (y, w), from those in (x, u), where x = c y + r w and u = b y − r w/α."""
    (xx, ux, uu), q = form, -r / alpha
    return (
        xx * c * c + ux * b * c + uu * b * b,
        2 * xx * c * r + ux * (b * r + q * c) + 2 * uu * b * q,
        xx * r * r + ux * q * r + uu * q * q,
    )


def _factor(gram: Array) -> Array:
    values, vectors = np.linalg.eigh(gram)
    return (vectors * np.sqrt(np.maximum(values, 0)))[:, ::-1]


def _twin_classes(design: Matrices, operators: Sequence[OperatorClass]) -> Array:
    """Number the classes of resolvents whose swaps leave L, W and the operator classes alone.

    Being twins in Z is not enough: L also records which of two neighbours comes first. Twins have the
    same rows and columns in L off its diagonal, so they have no Z edge between them.
    """
    twins = numbered(tuple(operator.forms()) for operator in operators)
    if twins.max() + 1 == len(operators):
        return twins
    below, W = np.tril(design.L, -1), design.W
    rows = (
        hash((row.tobytes(), column.tobytes())) for row, column in zip(below, below.T.copy(), strict=True)
    )
    twins = numbered(zip(twins.tolist(), rows, strict=True))
    for a in np.flatnonzero(np.bincount(twins) > 1):
        members, others = np.flatnonzero(twins == a), np.flatnonzero(twins != a)
        inside, outside = W[np.ix_(members, members)], W[np.ix_(members, others)]
        np.fill_diagonal(inside, inside[0, 1])
        if np.ptp(inside) > 0 or (outside != outside[0]).any():
            twins[members] = -1 - members
    return numbered(twins.tolist())
