"""Tuning in any units, near τ = 1, and where there is nothing to tune."""

import numpy as np
import pytest

import workbench as wb
from workbench.analysis.gradient import SensitivityNearOne
from workbench.analysis.step import Matrices
from workbench.core.errors import WorkbenchWarning
from workbench.core.graphs import laplacian

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")

DR = wb.douglas_rachford()


@pytest.mark.parametrize("unit", [1e-19, 1e-9, 3, 1e15])
def test_the_best_alpha_follows_the_units(unit):
    rate = wb.tune_alpha(DR, [wb.Monotone(unit, 2 * unit)] * 2)
    assert rate.tau == pytest.approx(1 / 9, abs=1e-8)
    assert rate.alpha * unit == pytest.approx(0.5, rel=1e-3)


@pytest.mark.parametrize("root", [2, 3, 7.7])
def test_the_best_alpha_is_found_at_a_kink(root):
    """Giselsson and Boyd (2017): α = 1/√(μl) gives the ratio (√κ − 1)/(√κ + 1)."""
    rate = wb.tune_alpha(DR, [wb.Convex(1, root**2), wb.Convex()])
    assert rate.tau == pytest.approx(((root - 1) / (root + 1)) ** 2, abs=1e-8)
    assert rate.alpha == pytest.approx(1 / root, rel=1e-6)


def test_the_best_alpha_near_one():
    """At α = 1/l, Giselsson's 1 − τ is 2/(κ + 1). Most other α contract by less than rounding."""
    rate = wb.tune_alpha(DR, [wb.Monotone(1, 1.7e10), wb.Monotone()])
    assert 1 - rate.tau == pytest.approx(2 / 1.7e10, rel=2e-3, abs=0)


def test_tuning_does_not_depend_on_the_units():
    rates = [wb.tune(wb.Pattern.full(3), [wb.Monotone(u, 2 * u)] * 2 + [wb.Monotone()]) for u in (1, 3e-14)]
    assert rates[1].tau == pytest.approx(rates[0].tau, abs=1e-3)


def test_near_one_the_weights_do_as_well_as_those_tuned_further_from_it():
    others, pattern = [wb.Convex(0, 2), wb.Monotone(0, 3), wb.Monotone()], wb.Pattern.full(4)
    easy, operators = wb.tune(pattern, [wb.Monotone(1e-2, 1), *others]), [wb.Monotone(1e-9, 1), *others]
    borrowed = wb.optimal_step(easy.design, operators, alpha=easy.alpha)
    untuned = wb.optimal_step(wb.fully_connected(4), operators, alpha=easy.alpha)
    rate = wb.tune(pattern, operators, alpha=easy.alpha)
    assert 1 - rate.tau > 0.99 * (1 - borrowed.tau) > 1.05 * (1 - untuned.tau)


def test_the_slope_near_one_is_that_of_the_optimal_step():
    operators, Z = [wb.Monotone(1e-9, 2e-9)] * 3 + [wb.Monotone()], wb.fully_connected(4).Z
    W = wb.malitsky_tam(4).W / 2
    cycle = laplacian(np.array([[0, 1, -1, 0], [1, 0, 0, -1], [-1, 0, 0, 1], [0, -1, 1, 0.0]]))
    slope = SensitivityNearOne(operators, "z", 1e-9).at(Matrices.of(wb.Design(W, Z)), 1)
    up, down = (wb.optimal_step(wb.Design(W, Z + h * cycle), operators).tau for h in (0.02, -0.02))
    assert np.vdot(slope.Z, cycle) == pytest.approx((up - down) / 0.04, rel=0.05, abs=0)


@pytest.mark.parametrize("form", ["z", "v"])
def test_where_nothing_contracts_no_search_claims_to_have_tuned(form):
    design, operators = wb.fully_connected(3), [wb.Convex(1, 1), wb.Convex(), wb.Convex()]
    for search, subject in ((wb.tune, design.pattern), (wb.tune_alpha, design), (wb.tune_order, design)):
        with pytest.warns(WorkbenchWarning, match="Nothing was tuned") as caught:
            rate = search(subject, operators, form=form)
        assert len(caught) == 1
        assert (rate.contracts, rate.gamma, rate.alpha, rate.operators) == (False, 0.9, 1, tuple(operators))


def test_a_bad_form_is_not_taken_for_a_bad_alpha():
    with pytest.raises(wb.InputError, match="z, v"):
        wb.tune_alpha(DR, [wb.Monotone(1, 2)] * 2, form="x")
