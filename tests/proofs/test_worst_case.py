import dataclasses
import math

import numpy as np
import pytest

import workbench as wb
from tests.proofs.random_rates import Sector, random_rate
from workbench.core.operators import paper_class, slopes
from workbench.proofs.linear_operators import interpolate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")  # Of steps that do not contract.

FULL = wb.fully_connected(4)


def step_ratio(rate, resolvents, start):
    """What one real step does to the squared distance from the fixed point 0."""
    options = {"gamma": rate.gamma, "alpha": rate.alpha, "form": rate.form, "max_iterations": 1, "tol": 0}
    after = wb.run(rate.design, resolvents, start, **options).v
    norm = np.linalg.pinv(rate.design.W, rcond=1e-10) if rate.form == "z" else np.eye(len(start))
    return np.vdot(after, norm @ after) / np.vdot(start, norm @ start)


def assert_member(resolvent, operator, dimension):
    """The class check, from nothing but the resolvent: its matrix J gives the points (Jy, (y − Jy)/step)."""
    for step in (0.1, 1, 7):
        J = np.column_stack([resolvent(y, step) for y in np.eye(dimension)])
        U = (np.eye(dimension) - J) / step
        for _, xx, ux, uu in operator.forms():
            form = xx * J.T @ J + ux * (U.T @ J + J.T @ U) / 2 + uu * U.T @ U
            assert np.linalg.eigvalsh(form)[0] > -1e-9
        if isinstance(operator, wb.Convex):
            assert np.abs(J - J.T).max() < 1e-12
        # The resolvent identity: every step belongs to the same operator.
        assert np.abs(resolvent(J + U, 1) - J).max() < 1e-9


def attained(rate):
    case = wb.worst_case(rate)
    assert case.start.shape == (rate.design.n, case.dimension)
    ratio = step_ratio(rate, case.resolvents, case.start)
    assert ratio == pytest.approx(rate.tau, abs=1e-5)
    assert ratio == pytest.approx(case.ratio, abs=1e-9)
    for resolvent, operator in zip(case.resolvents, rate.operators, strict=True):
        assert_member(resolvent, operator, case.dimension)
        assert not resolvent(np.zeros(case.dimension), 1).any()
    return case


@pytest.mark.parametrize("seed", range(36))
def test_random_worst_cases_attain_the_rate_in_low_dimension(seed):
    assert attained(random_rate(seed)).dimension <= 4


def random_member(operator, random):
    """A resolvent on the plane, mostly from the edge of the class, and not always linear."""
    least, greatest = slopes(operator)
    top = min(greatest, least + 50)
    if isinstance(operator, wb.Convex) or random.random() < 0.3 or least == greatest:
        # The gradient of a function with one curvature on each side of 0, along each of two axes.
        axes = np.linalg.qr(random.standard_normal((2, 2))).Q
        left, right = random.choice([least, greatest, random.uniform(least, top)], (2, 2))
        return lambda y, step: axes @ (axes.T @ y / (1 + step * np.where(axes.T @ y < 0, left, right)))
    a = random.choice([least, random.uniform(least, top)])
    room = min(((xx + ux * a) / -uu - a * a for _, xx, ux, uu in operator.forms() if uu), default=25)
    b = random.choice([-1, 1]) * math.sqrt(max(room, 0))
    return lambda y, step: np.linalg.solve(np.eye(2) + step * np.array([[a, -b], [b, a]]), y)


@pytest.mark.parametrize("seed", range(12))
def test_no_random_member_exceeds_the_rate(seed):
    rate, random = random_rate(seed), np.random.default_rng(seed)
    ratios = []
    for _ in range(15):
        resolvents = [random_member(operator, random) for operator in rate.operators]
        start = random.standard_normal((rate.design.n, 2))
        for _ in range(4):  # Later iterates are slower than the first.
            start = start - start.mean(axis=0)
            start /= np.linalg.norm(start) or 1
            ratios.append(step_ratio(rate, resolvents, start))
            start = wb.run(
                rate.design, resolvents, start, gamma=rate.gamma, alpha=rate.alpha, max_iterations=1
            ).v
    assert rate.tau / 2 < max(ratios) <= rate.tau + 1e-8


@pytest.mark.parametrize("design", [wb.fully_connected(6), wb.block_douglas_rachford(12), wb.malitsky_tam(4)])
@pytest.mark.parametrize("number", [1, 2])
def test_the_papers_classes(design, number):
    assert attained(wb.optimal_step(design, paper_class(number, design.n))).dimension <= 3


def test_long_chain_is_worst_in_the_plane():
    assert attained(wb.optimal_step(wb.malitsky_tam(40), paper_class(1, 40))).dimension == 2


def test_douglas_rachford_has_the_known_worst_case():
    """The corner of the class, μ + i√(l² − μ²), attains 1 − 4μ/(1 + 2μ + l²)."""
    case = attained(wb.contraction(wb.douglas_rachford(), paper_class(2, 2), 1))
    assert case.ratio == pytest.approx(3 / 7, abs=1e-6)
    assert case.resolvents[0].kind == "scaled rotation"
    assert np.abs(case.resolvents[0].matrix) == pytest.approx(np.array([[1, 3**0.5], [3**0.5, 1]]), abs=1e-3)


def test_near_1_the_distance_from_1_is_attained():
    rate = wb.optimal_step(FULL, [wb.Monotone(0.5, 512), *paper_class(2, 3)], form="v")
    assert 1 - attained(rate).ratio == pytest.approx(1 - rate.tau, rel=2e-3)


@pytest.mark.parametrize("operator", [wb.Monotone(), wb.Convex(), wb.Convex(1), wb.Monotone(1, 1), Sector()])
@pytest.mark.parametrize("gamma", [0.5, 1.7])
def test_unbounded_single_and_own_classes(operator, gamma):
    attained(wb.contraction(wb.malitsky_tam(4), [operator] * 4, gamma, form="v"))


def test_normal_cones():
    x, u = np.array([1.0, 0]), np.array([2.0, 3])
    line = interpolate(wb.Convex(2), x, u, 1e9)
    assert line.kind == "normal cone + scaled identity"
    assert line([6, 5], 0.5) == pytest.approx([3, 0])
    assert not interpolate(wb.Monotone(), 0 * x, u, 1e9)(u).any()
    with pytest.raises(wb.InputError, match="set-valued"):
        _ = line.matrix


def test_class_check_can_fail():
    rotation = interpolate(wb.Monotone(1, 2), np.array([1.0, 0]), np.array([1, 3**0.5]), 1e9)
    assert rotation.belongs_to(wb.Monotone(1, 2))
    for operator in (wb.Monotone(1 + 1e-8, 2), wb.Monotone(1, 2 - 1e-8), wb.Convex(), wb.Cocoercive(0.26)):
        assert not rotation.belongs_to(operator)


def test_failures_are_typed():
    rate = wb.optimal_step(FULL, paper_class(1, 4))
    with pytest.raises(wb.SolverError, match="No worst case attains"):
        wb.worst_case(dataclasses.replace(rate, tau=rate.tau + 1e-3))
    with pytest.raises(wb.InputError, match="must be a Rate"):
        wb.worst_case(FULL)
    with pytest.raises(wb.InputError, match="vectors of length 2"):
        wb.worst_case(rate).resolvents[0](np.zeros(5), 1)
