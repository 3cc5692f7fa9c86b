"""``tune_sublinear``, against known optima, the plain SDP on Clarabel, and SFB+ on a published problem."""

import math

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from benchmarks import akerman, k_steps
from benchmarks.sublinear import Network, excess, random_network
from workbench.solvers import interior, precise
from workbench.tuning import starts

FULL = wb.Pattern.full(4)


def star(n):
    return nx.complete_multipartite_graph(n - 1, 1)


@pytest.mark.parametrize(
    ("graph", "known"),
    [
        (nx.complete_graph, (6, 14, 30)),
        (star, (6, 14, 30)),
        (nx.cycle_graph, (6, 14.9056, 39.7796)),
        (nx.path_graph, (12, 56, 240)),
    ],
)
def test_the_known_least_constants(graph, known):
    found = [wb.tune_sublinear(wb.Pattern.from_graph(graph(n)), 1, [1] * n).constant for n in (4, 8, 16)]
    assert found == pytest.approx(known, abs=6e-5)


def test_a_star_has_its_closed_form_over_many_decades():
    """Each leaf has the weight 2G/R, and adds 2RG to C."""
    radius, norms = 3e4, np.array([1e-3, 2, 0.05, 700])
    best = wb.tune_sublinear(wb.Pattern.from_graph(star(5)), radius, [*norms, math.inf])
    assert best.constant == pytest.approx(2 * radius * norms.sum(), rel=1e-7)
    assert best.design.Z.diagonal()[:4] / best.alpha == pytest.approx(2 * norms / radius, rel=2e-2)


HARD = {
    "a term of norm 0": Network(wb.Pattern.full(8), 1, [1] * 8, "residual", "equal", (3, 3), (1, 0), (0, 1)),
    "only a smoothness": Network(FULL, 2, [0] * 4, "gap", "free", (3,), (0,), (1,)),
    "only a term's norm": Network(FULL, 2, [math.inf, 0, 0, 0], "gap", "free", (0,), (3,), (1,)),
    "a stiff term": Network(FULL, 1, [1, 2, 3, 1], "residual", "free", (1e9,), (1,), (0,)),
}


@pytest.mark.parametrize(
    "network", [*HARD.values(), *map(random_network, range(15))], ids=[*HARD, *range(15)]
)
def test_the_constant_is_the_least_and_holds_for_the_design(network):
    best = network.tuned()
    design, multiple = best.design, 1 if network.measure == "gap" else 1 / 2
    U = (design.H - design.K.T) @ np.diag(network.smoothness) @ (design.H.T - design.K)
    longest = best.gamma / (1 if network.measure == "gap" else 0.9)
    assert np.linalg.eigvalsh(design.Z - multiple * best.alpha * U - longest * design.W)[0] > -1e-12
    assert 1 - 1e-4 < k_steps.farthest_start(best) / best.constant < 1 + 1e-8
    assert abs(excess(network)) < 2e-5
    assert not (design.pattern.z_mask & ~network.pattern.z_mask).any()
    assert not (design.pattern.w_mask & ~network.pattern.w_mask).any()
    assert network.diagonal == "free" or (design.Z.diagonal() == 2).all()


@pytest.mark.parametrize("norm", [1e3, 9e5, 1e7, 1e30])
def test_a_term_that_feeds_the_pivot_costs_nothing_however_large(norm):
    best = wb.tune_sublinear(FULL, 1, [1] * 4, forward=[wb.Convex(0, 0)], forward_norms=[norm])
    assert best.constant == pytest.approx(6, rel=1e-5)
    assert best.design.H.ravel().tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("seed", range(100, 108))
def test_the_design_does_not_depend_on_units(seed):
    best, other = random_network(seed).tuned(), random_network(seed).in_units(3e-7, 1.1e9).tuned()
    assert other.design == best.design
    assert other.alpha == pytest.approx(best.alpha * 3e-7 / 1.1e9, rel=1e-9, abs=0)
    assert other.constant == pytest.approx(best.constant * 330)


def test_among_equal_optima_the_start_does_not_choose_and_zeros_are_exact(monkeypatch):
    best = wb.tune_sublinear(wb.Pattern.full(6), 1, [1] * 6).design
    monkeypatch.setattr(starts, "plain_design", lambda *_: wb.malitsky_tam(6))
    other = wb.tune_sublinear(wb.Pattern.full(6), 1, [1] * 6).design
    for first, second in ((best.W, other.W), (best.Z, other.Z)):
        assert first == pytest.approx(second, abs=1e-4)
        assert (first == 0).any()
        assert np.abs(first[first != 0]).min() > 0.01


def test_the_residuals_design_takes_nine_tenths_of_its_largest_step():
    forward = [wb.Cocoercive(0.5)]
    best = wb.tune_sublinear(FULL, 1, [1] * 4, measure="residual", forward=forward, forward_norms=[1])
    assert best.gamma == pytest.approx(0.9 * best.design.step_range(alpha=best.alpha, forward=forward)[1])
    assert best.residual(5) == pytest.approx(9 * best.constant / 5)


def test_an_answer_that_its_multipliers_do_not_confirm_is_refused(monkeypatch):
    def too_large(program, *arguments, path=interior.path):
        for iterate in path(program, *arguments):
            yield iterate._replace(point=iterate.point._replace(y=iterate.point.y + 1.0 * (program.cost > 0)))

    monkeypatch.setattr(interior, "path", too_large)
    monkeypatch.setattr(precise, "affordable", lambda program: False)
    with pytest.raises(wb.SolverError, match="stalled"):
        wb.tune_sublinear(FULL, 1, [1] * 4)


@pytest.mark.parametrize(("stretch", "value", "published"), [(1, 17.4364663, 147), (10, 17.4864687, 564)])
def test_half_the_iterations_of_sfb_plus(stretch, value, published):
    problem = akerman.Problem(stretch)
    assert problem.value(problem.solution) == pytest.approx(value, abs=1e-7)
    theirs = problem.iterations(problem.sfb_plus(0.5))
    assert theirs == pytest.approx(published, rel=0.02)
    assert 2 * problem.iterations(problem.ours()) <= min(theirs, published)


TERM = {"forward": [wb.Convex(0, 1)], "forward_norms": [1]}


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"norms": [1] * 3}, wb.InputError, "norms lists 3"),
        ({"norms": [1, 1, math.inf, math.inf]}, wb.InputError, "Only one norm"),
        ({"norms": [0, 0, 0, 1]}, wb.InputError, "larger alpha is always better"),
        ({"radius": 0}, wb.InputError, "radius must be above 0"),
        ({"measure": "distance"}, wb.InputError, "gap, residual"),
        ({"diagonal": "any"}, wb.InputError, "equal, free"),
        ({"forward_norms": [1]}, wb.InputError, "0 forward terms"),
        ({"hosts": [0]}, wb.InputError, "hosts lists 1"),
        (TERM | {"hosts": [3]}, wb.InputError, "no later Z neighbour"),
        (TERM | {"forward": [wb.Cocoercive(1)]}, wb.InfeasibleError, "not gradients"),
        (
            TERM | {"forward": [wb.Monotone(0, 1)], "measure": "residual"},
            wb.InfeasibleError,
            "not cocoercive",
        ),
        ({"pattern": wb.Pattern(4, [(0, 1), (2, 3)])}, wb.InfeasibleError, "must be connected"),
        ({"pattern": wb.Pattern.from_graph(star(4)), "diagonal": "equal"}, wb.InfeasibleError, "Lemma 1f"),
        ({"pattern": wb.Pattern.full(70), "norms": [1] * 70}, wb.InputError, "sparser pattern"),
    ],
)
def test_bad_input_is_named(changes, error, words):
    with pytest.raises(error, match=words):
        wb.tune_sublinear(**{"pattern": FULL, "radius": 1, "norms": [1] * 4} | changes)
