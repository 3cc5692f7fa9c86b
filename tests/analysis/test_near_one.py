"""Accuracy relative to 1 − τ, what is said where it is not reached, and classes that never contract."""

import math
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import workbench as wb
from benchmarks import accuracy, enclosure
from benchmarks.problems import Problem, random_problem
from workbench.analysis import bound, inequality
from workbench.analysis.step import Matrices, Step
from workbench.core.errors import WorkbenchWarning
from workbench.solvers import precise

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")

DR = wb.douglas_rachford()
STIFF = Problem(wb.fully_connected(6), [wb.Monotone(1e-3, 100)] * 5 + [wb.Monotone()], None, "z", 1)


def gain(mu, lipschitz):
    """1 − τ for Peaceman–Rachford beside an unrestricted operator, by Giselsson (2017)."""
    return 4 * mu / (1 + 2 * mu + lipschitz**2)


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize("unit", [1, 1e-12, 1e12])
@pytest.mark.parametrize(("mu", "lipschitz"), [(1, 1e5), (1, 2e5), (1e-10, 1), (1e-9, 2e-9), (1e8, 1e9)])
def test_one_minus_tau_has_its_digits_in_any_units(mu, lipschitz, unit, form):
    operators = [wb.Monotone(mu * unit, lipschitz * unit), wb.Monotone()]
    options = {"form": form, "alpha": 1 / unit}
    for rate in (
        wb.contraction(DR, operators, 1, **options),
        wb.optimal_step(DR, operators, **options),
        wb.optimal_w(DR, operators, alpha=1 / unit),
    ):
        assert 1 - rate.tau == pytest.approx(gain(mu, lipschitz), rel=2e-3, abs=0)
        assert rate.lower <= 1 - gain(mu, lipschitz) <= rate.tau
        assert rate.uncertainty < 2e-3
        assert {type(each) for each in (rate.tau, rate.lower, rate.uncertainty)} == {float}


@pytest.mark.parametrize("width", [1e-13, 1e-10, 3e-8, 1e-6, 1e-3])
@pytest.mark.parametrize(("mu", "alpha"), [(3.0, 0.1), (0.7, 11.0)])
def test_both_bounds_hold_for_a_class_that_is_nearly_one_map(mu, alpha, width):
    # Beside an unrestricted operator, the ratio is (|1 − γ| + γδ)², by Giselsson and Boyd (2017).
    ends = mu, mu * (1 + width)
    delta = max(abs(2 / (1 + Fraction(alpha) * Fraction(end)) - 1) for end in ends)
    for gamma in (1.0, float(2 / (1 + delta)) - 1e-9):
        rate = wb.contraction(DR, [wb.Convex(*ends), wb.Monotone()], gamma, alpha=alpha)
        assert rate.lower <= (Fraction(gamma) * (1 + delta) - 1) ** 2 <= rate.tau < 1


def test_the_optimal_step_of_a_stiff_problem():
    rate = STIFF.rate()
    assert (rate.gamma, 1 - rate.tau) == pytest.approx((1, 8e-8), rel=1e-3, abs=0)
    assert rate.lower < min(rate.tau, STIFF._replace(gamma=1).rate().tau)


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize("make", [wb.fully_connected, wb.malitsky_tam, wb.block_douglas_rachford])
@pytest.mark.parametrize(("mu", "lipschitz"), [(1e-3, 100), (1, 2e4), (1e-8, 1)])
def test_no_fixed_step_beats_the_optimal_one(make, mu, lipschitz, form):
    found = accuracy.verdict(
        Problem(make(4), [wb.Monotone(mu, lipschitz)] * 3 + [wb.Monotone()], None, form, 1)
    )
    assert found.safe
    assert not found.warned
    assert max(found.error, found.loss) < 2e-3


@pytest.mark.parametrize("seed", [5, 9, 11, 65, 79, 147, *range(200, 2000, 200)])
def test_a_sample_of_the_accuracy_benchmark(seed):
    found = accuracy.verdict(random_problem(seed, largest=40 if seed < 200 else 12))
    assert not found.wrong
    assert not found.warned
    assert found.rate.solver == "interior-point"


def test_the_benchmark_sees_through_a_false_rate():
    rate = STIFF.rate()
    assert enclosure.proves(rate, 1e-14)
    assert not enclosure.proves(replace(rate, tau=rate.tau - 1e-11), 1e-14)
    assert enclosure.attained(rate, every_step=True) == pytest.approx(rate.tau, abs=1e-11)


@pytest.mark.parametrize("lipschitz", [1e7, 1e9])
@pytest.mark.parametrize("gamma", [1, None])
def test_a_contraction_below_rounding_is_called_unknown(lipschitz, gamma):
    with pytest.warns(WorkbenchWarning, match="may be a contraction") as caught:
        rate = Problem(DR, [wb.Monotone(1, lipschitz), wb.Monotone()], gamma, "z", 1).rate()
    assert len(caught) == 1
    assert rate.uncertainty == math.inf
    assert 1 - rate.lower >= gain(1, lipschitz)
    assert "may be a contraction" in repr(rate)


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize("lipschitz", [10, 1e4, 1e5])
def test_a_named_solver_is_right_or_says_how_far_it_may_be_off(solver, lipschitz):
    with warnings.catch_warnings(record=True, action="always") as caught:
        rate = wb.contraction(DR, [wb.Monotone(1, lipschitz), wb.Monotone()], 1, solver=solver)
    assert rate.lower <= 1 - gain(1, lipschitz) <= rate.tau
    assert bool(caught) == (rate.uncertainty > 0.01) == ("may be" in repr(rate))


def test_a_problem_too_large_for_the_precise_method_says_how_far_it_may_be_off(monkeypatch):
    truth = STIFF.rate()
    monkeypatch.setattr(precise, "MOST_ENTRIES", 0)
    monkeypatch.setattr(bound, "_follow_path", stalled_at(1e-8))
    with pytest.warns(WorkbenchWarning, match="% too many"):
        rate = STIFF.rate()
    assert rate.lower <= truth.tau <= rate.tau
    assert rate.iterations(0.01) <= (1 + rate.uncertainty) * truth.iterations(0.01)
    assert "% too many" in repr(rate)


def stalled_at(gap):
    """A cheap method that can get no further than a gap."""

    def follow(program, distance):
        path = bound.interior.path(program, *bound.cold_start(program, distance))
        last = next(iterate for iterate in path if iterate.gap < 10 * gap and not iterate.shift)
        return last._replace(gap=max(gap, last.gap))

    return follow


def test_the_last_resort_is_never_silent(monkeypatch):
    monkeypatch.setattr(precise, "MOST_ENTRIES", 0)
    monkeypatch.setattr(bound, "_follow_path", stalled_at(5e-8))
    with pytest.warns(WorkbenchWarning, match="1 − τ is between"):
        rate = wb.optimal_step(wb.block_douglas_rachford(4), [wb.Monotone(1, 2)] * 4)
    assert rate.lower <= 3 / 7 <= rate.tau
    assert rate.uncertainty < 1e-4


def test_the_last_resort_is_the_best_path_that_stalled(monkeypatch):
    program = inequality.fixed_step(Step(Matrices.of(DR), [wb.Monotone(1, 2)] * 2, "z", 1, reduce=True), 1)
    start = next(bound.interior.path(program, *bound.cold_start(program, 1e-3)))
    paths = iter([start._replace(gap=8e-8), None, start._replace(gap=4e-8), start._replace(gap=6e-8)])
    monkeypatch.setattr(precise, "MOST_ENTRIES", 0)
    monkeypatch.setattr(bound, "_follow_path", lambda *_: next(paths))
    assert [found.gap for found in bound.solutions(program, "auto", 2)] == [4e-8]


@pytest.mark.parametrize("solver", ["auto", "clarabel", "scs"])
@pytest.mark.parametrize(
    "operators",
    [
        [wb.Convex(1, 1), wb.Convex(), wb.Convex()],
        [wb.Monotone()] * 3,
        [wb.Monotone(1)] * 3,
        [wb.Convex(0, 1), wb.Cocoercive(2), wb.Monotone(0, 3)],
    ],
)
def test_where_nothing_contracts_the_step_is_stated_and_no_one_is_warned(operators, solver):
    design = wb.fully_connected(3)
    for ask in (wb.optimal_step, wb.optimal_w):
        rate = ask(design, operators, solver=solver)
        assert (rate.gamma, rate.lower, rate.uncertainty, rate.design) == (0.9, 1, 0, design)
        assert 1 <= rate.tau < 1 + 1e-6
        assert "gamma=0.9 by default" in repr(rate)
    assert wb.contraction(design, operators, 0.5, solver=solver).uncertainty == 0


@pytest.mark.parametrize("solver", ["auto", "clarabel"])
def test_a_norm_that_grows_at_every_step_gives_the_bound_at_the_stated_step(solver):
    design, operators = wb.malitsky_tam(6), [wb.Monotone(0.01, 5)] * 6
    rate = wb.optimal_step(design, operators, form="v", solver=solver)
    assert (rate.gamma, rate.lower, rate.uncertainty) == (0.9, 1, 0)
    assert wb.worst_case(rate).ratio == pytest.approx(rate.tau, abs=1e-5)
    assert rate.tau > 1.01
    assert wb.contraction(design, operators, 1e-3, form="v").lower > 1


def test_where_no_w_contracts_the_answer_keeps_to_the_pattern():
    pattern = wb.malitsky_tam(4).pattern
    rate = wb.optimal_w(wb.fully_connected(4), [wb.Monotone()] * 4, pattern=pattern)
    assert rate.gamma == 0.9
    assert np.array_equal(rate.design.pattern.w_mask, pattern.w_mask)


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize(
    "operators",
    [
        [wb.Monotone(1), wb.Monotone(0, 2)],
        [wb.Convex(0, 1), wb.Convex(1)],
        [wb.Monotone(1, 2), wb.Monotone(0, 2), wb.Cocoercive(1)],
    ],
)
def test_reflections_are_known_not_to_contract(operators, form):
    design = wb.fully_connected(len(operators))
    rate = wb.contraction(design, operators, 1, form=form)
    assert (rate.contracts, rate.uncertainty) == (False, 0)
    assert wb.cross_check(rate).pepit == pytest.approx(1, abs=1e-6)
    assert wb.contraction(design, operators, 0.999, form=form).contracts


@pytest.mark.parametrize(
    ("design", "sizes"),
    [
        (wb.fully_connected(4), [1e-10] * 4),
        (wb.malitsky_tam(3), [1e-11] * 3),
        (wb.malitsky_tam(5), [1, 1e9, 1e9, 1, 1]),
    ],
)
def test_both_bounds_hold_where_the_best_w_has_weights_of_very_different_sizes(design, sizes):
    """Such a W̃ gives nearly the same τ at any extreme, so a milder one tells the truth."""
    mild = wb.optimal_w(design, [wb.Monotone(size, 2 * size) for size in np.clip(sizes, 1e-5, 1e5)])
    with pytest.warns(WorkbenchWarning, match="1 − τ is between"):
        rate = wb.optimal_w(design, [wb.Monotone(size, 2 * size) for size in sizes])
    assert rate.lower - 2e-4 < mild.tau < rate.tau + 2e-4


def test_a_rate_of_zero_is_certain():
    rate = wb.contraction(DR, [wb.Monotone(1, 1), wb.Monotone()], 1)
    assert rate.tau < 1e-8
    assert rate.uncertainty == 0
