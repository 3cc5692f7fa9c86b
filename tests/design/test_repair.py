"""The nearest valid design, against a conic solver and closed forms."""

from pathlib import Path

import numpy as np
import pytest

import workbench as wb

W_FILE, Z_FILE = (Path(__file__).parents[2] / "examples" / f"rounded_{name}.txt" for name in "WZ")


def rounded(design, digits):
    return design.W.round(digits), design.Z.round(digits)


def conic_distance(W, Z, c, eps):
    import cvxpy as cp

    n = len(W)
    w, z, d = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True), cp.Variable()
    constraints = [w + c / n >> c * np.eye(n), z - w + 1 >> 0, cp.diag(z) == d, cp.abs(d - 2) <= eps]
    for variable, matrix in (w, W), (z, Z):
        constraints += [cp.sum(variable, axis=1) == 0, cp.multiply(variable, matrix == 0) == 0]
    return cp.Problem(cp.Minimize(cp.norm(cp.hstack([w - W, z - Z]), "fro")), constraints).solve("CLARABEL")


def test_the_papers_rounded_design_is_refused_and_then_repaired():
    with pytest.raises(wb.InputError, match=r"row 0 of W .* sums to -0\.01, not to 0 \(12b\).*repair"):
        wb.read_design(W_FILE, Z_FILE)
    W, Z = wb.read_matrix(W_FILE), wb.read_matrix(Z_FILE)
    repaired = wb.repair(W, Z)
    assert np.array_equal(repaired.design.W == 0, W == 0)
    assert np.array_equal(repaired.design.Z == 0, Z == 0)
    assert np.array_equal(repaired.design.W.round(2), W)
    assert repaired.distance == pytest.approx(conic_distance(W, Z, 1e-3, 0), abs=1e-7)
    assert repaired.largest_change < 0.005


@pytest.mark.parametrize("seed", range(6))
def test_the_distance_is_the_least_possible(seed):
    random = np.random.default_rng(seed)
    design = [wb.fully_connected(5), wb.malitsky_tam(6), wb.block_douglas_rachford(6)][seed % 3]
    noise = random.normal(scale=0.05, size=(2, design.n, design.n))
    W, Z = (matrix * (1 + part + part.T) for matrix, part in zip((design.W, design.Z), noise, strict=True))
    c, eps = 0.26, seed // 3 * 0.5
    repaired = wb.repair(W, Z, c=c, eps=eps)
    assert repaired.distance == pytest.approx(conic_distance(W, Z, c, eps), abs=1e-6)
    assert np.linalg.eigvalsh(repaired.design.W)[1] > c - 1e-9


@pytest.mark.parametrize("digits", [2, 5, 8])
def test_a_rounded_fully_connected_design_is_restored(digits):
    design = wb.fully_connected(7)
    repaired = wb.repair(rounded(design, digits)[1] * 1.5, rounded(design, digits)[1])
    np.testing.assert_allclose(repaired.design.W, design.W, atol=1e-10)
    np.testing.assert_allclose(repaired.design.Z, design.Z, atol=1e-10)


@pytest.mark.parametrize(
    "design", [wb.extended_ryu(40), wb.block_malitsky_tam(30, 10), wb.fully_connected(100)]
)
def test_no_farther_than_the_design_that_was_rounded(design):
    W, Z = rounded(design, 3)
    repaired = wb.repair(W, Z)
    assert repaired.design.pattern == design.pattern
    assert 0 < repaired.distance <= np.linalg.norm([W - design.W, Z - design.Z]) + 1e-9


def test_a_valid_design_does_not_move():
    design = wb.Design(1e-6 * wb.ryu().W, 0.7 * wb.ryu().Z)
    repaired = wb.repair(design.W, design.Z)
    assert (repaired.design, repaired.distance) == (design, 0)
    assert wb.repair(design.W, design.Z, eps=0).design.Z[0, 0] == pytest.approx(2, abs=1e-12)


def test_patterns_without_a_design():
    path, cycle = wb.malitsky_tam(5).W, wb.malitsky_tam(5).Z
    with pytest.raises(wb.InfeasibleError, match=r"G\(W\) does not connect"):
        wb.repair(np.eye(5), cycle)
    with pytest.raises(wb.InfeasibleError, match="unequal size"):
        wb.repair(path, path, diagonal="equal")
    with pytest.raises(wb.InfeasibleError, match="smaller c"):
        wb.repair(path, cycle, c=2)


@pytest.mark.parametrize(
    ("W", "Z", "message"),
    [
        (np.eye(2), np.eye(3), "same shape"),
        ([[1, -1], [0, 1]], np.eye(2), "not symmetric"),
        ([[1, np.nan], [np.nan, 1]], np.eye(2), "nan"),
        (np.ones((2, 2)), -np.ones((2, 2)), "Give eps"),
        (np.ones((501, 501)), np.ones((501, 501)), "above the limit"),
    ],
)
def test_bad_input(W, Z, message):
    with pytest.raises(wb.InputError, match=message):
        wb.repair(W, Z)
