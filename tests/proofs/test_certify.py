import dataclasses
import math
from fractions import Fraction

import numpy as np
import pytest

import workbench as wb
from tests.proofs.random_rates import Sector, random_rate
from workbench.core.operators import paper_class
from workbench.proofs.checker import MOST_RESOLVENTS

FULL = wb.fully_connected(4)


def certified(rate, tmp_path):
    """A certificate that has been through its file, and is as close to the rate as promised."""
    wb.certify(rate).save(tmp_path / "certificate.json")
    certificate = wb.verify(tmp_path / "certificate.json")
    slack = min(1e-6, (1 - rate.tau) / 100) if rate.contracts else 1e-6
    assert rate.lower - 1e-7 <= certificate.tau <= Fraction(rate.tau) + Fraction(slack)
    assert certificate.contracts == rate.contracts
    assert (float(certificate.gamma), float(certificate.alpha)) == (rate.gamma, rate.alpha)
    assert certificate.form == rate.form
    for exact, given in ((certificate.W, rate.design.W), (certificate.Z, rate.design.Z)):
        assert np.abs(np.array(exact, dtype=float) - given).max() < 3e-9
        assert np.array_equal(np.array(exact) == 0, given == 0)
    return certificate


@pytest.mark.parametrize("n", [4, 6, 8, 10, 12])
def test_figure_6(n, tmp_path):
    objectives = ("resistance", "difference", "fiedler", "slem")
    blocks = [wb.solve_design(wb.Pattern.blocks([n // 2] * 2), objective) for objective in objectives]
    for design in (wb.fully_connected(n), wb.malitsky_tam(n), *blocks):
        for number in (1, 2):
            certified(wb.optimal_step(design, paper_class(number, n)), tmp_path)


@pytest.mark.parametrize("lipschitz", [2**power for power in range(10)])
def test_conditioning_table(lipschitz, tmp_path):
    operators = [wb.Monotone(0.5, lipschitz), *paper_class(2, 3)]
    certified(wb.contraction(FULL, operators, 0.5, form="v"), tmp_path)
    certified(wb.optimal_step(FULL, operators, form="v"), tmp_path)
    certified(wb.optimal_w(FULL, operators), tmp_path)


@pytest.mark.parametrize("seed", range(36))
def test_random_designs_and_classes(seed, tmp_path):
    certified(random_rate(seed), tmp_path)


@pytest.mark.parametrize(("mu", "lipschitz"), [(1, 2), (1, 1), (Fraction(1, 3), 5), (Fraction(1, 2), 300)])
def test_bound_is_just_above_the_closed_form(mu, lipschitz, tmp_path):
    """Douglas–Rachford at γ = 1, after Giselsson (2017)."""
    truth = 1 - Fraction(4 * mu) / (1 + 2 * mu + lipschitz**2)
    rate = wb.contraction(wb.douglas_rachford(), [wb.Monotone(mu, lipschitz), wb.Monotone()], 1)
    assert 0 <= certified(rate, tmp_path).tau - truth <= min(1e-6, (1 - truth) / 100)


@pytest.mark.parametrize("operator", [wb.Monotone(), wb.Convex(), wb.Cocoercive(0.3), wb.Convex(0, 7)])
@pytest.mark.parametrize(
    ("design", "form"), [(wb.malitsky_tam(5), "z"), (wb.fully_connected(7), "z"), (FULL, "v")]
)
def test_no_contraction_is_exactly_1_and_no_rate(operator, design, form, tmp_path):
    certificate = certified(wb.contraction(design, [operator] * design.n, 1, form=form), tmp_path)
    assert certificate.tau == 1
    for text in (repr(certificate), certificate.statement(), certificate.latex()):
        assert "no contraction" in text


def test_expansion_and_zero_multipliers(tmp_path):
    assert certified(wb.contraction(FULL, [wb.Monotone()] * 4, 1.5), tmp_path).tau >= 4
    assert certified(wb.contraction(FULL, [wb.Convex(0, 0)] * 4, 0.5), tmp_path).tau >= 1
    slack_lipschitz = wb.contraction(FULL, [wb.Monotone(1, 2), *[wb.Monotone()] * 3], 0.5)
    assert certified(slack_lipschitz, tmp_path).multipliers[0][1] == 0


@pytest.mark.parametrize("slope", [0, 1, 0.3, math.pi])
def test_classes_of_one_slope(slope, tmp_path):
    third = wb.Cocoercive(1 / slope, 1 / (1 / slope)) if slope else wb.Monotone(1, 2)
    operators = [wb.Monotone(slope, slope), wb.Convex(slope, slope), third, wb.Monotone()]
    assert certified(wb.optimal_step(FULL, operators), tmp_path).contracts


def test_rate_very_near_1(tmp_path):
    assert 1 - 1e-8 < certified(wb.contraction(FULL, paper_class(2, 4), 1e-8), tmp_path).tau < 1


@pytest.mark.parametrize("design", [wb.block_douglas_rachford(6), wb.malitsky_tam(7), FULL])
def test_design_that_meets_its_conditions_only_to_the_tolerance(design, tmp_path):
    noise = np.random.default_rng(0).uniform(-5e-11, 5e-11, (2, design.n, design.n))
    W, Z = (K + (E + E.T) * (K != 0) for K, E in zip((design.W, design.Z), noise, strict=True))
    operators = [wb.Monotone(0.5, 200), *paper_class(2, design.n - 1)]
    assert certified(wb.optimal_step(wb.Design(W, Z), operators), tmp_path).Z[0][0] == 2


def test_simple_fractions_stay_simple():
    certificate = wb.certify(wb.contraction(FULL, paper_class(2, 4), 0.1, alpha=1 / 3))
    assert (certificate.gamma, certificate.alpha) == (Fraction(1, 10), Fraction(1, 3))
    assert certificate.W[0] == certificate.Z[0] == (2, *[Fraction(-2, 3)] * 3)


@pytest.mark.parametrize("text", ["0.1", "0.3", "1/3", "0.7853981633974483"])
def test_classes_never_shrink(text):
    value = float(Fraction(text))
    operators = [
        wb.Monotone(value, 5),
        wb.Convex(0.01, value),
        wb.Cocoercive(value, value),
        wb.Monotone(0, value),
    ]
    first, second, third, fourth = wb.certify(wb.optimal_step(FULL, operators)).operators
    for reading in (Fraction(text), Fraction(value)):
        assert max(first.mu, third.mu, third.beta) <= reading <= min(second.smoothness, fourth.lipschitz)
    assert {float(first.mu), float(third.beta), float(second.smoothness), float(fourth.lipschitz)} == {value}


def test_own_classes_are_stored_as_their_forms(tmp_path):
    class Narrow(wb.Monotone):
        def forms(self):
            return [*super().forms(), wb.Form("cap", xx=4, uu=-1)]

    certificate = certified(wb.optimal_step(FULL, [Sector(), Sector(), Narrow(1), wb.Monotone()]), tmp_path)
    assert certificate.operators[0].forms()[0] == ("monotone", Fraction(-1, 10), 1, 0)
    assert certificate.operators[2].forms() == Narrow(1).forms()
    assert "named 'Sector'" in certificate.statement()


def test_poor_multipliers_are_replaced(tmp_path):
    rate = wb.optimal_step(FULL, paper_class(2, 4))
    certified(dataclasses.replace(rate, _multipliers=tuple(1.1 * row for row in rate._multipliers)), tmp_path)


def test_false_rate_gets_no_proof_until_the_slack_covers_it():
    rate = wb.optimal_step(FULL, paper_class(2, 4))
    false = dataclasses.replace(rate, tau=rate.tau - 1e-5)
    with pytest.raises(wb.SolverError, match=r"No proof was found.*larger slack"):
        wb.certify(false)
    assert rate.lower <= wb.certify(false, slack=1e-4).tau <= false.tau + 1e-4


def test_bad_arguments():
    with pytest.raises(wb.InputError, match="must be a Rate"):
        wb.certify(FULL)
    with pytest.raises(wb.InputError, match="slack must be above 0"):
        wb.certify(wb.optimal_step(FULL, paper_class(1, 4)), slack=0)
    n = MOST_RESOLVENTS + 2
    with pytest.raises(wb.InputError, match="above the limit"):
        wb.certify(wb.optimal_step(wb.block_douglas_rachford(n), paper_class(1, n)))
