"""From a ``Model`` and a cost to one ``Program``, with (12), on the model's weights or on fewer.

Pieces that the cost and the constraints do not reach are left out. A level that only the cost uses gives way
to its curve. Z's diagonal and the user's equations are solved for, so that only inequalities remain.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InfeasibleError
from workbench.design import spectral
from workbench.design.affine import Affine, stacked
from workbench.design.blocks import extended, without_null_space
from workbench.design.model import Cone, Curved, Linear, Model
from workbench.design.objectives import Bound
from workbench.design.tree import UnreadError
from workbench.design.weights import Weights, solutions
from workbench.solvers.curves import Squares
from workbench.solvers.program import Curve, Program, RankOnes, Rows, as_dense, joined, packed

_ROUNDING = 1e-11
"""In a row that was scaled to coefficients of at most 1, what is left below this is rounding."""
_MOST_VARIABLES = 3 * limits.DESIGN_WEIGHTS


def none_satisfies() -> InfeasibleError:
    return InfeasibleError(
        "The pattern admits designs, but none that satisfies the extra constraints within the "
        "objective's domain. Relax them, or lower c."
    )


class Selection:
    """The pieces that matter to a cost. ``used`` marks the variables that they hold.

    With ``bare``, they are only those of the constraints and of the cost's domain.
    """

    def __init__(self, model: Model, cost: Array, bare: bool = False) -> None:
        self.used = np.arange(model.count) <= model.z[-1]
        self.rows: list[Affine] = []
        self.cones: list[RankOnes] = []
        self.bounded: list[Curved] = []
        self.priced: list[Curve] = []
        domains = Selection(model, cost).reached if bare else None
        self.cost = 0 * cost if bare else cost.copy()
        for equation in model.equations:
            self.used[equation.matrix.indices] = True
        for piece in reversed(model.pieces):  # A level's users come after the pieces that bound it.
            if isinstance(piece, Linear):
                kept = np.flatnonzero(self.used[piece.owners] | (self.cost[piece.owners] != 0))
                self.rows.append(piece.entries.picked(kept))
                self.used[self.rows[-1].matrix.indices] = True
            elif isinstance(piece, Cone):
                needed = piece.domain and domains is not None and domains[piece.owner]
                if needed or self.used[piece.owner] or cost[piece.owner] * (not bare):
                    self.cones.append(piece.inequality)
                    self.used[_variables_of(piece.inequality)] = True
            else:
                self._add_curve(piece)
        self.used |= self.cost != 0
        self.reached = self.used | (cost != 0)

    def _add_curve(self, piece: Curved) -> None:
        curve, levels = piece
        bounded = self.used[levels]
        prices = np.where(bounded, 0, self.cost[levels])
        self.cost[levels] -= prices
        if bounded.any():
            picks = sparse.eye_array(len(levels), format="csr")[np.flatnonzero(bounded)]
            self.bounded.append(Curved(curve.mixed(picks), levels[bounded]))
        if prices.any():
            self.priced.append(curve.mixed(sparse.csr_array(prices[None])))
        if isinstance(curve, Squares):
            self.used[curve.matrix[np.flatnonzero((bounded | (prices != 0)) @ curve.shares)].indices] = True
        elif bounded.any() or prices.any():
            self.used[_variables_of(curve.matrix)] = True


class Assembly:
    """A ``program`` in variables u. The model's are affine in u, and so are those of ``weights``."""

    def __init__(self, model: Model, chosen: Selection, weights: Weights, c: float, stieltjes: bool) -> None:
        self._model, self._weights, self.used = model, weights, chosen.used
        self._others = np.flatnonzero(chosen.used & (np.arange(model.count) > model.z[-1]))
        count = weights.count + len(self._others)
        if count > _MOST_VARIABLES:
            raise UnreadError(f"the {count} variables that it would need")
        # The variables v are those of the weights and then the others: x = x₀ + Xv, and v = v₀ + Vu.
        self._x0, self._X = self._embedding(count)
        self._v0, self._V, self._free = self._solved_equations(count)
        offset, moves = self._x0 + self._X @ self._v0, sparse.csr_array(self._X @ self._V)

        cones = [spectral.inequality(weights, each, count) for each in (Bound(-1, 1), Bound(1, shift=-c))]
        if model.equations:
            cones = [each.substituted(self._v0, self._V) for each in cones]
        cones += [each.substituted(offset, moves) for each in chosen.cones]
        if model.equations:
            cones = [kept for each in cones if len((kept := without_null_space(each)).constant)]
        self._cones = cones

        signs = sparse.eye_array(len(weights.w_pairs) if stieltjes else 0, count, format="csr")
        ends = sparse.csr_array(
            np.outer([1, -1] if weights.eps else [], np.arange(count) == weights.count - 1)
        )
        stated = stacked([Affine.constant([]), *chosen.rows]).widened(model.count)
        constant = np.concatenate([signs @ self._v0, 1 + ends @ self._v0, stated @ offset])
        matrix = sparse.vstack([signs @ self._V, ends @ self._V, stated @ moves], format="csr")
        varies = abs(matrix).sum(axis=1) > _ROUNDING
        if (constant[~varies] < -_ROUNDING).any():
            raise none_satisfies()
        self._straight = Rows(constant[varies], packed(matrix[np.flatnonzero(varies)]))

        levels = np.concatenate([np.zeros(0, dtype=int), *(piece.levels for piece in chosen.bounded)])
        self._rows = Rows(
            np.concatenate([constant[varies], offset[levels]]),
            packed(sparse.vstack([matrix[np.flatnonzero(varies)], moves[levels]], format="csr")),
            [piece.curve.substituted(offset, moves) for piece in chosen.bounded],
        )
        curves = [curve.substituted(offset, moves) for curve in _with_squares_joined(chosen.priced)]
        self.constant = float(chosen.cost[1:] @ offset[1:])
        """What the program's value lacks of the cost's, leaving out the cost of x[0]."""
        self.program = Program(
            chosen.cost @ moves, joined(cones), curves=curves, rows=self._rows if self._rows.size else None
        )

    def relaxed(self, curved: bool) -> Program:
        """Minimise a last variable, at least −1, that is added to every slack but those of the curves.

        Unless ``curved``, the curves are left out.
        """
        rows, count = self._rows if curved else self._straight, len(self.program.cost)
        last = Affine.of_variables(count)
        cones = [extended(A, 1, np.eye(len(A.constant)), last.spread(A.copies.shape)) for A in self._cones]
        column = sparse.csr_array(1.0 * (np.arange(rows.size) < rows.linear)[:, None])
        matrix = sparse.vstack(
            [last.matrix, sparse.hstack([sparse.csr_array(rows.matrix), column])], format="csr"
        )
        wider = np.zeros(count), sparse.eye_array(count, count + 1, format="csr")
        relaxed = Rows(
            np.append(1, rows.constant), packed(matrix), [each.substituted(*wider) for each in rows.curves]
        )
        return Program(np.eye(1, count + 1, count)[0], joined(cones), rows=relaxed)

    def point(self, u: Array) -> tuple[Array, Array]:
        """The variables of the weights, and those of the model. Levels that are not in use are 0."""
        v = self._v0 + self._V @ u
        return v[: self._weights.count], self._x0 + self._X @ v

    def variables(self, y: Array, x: Array | None = None) -> Array:
        """The u that keeps those of the weights' y, and of the others in x, that the equations leave free."""
        others = np.zeros(len(self._others)) if x is None else x[self._others]
        return (np.concatenate([y, others]) - self._v0)[self._free]

    def nearest(self, x: Array) -> Array:
        """The u whose point is the model's x, if x all but lies on the weights and meets the equations."""
        moves = self._X @ self._V
        return np.linalg.solve(
            as_dense(moves.T @ moves), (x - self.point(np.zeros(moves.shape[1]))[1]) @ moves
        )

    def _embedding(self, count: int) -> tuple[Array, Any]:
        model, weights = self._model, self._weights
        w, z = np.split(model.variables_of(weights), [len(weights.w_pairs)])
        offset = np.eye(1, model.count)[0]
        offset[z], moves = weights.z_map[0], sparse.coo_array(weights.z_map[1])
        rows = np.concatenate([w, z[moves.col], self._others])
        columns = np.concatenate([np.arange(len(w)), len(w) + moves.row, np.arange(weights.count, count)])
        data = np.concatenate([np.ones(len(w)), moves.data, np.ones(len(self._others))])
        return offset, sparse.csr_array((data, (rows, columns)), (model.count, count))

    def _solved_equations(self, count: int) -> tuple[Array, Any, Array]:
        equations = stacked([Affine.constant([]), *self._model.equations]).widened(self._model.count)
        matrix, target = as_dense(equations @ self._X), -(equations @ self._x0)
        matrix[np.abs(matrix) < _ROUNDING / 100] = 0
        if not matrix.any() and np.abs(target).max(initial=0) <= _ROUNDING:
            return np.zeros(count), sparse.eye_array(count, format="csr"), np.arange(count)
        offset, moves, free = solutions(matrix, target)
        if np.isnan(offset).any():
            raise none_satisfies()
        return offset, sparse.csr_array(moves.T), free


def _variables_of(inequality: Any) -> Array:
    return np.flatnonzero(abs(inequality.weights).sum(axis=1))


def _with_squares_joined(curves: list[Curve]) -> list[Curve]:
    """The terms of an objective, with all its sums of squares as one."""
    squares = [each for each in curves if isinstance(each, Squares)]
    if len(squares) < 2:
        return curves
    entries = stacked([Affine(each.constant.shape, each.matrix) for each in squares])
    shares = sparse.hstack([each.shares for each in squares], format="csr")
    whole = replace(squares[0], constant=np.zeros(entries.size), matrix=entries.matrix, shares=shares)
    return [whole, *(each for each in curves if not isinstance(each, Squares))]


def is_strictly_convex(model: Model, objective: Affine) -> bool:
    """Whether the smooth terms of an objective are shown to leave it only one optimal design.

    Each term is affine on the optimal set. So the entries that are squared, and the matrices of the other
    curves, are the same at all optima. It is enough that those fix the weights.
    """
    weights, designs = model.weights, model.z[-1] + 1
    cost, total = as_dense(objective.widened(model.count))[0], np.zeros((designs, designs))
    for curve, levels in (piece for piece in model.pieces if isinstance(piece, Curved)):
        if not (cost[levels] > 0).any():
            continue
        if isinstance(curve, Squares):
            rows = Affine(curve.constant.shape, curve.matrix).widened(model.count)
            kept = ((cost[levels] > 0) @ curve.shares > 0) & (abs(rows[:, designs:]).sum(axis=1) == 0)
            rows = rows[np.flatnonzero(kept)][:, :designs]
            total += as_dense(rows.T @ rows)
        elif _variables_of(curve.matrix).max() < designs:
            identity, sides = np.eye(len(curve.matrix.constant)), getattr(curve, "sides", None)
            part = curve.matrix.schur(identity if sides is None else sides @ sides.T, identity)[0][
                :designs, :designs
            ]
            total[: len(part), : len(part)] += part
    moves = sparse.block_diag(
        [sparse.eye_array(len(model.w)), sparse.csr_array(weights.z_map[1])], format="csr"
    )
    curvature = moves @ (moves @ total[1:, 1:]).T
    try:
        np.linalg.cholesky(curvature - 1e-9 * max(1, curvature.max()) * np.eye(len(curvature)))
    except np.linalg.LinAlgError:
        return False
    return True
