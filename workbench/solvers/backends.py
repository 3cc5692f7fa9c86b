"""General conic solvers, through cvxpy: always named, and always checked."""

import signal
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from workbench.core import checks
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.solvers.answers import ALMOST, inaccuracy, largest
from workbench.solvers.curves import Inverse, LogDet, Squares
from workbench.solvers.interrupts import deferred_interrupt
from workbench.solvers.program import Curve, Inequality, Point, Program, slack
from workbench.solvers.scalars import scalars_of

if TYPE_CHECKING:
    import cvxpy as cp

SOLVERS = ("auto", "clarabel", "scs", "mosek")
INTERIOR = "interior-point"
"""The name that results carry when the low-rank method produced them."""


def _clarabel(tolerance: float, **more: Any) -> dict[str, Any]:
    # Clarabel calls an answer "almost solved" by the reduced tolerances, which are 5e-5 by default.
    names = ("tol_gap_abs", "tol_gap_rel", "tol_feas")
    reduced = {f"reduced_{name}": ALMOST for name in names}
    return dict.fromkeys(names, tolerance) | reduced | {"max_threads": 1} | more


def _mosek(tolerance: float) -> dict[str, Any]:
    # When it stalls, MOSEK calls an answer optimal within NEAR_REL times its tolerances: 1000 by default.
    names = ("CO_TOL_PFEAS", "CO_TOL_DFEAS", "CO_TOL_REL_GAP")
    parameters = {f"MSK_DPAR_INTPNT_{name}": tolerance for name in names}
    parameters["MSK_DPAR_INTPNT_CO_TOL_NEAR_REL"] = ALMOST / tolerance
    return {"mosek_params": parameters | {"MSK_IPAR_NUM_THREADS": 1}}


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
    "mosek": [_mosek(1e-10), _mosek(1e-8)],
}
_ROUGH = 1e-4
_ROUGH_SCS = [{"eps_abs": eps, "eps_rel": eps, "max_iters": 25_000} for eps in (1e-6, 1e-8)]
"""Settings for a tolerance of ``_ROUGH``. On a degenerate problem SCS may never reach its usual ones."""


def solver_name(solver: Any) -> str:
    """A valid value of the argument ``solver``."""
    return checks.choice(solver, "solver", SOLVERS)


def solve_cvxpy(problem: "cp.Problem", solver: str, *, check: Any = None, rough: bool = False) -> str:
    """Solve in place, and return the name of the solver that succeeded. ``"auto"`` is Clarabel, then SCS.

    ``check()`` returns what is wrong with the answer, or nothing. By default that is ``inaccuracy``. A wrong
    or inaccurate answer is retried with other settings. ``rough`` says that ``check`` asks for few digits.
    """
    import cvxpy as cp

    faults = []
    for name in ("clarabel", "scs") if solver_name(solver) == "auto" else (solver,):
        require_available(name)
        for options in _ROUGH_SCS if rough and name == "scs" else _ATTEMPTS[name]:
            if failure := _attempt(problem, name, options):
                faults.append(f"{name} {failure}")
                continue
            if problem.status == cp.INFEASIBLE:
                raise InfeasibleError(f"The constraints cannot all hold ({name} proved it).")
            if problem.status == cp.UNBOUNDED:
                raise InputError(f"The objective is unbounded below ({name} proved it). Check its sign.")
            # Clarabel's "almost solved" is held to tolerances of ours. SCS's is any iterate at its limit.
            almost = name == "clarabel" and problem.status == cp.OPTIMAL_INACCURATE
            if problem.status == cp.OPTIMAL or almost:
                fault = check() if check else inaccuracy(problem)
            else:
                fault = f"status {problem.status}"
            if not fault:
                return name
            faults.append(f"{name} ended with {fault}")
    raise SolverError(f"No accurate answer: {'; '.join(dict.fromkeys(faults))}. Try another solver.")


def _attempt(problem: "cp.Problem", name: str, options: dict[str, Any]) -> str:
    """``problem.solve``, in its three stages, since it hides why a solver stopped. Returns any failure."""
    import cvxpy as cp

    for variable in problem.variables():
        if variable.value is not None and not np.isfinite(largest(variable.value)):
            variable.value = None  # cvxpy copies values as it restates some atoms, and refuses NaN.
    try:
        data, chain, inverse = problem.get_problem_data(name.upper(), solver_opts=dict(options))
    except cp.SolverError:
        return "does not take a problem of this kind"
    if not all(np.isfinite(largest(data[key])) for key in ("P", "A", "c") if data.get(key) is not None):
        raise InputError("The problem has a coefficient that is infinite or NaN. Check its data.")
    with deferred_interrupt() as pressed:
        try:
            if name == "mosek":
                answer = chain.solve_via_data(problem, data, solver_opts=dict(options))
            else:
                answer = (_run_scs if name == "scs" else _run_clarabel)(data, options, pressed)
            if not pressed.is_set():
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", message="Solution may be inaccurate")
                    problem.unpack_results(answer, chain, inverse)
        except cp.SolverError:
            return "gave up"
        except BaseException as error:
            # SCS raises ValueError, MOSEK its own Error, and Clarabel a Rust panic, which is no Exception.
            if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
                raise
            return f"raised {type(error).__name__}: {str(error).strip().rstrip('.')}"
    return ""


def _run_clarabel(data: dict[str, Any], options: dict[str, Any], pressed: threading.Event) -> Any:
    """Clarabel on cvxpy's data. cvxpy has no way to give it the callback without which it ignores Ctrl-C."""
    import clarabel
    from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones

    settings = clarabel.DefaultSettings()
    for option, value in (options | {"verbose": False}).items():
        setattr(settings, option, value)
    quadratic = sparse.triu(data.get("P", sparse.csc_array((data["c"].size,) * 2)), format="csc")
    cones = dims_to_solver_cones(data["dims"])
    solver = clarabel.DefaultSolver(quadratic, data["c"], data["A"], data["b"], cones, settings)
    solver.set_termination_callback(lambda _: pressed.is_set())
    return solver.solve()


def _run_scs(data: dict[str, Any], options: dict[str, Any], pressed: threading.Event) -> Any:
    """SCS on cvxpy's data. It takes SIGINT from Python twice: to set up, and to iterate.

    A signal during the iterations stops them, and is raised again here. One during the set-up would be
    forgotten, so that runs in a thread while this one takes the signal back.
    """
    import scs
    from cvxpy.reductions.solvers.conic_solvers.scs_conif import dims_to_solver_dict

    arrays = {key: data[key] for key in ("P", "A", "b", "c") if key in data}
    handler = signal.getsignal(signal.SIGINT)
    with ThreadPoolExecutor(1) as pool:
        setup = pool.submit(scs.SCS, arrays, dims_to_solver_dict(data["dims"]), verbose=False, **options)
        while wait([setup], timeout=1e-3).not_done:
            if handler is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGINT, handler)
    if pressed.is_set():
        return None
    answer = setup.result().solve()
    if answer["info"]["status_val"] == scs.SIGINT:
        signal.raise_signal(signal.SIGINT)
    return answer


def require_available(solver: str) -> None:
    """Raise unless the solver is installed and licensed."""
    if solver != "mosek":
        return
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


def matrix_at(A: Inequality, y: "cp.Expression") -> "cp.Expression":
    """An inequality's matrix as a cvxpy expression."""
    import cvxpy as cp

    return A.constant + cp.reshape(terms(A, y.size).T @ y, A.constant.shape, order="C")


def _curve_at(curve: Curve, y: "cp.Expression") -> "cp.Expression":
    """The vector of a curve's values as a cvxpy expression."""
    import cvxpy as cp

    if isinstance(curve, Squares):
        return curve.shares @ cp.square(curve.constant + curve.matrix @ y[: curve.matrix.shape[1]])
    assert isinstance(curve, Inverse | LogDet)
    F, copies = matrix_at(curve.matrix, y), curve.matrix.copies
    if isinstance(curve, Inverse):
        return cp.hstack([curve.factor * cp.matrix_frac(curve.root, F)])
    blocks = {count: np.flatnonzero(copies == count) for count in np.unique(copies)}
    return cp.hstack([-curve.factor * sum(k * cp.log_det(F[rows][:, rows]) for k, rows in blocks.items())])


def solve_program(program: Program, solver: str, tolerance: float) -> tuple[Point, str, float]:
    """Solve a program in its plain cvxpy statement, to within ``tolerance`` of the optimal value.

    Returns the point, the solver's name and a bound on the value's error.
    """
    import cvxpy as cp

    y = cp.Variable(len(program.cost))

    cones = [matrix_at(A, y) >> 0 for A in program.inequalities]
    if rows := program.rows:
        curved = [np.zeros(rows.linear)] if rows.linear else []
        curved += [_curve_at(each, y) for each in rows.curves]
        signs = [rows.constant + rows.matrix @ y >= cp.hstack(curved)]
    else:
        signs = [y[program.signed] >= 0] if len(program.sign_weights) else []
    curves = sum(cp.sum(_curve_at(each, y)) for each in program.curves)

    def point() -> Point:
        return Point(
            y.value, [cone.dual_value for cone in cones], signs[0].dual_value if signs else np.zeros(0)
        )

    def check() -> str:
        try:
            error = _error(program, point()) / max(1, abs(program.value(y.value)))
        except np.linalg.LinAlgError:
            return "a point outside the objective's domain"
        return "" if error <= tolerance else f"an error of {error:.1g}"

    problem = cp.Problem(cp.Minimize(program.cost @ y + curves), cones + signs)
    name = solve_cvxpy(problem, solver, check=check, rough=tolerance >= _ROUGH)
    return point(), name, _error(program, point())


def _error(program: Program, point: Point) -> float:
    """A first-order bound on the objective's error: the gap, and each violation times its multiplier."""
    y, signs, scalars = point.y, program.scalar_slacks(point.y), scalars_of(program)
    residual = program.cost.copy()
    scalars.linearise(y, point.x, signs, 0)
    scalars.add_to(residual, -point.x)
    error = np.abs(signs) @ np.abs(point.x)
    for curve in program.curves:
        residual += curve.expand(y, np.ones(1)).jacobian[0]
    for A, X in zip(program.inequalities, point.X, strict=True):
        S = slack(A, y)
        residual -= A.measure(X)
        error += abs(np.vdot(X, S))
        for one, other in ((S, X), (X, S)):
            error += max(0, -np.linalg.eigvalsh(one)[0]) * abs(other.trace())
    return float(error + np.abs(residual) @ np.abs(y))
