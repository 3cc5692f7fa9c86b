"""Gantt charts and drawings of designs."""

import io

import numpy as np
import pytest

import workbench as wb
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
