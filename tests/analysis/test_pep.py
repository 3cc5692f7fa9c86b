import itertools
import math
import sys
import types
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import workbench as wb
from benchmarks import baselines
from benchmarks.problems import distinct_operators, random_operator, random_pattern, random_problem
from workbench.analysis import step
from workbench.core.operators import paper_class
from workbench.solvers import interior

seeds = st.integers(0, 10**6)
DR = wb.douglas_rachford()


@given(st.floats(0.05, 5), st.floats(1, 30), st.booleans())
def test_peaceman_rachford_with_one_strongly_monotone_lipschitz_operator(mu, condition, first):
    """Giselsson (2017)."""
    operators = [wb.Monotone(mu, mu * condition), wb.Monotone()][:: 1 if first else -1]
    expected = 1 - 4 * mu / (1 + 2 * mu + (mu * condition) ** 2)
    assert wb.contraction(DR, operators, 1).tau == pytest.approx(expected, abs=2e-8)


@pytest.mark.parametrize(("mu", "lipschitz", "theta"), [(1, 1, 1), (0.5, 0.8, 1.4), (2, 0.5, 0.7)])
def test_douglas_rachford_with_one_strongly_monotone_and_one_lipschitz_operator(mu, lipschitz, theta):
    """Ryu, Taylor, Bergeling and Giselsson (2020)."""
    a, b, square = 2 * (theta - 1) * mu + theta - 2, theta - 2 * (mu + 1), lipschitz**2
    C = math.sqrt((a * a + square * b * b) / (square + 1))
    assert C + mu * (a - square * b) / (square + 1) >= 0
    rate = wb.contraction(DR, [wb.Monotone(mu), wb.Monotone(0, lipschitz)], theta / 2)
    assert rate.tau == pytest.approx(((theta + C) / (2 * (mu + 1))) ** 2, abs=2e-9)
    assert (mu, lipschitz, theta) != (1, 1, 1) or round(rate.tau, 7) == 0.6545085


@pytest.mark.parametrize("n", [2, 4, 10, 30, 600])
def test_design_21_on_class_1_does_not_depend_on_n(n):
    design, operators = wb.block_douglas_rachford(n), paper_class(1, n)
    best = wb.optimal_step(design, operators).tau
    if n == 2:  # With no differences within the blocks, only the square of 3/7 is left.
        assert best == pytest.approx(9 / 49, abs=2e-9)
    else:
        assert best == pytest.approx(3 / 7, abs=2e-9)
        assert wb.contraction(design, operators, 0.5).tau == pytest.approx(0.6740844, abs=1e-7)


def test_the_fully_connected_design_is_not_the_best_at_n_30():
    assert wb.contraction(wb.fully_connected(30), paper_class(1, 30), 0.5).tau == pytest.approx(
        0.6776, abs=5e-5
    )


@pytest.mark.parametrize(
    "make", [wb.fully_connected, wb.malitsky_tam, wb.extended_ryu, wb.block_douglas_rachford]
)
@pytest.mark.parametrize("alpha", [1, 0.3])
def test_theorem_1s_range_of_steps_is_tight(make, alpha):
    design, operators = make(6), [wb.Monotone(0.7)] * 6
    end = design.step_range(0.7, alpha=alpha)[1]
    assert end == pytest.approx(1 + 1.4 * alpha / np.linalg.norm(design.W, 2))
    assert wb.contraction(design, operators, end, alpha=alpha).tau == pytest.approx(1, abs=2e-8)
    assert wb.contraction(design, operators, 1.02 * end, alpha=alpha).tau > 1.001


def test_extended_ryu_depends_on_the_order():
    design, operators = wb.extended_ryu(12), paper_class(2, 12)
    assert wb.optimal_step(design, operators).tau == pytest.approx(0.9369395, abs=1e-7)
    assert wb.optimal_step(design, operators[::-1]).tau == pytest.approx(0.9917121, abs=1e-7)


def test_the_digits_of_one_minus_tau_at_condition_number_1024():
    design, operators = wb.fully_connected(4), [wb.Monotone(0.5, 512), *paper_class(2, 3)]
    fixed, best = (
        wb.contraction(design, operators, 0.5, form="v"),
        wb.optimal_step(design, operators, form="v"),
    )
    assert (fixed.tau, best.tau) == pytest.approx((0.999995613, 0.999994595), abs=1e-9)
    chosen = wb.optimal_w(design, operators)
    assert chosen.tau == pytest.approx(0.999994559, abs=1e-9)
    assert wb.certify(chosen, slack=1e-9).tau < 0.99999456


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize("seed", range(8))
def test_dual_primal_and_pepit_agree_on_random_patterns_and_mixed_classes(seed, form):
    random = np.random.default_rng(seed)
    n, objective = int(random.integers(4, 7)), ["resistance", "fiedler", "slem", "difference"][seed % 4]
    design = wb.solve_design(random_pattern(n, 3.3, seed), objective, c=0.02, eps=0.4 * (seed % 3 == 0))
    operators, alpha = [random_operator(random, 20) for _ in range(n)], 10 ** random.uniform(-0.7, 0.3)
    rates = [wb.contraction(design, operators, 0.6, form=form, alpha=alpha)]
    rates.append(wb.optimal_step(design, operators, form=form, alpha=alpha))
    rates += [wb.optimal_w(design, operators, alpha=alpha)] * (form == "v")
    for rate in rates:
        check = wb.cross_check(rate)
        assert (check.primal, check.pepit) == pytest.approx((rate.tau, rate.tau), abs=1e-6)
        assert check.agrees
        if rate.contracts or rate.gamma == 0.6:
            assert 0 <= rate.tau - rate.lower < 2e-8 * max(1, rate.tau)
        else:  # The least τ is that of a vanishing step.
            assert (rate.gamma, rate.lower) == (0.9, 1)


def test_a_false_rate_does_not_pass_the_cross_check(capsys):
    rate = wb.optimal_step(wb.ryu(), paper_class(2, 3))
    assert not wb.cross_check(replace(rate, tau=rate.tau - 1e-5)).agrees
    assert capsys.readouterr().out == ""


@pytest.mark.parametrize("make", [wb.fully_connected, wb.malitsky_tam])
def test_the_optimal_step_is_that_of_29_as_printed(make):
    design, operators = make(7), [*distinct_operators(6), wb.Monotone()]
    printed = baselines.optimal_step(design, operators, "CLARABEL")
    for solver in ("auto", "clarabel", "scs"):
        rate = wb.optimal_step(design, operators, solver=solver)
        assert rate.tau == pytest.approx(printed, abs=3e-7)
        assert rate.solver == solver.replace("auto", "interior-point")


def test_a_cross_check_leaves_the_users_own_pep_whole():
    from PEPit import PEP
    from PEPit.functions import SmoothStronglyConvexFunction

    problem = PEP()
    f = problem.declare_function(SmoothStronglyConvexFunction, mu=0.1, L=1)
    best, start = f.stationary_point(), problem.set_initial_point()
    problem.set_initial_condition((start - best) ** 2 <= 1)
    assert wb.cross_check(wb.optimal_step(DR, paper_class(1, 2))).agrees
    problem.set_performance_metric((start - f.gradient(start) - best) ** 2)
    assert problem.solve(solver="CLARABEL", verbose=0) == pytest.approx(0.81, abs=1e-6)


def test_a_problem_on_which_every_cheap_path_stalls_keeps_its_accuracy():
    rate = random_problem(1683, condition=1e4).rate()
    assert rate.solver == "interior-point"
    assert rate.tau - rate.lower < 2e-8


def test_a_problem_large_enough_for_the_iterative_step_lengths():
    rate = wb.optimal_step(wb.malitsky_tam(60), distinct_operators(60))
    assert rate.solver == "interior-point"
    assert wb.worst_case(rate).ratio == pytest.approx(rate.tau, abs=1e-6)


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize("free", [None, 0, 4, 8])
def test_merging_twins_changes_no_rate(form, free):
    design = wb.solve_design(wb.Pattern.blocks([3, 3, 3]), "resistance", eps=0.3)
    operators = [wb.Monotone() if i == free else wb.Monotone(1, 2) for i in range(9)]
    assert step._twin_classes(design, operators).max() + 1 == 3 + (free is not None)
    merged, whole = (wb.optimal_step(design, operators, form=form, solver=s) for s in ("auto", "clarabel"))
    assert merged.tau == pytest.approx(whole.tau, abs=2e-7)


def test_twins_in_z_with_a_neighbour_between_them_are_not_merged():
    design, operators = (
        wb.solve_design(wb.Pattern.from_graph(nx.cycle_graph(4)), "resistance"),
        paper_class(1, 4),
    )
    assert design.pattern.twins.tolist() == [0, 1, 0, 1]
    assert wb.cross_check(wb.optimal_step(design, operators)).agrees


@settings(max_examples=10)
@given(seeds, st.floats(0.1, 10))
def test_alpha_is_the_same_as_scaling_the_constants(seed, alpha):
    design, operators = random_problem(seed, 6).design, distinct_operators(6)
    scaled = [wb.Monotone(alpha * each.mu, alpha * each.lipschitz) for each in operators]
    rate = wb.optimal_step(design, operators[: design.n], alpha=alpha)
    assert rate.tau == pytest.approx(wb.optimal_step(design, scaled[: design.n]).tau, abs=3e-8)


@pytest.mark.parametrize("kind", [wb.Monotone, wb.Convex, lambda mu, top: wb.Cocoercive(1 / top, mu)])
def test_classes_of_one_slope_give_the_norm_of_the_linear_step(kind):
    design, slopes, gamma = wb.extended_ryu(4), np.array([0.5, 2, 1, 4]), 0.8
    M = design.factor()
    matrix = np.eye(3) - gamma * M @ np.linalg.solve(np.eye(4) + np.diag(slopes) - design.L, M.T)
    rate = wb.contraction(design, [kind(slope, slope) for slope in slopes], gamma)
    assert rate.tau == pytest.approx(np.linalg.norm(matrix, 2) ** 2, abs=2e-9)


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-7, 1e-10])
@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_thin_class_still_bounds_its_rotations(width, solver):
    rate = wb.optimal_step(
        wb.fully_connected(4), [wb.Monotone(1, 1 + width)] * 3 + [wb.Monotone()], solver=solver
    )
    assert 0 <= rate.tau - wb.worst_case(rate).ratio + 1e-12 < 1e-6
    assert width != 1e-5 or rate.tau == pytest.approx(0.3879356, abs=1e-7)


def test_optimal_w_returns_a_design_that_attains_it_within_the_pattern():
    pattern, operators = wb.Pattern.blocks([2, 2, 2]), [*distinct_operators(5), wb.Monotone()]
    design = wb.solve_design(pattern, "resistance")
    free, within = wb.optimal_w(design, operators), wb.optimal_w(design, operators, pattern=pattern)
    assert free.tau + 1e-4 < within.tau < wb.optimal_step(design, operators, form="v").tau - 1e-4
    assert not within.design.W[:2, 4:].any()
    assert np.array_equal(within.design.Z, design.Z)
    again = wb.contraction(within.design, operators, within.gamma, form="v")
    assert again.tau == pytest.approx(within.tau, abs=1e-8)
    assert wb.optimal_w(design, operators, solver="clarabel").tau == pytest.approx(free.tau, abs=2e-7)
    forced = wb.optimal_w(design, operators, c=3)
    assert np.linalg.eigvalsh(forced.gamma * forced.design.W)[1] == pytest.approx(3, abs=1e-6)


@pytest.mark.parametrize("solver", ["auto", "clarabel", "scs"])
@pytest.mark.parametrize(
    "operators", [[wb.Monotone()] * 2, [wb.Monotone(1), wb.Monotone()], [wb.Convex(0, 0)] * 2]
)
def test_tau_of_one_is_no_rate(operators, solver):
    for rate in (
        wb.optimal_step(DR, operators, solver=solver),
        wb.contraction(DR, operators, 0.5, solver=solver),
    ):
        assert rate.tau == pytest.approx(1, abs=1e-6)
        assert not rate.contracts
        assert "no contraction guaranteed" in repr(rate)
        with pytest.raises(wb.InfeasibleError, match="no contraction guaranteed"):
            rate.iterations(0.01)


def test_iterations_is_the_first_power_below_the_target():
    rate = wb.optimal_step(wb.block_douglas_rachford(12), paper_class(2, 12))
    assert round(rate.tau, 5) == 0.93222
    assert rate.tau ** rate.iterations(0.01) <= 0.01 < rate.tau ** (rate.iterations(0.01) - 1)


@dataclass(frozen=True)
class Given(wb.OperatorClass):
    listed: tuple

    def forms(self):
        return list(self.listed)


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
def test_a_new_class_is_a_few_lines(unit):
    both = Given(
        (
            wb.Form("strong", -unit, 1),
            wb.Form("bounded", 9 * unit**2, 0, -1),
            wb.Form("coco", 0, 1, -0.15 / unit),
        )
    )
    rate = wb.optimal_step(wb.ryu(), [both, both, wb.Monotone()], alpha=1 / unit)
    assert wb.cross_check(rate).agrees
    assert rate.tau < wb.optimal_step(wb.ryu(), [wb.Monotone(1, 3)] * 2 + [wb.Monotone()]).tau


def test_the_fallback_answers_when_the_interior_point_method_does_not(monkeypatch):
    monkeypatch.setattr(interior, "MOST_STEPS", 4)
    rate = wb.optimal_step(wb.block_douglas_rachford(4), paper_class(1, 4))
    assert rate.solver == "clarabel"
    assert 0 <= rate.tau - 3 / 7 < 2e-7


def test_a_step_that_magnifies_rounding_is_refused():
    with pytest.raises(wb.SolverError, match="alpha"):
        wb.optimal_step(DR, [wb.Monotone(1e-12, 1e-11)] * 2)


@pytest.mark.filterwarnings("error")
def test_an_absurd_step_is_not_called_infeasible():
    with pytest.raises(wb.SolverError, match="too extreme"):
        wb.contraction(DR, paper_class(1, 2), 1e6)


def test_mosek_without_a_licence_gets_a_plain_message(monkeypatch):
    def refuse():
        raise LookupError("err_missing_license_file(1008)")

    for module, words in (
        (None, "not installed"),
        (types.SimpleNamespace(Env=refuse, Error=LookupError), "licence"),
    ):
        monkeypatch.setitem(sys.modules, "mosek", module)
        with pytest.raises(wb.SolverError, match=words):
            wb.optimal_step(DR, paper_class(1, 2), solver="mosek")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"operators": paper_class(1, 3)}, "2 resolvents and 3 operator"),
        ({"operators": wb.Monotone()}, "one class a resolvent"),
        ({"operators": [wb.Monotone, wb.Monotone]}, r"operators\[0\]"),
        ({"operators": [Given((wb.Form("bounded", xx=1, uu=-1),))] * 2}, "not monotone"),
        ({"operators": [Given((wb.Form("a", xx=-2, ux=1), wb.Form("b", xx=1, uu=-1)))] * 2}, "No operator"),
        (
            {"operators": [Given((wb.Form("a", ux=1), wb.Form("b", -9, 0, 1), wb.Form("c", 4, 0, -1)))] * 2},
            "No op",
        ),
        ({"gamma": 0}, "above 0"),
        ({"gamma": math.nan}, "finite"),
        ({"alpha": -1}, "above 0"),
        ({"alpha": 1e300}, "too extreme"),
        ({"form": "x"}, "z, v"),
        ({"design": wb.Pattern.full(2)}, "must be a Design"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, words):
    with pytest.raises(wb.InputError, match=words):
        wb.contraction(**{"design": DR, "operators": paper_class(1, 2), "gamma": 0.5, **arguments})


@pytest.mark.parametrize(("mu", "lipschitz"), [(1, 5), (0, 2), (1, math.inf)])
def test_a_class_with_one_real_slope_may_still_rotate(mu, lipschitz):
    """μI plus a skew map, as in a bilinear saddle problem. A grid of rotations bounds τ below."""
    bounded = (wb.Form("bounded", lipschitz**2, 0, -1),) * (lipschitz < math.inf)
    skew = Given((wb.Form("above", -mu, 1), wb.Form("below", mu, -1), *bounded))
    design, reach = wb.fully_connected(3), math.sqrt(min(lipschitz, 100) ** 2 - mu**2)
    rate, M = wb.contraction(design, [skew, skew, wb.Monotone(1, 1)], 1), design.factor()
    steps = (
        np.eye(2) - M @ np.linalg.solve(np.diag([1 + mu + 1j * a, 1 + mu + 1j * b, 2]) - design.L, M.T)
        for a, b in itertools.product(np.tan(np.linspace(-1, 1, 41) * math.atan(reach)), repeat=2)
    )
    assert 0 <= rate.tau + 1e-9 - max(np.linalg.norm(matrix, 2) ** 2 for matrix in steps) < 0.02
    assert wb.cross_check(rate).agrees
    assert wb.worst_case(rate).ratio == pytest.approx(float(wb.certify(rate).tau), abs=1e-5)


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize("n", [7, 8, 10])
def test_rounding_within_a_designs_tolerance_fakes_no_contraction(n, form):
    rounded = wb.fully_connected(n).Z.round(10)
    assert not wb.optimal_step(wb.Design(rounded, rounded), [wb.Convex(0, 1)] * n, form=form).contracts
