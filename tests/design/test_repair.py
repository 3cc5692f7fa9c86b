"""The nearest valid design, against a conic solver and closed forms."""

import warnings
from pathlib import Path

import numpy as np
import pytest

import workbench as wb

W_FILE, Z_FILE = (Path(__file__).parents[2] / "examples" / f"rounded_{name}.txt" for name in "WZ")
CHORDED_RING = wb.graph_douglas_rachford(wb.Pattern(6, [(i, (i + 1) % 6) for i in range(6)] + [(0, 2)]))


def rounded(design, digits):
    return design.W.round(digits), design.Z.round(digits)


def conic_distance(W, Z, c, eps):
    """The least distance to a design. Without ``eps``, the diagonal is free."""
    import cvxpy as cp

    n = len(W)
    w, z, d = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True), cp.Variable()
    constraints = [w + c / n >> c * np.eye(n), z - w + 1 >> 0]
    if eps is not None:
        constraints += [cp.diag(z) == d, cp.abs(d - 2) <= eps]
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


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("n", "digits"), [(3, 1), (4, 0), (4, 2), (10, 1), (10, 6), (60, 3)])
def test_a_rounded_parallel_douglas_rachford_comes_back_as_itself(n, digits):
    design = wb.parallel_douglas_rachford(n)
    repaired = wb.repair(*rounded(design, digits)).design
    assert repaired.pattern == design.pattern
    np.testing.assert_allclose([repaired.W, repaired.Z], [design.W, design.Z], rtol=10.0**-digits / 2)
    np.testing.assert_allclose(repaired.W, repaired.Z, atol=1e-9)


@pytest.mark.parametrize("digits", [1, 2])
def test_an_unequal_diagonal_that_could_be_equal_is_made_so_with_a_warning(digits):
    W, Z = rounded(CHORDED_RING, digits)
    with pytest.warns(wb.WorkbenchWarning, match='makes it equal. Give diagonal="free"'):
        by_default = wb.repair(W, Z)
    with warnings.catch_warnings(action="error"):
        equal, free = (wb.repair(W, Z, diagonal=diagonal) for diagonal in ("equal", "free"))
    assert by_default == equal
    assert np.ptp(equal.design.Z.diagonal()) < 1e-9
    assert free.distance == pytest.approx(conic_distance(W, Z, 1e-3, None), abs=1e-6)
    assert free.largest_change < 10.0**-digits < equal.largest_change


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("noise", "digits"), [(0, 0), (0, 1), (0, 4), (1e-6, 12)])
def test_rounding_and_a_solvers_noise_keep_an_equal_diagonal_without_a_word(noise, digits):
    design = wb.extended_ryu(4)
    W, Z = rounded(design, digits)
    Z = Z + noise * np.diag([1, -1, 2, 0])
    assert wb.repair(W, Z) == wb.repair(W, Z, diagonal="equal")


def test_a_ring_that_lost_an_edge_is_not_quietly_taken_for_a_path():
    W, Z = rounded(wb.malitsky_tam(5), 3)
    Z[0, -1] = Z[-1, 0] = 0
    with pytest.raises(wb.InfeasibleError, match=r'Restore the entries .* or give diagonal="free"'):
        wb.repair(W, Z)
    with pytest.warns(wb.WorkbenchWarning, match="leaves it unequal"):
        wb.repair(W, Z + np.diag([0.01, 0, 0, 0, 0]))


@pytest.mark.filterwarnings("error")
def test_forward_terms_get_their_sums_back_and_keep_their_zeros():
    design = wb.generalized_forward_backward([1, 1, 1])
    repaired = wb.repair(design.W, design.Z, design.H.round(2), 0.99 * design.K)
    np.testing.assert_allclose(repaired.design.H, design.H, atol=1e-15)
    assert np.array_equal(repaired.design.K, design.K)
    assert repaired.distance == pytest.approx(np.hypot(0.01, 0.01 / np.sqrt(3)))
    graph = wb.graph_forward_backward(CHORDED_RING.pattern)
    assert wb.repair(graph.W, graph.Z, graph.H, graph.K).design == graph
    with pytest.raises(wb.InputError, match=r"Column 0 of H .* too far from 1"):
        wb.repair(design.W, design.Z, 2 * design.H, design.K)
    with pytest.raises(wb.InputError, match="Leave out eps"):
        wb.repair(design.W, design.Z, eps=0, diagonal="free")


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
