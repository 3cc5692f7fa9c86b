import ast
import json
import math
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from flint import fmpq_mat

import workbench as wb
from tests.proofs.documents import EXACT, edited, refused, written
from tests.proofs.random_rates import Sector
from workbench.cli.main import main
from workbench.proofs import checker
from workbench.proofs.certificate import encode_class


@pytest.fixture(scope="module", params=["z", "v"])
def document(request, tmp_path_factory):
    operators = [wb.Monotone(1, 2), wb.Cocoercive(0.5, 0.5), wb.Convex(0.5, 3), wb.Monotone()]
    file = tmp_path_factory.mktemp("proof") / "certificate.json"
    wb.certify(wb.contraction(wb.extended_ryu(4), operators, 0.8, form=request.param, alpha=0.7)).save(file)
    return json.loads(file.read_text())


def test_singular_proof_of_a_closed_form_is_accepted_and_nothing_below_it(tmp_path):
    assert wb.verify(written(EXACT, tmp_path)).tau == Fraction(3, 7)
    refused(edited(EXACT, ["tau"], lambda tau: tau - Fraction(1, 10**200)), "negative eigenvalue")


def test_falsified_bound(document):
    refused(edited(document, ["tau"], lambda tau: tau - Fraction(1, 10**6)), "do not prove the bound")
    assert wb.Certificate(edited(document, ["tau"], "2")).tau == 2  # Weaker, and still true.


def test_falsified_multipliers(document):
    for i, row in enumerate(document["multipliers"]):
        for k, text in enumerate(row):
            where = ["multipliers", i, k]
            refused(edited(document, where, lambda value: value + 1), "do not prove the bound")
            refused(edited(document, where, "-1/1000000000000"), "negative number")
            if Fraction(text) > 1e-3:
                refused(edited(document, where, lambda value: value * Fraction(9, 10)), "do not prove")


def test_falsified_matrix_entries(document):
    for name in "WZ":
        for i, j in np.ndindex(4, 4):
            refused(edited(document, [name, i, j], lambda value: value + Fraction(1, 10**30)), r"\(12[bei]\)")


@pytest.mark.parametrize(
    ("where", "value"),
    [
        (["operators", 0, "mu"], "99/100"),
        (["operators", 0, "lipschitz"], "201/100"),
        (["operators", 1, "beta"], "49/100"),
        (["operators", 1, "mu"], "49/100"),
        (["operators", 2, "mu"], "49/100"),
        (["operators", 2, "smoothness"], "4"),
        (["gamma"], "1/2"),
        (["alpha"], "1"),
    ],
)
def test_falsified_constants(document, where, value):
    refused(edited(document, where, value), "do not prove the bound")


def test_other_iteration_or_design(document):
    refused({**document, "form": "v" if document["form"] == "z" else "z"}, "do not prove the bound")
    refused({**document, "W": document["Z"]}, "do not prove the bound")


@pytest.mark.parametrize(
    ("W", "Z", "condition"),
    [
        ((1, 1, 1 + Fraction(1, 10**40)), (1, 1, 1), "12d"),
        ((1, 0, 0), (1, 1, 1), "12c"),
        ((1, 1, -1), (1, 1, 1), "12c"),
        ((1, 1, 1), (1, 1, 2), "12f"),
        ((1, 1, 1), (2, 2, 2), "12g"),
    ],
)
def test_each_condition_on_the_design(W, Z, condition):
    def triangle(a, b, c):
        return [list(map(str, row)) for row in ([a + b, -a, -b], [-a, a + c, -c], [-b, -c, b + c])]

    three = {"operators": [EXACT["operators"][1]] * 3, "multipliers": [["2"]] * 3, "tau": "1"}
    assert wb.Certificate({**EXACT, **three, "W": triangle(1, 1, 1), "Z": triangle(1, 1, 1)}).tau == 1
    refused({**EXACT, **three, "W": triangle(*W), "Z": triangle(*Z)}, condition)


@pytest.mark.parametrize(
    ("where", "value", "reason"),
    [
        *(
            (["tau"], text, "tau must be a fraction")
            for text in (0.5, None, "1/0", "1e9", "nan", "٣", "9" * 5000)
        ),
        (["gamma"], "0", "above 0"),
        (["alpha"], "-1", "above 0"),
        (["form"], ["z"], "form must be"),
        (["W"], None, "W must be a list"),
        (["Z", 1], ["2"], "each row of Z must have length 2"),
        (["multipliers"], [["1", "1"]], "multipliers must have length 2"),
        (["multipliers", 1], ["2", "0"], "must have length 1"),
        (["operators"], [], "two operators or more"),
        (["operators"], [{}] * 1000, "above the limit"),
        (["operators", 0], "monotone", "must be an object"),
        (["operators", 0, "class"], "mine.py:Class", "unknown class"),
        (["operators", 0, "mu"], "3", "mu ≤ lipschitz"),
        (["operators", 0, "mu"], "-1", "negative"),
        (["operators", 0, "forms"], [], "must hold just"),
        (["operators", 0], {"class": "cocoercive", "mu": "1", "beta": "2"}, "mu ≤ 1/beta"),
        (["operators", 0], {"class": "custom", "forms": [1]}, "must list objects"),
        (["version"], 3, "newer format"),
        (["format"], "workbench.design", "not a certificate"),
    ],
)
def test_malformed_files(where, value, reason, tmp_path):
    with pytest.raises(wb.InputError, match=f"certificate.json.*{reason}"):
        wb.Certificate.load(written(edited(EXACT, where, value), tmp_path))


def test_round_trip(document, tmp_path):
    certificate = wb.verify(written(document, tmp_path))
    certificate.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == document
    assert wb.verify(certificate) == certificate != wb.Certificate(EXACT)
    assert certificate.design == wb.extended_ryu(4)
    with pytest.raises(wb.InputError, match="Certificate or the path"):
        wb.verify(3)


def test_checker_states_the_same_forms_as_the_classes():
    zero, mu, top = Fraction(0), Fraction(2, 7), Fraction(5, 3)
    constants = [(zero, zero), (zero, top), (mu, mu), (mu, top), (zero, math.inf), (mu, math.inf)]
    operators = [kind(*pair) for kind in (wb.Monotone, wb.Convex) for pair in constants]
    for operator in [*operators, wb.Cocoercive(top, zero), wb.Cocoercive(top, mu)]:
        rebuilt = [
            tuple(Fraction(str(value)) for value in form)
            for form in checker.forms(encode_class(operator), "")
        ]
        assert rebuilt == [form[1:] for form in operator.forms()]


def test_semidefinite_agrees_with_eigenvalues():
    random = np.random.default_rng(0)
    verdicts = []
    for _ in range(300):
        factor = random.integers(-2, 3, (5, random.integers(0, 7)))
        K = factor @ factor.T - np.diag(random.random(5) < 0.15)
        verdicts.append(checker.semidefinite(fmpq_mat(K.tolist()) / 7))
        assert verdicts[-1] == (np.linalg.eigvalsh(K)[0] > -1e-10)
    assert 50 < sum(verdicts) < 250


def test_checker_is_short_and_has_no_float_and_no_solver():
    source = Path(checker.__file__).read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(source)))
    modules = {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    modules |= {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    assert modules == {"re", "typing", "flint", "workbench.core.errors", "workbench.core.limits"}
    assert not any(isinstance(node, ast.Constant) and isinstance(node.value, float) for node in nodes)
    assert len(source.splitlines()) <= 150


def test_latex_holds_the_inequalities_and_keeps_names_as_text():
    text = wb.Certificate(EXACT).latex()
    assert r"\tau = \frac{3}{7}" in text
    assert r"\(\langle u_{1}, x_{1}\rangle - \|x_{1}\|^2 \ge 0\) & \(\frac{10}{7}\)" in text
    assert r"\(4\|x_{1}\|^2 - \|u_{1}\|^2 \ge 0\) & \(\frac{2}{7}\)" in text
    own = wb.certify(wb.optimal_step(wb.douglas_rachford(), [Sector(), wb.Monotone()])).latex()
    assert own.isascii()
    assert "%" not in own
    assert r"\bad" not in own


def test_command_line(tmp_path, capsys):
    file = tmp_path / "certificate.json"
    assert main(["certify", "n=4", "design=malitsky_tam", "operators=class2", f"out={tmp_path}"]) == 0
    bound = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())["proved"]
    assert Fraction(bound) == Fraction(json.loads(file.read_text())["tau"])
    assert main(["verify", f"file={file}", "latex=true", f"out={tmp_path / 'tex'}"]) == 0
    assert f"at most {bound}." in capsys.readouterr().out
    assert (tmp_path / "tex/certificate.tex").read_bytes() == (tmp_path / "certificate.tex").read_bytes()

    written(edited(json.loads(file.read_text()), ["tau"], "1/2"), tmp_path)
    good = written(EXACT, tmp_path, "good.json")
    for arguments in ([f"file={file}"], [f"file=[{file},{good}]"], ["-m", f"file={file},{good}"]):
        assert main(["verify", *arguments]) == 2
        out, error = capsys.readouterr()
        assert "certificate.json is refused" in error
        assert "certificate.json" not in out
    for arguments in ([], ["file=[]"], ["file=null"], [f"file={tmp_path / 'missing.json'}"]):
        assert main(["verify", *arguments]) == 2
