"""The ratio after k steps, against τ, closed forms, linear runs and a plain PEP."""

from dataclasses import dataclass

import numpy as np
import pytest
from PEPit import PEP, functions

import workbench as wb
from benchmarks.problems import random_general_rate
from workbench.analysis.pepit_ratio import steps_ratio
from workbench.core.operators import slopes

DR, ANY = wb.douglas_rachford(), wb.Monotone()


@dataclass(frozen=True)
class Copy(wb.OperatorClass):
    original: wb.OperatorClass

    def forms(self):
        return self.original.forms()


def linear_ratio(rate, gains, steps):
    """The worst start's ratio in a real run on the maps x ↦ ax."""
    design, n = rate.design, rate.design.n
    resolvents = [lambda y, step, a=a: y / (1 + step * a) for a in gains[:n]]
    method = {"gamma": rate.gamma, "alpha": rate.alpha, "forward": [lambda x, a=a: a * x for a in gains[n:]]}
    start = design.factor("eigen").T if rate.form == "z" else np.linalg.svd(np.ones((1, n)))[2][1:].T
    end = wb.run(design, resolvents, start, max_iterations=steps, tol=0, **method).v
    return np.linalg.norm(np.linalg.pinv(start) @ end, 2) ** 2


@pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")
@pytest.mark.parametrize("seed", range(3))
def test_one_step_is_tau_and_two_lie_between_a_linear_run_and_its_square(seed):
    rate, random = random_general_rate(seed, 3), np.random.default_rng(seed)
    assert steps_ratio(rate, 1) == (pytest.approx(rate.tau, rel=1e-7), ())
    ranges = [np.minimum(slopes(each), 1e6) for each in rate.operators + rate.forward]
    attained = max(linear_ratio(rate, [random.choice(ends) for ends in ranges], 2) for _ in range(8))
    assert attained * (1 - 1e-7) <= steps_ratio(rate, 2).ratio <= rate.tau**2 * (1 + 1e-7)


def test_a_tiny_ratio_keeps_its_digits():
    """Peaceman–Rachford on a quadratic attains ((√κ − 1)/(√κ + 1))² at every step."""
    rate = wb.contraction(DR, [wb.Convex(1, 1.21), wb.Convex()], 1, alpha=1 / 1.1)
    assert steps_ratio(rate, 5) == (pytest.approx((0.1 / 2.1) ** 10, rel=1e-6, abs=0), ())


@pytest.mark.parametrize(("design", "gamma"), [(wb.malitsky_tam(3), 0.9), (DR, 0.99)])
def test_classes_of_one_map_have_the_ratio_of_their_run(design, gamma):
    gains = [1, 2, 0.5][: design.n]
    rate = wb.contraction(design, [wb.Monotone(a, a) for a in gains], gamma, form="v")
    assert steps_ratio(rate, 12).ratio == pytest.approx(linear_ratio(rate, gains, 12), rel=1e-6, abs=1e-70)


def test_a_ratio_of_zero_and_one_that_overflows():
    assert 0 <= steps_ratio(wb.contraction(DR, [wb.Monotone(1, 1), ANY], 1), 2).ratio < 1e-15
    with pytest.raises(wb.InputError, match="may overflow"):
        steps_ratio(wb.contraction(DR, [ANY, ANY], 1e6), 30)


def test_the_scaled_pep_at_the_origin_is_the_plain_one_at_any_fixed_point():
    design, problem = wb.davis_yin(), PEP()
    declare = problem.declare_function
    terms = [declare(functions.SmoothConvexFunction, L=3), declare(functions.ConvexFunction)]
    method = {"alpha": 1.5, "forward": [declare(functions.SmoothStronglyConvexFunction, mu=0.3, L=1)]}
    (fixed, _), v = wb.pepit_fixed_point(design, terms, **method), wb.pepit_start(design)
    problem.set_initial_condition(wb.pepit_norm(design, v, fixed) <= 1)
    for _ in range(3):
        v, _ = wb.pepit_step(design, terms, v, gamma=0.6, **method)
    problem.set_performance_metric(wb.pepit_norm(design, v, fixed))
    plain = problem.solve(solver="CLARABEL", verbose=0, tol_feas=1e-7, tol_gap_abs=1e-7)
    assert problem.wrapper.prob.status == "optimal"
    rate = wb.contraction(design, [wb.Convex(0, 3), wb.Convex()], 0.6, alpha=1.5, forward=[wb.Convex(0.3, 1)])
    assert steps_ratio(rate, 3) == (pytest.approx(plain, abs=1e-6), ())
    assert plain < 0.99 * rate.tau**3


def test_a_users_class_holds_between_all_pairs_as_pepits_does():
    strong = wb.Monotone(1, 2)
    built_in, own = (
        steps_ratio(rate := wb.contraction(wb.malitsky_tam(3), [each, each, ANY], 0.9), 3)
        for each in (strong, Copy(strong))
    )
    assert own.ratio == pytest.approx(built_in.ratio, rel=1e-7)
    assert own.ratio < 0.999 * rate.tau**3
    assert (built_in.relaxed, own.relaxed) == ((strong,), (Copy(strong),))


@pytest.mark.parametrize(
    ("operator", "exact"),
    [
        *((each, True) for each in (wb.Monotone(1), wb.Cocoercive(1), wb.Convex(1, 2), wb.Monotone(2, 2))),
        *((each, False) for each in (wb.Monotone(0, 1), wb.Cocoercive(1, 0.5), Copy(wb.Convex(1, 2)))),
    ],
)
def test_which_classes_give_only_an_upper_bound(operator, exact):
    assert steps_ratio(wb.contraction(DR, [operator, ANY], 0.5), 2).relaxed == (() if exact else (operator,))


@pytest.mark.parametrize("alpha", [1e-4, 1e4])
@pytest.mark.parametrize(
    "operator", [wb.Convex(1, 1 + 1e-6), wb.Monotone(1, 1 + 1e-7), wb.Cocoercive(1e-4, 1)]
)
def test_the_cross_check_agrees_on_narrow_and_wide_classes_with_tiny_moves(operator, alpha):
    ring = wb.malitsky_tam(3)
    design = wb.Design(ring.W / 100, ring.Z / 100)
    check = wb.cross_check(
        wb.contraction(design, [operator, wb.Monotone(1, 900), ANY], 0.5, alpha=alpha, form="v")
    )
    assert (check.primal, check.pepit) == pytest.approx((check.dual, check.dual), rel=1e-7)
