import itertools
import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import workbench as wb
from workbench.analysis.gradient import Sensitivity
from workbench.cli.main import main
from workbench.core.operators import paper_class
from workbench.experiments._trials import draw
from workbench.tuning import bfgs, clock, patterns, scaling, starts
from workbench.tuning.landscape import Landscape
from workbench.tuning.settings import Settings

BLOCKS = wb.Pattern.blocks([3, 3])
MIXED = [wb.Convex(1, 1), wb.Monotone(1, 3), wb.Monotone(2, 2), wb.Cocoercive(0.5, 0.2)]


def within(design, pattern):
    used = design.pattern
    return set(used.z_edges) <= set(pattern.z_edges) and set(used.w_edges) <= set(pattern.w_edges)


@pytest.fixture
def short_search(monkeypatch):
    monkeypatch.setattr(clock, "_ROUNDS", 2)
    monkeypatch.setattr(clock, "_HEAT", 10)
    monkeypatch.setattr(patterns, "_SECONDS", {"milp": 10.0})


@pytest.mark.parametrize("form", ["z", "v"])
@pytest.mark.parametrize(("pattern", "operators"), [(wb.Pattern.full(4), MIXED), (BLOCKS, paper_class(2, 6))])
@pytest.mark.parametrize(
    "options", [{}, {"diagonal": "free", "forward": (wb.Convex(0, 0.5),), "hosts": (1,)}]
)
def test_the_gradient_agrees_with_finite_differences(pattern, operators, form, options):
    settings = Settings(form=form, **options)
    start = settings.rate(starts.plain_design(pattern, settings), operators, 0.8)
    function = Landscape(pattern, start, Sensitivity(operators, form, 1e-9, settings.forward), settings, 1.01)
    x, direction = np.random.default_rng(0).normal(size=(2, function.size))
    values = [function(0.02 * x + sign * 1e-5 * direction)[0] for sign in (1, -1)]
    assert function(0.02 * x)[1] @ direction == pytest.approx((values[0] - values[1]) / 2e-5, rel=2e-3)


def test_bfgs_crosses_kinks():
    def function(x):
        across = x[1] - x[0] ** 2
        kink = 8 * np.sign(across) * np.array([-2 * x[0], 1])
        return 8 * abs(across) + (1 - x[0]) ** 2, kink - [2 - 2 * x[0], 0]

    *_, (x, _) = itertools.islice(bfgs.descend(function, np.array([-1.0, 0.5])), 600)
    assert x == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.parametrize(("alpha", "known"), [(1, 0.8564), (None, 0.7276)])
def test_tuning_reaches_the_known_optima_with_a_rate_that_others_confirm(alpha, known):
    rate = wb.tune(BLOCKS, paper_class(2, 6), alpha=alpha)
    assert rate.tau <= known + 1e-3
    assert alpha in (None, rate.alpha)
    assert within(rate.design, BLOCKS)
    assert wb.cross_check(rate).agrees
    assert 0 <= wb.certify(rate).tau - rate.tau <= 1e-6


def test_tuning_the_v_iteration_beats_theorem_7():
    pattern = wb.Pattern.from_graph(nx.cycle_graph(4))
    rate = wb.tune(pattern, MIXED, form="v")
    assert rate.tau < wb.optimal_w(wb.solve_design(pattern, "resistance"), MIXED, pattern=pattern).tau
    assert rate.form == "v"
    assert wb.cross_check(rate).agrees


def test_tuning_is_never_worse_than_a_start_even_with_no_time():
    design, operators = wb.block_douglas_rachford(6), paper_class(1, 6)
    assert wb.tune(BLOCKS, operators, alpha=1).tau <= 3 / 7 + 1e-8
    assert wb.tune(BLOCKS, operators, time_limit=0).tau <= wb.optimal_step(design, operators).tau + 1e-8


@pytest.mark.parametrize("bound", [1, 1.3])
def test_the_condition_number_can_be_bounded(bound):
    rate = wb.tune(BLOCKS, paper_class(2, 6), max_condition=bound)
    assert np.linalg.cond(rate.design.factor("eigen")) ** 2 <= bound + 1e-8
    assert 0.7276 < rate.tau < 0.8617


def test_an_impossible_bound_names_the_least():
    """A hexagon's eigenvalues run from 1 to 4."""
    with pytest.raises(wb.InfeasibleError, match="the least is 4"):
        wb.tune(wb.Pattern.from_graph(nx.cycle_graph(6)), paper_class(1, 6), max_condition=3)


def test_classes_that_cannot_contract():
    with pytest.warns(UserWarning, match="Nothing was tuned"):
        assert not wb.tune(wb.Pattern.full(3), [wb.Monotone()] * 3).contracts
    with pytest.raises(wb.InfeasibleError, match="no contraction guaranteed"):
        wb.tune(wb.Pattern.full(3), [wb.Monotone()] * 3, timing=wb.Timing([1, 2, 3], 1))


@pytest.mark.parametrize(("mu", "lipschitz"), [(1, 9), (1e-4, 1e-3), (300, 2000)])
def test_the_best_alpha_of_douglas_rachford_is_its_closed_form(mu, lipschitz):
    """Giselsson and Boyd (2017): α = 1/√(μl), and the ratio (√κ − 1)/(√κ + 1)."""
    rate = wb.tune_alpha(wb.douglas_rachford(), [wb.Convex(mu, lipschitz), wb.Monotone()])
    root = math.sqrt(lipschitz / mu)
    assert rate.alpha == pytest.approx(1 / math.sqrt(mu * lipschitz), rel=2e-2)
    assert rate.tau == pytest.approx(((root - 1) / (root + 1)) ** 2, abs=1e-4)


@pytest.mark.parametrize("most", [200, 1])
def test_the_best_order_agrees_with_trying_all(most, monkeypatch):
    monkeypatch.setattr(scaling, "MOST_ORDERS", most)
    design, operators = wb.extended_ryu(4), [wb.Monotone(), wb.Convex(1, 5), *paper_class(1, 2)]
    best = min(wb.optimal_step(design, order).tau for order in set(itertools.permutations(operators)))
    rate = wb.tune_order(design, operators)
    assert rate.tau == pytest.approx(best, abs=1e-8)
    assert sorted(rate.operators, key=repr) == sorted(operators, key=repr)


def test_reordering_puts_the_unrestricted_operator_at_the_centre_of_a_star():
    pattern, operators = wb.extended_ryu(4).pattern, paper_class(2, 4)[::-1]
    rate = wb.tune(pattern, operators, alpha=1, reorder=True)
    assert rate.operators[-1] == wb.Monotone()
    assert rate.tau <= wb.optimal_step(wb.extended_ryu(4), operators[::-1]).tau + 1e-8


@pytest.mark.parametrize("seed", range(5))
def test_a_neighbour_keeps_its_period_and_has_room_for_no_other_edge(seed):
    timing, full = draw([6], 1, (1, 11), (0.5, 2), seed)[6, 0], wb.Pattern.full(6)
    target = patterns.period(BLOCKS, timing) * (0.9 + seed / 10)
    found = patterns.neighbour(BLOCKS, full, timing, target, np.random.default_rng(seed))
    assert patterns.period(found, timing) <= target * (1 + 1e-8)
    larger = [
        wb.Pattern(6, [*found.z_edges, e], found.w_edges) for e in set(full.z_edges) - set(found.z_edges)
    ]
    larger += [
        wb.Pattern(6, found.z_edges, [*found.w_edges, e]) for e in set(full.z_edges) - set(found.w_edges)
    ]
    assert all(patterns.period(each, timing) > target for each in larger)


@pytest.mark.usefixtures("short_search")
def test_tuning_against_the_clock_halves_the_published_time():
    """Bassett and Barkley's notebook gives 593.5 for this trial of Figure 11."""
    timing = draw([6], 2, (1, 11), (0.5, 2), 0)[6, 1]
    assert wb.total_time(wb.tune(wb.Pattern.full(6), paper_class(2, 6), timing=timing), timing) <= 593.5 / 2


@pytest.mark.usefixtures("short_search")
def test_the_command_line_tunes_for_a_cluster_and_draws_its_schedule(tmp_path):
    (tmp_path / "latency.csv").write_text("0,1,inf,1\n1,0,2,1\ninf,2,0,1\n1,1,1,0\n")
    given = ["compute=[4,1,3,1]", f"latency={tmp_path / 'latency.csv'}", "operators=class2", "front=true"]
    assert main(["tune", *given, f"out={tmp_path}"]) == 0
    (row,) = pd.read_csv(tmp_path / "results.csv").itertuples()
    design = wb.Design.load(tmp_path / "design.json")
    timing = wb.read_timing(0, tmp_path / "latency.csv")
    timing = wb.Timing([4, 1, 3, 1], timing.latency)
    rate = wb.contraction(design, paper_class(2, 4), row.gamma, alpha=row.alpha)
    assert (row.tau, row.total_time) == pytest.approx((rate.tau, wb.total_time(rate, timing)), abs=1e-6)
    assert design.W[0, 2] == design.Z[0, 2] == 0
    assert (tmp_path / "schedule.png").exists()
    front = pd.read_csv(tmp_path / "front.csv")
    assert len(front) > 1
    assert (front["iteration_time"].diff()[1:] > 0).all()
    assert (front["tau"].diff()[1:] < 0).all()
    times = [wb.iteration_time(wb.Design.load(tmp_path / name), timing) for name in front["design"]]
    assert times == pytest.approx(list(front["iteration_time"]))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"max_condition": 0.5}, "at least 1"),
        ({"alpha": 0}, "above 0"),
        ({"time_limit": -1}, "at least 0"),
        ({"timing": wb.Timing([1, 2], 1)}, "Make them equal"),
        ({"diagonal": "loose"}, "equal, free"),
        ({"forward": [wb.Convex()]}, "no upper bound"),
        ({"forward": [wb.Convex(0, 1)], "hosts": [5]}, "no later Z neighbour"),
        ({"hosts": [0]}, "one host for each term"),
    ],
)
def test_bad_arguments_name_their_cause(arguments, words):
    with pytest.raises(wb.InputError, match=words):
        wb.tune(BLOCKS, paper_class(1, 6), **arguments)


def test_the_v_iteration_finds_a_contraction_that_no_spectral_design_has():
    pattern = wb.Pattern(5, [(0, 1), (0, 2), (0, 3), (0, 4), (1, 4), (2, 4), (3, 4)])
    operators = [wb.Monotone()] + [wb.Monotone(1, 10)] * 4
    with pytest.warns(UserWarning, match="Nothing was tuned"):
        assert not wb.tune_alpha(wb.solve_design(pattern, "resistance"), operators, form="v").contracts
    assert wb.certify(wb.tune(pattern, operators, form="v")).tau < 0.9443


def test_an_order_is_a_permutation_even_of_classes_with_equal_forms():
    operators = [wb.Monotone(1), wb.Convex(1), wb.Monotone(1, 2), wb.Monotone()]
    with pytest.warns(UserWarning, match="Nothing was tuned"):
        found = wb.tune_order(wb.extended_ryu(4), operators[::-1]).operators
    assert sorted(found, key=repr) == sorted(operators, key=repr)


def test_the_column_order_reproduces_the_rate_whatever_the_ordering_was(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = ["operators=monotone", "operators.mu=1", "operators.lipschitz=[2,9,inf,4]", "alpha=1"]
    assert main(["tune", "design=extended_ryu", *given, "reorder=true", "ordering=first", "out=a"]) == 0
    (tuned,) = pd.read_csv("a/results.csv").itertuples()
    assert main(["analyze", "design=a/design.json", *given, f"ordering={tuned.order}", "out=b"]) == 0
    assert pd.read_csv("b/results.csv")["tau"][0] == pytest.approx(tuned.tau, abs=1e-8)
    assert tuned.scaling == "fixed"
