"""Designs with any positive diagonal, and with forward terms."""

import itertools
import json
import math
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from workbench.core.extents import inverse_cocoercivity, lipschitz_bound
from workbench.core.forward import checked_hosts, forward_list

DR = wb.douglas_rachford()
STAR = wb.parallel_douglas_rachford(6).pattern


class Stated(wb.OperatorClass):
    def __init__(self, *forms):
        self.stated = list(forms)

    def forms(self):
        return self.stated


@pytest.mark.parametrize(
    "design",
    [
        wb.parallel_douglas_rachford(7, centre=2),
        wb.graph_douglas_rachford(wb.Pattern.blocks([2, 3, 1])),
        wb.generalized_forward_backward([1, 2, 5]),
        wb.graph_forward_backward(STAR),
        wb.ring_forward_backward(5),
        wb.davis_yin(),
    ],
)
def test_a_general_design_has_the_usual_trace_and_survives_saving(design, tmp_path):
    assert design.Z.trace() == pytest.approx(2 * design.n)
    design.save(tmp_path / "design.json")
    assert wb.Design.load(tmp_path / "design.json") == pickle.loads(pickle.dumps(design)) == design
    assert json.loads((tmp_path / "design.json").read_text())["version"] == 3


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_version_opens_as_it_did_and_says_what_it_ignores(version, tmp_path):
    wb.davis_yin().save(file := tmp_path / "design.json", gamma=0.5)
    file.write_text(json.dumps(json.loads(file.read_text()) | {"version": version}))
    with pytest.warns(wb.WorkbenchWarning, match="set its 'version' to 3"):
        assert wb.Design.load(file) == wb.douglas_rachford()


@pytest.mark.parametrize(("use", "version"), [({}, 1), ({"gamma": 0.5}, 2)])
def test_a_design_of_the_papers_class_keeps_its_version(use, version, tmp_path):
    DR.save(file := tmp_path / "design.json", **use)
    assert json.loads(file.read_text())["version"] == version


def test_forward_terms_tell_designs_apart():
    assert wb.davis_yin() != DR
    assert len({wb.davis_yin(), wb.davis_yin(), DR, wb.Design(DR.W, DR.Z, DR.H, DR.K)}) == 2
    assert (DR.m, DR.H.shape, DR.K.shape) == (0, (2, 0), (0, 2))


@given(st.integers(0, 10**6))
def test_graph_forward_backward_puts_its_terms_on_a_spanning_tree(seed):
    graph = nx.compose(nx.random_labeled_tree(8, seed=seed), nx.gnm_random_graph(8, 3, seed=seed))
    design = wb.graph_forward_backward(wb.Pattern.from_graph(graph))
    edges = list(zip(design.K.argmax(axis=1).tolist(), design.H.argmax(axis=0).tolist(), strict=True))
    assert design.m == 7
    assert nx.is_tree(nx.Graph(edges))
    assert all(graph.has_edge(*edge) for edge in edges)


def test_the_pattern_includes_the_links_of_forward_terms():
    path = wb.graph_douglas_rachford(wb.Pattern(3, [(0, 1), (1, 2)]))
    design = wb.Design(path.W, path.Z, [[0], [0], [1]], [[1, 0, 0]])
    assert design.pattern == wb.Pattern(3, [(0, 1), (1, 2), (0, 2)], [(0, 1), (1, 2)])


@pytest.mark.parametrize(
    ("H", "K", "words"),
    [
        ([[1], [0]], [[0, 1]], "feeds resolvent 0 before it has read resolvent 1"),
        ([[0.5], [0.5]], [[1, 0]], "feeds resolvent 0 before it has read resolvent 0"),
        ([[0], [2]], [[1, 0]], "column 0 of H"),
        ([[0], [1]], [[0, 0]], "row 0 of K"),
        ([[0], [1]], None, "both H"),
        ([0, 1], [1, 0], "2 × m"),
    ],
)
def test_bad_forward_terms_are_refused(H, K, words):
    with pytest.raises(wb.InputError, match=words):
        wb.Design(DR.W, DR.Z, H, K)


@pytest.mark.parametrize(("alpha", "smoothness"), [(0.9, 1), (0.01, 350)])
def test_the_range_of_steps_is_the_textbook_one(alpha, smoothness):
    forward = [wb.Convex(0, smoothness)]
    assert 2 * wb.davis_yin().step_range(alpha=alpha, forward=forward)[1] == pytest.approx(
        2 - alpha * smoothness / 2
    )
    assert wb.ring_forward_backward(5).step_range(alpha=alpha / 2, forward=forward * 4)[1] == pytest.approx(
        1 - alpha * smoothness / 4
    )


def test_a_range_of_steps_that_is_empty_or_unknown_is_an_error():
    with pytest.raises(wb.InfeasibleError, match=r"Lower alpha below 2\.$"):
        wb.davis_yin().step_range(alpha=2, forward=[wb.Cocoercive(0.5)])
    with pytest.raises(wb.InfeasibleError, match="not cocoercive"):
        wb.davis_yin().step_range(forward=[wb.Monotone(0, 1)])
    with pytest.raises(wb.InputError, match="has 1 forward term, and forward lists 0"):
        wb.davis_yin().step_range()


@pytest.mark.parametrize("operator", [wb.Monotone(1), wb.Convex(), Stated(wb.Form("monotone", ux=1))])
def test_a_forward_class_needs_an_upper_bound(operator):
    with pytest.raises(wb.InputError, match="no upper bound"):
        forward_list([operator])


def test_a_host_needs_a_later_neighbour():
    assert checked_hosts(None, 7, STAR) == (0, 1, 2, 3, 4, 4, 4)
    with pytest.raises(wb.InputError, match="no later Z neighbour"):
        checked_hosts(None, 2, wb.parallel_douglas_rachford(4, centre=0).pattern)
    with pytest.raises(wb.InputError, match="one host for each"):
        checked_hosts([0], 2, STAR)


CLASSES = [wb.Monotone(0.5, 2), wb.Cocoercive(0.4, 0.3), wb.Convex(0.2, 3), wb.Convex(1, 1.5)]


@pytest.mark.parametrize("pair", list(itertools.combinations_with_replacement(CLASSES, 2)))
def test_the_constants_of_a_class_are_those_of_its_scaled_rotations(pair):
    operator = Stated(*pair[0].forms(), *pair[1].forms())
    real, turn = np.meshgrid(np.linspace(0, 3, 901), np.linspace(0, 3, 901))
    square = real**2 + turn**2
    inside = np.all([xx + ux * real + uu * square >= -1e-12 for _, xx, ux, uu in operator.forms()], axis=0)
    assert lipschitz_bound(operator) == pytest.approx(math.sqrt(square[inside].max()), rel=1e-2)
    assert inverse_cocoercivity(operator) == pytest.approx((square[inside] / real[inside]).max(), rel=2e-2)
    if pair[0] is pair[1]:
        assert lipschitz_bound(pair[0]) == pytest.approx(lipschitz_bound(operator))
        assert inverse_cocoercivity(pair[0]) == pytest.approx(inverse_cocoercivity(operator))
