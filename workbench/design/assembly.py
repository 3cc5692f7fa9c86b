"""From a `Model` and a cost to one `Program`, with (12), on the model's weights or on fewer.

Pieces that the cost and the constraints do not reach are left out. A level that only the cost uses gives way
to its curve. Z's diagonal and the user's equations are solved for, so that only inequalities remain.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InfeasibleError
from workbench.design import spectral
from workbench.design.affine import Affine, stacked
from workbench.design.blocks import extended, without_null_space
from workbench.design.model import Curved, Linear, Model, variables_in
from workbench.design.objectives import Bound
from workbench.design.tree import UnreadError
from workbench.design.weights import Weights, solutions
from workbench.solvers.curves import OfMatrix, Squares
from workbench.solvers.program import (
    Curve,
    Inequality,
    Leading,
    Program,
    RankOnes,
    Rows,
    as_dense,
    joined,
    packed,
)

_ROUNDING = 1e-11
"""In a row that was scaled to coefficients of at most 1, what is left below this is rounding."""
BROKEN = 1e-7
"""Constraints that must be relaxed by more than this, with coefficients near 1, cannot be met."""
_MOST_VARIABLES = 3 * limits.DESIGN_WEIGHTS
"""The Schur matrix of these many takes 1 GB. A sum of eigenvalues brings a matrix of variables."""


def none_satisfies() -> InfeasibleError:
    return InfeasibleError(
        "The pattern admits designs, but none that satisfies the extra constraints within the "
        "objective's domain. Relax them, or lower c."
    )


def missed_by(amount: float) -> Exception:
    """The error for constraints that no design meets. Rounded data may still meet a solver's tolerance."""
    return none_satisfies() if amount > BROKEN else UnreadError("constraints that hold only to rounding")


class Selection:
    """The pieces that matter to a cost. With `bare`, only those of the constraints and of its domain.

    `used` marks the variables that they hold, and `lone` the levels that only their own rows hold.
    `reached` marks also the levels that gave way to their curves.
    """

    def __init__(self, model: Model, cost: Array, bare: bool = False) -> None:
        self._held = np.arange(model.count) <= model.z[-1]
        self.rows: list[Affine] = []
        self.cones: list[RankOnes] = []
        self.bounded: list[Curved] = []
        self.priced: list[Curve] = []
        self.cost = 0 * cost if bare else cost.copy()
        domains = Selection(model, cost).reached if bare else np.zeros(model.count, dtype=bool)
        wanted = self.cost != 0
        for equation in model.equations:
            self._held[equation.matrix.indices] = True
        for piece in reversed(model.pieces):  # A level's users come after the pieces that bound it.
            if isinstance(piece, Linear):
                kept = np.flatnonzero(self._held[piece.owners] | wanted[piece.owners])
                self.rows.append(rows := piece.entries.picked(kept))
                variables = rows.matrix.indices
                self._held[variables[variables != piece.owners[kept][rows.rows]]] = True
            elif isinstance(piece, Curved):
                self._add_curve(piece)
            elif self._held[piece.owner] or wanted[piece.owner] or (piece.domain and domains[piece.owner]):
                self.cones.append(piece.inequality)
                self._held[variables_in(piece.inequality)] = True
        owns_rows = np.zeros(model.count, dtype=bool)
        for piece in model.pieces:
            if isinstance(piece, Linear):
                owns_rows[piece.owners] = True
        self.used = self._held | (self.cost != 0)
        self.lone = self.used & ~self._held & owns_rows
        self.reached: Array = self.used | wanted

    def _add_curve(self, piece: Curved) -> None:
        """Keep a curve below each of its levels that is held. Any other level's cost passes to the curve."""
        curve, levels = piece
        bounded = self._held[levels]
        prices = np.where(bounded, 0, self.cost[levels])
        self.cost[levels] -= prices
        if bounded.any():
            picks = sparse.eye_array(len(levels), format="csr")[np.flatnonzero(bounded)]
            self.bounded.append(Curved(curve.mixed(picks), levels[bounded]))
        if prices.any():
            self.priced.append(curve.mixed(sparse.csr_array(prices[None])))
        if isinstance(curve, Squares):
            self._held[curve.matrix[np.flatnonzero((bounded | (prices != 0)) @ curve.shares)].indices] = True
        elif bounded.any() or prices.any():
            self._held[variables_in(curve.matrix)] = True


class Assembly:
    """A `program` in variables u, in which the model's variables x are affine.

    Between them stand the variables v: those of `weights`, the others in use, and last the lone ones.
    Then x = x₀ + Xv, and the equations leave v = v₀ + Vu.
    """

    def __init__(self, model: Model, chosen: Selection, weights: Weights, c: float, stieltjes: bool) -> None:
        self._model, self._chosen, self._weights = model, chosen, weights
        self._c, self._stieltjes, self.used = c, stieltjes, chosen.used
        others = np.flatnonzero(chosen.used & ~chosen.lone & (np.arange(model.count) > model.z[-1]))
        if weights.count + len(others) > _MOST_VARIABLES:
            raise UnreadError(f"the {weights.count + len(others)} variables that it would need")
        self._others, self._lone = np.append(others, np.flatnonzero(chosen.lone)), int(chosen.lone.sum())
        self._x0, self._X = self._embedding()
        self._v0, self._V, self._free = self._solved_equations()
        self._offset, self._moves = self._x0 + self._X @ self._v0, sparse.csr_array(self._X @ self._V)
        self._count = len(self._free)
        self._first = self._count - self._lone
        """The number of variables that are not lone."""
        self.constant = float(chosen.cost[1:] @ self._offset[1:])
        """What the program's value lacks of the cost's."""

    @property
    def is_fixed(self) -> bool:
        """Whether the equations leave nothing to choose but lone levels."""
        return not self._first

    @cached_property
    def program(self) -> Program:
        priced = [self._curve(each, self._first) for each in _with_squares_joined(self._chosen.priced)]
        rows = self._with_curves(self._straight, self._first)
        cones = [self._leading(each) for each in joined(self._cones)]
        return Program(
            self._chosen.cost @ self._moves, cones, curves=priced, rows=rows if rows.size else None
        )

    def relaxed(self, curved: bool) -> Program:
        """Minimise a last variable, at least −1, that is added to every slack but those of the curves.

        Unless `curved`, the curves are left out.
        """
        last, straight = Affine.of_variables(self._count), self._straight
        cones = [extended(A, 1, np.eye(len(A.constant)), last.spread(A.copies.shape)) for A in self._cones]
        matrix = sparse.hstack([straight.matrix, sparse.csr_array(np.ones((straight.size, 1)))])
        rows = Rows(np.append(1, straight.constant), sparse.vstack([last.matrix, matrix], format="csr"))
        rows = self._with_curves(rows, self._count + 1) if curved else rows
        return Program(np.eye(1, self._count + 1, self._count)[0], joined(cones), rows=rows)

    def point(self, u: Array) -> tuple[Array, Array]:
        """The variables of the weights, and those of the model. Levels that are not in use are 0."""
        v = self._v0 + self._V @ u
        return v[: self._weights.count], self._x0 + self._X @ v

    def variables(self, y: Array, x: Array | None = None) -> Array:
        """The u that keeps those of the weights' y, and of the others in x, that the equations leave free."""
        others = np.zeros(len(self._others)) if x is None else x[self._others]
        return (np.concatenate([y, others]) - self._v0)[self._free]

    def nearest(self, x: Array) -> Array:
        """The u whose point is nearest the model's x, but for the lone levels."""
        moves = self._moves[:, : self._first]
        return np.pad(np.linalg.solve(as_dense(moves.T @ moves), (x - self._offset) @ moves), (0, self._lone))

    @cached_property
    def _cones(self) -> list[RankOnes]:
        """Those of (12) and of the model, in the variables that are not lone."""
        count, bounds = len(self._v0) - self._lone, (Bound(w=-1, z=1), Bound(w=1, shift=-self._c))
        own = [spectral.inequality(self._weights, bound, count) for bound in bounds]
        read = [each.substituted(self._offset, self._moves[:, : self._first]) for each in self._chosen.cones]
        if not self._model.equations:
            return own + read
        own = [each.substituted(self._v0, self._V[:, : self._first]) for each in own]
        return [each for each in map(without_null_space, own + read) if len(each.constant)]

    @cached_property
    def _straight(self) -> Rows:
        """The linear rows of (12) and of the model, less those that have become constant."""
        weights, count = self._weights, len(self._v0)
        signs = sparse.eye_array(len(weights.w_pairs) if self._stieltjes else 0, count, format="csr")
        ends = np.outer([1, -1] if weights.eps else [], np.arange(count) == weights.count - 1)
        read = stacked([Affine.constant([]), *self._chosen.rows]).widened(self._model.count)
        constant = np.concatenate([signs @ self._v0, 1 + ends @ self._v0, read @ self._offset])
        parts = [signs @ self._V, sparse.csr_array(ends) @ self._V, read @ self._moves]
        matrix = sparse.vstack(parts, format="csr")
        varies = abs(matrix).sum(axis=1) > _ROUNDING
        if (least := constant[~varies].min(initial=0)) < -_ROUNDING:
            raise missed_by(-least)
        return Rows(constant[varies], matrix[np.flatnonzero(varies)], lone=self._lone)

    def _with_curves(self, straight: Rows, width: int) -> Rows:
        """Some rows, followed by those that keep the curves of `width` variables below their levels."""
        bounded = self._chosen.bounded
        levels = np.concatenate([np.zeros(0, dtype=int), *(piece.levels for piece in bounded)])
        below = self._moves[levels]
        below.resize(len(levels), straight.matrix.shape[1])
        return replace(
            straight,
            constant=np.concatenate([straight.constant, self._offset[levels]]),
            matrix=packed(sparse.vstack([straight.matrix, below], format="csr")),
            curves=[self._curve(piece.curve, width) for piece in bounded],
        )

    def _curve(self, curve: Curve, width: int) -> Curve:
        """A curve of the model as one of the first `width` variables."""
        moves = self._moves.copy()
        moves.resize(self._model.count, width)
        curve = curve.substituted(self._offset, moves)
        if isinstance(curve, OfMatrix) and width < self._count:
            return replace(curve, matrix=self._leading(curve.matrix))
        return curve

    def _leading(self, inequality: Inequality) -> Inequality:
        """An inequality in the variables before the lone ones, as one in them all."""
        return Leading(inequality, self._first, self._count) if self._lone else inequality

    def _embedding(self) -> tuple[Array, Any]:
        """x₀ and X."""
        model, weights, count = self._model, self._weights, self._weights.count + len(self._others)
        w, z = np.split(model.variables_of(weights), [len(weights.w_pairs)])
        offset = np.eye(1, model.count)[0]
        offset[z], moves = weights.z_map[0], sparse.coo_array(weights.z_map[1])
        rows = np.concatenate([w, z[moves.col], self._others])
        columns = np.concatenate([np.arange(len(w)), len(w) + moves.row, np.arange(weights.count, count)])
        data = np.concatenate([np.ones(len(w)), moves.data, np.ones(len(self._others))])
        return offset, sparse.csr_array((data, (rows, columns)), (model.count, count))

    def _solved_equations(self) -> tuple[Array, Any, Array]:
        """v₀, V, and the entries of v that the equations leave free, which are u."""
        count = self._X.shape[1]
        first = count - self._lone
        equations = stacked([Affine.constant([]), *self._model.equations]).widened(self._model.count)
        matrix, target = as_dense(equations @ self._X[:, :first]), -(equations @ self._x0)
        matrix[np.abs(matrix) < _ROUNDING / 100] = 0
        if not matrix.any() and np.abs(target).max(initial=0) <= _ROUNDING:
            return np.zeros(count), sparse.eye_array(count, format="csr"), np.arange(count)
        offset, moves, free = solutions(matrix, target)
        if np.isnan(offset).any():
            raise missed_by(np.abs(matrix @ np.linalg.lstsq(matrix, target, _ROUNDING)[0] - target).max())
        moves = sparse.block_diag([sparse.csr_array(moves.T), sparse.eye_array(self._lone)], format="csr")
        return np.pad(offset, (0, self._lone)), moves, np.append(free, np.arange(first, count))


def _with_squares_joined(curves: list[Curve]) -> list[Curve]:
    """The terms of an objective, with all its sums of squares as one."""
    squares = [each for each in curves if isinstance(each, Squares)]
    if len(squares) < 2:
        return curves
    entries = stacked([Affine(each.constant.shape, each.matrix) for each in squares])
    shares = sparse.hstack([each.shares for each in squares], format="csr")
    whole = replace(squares[0], constant=np.zeros(entries.size), matrix=entries.matrix, shares=shares)
    return [whole, *(each for each in curves if not isinstance(each, Squares))]
