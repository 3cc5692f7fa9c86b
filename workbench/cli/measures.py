"""The columns that describe a design: its edges, its spectra, its objective's value and its times."""

import math
from hashlib import sha256
from typing import Any

import numpy as np

import workbench as wb
from workbench.cli.designing import DesignRequest
from workbench.core.checks import Array
from workbench.core.errors import InputError, WorkbenchError, warn
from workbench.core.graphs import support
from workbench.design.objectives import OBJECTIVES, Difference
from workbench.sweeps import sharing

DESIGN_COLUMNS = ("edges", "z_edges", "w_edges", "fiedler_z", "fiedler_w", "condition", "objective_value")
TIME_COLUMNS = ("iteration_time", "total_time")

_QUICK_SPECTRUM = 100
"""Up to this order, all the eigenvalues take less time than finding twins."""
_ROUNDING = 1e-13
"""How far the diagonal entries of twins may differ, as sums in different orders. No eigenvalue moves more."""


class _Measured:
    """A design's edges, and the eigenvalues of W and of Z but for their zero.

    The column ``edges`` counts the pairs that Z, W or a forward term joins.
    """

    last: "_Measured | None" = None
    """Jobs that share a design get the same object, and so measure it once."""

    def __init__(self, design: "wb.Design", allowed: "wb.Pattern") -> None:
        self.design, used = design, design.pattern
        self.of_w, self.of_z = spectrum(design.W, allowed)[1:], spectrum(design.Z, allowed)[1:]
        masks = {"edges": used.z_mask | used.w_mask, "z_edges": support(design.Z), "w_edges": used.w_mask}
        self.edges = {column: int(np.count_nonzero(mask)) // 2 for column, mask in masks.items()}


def design_columns(design: "wb.Design", request: DesignRequest) -> dict[str, Any]:
    """``DESIGN_COLUMNS``."""
    found = _Measured.last
    if found is None or found.design is not design:
        found = _Measured.last = _Measured(design, request.problem.pattern)
    return {
        **found.edges,
        "fiedler_z": found.of_z[0],
        "fiedler_w": found.of_w[0],
        "condition": found.of_w[-1] / found.of_w[0],
        "objective_value": _objective_value(found, request),
    }


def _objective_value(found: _Measured, request: DesignRequest) -> float | None:
    """A built-in objective is valued from the spectra, which twins make cheap."""
    design, objective = found.design, request.objective
    if objective is None:
        return None
    if type(objective) is Difference:
        return float(np.abs(spectrum(design.Z - design.W, request.problem.pattern)).max())
    if type(objective) in map(type, OBJECTIVES.values()):
        of_w, of_z = objective._of_spectrum(found.of_w), objective._of_spectrum(found.of_z)
        return objective.beta_w * of_w + objective.beta_z * of_z
    return _shared_value(design, request)


def time_columns(rate: "wb.Rate", timing: "wb.Timing", target: float) -> dict[str, Any]:
    """``TIME_COLUMNS``. They are empty for a design that uses a link which the cluster lacks."""
    used = rate.design.pattern
    if missing := np.count_nonzero((used.z_mask | used.w_mask) & np.isinf(timing.latency)) // 2:
        warn(
            f"There is no iteration time, as the cluster has no link for {missing} of the design's edges. To "
            "design within its links, use the task schedule with method=none."
        )
        return dict.fromkeys(TIME_COLUMNS)
    time = wb.iteration_time(rate.design, timing)
    return {"iteration_time": time, "total_time": time * rate.iterations(target) if rate.contracts else None}


def spectrum(matrix: Array, pattern: "wb.Pattern") -> Array:
    """The eigenvalues of a symmetric matrix, rising. It takes O(n²) if it treats the pattern's twins alike.

    A class of s twins, with d on the diagonal and e between them, has the eigenvalue d − e on its s − 1
    differences. The others are those of the matrix on the means of the classes.
    """
    if len(matrix) <= _QUICK_SPECTRUM:
        return np.linalg.eigvalsh(matrix)
    twins = pattern.twins
    _, firsts, sizes = np.unique(twins, return_index=True, return_counts=True)
    lasts = len(twins) - 1 - np.unique(twins[::-1], return_index=True)[1]
    between, diagonal = matrix[np.ix_(firsts, lasts)], matrix.diagonal()[firsts]
    alike = matrix == between[:, twins][twins]
    np.fill_diagonal(alike, True)  # In a Laplacian it follows from the rest, but for rounding.
    if not alike.all() or np.abs(matrix.diagonal() - diagonal[twins]).max() > _ROUNDING:
        return np.linalg.eigvalsh(matrix)
    within = diagonal - between.diagonal()
    means = np.linalg.eigvalsh(between * np.sqrt(np.outer(sizes, sizes)) + np.diag(within))
    return np.sort(np.concatenate([means, np.repeat(within, sizes - 1)]))


def _shared_value(design: "wb.Design", request: DesignRequest) -> float | None:
    """The value of a user's objective, which may be slow, once for all the jobs that share the design."""
    if request.sdp is None:
        return _users_value(design, request)
    matrices = sha256(design.W.tobytes() + design.Z.tobytes()).hexdigest()
    return sharing.once(f"value {request.sdp.identity} {matrices}", lambda: _users_value(design, request))


def _users_value(design: "wb.Design", request: DesignRequest) -> float | None:
    """The value of a user's objective. The row stands without it, so a failure is only a warning."""
    from workbench.design.contract import _value

    try:
        _require_own_variables(design, request)
        value = _value(request.objective, design.W, design.Z)
        if request.sdp and not math.isfinite(value):
            raise InputError("Rounding puts the design just outside the objective's domain.")
    except Exception as error:
        cause = error if isinstance(error, WorkbenchError) else f"It raised {type(error).__name__}: {error}"
        warn(f"The objective's value is left empty. {cause}")
        return None
    return value


def _require_own_variables(design: "wb.Design", request: DesignRequest) -> None:
    """Refuse an objective whose variables the constraints bind. Alone, its least value is too low."""
    if request.sdp and request.sdp.constraints:
        import cvxpy as cp

        from workbench.design.functions import constraints_at, objective_at

        W, Z = cp.Constant(design.W), cp.Constant(design.Z)
        if own := {variable.id for variable in objective_at(request.objective, W, Z).variables()}:
            constraints = constraints_at(request.sdp.constraints, W, Z)
            if any(variable.id in own for each in constraints for variable in each.variables()):
                raise InputError("It shares a variable with the constraints.")
