"""Mixed-integer linear programs on HiGHS."""

import math
from typing import Any

import highspy
import numpy as np

from workbench.core.errors import SolverError
from workbench.integer.program import GAP, Outcome, Program
from workbench.solvers.interrupts import deferred_interrupt

_OPTIONS: dict[str, Any] = {
    "output_flag": False,
    "parallel": "off",
    "mip_rel_gap": GAP / 10,
    "mip_abs_gap": 0.0,
    "mip_feasibility_tolerance": 1e-8,
}
_PLAIN_BRANCHING = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}
_SMALL = 140
"""Up to this many binaries the tree is so small that heuristics and strong branching double the time."""


def solve(program: Program, seconds: float) -> Outcome:
    """Branch and cut for at most `seconds`."""
    highs = highspy.Highs()
    options = _OPTIONS | (_PLAIN_BRANCHING if sum(program.binary) <= _SMALL else {})
    for name, value in (options | {"time_limit": float(seconds)}).items():
        highs.setOptionValue(name, value)
    _load(highs, program)
    with deferred_interrupt() as pressed:
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(pressed.is_set()))
        highs.run()

    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):  # Every variable is bounded.
        return Outcome(None, math.inf, True)
    if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt):
        raise SolverError(f"HiGHS stopped with the status {highs.modelStatusToString(status)!r}.")
    found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    point = np.array(highs.getSolution().col_value) if found else None
    return Outcome(point, info.mip_dual_bound, status == statuses.kOptimal)


def _load(highs: highspy.Highs, program: Program) -> None:
    count, rows = len(program.lower), program.rows
    columns = np.arange(count, dtype=np.int32)
    starts = np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)
    statuses = (
        highs.addVars(count, np.array(program.lower, float), np.array(program.upper, float)),
        highs.changeColsIntegrality(count, columns, np.array(program.binary, np.uint8)),
        highs.changeColsCost(count, columns, np.array([program.cost.get(k, 0) for k in range(count)], float)),
        highs.addRows(
            len(rows),
            np.array([row.lower for row in rows], float),
            np.array([row.upper for row in rows], float),
            starts[-1],
            starts[:-1],
            np.array([k for row in rows for k in row.terms], np.int32),
            np.array([value for row in rows for value in row.terms.values()], float),
        ),
    )
    if highspy.HighsStatus.kError in statuses:
        raise SolverError("HiGHS refused the model. Check that the times are of comparable sizes.")
