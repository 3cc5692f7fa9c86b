"""The bounds of ``sublinear_rate``, against closed forms, PEPit's worst case of k steps, and real runs."""

import math
import re

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import workbench as wb
from benchmarks import k_steps
from workbench.core.graphs import laplacian
from workbench.core.rounding import rounded_up

MEASURES = ("gap", "residual")
SMOOTH = (wb.Convex(0, 1),)


def davis_yin(gamma=0.25, alpha=1, forward=SMOOTH):
    return wb.sublinear_rate(
        wb.davis_yin(), 2, [3, math.inf], gamma=gamma, alpha=alpha, forward=forward, forward_norms=[5]
    )


def figure_in(error):
    return float(re.findall(r"\d[\d.]*\d|\d", str(error.value))[-1])


def test_davis_yin_has_its_closed_forms():
    """C = (R + αG)²/(αγ), as the term feeds the pivot, and (1 + θ)γ = 1 − αℓ/2 on these matrices."""
    design, alpha, gamma = wb.davis_yin(), 0.5, 0.125
    z, w = design.Z[0, 0], design.W[0, 0]
    bound, constant = davis_yin(gamma, alpha), (2 * z / 2 + alpha * 3) ** 2 / (alpha * gamma * w)
    theta = (z - alpha / 2) / (gamma * w) - 1
    assert (bound.constant, bound.pivot) == (pytest.approx(constant), 1)
    assert bound.gap(7) == pytest.approx(constant / 14)
    assert bound.residual(7) == pytest.approx(constant / (7 * theta))


@pytest.mark.parametrize(
    ("make", "known"),
    [(wb.fully_connected, (6.873, 19.124, 50.707)), (wb.malitsky_tam, (24.962, 118.61, 512.76))],
)
def test_the_classic_designs_at_their_best_alpha(make, known):
    for n, least in zip((4, 8, 16), known, strict=True):

        def constant(logarithm, n=n):
            return wb.sublinear_rate(make(n), 1, [1] * n, gamma=1, alpha=math.exp(logarithm)).constant

        assert minimize_scalar(constant, bounds=(-4, 1)).fun == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("z_01", "w_01", "exact"), [(1.118, 0.087, (2.518, 0.898, 0.456)), (0, 0, (3, 1, 0.5))]
)
def test_the_exact_gaps_of_two_best_designs(z_01, w_01, exact):
    """Every design of this family has the least C, which is 6. The star attains its bound."""
    W, Z = (
        laplacian(np.array([[0, first, 2 + z_01], [first, 0, 4 - z_01], [2 + z_01, 4 - z_01, 0]]))
        for first in (w_01, z_01)
    )
    bound = wb.sublinear_rate(wb.Design(W, Z), 1, [1, 2, math.inf], gamma=1)
    assert [bound.gap(k) for k in (1, 3, 6)] == pytest.approx([3, 1, 0.5])
    assert [k_steps.worst_case(bound, "gap", k) for k in (1, 3, 6)] == pytest.approx(exact, abs=6e-4)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("seed", range(8))
def test_no_worst_case_and_no_run_exceeds_a_bound(measure, seed):
    bound, k = k_steps.random_bound(seed, measure), 1 + seed % 3
    worst, run = k_steps.worst_case(bound, measure, k), k_steps.real_run(bound, measure, seed)
    assert 0.1 < worst / getattr(bound, measure)(k) <= 1 + 1e-5
    assert 0 < k_steps.share_of_bound(bound, measure, run) <= 1
    assert run[k - 1] <= worst * (1 + 1e-5)
    assert k_steps.farthest_start(bound) == pytest.approx(bound.constant, rel=1e-6)


def test_the_pivot_is_the_last_of_the_largest_and_its_norm_is_not_used():
    finite, infinite = (
        wb.sublinear_rate(wb.malitsky_tam(4), 1, [2, 1, top, 0], gamma=0.5) for top in (2, math.inf)
    )
    assert (finite.pivot, finite.constant) == (2, infinite.constant)


def test_a_start_at_a_fixed_point_has_bounds_of_zero():
    bound = wb.sublinear_rate(wb.fully_connected(3), 0, [0, 0, 0], gamma=0.5)
    assert (bound.gap(1), bound.residual(1), bound.steps(1e-9)) == (0, 0, 1)


@pytest.mark.parametrize(("length", "slope"), [(1e-9, 1e4), (1e120, 1e-170), (1e100, 1e200)])
def test_the_constant_has_the_units_of_the_objective(length, slope):
    def constant(length, slope):
        norms, alpha = [slope, 0, 1e-7 * slope, 3 * slope], length / slope
        return wb.sublinear_rate(wb.malitsky_tam(4), length, norms, gamma=0.5, alpha=alpha).constant

    assert constant(length, slope) / (length * slope) == pytest.approx(constant(1, 1), rel=1e-9)


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_a_constant_that_no_float_holds_is_refused(size):
    with pytest.raises(wb.InputError, match="other units"):
        wb.sublinear_rate(wb.fully_connected(3), size, [size] * 3, gamma=0.5)


@pytest.mark.parametrize("measure", MEASURES)
def test_steps_is_the_least_count_that_is_enough(measure):
    bound = davis_yin()
    k = bound.steps(0.0123, measure)
    assert getattr(bound, measure)(k) <= 0.0123 < getattr(bound, measure)(k - 1)


@pytest.mark.parametrize(("measure", "multiple"), [("gap", 1), ("residual", 1 / 2)])
def test_a_step_that_is_too_long_names_the_largest(measure, multiple):
    design, alpha = wb.davis_yin(), 2 / 3
    with pytest.raises(wb.InfeasibleError, match=f"The {measure} has no bound at gamma = 3") as error:
        getattr(davis_yin(3, alpha), measure)(1)
    largest = figure_in(error)
    assert largest == pytest.approx((design.Z[0, 0] - multiple * alpha) / design.W[0, 0], rel=1e-5)
    assert getattr(davis_yin(largest, alpha), measure)(1) > 0
    with pytest.raises(wb.InfeasibleError):
        getattr(davis_yin(largest * (1 + 1e-5), alpha), measure)(1)


def test_the_gap_takes_the_largest_step_and_the_residual_does_not():
    bound = wb.sublinear_rate(wb.fully_connected(3), 1, [1] * 3, gamma=1)
    assert f"gap ≤ {rounded_up(bound.constant / 2)}/k, no bound on the residual" in repr(bound)
    with pytest.raises(wb.InfeasibleError, match="every step below 1"):
        bound.residual(1)


def test_an_alpha_that_allows_no_step_names_the_largest():
    with pytest.raises(wb.InfeasibleError, match=r"The gap has no bound.*Lower alpha") as error:
        davis_yin(0.01, alpha=3).gap(1)
    assert figure_in(error) == pytest.approx(wb.davis_yin().Z[0, 0])


@pytest.mark.parametrize("operator", [wb.Cocoercive(1), wb.Monotone(0.25, 0.5)])
def test_a_class_that_is_not_of_gradients_has_a_residual_and_no_gap(operator):
    bound = davis_yin(forward=[operator])
    assert bound.residual(3) == pytest.approx(davis_yin().residual(3))
    with pytest.raises(wb.InfeasibleError, match=r"forward\[0\].*not gradients"):
        bound.gap(3)


def test_a_class_of_one_multiple_of_the_identity_has_a_gap():
    assert davis_yin(forward=[wb.Monotone(1, 1)]).gap(3) == davis_yin().gap(3)


def test_a_class_that_is_not_cocoercive_has_no_bound():
    with pytest.raises(wb.InfeasibleError, match="not cocoercive"):
        davis_yin(forward=[wb.Monotone(0, 1)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"norms": [1]}, "2 resolvents, and norms lists 1"),
        ({"norms": 1}, "norms must list"),
        ({"norms": [1, -1]}, "at least 0"),
        ({"norms": [1, math.nan]}, "not nan"),
        ({"norms": [math.inf] * 2}, "Only one norm may be infinite"),
        ({"forward_norms": [math.inf]}, "must be a resolvent's"),
        ({"forward_norms": []}, "forward_norms lists 0"),
        ({"forward": []}, "forward lists 0"),
        ({"forward": [wb.Convex()]}, "no upper bound"),
        ({"radius": math.inf}, "radius must be a finite"),
        ({"gamma": 0}, "gamma must be above 0"),
        ({"alpha": 0}, "alpha must be above 0"),
    ],
)
def test_bad_input_is_named(changes, words):
    good = {"radius": 1, "norms": [1, 1], "gamma": 0.5, "forward": [wb.Convex(0, 1)], "forward_norms": [1]}
    with pytest.raises(wb.InputError, match=words):
        wb.sublinear_rate(wb.davis_yin(), **good | changes)


@pytest.mark.parametrize("measure", MEASURES)
@pytest.mark.parametrize("k", [0, 1.5])
def test_k_counts_whole_steps_from_one(measure, k):
    with pytest.raises(wb.InputError, match="k must be"):
        getattr(davis_yin(), measure)(k)
