"""The convex search, against closed forms, its plain statement in cvxpy, and local descent."""

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from benchmarks.plain_search import margin
from benchmarks.search import random_problem
from workbench.core import progress
from workbench.core.operators import paper_class
from workbench.tuning import convex, multiplier, rates
from workbench.tuning.descent import Descent
from workbench.tuning.pivot import PivotProgram
from workbench.tuning.settings import Settings

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")

RING = wb.Pattern.from_graph(nx.cycle_graph(4))
MIXED = [wb.Convex(0.5, 2), wb.Monotone(0.3), wb.Cocoercive(0.25, 1), wb.Monotone(1, 3)]


@pytest.fixture
def multipliers(monkeypatch):
    """The multiplier of each solve."""
    tried, solve = [], PivotProgram.solve

    def noting(self, s, *arguments, **options):
        tried.append(s)
        return solve(self, s, *arguments, **options)

    monkeypatch.setattr(PivotProgram, "solve", noting)
    return tried


@pytest.mark.parametrize("centre", [5, 2])
def test_on_every_link_the_best_design_is_a_star_with_exact_zeros(centre):
    operators = paper_class(1, 6)
    operators[centre] = wb.Monotone()
    rate = wb.tune(wb.Pattern.full(6), operators, diagonal="free")
    star = wb.tune_alpha(wb.parallel_douglas_rachford(6, centre), operators)
    assert rate.search == "convex"
    assert rate.tau <= star.tau + 1e-7
    if centre == 5:
        assert (rate.tau, rate.gamma, rate.alpha) == pytest.approx((1 / 3, 1, 0.3), abs=1e-6)
        assert rate.design.pattern == star.design.pattern


def test_twins_make_a_large_star_a_small_problem():
    rate = wb.tune(wb.parallel_douglas_rachford(200).pattern, paper_class(2, 200), diagonal="free")
    assert (rate.tau, rate.alpha) == pytest.approx((1 / 3, 200 / (4 * 199)), abs=1e-6)


@pytest.mark.parametrize("root", [1.2, 30])
@pytest.mark.parametrize("order", [1, -1])
def test_two_operators_get_the_closed_form_wherever_the_multiplier_lies(root, order):
    """Giselsson and Boyd (2017). With the pivot first, the best multiplier is 2τ, which can be tiny."""
    rate = wb.tune(wb.Pattern.full(2), [wb.Convex(1, root**2), wb.Convex()][::order])
    assert rate.tau == pytest.approx(((root - 1) / (root + 1)) ** 2, abs=1e-6)


@pytest.mark.parametrize(
    ("pattern", "operators", "options"),
    [
        (RING, MIXED, {"diagonal": "free"}),
        (wb.Pattern.full(4), MIXED, {"alpha": 2}),
        (wb.Pattern.blocks([2, 2, 1]), paper_class(2, 5), {"diagonal": "free", "max_condition": 3}),
        (RING, paper_class(2, 4), {"diagonal": "free", "forward": (wb.Convex(0, 2), wb.Monotone(0.1, 1))}),
    ],
)
def test_cvxpy_finds_no_better_design_at_any_multiplier(pattern, operators, options, multipliers):
    rate = wb.tune(pattern, operators, **options)
    assert rate.search == "convex"
    assert rate.design.condition <= options.get("max_condition", np.inf)
    assert margin(pattern, operators, rate.tau + 1e-4, multipliers[-1], **options) > 0
    for s in np.array([0.7, 0.98, 1, 1.02, 1.4]) * multipliers[-1]:
        assert margin(pattern, operators, rate.tau - 2e-5, s, **options) < 0


@pytest.mark.parametrize("seed", range(6))
def test_a_descent_gains_nothing_and_the_answer_is_certified(seed):
    pattern, operators, options = random_problem(seed, largest=5)
    rate = wb.tune(pattern, operators, **options)
    assert rate.search == "convex"
    assert Descent(pattern, rate, Settings(**options)).run(40).result().tau > rate.tau - 1e-6
    assert not (rate.design.pattern.z_mask & ~pattern.z_mask).any()
    assert wb.certify(rate).tau <= rate.tau + 1e-6


@pytest.mark.parametrize(("seed", "gain"), [(67, 0.04607), (110, 0.5241)])
def test_a_first_solve_that_falls_short_walls_off_no_peak(seed, gain):
    """The gains are the best of a grid of multipliers, at 2.02 and at 2.1."""
    pattern, operators, options = random_problem(seed)
    assert 1 - wb.tune(pattern, operators, **options).tau > gain - 1e-4


def test_a_solve_that_leaves_a_doubt_is_repeated_more_closely():
    pattern, operators, options = random_problem(334)
    assert wb.tune(pattern, operators, **options).search == "convex"


@pytest.mark.parametrize("unit", [3e-11, 7e8])
def test_the_design_does_not_depend_on_the_units(unit):
    pattern = wb.Pattern.from_graph(nx.lollipop_graph(4, 2))  # Its tail sets τ, so the optimum is not unique.
    plain, scaled = (
        wb.tune(pattern, [wb.Monotone(u, 2 * u)] * 4 + [wb.Monotone(), wb.Convex(u / 9, u)], diagonal="free")
        for u in (1, unit)
    )
    assert scaled.design.pattern == plain.design.pattern
    assert (scaled.tau, scaled.alpha * unit) == pytest.approx((plain.tau, plain.alpha), rel=1e-5)
    assert pytest.approx(plain.design.Z, abs=1e-4) == scaled.design.Z
    assert scaled.gamma * scaled.design.W == pytest.approx(plain.gamma * plain.design.W, abs=1e-4)


def test_reordering_chooses_the_pivots_place():
    star, bounded = wb.parallel_douglas_rachford(4, centre=2).pattern, paper_class(1, 3)
    rate = wb.tune(star, paper_class(2, 4), diagonal="free", reorder=True)
    each = [wb.tune(star, [*bounded[:i], wb.Monotone(), *bounded[i:]], diagonal="free").tau for i in range(4)]
    assert rate.tau == pytest.approx(min(each), abs=1e-6)
    assert rate.tau < each[3] - 1e-3
    assert rate.search == "convex"


def test_a_pattern_with_no_equal_diagonal_points_to_the_free_one():
    with pytest.raises(wb.InfeasibleError, match=r"diagonal=.?free"):
        wb.tune(wb.Pattern.from_graph(nx.path_graph(4)), paper_class(2, 4))


def test_the_scan_finds_a_second_peak():
    def solve(s, guess, gap):
        peaks = [(0.3 - (s - 2) ** 2 / 4, (2 - s) / 2), (0.4 - abs(s - 0.8), -np.sign(s - 0.8))]
        gain, slope = max(peaks)
        return multiplier.Solution(s, gain, 0, gain, slope, guess._replace(gain=max(gain, 1e-3)))

    line = multiplier.LineSearch(solve)
    line.begin(multiplier.Guess(None, 0.1))
    line.climb(multiplier.ROUGH)
    line.scan()
    line.climb()
    assert (line.best.s, line.best.gain) == pytest.approx((0.8, 0.4), abs=1e-6)


def test_ctrl_c_gives_the_best_design_so_far(monkeypatch):
    def interrupt(self, whole):
        raise KeyboardInterrupt

    whole = wb.tune(RING, MIXED, diagonal="free")
    monkeypatch.setattr(multiplier.LineSearch, "scan", interrupt)
    with pytest.warns(wb.WorkbenchWarning, match="interrupted"):
        rate = wb.tune(RING, MIXED, diagonal="free")
    assert whole.tau - 1e-7 <= rate.tau <= whole.tau + 0.03
    assert (rate._cut_short, whole._cut_short) == (True, False)
    assert wb.contraction(rate.design, MIXED, rate.gamma, alpha=rate.alpha).tau == pytest.approx(rate.tau)


def test_with_no_time_the_answer_is_the_start(multipliers):
    rate = wb.tune(RING, MIXED, diagonal="free", time_limit=0)
    assert (rate.contracts, rate._cut_short, multipliers) == (True, True, [])


def test_a_search_that_rounding_stops_goes_on_locally_and_says_so(monkeypatch):
    def stall(self, program, near):
        raise wb.SolverError("It stalled.")

    monkeypatch.setattr(convex.ConvexSearch, "_centred", stall)
    with pytest.warns(wb.WorkbenchWarning, match="a local descent went on. It stalled"):
        rate = wb.tune(wb.Pattern.full(3), paper_class(2, 3), diagonal="free")
    assert (rate.search, rate.tau) == ("local", pytest.approx(1 / 3, abs=1e-4))


def test_the_search_reports_its_progress(monkeypatch):
    news = []
    monkeypatch.setattr(progress, "report", news.append)
    wb.tune(wb.Pattern.full(2), paper_class(2, 2))
    assert any("τ ≈ 0.333333 at the multiplier" in line for line in news)


def test_the_stand_ins_for_a_pivot_are_the_loosest_and_the_best_connected():
    hub = wb.parallel_douglas_rachford(4, centre=1).pattern
    assert rates.centres(hub, [wb.Monotone(1, 9), *paper_class(1, 3)]) == [0, 1]
    assert rates.centres(hub, paper_class(2, 4)) == [3]
