"""``rate_at_most``, against the PEP of the designs that it gives and of those that it must admit."""

import cvxpy as cp
import numpy as np
import pytest

import workbench as wb
from examples import sparsest_network
from workbench.core.operators import paper_class
from workbench.tuning import guaranteed, sections

FULL = wb.Pattern.full(3)
PIVOT_FIRST = [wb.Monotone(0.2), wb.Convex(1, 3), wb.Cocoercive(0.5, 0.5)]
BOUNDED = [wb.Monotone(1, 2), wb.Convex(0, 3), wb.Convex(1, 1)]


def trace(W, Z):
    return cp.trace(W)


def distance_from(design):
    return lambda W, Z: cp.sum_squares(W - design.W) + cp.sum_squares(Z - design.Z)


@pytest.mark.parametrize("operators", [PIVOT_FIRST, BOUNDED])
def test_a_design_moves_just_far_enough_to_have_the_rate(operators):
    given, step = wb.malitsky_tam(3), {"gamma": 0.8, "alpha": 0.7}
    tau = wb.contraction(given, operators, **step).tau
    bound = wb.rate_at_most(tau - 1e-3, operators, **step)
    moved = wb.solve_design(FULL, distance_from(given), c=0.1, constraints=bound)
    assert np.abs([moved.W - given.W, moved.Z - given.Z]).max() < 1e-2
    assert tau - 1e-3 - 1e-4 < wb.contraction(moved, operators, **step).tau <= tau - 1e-3


@pytest.mark.parametrize(
    ("operators", "options"),
    [
        (paper_class(2, 3), {"alpha": 1e4}),
        (paper_class(2, 3), {"alpha": 1e-6}),
        ([wb.Convex(2, 2.02), wb.Monotone(2, 4), wb.Monotone(2, 10)], {"diagonal": "free", "alpha": 0.18}),
    ],
)
def test_a_rate_just_above_that_of_tune_can_be_asked(operators, options, monkeypatch):
    monkeypatch.setattr(guaranteed, "_MOST_ROUNDS", 1)  # Without a pivot, only the tuned start then succeeds.
    best = wb.tune(FULL, operators, **options)
    tau = best.tau + min(1e-4, (1 - best.tau) / 10)
    bound = wb.rate_at_most(tau, operators, gamma=best.gamma, alpha=best.alpha)
    design = wb.solve_design(
        FULL, trace, c=0.01, diagonal=options.get("diagonal", "equal"), constraints=bound
    )
    assert wb.contraction(design, operators, best.gamma, alpha=best.alpha).tau <= tau


def test_a_rate_below_that_of_tune_is_refused():
    bound = wb.rate_at_most(0.33, paper_class(2, 2), alpha=0.5)
    with pytest.raises(wb.InfeasibleError, match="take gamma and alpha from tune"):
        wb.solve_design(wb.Pattern.full(2), trace, c=0.01, constraints=bound)


@pytest.mark.parametrize("best", [2, 1.234, 1e-3, 30])
def test_the_search_finds_a_narrow_window_of_multipliers(best):
    def merit(s):
        shortfall = max(abs(s / best - 1) - 1e-5, 0)
        return sections.Merit(shortfall, np.inf if shortfall else s)

    assert merit(sections.best_multiplier(merit)).shortfall == 0


def test_it_keeps_its_guarantee_inside_a_users_function():
    operators = paper_class(2, 3)
    bound = wb.rate_at_most(0.7, operators, alpha=0.3)
    design = wb.solve_design(FULL, trace, c=0.01, constraints=lambda W, Z: [*bound(W, Z), W[0, 1] == 0])
    assert design.W[0, 1] == 0
    assert 0.68 < wb.contraction(design, operators, 1, alpha=0.3).tau <= 0.7


def test_the_example_finds_the_ring():
    """No graph with fewer links has an equal diagonal and connects four resolvents."""
    (design,) = sparsest_network.sparsest(4, [0.8])
    assert sparsest_network.links(design) == 4
    assert wb.contraction(design, paper_class(2, 4), 1, alpha=sparsest_network.ALPHA).tau <= 0.8


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: wb.rate_at_most(1, BOUNDED), "tau"),
        (lambda: wb.rate_at_most(0.5, wb.Monotone()), "one class for each"),
        (lambda: wb.rate_at_most(0.5, [wb.Monotone()] * 3), "no operator is strongly monotone"),
        (
            lambda: wb.solve_design(wb.Pattern.full(4), "slem", constraints=wb.rate_at_most(0.5, BOUNDED)),
            "has 3",
        ),
        (
            lambda: wb.solve_design(FULL, "slem", constraints=lambda *a: wb.rate_at_most(0.5, BOUNDED)(*a)),
            "Inside",
        ),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(wb.WorkbenchError, match=cause):
        call()
