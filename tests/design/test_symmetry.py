"""Twins are merged only where a user's function is shown to treat them alike."""

import itertools

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import null_space

import workbench as wb
from workbench.core.graphs import laplacian
from workbench.design import symmetry
from workbench.design.functions import Statement

TWINS, EYE, MEAN = np.array([0, 0, 0, 1, 1, 1]), np.eye(6), np.ones((6, 6)) / 6
BASIS, FIRST_TWO = null_space(MEAN), np.array([1.0, 1, 0, 0, 0, 0])
BY_BLOCK = np.array([[1.0, 2], [3, 4]])[TWINS][:, TWINS]
ROUND = np.eye(6) + np.roll(np.eye(6), 1, axis=0)

CASES = [
    (lambda W, Z: cp.sum_squares(W - 0.8 * Z) + cp.norm1(W) + cp.norm(Z, "fro"), "000111"),
    (lambda W, Z: wb.Resistance()(W, Z) + wb.Slem()(W, Z) + wb.Difference()(W, Z), "000111"),
    (lambda W, Z: -cp.log_det(W + MEAN) + cp.norm(EYE - MEAN - W / 2, 2), "000111"),
    (lambda W, Z: -cp.log_det(BASIS.T @ W @ BASIS + 2 * np.eye(5)), "000111"),
    (lambda W, Z: cp.sum(cp.multiply(BY_BLOCK, cp.huber(Z))) + cp.norm(W, 1), "000111"),
    (lambda W, Z: cp.norm1(cp.upper_tri(W)) + cp.sum_squares(cp.hstack([W, Z])), "000111"),
    (lambda W, Z: cp.norm1(W[:3, 3:]) + cp.var(cp.diag(W)) + cp.trace(BY_BLOCK @ W), "000111"),
    (lambda W, Z: cp.lambda_max(W - cp.diag(cp.diag(W))) + cp.matrix_frac(EYE - MEAN, W + MEAN), "000111"),
    (lambda W, Z: W[0, 3], "011233"),
    (lambda W, Z: -cp.log_det(W[1:, 1:]), "011222"),
    (lambda W, Z: FIRST_TWO @ cp.diag(W), "001222"),
    (lambda W, Z: cp.norm1(W @ FIRST_TWO), "001222"),
    (lambda W, Z: cp.quad_form(cp.diag(W), np.diag(FIRST_TWO)), "001222"),
    (lambda W, Z: cp.matrix_frac(EYE[0] - EYE[1], W + MEAN), "001222"),
    (lambda W, Z: cp.sum(cp.multiply(1e12 * MEAN + 1e3 * np.diag(FIRST_TWO), cp.abs(W))), "001222"),
    (lambda W, Z: cp.sum_squares(W) + 1e-14 * W[5, 5], "000112"),
    (lambda W, Z: cp.sum_squares(W) + cp.pos(W[1, 1] - 100), "010222"),
    (lambda W, Z: cp.norm1(BASIS.T @ W @ BASIS), "012345"),
    (lambda W, Z: cp.lambda_max(BASIS.T @ W @ BASIS + np.ones((5, 5))), "012345"),
    (lambda W, Z: cp.norm1(ROUND @ W), "012345"),
    (lambda W, Z: cp.norm1(W - Z[::-1]), "012345"),
    (lambda W, Z: cp.norm1(cp.cumsum(W)), "012345"),
    (lambda W, Z: cp.norm1(cp.diag(W, 1)), "012345"),
    (lambda W, Z: cp.norm1(cp.upper_tri(W @ BY_BLOCK)), "012345"),
    (lambda W, Z: cp.norm(cp.reshape(W, (4, 9), order="C"), 2), "012345"),
    (lambda W, Z: cp.norm1(cp.vec(W, order="C") - cp.vec(Z, order="F")), "012345"),
    (lambda W, Z: cp.trace(W[:3, 3:]), "012345"),
]


def classes(objective, constraints=None):
    return "".join(map(str, symmetry.shown_twins(Statement(6, [objective], constraints), TWINS)))


@pytest.fixture
def unchecked(monkeypatch):
    """The rules alone must be right, without the numerical check behind them."""
    monkeypatch.setattr(symmetry, "_agrees", lambda *_: True)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(("objective", "expected"), CASES)
def test_the_classes_are_those_within_which_every_swap_keeps_the_value(objective, expected):
    assert classes(objective) == expected
    W, Z = (laplacian(half + half.T) for half in np.triu(np.random.default_rng(0).random((2, 6, 6)), 1))
    value = objective(cp.Constant(W), cp.Constant(Z)).value
    for i, j in itertools.combinations(range(6), 2):
        if expected[i] == expected[j]:
            order = np.arange(6)
            order[[i, j]] = j, i
            swapped = (cp.Constant(K[order][:, order]) for K in (W, Z))
            assert objective(*swapped).value == pytest.approx(value, rel=1e-12)


@pytest.mark.usefixtures("unchecked")
@pytest.mark.parametrize(
    ("constraints", "expected"),
    [
        (lambda W, Z: [cp.diag(W) <= 1, W << 0.9 * Z, cp.upper_tri(W) <= 0], "000111"),
        (lambda W, Z: [W + (t := cp.Variable()) * MEAN >> t * EYE], "000111"),
        (lambda W, Z: [cp.diag(W) <= 1 + FIRST_TWO], "001222"),
        (lambda W, Z: [cp.diag(W) <= cp.Variable(6)], "012345"),
        (lambda W, Z: [W[:3, 3:] >> 0], "012345"),
        (lambda W, Z: [cp.SOC(W[0, 0], W[1])], "012345"),
    ],
)
def test_constraints_split_the_classes_too(constraints, expected):
    assert classes(wb.Slem(), constraints) == expected


@pytest.mark.parametrize(("lower", "expected"), [(2, "010101"), (3, "012345")])
def test_a_triangle_stands_for_the_whole_only_if_the_matrix_is_exactly_symmetric(lower, expected):
    """With the classes interleaved, a swap takes entries across the diagonal."""
    twins = np.array([0, 1] * 3)
    table = np.array([[1.0, 2], [lower, 4]])[twins][:, twins]
    statement = Statement(6, [lambda W, Z: cp.norm1(cp.upper_tri(1e-10 * W + 1e-10 * table))], None)
    assert "".join(map(str, symmetry.shown_twins(statement, twins))) == expected


@pytest.mark.parametrize(
    "term",
    [
        lambda W: cp.transforms.indicator([W[0, 0] <= 1]),
        lambda W: cp.perspective(cp.sum_squares(cp.Variable(2) - 1), cp.Variable(nonneg=True)),
    ],
)
def test_an_atom_that_holds_a_problem_of_its_own_merges_nothing(term):
    assert classes(lambda W, Z: cp.trace(W) + term(W)) == "012345"


def test_a_wrong_rule_is_caught(monkeypatch):
    monkeypatch.setattr(symmetry._Walk, "_keeps", lambda *_: True)
    assert classes(lambda W, Z: FIRST_TWO @ cp.diag(W)) == "012345"


@pytest.mark.parametrize("case", [0, 1, 6, 7, 9, 13])
def test_merging_changes_nothing(case):
    pattern, apart = wb.Pattern.blocks([3, 3]), wb.Pattern.blocks([3, 3])
    apart.twins = np.arange(6)
    one, other = (wb.solve_design(each, CASES[case][0]) for each in (pattern, apart))
    assert max(np.abs(one.W - other.W).max(), np.abs(one.Z - other.Z).max()) < 1e-5
