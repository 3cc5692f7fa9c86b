"""The mixed-integer designs, against an enumeration of all patterns and against known answers."""

import gc
import itertools
import signal
import threading
from functools import cache

import networkx as nx
import numpy as np
import pytest
from scipy.optimize import linprog

import workbench as wb
from workbench.core.graphs import default_c, incidence
from workbench.design.sdp import largest_c
from workbench.experiments._trials import draw
from workbench.integer import highs, scip
from workbench.timing.cycles import slowest_cycle
from workbench.timing.schedule import earliest_schedule

METHODS = ("milp", "misdp")
FIGURE_4 = wb.Timing([6, 1, 6, 6, 1, 1], 0.1)
DUMBBELL = wb.Pattern(6, [(0, 1), (0, 2), (1, 2), (0, 3), (3, 4), (3, 5), (4, 5)])


def random_timing(n, seed):
    return draw([n], 1, (1, 11), (0.1, 6), seed)[n, 0]


@cache
def connected_subsets(n, edges, degree):
    subsets = (part for size in range(n - 1, len(edges) + 1) for part in itertools.combinations(edges, size))
    graphs = ((part, nx.Graph(part)) for part in subsets)
    return [
        part
        for part, graph in graphs
        if len(graph) == n and min(count for _, count in graph.degree) >= degree and nx.is_connected(graph)
    ]


@cache
def positive_weights_exist(n, z_edges):
    sums = np.abs(incidence(n, np.array(z_edges)))
    return linprog(np.zeros(len(z_edges)), A_eq=sums, b_eq=[2] * n, bounds=(1 / (n - 1), 2)).status == 0


@cache
def reach(pattern):
    try:
        return largest_c(pattern)
    except wb.InfeasibleError:
        return 0


def enumerated(allowed, method, measure, degree=1, c=0.01):
    """The best of all sub-patterns that carry a design, with the most edges among equals."""
    n = allowed.n
    pairs = itertools.product(
        connected_subsets(n, allowed.z_edges, 2), connected_subsets(n, allowed.w_edges, degree)
    )
    if method == "milp":
        pairs = ((z, w) for z, w in pairs if set(w) <= set(z) and positive_weights_exist(n, z))
    ranked = sorted((round(measure(wb.Pattern(n, z, w)), 9), -len(z) - len(w), z, w) for z, w in pairs)

    def reaches_c(z, w):
        """The two wider patterns are shared by many pairs, and so spare most of the solves."""
        wider = [(z, allowed.w_edges), (allowed.z_edges, w)]
        return all(reach(wb.Pattern(n, *pair)) >= c for pair in [*wider, (z, w)])

    return next((value, -count) for value, count, z, w in ranked if method == "milp" or reaches_c(z, w))


def time_of(timing, horizon):
    if horizon is None:
        return lambda pattern: slowest_cycle(pattern.z_mask, pattern.w_mask, timing).time
    return lambda pattern: earliest_schedule(pattern.z_mask, pattern.w_mask, timing, horizon).average[-1]


def edges(pattern):
    return len(pattern.z_edges) + len(pattern.w_edges)


def assert_within(design, allowed):
    assert set(design.pattern.z_edges) <= set(allowed.z_edges)
    assert set(design.pattern.w_edges) <= set(allowed.w_edges)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("seed", "horizon", "degree"), [(0, None, 1), (1, None, 1), (2, None, 2), (3, 4, 1), (4, 1, 1), (5, 3, 2)]
)
def test_the_fastest_design_agrees_with_enumeration(method, seed, horizon, degree):
    timing = random_timing(4, seed)
    best, most = enumerated(wb.Pattern.full(4), method, time_of(timing, horizon), degree)
    found = wb.fastest_design(timing, method=method, horizon=horizon, min_w_degree=degree)
    assert found.optimal
    assert found.value == found.bound == pytest.approx(best)
    assert found.value == time_of(timing, horizon)(found.design.pattern)
    assert found.design.pattern.w_mask.sum(axis=1).min() >= degree
    assert edges(found.design.pattern) == most or method == "misdp"  # whose best weights can be zero


@pytest.mark.parametrize("method", METHODS)
def test_missing_links_and_a_pattern_both_restrict_the_search(method):
    timing = random_timing(5, 6)
    latency = timing.latency.copy()
    latency[0, 1] = latency[1, 0] = latency[2, 4] = latency[4, 2] = np.inf
    timing = wb.Timing(timing.compute, latency)
    pattern = wb.Pattern(
        5, wb.Pattern.full(5).z_edges, [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (3, 4), (0, 4)]
    )
    allowed = wb.Pattern(5, timing.pattern.z_edges, pattern.w_edges[1:])
    found = wb.fastest_design(timing, pattern=pattern, method=method)
    assert found.value == pytest.approx(enumerated(allowed, method, time_of(timing, None))[0])
    assert_within(found.design, allowed)


def test_a_demanding_c_binds_in_the_misdp():
    timing = random_timing(4, 0)
    found = wb.fastest_design(timing, method="misdp", c=1.5)
    assert found.value == pytest.approx(enumerated(timing.pattern, "misdp", time_of(timing, None), c=1.5)[0])
    assert found.value > wb.fastest_design(timing, method="misdp").value
    assert np.linalg.eigvalsh(found.design.W)[1] >= 1.5 - 1e-8


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n", [2, 3, 6, 7])
def test_the_sparsest_design_has_2n_minus_1_edges(method, n):
    found = wb.sparsest_design(wb.Pattern.full(n), method=method)
    assert found.optimal
    assert found.value == edges(found.design.pattern) == (2 * n - 1 if n > 2 else 2)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "allowed", [DUMBBELL, wb.Pattern.blocks([3, 3]), wb.Pattern.from_graph(nx.petersen_graph())]
)
def test_the_sparsest_design_within_a_pattern(method, allowed):
    found = wb.sparsest_design(allowed, method=method, **({"c": 0.01} if method == "misdp" else {}))
    # Z needs one edge more than a tour has, where there is no tour.
    assert found.value == 2 * allowed.n - (allowed == wb.Pattern.blocks([3, 3]))
    assert found.optimal
    assert_within(found.design, allowed)


@pytest.mark.parametrize("c", [default_c(4), 1.2, 2.2])
def test_the_sparsest_misdp_agrees_with_enumeration(c):
    found = wb.sparsest_design(wb.Pattern.full(4), method="misdp", c=c)
    assert found.value == enumerated(wb.Pattern.full(4), "misdp", edges, c=c - 1e-8)[0]


def test_only_the_misdp_lets_w_leave_the_edges_of_z():
    pattern = wb.Pattern(4, [(0, 2), (0, 3), (1, 2), (1, 3)], [(0, 1), (1, 2), (2, 3)])
    with pytest.raises(wb.InfeasibleError, match="as the MILP needs"):
        wb.sparsest_design(pattern)
    assert wb.sparsest_design(pattern, method="misdp", c=0.1).value == 7


def test_only_the_misdp_takes_a_pattern_that_needs_a_negative_weight():
    # Resolvents 0 to 2 have Z edges only to 3 and 4, and so Z₃₄ must be positive.
    pattern = wb.Pattern(5, [*itertools.product((0, 1, 2), (3, 4)), (3, 4)])
    with pytest.raises(wb.InfeasibleError, match="method='misdp'"):
        wb.sparsest_design(pattern)
    assert wb.sparsest_design(pattern, method="misdp", c=0.01).design.Z[3, 4] == pytest.approx(1)


def test_figure_4():
    blocks = [wb.solve_design(wb.Pattern.blocks([6 // d] * d), "resistance") for d in (6, 3, 2)]
    assert [wb.iteration_time(design, FIGURE_4) for design in blocks] == pytest.approx([12.2] * 3)
    assert [wb.fastest_design(FIGURE_4, method=method).value for method in METHODS] == pytest.approx([7.2, 6])


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_unit_of_time_changes_nothing(unit):
    scaled = wb.Timing(FIGURE_4.compute * unit, FIGURE_4.latency * unit)
    assert wb.fastest_design(scaled).value == pytest.approx(7.2 * unit, rel=1e-9, abs=0)


@pytest.mark.parametrize("method", METHODS)
def test_a_huge_latency_acts_as_a_missing_link(method):
    base, values = random_timing(5, 7), []
    for slow in (1e12, np.inf):
        latency = base.latency.copy()
        latency[0, 4] = latency[4, 0] = latency[1, 2] = latency[2, 1] = slow
        found = wb.fastest_design(wb.Timing(base.compute, latency), method=method)
        assert found.optimal
        values.append(found.value)
    assert values[0] == pytest.approx(values[1])


def test_the_same_question_gets_the_same_design():
    timing = random_timing(6, 1)
    assert wb.fastest_design(timing).design == wb.fastest_design(timing).design


def test_the_w_degree_holds_where_the_objective_would_drop_edges():
    # On this pattern the resistance is least at W = Z, which has two edges a resolvent.
    timing, pattern = wb.Timing([1] * 4, 1), wb.Pattern.blocks([2, 2])
    found = wb.fastest_design(timing, pattern=pattern, method="misdp", min_w_degree=3)
    assert len(found.design.pattern.w_edges) == 6


def test_eps_raises_the_largest_c():
    found = wb.sparsest_design(wb.Pattern.full(3), method="misdp", c=4.4, eps=1)
    assert np.linalg.eigvalsh(found.design.W)[1] >= 4.4 - 1e-8


@pytest.mark.parametrize("method", METHODS)
def test_without_time_the_answer_is_a_block_design_and_a_true_bound(method):
    found = wb.fastest_design(FIGURE_4, method=method, time_limit=0)
    assert not found.optimal
    assert found.value == pytest.approx(12.2)
    assert 6 <= found.bound <= {"milp": 7.2, "misdp": 6}[method] + 1e-9
    assert "not proved optimal" in repr(found)


@pytest.mark.parametrize("method", METHODS)
def test_a_search_cut_short_gives_a_valid_design(method):
    timing = random_timing(14, 0)
    found = wb.fastest_design(timing, method=method, min_w_degree=5, time_limit=0.5)
    assert not found.optimal
    assert timing.compute.max() <= found.bound < found.value == wb.iteration_time(found.design, timing)
    assert found.value <= wb.iteration_time(wb.block_douglas_rachford(14), timing)


@pytest.mark.parametrize(("method", "solver"), [("milp", highs), ("misdp", scip)])
def test_ctrl_c_ends_a_search(method, solver, monkeypatch):
    """Left alone, this search would run to its limit of ten minutes."""
    solve, handler = solver.solve, signal.signal(signal.SIGINT, signal.default_int_handler)
    press = threading.Timer(0.5, signal.raise_signal, [signal.SIGINT])

    def solve_and_press(program, seconds):
        if program.cost:
            press.start()
        return solve(program, seconds)

    monkeypatch.setattr(solver, "solve", solve_and_press)
    # With W apart from Z the MILP has no start, and so the MISDP begins at once.
    blocks = wb.Pattern.blocks([8, 8])
    ring = wb.Pattern(
        16, blocks.z_edges, [*itertools.combinations(range(8), 2), *itertools.combinations(range(7, 16), 2)]
    )
    try:
        with pytest.raises(KeyboardInterrupt):
            wb.fastest_design(
                random_timing(16, 0),
                pattern=ring if method == "misdp" else None,
                method=method,
                min_w_degree=4,
                time_limit=600,
            )
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        press.cancel()
        signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"method": "gurobi"}, wb.InputError, "milp, misdp"),
        ({"objective": "speed"}, wb.InputError, "Unknown objective"),
        ({"min_w_degree": 6}, wb.InputError, "at most n − 1"),
        ({"horizon": 0}, wb.InputError, "at least 1"),
        ({"horizon": 10**9}, wb.InputError, "above the limit"),
        ({"time_limit": -1}, wb.InputError, "at least 0"),
        ({"c": 0.1}, wb.InputError, "has no c"),
        ({"c": 1e-7, "method": "misdp"}, wb.InputError, "at least 0.0001"),
        ({"pattern": wb.Pattern.full(5)}, wb.InputError, "5 resolvents and the timing 6"),
        ({"c": 3, "method": "misdp"}, wb.InfeasibleError, "largest c that would work is 2.4"),
        ({"pattern": DUMBBELL, "min_w_degree": 3}, wb.InfeasibleError, "resolvents 1, 2, 4, 5"),
        ({"pattern": wb.Pattern.blocks([4, 2])}, wb.InfeasibleError, "Lemma 1h"),
    ],
)
def test_bad_questions_are_named(options, error, message):
    with pytest.raises(error, match=message):
        wb.fastest_design(FIGURE_4, **options)


def test_a_size_past_the_limit_is_refused():
    with pytest.raises(wb.InputError, match="31 resolvents in the MISDP"):
        wb.sparsest_design(wb.Pattern.full(31), method="misdp")


@pytest.mark.parametrize("method", METHODS)
def test_a_ring_of_links_is_proved_optimal(method):
    """With so few links, the bounds on the start times are as tight as the waits from which they come."""
    i = np.inf
    timing = wb.Timing([1.5, 2, 3.25, 1], [[0, 1, i, 2], [1, 0, 1, i], [i, 1, 0, 1], [2, i, 1, 0]])
    found = wb.fastest_design(timing, method=method, min_w_degree=2)
    assert (found.value, found.optimal) == (12.75, True)


@pytest.mark.parametrize("horizon", [None, 2])
@pytest.mark.parametrize("seed", range(12))
def test_sparse_clusters_agree_with_enumeration(seed, horizon):
    random = np.random.default_rng(seed)
    ring, latency = random.permutation(5), np.where(random.random((5, 5)) < 0.12, 1.0, np.inf)
    latency[ring, np.roll(ring, 1)] = random.integers(0, 4, 5)
    timing = wb.Timing(random.integers(1, 10, 5), np.minimum(latency, latency.T))

    def measure(pattern):
        masks = pattern.z_mask, pattern.w_mask, timing
        return earliest_schedule(*masks, horizon).average[-1] if horizon else slowest_cycle(*masks).time

    found = wb.fastest_design(timing, min_w_degree=2, horizon=horizon)
    assert found.optimal
    assert found.value == pytest.approx(enumerated(timing.pattern, "milp", measure, 2)[0])


@pytest.mark.parametrize("method", ["milp", "misdp"])
def test_an_infeasible_search_names_its_resolvents(method):
    pattern = wb.Pattern.from_graph(nx.Graph(["ab", "bc", "ac", "cd"]))
    for degree, words in ((1, "Lemma 1f"), (2, "W needs 2")):
        with pytest.raises(wb.InfeasibleError, match=f"{words}.* at resolvent 'd'"):
            wb.fastest_design(random_timing(4, 0), pattern=pattern, method=method, min_w_degree=degree)


@pytest.mark.parametrize("method", METHODS)
def test_a_solver_prints_nothing_even_as_it_is_freed(method, capfd):
    wb.sparsest_design(wb.Pattern.full(5), method=method, **({"c": 1} if method == "misdp" else {}))
    gc.collect()
    assert capfd.readouterr() == ("", "")
