"""Proofs near τ = 1, and proofs about classes that hold no operator."""

import json
from fractions import Fraction

import numpy as np
import pytest

import workbench as wb
from benchmarks.problems import random_problem
from workbench.core.operators import satisfiable
from workbench.proofs.certificate import StatedClass

DR = wb.douglas_rachford()


@pytest.mark.parametrize(
    ("operators", "alpha"),
    [
        ([wb.Monotone(1e-3, 100)] * 3 + [wb.Monotone()], 1),
        ([wb.Monotone(1, 1e5)] * 3 + [wb.Monotone()], 1),
        ([wb.Monotone(0.3, 0.3)] * 3 + [wb.Monotone()], 1e8),
        ([wb.Cocoercive(1 / 0.7, 0.7)] * 3 + [wb.Monotone()], 1e8),
        ([wb.Convex(0.3, 0.3)] * 3 + [wb.Monotone()], 1e-8),
    ],
)
def test_a_rate_near_one_is_proved_to_a_hundredth_of_its_distance(operators, alpha):
    rate = wb.optimal_step(wb.fully_connected(4), operators, alpha=alpha)
    assert 1e-10 < 1 - rate.tau < 1e-6
    assert rate.lower <= wb.certify(rate).tau <= rate.tau + (1 - rate.tau) / 100


def test_a_worst_case_is_found_where_the_step_is_long():
    problem = random_problem(464, 8, 1e7, 1e6)
    rate = wb.optimal_w(problem.design, problem.operators, alpha=problem.alpha)
    assert wb.worst_case(rate).ratio == pytest.approx(rate.tau, abs=1e-9)


@pytest.mark.parametrize("tau", ["-5", "0", "1/2"])
@pytest.mark.parametrize(
    ("forms", "multipliers"),
    [
        ([(-3, 1, 0), (4, 0, -1)], [5000, 1000]),
        ([(-9, 0, 1), (4, 0, -1)], [1000, 2000]),
        ([(-1, 0, -1)], [1000]),
    ],
)
def test_a_proof_about_an_empty_class_is_refused(forms, multipliers, tau, tmp_path):
    file = tmp_path / "certificate.json"
    wb.certify(wb.contraction(DR, [wb.Monotone(1, 2)] * 2, 0.5)).save(file)
    stated = [dict(zip(("xx", "ux", "uu"), map(str, form), strict=True)) for form in forms]
    document = json.loads(file.read_text(encoding="utf-8"))
    document |= {"tau": tau, "operators": [{"class": "custom", "forms": stated}] * 2}
    file.write_text(json.dumps(document | {"multipliers": [list(map(str, multipliers))] * 2}), "utf-8")
    with pytest.raises(wb.InputError, match=r"no (monotone )?operator"):
        wb.verify(file)


def test_emptiness_is_decided_exactly():
    bounded = wb.Form("bounded", 4, 0, -1)
    assert satisfiable([wb.Form("strong", -2, 1), bounded])
    assert not satisfiable([wb.Form("strong", -2 - Fraction(1, 10**40), 1), bounded])
    assert satisfiable([wb.Form("normal cone of a point", xx=-1)])


def test_emptiness_agrees_with_a_search_over_rotations():
    random = np.random.default_rng(0)
    size, angle = np.meshgrid(np.linspace(0, np.pi / 2, 200), np.linspace(0, np.pi / 2, 200))
    pairs = np.stack([np.cos(size) ** 2, np.cos(size) * np.sin(size) * np.cos(angle), np.sin(size) ** 2], -1)
    answers = []
    for forms in random.normal(size=(150, 3, 3)):
        best = (pairs @ forms.T).min(axis=-1).max()
        if abs(best) > 0.02:
            answers.append(satisfiable(wb.Form("", *form) for form in forms))
            assert answers[-1] == (best > 0)
    assert 20 < sum(answers) < len(answers) - 20


def test_a_users_class_of_one_map_is_not_emptied_by_rounding():
    forms = (wb.Form("one map", -(0.1**2), 0.2, -1),)
    operator = StatedClass("Tenth", forms)
    rate = wb.contraction(DR, [operator, wb.Monotone()], 0.5)
    assert not satisfiable(forms)
    assert wb.certify(rate).tau == pytest.approx(rate.tau, abs=1e-6)
