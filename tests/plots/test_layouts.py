"""Layouts, on graphs whose groups or shape are known, with their nodes shuffled."""

import networkx as nx
import numpy as np
import pytest
from scipy.spatial import procrustes
from scipy.spatial.distance import pdist, squareform

import workbench as wb
from workbench.core.graphs import laplacian
from workbench.plots.layouts import layout_of


def on(graph):
    return laplacian(nx.to_numpy_array(graph, weight=None))


def shuffled_layout(W, Z=None):
    """The positions and the groups, put back in the order of the matrices."""
    order = np.random.default_rng(0).permutation(len(W))
    design = wb.Design(*(matrix[np.ix_(order, order)] for matrix in (W, W if Z is None else Z)))
    positions, _, groups = layout_of(design)
    return positions[np.argsort(order)], None if groups is None else groups[np.argsort(order)]


def assert_grouped(positions, groups, truth):
    together = np.equal.outer(truth, truth)
    assert np.array_equal(np.equal.outer(groups, groups), together)
    distances = squareform(pdist(positions)) + 9 * np.eye(len(truth))
    assert together[np.arange(len(truth)), distances.argmin(axis=1)].all()


@pytest.mark.parametrize("sizes", [[3, 3], [4, 4, 4], [2, 2, 2, 2, 2], [3, 2, 3]])
def test_blocks_stand_together_and_in_their_order(sizes):
    design = wb.solve_design(wb.Pattern.blocks(sizes), "resistance")
    positions, groups = shuffled_layout(design.W, design.Z)
    assert_grouped(positions, groups, np.repeat(range(len(sizes)), sizes))
    assert np.abs(np.diff(groups)).max() == 1


def test_blocks_that_z_cannot_tell_apart_are_parted_by_w():
    design = wb.block_malitsky_tam(12, 4)
    assert_grouped(*shuffled_layout(design.W, design.Z), np.arange(12) // 3)


def test_two_blocks_are_found_without_some_of_their_edges():
    graph = nx.complete_bipartite_graph(6, 6)
    graph.remove_edges_from((i, i + 6) for i in range(6))
    assert_grouped(*shuffled_layout(on(graph)), np.arange(12) // 6)


@pytest.mark.parametrize(
    ("graph", "size"),
    [(nx.ring_of_cliques(4, 5), 5), (nx.planted_partition_graph(3, 20, 0.4, 0.01, seed=1), 20)],
)
def test_clusters_stand_apart(graph, size):
    assert_grouped(*shuffled_layout(on(graph)), np.array(graph) // size)


def test_weights_alone_mark_out_groups():
    truth = np.arange(12) // 4
    assert_grouped(*shuffled_layout(laplacian(np.where(np.equal.outer(truth, truth), 1, 0.05))), truth)


@pytest.mark.parametrize("shape", [(3, 5), (12, 12)])
def test_a_grid_is_a_level_grid_without_groups(shape):
    graph = nx.grid_2d_graph(*shape)
    positions, groups = shuffled_layout(on(graph))
    assert groups is None
    assert procrustes(np.array(graph), positions)[2] < 0.005
    steps = np.abs(positions[1] - positions[0])
    assert steps.min() < 0.15 * steps.max()


def test_a_cycle_goes_round_the_circle():
    design = wb.malitsky_tam(9)
    positions, _ = shuffled_layout(design.W, design.Z)
    assert np.linalg.norm(positions - np.roll(positions, 1, axis=0), axis=1) == pytest.approx(
        2 * np.sin(np.pi / 9)
    )


def test_no_nodes_coincide_on_any_small_graph():
    graphs = [graph for graph in nx.graph_atlas_g()[3::29] if nx.is_connected(graph)]
    for graph in [nx.path_graph(2), nx.karate_club_graph(), *graphs]:
        assert pdist(shuffled_layout(on(graph))[0]).min() > 0.1, graph.edges


def test_both_panels_and_every_call_have_the_same_positions():
    design = wb.graph_douglas_rachford(wb.Pattern.from_graph(nx.karate_club_graph()))
    nodes = [axes.collections[1].get_offsets() for _ in range(2) for axes in wb.plot_graphs(design).axes]
    assert all(np.array_equal(nodes[0], others) for others in nodes[1:])


@pytest.mark.parametrize(
    ("graph", "weights"),
    [
        (nx.florentine_families_graph(), 0),
        (nx.cycle_graph(["ash", "birch", "cedar", "elm", "fir", "oak"]), 6),
        (nx.relabel_nodes(nx.balanced_tree(2, 2), "machine {}".format), 6),
        (nx.relabel_nodes(nx.from_prufer_sequence([0, 0, 0, 1, 2, 3, 4, 4]), "site {}".format), 9),
    ],
)
def test_names_weights_and_titles_are_in_view_and_apart(graph, weights):
    W = laplacian(nx.to_numpy_array(graph) * np.add.outer(*[np.arange(len(graph)) / 7] * 2))
    figure = wb.plot_graphs(wb.Design(W, W), labels=graph)
    figure.draw_without_rendering()
    boxes = [text.get_window_extent().padded(-1) for text in (*figure.axes[0].texts, figure.axes[0].title)]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * (len(graph) + weights + 1)
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
