"""Problems on which the convex search is easily stopped or misled, against cvxpy and exact relations."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from workbench.core.operators import Form, paper_class
from workbench.tuning import convex, multiplier

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")


@dataclass(frozen=True)
class Skew(wb.OperatorClass):
    norm: float

    def forms(self):
        return [Form("monotone", ux=1), Form("skew", ux=-1), Form("bounded", xx=self.norm**2, uu=-1)]


def test_a_class_with_an_equation_is_searched_to_the_end(monkeypatch):
    monkeypatch.setattr("workbench.tuning.descent.local_optimum", None)
    operators = [wb.Monotone(1, 100), wb.Convex(), wb.Monotone(1, 100), wb.Monotone(1, 100)]
    skew, wider = (
        wb.tune(wb.Pattern.full(4), operators, diagonal="free", forward=[term], hosts=[2])
        for term in (Skew(0.5), wb.Monotone(0, 0.5))
    )
    assert skew.search == "convex"
    assert skew.tau <= wider.tau + 1e-8


def test_the_least_possible_condition_number_leaves_w_a_choice():
    """On this graph a family of W has the least condition, 2. The gain rises as the root of any room."""
    diamond = wb.Pattern.from_graph(nx.diamond_graph())
    operators = [wb.Monotone(0.3), wb.Convex(1, 2), wb.Monotone(1, 3), wb.Cocoercive(0.3, 1)]
    least, roomy = (wb.tune(diamond, operators, diagonal="free", max_condition=k) for k in (2, 2 + 2e-5))
    assert least.search == "convex"
    assert least.design.condition <= 2 + 2e-9
    assert roomy.tau <= least.tau < roomy.tau + 5e-4


def test_a_search_that_stalls_on_a_poor_start_is_tried_again(monkeypatch):
    solve, calls = convex.ConvexSearch._solve, []

    def stall_once(self, *arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise wb.SolverError("It stalled.")
        return solve(self, *arguments)

    monkeypatch.setattr(convex.ConvexSearch, "_solve", stall_once)
    rate = wb.tune(wb.Pattern.full(3), paper_class(2, 3), diagonal="free")
    assert (rate.search, rate.tau) == ("convex", pytest.approx(1 / 3, abs=1e-7))


def test_a_loose_upper_bound_is_never_worse_than_none():
    operators = paper_class(1, 3)
    bounded, pivot = (
        wb.tune(wb.Pattern.full(4), [first, *operators], diagonal="free")
        for first in (wb.Monotone(0, 1e3), wb.Monotone())
    )
    assert bounded.search == "local"
    assert bounded.tau <= pivot.tau + 2e-7


def test_the_whole_scan_crosses_multipliers_at_which_nothing_contracts():
    def solve(s, guess, gap):
        gain, slope = max((0.1 - (s - 2) ** 2, 4 - 2 * s), (0.4 - abs(s - 4), -np.sign(s - 4)))
        return multiplier.Solution(s, gain, 0, gain, slope, guess._replace(gain=max(gain, 1e-3)))

    line = multiplier.LineSearch(solve)
    line.begin(multiplier.Guess(None, 0.1))
    line.scan(whole=True)
    assert (line.best.s, line.best.gain) == (4, 0.4)
