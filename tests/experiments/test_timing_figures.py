"""The tables of Figures 1 to 4 and 9 to 11, and of the conditioning figure.

Published values are from the notebooks of Barkley and Bassett (github.com/peterbarkley/oars, fc41b0e).
"""

import importlib
from pathlib import Path

import numpy as np
import pytest
from omegaconf import OmegaConf

from workbench.experiments._pruning import pruned, removals
from workbench.sweeps.tables import read_table

ROOT = Path(__file__).parents[2]
NAMES = ("fig01", "fig02", "fig03", "fig04", "fig09", "fig10", "fig11", "fig11_printed", "conditioning")


def experiment(name):
    return importlib.import_module(f"workbench.experiments.{name}")


def computed(name, out, **changes):
    figures = OmegaConf.create(
        {key: OmegaConf.load(ROOT / "conf" / "figure" / f"{key}.yaml") for key in NAMES}
    )
    shared = {"name": name, "out": str(out), "seed": 0, "cache": False, "workers": 1}
    settings = OmegaConf.to_container(figures[name], resolve=True)
    return experiment(name).compute(OmegaConf.create(settings | shared | changes))


def committed(name):
    return read_table(ROOT / "results" / f"{name}.csv")


@pytest.mark.parametrize("name", NAMES)
def test_each_picture_needs_only_its_table(name):
    axes = experiment(name).plot(committed(name)).axes
    assert all(panel.has_data() for panel in axes)


def test_figure_1_has_the_z_of_equation_18(tmp_path):
    table = computed("fig01", tmp_path)
    assert table["z_weight"].round(2).tolist() == [0.56, 0.56, 0.88, 1.44, 0.56, 0.56, 1.44]


def test_figure_2_overlaps_iterations_and_is_paced_by_the_slow_link(tmp_path):
    table = computed("fig02", tmp_path)
    bars = table[table["kind"] == "compute"].set_index(["iteration", "source"])
    assert set(table["iteration_time"]) == {2 * (16 + 10)}
    assert set(table[table["critical"]]["source"]) == {1, 4}
    assert bars["start"][2, 1] < bars["start"][1, 6]


def test_figure_3_keeps_to_the_block_pattern(tmp_path):
    table = computed("fig03", tmp_path)
    apart = ((table["row"] - 1) // 2 - (table["column"] - 1) // 2).abs()
    assert not table["W"][apart > 1].any()
    assert not table["Z"][(apart == 0) & (table["row"] != table["column"])].any()


def test_figure_4_shows_every_computation_in_its_window():
    for _, rows in committed("fig04").groupby("design"):
        last = rows[rows["kind"] == "compute"].groupby("source")["start"].max()
        assert (last + rows["iteration_time"].iloc[0] >= 90 - 1e-9).all()


def test_the_removals_reach_two_blocks_and_go_beyond():
    steps = removals(24, 10)
    counts = np.cumsum([len(edges) for edges in steps]).tolist()
    assert counts[:6] == [1, 2, 4, 6, 9, 12]
    assert counts[20:] == [121, 132, 142, 152, 162, 172, 182]
    assert len({edge for edges in steps for edge in edges}) == 182
    assert all((i < 12) == (j < 12) for edges in steps[:22] for i, j in edges)


@pytest.mark.parametrize(("steps", "published"), [(20, (110, 8, 37, 19)), (21, (121, 4, 37, 20))])
def test_figure_9_has_the_published_counts(steps, published):
    row = pruned(24, 10, steps, step=0.5, target=0.5)
    keys = ("removed_edges", "iteration_time", "iterations_fixed_step", "iterations_optimal_step")
    assert tuple(row[key] for key in keys) == published
    assert row == pytest.approx(committed("fig09").iloc[steps][list(row)].to_dict())


def test_figure_11_has_the_published_times(tmp_path):
    table = computed("fig11", tmp_path, sizes=[6], trials=3)
    assert table["block_total_time"].tolist() == pytest.approx([572.3, 593.5, 632.2], abs=0.06)
    assert table.to_numpy() == pytest.approx(committed("fig11").head(3).to_numpy())


@pytest.mark.parametrize("name", ["fig11", "fig11_printed"])
def test_no_block_design_with_w_inside_z_iterates_faster_than_the_fastest(name):
    table = committed(name)
    assert table.groupby("n").size().to_dict() == dict.fromkeys((6, 7, 8, 9), 40)
    assert (table["fastest_iteration_time"] <= table["block_iteration_time"] * (1 + 1e-9)).all()


def test_the_conditioning_figure_has_the_published_rates(tmp_path):
    row = computed("conditioning", tmp_path, lipschitz=[4]).iloc[0]
    rates = row[["tau_fixed_step", "tau_optimal_step", "tau_optimal_w"]].tolist()
    assert rates == pytest.approx([0.9497657, 0.9289771, 0.9242126], abs=6e-5)
