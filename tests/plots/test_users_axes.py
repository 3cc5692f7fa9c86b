"""Pictures on a figure of their own, and on a user's Axes."""

import io
import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import workbench as wb

DESIGN, WITH_TERMS = wb.malitsky_tam(4), wb.ring_forward_backward(4)
TIMING = wb.Timing([1, 5, 2, 1], 0.5)


def plot_schedule(design, **options):
    return wb.plot_schedule(design, TIMING, **options)


def state(figure, others):
    places = [axes.get_position(original=True).bounds for axes in figure.axes]
    limits = [(axes.get_xlim(), axes.get_ylim(), len(axes.get_children()), axes.axison) for axes in others]
    settings = {key: value for key, value in dict.items(matplotlib.rcParams) if key != "backend"}
    return (
        places,
        limits,
        figure.bbox.bounds,
        figure.get_layout_engine(),
        len(figure.get_children()),
        settings,
    )


def test_a_picture_is_a_figure_that_pyplot_does_not_know_and_that_gives_its_png():
    figure = pickle.loads(pickle.dumps(wb.plot_graphs(DESIGN)))
    assert isinstance(figure, Figure)
    assert figure.canvas.manager is None
    content, size = figure._repr_png_()
    pixels = imread(io.BytesIO(content))
    assert pixels.shape[1] == 2 * size["width"]
    assert (pixels[0, 0] == 1).all()  # Opaque white, for a dark theme.
    assert pixels.min() < 0.5


@pytest.mark.parametrize(
    ("plot", "design", "count", "panels"),
    [
        (wb.plot_graphs, DESIGN, 1, 2),
        (wb.plot_graphs, DESIGN, 2, 2),
        (wb.plot_graphs, WITH_TERMS, 1, 3),
        (wb.plot_graphs, WITH_TERMS, 3, 3),
        (wb.plot_matrices, DESIGN, 2, 2),
        (wb.plot_matrices, WITH_TERMS, 1, 4),
        (wb.plot_matrices, WITH_TERMS, 4, 4),
        (plot_schedule, DESIGN, 1, 1),
    ],
)
def test_the_rest_of_a_users_figure_is_left_alone(plot, design, count, panels):
    figure = Figure(figsize=(12, 4))
    *given, other = figure.subplots(1, count + 1)
    before = state(figure, [other])
    drawn = np.atleast_1d(plot(design, ax=given if count > 1 else given[0]))
    assert state(figure, [other]) == before
    assert list(drawn) == (given if count == panels else given[0].child_axes)
    assert [axes.has_data() for axes in drawn] == [True] * panels
    assert not any(axes.get_position().overlaps(other.get_position()) for axes in drawn)


def test_a_grid_of_axes_is_taken_row_by_row():
    grid = Figure().subplots(2, 2)
    wb.plot_matrices(WITH_TERMS, ax=grid)
    for axes, matrix in zip(
        grid.flat, (WITH_TERMS.W, WITH_TERMS.Z, WITH_TERMS.K, WITH_TERMS.H.T), strict=True
    ):
        assert np.array_equal(axes.images[0].get_array().filled(0), matrix)


def test_charts_on_one_time_axis_stay_in_view_and_clear_of_their_legends():
    above, below = Figure().subplots(2, sharex=True)
    wb.plot_schedule(DESIGN, TIMING, 4, ax=above)
    wb.plot_schedule(DESIGN, TIMING, 1, ax=below)
    assert below.get_xlim()[1] > wb.schedule(DESIGN, TIMING, 4).end.max()
    assert above.get_legend().get_window_extent().y1 < above.transData.transform((0, 4.3))[1]


@pytest.mark.parametrize(
    ("plot", "choose", "message"),
    [
        (wb.plot_graphs, lambda figure: figure, "It has a Figure"),
        (wb.plot_graphs, lambda figure: (figure, figure.subplots()), "It has a Figure"),
        (wb.plot_graphs, lambda figure: figure.subplot_mosaic("ZW"), "list its Axes in order"),
        (wb.plot_graphs, lambda figure: [], "ax has 0 Axes"),
        (wb.plot_graphs, lambda figure: figure.subplots(3), r"one Axes, or 2 of them, for G\(Z\), G\(W\)"),
        (wb.plot_matrices, lambda figure: [figure.subplots()] * 2, "same Axes twice"),
        (wb.plot_matrices, lambda figure: figure.add_subplot(projection="polar"), "no projection"),
        (wb.plot_matrices, lambda figure: figure.subplots(3, sharex=True)[:2], "without sharex"),
        (plot_schedule, lambda figure: figure.subplots(2), "ax has 2 Axes. Give one Axes."),
        (plot_schedule, lambda figure: figure.subplots(2, sharey=True)[0], "without sharey"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_drawn(plot, choose, message):
    ax = choose(figure := Figure())
    with pytest.raises(wb.InputError, match=message):
        plot(DESIGN, ax=ax)
    assert not any(axes.has_data() or axes.child_axes for axes in figure.axes)
