"""PEPs on which the interior-point method first runs far away, and gathers rounding there."""

import numpy as np
import pytest

import workbench as wb
from workbench.analysis import bound
from workbench.solvers import interior

ZEROS = [wb.Monotone(0, 0)] * 2

pytestmark = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")


@pytest.mark.parametrize(
    ("gamma", "alpha", "least"),
    [
        (0.01, 49, 1),
        (0.01, 49, 0.999999),
        (0.01, 200, 1),
        (0.001, 2000, 1),
        (1e-4, 24018, 1),
        (1e-4, 2e4, 0.5),
    ],
)
def test_davis_yin_on_zero_maps_is_gradient_descent(gamma, alpha, least):
    rate = wb.contraction(wb.davis_yin(), ZEROS, gamma, alpha=alpha, forward=[wb.Convex(least, 1)])
    exact = max((1 - 2 * gamma * alpha * slope) ** 2 for slope in (least, 1))
    assert rate.lower <= exact <= rate.tau == pytest.approx(exact, rel=1e-6, abs=1e-9)


def test_a_point_that_breaks_the_inequality_is_not_passed_on(monkeypatch):
    monkeypatch.setattr(interior, "_MOST_SHRINKAGE", np.inf)
    rate = wb.contraction(wb.davis_yin(), ZEROS, 0.01, alpha=49, forward=[wb.Convex(0.999999, 1)])
    assert rate.tau >= (1 - 0.98 * 0.999999) ** 2


def test_a_bound_below_its_own_worst_case_is_refused(monkeypatch):
    solutions = bound.solutions
    monkeypatch.setattr(bound, "solutions", lambda *given: [s._replace(tau=0.1) for s in solutions(*given)])
    with pytest.raises(wb.SolverError, match="below the ratio of its own worst case"):
        wb.contraction(wb.fully_connected(3), [wb.Monotone(1, 2)] * 3, 0.5)
