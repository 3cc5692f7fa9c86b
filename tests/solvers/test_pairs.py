"""The PEP's structured inequalities and the kernels for large orders, against the matrices written out."""

import numpy as np
import pytest

import workbench as wb
from benchmarks.problems import distinct_operators, random_general_rate
from workbench.analysis import bound, inequality
from workbench.analysis.step import Matrices, Step
from workbench.solvers import dense, interior, pairs
from workbench.solvers.linked import LinkedForms
from workbench.solvers.program import slack


def definite(random, order):
    root = random.normal(size=(order, 2 * order))
    return root @ root.T / order


def assert_newton_equations(terms, X, T, schur, times):
    y = np.cos(np.arange(len(terms)))
    assert schur == pytest.approx(np.einsum("iab,jba->ij", terms @ X, terms @ T), rel=1e-9, abs=1e-9)
    assert times(y) == pytest.approx(np.tensordot(y, terms, 1) @ T, rel=1e-9, abs=1e-9)


@pytest.mark.parametrize(("count", "tied", "others"), [(2, 1, 0), (5, 1, 2), (6, 3, 0), (7, 2, 1)])
def test_pair_forms_are_their_matrices(count, tied, others, monkeypatch):
    monkeypatch.setattr(pairs, "_STRIP_ENTRIES", 50)
    random, order = np.random.default_rng(count), 2 * count - tied + others
    rows, weights = random.normal(size=(tied, order)), random.normal(size=(4, 3, count))
    a, b = np.vstack([np.eye(count - tied, order), rows]), np.eye(count, order, count - tied)
    X, T, constant, *matrices = (definite(random, order) for _ in range(5))
    vectors = np.array([a, b, a + b])
    terms = np.concatenate([matrices, np.einsum("kfi,fia,fib->kab", weights, vectors, vectors)])

    y = random.normal(size=len(terms))
    for build in (pairs.PairForms, pairs.pair_forms):
        stated = build(constant, np.ones(order), np.array(matrices), weights, rows)
        assert stated.combine(y) == pytest.approx(np.tensordot(y, terms, 1))
        assert stated.measure(X @ T) == pytest.approx(np.tensordot(terms, X @ T))
        assert_newton_equations(terms, X, T, *stated.schur(X, T))


def steps(form):
    """Steps with forward terms and any diagonal, and one with twins."""
    for rate in map(random_general_rate, range(8)):
        yield Step(Matrices.of(rate.design), rate.operators + rate.forward, form, rate.alpha, reduce=True)
    operators = [wb.Monotone(1, 2)] * 4 + [wb.Convex(0.5, 3)] * 2
    yield Step(Matrices.of(wb.block_douglas_rachford(6)), operators, form, 1, reduce=True)


def linked_starts(form, monkeypatch):
    for step in list(steps(form)):
        with monkeypatch.context() as patch:
            patch.setattr(inequality, "_LEAST_LINKED_ORDER", 0)
            programs = inequality.fixed_step(step, 0.7), inequality.free_step(step)
        for program in programs:
            y = np.random.default_rng(0).uniform(0.2, 1, len(program.cost))
            yield program.inequalities[0], y, bound.definite_shift(program, y, 1)


def test_links_give_the_newton_equations_of_the_whole_terms(monkeypatch):
    for stated, y, shift in linked_starts("z", monkeypatch):
        X, T = (
            definite(np.random.default_rng(1), len(stated.constant)),
            np.linalg.inv(slack(stated, y, shift)),
        )
        terms = np.array([stated.combine(unit) for unit in np.eye(len(y))])
        found = stated.linearised(X, T, y, shift)
        assert_newton_equations(terms, X, T, found.schur, found.times)
        assert found.on_XT == pytest.approx(np.tensordot(terms, X @ T), abs=1e-9)


def test_links_are_not_used_in_another_norm_or_at_tau_1(monkeypatch):
    for form, scale in (("v", 1), ("z", 0)):
        for stated, y, shift in linked_starts(form, monkeypatch):
            y[0] *= scale
            T = np.linalg.inv(slack(stated, y, shift))
            assert stated.linearised(1e-3 * T, T, y, shift) is None


@pytest.mark.parametrize("gamma", [0.8, None])
def test_the_shortcuts_for_large_problems_change_no_answer(gamma, monkeypatch):
    design, operators = wb.fully_connected(52), distinct_operators(52)

    def solve():
        return wb.contraction(design, operators, gamma) if gamma else wb.optimal_step(design, operators)

    used, linearised = [], LinkedForms.linearised
    monkeypatch.setattr(LinkedForms, "linearised", lambda *given: used.append(linearised(*given)) or used[-1])
    fast = solve()
    monkeypatch.setattr(inequality, "_LEAST_LINKED_ORDER", np.inf)
    monkeypatch.setattr(interior, "_LEAST_SINGLE_ORDER", np.inf)
    plain = solve()
    assert sum(map(bool, used)) >= 10
    assert max(fast.lower, plain.lower) <= min(fast.tau, plain.tau)
    assert fast.tau - fast.lower < 2e-9


@pytest.mark.parametrize("order", [1, 79, 80, 163])
def test_the_inverse_from_a_factor(order):
    matrix = definite(np.random.default_rng(order), order)
    root = dense.cholesky(matrix)
    assert np.abs(dense.inverse(root) @ matrix - np.eye(order)).max() < 1e-12
    assert dense.solved(root, matrix[0]) == pytest.approx(np.eye(order)[0], abs=1e-12)
