"""Rates with free diagonals and forward terms, against closed forms, PEPit, exact proofs and real runs."""

import math

import numpy as np
import pytest
from PEPit.examples.monotone_inclusions_variational_inequalities import wc_three_operator_splitting

import workbench as wb
from benchmarks.forward import CHECKS
from benchmarks.problems import random_general_rate
from workbench.analysis.step import Matrices, Step
from workbench.core.extents import inverse_cocoercivity
from workbench.core.graphs import laplacian

STRONG, ANY, SMOOTH = wb.Monotone(1, 2), wb.Monotone(), wb.Convex(0, 1)
DAVIS_YIN = wb.davis_yin()


def assert_passes_every_check(rate):
    for name, (error, allowed) in CHECKS.items():
        assert error(rate) <= allowed, name


@pytest.mark.parametrize(("mu", "bound"), [(1, 2), (0.03, 7)])
@pytest.mark.parametrize(("n", "centre"), [(2, 1), (3, 2), (10, 9), (10, 0), (10, 4), (700, 699)])
def test_parallel_douglas_rachford_has_one_rate_for_every_n(n, centre, mu, bound):
    operators = [wb.Monotone(mu, bound)] * n
    operators[centre] = ANY
    design, alpha = wb.parallel_douglas_rachford(n, centre), n / (2 * bound * (n - 1))
    rate = wb.contraction(design, operators, 1, alpha=alpha)
    if centre in (0, n - 1):
        assert rate.tau == pytest.approx((bound - mu) / (bound + mu), abs=1e-8)
    else:  # The later resolvents then see the centre's output of this iteration, and the earlier ones do not.
        assert rate.tau == pytest.approx(wb.cross_check(rate, solver="clarabel").pepit, abs=1e-6)


@pytest.mark.parametrize(("alpha", "gamma", "beta"), [(0.9, 0.65, 1), (1.7, 0.3, 0.4)])
def test_davis_yin_has_the_rate_of_pepits_own_example(alpha, gamma, beta):
    operators, forward = [wb.Cocoercive(beta), ANY], [wb.Convex(0.1, 1)]
    theirs, _ = wc_three_operator_splitting(1, 0.1, beta, alpha, 2 * gamma, solver="CLARABEL", verbose=-1)
    for form in "zv":
        rate = wb.contraction(DAVIS_YIN, operators, gamma, alpha=alpha, form=form, forward=forward)
        assert rate.tau == pytest.approx(theirs, abs=1e-6)
    assert alpha != 0.9 or rate.tau == pytest.approx(0.779689, abs=5e-7)


@pytest.mark.parametrize(
    ("design", "alpha", "end"),
    [
        (DAVIS_YIN, 0.9, 1 - 0.9 / 4),
        (DAVIS_YIN, 3.9, 1 - 3.9 / 4),
        (wb.ring_forward_backward(3), 0.5, 1 - 0.5 / 2),
        (wb.ring_forward_backward(6), 1.5, 1 - 1.5 / 2),
    ],
)
def test_a_step_is_nonexpansive_just_up_to_the_end_of_the_textbook_range(design, alpha, end):
    options = {"alpha": alpha, "forward": [wb.Cocoercive(1)] * design.m}
    assert design.step_range(**options) == pytest.approx((0, end))
    assert wb.contraction(design, [ANY] * design.n, end, **options).tau == pytest.approx(1, abs=1e-8)
    assert wb.contraction(design, [ANY] * design.n, 1.01 * end, **options).lower > 1 + 1e-5


@pytest.mark.parametrize("seed", range(8))
def test_the_range_of_steps_holds_for_strongly_monotone_operators(seed):
    rate = random_general_rate(seed)
    design, forward = rate.design, [wb.Cocoercive(1 / inverse_cocoercivity(term)) for term in rate.forward]
    options = {"alpha": rate.alpha / 20, "forward": forward}
    end = design.step_range(3, **options)[1]
    assert end > design.step_range(**options)[1]
    assert wb.contraction(design, [wb.Monotone(3)] * design.n, end, **options).tau < 1 + 1e-8


@pytest.mark.parametrize("seed", range(24))
def test_a_random_design_passes_every_check(seed):
    assert_passes_every_check(random_general_rate(seed))


def star(weights, H, K):
    """Three resolvents round the first and the last, which are joined."""
    matrix = np.zeros((5, 5))
    matrix[0, 1:4] = matrix[1:4, 4] = weights
    matrix[0, 4] = 0.3
    Z = laplacian(matrix + matrix.T)
    return wb.Design(0.9 * Z, Z, np.transpose(H), K)


FIRST, LAST, MIDDLE = np.eye(5)[0], np.eye(5)[4], [0, 1 / 3, 1 / 3, 1 / 3, 0]
UNEVEN = [0, 0.25, 0.25, 0.5, 0]


@pytest.mark.parametrize("form", "zv")
@pytest.mark.parametrize(
    ("design", "twins"),
    [
        (star([1, 1, 1], [MIDDLE, LAST], [FIRST, MIDDLE]), [0, 1, 1, 1, 2]),
        (star([1, 1, 1], [MIDDLE, MIDDLE], [FIRST, FIRST]), [0, 1, 1, 1, 2]),
        (star([1, 1, 1], [UNEVEN, LAST], [FIRST, MIDDLE]), [0, 1, 1, 2, 3]),
        (star([1, 1, 1], [MIDDLE, LAST], [FIRST, UNEVEN]), [0, 1, 1, 2, 3]),
        (star([2, 1, 1], [MIDDLE, LAST], [FIRST, MIDDLE]), [0, 1, 2, 2, 3]),
        (star([1, 1, 1], [LAST, LAST], np.eye(5)[1:3]), [0, 1, 2, 3, 4]),
    ],
)
def test_twins_are_merged_only_if_they_weigh_and_are_read_and_fed_alike(design, twins, form):
    operators, forward = [STRONG] * 4 + [ANY], [SMOOTH, wb.Monotone(0.2, 0.5)]
    assert Step(Matrices.of(design), operators + forward, form, 0.5, reduce=True).twins.tolist() == twins
    assert_passes_every_check(wb.contraction(design, operators, 0.7, alpha=0.5, form=form, forward=forward))


@pytest.mark.parametrize(("scale", "alpha"), [(1, 1e-3), (1, 300), (100, 0.3)])
def test_the_cross_check_agrees_where_steps_are_very_short_or_long(scale, alpha):
    ring = wb.ring_forward_backward(3)
    design = wb.Design(scale * ring.W, scale * ring.Z, ring.H, ring.K)
    forward = [wb.Convex(0, 1e-5), wb.Monotone(0, 0.1 / alpha)]
    rate = wb.contraction(design, [STRONG, SMOOTH, STRONG], 0.5, alpha=alpha, form="v", forward=forward)
    assert wb.cross_check(rate, solver="clarabel").agrees


@pytest.mark.parametrize("form", "zv")
def test_no_step_beats_the_optimal_one(form):
    design, options = wb.generalized_forward_backward([1, 3]), {"alpha": 0.6, "forward": [SMOOTH]}
    operators = [ANY, STRONG, STRONG]
    best = wb.optimal_step(design, operators, form=form, **options)
    taus = [
        wb.contraction(design, operators, share * best.gamma, form=form, **options).tau
        for share in (0.5, 0.98, 1, 1.02, 1.5)
    ]
    assert min(taus) == taus[2] == pytest.approx(best.tau, abs=1e-8)
    assert best.contracts


def test_no_nearby_matrix_beats_the_optimal_w():
    design, options = wb.ring_forward_backward(3), {"alpha": 0.6, "forward": [SMOOTH, wb.Convex(0.3, 2)]}
    operators = [STRONG, STRONG, ANY]
    best = wb.optimal_w(design, operators, **options)
    assert np.array_equal(best.design.H, design.H)
    assert best.tau < wb.optimal_step(design, operators, form="v", **options).tau - 1e-3
    assert_passes_every_check(best)
    for noise in np.random.default_rng(0).normal(0, 0.01, (10, 3, 3)):
        W = best.design.W + laplacian(noise + noise.T)
        nearby = wb.Design(W / 2, design.Z, design.H, design.K)
        assert wb.contraction(nearby, operators, 2 * best.gamma, form="v", **options).tau > best.tau


def test_a_strongly_monotone_forward_term_is_enough_to_contract():
    """With a zero operator first, Davis–Yin at γ = ½ is the proximal gradient method."""
    rate = wb.contraction(DAVIS_YIN, [wb.Convex(0, 0), ANY], 0.5, alpha=0.8, forward=[wb.Convex(0.25, 1)])
    assert rate.tau == pytest.approx((1 - 0.8 * 0.25) ** 2, abs=1e-8)


@pytest.mark.parametrize(
    ("operators", "forward", "gamma", "alpha", "cause"),
    [
        ([SMOOTH, ANY], SMOOTH, 0.5, 1, "no operator is strongly monotone"),
        ([wb.Monotone(1), ANY], wb.Convex(0.5, 1), 0.5, 1, "2 operators have no upper bound"),
        ([STRONG, ANY], wb.Monotone(0, 9), 0.5, 1, "a forward term is not cocoercive"),
        ([STRONG, ANY], wb.Convex(0, 9), 0.5, 9, "alpha is too large for the forward terms"),
        ([STRONG, ANY], SMOOTH, 3, 1, "the step is not below 0.75"),
    ],
)
def test_no_contraction_comes_with_its_cause_and_a_pointer(operators, forward, gamma, alpha, cause):
    rate = wb.contraction(DAVIS_YIN, operators, gamma, alpha=alpha, forward=[forward])
    assert rate.lower >= 1
    with pytest.raises(wb.InfeasibleError) as error:
        rate.iterations(0.1)
    proof = wb.certify(rate)
    for text in repr(rate), str(error.value), repr(proof), proof.statement(), proof.latex():
        assert cause in text.lower()
        assert "sublinear_rate" in text.replace("\\_", "_")


def test_the_default_step_is_inside_the_range_of_the_forward_terms():
    rate = wb.optimal_step(DAVIS_YIN, [ANY, ANY], alpha=2, forward=[SMOOTH])
    assert (rate.gamma, rate.lower) == (pytest.approx(0.9 * 0.5), 1)
    assert wb.certify(rate).tau == 1


@pytest.mark.parametrize(
    "question",
    [lambda *given, **options: wb.contraction(*given, 0.5, **options), wb.optimal_step, wb.optimal_w],
)
@pytest.mark.parametrize(
    ("design", "forward", "words"),
    [
        (DAVIS_YIN, [], "has 1 forward term, and forward lists 0"),
        (DAVIS_YIN, [SMOOTH] * 2, "has 1 forward term, and forward lists 2"),
        (wb.douglas_rachford(), [SMOOTH], "has 0 forward terms, and forward lists 1"),
        (DAVIS_YIN, [wb.Convex(1, math.inf)], r"forward\[0\] .* has no upper bound"),
        (DAVIS_YIN, SMOOTH, "must list one class for each"),
    ],
)
def test_wrong_forward_classes_get_a_plain_error(question, design, forward, words):
    with pytest.raises(wb.InputError, match=words):
        question(design, [STRONG, ANY], forward=forward)
