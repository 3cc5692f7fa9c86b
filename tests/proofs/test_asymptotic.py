"""The asymptotic rate, against known values, closed forms, a plain cvxpy statement and real runs."""

import cvxpy as cp
import numpy as np
import pytest

import workbench as wb
from benchmarks import asymptotic
from benchmarks.problems import random_general_rate, random_problem
from tests.proofs.random_rates import Sector
from workbench.analysis import best_norm
from workbench.analysis.step import Matrices, Step
from workbench.core.operators import paper_class
from workbench.proofs.plane_gains import PlaneGains
from workbench.proofs.slow_gains import Search


# AutoLyap 0.2.1, which is good to 1e-4, gives the last column.
@pytest.mark.parametrize(
    ("design", "tau", "lower", "autolyap"),
    [
        (wb.fully_connected(4), 0.856111, 0.856111, 0.856103),
        (wb.fully_connected(6), 0.908350, 0.908350, 0.908331),
        (wb.malitsky_tam(4), 0.955076, 0.954670, 0.954662),
        (wb.malitsky_tam(6), 0.980468, 0.980118, 0.980105),
    ],
)
def test_the_known_values(design, tau, lower, autolyap):
    found = wb.asymptotic_rate(wb.contraction(design, paper_class(2, design.n), 0.5))
    assert (found.tau, found.lower) == pytest.approx((tau, lower), abs=1e-6)
    assert found.lower == pytest.approx(autolyap, abs=1e-4)


def test_both_iterations_have_one_answer():
    design, operators = wb.malitsky_tam(4), paper_class(2, 4)
    z, v = (wb.asymptotic_rate(wb.contraction(design, operators, 0.9, form=form)) for form in "zv")
    assert (z.tau, z.lower) == pytest.approx((v.tau, v.lower), abs=1e-9)


@pytest.mark.parametrize("seed", [5, 13, 15, 50, 64])
def test_the_bounds_are_in_order_and_real_runs_bear_them_out(seed):
    found = wb.asymptotic_rate(random_general_rate(seed))
    assert found.lower <= found.tau <= min(asymptotic.usual_rates(found.rate))
    assert asymptotic.rate_of_a_run(found) == pytest.approx(found.lower, rel=1e-7)
    assert asymptotic.ratio_in_the_metric(found) <= found.tau * (1 + 1e-7)
    assert np.abs(found.metric.sum(axis=1)).max() < 1e-12


def plain_margin(rate, tau):
    """The least t with τ‖v‖² − ‖v⁺‖² + t‖v‖₂² ≥ Σ λ·form, over metrics of trace 1, in x and u."""
    design, n = rate.design, rate.design.n
    x, u = np.vsplit(np.eye(2 * n), 2)
    v = rate.alpha * u + (np.eye(n) - design.L) @ x
    basis = np.linalg.svd(v.sum(axis=0, keepdims=True))[2][1:].T
    x, u, v = x @ basis, u @ basis, v @ basis
    before, after = v[:-1], (v - rate.gamma * design.W @ x)[:-1]
    P, t = cp.Variable((n - 1, n - 1), PSD=True), cp.Variable()
    slack = tau * before.T @ P @ before - after.T @ P @ after + t * (before.T @ before)
    for xi, ui, operator in zip(x, u, rate.operators, strict=True):
        for _, xx, ux, uu in operator.forms():
            form = xx * np.outer(xi, xi) + ux * np.outer(ui, xi) + uu * np.outer(ui, ui)
            slack -= cp.Variable(nonneg=True) * (form + form.T) / 2
    problem = cp.Problem(cp.Minimize(t), [slack >> 0, cp.trace(P) == 1])
    problem.solve(solver="CLARABEL")
    assert problem.status == cp.OPTIMAL
    return problem.value


@pytest.mark.parametrize(
    "operators",
    [[Sector()] * 4, [wb.Convex(1, 5), wb.Cocoercive(0.5), wb.Monotone(0, 1), wb.Convex()]],
    ids=["a class with a hole", "mixed"],
)
def test_no_norm_is_better(operators):
    rate = wb.contraction(wb.extended_ryu(4), operators, 0.8, alpha=0.7)
    found = wb.asymptotic_rate(rate)
    assert plain_margin(rate, found.tau + 1e-5) < 0 < plain_margin(rate, found.tau - 1e-5)
    assert asymptotic.rate_of_a_run(found) == pytest.approx(found.lower, rel=1e-7)


def test_gradients_get_symmetric_operators_and_the_closed_form():
    """Giselsson and Boyd's rate for Douglas–Rachford on a smooth strongly convex function is tight."""
    found = wb.asymptotic_rate(wb.contraction(wb.douglas_rachford(), [wb.Convex(1, 10), wb.Convex()], 0.5))
    assert (found.tau, found.lower) == pytest.approx([((1 + 9 / 11) / 2) ** 2] * 2, abs=1e-7)
    assert found.resolvents[0].matrix == pytest.approx(found.resolvents[0].matrix.T)


@pytest.mark.parametrize("gamma", [1, 3])
def test_known_maps_have_their_spectral_radius(gamma):
    design, slopes = wb.malitsky_tam(5), np.array([0, 0, 0, 0, 1])
    M = np.eye(5) - gamma * design.W @ np.linalg.inv(np.diag(1 + slopes) - design.L)
    radius = np.abs(np.linalg.eigvals(M @ (np.eye(5) - 1 / 5))).max()
    rate = wb.contraction(design, [wb.Monotone(a, a) for a in slopes], gamma)
    found = wb.asymptotic_rate(rate)
    assert not rate.contracts
    assert (found.tau, found.lower) == pytest.approx([radius**2] * 2, rel=2e-7)


def jordan_block(n):
    """A rate whose iteration is one Jordan block with the eigenvalue ½. No norm attains its rate, ¼."""
    W = wb.malitsky_tam(n).W
    return wb.contraction(wb.Design(W, W), [wb.Monotone(0, 0)] * (n - 1) + [wb.Monotone(0.5, 0.5)], 0.5)


def test_a_best_norm_that_does_not_exist_is_announced():
    with pytest.warns(wb.WorkbenchWarning, match="another may lower τ by up to"):
        found = wb.asymptotic_rate(jordan_block(4))
    assert found.lower == pytest.approx(0.25, abs=1e-9)
    assert 0.25 < asymptotic.ratio_in_the_metric(found) <= found.tau < 0.3


def test_rounding_does_not_fake_a_slow_rate():
    """In a turned basis, the block's computed eigenvalues scatter far round ½."""
    rate = jordan_block(12)
    step = Step(Matrices.of(rate.design), rate.operators, "z", 1, reduce=False)
    turned = best_norm._in_norm(step, np.linalg.qr(np.random.default_rng(0).normal(size=(11, 11))).Q)
    search = Search(turned, rate.gamma, PlaneGains(step.coordinates, rate.operators))
    slow = search.slowest(search.usual_starts())
    assert 0.25 - 1e-9 < slow.rate <= 0.25
    assert slow.doubt > 1e-2


def test_a_narrow_peak_beside_an_easy_corner_is_found():
    """The value is that of differential evolution over the same operators. The corner has 4/9."""
    operators, forward = [wb.Cocoercive(0.5, 1), wb.Monotone(0.1)], [wb.Convex(0.5, 1.5)]
    found = wb.asymptotic_rate(wb.contraction(wb.davis_yin(), operators, 0.5, forward=forward))
    assert found.lower == pytest.approx(0.459029, abs=1e-6)


@pytest.mark.filterwarnings("error")
def test_a_flat_margin_below_the_best_ratio_gives_no_warning():
    """The value is that of a 320-bit barrier method."""
    operators = [wb.Cocoercive(1), wb.Monotone(1, 5), wb.Monotone(0.1), wb.Convex(0.5, 10.5), wb.Convex(1, 2)]
    found = wb.asymptotic_rate(wb.contraction(wb.fully_connected(5), operators, 0.5, alpha=0.1))
    assert found.tau == pytest.approx(0.8180964, abs=1e-6)


def test_a_convex_class_with_further_forms_keeps_them():
    class Steep(wb.Convex):
        def forms(self):
            return [*super().forms(), wb.Form("steep", xx=-1, uu=1)]

    operators = [Steep(0, 3), wb.Monotone(0.1), Steep(0, 3)]
    found = wb.asymptotic_rate(wb.contraction(wb.malitsky_tam(3), operators, 0.5))
    slopes = np.linalg.eigvalsh(found.resolvents[0].matrix)
    assert 1 - 1e-12 <= slopes.min() <= slopes.max() <= 3 + 1e-12
    assert asymptotic.rate_of_a_run(found) == pytest.approx(found.lower, rel=1e-7)


def test_without_a_linear_rate_both_bounds_are_one():
    operators = [wb.Convex(), wb.Monotone(1, 2), wb.Monotone(1, 2), wb.Convex(1)]
    found = wb.asymptotic_rate(wb.contraction(wb.malitsky_tam(4), operators, 0.5))
    assert (found.tau, found.lower) == pytest.approx((1, 1), abs=1e-8)


def test_operators_near_a_normal_cone_stay_in_their_classes():
    rate = random_problem(7, 8).rate()
    found = wb.asymptotic_rate(rate)
    for resolvent, operator in zip(found.resolvents, rate.operators, strict=True):
        assert resolvent.belongs_to(operator)
    assert asymptotic.rate_of_a_run(found) == pytest.approx(found.lower, rel=1e-7)


def test_a_failed_search_falls_back_on_a_usual_norm(monkeypatch):
    monkeypatch.setattr(best_norm, "_probe", lambda *_, **__: None)
    rate = wb.contraction(wb.malitsky_tam(4), paper_class(2, 4), 0.5)
    with pytest.warns(wb.WorkbenchWarning, match="another may lower τ by up to"):
        found = wb.asymptotic_rate(rate)
    assert found.tau == min(asymptotic.usual_rates(rate))
    assert asymptotic.ratio_in_the_metric(found) == pytest.approx(found.tau, abs=1e-5)


def test_the_displays_round_to_the_safe_side():
    found = wb.asymptotic_rate(wb.contraction(wb.fully_connected(4), paper_class(2, 4), 0.5))
    assert repr(found) == "AsymptoticRate(tau=0.856111, lower=0.85611, n=4)"
    assert "from 0.85611 to 0.856111" in found._repr_html_()


def test_bad_input_is_refused_at_once():
    with pytest.raises(wb.InputError, match="rate"):
        wb.asymptotic_rate(wb.fully_connected(4))
    large = wb.contraction(wb.block_douglas_rachford(62), paper_class(1, 62), 1)
    with pytest.raises(wb.InputError, match="above the limit of 60"):
        wb.asymptotic_rate(large)
