"""Certificates of format 2: free diagonals and forward terms."""

import json
from fractions import Fraction

import pytest

import workbench as wb
from tests.proofs.documents import EXACT, edited, refused, written

# Format 2, which every release must read. With a zero operator first, Davis–Yin at γ = ½ is the proximal
# gradient method, and at α = 2/(μ + l) its rate is exactly ((l − μ)/(l + μ))².
PROXIMAL_GRADIENT = {
    "format": "workbench.certificate",
    "version": 2,
    "tau": "250001/1000000",
    "form": "z",
    "gamma": "1/2",
    "alpha": "1/2",
    "operators": [
        {"class": "convex", "mu": "0", "smoothness": "0"},
        {"class": "monotone", "mu": "0", "lipschitz": "inf"},
    ],
    "forward": [{"class": "convex", "mu": "1", "smoothness": "3"}],
    "multipliers": [["100000000"], ["1/2"], ["3/8"]],
    "W": [["2", "-2"], ["-2", "2"]],
    "Z": [["2", "-2"], ["-2", "2"]],
    "H": [["0"], ["1"]],
    "K": [["1", "0"]],
}


@pytest.fixture(scope="module", params=["z", "v"])
def document(request, tmp_path_factory):
    star = wb.parallel_douglas_rachford(4)
    design = wb.Design(star.W, star.Z, [[0], [0], [0.3], [0.7]], [[0.6, 0.4, 0, 0]])
    operators, forward = [wb.Monotone(1, 2)] * 3 + [wb.Monotone()], [wb.Convex(0.5, 2)]
    rate = wb.contraction(design, operators, 0.6, form=request.param, alpha=0.4, forward=forward)
    wb.certify(rate).save(file := tmp_path_factory.mktemp("proof") / "certificate.json")
    return json.loads(file.read_text())


def test_a_proof_derived_without_a_solver_verifies_and_no_bound_below_the_closed_form_does(tmp_path):
    certificate = wb.verify(written(PROXIMAL_GRADIENT, tmp_path))
    assert (certificate.design, certificate.forward) == (wb.davis_yin(), (wb.Convex(1, 3),))
    assert "forward term 0 (counting from 0): Convex(mu=1, smoothness=3)" in certificate.statement()
    refused(PROXIMAL_GRADIENT | {"tau": "249999/1000000"}, "do not prove")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"H": [["0"], ["0"], ["31/100"], ["69/100"]]}, "do not prove"),
        ({"K": [["61/100", "39/100", "0", "0"]]}, "do not prove"),
        ({"H": [["0"], ["0"], ["3/10"], ["8/10"]]}, "does not sum to 1"),
        ({"K": [["0", "0", "0", "0"]]}, "does not sum to 1"),
        ({"H": [["0"], ["3/10"], ["0"], ["7/10"]]}, "feeds a resolvent before it has read"),
        ({"K": [["3/5", "0", "0", "2/5"]]}, "feeds a resolvent before it has read"),
        ({"K": [["3/5", "2/5", "0"]]}, "each row of K must have length 4"),
        ({"forward": [{"class": "convex", "mu": "1/2", "smoothness": "21/10"}]}, "do not prove"),
        ({"forward": [{"class": "convex", "mu": "2/5", "smoothness": "2"}]}, "do not prove"),
        ({"forward": [{"class": "convex", "mu": "1/2", "smoothness": "inf"}]}, "do not prove"),
        ({"forward": [{"class": "convex", "mu": "3", "smoothness": "2"}]}, r"forward\[0\] needs mu"),
        ({"forward": []}, "each row of H must have length 0"),
    ],
)
def test_tampered_forward_terms_are_refused(document, change, reason):
    assert wb.Certificate(document).design.m == 1
    refused(document | change, reason)


@pytest.mark.parametrize("keys", [["H"], ["K"], ["forward"], ["H", "K", "forward"]])
def test_forward_terms_cannot_be_left_out(document, keys):
    refused({key: value for key, value in document.items() if key not in keys}, "must have length")


def test_a_forward_class_without_members_proves_nothing():
    empty = {"class": "custom", "forms": [{"xx": "-1", "ux": "0", "uu": "-1"}]}
    claim = edited(PROXIMAL_GRADIENT | {"forward": [empty]}, ["multipliers", 2, 0], "1000")
    refused(claim, r"satisfies every form of forward\[0\]")


@pytest.mark.parametrize(
    ("design", "version"),
    [
        (wb.ryu(), 1),
        (wb.parallel_douglas_rachford(2), 1),
        (wb.parallel_douglas_rachford(3), 2),
        (wb.Design(2 * wb.ryu().W, 2 * wb.ryu().Z), 2),
        (wb.davis_yin(), 2),
    ],
)
def test_version_2_is_written_only_when_needed_and_cannot_pass_for_version_1(design, version, tmp_path):
    rate = wb.optimal_step(design, [wb.Monotone(1, 2)] * design.n, forward=[wb.Convex(0, 1)] * design.m)
    (certificate := wb.certify(rate)).save(file := tmp_path / "saved.json")
    saved = json.loads(file.read_text())
    assert (saved["version"], "H" in saved, wb.verify(file)) == (version, design.m > 0, certificate)
    if version == 2:
        with pytest.raises(wb.InputError, match="version 1 of the format does not allow"):
            wb.verify(written(saved | {"version": 1}, tmp_path))


@pytest.mark.parametrize("keys", [["H"], ["K"], ["H", "K"], ["H", "K", "forward"]])
def test_forward_terms_added_to_a_file_of_version_1_are_not_ignored(keys, tmp_path):
    assert wb.verify(written(EXACT, tmp_path)).tau == Fraction(3, 7)
    with pytest.raises(wb.InputError, match="is refused"):
        wb.verify(written(EXACT | {key: PROXIMAL_GRADIENT[key] for key in keys}, tmp_path))


def test_latex_states_the_forward_terms_only_where_there_are_some():
    text = wb.Certificate(PROXIMAL_GRADIENT).latex()
    for part in r"+ Lx - \alpha Hb)", r"/\alpha - Hb", "S(p, x, b)", r"1 & 2 & \(0\) & \(1\) \\", "x_{3}":
        assert part in text
    assert "Hb" not in wb.Certificate(EXACT).latex()
