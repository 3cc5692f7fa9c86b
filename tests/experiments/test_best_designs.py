"""The figure of the best designs, at its least sizes."""

import networkx as nx
import pytest

from workbench.cli.main import main
from workbench.experiments._networks import GEANT_SITES, network
from workbench.sweeps.tables import read_table


def test_each_freedom_is_at_least_as_good_as_what_it_includes(tmp_path):
    sizes = [f"best_designs.{name}_sizes=[4]" for name in ("full", "ring", "geant")]
    assert main(["figures", "only=[best_designs]", "workers=1", f"out={tmp_path}", *sizes]) == 0
    tau = read_table(tmp_path / "results/best_designs.csv").pivot(
        index="pattern", columns="method", values="tau"
    )
    assert tau.loc["full", ["douglas_rachford", "free"]].tolist() == pytest.approx([1 / 3] * 2, abs=1e-6)
    assert (tau.free <= tau.min(axis=1) + 1e-7).all()
    assert (tau.equal < tau.paper).tolist() == tau.paper.notna().tolist() == [True, False, True]
    assert (tmp_path / "paper_figures/best_designs.png").exists()


def test_geant_has_the_size_of_its_source_and_each_part_is_connected():
    assert (GEANT_SITES, len(network("geant", GEANT_SITES).z_edges)) == (40, 61)
    assert all(nx.is_connected(nx.Graph(list(network("geant", n).z_edges))) for n in range(2, GEANT_SITES))
