"""Figures 5 to 8, their tables and their style."""

import csv
import importlib
import io
import math
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import workbench as wb
from workbench.cli.main import main
from workbench.core.operators import paper_class
from workbench.experiments import _rates
from workbench.plots import style
from workbench.plots.frames import Captions
from workbench.plots.sweeps import plot_sweep
from workbench.sweeps.tables import read_table, write_table

NAMES = ("fig05", "fig06", "fig07", "fig08", "fig06_large")
COMMITTED = Path(__file__).parents[2] / "results"
SIZES = {"fig05": [6], "fig06": [6], "fig07": [12], "fig08": [5, 6], "fig06_large": [100]}
SMALL = ["figures", "workers=1", "fig06_large.dense_sizes=[4]", *(f"{k}.sizes={v}" for k, v in SIZES.items())]


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("figures")
    assert main([*SMALL, "only=7", f"out={folder}"]) == 0
    with mock.patch.object(style, "save_figure"):
        assert main([*SMALL, "only=[5,6,8,fig06_large]", f"out={folder}"]) == 0
    return folder


def taus(folder, name):
    return read_table(folder / f"{name}.csv").set_index(["curve", "n", "operators", "ordering"]).tau


def test_the_tables_hold_the_known_answers_and_agree_with_the_committed_ones(out):
    found = {name: taus(out / "results", name) for name in NAMES}
    assert found["fig05"][style.RESISTANCE, 6, "class1", "last"] == pytest.approx(0.6740844, abs=1e-7)
    assert found["fig06_large"][style.DIFFERENCE, 100, "class1", "last"] == pytest.approx(3 / 7, abs=1e-7)
    assert found["fig07"][style.EXTENDED_RYU, 12, "class2", "last"] == pytest.approx(0.9369395, abs=1e-7)
    assert found["fig07"][style.EXTENDED_RYU, 12, "class2", "first"] == pytest.approx(0.9917121, abs=1e-7)
    for name, fresh in found.items():
        assert list(fresh) == pytest.approx(list(taus(COMMITTED, name)[fresh.index]), abs=1e-6)


def test_a_second_run_solves_nothing_and_a_fresh_one_gives_the_same_bytes(out, tmp_path):
    def stamps():
        return {path: path.stat().st_mtime_ns for path in (out / ".workbench" / "points").iterdir()}

    before = stamps()
    with mock.patch.object(style, "save_figure"):
        assert main([*SMALL, "only=7", f"out={out}"]) == 0
    assert stamps() == before
    assert main([*SMALL, "only=7", f"out={tmp_path}"]) == 0
    for name in ("results/fig07.csv", "paper_figures/fig07.pdf", "paper_figures/fig07.png"):
        assert (out / name).read_bytes() == (tmp_path / name).read_bytes()
    assert b"CreationDate" not in (out / "paper_figures/fig07.pdf").read_bytes()


@mock.patch.object(style, "save_figure", mock.Mock())
def test_a_figure_that_fails_stops_no_other(tmp_path, capsys):
    assert main([*SMALL, "only=[6,8]", "fig06.sizes=[5]", "fig08.sizes=[4]", f"out={tmp_path}"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "fig06.sizes must list even" in line
    assert (tmp_path / "results" / "fig08.csv").is_file()


@pytest.mark.parametrize(("share", "tie_break"), [(0, "resistance"), (1, "slem")])
def test_the_bands_segment_ends_where_the_tie_breaks_do(share, tie_break):
    pattern, end = wb.Pattern.blocks([4, 4]), _rates.fiedler_optimum(8, share)
    for solved in (
        wb.solve_design(pattern, "fiedler", tie_break=tie_break),
        wb.solve_design(pattern, tie_break),
    ):
        assert np.allclose([solved.W, solved.Z], [end.W, end.Z], atol=1e-6)


def test_the_band_is_that_of_a_fine_grid_even_where_tau_is_least_inside():
    shares = np.linspace(0, 1, 41)
    grid = [wb.optimal_step(_rates.fiedler_optimum(12, share), paper_class(2, 12)).tau for share in shares]
    band = _rates.fiedler_band(12, "optimal", "class2", [grid[0], grid[-1]])
    assert min(grid) < min(grid[0], grid[-1]) - 1e-4
    assert (band["tau_least"], band["tau_most"]) == pytest.approx((min(grid), max(grid)), abs=2e-6)


def test_a_design_keeps_its_colour_and_each_legend_is_clear_of_the_data():
    colours = {}
    for name in NAMES:
        with style.styled():
            figure = importlib.import_module(f"workbench.experiments.{name}").plot(
                read_table(COMMITTED / f"{name}.csv")
            )
            figure.get_layout_engine().execute(figure)
        legend = figure.legends[0].get_window_extent()
        assert figure.bbox.x0 <= legend.x0 < legend.x1 <= figure.bbox.x1
        for axes in figure.axes:
            assert not legend.overlaps(axes.bbox)
            for line in axes.lines:
                assert colours.setdefault(line.get_label(), line.get_color()) == line.get_color()
    assert len(set(colours.values())) == len(colours)


def test_a_sweeps_plot_averages_nothing_and_its_labels_stay_text():
    label = r"$\notacommand{$"
    table = pd.DataFrame({"n": [2, 1, 1, 1], label: [0.2, 0.1, 0.3, 0.4], "_who": [label, label, "b", "b"]})
    figure = plot_sweep(table, "n", label, ["_who"], captions=Captions(title=label))
    figure.draw_without_rendering()
    joined, apart = figure.axes[0].lines
    assert joined.get_xydata().tolist() == [[1, 0.1], [2, 0.2]]
    assert (apart.get_linestyle(), list(apart.get_ydata())) == ("None", [0.3, 0.4])
    assert len(figure.legends[0].get_texts()) == 2


@given(st.text("=+-@'$a,\"\n", min_size=1), st.floats(allow_nan=False))
def test_a_table_keeps_text_as_text_and_every_digit(tmp_path_factory, text, number):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    write_table(path, ["label", "value", "none"], [{"label": text, "value": number}])
    (row,) = read_table(path).itertuples()
    assert (row.label, row.value) == (text, number)
    assert math.isnan(row.none)
    assert list(csv.reader(io.StringIO(path.read_text())))[1][0][0] not in "=+-@"
