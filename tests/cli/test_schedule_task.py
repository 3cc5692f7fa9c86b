"""``workbench schedule``, as a user runs it."""

from pathlib import Path

import pytest

import workbench as wb
from workbench.cli.main import main
from workbench.sweeps.tables import read_table

EXAMPLES = Path(__file__).parents[2] / "examples"
FILES = [f"compute={EXAMPLES / 'compute.csv'}", f"latency={EXAMPLES / 'latency.csv'}"]
FIGURE_4 = ["compute=[6,1,6,6,1,1]", "latency=0.1"]


@pytest.fixture
def without_pictures(monkeypatch):
    monkeypatch.setattr("workbench.plots.style.save_figure", lambda *_: None)


def row_of(out, *settings):
    assert main(["schedule", *settings, f"out={out}"]) == 0
    return read_table(out / "results.csv").iloc[0]


def test_a_cluster_in_files_gets_a_design_a_schedule_and_pictures(tmp_path):
    row = row_of(tmp_path, *FILES)
    design = wb.Design.load(tmp_path / "design.json")
    timing = wb.read_timing(EXAMPLES / "compute.csv", EXAMPLES / "latency.csv")
    assert row["iteration_time"] == wb.iteration_time(design, timing) == 6 + 10 + 6.5 + 10
    assert row["critical_cycle"] == "ash > elm > ash"
    assert row["total_time"] == row["iteration_time"] * row["iterations"]
    table = read_table(tmp_path / "schedule.csv")
    assert table["start"].tolist() == wb.schedule(design, timing, 5).start.ravel().tolist()
    assert table["resolvent"][3] == "elm"
    assert all((tmp_path / f"{name}.pdf").stat().st_size for name in ("schedule", "graphs"))


@pytest.mark.usefixtures("without_pictures")
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ([*FIGURE_4, "min_w_degree=1"], 7.2),
        ([*FIGURE_4, "design=blocks", "blocks=3"], 12.2),
        (["compute=2", "latency=1", "n=5", "design=fully_connected"], 15),
        # The block pattern loses the link that the cluster lacks.
        ([*FILES, "design=blocks"], 6 + 12.5 + 6.5 + 12.5),
    ],
)
def test_each_kind_of_design_is_timed(tmp_path, settings, expected):
    assert row_of(tmp_path, *settings)["iteration_time"] == pytest.approx(expected)


@pytest.mark.usefixtures("without_pictures")
def test_operators_without_a_rate_still_get_their_schedule(tmp_path):
    row = row_of(tmp_path, *FIGURE_4, "design=malitsky_tam", "operators.unrestricted=6", "gamma=0.5")
    assert row["iteration_time"] == pytest.approx(12.2)
    assert "no contraction guaranteed" in row["message"]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["latency=1"], "compute=..."),
        (["compute=[1,-1,1]", "latency=1"], "negative"),
        ([*FIGURE_4, "n=5"], "6 resolvents, and n is 5"),
        ([*FIGURE_4, "method=gurobi"], "milp, misdp, none"),
        ([*FIGURE_4, "design=blocks", "horizon=6"], "horizon is for a search"),
        ([*FIGURE_4, "stieltjes=true"], "method=none"),
        ([*FILES, "design=fully_connected"], "latency is infinite"),
    ],
)
def test_bad_settings_get_one_line(tmp_path, capsys, settings, message):
    assert main(["schedule", *settings, f"out={tmp_path}"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
