"""What users stored with a release opens whole."""

import json
import shutil
from dataclasses import asdict
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

import workbench as wb
from workbench.cli.main import main
from workbench.core import storage
from workbench.sweeps.store import Store, encoded
from workbench.sweeps.tables import read_table

RELEASE = Path(__file__).parent / "1549352"


def document(name):
    return json.loads((RELEASE / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize(
    "name", ["design.json", "named_design.json", "design.mat", "design.npz", "design.tex"]
)
def test_a_design_opens_bit_for_bit(name):
    design, stored = wb.read_design(RELEASE / name), document("design.json")
    assert np.array_equal(design.W, stored["W"])
    assert np.array_equal(design.Z, stored["Z"])


def test_a_design_keeps_its_names():
    assert list(wb.read_names(matrix=RELEASE / "named_design.json")) == document("named_design.json")["names"]
    assert wb.Design.load(RELEASE / "named_design.json") == wb.Design.load(RELEASE / "design.json")


def test_a_certificate_proves_what_it_proved():
    certificate, stored = wb.verify(RELEASE / "certificate.json"), document("certificate.json")
    for key in ("tau", "gamma", "alpha"):
        assert getattr(certificate, key) == Fraction(stored[key])
    assert len(certificate.operators) == 5


def test_every_record_of_a_sweep_opens_whole():
    store, rows = Store(RELEASE / "sweep", "results"), document("sweep/provenance.json")["jobs"]
    records = {record.name: encoded(asdict(record)) for record in map(store.load, store.stamps())}
    assert records.keys() == rows.keys()
    for name, row in rows.items():
        assert {key: records[name][key] for key in row} == row


def test_a_figures_provenance_opens():
    assert (
        storage.load_document(RELEASE / "figure_provenance.json", "figure", 1)["settings"]["name"] == "fig01"
    )


def test_a_sweep_folder_is_plotted_and_taken_up_again_and_loses_no_row(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(RELEASE / "sweep", "sweep")
    before = read_table("sweep/results.csv")
    assert main(["plot", "x=gamma", "y=tau", "out=sweep"]) == 0
    assert main(["analyze", "-m", "n=4", "operators=class2", "gamma=0.5,optimal", "out=sweep"]) == 0
    again = (before.task == "analyze") & (before.n == 4) & (before.operators == "class2")
    assert list(read_table("sweep/results.csv").tau) == pytest.approx(list(before[again].tau), abs=1e-8)
    # The other rows came from other code, and are set aside as they were.
    stale = read_table("sweep/stale.csv")
    assert list(stale.job) == list(before[~again].job)
    assert np.array_equal(stale.dual, before[~again].dual, equal_nan=True)
