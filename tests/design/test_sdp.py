import math
import re

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import workbench as wb
from benchmarks import baselines
from benchmarks.problems import random_pattern
from tests.design.compare import distance
from workbench.design.objectives import OBJECTIVES
from workbench.design.sdp import largest_c
from workbench.solvers import centre

pytestmark = pytest.mark.filterwarnings(
    "ignore:Solution may be inaccurate"
)  # (12) as printed has no interior.

PATTERNS = {
    "2-Block": wb.Pattern.blocks([3, 3]),
    "uneven blocks": wb.Pattern.blocks([3, 3, 1]),
    "4-Block": wb.Pattern.blocks([2, 2, 2, 2]),
    "graph": random_pattern(7, 4, 1),
    "two graphs": wb.Pattern(7, random_pattern(7, 4, 2).z_edges, nx.cycle_graph(7).edges),
}


def assert_satisfies_12(design, pattern, c=None, eps=0):
    W, Z, n = design.W, design.Z, design.n
    assert max(np.abs(W.sum(axis=1)).max(), np.abs(Z.sum(axis=1)).max()) <= 1e-9
    assert np.linalg.eigvalsh(W)[1] >= (c or 2 * (1 - math.cos(math.pi / n))) - 1e-9
    assert np.linalg.eigvalsh(Z - W)[0] >= -1e-9
    assert np.ptp(Z.diagonal()) == 0
    assert abs(Z[0, 0] - 2) <= eps + 1e-9
    others = ~np.eye(n, dtype=bool)
    assert not W[others & ~pattern.w_mask].any()
    assert not Z[others & ~pattern.z_mask].any()


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("name", PATTERNS)
def test_the_optimum_is_that_of_12_as_printed_whichever_solver_finds_it(name, objective):
    pattern = PATTERNS[name]
    design = wb.solve_design(pattern, objective)
    assert_satisfies_12(design, pattern)
    printed = baselines.design(pattern, objective, "CLARABEL")[0]
    assert OBJECTIVES[objective].value(design) == pytest.approx(printed, abs=2e-5)
    for solver in ("clarabel", "scs"):
        other = wb.solve_design(pattern, objective, solver=solver)
        assert other.pattern == design.pattern
        assert distance(design, other) < 2e-6


@pytest.mark.parametrize("stieltjes", [False, True])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_merging_twins_changes_nothing_not_even_the_tie_break(objective, stieltjes):
    pattern, unmerged = wb.Pattern.blocks([3, 2, 3]), wb.Pattern.blocks([3, 2, 3])
    unmerged.twins = np.arange(8)
    found = [wb.solve_design(each, objective, stieltjes=stieltjes) for each in (pattern, unmerged)]
    assert distance(*found) < 2e-6


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.sampled_from(list(OBJECTIVES)))
def test_renumbering_the_resolvents_renumbers_the_design(seed, objective):
    pattern, order = random_pattern(8, 4.5, seed), np.random.default_rng(seed).permutation(8)
    try:
        design = wb.solve_design(pattern, objective, c=0.05)
    except wb.InfeasibleError:
        assume(False)
    other = wb.solve_design(wb.Pattern(8, order[np.array(pattern.z_edges)]), objective, c=0.05)
    assert_satisfies_12(design, pattern, 0.05)
    assert np.abs(other.W[np.ix_(order, order)] - design.W).max() < 1e-5


@pytest.mark.parametrize("objective", ["resistance", "difference"])
@pytest.mark.parametrize("n", [2, 6, 1000])
def test_two_blocks_give_design_21_with_exact_zeros(n, objective):
    design, known = wb.solve_design(wb.Pattern.blocks([n // 2] * 2), objective), wb.block_douglas_rachford(n)
    assert design.pattern == known.pattern
    assert distance(design, known) < 1e-8


@pytest.mark.parametrize("objective", ["fiedler", "resistance", "difference"])
def test_the_full_pattern_gives_the_fully_connected_design(objective):
    assert distance(wb.solve_design(wb.Pattern.full(7), objective), wb.fully_connected(7)) < 1e-8


@pytest.mark.parametrize("objective", ["fiedler", "difference"])
@pytest.mark.parametrize("d", [8, 12])
def test_many_blocks(d, objective):
    pattern = wb.Pattern.blocks([2] * d)
    assert_satisfies_12(wb.solve_design(pattern, objective), pattern)


def test_edges_that_the_degrees_force_to_zero_are_exactly_zero():
    """Figure 9 just before the 2-Block pattern: one block has no edge left, so the other's cannot be used."""
    blocks = wb.Pattern.blocks([12, 12])
    pattern = wb.Pattern(24, [*blocks.z_edges, *((j, 23) for j in range(12, 23))], blocks.w_edges)
    assert wb.solve_design(pattern, "fiedler").pattern.z_edges == blocks.z_edges


def test_tie_breaks_reach_both_ends_of_the_fiedler_optima():
    pattern, operators = PATTERNS["2-Block"], [wb.Monotone(1, 2)] * 6
    designs = [wb.solve_design(pattern, "fiedler", tie_break=name) for name in ("resistance", None, "slem")]
    assert [wb.Fiedler().value(design) for design in designs] == pytest.approx([-4] * 3, abs=1e-8)
    low, middle, high = (wb.optimal_step(design, operators).tau for design in designs)
    assert (low, high) == pytest.approx((0.4286, 0.5572), abs=5e-5)
    assert low < middle < high


@pytest.mark.parametrize("c", [None, 1.5])
def test_the_default_is_the_analytic_centre_whatever_a_slack_c_is(c):
    """The optima differ only in W's eigenvalue between the blocks, which lies from λ₂(W) = 2 to Z's 4."""
    assert np.linalg.eigvalsh(wb.solve_design(PATTERNS["2-Block"], "fiedler", c=c).W)[-1] == pytest.approx(3)


@pytest.mark.parametrize("kind", [wb.Fiedler, wb.Slem, wb.Resistance])
def test_weights_mean_the_same_on_both_routes(kind):
    objective, pattern = kind(beta_w=3, beta_z=0.5), PATTERNS["two graphs"]
    design, own = (wb.solve_design(pattern, each) for each in (objective, lambda W, Z: objective(W, Z)))
    assert_satisfies_12(own, pattern)
    assert objective.value(design) == pytest.approx(objective.value(own), abs=1e-6)
    assert objective(cp.Constant(design.W), cp.Constant(design.Z)).value == pytest.approx(
        objective.value(design)
    )


def test_a_weight_of_zero_still_gives_one_answer():
    found = [
        wb.solve_design(PATTERNS["graph"], wb.Resistance(beta_w=0), solver=s) for s in ("auto", "clarabel")
    ]
    assert distance(*found) < 2e-6


@pytest.mark.parametrize("objective", ["resistance", "slem"])
def test_eps_frees_the_diagonal(objective):
    pattern = PATTERNS["uneven blocks"]
    design = wb.solve_design(pattern, objective, eps=0.5)
    assert_satisfies_12(design, pattern, eps=0.5)
    printed = baselines.design(pattern, objective, "CLARABEL", 0.5)[0]
    assert OBJECTIVES[objective].value(design) == pytest.approx(printed, abs=2e-5)
    assert design.L[0, 0] == (2 - design.Z[0, 0]) / 2 != 0


def test_stieltjes_is_the_same_as_stating_the_signs():
    assert np.triu(wb.solve_design(wb.Pattern.blocks([2] * 5), "slem").W, 1).max() > 0
    for pattern in (wb.Pattern.blocks([2] * 5), PATTERNS["graph"]):
        design = wb.solve_design(pattern, "slem", stieltjes=True)
        stated = wb.solve_design(pattern, "slem", constraints=lambda W, Z: [cp.upper_tri(W) <= 0])
        assert np.triu(design.W, 1).max() <= 0
        assert wb.Slem().value(design) == pytest.approx(wb.Slem().value(stated), abs=1e-6)


def test_constraints_hold_and_may_break_the_symmetry():
    pattern = PATTERNS["2-Block"]
    design = wb.solve_design(pattern, "resistance", constraints=lambda W, Z: [W[0, 3] == 0, Z[1, 4] <= -1])
    assert_satisfies_12(design, pattern)
    assert design.W[0, 3] == 0
    assert design.Z[1, 4] == pytest.approx(-1, abs=1e-6)
    with pytest.raises(wb.InfeasibleError, match="extra constraints"):
        wb.solve_design(pattern, "resistance", constraints=lambda W, Z: [W[0, 0] >= 3])


@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_users_ties_go_to_the_least_resistance_at_any_scale_on_any_solver(scale):
    for solver in ("clarabel", "scs"):
        design = wb.solve_design(PATTERNS["2-Block"], lambda W, Z: scale * wb.Fiedler()(W, Z), solver=solver)
        assert distance(design, wb.block_douglas_rachford(6)) < 1e-6


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (wb.Pattern(4, nx.cycle_graph(4).edges, [(0, 1), (2, 3)]), "1b.*resolvents 2, 3.*1d"),
        (wb.Pattern(4, nx.cycle_graph(4).edges, nx.cycle_graph(3).edges), "1c.*resolvent 3"),
        (
            wb.Pattern(6, [(0, 1), (1, 2), (0, 2), (3, 4), (4, 5), (3, 5)], nx.path_graph(6).edges),
            "1e.*3, 4, 5",
        ),
        (wb.Pattern.from_graph(nx.path_graph(4)), "1f.*resolvents 0, 3.*1g"),
        (wb.Pattern.blocks([2, 3]), "1h: resolvents 2, 3, 4"),
        (wb.Pattern.blocks([6, 1, 1]), "1h: resolvents 0, 1, 2, 3, 4, 5 "),
        (wb.Pattern.blocks([4, 1, 1]), "largest c that would work is 0"),
    ],
)
def test_an_infeasible_pattern_is_explained(pattern, words):
    with pytest.raises(wb.InfeasibleError, match=words):
        wb.solve_design(pattern, "resistance")


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("name", ["2-Block", "graph"])
def test_the_largest_c_that_the_error_names_works(name, objective):
    with pytest.raises(wb.InfeasibleError) as error:
        wb.solve_design(PATTERNS[name], objective, c=3)
    c = float(re.search(r"would work is ([\d.]+)\. ", str(error.value))[1])
    assert_satisfies_12(wb.solve_design(PATTERNS[name], objective, c=c), PATTERNS[name], c)
    with pytest.raises(wb.InfeasibleError):
        wb.solve_design(PATTERNS[name], objective, c=c + 2e-5)


def test_the_largest_c_of_a_cycle():
    assert largest_c(wb.Pattern.from_graph(nx.cycle_graph(9))) == pytest.approx(
        2 - 2 * math.cos(2 * math.pi / 9)
    )


def test_a_general_solver_stands_behind_the_default(monkeypatch):
    expected, follow, calls = wb.solve_design(PATTERNS["graph"], "fiedler"), centre.follow, []
    monkeypatch.setattr(
        centre, "follow", lambda *a: follow(*a) if calls.append(1) or len(calls) > 1 else None
    )
    assert distance(wb.solve_design(PATTERNS["graph"], "fiedler"), expected) < 2e-6
    assert len(calls) > 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"objective": "resistence"}, "fiedler, slem, resistance, difference"),
        ({"objective": 3}, "must be a function"),
        ({"objective": lambda W, Z: cp.log_det(W + np.eye(6))}, "not convex.*negative"),
        ({"objective": lambda W, Z: W}, "one real number"),
        ({"objective": lambda W, Z: None}, "returned a NoneType"),
        ({"objective": lambda W: W}, "TypeError"),
        ({"constraints": lambda W, Z: [cp.sum_squares(W) >= 1]}, "Constraint 0.*not convex"),
        ({"objective": lambda W, Z: cp.Parameter() * W[0, 0]}, "Parameter with no value"),
        ({"objective": lambda W, Z: cp.sum_squares(W - np.nan)}, "NaN"),
        ({"objective": lambda W, Z: np.inf * cp.abs(W[0, 0])}, "infinite"),
        ({"objective": lambda W, Z: cp.abs(W[0, 0] - cp.Variable(integer=True))}, "no integer variables"),
        ({"constraints": []}, "must be a function"),
        ({"c": 0}, "above 0"),
        ({"eps": 2}, "below 2"),
        ({"solver": "gurobi"}, "auto, clarabel, scs, mosek"),
        ({"pattern": wb.Pattern.from_graph(nx.cycle_graph(2000))}, "limit"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, words):
    with pytest.raises(wb.InputError, match=words):
        wb.solve_design(**{"pattern": PATTERNS["2-Block"], "objective": "slem", **arguments})


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("sizes", [[1] * 6, [1] * 10, [20] * 8, [200, 200, 1]])
def test_c_at_its_very_largest(sizes, objective):
    pattern = wb.Pattern.blocks(sizes)
    c = None if sizes[0] == 1 else largest_c(pattern)  # On single blocks, the default is the largest.
    assert_satisfies_12(wb.solve_design(pattern, objective, c=c), pattern, c)


@pytest.mark.parametrize("weight", [1e4, 1e7])
def test_a_large_penalty_does_not_drown_the_rest_of_an_objective(weight):
    pattern, resistance = wb.Pattern.blocks([2, 2, 2]), wb.Resistance()
    hard = wb.solve_design(pattern, resistance, constraints=lambda W, Z: [W[0, 0] == 1])
    soft = wb.solve_design(pattern, lambda W, Z: resistance(W, Z) + weight * cp.square(W[0, 0] - 1))
    assert resistance.value(soft) + weight * (soft.W[0, 0] - 1) ** 2 <= resistance.value(hard) + 1e-7


@pytest.mark.parametrize(("factor", "offset"), [(1, 1e6), (1e-15, 0), (1e9, 0)])
def test_an_objectives_units_and_offset_change_nothing(factor, offset):
    def fit(W, Z):
        return cp.sum_squares(W - np.arange(36).reshape(6, 6) % 5 + 2)

    pattern = wb.Pattern.blocks([2, 2, 2])
    found = wb.solve_design(pattern, lambda W, Z: factor * fit(W, Z) + offset)
    assert np.abs(found.W - wb.solve_design(pattern, fit).W).max() < 5e-4
