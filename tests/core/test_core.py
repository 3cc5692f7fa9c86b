import json
import math
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from benchmarks.problems import random_design
from workbench.core.graphs import laplacian
from workbench.core.operators import slopes

seeds = st.integers(0, 10**6)


def step(design, resolvents, z, gamma, M):
    """Iteration (10), written out."""
    x = np.zeros(design.n)
    for i, resolvent in enumerate(resolvents):
        x[i] = resolvent(-M[:, i] @ z + design.L[i] @ x)
    return z + gamma * M @ x


J = [lambda y, a=a: np.tanh(y - a) + a for a in (0.3, -1.0, 2.0, 0.5, -0.2)]


def test_malitsky_tam_is_iteration_7():
    z, gamma = np.array([0.4, -1.2, 0.7, 2.0]), 0.6
    x = [J[0](z[0])]
    for i in (1, 2, 3):
        x.append(J[i](x[-1] + z[i] - z[i - 1]))
    x.append(J[4](x[0] + x[3] - z[3]))
    design = wb.malitsky_tam(5)
    assert step(design, J, z, gamma, design.factor("incidence")) == pytest.approx(z + gamma * np.diff(x))


def test_ryu_is_iteration_6():
    z, gamma = np.array([0.4, -1.2]), 0.6
    x1 = J[0](z[0])
    x2 = J[1](x1 + z[1])
    x3 = J[2](x1 - z[0] + x2 - z[1])
    found = step(wb.ryu(), J[:3], z, gamma, wb.ryu().factor("incidence"))
    assert found == pytest.approx(z + gamma * np.array([x3 - x1, x3 - x2]))


def test_douglas_rachford_is_iteration_5_at_twice_the_step():
    z, gamma, design = 0.8, 0.3, wb.douglas_rachford()
    x1 = J[0](z)
    found = step(design, J[:2], np.array([z / math.sqrt(2)]), gamma, design.factor("incidence"))
    assert math.sqrt(2) * found[0] == pytest.approx(z + 2 * gamma * (J[1](2 * x1 - z) - x1))


def test_block_designs_reduce_to_their_originals():
    assert wb.block_douglas_rachford(2) == wb.douglas_rachford()
    design, means = wb.block_malitsky_tam(12, 4), np.kron(np.eye(4), np.ones((3, 1))) / math.sqrt(3)
    assert means.T @ design.W @ means == pytest.approx(wb.malitsky_tam(4).W)
    assert means.T @ design.Z @ means == pytest.approx(wb.malitsky_tam(4).Z)


@given(seeds, st.integers(2, 12))
def test_factors_multiply_to_w(seed, n):
    design = random_design(np.random.default_rng(seed), n)
    for method, rows in (("cholesky", n - 1), ("eigen", n - 1), ("incidence", len(design.pattern.w_edges))):
        M = design.factor(method)
        assert M.shape == (rows, n)
        assert np.abs(M.T @ M - design.W).max() < 1e-12
    assert np.abs(2 * np.eye(n) - design.L - design.L.T - design.Z).max() < 1e-15


@given(seeds)
def test_the_cholesky_factor_of_a_tree_has_no_fill(seed):
    tree = nx.to_numpy_array(nx.random_labeled_tree(20, seed=seed))
    design = wb.Design(laplacian(tree) / 20, wb.fully_connected(20).Z)
    assert np.count_nonzero(design.factor("cholesky")) == 2 * 19


def test_the_incidence_factor_needs_a_stieltjes_matrix():
    flipped = wb.Design(laplacian(np.array([[0, 1, -0.1], [1, 0, 1], [-0.1, 1, 0]])) / 2, wb.ryu().Z)
    with pytest.raises(wb.InputError, match="stieltjes=True"):
        flipped.factor("incidence")


def test_a_design_is_immutable_even_after_pickling():
    W = np.array(wb.ryu().W)
    design = wb.Design(W, wb.ryu().Z)
    W[0, 0] = 7
    assert design == wb.ryu()
    for matrix in (design.W, design.Z, design.L, pickle.loads(pickle.dumps(design)).W):
        with pytest.raises(ValueError, match="read-only"):
            matrix[0, 0] = 1
    with pytest.raises(AttributeError):
        design.W = W
    assert repr(design) == "Design(n=3, 3 Z edges, 2 W edges, diag Z=2)"


FULL = wb.fully_connected(4).Z


@pytest.mark.parametrize(
    ("W", "Z", "words"),
    [
        (FULL + np.eye(4) / 100, FULL, "row 0 of W.*12b.*repair"),
        (FULL / 2, FULL + 0.01, "12e"),
        (FULL * 1.01, FULL, "12d"),
        (FULL, -FULL, "12g"),
        (np.kron(np.eye(2), [[1, -1], [-1, 1]]), FULL, "resolvents 2, 3"),
        (-FULL, FULL, "12c"),
        (np.triu(FULL), FULL, "not symmetric"),
        (FULL * np.nan, FULL, "is nan"),
        (FULL[:3], FULL, "square"),
        (wb.ryu().W, FULL, "same shape"),
        ([[1, 2], [3]], FULL, "equal length"),
        (FULL + 0j, FULL, "real numbers"),
        (np.broadcast_to(0.0, (10**5, 10**5)), FULL, "limit of 4096"),
    ],
)
def test_invalid_matrices_are_refused(W, Z, words):
    with pytest.raises(wb.InputError, match=words):
        wb.Design(W, Z)


def test_a_saved_design_comes_back_bit_for_bit(tmp_path):
    design = random_design(np.random.default_rng(1), 9)
    design.save(tmp_path / "new" / "design.json")
    assert wb.Design.load(tmp_path / "new" / "design.json") == design


VERSION_1 = (
    '{"format": "workbench.design", "version": 1, "n": 2, "W": [[1, -1], [-1, 1]], "Z": [[2, -2], [-2, 2]]}'
)


def test_version_1_of_the_design_format_opens(tmp_path):
    (tmp_path / "d.json").write_text(VERSION_1)
    assert wb.Design.load(tmp_path / "d.json") == wb.malitsky_tam(2)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (VERSION_1[:-9], "truncated"),
        (VERSION_1.replace('"version": 1', '"version": 4'), "newer"),
        (VERSION_1.replace('"n": 2', '"n": 3'), "n = 3"),
        (VERSION_1.replace('"W"', '"V"'), "lacks W"),
        (json.dumps([1]), "not a design"),
    ],
)
def test_damaged_design_files_are_refused(tmp_path, text, words):
    (tmp_path / "d.json").write_text(text)
    with pytest.raises(wb.InputError, match=words):
        wb.Design.load(tmp_path / "d.json")


def test_the_block_pattern_is_19():
    pattern = wb.Pattern.blocks([2, 1, 1])
    assert pattern.z_edges == ((0, 2), (0, 3), (1, 2), (1, 3), (2, 3))
    assert pattern.w_edges == ((0, 1), (0, 2), (1, 2), (2, 3))


def test_integer_nodes_of_a_graph_are_sorted_and_others_keep_their_order():
    assert wb.Pattern.from_graph(nx.Graph([(3, 1), (1, 2), (2, 2)])).z_edges == ((0, 1), (0, 2))
    with pytest.warns(wb.WorkbenchWarning, match="own order"):
        assert wb.Pattern.from_graph(nx.DiGraph([("c", "a"), ("b", "a")])).w_edges == ((0, 1), (1, 2))


@given(seeds)
def test_twins_agree_with_trying_every_swap(seed):
    z, w = (nx.gnp_random_graph(6, p, seed=seed).edges for p in (0.85, [0.1, 0.85][seed % 2]))
    pattern = wb.Pattern(6, z, w)
    for i, j in np.ndindex(6, 6):
        order = np.arange(6)
        order[[i, j]] = j, i
        same = all((mask[np.ix_(order, order)] == mask).all() for mask in (pattern.z_mask, pattern.w_mask))
        assert same == (pattern.twins[i] == pattern.twins[j])


@pytest.mark.parametrize(
    ("operator", "expected"),
    [
        (wb.Monotone(), (0, math.inf)),
        (wb.Monotone(1, 2), (1, 2)),
        (wb.Cocoercive(0.25, 1), (1, 4)),
        (wb.Convex(0.1, 7), (0.1, 7)),
        (wb.Convex(0.3, 0.3), (0.3, 0.3)),
        (wb.Convex(0, 0), (0, 0)),
    ],
)
def test_slopes(operator, expected):
    assert slopes(operator) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wb.Monotone(3, 2), "mu = 3 is above lipschitz = 2"),
        (lambda: wb.Monotone(math.nan), "mu must be a finite number"),
        (lambda: wb.Monotone(-1), "at least 0"),
        (lambda: wb.Convex("1"), "must be a number"),
        (lambda: wb.Cocoercive(0), "above 0"),
        (lambda: wb.Cocoercive(1, 2), "1/beta"),
        (lambda: wb.Pattern(3, [(0, 3)]), "counted from 0 to 2"),
        (lambda: wb.Pattern(3, [(1, 1)]), "different"),
        (lambda: wb.Pattern(3, [(0.5, 1)]), "whole numbers"),
        (lambda: wb.Pattern.full(10**9), "limit"),
        (lambda: wb.Pattern.full(1), "at least 2"),
        (lambda: wb.Pattern.blocks([4]), "two blocks"),
        (lambda: wb.Pattern.blocks([2, 0]), "at least 1"),
        (lambda: wb.block_malitsky_tam(7, 3), "equal blocks"),
        (lambda: wb.ryu().factor("qr"), "cholesky, eigen, incidence"),
        (lambda: wb.Timing([1, -1], 1), "negative"),
        (lambda: wb.Timing([1, 1], [[0, 1], [2, 0]]), "not symmetric"),
        (lambda: wb.Timing([1, 1, 1], np.ones((2, 2))), "3 compute times and 2 rows"),
    ],
)
def test_bad_arguments_name_their_cause(call, words):
    with pytest.raises(wb.InputError, match=words):
        call()


def test_every_public_name_loads():
    assert all(callable(getattr(wb, name)) for name in wb.__all__)


def test_designing_and_analysing_load_no_heavy_library():
    code = (
        "import sys, workbench as wb; assert 'numpy' not in sys.modules\n"
        "wb.optimal_step(wb.solve_design(wb.Pattern.blocks([2, 2]), 'slem'), [wb.Monotone(1, 2)] * 4)\n"
        "print({'cvxpy', 'PEPit', 'matplotlib', 'pandas', 'hydra'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
