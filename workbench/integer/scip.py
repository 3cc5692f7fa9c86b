"""Mixed-integer semidefinite programs on SCIP, by eigenvector cuts inside one branch-and-bound tree.

A matrix inequality A(w) ⪰ floor · I is the linear inequalities vᵀA(w)v ≥ floor for all unit v. At a point
that breaks it, an eigenvector of too low an eigenvalue gives one that cuts the point off.
"""

import math
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_PARAMSETTING, SCIP_RESULT

from workbench.core import deadlines
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.integer.program import GAP, Outcome, Program, Semidefinite
from workbench.solvers.interrupts import deferred_interrupt

_FEASIBILITY = 1e-7
_EIGENVALUE_SLACK = 10 * _FEASIBILITY
"""Above the LP's own tolerance, so that every cut moves the LP's solution."""

_PARAMETERS = {
    "numerics/feastol": _FEASIBILITY,
    "limits/gap": GAP / 10,
    "misc/catchctrlc": False,
    # These two would reason from the linear rows alone.
    "misc/usesymmetry": 0,
    "constraints/components/maxprerounds": 0,
}


class _EigenvectorCuts(pyscipopt.Conshdlr):
    """The constraint handler for all of a program's matrix inequalities."""

    def __init__(self, blocks: list[Semidefinite], variables: list[Any], pressed: threading.Event) -> None:
        self.blocks = [(block, [variables[k] for k in block.variables]) for block in blocks]
        self.pressed = pressed

    def _broken(self, solution: Any) -> Iterator[tuple[list[Any], Array, float]]:
        """The variables, coefficients and right side of a cut for each eigenvalue that is too low."""
        for block, variables in self.blocks:
            weights = block.signs * [self.model.getSolVal(solution, variable) for variable in variables]
            values, vectors = np.linalg.eigh((block.vectors.T * weights) @ block.vectors)
            for vector in vectors.T[values < block.floor - _EIGENVALUE_SLACK]:
                yield variables, block.signs * (block.vectors @ vector) ** 2, block.floor

    def _cut(self, otherwise: int, *, force: bool) -> dict[str, int]:
        model, result = self.model, otherwise
        self._poll()
        for variables, coefficients, floor in list(self._broken(None)):
            row = model.createEmptyRowUnspec(lhs=floor, rhs=None, local=False)
            model.cacheRowExtensions(row)
            for variable, coefficient in zip(variables, coefficients.tolist(), strict=True):
                model.addVarToRow(row, variable, coefficient)
            model.flushRowExtensions(row)
            infeasible = model.addCut(row, forcecut=force)
            model.releaseRow(row)
            if infeasible:
                return {"result": SCIP_RESULT.CUTOFF}
            result = SCIP_RESULT.SEPARATED
        return {"result": result}

    def _verdict(self, solution: Any, failure: int) -> dict[str, int]:
        return {"result": failure if any(self._broken(solution)) else SCIP_RESULT.FEASIBLE}

    def _poll(self) -> None:
        if self.pressed.is_set():
            self.model.interruptSolve()

    def conscheck(self, constraints: Any, solution: Any, *_: Any) -> dict[str, int]:
        return self._verdict(solution, SCIP_RESULT.INFEASIBLE)

    def consenfops(self, *_: Any) -> dict[str, int]:
        return self._verdict(None, SCIP_RESULT.SOLVELP)

    def consenfolp(self, *_: Any) -> dict[str, int]:
        return self._cut(SCIP_RESULT.FEASIBLE, force=True)

    def conssepalp(self, *_: Any) -> dict[str, int]:
        return self._cut(SCIP_RESULT.DIDNOTFIND, force=False)

    def consprop(self, *_: Any) -> dict[str, int]:
        self._poll()
        return {"result": SCIP_RESULT.DIDNOTFIND}

    def conslock(self, constraint: Any, kind: int, positive: int, negative: int) -> None:
        """Moving a weight either way can break a matrix inequality, so presolving must not."""
        for _, variables in self.blocks:
            for variable in variables:
                self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)


def solve(program: Program, seconds: float) -> Outcome:
    """Branch and cut for at most `seconds`. If the LP solver fails, try again with careful numerics."""
    deadline = deadlines.after(seconds)
    try:
        return _branch_and_cut(program, seconds, careful=False)
    except SolverError:
        return _branch_and_cut(program, deadlines.seconds_left(deadline), careful=True)


def _branch_and_cut(program: Program, seconds: float, *, careful: bool) -> Outcome:
    model = pyscipopt.Model()
    try:
        return _search(model, program, seconds, careful)
    finally:
        # Freeing calls `conslock`. Older releases of PySCIPOpt leave it until the handler's model is gone.
        model.freeProb()


def _search(model: pyscipopt.Model, program: Program, seconds: float, careful: bool) -> Outcome:
    model.hideOutput()
    if careful:
        model.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.NUMERICS)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(_PARAMETERS | {"limits/time": min(seconds, model.infinity())})
    variables = _load(model, program)
    with deferred_interrupt() as pressed:
        handler = _EigenvectorCuts(program.semidefinite, variables, pressed)
        # The negative priorities put the handler after integrality and the linear rows.
        model.includeConshdlr(
            handler,
            "semidefinite",
            "eigenvector cuts",
            enfopriority=-2_000_000,
            chckpriority=-2_000_000,
            sepafreq=0,
            propfreq=1,
        )
        model.addPyCons(model.createCons(handler, "semidefinite"))
        try:
            model.optimize()
        except Exception as error:  # PySCIPOpt raises nothing narrower
            raise SolverError(f"SCIP failed: {error}") from error

    status = model.getStatus()
    if status in ("infeasible", "inforunbd"):  # Every variable is bounded.
        return Outcome(None, math.inf, True)
    if status not in ("optimal", "gaplimit", "timelimit", "userinterrupt"):
        raise SolverError(f"SCIP stopped with the status {status!r}.")
    point = np.array([model.getVal(variable) for variable in variables]) if model.getNSols() else None
    return Outcome(point, model.getDualbound(), status in ("optimal", "gaplimit"))


def _load(model: pyscipopt.Model, program: Program) -> list[Any]:
    variables = [
        model.addVar(vtype="B" if binary else "C", lb=lower, ub=upper, obj=program.cost.get(k, 0))
        for k, (lower, upper, binary) in enumerate(
            zip(program.lower, program.upper, program.binary, strict=True)
        )
    ]
    for terms, lower, upper in program.rows:
        total = pyscipopt.quicksum(float(value) * variables[k] for k, value in terms.items())
        model.addCons(pyscipopt.ExprCons(total, max(lower, -model.infinity()), min(upper, model.infinity())))
    return variables
