"""Users' functions on the low-rank method, against plain cvxpy and closed forms."""

import warnings

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import workbench as wb
from benchmarks import baselines, objectives
from benchmarks.problems import random_pattern
from tests.design.compare import distance
from workbench.design import epigraphs, general, lowrank
from workbench.design.functions import Statement
from workbench.design.reading import Reading
from workbench.design.uniqueness import fixes
from workbench.design.weights import Weights
from workbench.solvers import centre

N = 6
BLOCKS, GRAPH = wb.Pattern.blocks([3, 3]), random_pattern(N, 4, 1)
EYE, MEAN = np.eye(N), np.ones((N, N)) / N
DATA = np.random.default_rng(0).normal(size=(N, N))
C = 2 - 2 * np.cos(np.pi / N)


@pytest.fixture
def logged():
    with objectives.records() as records:
        yield records


def solves(monkeypatch, route):
    """The list to which each solve of a route adds its mix of objectives."""
    mixes, minimise = [], route.minimise
    monkeypatch.setattr(route, "minimise", lambda *a: mixes.append(a[2]) or minimise(*a))
    return mixes


def assert_optimal(pattern, objective, constraints=None):
    """The design's value is plain cvxpy's, with any variables of the user's own as the solve left them."""
    design = wb.solve_design(pattern, objective, constraints=constraints)
    W, Z = cp.Constant(design.W), cp.Constant(design.Z)
    value = objective(W, Z).value
    for constraint in constraints(W, Z) if constraints else []:
        assert np.max(constraint.violation()) < 1e-7
    plain = baselines.PlainDesign(pattern, 0, False)
    plain.constraints += constraints(plain.W, plain.Z) if constraints else []
    assert value == pytest.approx(plain.optimum(objective, C), rel=1e-6, abs=1e-6)
    return design


@pytest.mark.parametrize("name", objectives.terms(N, np.random.default_rng(0)))
def test_each_term_of_the_benchmark_is_read(name, logged):
    term = objectives.terms(N, np.random.default_rng(0))[name]
    assert_optimal(BLOCKS, lambda W, Z: term(W, Z) + cp.sum_squares(W - Z / 2) / 20 + cp.sum_squares(Z) / 50)
    assert not logged


@pytest.mark.parametrize("seed", [3, 4, 145])
def test_a_sample_of_the_mixtures(seed):
    error, apart, logged = objectives.verdict(objectives.random_mixture(seed))
    assert error < objectives.VALUE_TOLERANCE
    assert apart < objectives.DESIGN_TOLERANCE
    assert not logged


@pytest.mark.parametrize(
    "term",
    [
        lambda W, Z: cp.norm(W - DATA, 1) + cp.norm(Z - DATA, "inf") + cp.norm_inf(W[0] - DATA[0]),
        lambda W, Z: cp.sum(cp.norm(W - DATA, 2, axis=0)) + cp.norm(Z - DATA, "fro") ** 2,
        lambda W, Z: cp.sum(cp.neg(W - DATA)) - cp.min(W + DATA) - cp.sum(cp.min(Z + DATA, axis=1)),
        lambda W, Z: cp.norm1(cp.kron(DATA[:2, :2], W) - 1) + cp.norm1(cp.cumsum(Z, axis=1) - DATA),
        lambda W, Z: cp.norm1(DATA[:2] @ W @ DATA[0] - 1) + cp.abs(DATA[1] @ Z @ DATA[2] - 5),
        lambda W, Z: cp.norm1(cp.bmat([[W / (3 + DATA), Z.T], [cp.diag(cp.diag(W)), DATA]])[::2, 1:] - 0.3),
        lambda W, Z: cp.norm1(cp.reshape(W[:4], (3, 8), order="F") - cp.reshape(Z[2:], (3, 8), order="C")),
        lambda W, Z: cp.var(cp.diag(W)) + cp.quad_form(W[0] - 1, -DATA @ DATA.T) / -3,
        lambda W, Z: cp.lambda_sum_largest(W + DATA + DATA.T, 3) - cp.lambda_sum_smallest(Z + MEAN, 3),
        lambda W, Z: cp.Parameter(value=3.0, nonneg=True) * wb.Resistance()(W + MEAN, cp.diag(cp.diag(W))),
    ],
)
def test_other_ways_to_write_them(term, logged):
    assert_optimal(GRAPH, lambda W, Z: term(W, Z) + cp.sum_squares(W) / 20 + cp.sum_squares(Z) / 20)
    assert not logged


@pytest.mark.parametrize(
    "constraints",
    [
        lambda W, Z: [W == Z, cp.sum(W, axis=0) == 0, cp.diag(Z) == 2],
        lambda W, Z: [W << 0.7 * Z, cp.sum(W, axis=1) >= 0, cp.NonNeg(1.2 - W[0])],
        lambda W, Z: [cp.square(W - EYE) <= 0.4, cp.norm(W - EYE, "fro") <= 1.6],
        lambda W, Z: [cp.log_det(Z - W + MEAN) >= -1, cp.tr_inv(W + MEAN) <= 7],
    ],
)
@pytest.mark.parametrize("pattern", [BLOCKS, GRAPH])
def test_constraints_are_read(pattern, constraints, logged):
    assert_optimal(pattern, wb.Resistance(), constraints)
    assert not logged


def test_an_inequality_in_multipliers_of_the_users_own(logged):
    multipliers, bound = cp.Variable(N, nonneg=True), cp.Variable((2, 2), PSD=True)

    def constraints(W, Z):
        block = cp.bmat([[Z - W + cp.diag(multipliers), W], [W, 2 * EYE]])
        return [block >> 0, cp.sum(multipliers) + cp.trace(bound) <= 3, bound >> W[:2, :2]]

    assert_optimal(GRAPH, wb.Resistance(), constraints)
    assert not logged


@pytest.mark.parametrize(
    "constraint",
    [
        lambda W, Z: cp.tr_inv(W + MEAN) <= 3,
        lambda W, Z: cp.sum_squares(W) <= 0.1,
        lambda W, Z: cp.diag(Z) == 1,
        lambda W, Z: cp.trace(W) == 13,
        lambda W, Z: W >> 1.1 * Z,
    ],
)
def test_constraints_that_cannot_be_met_need_no_general_solver(constraint, logged):
    with pytest.raises(wb.InfeasibleError, match="extra constraints"):
        wb.solve_design(BLOCKS, "slem", constraints=constraint)
    assert not logged


def test_many_twins_have_the_closed_form():
    """Each eigenvalue of W stops at that of Z, or at 1/price."""
    n, mean = 120, np.full((120, 120), 1 / 120)
    design = wb.solve_design(wb.Pattern.blocks([60, 60]), lambda W, Z: cp.trace(W) / 3 - cp.log_det(W + mean))
    assert np.linalg.eigvalsh(design.W) == pytest.approx([0, *[2] * (n - 2), 3], abs=1e-7)


def test_an_l1_term_gives_exact_zeros():
    design = assert_optimal(
        GRAPH,
        lambda W, Z: (
            wb.Resistance()(W, Z) + 0.05 * cp.norm1(Z - cp.diag(cp.diag(Z))) + cp.abs(W[0, 1:]) @ np.arange(5)
        ),
    )
    weights = np.abs(design.W[GRAPH.w_mask])
    assert (weights == 0).any()
    assert weights[weights > 0].min() > 1e-3


def test_ties_on_a_curved_objective_go_to_the_nearest_design():
    """The objective fixes W. Given W, the nearest Z is a plain projection."""
    pattern, anchor = wb.Pattern.full(5), wb.solve_design(wb.Pattern.full(5), "resistance")
    target = 0.6 * wb.malitsky_tam(5).W
    design = wb.solve_design(pattern, lambda W, Z: cp.sum_squares(W - 1.6 * target), c=0.1)
    plain = baselines.PlainDesign(pattern, 0, False)
    plain.constraints.append(1.6 * target == plain.W)
    least = plain.optimum(lambda W, Z: cp.sum_squares(Z - anchor.Z), 0.1)
    assert least > 0.1
    assert np.abs(design.W - 1.6 * target).max() < 1e-5
    assert ((design.Z - anchor.Z) ** 2).sum() == pytest.approx(least, abs=1e-4)


@pytest.mark.parametrize("name", ["Squares", "Log-determinant", "Resistance and l1"])
def test_the_barrier_method_alone_finds_the_same_design(name, monkeypatch, logged):
    arguments = {"constraints": lambda W, Z: [cp.diag(W) <= 1.4], "stieltjes": True, "eps": 0.2}
    expected = wb.solve_design(BLOCKS, objectives.OBJECTIVES[name], **arguments)
    monkeypatch.setattr(centre, "follow", lambda *_: None)
    assert distance(wb.solve_design(BLOCKS, objectives.OBJECTIVES[name], **arguments), expected) < 1e-5
    assert not logged


def test_c_at_its_largest_leaves_the_cycle_itself(logged):
    ring = wb.Pattern.from_graph(nx.cycle_graph(7))
    design = wb.solve_design(ring, objectives.OBJECTIVES["Squares"], c=2 - 2 * np.cos(2 * np.pi / 7))
    assert np.abs(design.Z - nx.laplacian_matrix(nx.cycle_graph(7)).toarray()).max() < 1e-8
    assert np.linalg.eigvalsh(design.W)[1] > 2 - 2 * np.cos(2 * np.pi / 7) - 1e-9
    assert not logged


@pytest.mark.parametrize(
    ("term", "named"),
    [
        (lambda W, Z: cp.sum(cp.huber(W - EYE, 0.1)), "huber"),
        (lambda W, Z: cp.sum(cp.inv_pos(cp.diag(W))), "power with p = -1"),
        (lambda W, Z: cp.lambda_max(W + cp.multiply(np.triu(EYE[::-1]), Z - W)), "not symmetric"),
    ],
)
def test_an_atom_that_is_not_read_is_named_and_takes_few_solves(term, named, logged, monkeypatch):
    mixes = solves(monkeypatch, general.Route)
    assert_optimal(BLOCKS, lambda W, Z: term(W, Z) + cp.sum_squares(W - Z / 2) + cp.sum_squares(Z))
    assert [named in record.getMessage() for record in logged] == [True]
    assert set(mixes) == {(1.0,)}


def test_an_atom_that_is_not_read_is_refused_beyond_a_general_solver():
    with pytest.raises(wb.InputError, match=r"huber.*limit of 100"):
        wb.solve_design(wb.Pattern.blocks([51, 51]), lambda W, Z: cp.sum(cp.huber(W)))


def test_a_large_shift_of_the_eigenvalues_changes_nothing():
    one, other = (
        wb.solve_design(GRAPH, lambda W, Z, s=shift: cp.lambda_max(W + s * EYE) - cp.trace(W) / 3)
        for shift in (0, 1e5)
    )
    assert distance(one, other) < 1e-5


@pytest.mark.parametrize(
    "same",
    [
        lambda W, Z: cp.sum_squares(W - DATA + 1e4),
        lambda W, Z: cp.sum_squares(W - DATA) + 1e6 * cp.trace(Z),
        lambda W, Z: cp.sum_squares(W - DATA) + cp.trace(W @ np.outer(np.ones(N), DATA[0])),
        lambda W, Z: cp.sum_squares(W - DATA) + 1e12 * cp.square(cp.pos(W[0, 0] - 2.5)),
        lambda W, Z: cp.sum_squares(W - DATA) + cp.square(W[0, 0] - 1e8 * cp.Variable()),
    ],
)
def test_a_large_part_that_no_design_moves_changes_nothing(same, logged):
    expected = wb.solve_design(BLOCKS, lambda W, Z: cp.sum_squares(W - DATA))
    with warnings.catch_warnings(action="error", category=wb.WorkbenchWarning):
        assert distance(wb.solve_design(BLOCKS, same), expected) < 1e-4
    assert not logged


@pytest.mark.parametrize("shift", [1e5, 1e8])
@pytest.mark.parametrize(
    ("norm", "limit"),
    [
        (2, lambda A: cp.lambda_max((A + A.T) / 2)),
        ("fro", lambda A: cp.trace(A) / np.sqrt(N)),
    ],
)
def test_a_norm_with_a_large_constant_has_the_optimum_of_its_derivative(norm, limit, shift, logged):
    """‖sI + A‖ is s‖I‖ plus the limit, to within ‖A‖²/s."""
    with warnings.catch_warnings(action="error", category=wb.WorkbenchWarning):
        design = wb.solve_design(BLOCKS, lambda W, Z: cp.norm(W + DATA + shift * EYE, norm))
    least = baselines.PlainDesign(BLOCKS, 0, False).optimum(lambda W, Z: limit(W + DATA), C)
    assert limit(cp.Constant(design.W + DATA)).value == pytest.approx(least, abs=max(10 / shift, 1e-6))
    assert not logged


def test_a_large_shift_is_not_taken_for_an_eigenvalue_that_caps_the_objective():
    with warnings.catch_warnings(action="error", category=wb.WorkbenchWarning):
        design = wb.solve_design(BLOCKS, lambda W, Z: cp.norm(W + 1e8 * EYE, 2))
    assert np.linalg.norm(design.W, 2) == pytest.approx(C, abs=1e-6)


@pytest.mark.parametrize("large", [wb.Resistance(0, 1), lambda W, Z: cp.sum(cp.huber(Z, 0.5))])
def test_a_term_that_is_lost_beside_another_is_announced(large):
    with pytest.warns(wb.WorkbenchWarning, match="a term that varies by only about .* tie_break"):
        wb.solve_design(BLOCKS, lambda W, Z: 1e13 * large(W, Z) + cp.sum_squares(W - DATA))


def test_so_is_a_weight_of_a_built_in_objective():
    with pytest.warns(wb.WorkbenchWarning, match="too small beside 1 "):
        wb.Resistance(1e-13, 1)


def test_a_large_constant_changes_nothing_in_a_tie_break():
    one, other = (
        wb.solve_design(GRAPH, "difference", tie_break=lambda W, Z, s=shift: cp.sum_squares(W - DATA + s))
        for shift in (0, 1e4)
    )
    assert distance(one, other) < 1e-4


@pytest.mark.parametrize("atom", [cp.tr_inv, lambda A: -cp.log_det(A)])
def test_a_tiny_ridge_does_as_well_as_the_mean(atom, logged):
    one, other = (
        wb.solve_design(BLOCKS, lambda W, Z, A=added: atom(W + A) + cp.trace(W))
        for added in (MEAN, 1e-10 * EYE)
    )
    assert distance(one, other) < 1e-5
    assert not logged


def test_a_heavy_entry_of_a_quadratic_form_does_not_hide_the_others():
    heavy = np.diag([1e13, 1, 1, 1, 1, 1])
    one, other = (
        wb.solve_design(BLOCKS, objective, constraints=lambda W, Z: [W[0, 0] == 1.2])
        for objective in (
            lambda W, Z: cp.quad_form(cp.diag(W) - 1.2, heavy) + cp.trace(W) / 9,
            lambda W, Z: cp.sum_squares(cp.diag(W) - 1.2) + cp.trace(W) / 9,
        )
    )
    assert np.abs(one.W.diagonal() - other.W.diagonal()).max() < 1e-4


def test_equations_from_rounded_data_are_met_to_their_rounding():
    rounded = np.round(wb.solve_design(GRAPH, "resistance").Z, 9)
    assert np.abs(rounded.sum(axis=1)).max() > 5e-10
    design = wb.solve_design(GRAPH, "resistance", constraints=lambda W, Z: [rounded == Z])
    assert np.abs(design.Z - rounded).max() < 1e-7


def test_a_finite_set_is_not_taken_for_its_convex_hull():
    with pytest.raises(wb.InputError, match="FiniteSet, which is not convex"):
        wb.solve_design(BLOCKS, "slem", constraints=lambda W, Z: [cp.FiniteSet(W[0, 0], [1, 1.5])])


def test_a_solver_is_not_believed_that_denies_a_known_design(monkeypatch):
    def denial(*_, **__):
        raise wb.InfeasibleError("No solution.")

    monkeypatch.setattr(general.backends, "solve_cvxpy", denial)
    for bound, error in ((3, wb.SolverError), (0, wb.InfeasibleError)):
        with pytest.raises(error, match="though there is one" if bound else "extra constraints"):
            wb.solve_design(BLOCKS, "slem", constraints=lambda W, Z, b=bound: [cp.huber(W[0, 0]) <= b])


def test_a_link_that_carries_no_flow_is_a_tie():
    """On a path, this demand sends nothing from 1 to 2, though it differs at the two ends of every link."""
    weights, mean = Weights.of(wb.Pattern.from_graph(nx.path_graph(4)), 0, np.arange(4), "free"), 0.25
    for sides, unique in ((np.array([1.0, -1, 2, -2]), False), (np.eye(4), True)):
        reading = Reading(Statement(4, [lambda W, Z, X=sides: cp.matrix_frac(X, W + mean)], None), weights)
        assert fixes(reading.model, reading.objectives[0], z=False) == unique


def test_a_strictly_convex_objective_takes_one_solve(monkeypatch):
    mixes = solves(monkeypatch, lowrank.Route)
    wb.solve_design(GRAPH, objectives.OBJECTIVES["Resistance and Fiedler"])
    assert set(mixes) == {(1.0,)}


def test_a_misreading_is_caught(monkeypatch, logged):
    read = epigraphs.inverse_trace
    monkeypatch.setattr(epigraphs, "inverse_trace", lambda *a: read(*a).times(1 + 1e-6))
    assert_optimal(BLOCKS, lambda W, Z: cp.tr_inv(W + MEAN) + cp.trace(W))
    assert "tr_inv, whose reading" in logged[0].getMessage()


def test_a_wrong_bound_on_a_level_is_caught_at_the_answer(monkeypatch, logged):
    extend = epigraphs.extended
    monkeypatch.setattr(epigraphs, "extended", lambda A, sign, *rest: extend(A, 0.99 * sign, *rest))
    assert_optimal(BLOCKS, lambda W, Z: cp.lambda_max(W) + cp.sum_squares(W - Z))
    assert logged


def test_a_subclass_of_an_atom_is_not_taken_for_it():
    class Doubled(cp.abs):
        def numeric(self, values):
            return 2 * np.abs(values[0])

    statement = Statement(N, [lambda W, Z: cp.sum(Doubled(W))], None)
    assert "Doubled" in Reading(statement, Weights.of(GRAPH, 0, np.arange(N))).unread[0]
