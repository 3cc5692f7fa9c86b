"""A pattern and a timing keep the names of their resolvents, for their order and for messages."""

import math
import pickle

import networkx as nx
import pytest

import workbench as wb

pytestmark = pytest.mark.filterwarnings("error::workbench.WorkbenchWarning")


@pytest.mark.parametrize("spell", [str, float, "gpu{}".format, "abcd".__getitem__])
def test_an_order_that_a_file_would_not_give_is_kept_with_a_warning(spell):
    graph = nx.relabel_nodes(nx.Graph([(0, 3), (3, 1), (1, 2)]), spell)
    with pytest.warns(wb.WorkbenchWarning, match="read_pattern would sort them.*names="):
        assert wb.Pattern.from_graph(graph).z_edges == ((0, 1), (1, 2), (2, 3))
    assert wb.Pattern.from_graph(graph, names=list(graph)).z_edges == ((0, 1), (1, 2), (2, 3))
    assert wb.Pattern.from_graph(graph, names=sorted(graph)).z_edges == ((0, 3), (1, 2), (1, 3))


def test_names_match_nodes_as_they_are_spelled():
    pattern = wb.Pattern.from_graph(nx.Graph([("0", "2"), ("2", "1")]), names=range(3))
    assert (pattern.z_edges, pattern.names) == (((0, 2), (1, 2)), ())


@pytest.mark.parametrize(
    ("names", "message"),
    [("abc", "must list"), (["a", "b"], "lacks 'c'"), (list("abx"), "no node 'x'"), (list("abca"), "twice")],
)
def test_names_list_each_node_once(names, message):
    with pytest.raises(wb.InputError, match=message):
        wb.Pattern.from_graph(nx.path_graph("abc"), names=names)


def test_names_change_neither_equality_nor_hash():
    named, plain = wb.Pattern.from_graph(nx.complete_graph(["Rome", "Oslo", "Bern"])), wb.Pattern.full(3)
    assert (named, hash(named)) == (plain, hash(plain))
    assert pickle.loads(pickle.dumps(named)).names == ("Rome", "Oslo", "Bern")


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.path_graph(["Rome", "Oslo", "Bern"]), "fewer at resolvents 'Rome', 'Bern'"),
        (nx.path_graph([1, 2, 3]), "fewer at resolvents '1', '3'"),
        (nx.Graph(["ab", "cd"]), "joins resolvents 'c', 'd' to resolvent 'a'"),
        (nx.complete_bipartite_graph("ab", "xyz"), "resolvents 'x', 'y', 'z' outnumber"),
    ],
)
def test_an_infeasible_graph_is_explained_by_its_names(graph, message):
    with pytest.raises(wb.InfeasibleError, match=message):
        wb.solve_design(wb.Pattern.from_graph(graph), "slem")


def test_the_links_of_a_timing_have_its_names():
    latency = [[0, 1, math.inf], [1, 0, 1], [math.inf, 1, 0]]
    with pytest.raises(wb.InfeasibleError, match="fewer at resolvents 'ash', 'fir'"):
        wb.solve_design(wb.Timing(1, latency, names=["ash", "elm", "fir"]).pattern, "slem")
    with pytest.raises(wb.InputError, match="2 names for 3 resolvents"):
        wb.Timing(1, latency, names=["ash", "elm"])
