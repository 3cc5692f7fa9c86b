"""Showing that all optima of an objective have the same W or Z, which spares the solves of a tie-break.

Each term of a convex sum is affine on the optimal set. So the entries that are squared are the same at all
optima, and so are the matrices in log-determinants and inverses. It is enough that those fix the weights.
"""

import numpy as np
from scipy import sparse

from workbench.core.checks import Array
from workbench.design.affine import Affine
from workbench.design.model import Curved, Model, variables_in
from workbench.solvers.curves import Inverse, Squares
from workbench.solvers.program import as_dense

_FLAT = 1e-9
"""A direction that curves less than this, relative to the most curved one, may be a tie."""


def fixes(model: Model, objective: Affine, w: bool = True, z: bool = True) -> bool:
    """Whether the smooth terms in W and Z alone, or in just one of them, are strictly convex there."""
    parts = []  # The variables of each matrix, and the moves that Z's diagonal leaves them.
    if w:
        parts.append((model.w, sparse.eye_array(len(model.w))))
    if z:
        parts.append((model.z, sparse.csr_array(model.weights.z_map[1])))
    variables = np.concatenate([numbers for numbers, _ in parts])
    moves = sparse.block_diag([free for _, free in parts], format="csr")
    cost, total = as_dense(objective.widened(model.count))[0], np.zeros((len(variables),) * 2)
    for piece in model.pieces:
        if isinstance(piece, Curved) and (priced := cost[piece.levels] > 0).any():
            total += _stiffness(model, piece, priced, variables)
    curvature = moves @ (moves @ total).T
    try:
        np.linalg.cholesky(curvature - _FLAT * curvature.max(initial=1) * np.eye(len(curvature)))
    except np.linalg.LinAlgError:
        return False
    return True


def _stiffness(model: Model, piece: Curved, priced: Array, variables: Array) -> Array | float:
    """A matrix whose null space holds the moves of the variables along which the priced curves are affine."""
    curve, others = piece.curve, np.setdiff1d(np.arange(1, model.count), variables)
    if isinstance(curve, Squares):
        rows = Affine(curve.constant.shape, curve.matrix).widened(model.count)
        kept = (priced @ curve.shares > 0) & (abs(rows[:, others]).sum(axis=1) == 0)
        rows = rows[np.flatnonzero(kept)][:, variables]
        return as_dense(rows.T @ rows)
    if np.isin(variables_in(curve.matrix), others).any():
        return 0.0
    identity = np.eye(len(curve.matrix.constant))
    # tr(RᵀF⁻¹R) is affine along each dF with dF F⁻¹R = 0. Unless R has full rank, those depend on F.
    sides = curve.sides if isinstance(curve, Inverse) else None
    if sides is not None and np.linalg.eigvalsh(sides @ sides.T)[0] < _FLAT:
        return 0.0
    whole = curve.matrix.schur(identity, identity)[0]
    return np.pad(whole, (0, max(0, variables.max() + 1 - len(whole))))[np.ix_(variables, variables)]
