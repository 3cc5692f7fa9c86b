"""Inequalities stated as products, against the same matrices written out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from workbench.solvers.entries import Entries, Products


@given(st.integers(0, 10**6))
def test_an_inequality_of_few_entries_is_its_dense_form(seed):
    random = np.random.default_rng(seed)
    order, count = random.integers(1, 9, 2)
    left, right = random.normal(size=(2, 12, order)) * (random.random((2, 12, order)) < 0.3)
    weights = random.normal(size=(count, 12)) * (random.random((count, 12)) < 0.4)
    forms = [Products(weights, left, right), Products.of_variables(count - 1, left[:2], left[:2]).times(3)]
    terms = np.zeros((1 + count, order, order))
    terms[:count] = np.einsum("jp,pa,pb->jab", weights, left, right)
    terms[count] = 3 * left[:2].T @ left[:2]
    basis, units = random.uniform(0.5, 2, order), random.uniform(0.5, 2, count)
    terms = (terms + terms.mT) / 2 * np.outer(basis, basis) * np.append(1, units)[:, None, None]

    X, T = (root @ root.T for root in random.normal(size=(2, order, order)))
    y, stated = random.normal(size=count), Entries.of(forms, count).scaled(basis, units)
    for inequality in (stated, stated.fastest()):
        schur, times = inequality.schur(X, T)
        assert inequality.constant == pytest.approx(terms[0])
        assert inequality.combine(y) == pytest.approx(np.tensordot(y, terms[1:], 1))
        assert inequality.measure(X @ T) == pytest.approx(np.tensordot(terms[1:], X @ T))
        assert schur == pytest.approx(np.einsum("iab,jba->ij", terms[1:] @ X, terms[1:] @ T), abs=1e-9)
        assert times(y) == pytest.approx(inequality.combine(y) @ T)

    first, second = Entries.several([forms[:1], [forms[1].times(0.5)]], count)
    mixed = first.plus(2, second).plus(1, second.as_term(0, y)).scaled(basis, units)
    terms[1] += units[0] * y[-1] * 1.5 * (left[:2].T @ left[:2]) * np.outer(basis, basis)
    assert mixed.value(y, X) == pytest.approx(np.vdot(X, np.tensordot(np.append(1, y), terms, 1)))
