"""Gantt charts and drawings of designs."""

import io
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import LineCollection
from matplotlib.path import Path

import workbench as wb
from tests.execution.designs import random_design
from workbench.core.graphs import laplacian
from workbench.plots.gantt import timeline

TIMING = wb.Timing([1, 5, 2, 1], 0.5)
LABELS = ["=A1", "$5 to $6", r"$\broken{$", "d"]


def test_the_timeline_marks_the_critical_cycle_and_nothing_else():
    events = timeline(wb.block_douglas_rachford(4), TIMING, 2)
    marked = [event[:-1] for event in events if event.critical and event.iteration == 2]
    assert marked == [
        ("compute", 2, 2, 2, 8, 13),
        ("compute", 2, 3, 3, 13.5, 15.5),
        ("Z", 2, 2, 3, 13, 13.5),
        ("W", 2, 3, 2, 15.5, 16),
    ]


def test_a_crowded_timeline_keeps_only_the_critical_messages():
    events = timeline(wb.block_douglas_rachford(100), wb.Timing(np.arange(100), 1), 3)
    assert {(event.source, event.target) for event in events if event.kind != "compute"} == {
        (50, 100),
        (100, 50),
    }


def test_the_bars_stand_at_the_scheduled_times():
    design = wb.malitsky_tam(4)
    bars = wb.plot_schedule(design, TIMING, iterations=3).axes[0].collections[0].get_paths()
    times = wb.schedule(design, TIMING, 3)
    assert [bar.get_extents().x0 for bar in bars] == times.start.ravel().tolist()
    assert [bar.get_extents().x1 for bar in bars] == times.end.ravel().tolist()


def test_the_graphs_show_each_edge_and_mark_negative_weights():
    weights = np.ones((4, 4))
    weights[0, 1] = weights[1, 0] = -0.1
    weights[2, 3] = weights[3, 2] = 0
    figure = wb.plot_graphs(wb.Design(0.1 * laplacian(weights), wb.fully_connected(4).Z))
    assert [len(axes.collections[0].get_segments()) for axes in figure.axes] == [6, 5]
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["Negative weight"]


def test_the_heat_maps_mask_exact_zeros():
    design = wb.malitsky_tam(5)
    for axes, matrix in zip(wb.plot_matrices(design).axes, (design.W, design.Z), strict=False):
        shown = axes.images[0].get_array()
        assert np.array_equal(shown.mask, matrix == 0)
        assert np.array_equal(shown.filled(0), matrix)


@pytest.mark.parametrize("plot", ["plot_schedule", "plot_graphs", "plot_matrices"])
def test_labels_stay_text_and_are_counted(plot):
    arguments = [wb.fully_connected(4)] + [TIMING] * (plot == "plot_schedule")
    figure = getattr(wb, plot)(*arguments, labels=LABELS)
    figure.savefig(io.BytesIO(), format="svg")
    axes = figure.axes[0]
    assert r"\$5 to \$6" in [text.get_text() for text in (*axes.texts, *axes.get_yticklabels())]
    with pytest.raises(wb.InputError, match="3 labels for 4"):
        getattr(wb, plot)(*arguments, labels=LABELS[:3])


def test_a_picture_too_large_to_read_is_refused():
    with pytest.raises(wb.InputError, match="fewer iterations"):
        wb.plot_schedule(wb.fully_connected(4), TIMING, iterations=10**6)
    with pytest.raises(wb.InputError, match="plot_matrices"):
        wb.plot_graphs(wb.fully_connected(250))


def test_the_terms_share_ends_each_bar_of_their_host():
    design, timing = wb.ring_forward_backward(3), wb.Timing([1, 1, 1], 0.5, forward=[2, 0.25])
    shares = [event[2:6] for event in timeline(design, timing, 1) if event.kind == "forward"]
    assert shares == [(1, 1, 1, 3), (2, 2, 4.5, 4.75)]
    figure = wb.plot_schedule(design, timing, iterations=1)
    assert "Forward terms" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert [text.get_position() for text in figure.axes[0].texts] == [(2, 1), (4, 2), (5.75, 3)]


def test_a_line_joins_each_term_to_what_it_reads_and_feeds():
    design = random_design(0, n=5, m=12)
    axes = wb.plot_graphs(design).axes[-1]
    names = {tuple(np.round(text.get_position(), 9)): text.get_text() for text in axes.texts}
    reads, feeds = (lines for lines in axes.collections if isinstance(lines, LineCollection))
    for lines, matrix in (reads, design.K), (feeds, design.H.T):
        drawn = [[names[tuple(end)] for end in segment.round(9)] for segment in lines.get_segments()]
        assert drawn == [[f"B{j + 1}", str(i + 1)] for j, i in np.argwhere(matrix)]


def test_the_heat_maps_show_k_and_h_in_the_resolvents_columns():
    design = random_design(0, n=3, m=14)
    figure = wb.plot_matrices(design)
    figure.draw_without_rendering()
    for above, below, matrix in zip(figure.axes[:2], figure.axes[2:4], (design.K, design.H.T), strict=True):
        np.testing.assert_allclose(below.images[0].get_array().filled(0), matrix, rtol=1e-6)
        assert below.bbox.intervalx == pytest.approx(above.bbox.intervalx, abs=3)


@pytest.mark.parametrize("graph", [nx.star_graph(9), nx.balanced_tree(2, 3), nx.path_graph(2)])
def test_the_edges_of_a_tree_are_in_view_and_do_not_cross(graph):
    axes = wb.plot_graphs(wb.graph_douglas_rachford(wb.Pattern.from_graph(graph))).axes[0]
    assert axes.get_title().endswith(f"of weight {len(graph) / (len(graph) - 1):.3g}")
    assert axes.viewLim.width == pytest.approx(axes.viewLim.height)
    segments = np.array(axes.collections[0].get_segments())
    assert all(axes.viewLim.contains(*end) for end in segments.reshape(-1, 2))
    inner = [Path(0.9 * segment + 0.1 * segment[::-1]) for segment in segments]
    assert not any(one.intersects_path(other, filled=False) for one, other in combinations(inner, 2))


@pytest.mark.parametrize("plot", [wb.plot_graphs, wb.plot_matrices])
def test_labels_stay_text_beside_forward_terms(plot):
    figure = plot(wb.generalized_forward_backward([1, 2, 3]), labels=LABELS)
    figure.savefig(io.BytesIO(), format="svg")
    axes = figure.axes[2]
    assert r"\$5 to \$6" in [text.get_text() for text in (*axes.texts, *axes.get_xticklabels())]
