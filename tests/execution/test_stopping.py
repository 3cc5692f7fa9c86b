"""``converged`` means solved: against closed forms and cvxpy, in any units and in single precision."""

import sys

import numpy as np
import pylops
import pyproximal
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from tests.execution.designs import towards
from tests.execution.problems import (
    WRONG,
    Problem,
    absolute,
    box,
    in_single,
    in_units,
    linear,
    squares,
    trial,
)
from workbench.execution import probes

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")

B = np.array([1.0, 2.0])


def positive(y, step):
    return np.maximum(y, 0)


def solve(resolvents, guess=(0, 0), **options):
    design = wb.douglas_rachford() if len(resolvents) == 2 else wb.malitsky_tam(len(resolvents))
    start = wb.warm_start(design, guess)
    return wb.run(design, resolvents, start, **{"gamma": 0.5, "max_iterations": 1000} | options)


def assert_solves(run, solution, atol=1e-7):
    assert run.converged, run.reason
    np.testing.assert_allclose(run.x, solution, atol=atol, rtol=0)


@pytest.mark.parametrize("form", ["v", "z"])
@pytest.mark.parametrize("guess", [(0, 0), (5, -5), (1.001, 2)])
@pytest.mark.parametrize("unit", [1e-5, 1e-12])
def test_a_small_objective_is_solved_only_with_alpha_to_match(unit, guess, form):
    terms = [squares(unit * np.eye(2), unit * B)[0], positive]
    with pytest.warns(wb.WorkbenchWarning, match="not converged.*larger alpha"):
        run = solve(terms, guess, form=form, max_iterations=150)
    assert not run.converged
    assert "larger alpha" in repr(run)
    assert_solves(solve(terms, guess, form=form, alpha=unit**-2), B)


def test_too_large_an_alpha_is_named():
    terms = [towards(B), towards(-3 * B)]
    assert "smaller alpha" in solve(terms, alpha=1e10, max_iterations=100).reason
    # x is lost in the rounding of α times the dual, and is not taken for 0.
    run = solve([linear(B)[0], box(1, 2)[0]], alpha=1e20)
    assert not run.converged
    assert "smaller alpha" in run.reason


@pytest.mark.parametrize("tol", [1e-9, 1e-2])
@pytest.mark.parametrize(
    ("term", "word"),
    [(box(-2, -1)[0], "infeasible"), (box(-2, -1e-12)[0], "infeasible"), (linear(-B)[0], "unbounded")],
)
def test_a_problem_without_a_solution_does_not_converge(term, word, tol):
    run = solve([term, positive], tol=tol, max_iterations=300)
    assert not run.converged
    assert word in run.reason


@pytest.mark.parametrize("weight", [1e-6, 1e-10, 1e-20])
def test_a_weak_term_holds_the_run_up_only_where_it_decides_the_solution(weight):
    assert not solve([linear(np.array([1, 0]))[0], towards(B, weight), positive], (3, 4)).converged
    run = solve([towards(B), towards((3, 3), weight)])
    assert_solves(run, (B + 3 * weight) / (1 + weight))
    assert run.iterations < 35  # Each step halves the error.


def test_an_entry_in_other_units_is_not_hidden_by_the_rest():
    terms = [towards((-1, 2), np.array([1, 1e-11])), positive]
    assert not solve(terms, max_iterations=200).converged


@pytest.mark.parametrize("form", ["v", "z"])
@pytest.mark.parametrize("distance", [1e9, 1e15, 1e30])
def test_a_far_start_costs_no_accuracy(distance, form):
    assert_solves(solve([towards(B), towards(B + 2), positive], (distance, -distance / 3), form=form), B + 1)


@pytest.mark.parametrize(
    "terms",
    [
        [towards(B), towards(-B)],
        [towards(0 * B), towards(0 * B, 3)],
        [towards(B), absolute(5, 0)[0]],
        [absolute(1, centre)[0] for centre in (-B, 0, B)],
    ],
)
def test_the_solution_0_is_reached_as_soon_as_any_other(terms):
    run = solve(terms, (3, 0.3))
    assert_solves(run, 0, atol=1e-15)
    shifted = solve([lambda y, step, f=f: 1 + f(y - 1, step) for f in terms], (4, 1.3))
    assert run.iterations <= 1.15 * shifted.iterations


def test_the_solution_0_is_found_with_a_resolvent_that_ignores_its_step():
    assert_solves(solve([lambda y, step: (y + B) / 2, absolute(5, 0)[0]], (3, 1)), 0)


@pytest.mark.parametrize("gamma", [0.5, 0.9])
def test_an_input_that_is_lost_beside_a_resolvents_data_does_not_make_0_a_solution(gamma):
    assert not solve([towards(B), absolute(0.1, 3)[0]], alpha=1e-20, gamma=gamma).converged


def test_a_solution_that_is_small_beside_the_data_is_not_taken_for_0():
    assert_solves(solve([towards(B + 2e-7), towards(-B)], (3, 1)), 1e-7, atol=1e-14)


@pytest.mark.parametrize("alpha", [1e-20, 1, 1e20])
def test_a_start_at_which_every_term_is_content_takes_one_step(alpha):
    for terms, solution in ([towards(B), positive], B), ([towards(0 * B), box(-1, 1)[0]], 0 * B):
        run = solve(terms, solution, alpha=alpha)
        assert_solves(run, solution)
        assert run.iterations == 1


def test_a_resolvent_need_not_work_at_other_steps():
    def fixed(y, step):
        assert step == 1
        return (y + B) / 2

    assert_solves(solve([fixed, positive]), B)


def at_step_1(resolvent, refuses=False):
    def fixed(y, step):
        assert step == 1 or not refuses
        return resolvent(y, 1)

    return fixed


def test_the_solution_0_is_found_with_a_fixed_threshold():
    assert_solves(solve([towards(B), at_step_1(absolute(5, 0)[0])], (3, 1)), 0)


@pytest.mark.parametrize("refuses", [False, True])
@pytest.mark.parametrize("weight", [1e-10, 1e-13])
def test_a_weak_term_that_is_written_for_one_step_is_not_taken_for_content(weight, refuses):
    terms = [at_step_1(towards(B, weight), refuses), box(0.5, 9)[0]]
    assert not solve(terms, max_iterations=100).converged


def test_an_inner_solver_that_never_returns_at_long_steps_is_broken_off(monkeypatch):
    def endless(y, step):
        while step > 1:
            pass
        return towards(B)(y, step)

    monkeypatch.setattr(probes, "_LEAST_WAIT", 0.05)
    tracer = sys.gettrace()
    assert_solves(solve([endless, box(-9, 9)[0]]), B)
    assert sys.gettrace() is tracer


def iterative(A, b, **options):
    operator = pylops.FunctionOperator(lambda x: A @ x, lambda x: A.T @ x, *A.shape)
    return pyproximal.L2(Op=operator, b=b, **options)


def test_an_inner_solver_that_drops_a_null_space_at_long_steps_is_not_taken_for_a_weak_term():
    random = np.random.default_rng(2)
    A, b = random.normal(size=(12, 6))[:3], random.normal(size=3)
    terms = [iterative(A, b, niter=50, warm=False), box(-50, 50)[0], box(-99, 99)[0]]
    run = solve(terms, np.arange(6.0), alpha=0.1, gamma=0.7)
    assert run.converged, run.reason
    np.testing.assert_allclose(A @ run.x, b, atol=1e-6)


def test_an_inner_solver_that_starts_where_it_stopped_finds_the_solution_0_as_soon():
    random = np.random.default_rng(0)
    A, b = random.normal(size=(12, 6)), random.normal(size=12)
    penalty = absolute(1.5 * np.abs(A.T @ b).max(), 0)[0]
    exact, warm = (
        solve([term, penalty], np.zeros(6), alpha=0.3, gamma=0.7)
        for term in (squares(A, b)[0], iterative(A, b))
    )
    assert_solves(warm, 0)
    assert warm.iterations == exact.iterations


@pytest.mark.parametrize("seed", range(4))
def test_rounding_in_a_null_space_is_not_taken_for_a_weak_term(seed):
    random = np.random.default_rng(seed)
    A, b = random.normal(size=(2, 4)), random.normal(size=2)
    values, Q = np.linalg.eigh(A.T @ A)
    pull = Q.T @ A.T @ b
    for resolvent in squares(A, b)[0], lambda y, step: Q @ ((Q.T @ y + step * pull) / (1 + step * values)):
        assert_solves(solve([resolvent, box(-99, 99)[0]], np.zeros(4)), np.linalg.pinv(A) @ b, atol=1e-6)


@pytest.mark.parametrize("unit", [1e-200, 1e100])
def test_squares_that_leave_the_floating_range_do_no_harm(unit):
    assert_solves(solve([towards(unit * B), towards(3 * unit * B)]), 2 * unit * B, atol=1e-7 * unit)


def as_doubles(resolvents):
    return [lambda y, step, f=f: f(y, step).astype(float) for f in in_single(resolvents)]


@pytest.mark.parametrize(("rounded", "floor"), [(in_single, "single precision"), (as_doubles, "precision")])
@pytest.mark.parametrize("seed", [0, 5, 9])
def test_single_precision_stops_at_its_floor_and_says_so(seed, rounded, floor):
    problem = Problem(seed)
    double = wb.run(problem.design, problem.resolvents, problem.start, **problem.options)
    with pytest.warns(wb.WorkbenchWarning, match=f"floor.*{floor}"):
        run = wb.run(problem.design, rounded(problem.resolvents), problem.start, **problem.options)
    assert_solves(run, problem.solution(), atol=1e-5)
    assert run.iterations <= double.iterations + 50


@pytest.mark.parametrize("rounded", [in_single, as_doubles])
@pytest.mark.parametrize("guess", [(5.1, 5.3), (5, 5)])
def test_a_step_that_single_precision_rounds_away_is_not_convergence(rounded, guess):
    run = solve(rounded([towards(B, 1e-9), positive]), guess)
    assert not run.converged
    assert "larger alpha" in run.reason


@pytest.mark.filterwarnings("error")
def test_only_a_run_that_falls_short_of_what_was_asked_warns():
    terms = [towards(B, 1.3), towards(B / 3)]
    assert solve(in_single(terms), tol=1e-5).converged
    assert solve(in_single(terms), tol=0, max_iterations=200, alpha=1e-3).iterations == 200
    assert "max_iterations = 3" in solve(terms, max_iterations=3).reason
    assert "callback" in solve(terms, callback=lambda state: True).reason


@given(st.integers(0, 10**6), st.integers(-100, 100), st.integers(-100, 100), st.sampled_from([1e-9, 1, 1e9]))
def test_rescaling_by_powers_of_two_changes_no_bit(seed, length, value, alpha):
    problem, length, value = Problem(seed), 2.0**length, 2.0**value
    options = problem.options | {"max_iterations": 400}
    plain = wb.run(problem.design, problem.resolvents, problem.start, alpha=alpha, **options)
    resolvents = in_units(problem.resolvents, length, value)
    scaled = wb.run(
        problem.design, resolvents, length * problem.start, alpha=alpha * length**2 / value, **options
    )
    assert (scaled.converged, scaled.iterations) == (plain.converged, plain.iterations)
    assert np.array_equal(scaled.x, length * plain.x)


@given(st.integers(0, 10**6), st.floats(-15, 15), st.floats(-15, 15))
def test_rescaling_changes_neither_the_iterations_nor_the_verdict(seed, length, value):
    problem, length, value = Problem(seed), 10**length, 10**value
    options = problem.options | {"max_iterations": 1000}
    plain = wb.run(problem.design, problem.resolvents, problem.start, **options)
    resolvents = in_units(problem.resolvents, length, value)
    scaled = wb.run(problem.design, resolvents, length * problem.start, alpha=length**2 / value, **options)
    assert (scaled.converged, scaled.iterations) == (plain.converged, plain.iterations)


def test_a_converged_run_has_cvxpys_answer_at_any_alpha_units_and_start():
    trials = [trial(seed, max_iterations=500) for seed in range(50)]
    errors = [error / WRONG[precision] for precision, run, error in trials if run.converged]
    assert len(errors) >= 10
    assert max(errors) < 1
