"""How each general solver stops, fails and claims success."""

import os
import signal
import sys
import threading
import types

import clarabel
import cvxpy as cp
import numpy as np
import pytest
import scs

import workbench as wb
from workbench.core.errors import WorkbenchWarning
from workbench.solvers import backends

posix = pytest.mark.skipif(os.name != "posix", reason="Sends signals to its own process.")


def eigenvalue_problem(order=4):
    """Its value is the largest eigenvalue of the matrix that comes with it."""
    half = np.random.default_rng(0).normal(size=(order, order))
    t = cp.Variable()
    return cp.Problem(cp.Minimize(t), [t * np.eye(order) >> half + half.T]), half + half.T


def press(number=signal.SIGINT):
    os.kill(os.getpid(), number)


@pytest.fixture(autouse=True)
def _ctrl_c_raises():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_solver_answers_in_any_thread(solver):
    problem, matrix = eigenvalue_problem()
    thread = threading.Thread(target=backends.solve_cvxpy, args=(problem, solver))
    thread.start()
    thread.join()
    assert problem.value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-7)


@posix
def test_ctrl_c_stops_the_iterations_of_scs(monkeypatch):
    """At a tolerance of 0 it would not end."""
    runs = []

    class Pressed(scs.SCS):
        def solve(self):
            threading.Timer(0.2, press).start()
            runs.append(super().solve())
            return runs[-1]

    monkeypatch.setattr(scs, "SCS", Pressed)
    endless = {"eps_abs": 0, "eps_rel": 0, "max_iters": 10**9, "time_limit_secs": 30}
    monkeypatch.setitem(backends._ATTEMPTS, "scs", [endless] * 2)
    with pytest.raises(KeyboardInterrupt):
        backends.solve_cvxpy(eigenvalue_problem(30)[0], "scs")
    assert [run["info"]["status_val"] for run in runs] == [scs.SIGINT]


@posix
def test_ctrl_c_is_not_lost_while_scs_sets_up(monkeypatch):
    """The signal comes from within the real set-up, whose factorisation is dense."""

    class Pressed(scs.SCS):
        def __init__(self, *arguments, **settings):
            timer = threading.Timer(0.1, press)
            timer.start()
            super().__init__(*arguments, **settings)
            timer.join()

        def solve(self):
            pytest.fail("The iterations began.")

    monkeypatch.setattr(scs, "SCS", Pressed)
    x, A = cp.Variable(500), np.random.default_rng(0).normal(size=(1000, 500))
    with pytest.raises(KeyboardInterrupt):
        backends.solve_cvxpy(cp.Problem(cp.Minimize(cp.sum(x)), [A @ x <= 1]), "scs")


@posix
@pytest.mark.parametrize(("number", "raised"), [("SIGINT", KeyboardInterrupt), ("SIGTERM", TimeoutError)])
def test_a_signal_stops_clarabel_at_its_next_step(number, raised, monkeypatch):
    real, runs = clarabel.DefaultSolver, []

    class Pressed:
        def __init__(self, *data):
            self.solver = real(*data)

        def set_termination_callback(self, stop):
            self.solver.set_termination_callback(lambda info: press(signal.Signals[number]) or stop(info))

        def solve(self):
            runs.append(self.solver.solve())
            return runs[-1]

    def time_out(*_):
        raise TimeoutError

    monkeypatch.setattr(clarabel, "DefaultSolver", Pressed)
    before = signal.signal(signal.SIGTERM, time_out)
    try:
        with pytest.raises(raised):
            backends.solve_cvxpy(eigenvalue_problem()[0], "auto")
    finally:
        assert signal.signal(signal.SIGTERM, before) is time_out
    assert [str(run.status) for run in runs] == ["CallbackTerminated"]


class PanicException(BaseException):
    """As PyO3 names a Rust panic."""


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.mark.parametrize("error", [PanicException("Eigval error"), Exception("Bad input data")])
def test_scs_stands_behind_a_crash_of_clarabel(error, monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", raising(error))
    problem, matrix = eigenvalue_problem()
    assert backends.solve_cvxpy(problem, "auto") == "scs"
    assert problem.value == pytest.approx(np.linalg.eigvalsh(matrix)[-1], abs=1e-7)


def test_a_crash_of_scs_is_a_solver_error_with_its_cause(monkeypatch):
    monkeypatch.setattr(scs, "SCS", raising(ValueError("ScsWork allocation error!")))
    with pytest.raises(wb.SolverError, match="scs raised ValueError: ScsWork allocation"):
        backends.solve_cvxpy(eigenvalue_problem()[0], "scs")


def test_an_iterate_at_the_limit_of_scs_is_not_passed_on(monkeypatch):
    monkeypatch.setitem(backends._ATTEMPTS, "scs", [{"max_iters": 3}])
    with pytest.raises(wb.SolverError, match="inaccurate"):
        backends.solve_cvxpy(eigenvalue_problem()[0], "scs")


@pytest.fixture
def mosek(monkeypatch):
    """A licensed MOSEK, played by Clarabel. It records its parameters, and ``spoil`` changes each answer."""
    state, stated = types.SimpleNamespace(parameters=[], spoil=lambda x: x), cp.Problem.get_problem_data

    def get_problem_data(problem, solver, **options):
        if solver != "MOSEK":
            return stated(problem, solver, **options)
        data, chain, inverse = stated(problem, "CLARABEL", solver_opts={})

        def solve_via_data(problem, data, solver_opts):
            state.parameters.append(solver_opts.pop("mosek_params"))  # cvxpy pops it too.
            found = chain.solve_via_data(problem, data)
            kept = {
                key: getattr(found, key) for key in ("status", "z", "obj_val", "solve_time", "iterations")
            }
            return types.SimpleNamespace(x=state.spoil(np.array(found.x)), **kept)

        played = types.SimpleNamespace(
            solve_via_data=solve_via_data, invert=chain.invert, solver=chain.solver
        )
        return data, played, inverse

    monkeypatch.setattr(cp.Problem, "get_problem_data", get_problem_data)
    monkeypatch.setattr(backends, "require_available", lambda solver: None)
    return state


def own_objective(W, Z):
    """With an atom that sends it to a general solver. The penalty is 0 at every design."""
    return -cp.trace(W) + cp.huber(cp.pos(W[0, 0] - 3))


def test_mosek_has_one_thread_and_calls_nothing_looser_than_1e_7_optimal(mosek):
    mosek.spoil = raising(LookupError("err_space(1051)"))
    with pytest.raises(wb.SolverError, match=r"mosek raised LookupError: err_space"):
        backends.solve_cvxpy(eigenvalue_problem()[0], "mosek")
    assert len(mosek.parameters) == 2
    for parameters in mosek.parameters:
        assert parameters["MSK_IPAR_NUM_THREADS"] == 1
        for name in ("PFEAS", "DFEAS", "REL_GAP"):
            prefix = "MSK_DPAR_INTPNT_CO_TOL_"
            assert parameters[prefix + name] * parameters[prefix + "NEAR_REL"] < 1.01e-7


def test_the_real_mosek_knows_those_parameters():
    mosek = pytest.importorskip("mosek")
    with mosek.Task() as task:
        for options in backends._ATTEMPTS["mosek"]:
            for name, value in options["mosek_params"].items():
                task.putparam(name, str(value))
        assert task.getintparam(mosek.iparam.num_threads) == 1


@pytest.mark.parametrize("spoil", [lambda x: x * (1 + 1e-5), lambda x: x * (1 - 1e-5), lambda x: x * np.nan])
def test_an_answer_that_is_only_called_optimal_is_refused(spoil, mosek):
    pattern = wb.Pattern.blocks([2, 2])
    assert wb.solve_design(pattern, own_objective, solver="mosek").W.trace() == pytest.approx(8, abs=1e-6)
    mosek.spoil = spoil
    with pytest.raises(wb.SolverError, match="mosek ended with"):
        wb.solve_design(pattern, own_objective, constraints=lambda W, Z: [cp.diag(W) <= 1], solver="mosek")


def test_a_built_in_objective_outlives_its_named_solver_and_says_so_once(mosek):
    mosek.spoil, pattern = raising(LookupError()), wb.Pattern.blocks([3, 3])
    with pytest.warns(WorkbenchWarning, match="mosek found no accurate optimum") as caught:
        design = wb.solve_design(pattern, "resistance", solver="mosek")
    assert len(caught) == 1
    assert np.abs(design.W - wb.block_douglas_rachford(6).W).max() < 1e-8


def test_a_design_on_a_missing_mosek_is_refused(monkeypatch):
    monkeypatch.setitem(sys.modules, "mosek", None)
    with pytest.raises(wb.SolverError, match="not installed"):
        wb.solve_design(wb.Pattern.full(4), "slem", solver="mosek")


def test_a_variable_with_a_sparse_value_is_checked_too():
    D = cp.Variable((3, 3), diag=True)
    problem = cp.Problem(cp.Minimize(cp.trace(D)), [D >> np.ones((3, 3)), D >> 0])
    backends.solve_cvxpy(problem, "auto")
    assert problem.value == pytest.approx(9)


def test_a_right_answer_stands_where_cvxpy_evaluates_its_constraint_wrongly():
    X, bounds = cp.Variable((3, 3)), np.array([[1.0], [2], [3]])
    problem = cp.Problem(cp.Maximize(cp.sum(X)), [cp.upper_tri(X) <= bounds, X <= 5])
    assert backends.solve_cvxpy(problem, "auto") == "clarabel"
    assert problem.value == pytest.approx(36)
