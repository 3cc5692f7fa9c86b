"""Convex functions of affine arrays, each added to a `Model` as levels and the pieces that bound them.

Every argument is first scaled to coefficients near 1, so that its units do not matter. A `table` has a
row for each value to be made, which lists the places of the entries that this value is a function of.

A norm or an eigenvalue whose constant dwarfs its other terms hardly moves, and a level for it would have
few digits left. Its level is then (value − origin)/variation, where the origin is the constant's own value.
"""

import math
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core import limits
from workbench.core.checks import Array
from workbench.design.affine import Affine, stacked
from workbench.design.blocks import Blocks, extended, split, with_slack_near_one
from workbench.design.model import Cone, Curved, Model, fingerprints
from workbench.design.tree import UnreadError
from workbench.solvers.curves import Inverse, LogDet, OfMatrix, Squares
from workbench.solvers.program import RankOnes

_ROUNDING = 1e-12
"""Relative to a matrix's unit, eigenvalues this close are equal."""
_LONGEST_NORM = 1500
"""A Euclidean norm is a matrix inequality with a row for each entry."""
_DWARFED = 1e-2
"""Terms below this share of a matrix's constant would lose too many digits beside it."""


class _Groups:
    """The rows of a table that vary, without repeats. Symmetry makes most of them repeats.

    `entries` has the distinct scaled entries of each in turn, `owners` their groups, and `counts` how
    often they occur. `constants` is the table's values with every variable at 0, and `moves` marks those
    that vary.
    """

    def __init__(self, argument: Affine, table: Array, with_constants: bool = True) -> None:
        varies = np.bincount(argument.rows, argument.matrix.indices > 0, argument.size) > 0
        at_zero = argument.at(np.eye(1, argument.width)[0]).ravel()
        self.constants, self.moves = at_zero[table], varies[table]
        self._varying = np.count_nonzero(self.moves, axis=1) > 0
        table = table[self._varying]
        included = varies[table] | with_constants

        # Rows are the same if, in their own units, a random mixture of their entries' keys is.
        sizes, keys = (each[table] * included for each in fingerprints(argument))
        self._units = sizes.max(axis=1, initial=0)
        keys = keys / self._units[:, None]
        mixed = (keys * np.random.default_rng(1).uniform(1, 2, table.shape[1])).sum(axis=1)
        _, firsts, self._group_of_row = np.unique(mixed, return_index=True, return_inverse=True)
        self.count = len(firsts)

        # Entries are the same if their group and their key are. A complex number holds that pair.
        group, column = np.nonzero(included[firsts])
        pairs = group + 1j * keys[firsts[group], column]
        _, kept, self.counts = np.unique(pairs, return_index=True, return_counts=True)
        self.owners = group[kept]
        rows = firsts[self.owners]
        self.entries = argument.picked(table[rows, column[kept]]).times(1 / self._units[rows])

    def result(self, values: Affine, power: int, constants: Array) -> Affine:
        """The table's values from those of the groups, for a function of this degree of homogeneity."""
        if not self.count:
            return Affine.constant(constants)
        groups, factors = np.zeros(len(self._varying), dtype=int), np.zeros(len(self._varying))
        groups[self._varying], factors[self._varying] = self._group_of_row, self._units**power
        return values.picked(groups).times(factors).plus(Affine.constant(constants))


def maxima(model: Model, argument: Affine, table: Array) -> Affine:
    """The largest entry of each row of the table."""
    groups = _Groups(argument, table)

    def rule(x: Array, margin: float) -> Array:
        largest = np.full(groups.count, -np.inf)
        np.maximum.at(largest, groups.owners, groups.entries.at(x))
        return largest + margin

    levels = model.variables(groups.count, rule)
    owners = levels[groups.owners]
    model.require_nonnegative(Affine.of_variables(owners).plus(groups.entries.times(-1)), owners)
    constants = np.where(groups.moves.any(axis=1), 0, groups.constants.max(axis=1))
    return groups.result(Affine.of_variables(levels), 1, constants)


def maximum(model: Model, *arguments: Affine) -> Affine:
    """The largest of several arrays of one shape, entry by entry."""
    both = stacked(arguments)
    return maxima(model, both, both.places.reshape(len(arguments), -1).T).spread(arguments[0].shape)


def squares(model: Model, argument: Affine, table: Array) -> Affine:
    """The sum of the squares of each row of the table."""
    groups = _Groups(argument, table, with_constants=False)
    rows = np.arange(groups.entries.size)
    shares = sparse.csr_array((groups.counts * 1.0, (groups.owners, rows)), (groups.count, len(rows)))
    curve = Squares(np.zeros(len(rows)), groups.entries.matrix, shares)
    levels = model.variables(groups.count, lambda x, margin: curve.values(x) + margin)
    model.pieces.append(Curved(curve, levels))
    return groups.result(Affine.of_variables(levels), 2, (groups.constants**2 * ~groups.moves).sum(axis=1))


def norms(model: Model, argument: Affine, table: Array) -> Affine:
    """The Euclidean norm of each row of the table."""
    groups = _Groups(argument, table)
    entries = groups.entries.times(np.sqrt(groups.counts))
    vectors = [entries.picked(np.flatnonzero(groups.owners == group)) for group in range(groups.count)]
    origins, variations = np.zeros(groups.count), np.ones(groups.count)
    for group, vector in enumerate(vectors):
        if vector.size > _LONGEST_NORM:
            raise UnreadError("a Euclidean norm of so many entries")
        is_constant, coefficients = vector.matrix.indices == 0, vector.matrix.data
        variation = np.abs(coefficients[~is_constant]).max()
        if _is_dwarfed(model, vector, variation):
            origins[group], variations[group] = np.linalg.norm(coefficients[is_constant]), variation

    def rule(x: Array, margin: float) -> Array:
        lengths = np.sqrt(np.bincount(groups.owners, entries.at(x) ** 2))
        return (lengths - origins) / variations + margin

    levels = model.variables(groups.count, rule)
    for vector, level, origin, variation in zip(vectors, levels, origins, variations, strict=True):
        bound = _arrow(vector.widened(model.count).T.toarray() / variation, level, origin / variation)
        model.pieces.append(Cone(with_slack_near_one(bound, vector.size + 1) if origin else bound, level))
    values = Affine.of_variables(levels, variations).plus(Affine.constant(origins))
    constants = np.where(groups.moves.any(axis=1), 0, np.linalg.norm(groups.constants, axis=1))
    return groups.result(values, 1, constants)


def _arrow(terms: Array, level: int, origin: float) -> RankOnes:
    """[[t, rᵀ], [r, tI]] ⪰ 0, which says that ‖r‖ ≤ t, for r = x @ terms and t = origin + x[level]."""
    size = terms.shape[1]
    constant = origin * np.eye(size + 1)
    constant[0, 1:] = constant[1:, 0] = terms[0]
    terms = np.vstack([np.zeros(size), terms[1:]])
    # With v = e₀ + eᵢ, the entries (0, i) and (i, 0) are vvᵀ − e₀e₀ᵀ − eᵢeᵢᵀ.
    vectors = np.hstack([np.eye(size + 1), np.vstack([np.ones(size), np.eye(size)])])
    weights = np.hstack([-terms.sum(axis=1, keepdims=True), -terms, terms])
    weights[level, : size + 1] = 1
    return RankOnes(constant, vectors, weights)


def _is_dwarfed(model: Model, argument: Affine, variation: float) -> bool:
    """Whether terms of this size hardly move a scaled argument. A user's variable could be of any size."""
    return variation < _DWARFED and model.holds_only_weights(argument)


def require_semidefinite(model: Model, matrix: Affine) -> None:
    """The symmetric part of a square matrix has no negative eigenvalue."""
    blocks = split(matrix.plus(matrix.transposed()))
    model.require_nonnegative(Affine.constant(blocks.fixed))
    if blocks.order:
        model.pieces.append(Cone(blocks.moving, 0))


def spectral_norm(model: Model, matrix: Affine) -> Affine:
    """The largest magnitude of a symmetric matrix's eigenvalues."""
    blocks = split(matrix)
    return _largest(model, blocks, (1, -1), np.abs(blocks.fixed))


def eigenvalue_sum(model: Model, blocks: Blocks, k: float) -> Affine:
    """The sum of a symmetric matrix's k largest eigenvalues, for k below its order.

    That is the least ks + Σ max(λ − s, 0) over s. Fixed eigenvalues that no others can pass are taken out
    first, which makes lambda_sum_smallest(W, 2) a single eigenvalue.
    """
    blocks, shift = blocks.centred()
    fixed, known = np.sort(blocks.fixed)[::-1], k * shift
    ceiling = np.inf if blocks.order else -np.inf  # No moving eigenvalue is above it.
    if blocks.order and k > 1 and model.is_semidefinite(blocks.source.times(-1)):
        ceiling = blocks.unit * (np.linalg.eigvalsh(blocks.moving.constant)[-1] - _ROUNDING)
        model.only_designs = True
    while k > 1 and len(fixed) and fixed[0] >= ceiling:
        known, fixed, k = known + fixed[0], fixed[1:], k - 1
    if k <= 1:
        return _largest(model, blocks, (1,), fixed).times(k).plus(Affine.constant(known))

    rank = math.ceil(k) + len(blocks.fixed) - len(fixed)
    number = model.variables(1, lambda x, _: blocks.eigenvalues(x)[-rank] / blocks.unit)[0]
    cut = Affine.of_variables(number)
    parts = [cut.times(k), _positive_part(model, blocks, cut)]
    if len(fixed):
        excess = Affine.constant(fixed / blocks.unit).plus(cut.times(-1).spread(fixed.shape))
        parts.append(maximum(model, excess, Affine.constant(0 * fixed)).summed(np.zeros(len(fixed), int), ()))
    return Affine.plus(*parts).times(blocks.unit).plus(Affine.constant(known))


def _largest(model: Model, blocks: Blocks, signs: tuple[int, ...], fixed: Array) -> Affine:
    """The largest of the numbers `fixed` and of the moving eigenvalues times each sign."""
    if not blocks.order:
        return Affine.constant(fixed.max())
    moving, identity = blocks.moving, np.eye(blocks.order)
    floor = fixed.max(initial=-np.inf) / blocks.unit
    origin, variation = 0.0, abs(moving.weights).max()
    is_dwarfed = _is_dwarfed(model, blocks.source, variation)
    if is_dwarfed:
        origin = max(floor, np.outer(signs, np.linalg.eigvalsh(moving.constant)).max())
    else:
        variation = 1.0

    def rule(x: Array, margin: float) -> float:
        largest = max(floor, np.outer(signs, np.linalg.eigvalsh(blocks.at(x))).max())
        return (largest - origin) / variation + margin

    number = model.variables(1, rule)[0]
    level = Affine.of_variables(number)
    for sign in signs:
        constant = (moving.constant - sign * origin * identity) / variation
        measured = RankOnes(constant, moving.vectors, moving.weights / variation, moving.copies)
        bound = extended(measured, -sign, identity, level.spread((blocks.order,)))
        model.pieces.append(Cone(with_slack_near_one(bound, blocks.core) if is_dwarfed else bound, number))
    if len(fixed):
        model.require_nonnegative(level.plus(Affine.constant((origin - floor) / variation)), number)
    return level.times(variation * blocks.unit).plus(Affine.constant(origin * blocks.unit))


def _positive_part(model: Model, blocks: Blocks, cut: Affine) -> Affine:
    """Σ max(λ − cut, 0) over the eigenvalues of `moving`: the least tr U with U ⪰ 0 and ⪰ moving − cut·I.

    U has a variable for each eᵢeᵢᵀ, and for each (eᵢ + eⱼ)(eᵢ + eⱼ)ᵀ within the core.
    """
    i, j = np.triu_indices(blocks.core, 1)
    identity, copies = np.eye(blocks.order), blocks.moving.copies
    if len(i) > 2 * limits.DESIGN_WEIGHTS:
        raise UnreadError("a sum of eigenvalues of so large a matrix")

    def rule(x: Array, margin: float) -> Array:
        values, axes = np.linalg.eigh(blocks.at(x) - cut.at(x) * identity)
        U = (axes * (np.maximum(values, 0) + margin)) @ axes.T
        return np.concatenate([2 * U.diagonal() - U.sum(axis=1), U[i, j]])

    vectors = np.hstack([identity, identity[:, i] + identity[:, j]])
    numbers = model.variables(vectors.shape[1], rule)
    shares = Affine.of_variables(numbers)
    above = extended(extended(blocks.moving, -1, identity, cut.spread((blocks.order,))), 1, vectors, shares)
    model.pieces.append(Cone(RankOnes(0 * identity, vectors, shares.matrix.T, copies), numbers[0]))
    model.pieces.append(Cone(above, numbers[0]))
    return shares.times(copies @ vectors).summed(np.zeros(len(numbers), dtype=int), ())


def minus_log_det(model: Model, blocks: Blocks) -> Affine:
    """−log det of a symmetric matrix."""
    _require_definite(blocks)
    constant = -np.log(blocks.fixed).sum() - blocks.moving.copies.sum() * np.log(blocks.unit)
    return _curved(model, blocks, LogDet(blocks.moving), 1, constant)


def inverse_trace(model: Model, blocks: Blocks, sides: Array | None = None) -> Affine:
    """tr(Xᵀ matrix⁻¹ X), where X is `sides` or else I."""
    _require_definite(blocks)
    if sides is None:
        return _curved(model, blocks, Inverse(blocks.moving), 1 / blocks.unit, (1 / blocks.fixed).sum())
    root, shares = blocks.sides(sides)
    size = np.abs(root).max(initial=0) or 1.0
    curve = Inverse(blocks.moving, sides=root / size)
    return _curved(model, blocks, curve, size**2 / blocks.unit, (shares / blocks.fixed).sum())


def _require_definite(blocks: Blocks) -> None:
    if (blocks.fixed <= 0).any():
        raise UnreadError("a matrix that is never positive definite")


def _curved(model: Model, blocks: Blocks, curve: OfMatrix, unit: float, constant: Any) -> Affine:
    """unit · curve + constant. The matrix is kept definite by a cone of its own, unless (12) does that."""
    if not blocks.order:
        return Affine.constant(constant)

    def rule(x: Array, margin: float) -> Array:
        np.linalg.cholesky(blocks.at(x))
        return curve.values(x[: blocks.source.width]) + margin

    levels = model.variables(1, rule)
    if np.linalg.eigvalsh(blocks.moving.constant)[0] < -_ROUNDING or not model.is_semidefinite(blocks.source):
        model.pieces.append(Cone(blocks.moving, levels[0], domain=True))
    model.pieces.append(Curved(curve, levels))
    return Affine.of_variables(levels[0], unit).plus(Affine.constant(constant))
