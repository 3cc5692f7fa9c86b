"""What a notebook displays of a result, and how bounds are rounded."""

import math
import re
from dataclasses import replace
from fractions import Fraction
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import workbench as wb
from workbench.core.rounding import rounded_down, rounded_up, tau_text

CLASSES = [wb.Monotone(1, 2), wb.Monotone(1, 2), wb.Monotone()]
NASTY = "<script>$x$ & $y$</script>"


def parsed(result):
    return ElementTree.fromstring(result._repr_html_().replace("<br>", "\n"))


def facts(result):
    rows = parsed(result).find("table")
    return {"".join(name.itertext()): "".join(fact.itertext()) for name, fact in rows}


def matrices(result):
    return {
        part[0].text: [[float(cell.text.replace("−", "-")) for cell in row] for row in part[1]]
        for part in parsed(result)[-1]
    }


@given(st.floats(1e-300, 1e300), st.integers(1, 12))
def test_a_bound_holds_as_printed_and_loses_one_unit_at_most(value, digits):
    low, high = rounded_down(value, digits), rounded_up(value, digits)
    assert float(low) <= value <= float(high)
    assert Fraction(high) - Fraction(low) <= Fraction(value) * Fraction(10) ** (1 - digits) * Fraction(
        101, 100
    )


@given(st.floats(0, 16))
@example(16)
def test_a_tau_below_one_never_reads_as_one(decades):
    tau = min(1 - 10**-decades, math.nextafter(1, 0))
    assert tau <= float(tau_text(tau)) < 1


def test_round_numbers_stay_round():
    assert [rounded_up(value) for value in (0, 0.1, 100, 1e-7, 0.25 + 1e-12)] == [
        "0",
        "0.1",
        "100",
        "1e-7",
        "0.250001",
    ]


def test_a_small_design_shows_its_numbers_and_matrices():
    design = wb.block_douglas_rachford(6)
    assert facts(design)["Z, within an iteration"] == "9 edges of weight 0.6667; 3 at each resolvent"
    assert facts(design)["Longest chain of waits"] == "2 of 6 resolvents"
    assert facts(design)["Eigenvalues of W"] == "Fiedler value λ₂ = 2, largest λₙ = 4, ratio 2"
    for name, shown in matrices(ring := wb.ring_forward_backward(4)).items():
        np.testing.assert_allclose(shown, getattr(ring, name), rtol=5e-3)
    assert list(matrices(ring)) == ["W", "Z", "H", "K"]


def test_a_large_design_is_summarised_without_its_spectrum(monkeypatch):
    design = wb.malitsky_tam(600)
    monkeypatch.delattr(np.linalg, "eigvalsh")
    assert not matrices(design)
    assert facts(design)["W, between iterations"] == "599 edges of weight 1; 1 to 2 at each resolvent"
    assert facts(design)["Longest chain of waits"] == "600 of 600 resolvents"


@pytest.mark.parametrize("tau", [0.1234561, 0.99999996, 1 - 3e-12])
def test_a_rate_is_rounded_outwards(tau):
    rate = replace(wb.optimal_step(wb.ryu(), CLASSES), tau=tau, lower=tau)
    upper, lower = re.findall(r"τ [≤≥] ([\d.]+)", rate._repr_html_())
    assert float(lower) <= tau <= float(upper) < 1
    assert f"tau={upper}," in repr(rate)
    few = int(re.search(r"at most ([\d,]+)", facts(rate)["Iterations"])[1].replace(",", ""))
    assert tau**few <= 0.01 < tau ** (few - 1)


def test_a_rate_that_does_not_contract_says_why():
    rate = wb.contraction(wb.ryu(), [wb.Monotone()] * 3, 0.5)
    assert "No contraction guaranteed" in rate._repr_html_()
    assert facts(rate)["Why, and what to try"].startswith("No operator is strongly monotone.")
    assert "Iterations" not in facts(rate)


def test_a_sublinear_bound_is_rounded_up_and_says_which_measure_has_none():
    bound = wb.sublinear_rate(wb.fully_connected(3), 1, [1, 2, math.inf], gamma=1)
    shown = float(re.fullmatch(r"at most (.*)/k", facts(bound)["Objective gap"])[1])
    assert bound.gap(1) <= shown <= bound.gap(1) * (1 + 1e-5)
    assert "has no bound at gamma = 1" in facts(bound)["Residual (γ/α)·xᵀWx"]


def test_users_names_stay_text():
    class Mine(wb.OperatorClass):
        def forms(self):
            return wb.Monotone(1, 2).forms()

        def __repr__(self):
            return NASTY

    Mine.__name__ = NASTY
    rate = wb.optimal_step(wb.ryu(), [Mine(), wb.Monotone(), Mine()])
    assert facts(rate)["Operators"].startswith(f"2 × {NASTY}, at index 0, 2\n")
    for result in (rate, wb.certify(rate), wb.Pattern.from_graph(nx.path_graph([NASTY, "z"]))):
        assert NASTY in "".join(facts(result).values())
        assert not any("$" in text and text != "$" for text in parsed(result).itertext())
