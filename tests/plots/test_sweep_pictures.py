"""Curves, heat maps and panels of a sweep's table."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import workbench as wb
from tests.cli.commands import workbench
from workbench.plots import columns, style
from workbench.plots.frames import Captions
from workbench.plots.heat_maps import plot_heat_map
from workbench.plots.sweeps import plot_sweep
from workbench.sweeps.tables import write_table

HEADINGS = ["n", "gamma", "alpha", "tau", "status", "message"]
GRID = pd.DataFrame(
    [
        (4, 10, 1, 0.4, "ok", None),
        (4, 0.1 + 0.2, 1, 0.1, "ok", None),
        (4, 0.3, 1, 0.1, "ok", None),
        (4, 0.3, math.inf, 0.2, "ok", None),
        (4, 2, 1, None, "infeasible", "Lemma 1"),
        (4, 2, math.inf, None, "ok", "no contraction guaranteed, as the step is too long"),
        (6, 2, 1, 0.9, "ok", None),
    ],
    columns=HEADINGS,
)


def texts(items):
    return [item.get_text() for item in items]


def assert_nothing_is_clipped(figure):
    with style.styled():
        figure.get_layout_engine().execute(figure)
        inner, outer = figure.get_tightbbox(), figure.bbox_inches
    assert (inner.min >= outer.min).all()
    assert (inner.max <= outer.max).all()
    for axes in figure.axes:
        assert axes.bbox.height > figure.dpi
        assert not figure.legends[0].get_window_extent().overlaps(axes.get_tightbbox())


def test_a_heat_map_puts_each_value_in_its_cell_and_says_why_others_are_blank():
    figure = plot_heat_map(GRID, "gamma", "alpha", "tau", panels=["n"])
    first, second, bar = figure.axes
    assert (texts(first.get_xticklabels()), texts(first.get_yticklabels())) == (
        ["0.3", "2", "10"],
        ["1", "∞"],
    )
    cells = [axes.collections[0].get_array().filled(0).tolist() for axes in (first, second)]
    assert cells == [[[0.1, 0, 0.4], [0.2, 0, 0]], [[0, 0.9, 0], [0, 0, 0]]]
    assert {text.get_position(): text.get_text() for text in second.texts} == {(1, 0): "0.9"}
    assert first.collections[0].get_clim() == second.collections[0].get_clim() == (0.1, 0.9)
    labels = (first.get_title(), first.get_xlabel(), first.get_ylabel(), bar.get_ylabel())
    assert labels == ("n = 4", "Step γ", "Scaling α", "Contraction factor τ")
    legend = figure.legends[0]
    assert texts(legend.get_texts()) == ["infeasible", "no contraction guaranteed", "not in the table"]
    infeasible = first.collections[1]
    assert infeasible.get_hatch() == legend.legend_handles[0].get_hatch()
    assert [path.get_extents().bounds for path in infeasible.get_paths()] == [(0.5, -0.5, 1, 1)]
    assert_nothing_is_clipped(figure)


@pytest.mark.parametrize("row", [(8, 10, 1, 0.5, "ok", None), (8, 10, 1, None, "infeasible", None)])
def test_rows_that_disagree_on_a_cell_are_refused_with_the_setting_that_differs(row):
    table = pd.DataFrame([GRID.iloc[0].tolist(), row], columns=HEADINGS)
    with pytest.raises(wb.InputError, match=r"α = 1, γ = 10 and disagree.*differ in: n\."):
        plot_heat_map(table, "gamma", "alpha", "tau")


@pytest.mark.parametrize(
    ("values", "names"),
    [
        (["10", "[3,3]", None, "2", "007"], ["2", "10", "007", "[3,3]", "none"]),
        (np.logspace(-1, 0, 3), ["0.1", "0.316", "1"]),
        ([1 / 3, 1 / 3 + 1e-5, 0.12345], ["0.12345", "0.33333", "0.33334"]),
        ([1 - 1e-5 / 3, 12345678], ["0.9999967", "12345678"]),
        ([True, False], ["false", "true"]),
    ],
)
def test_a_keys_values_are_in_order_and_told_apart(values, names):
    assert columns.Levels(pd.Series(values)).names == names


@pytest.mark.parametrize(("curves", "label"), [(60, "a long name of an objective"), (2, "W$_{" * 100)])
def test_a_legend_is_whole_and_lists_only_what_is_drawn(curves, label):
    rows = [{"who": f"{label}{k}", "n": 4, "tau": 0.5 if k else None} for k in range(curves + 1)]
    remarks = []
    captions = Captions(title=label * 3, ylabel=label[:150])
    figure = plot_sweep(pd.DataFrame(rows), "n", "tau", ["who"], captions=captions, report=remarks.append)
    assert len(figure.legends[0].get_texts()) == len(figure.axes[0].lines) == curves
    assert f"left out: who = {label}0." in remarks[1]
    assert_nothing_is_clipped(figure)


def test_a_curve_looks_the_same_in_every_panel_and_a_missing_value_breaks_it():
    figure = plot_sweep(GRID.drop(index=1), "gamma", "tau", ["alpha"], panels=["n"], log=["x"])
    (broken, other), (alone,) = (axes.lines for axes in figure.axes)
    assert np.array_equal(broken.get_xydata(), [[0.3, 0.1], [2, np.nan], [10, 0.4]], equal_nan=True)
    assert broken.get_color() == alone.get_color() != other.get_color()
    assert texts(figure.legends[0].get_texts()) == ["α = 1", "α = ∞"]
    assert [axes.get_xscale() for axes in figure.axes] == ["log", "log"]


def test_the_task_plot_takes_captions_as_they_are_typed(empty_folder, monkeypatch, capsys):
    write_table("outputs/results.csv", HEADINGS, GRID.to_dict("records"))
    saved = []
    monkeypatch.setattr(style, "save_figure", lambda *arguments: saved.append(arguments))
    command = "plot x=gamma y=alpha z=tau panels=n"
    assert (
        workbench(f"""{command} log=z xlabel=1e3 'zlabel=cost ($), net' "titles=[Ann's (a),'b, c']" """) == 0
    )
    figure, *files = saved[0]
    first, second, bar = figure.axes
    captions = (first.get_xlabel(), bar.get_ylabel(), first.get_title(), second.get_title())
    assert captions == ("1e3", r"cost (\$), net", "Ann's (a)", "b, c")
    assert (bar.get_yscale(), files[0]) == ("log", Path("outputs/tau_over_gamma_and_alpha_for_each_n.pdf"))
    assert "8 of 12 cells have no colour" in capsys.readouterr().err
    assert workbench(f"{command} by=n") == 2
    assert "panels=[n]" in capsys.readouterr().err
    with pytest.raises(wb.InputError, match="n = 4; n = 6"):
        plot_heat_map(GRID, "gamma", "alpha", "tau", panels=["n"], captions=Captions(titles=["a"]))
