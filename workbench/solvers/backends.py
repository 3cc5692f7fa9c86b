"""General conic solvers, through cvxpy: always named, and always checked."""

import warnings
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from workbench.core import checks
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.solvers.program import Inequality, Point, Program

if TYPE_CHECKING:
    import cvxpy as cp

SOLVERS = ("auto", "clarabel", "scs", "mosek")
INTERIOR = "interior-point"
"""The name that results carry when the low-rank method produced them."""


def _clarabel(tolerance: float, **more: Any) -> dict[str, Any]:
    # Clarabel calls an answer "almost solved" by the reduced tolerances, which are 5e-5 by default.
    names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    reduced = {f"reduced_{name}": 1e-7 for name in names}
    return dict.fromkeys(names, tolerance) | reduced | {"max_threads": 1} | more


_ATTEMPTS: dict[str, list[dict[str, Any]]] = {
    "clarabel": [
        _clarabel(1e-10),
        _clarabel(1e-9, equilibrate_enable=False, chordal_decomposition_enable=False, max_step_fraction=0.9),
        _clarabel(1e-8, direct_solve_method="faer"),
        _clarabel(1e-8, static_regularization_constant=1e-7, max_step_fraction=0.8),
    ],
    "scs": [
        {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 50_000},
        {"eps_abs": 1e-8, "eps_rel": 1e-8, "max_iters": 200_000, "acceleration_lookback": 0},
    ],
    "mosek": [
        {"mosek_params": {f"MSK_DPAR_INTPNT_CO_TOL_{name}": 1e-10 for name in ("PFEAS", "DFEAS", "REL_GAP")}},
        {},
    ],
}


def solver_name(solver: Any) -> str:
    """A valid value of the argument ``solver``."""
    return checks.choice(solver, "solver", SOLVERS)


def solve_cvxpy(problem: "cp.Problem", solver: str, *, check: Any = None) -> str:
    """Solve in place, and return the name of the solver that succeeded. ``"auto"`` is Clarabel, then SCS.

    ``check()``, if given, returns what is wrong with the answer, or nothing. A wrong or inaccurate
    answer is retried with other settings.
    """
    import cvxpy as cp

    faults = []
    for name in ("clarabel", "scs") if solver_name(solver) == "auto" else (solver,):
        if name == "mosek":
            _require_mosek()
        for options in _ATTEMPTS[name]:
            try:
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                    problem.solve(solver=name.upper(), warm_start=False, **options)
            except BaseException as error:
                # Clarabel reports a failed factorisation as a Rust panic, which is no Exception.
                if not isinstance(error, cp.SolverError) and type(error).__name__ != "PanicException":
                    raise
                faults.append(f"{name} gave up")
                continue
            if problem.status == cp.INFEASIBLE:
                raise InfeasibleError(f"The constraints cannot all hold ({name} proved it).")
            if problem.status == cp.UNBOUNDED:
                raise InputError(f"The objective is unbounded below ({name} proved it). Check its sign.")
            solved = problem.status == cp.OPTIMAL or (name, problem.status) == (
                "clarabel",
                cp.OPTIMAL_INACCURATE,
            )
            fault = (check() if check else "") if solved else f"status {problem.status}"
            if not fault:
                return name
            faults.append(f"{name} ended with {fault}")
    raise SolverError(f"No accurate answer: {'; '.join(dict.fromkeys(faults))}. Try another solver.")


def _require_mosek() -> None:
    remedy = "or leave solver='auto', which needs no licence"
    try:
        import mosek
    except ImportError:
        raise SolverError(f"MOSEK is not installed. Install the extra [mosek], {remedy}.") from None
    try:
        with mosek.Env() as environment:
            environment.checkoutlicense(mosek.feature.pton)
    except mosek.Error:
        raise SolverError(f"MOSEK found no valid licence. Set MOSEKLM_LICENSE_FILE, {remedy}.") from None


def terms(inequality: Inequality, count: int) -> sparse.csr_array:
    """The matrices A_j of an inequality in ``count`` variables, each flattened to a row."""
    rows = (inequality.combine(unit) for unit in np.eye(count))
    return sparse.vstack([sparse.csr_array((A + A.T).reshape(1, -1) / 2) for A in rows], format="csr")


def solve_program(program: Program, solver: str, tolerance: float) -> tuple[Point, str, float]:
    """Solve a program in its plain cvxpy statement, to within ``tolerance`` of the optimal value.

    Returns the point, the solver's name and a bound on the value's error.
    """
    import cvxpy as cp

    y = cp.Variable(len(program.cost))

    def matrix(A: Inequality) -> "cp.Expression":
        return A.constant + cp.reshape(terms(A, y.size).T @ y, A.constant.shape, order="C")

    cones = [matrix(A) >> 0 for A in program.inequalities]
    signs = [y[program.signed] >= 0] if len(program.sign_weights) else []
    inverses = sum(cp.matrix_frac(np.diag(np.sqrt(F.copies)), matrix(F)) for F in program.inverses)

    def point() -> Point:
        return Point(
            y.value, [cone.dual_value for cone in cones], signs[0].dual_value if signs else np.zeros(0)
        )

    def check() -> str:
        error = _error(program, point()) / max(1, abs(program.value(y.value)))
        return "" if error <= tolerance else f"an error of {error:.1g}"

    problem = cp.Problem(cp.Minimize(program.cost @ y + inverses), cones + signs)
    name = solve_cvxpy(problem, solver, check=check)
    return point(), name, _error(program, point())


def _error(program: Program, point: Point) -> float:
    """A first-order bound on the objective's error: the gap, and each violation times its multiplier."""
    y, signs = point.y, point.y[program.signed]
    residual = program.cost.copy()
    residual[program.signed] -= point.x
    error = np.abs(signs) @ np.abs(point.x)
    for F in program.inverses:
        T = np.linalg.inv(F.constant + F.combine(y))
        residual -= F.measure((T * F.copies) @ T)
    for A, X in zip(program.inequalities, point.X, strict=True):
        S = A.constant + A.combine(y)
        residual -= A.measure(X)
        error += abs(np.vdot(X, S))
        for one, other in ((S, X), (X, S)):
            error += max(0, -np.linalg.eigvalsh(one)[0]) * abs(other.trace())
    return float(error + np.abs(residual) @ np.abs(y))
