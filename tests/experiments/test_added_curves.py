"""Users' objectives, weights and patterns as curves of Figures 5 to 8."""

from pathlib import Path

import pytest

import workbench as wb
from tests.cli.commands import refusal, workbench, write
from workbench.cli import curves
from workbench.cli.settings import Settings
from workbench.core.operators import paper_class
from workbench.plots import style
from workbench.sweeps.tables import read_table

COMMITTED = Path(__file__).parents[2] / "results"
MINE = """
import cvxpy as cp
import networkx as nx

def near(W, Z, share=1):
    return cp.sum_squares(W - share * Z)

def far(W, Z, share=1):
    return cp.sum_squares(W - share * Z / 2)

def cycle(n, least=0):
    return nx.cycle_graph(n) if n >= least else None
"""


@pytest.fixture(autouse=True)
def legends(empty_folder, monkeypatch):
    write("mine.py", MINE)
    found = []

    def keep(figure, *paths):
        found.append([text.get_text() for text in figure.legends[0].get_texts()])

    monkeypatch.setattr(style, "save_figure", keep)
    return found


def added(figure):
    return read_table(f"results/{figure}.csv").dropna(subset="objective")


def test_each_weight_is_a_curve_whether_it_is_swept_or_written_as_a_call(legends):
    """On two blocks each design is (21) with W scaled, which is the same as scaling the step."""
    objectives = "objectives=[mine.py:near,mine.py:far(share=0.8,1.2)] +objective.share=0.5,0.9"
    assert workbench(f"figures -m only=5 fig05.sizes=4 workers=1 {objectives}") == 0
    scales = {"near (share = 0.5)": 0.5, "far (share = 0.8)": 0.4, "far (share = 1.2)": 0.6}
    scales = {
        f"2-Block, mine.py:{name}": scale for name, scale in (scales | {"near (share = 0.9)": 0.9}).items()
    }
    design, operators = wb.block_douglas_rachford(4), paper_class(1, 4)
    expected = {name: wb.contraction(design, operators, 0.5 * scale).tau for name, scale in scales.items()}
    rows = added("fig05").query("operators == 'class1'").set_index("curve")
    assert rows.tau.to_dict() == pytest.approx(expected, abs=1e-3)
    assert list(rows["objective.share"]) == [0.5, 0.8, 1.2, 0.9]
    assert legends[0][-4:] == list(scales)


def test_any_pattern_joins_figure_7_and_one_without_a_design_is_reported(legends, capsys):
    write("$net.csv", "a,b\nb,c\nc,d\nd,e\ne,a\n")
    patterns = "patterns=[full,star,blocks(3),$net.csv,mine.py:cycle(least=6)] diagonal=[equal,free]"
    assert workbench(f"figures only=7 fig07.sizes=[4,6] workers=1 {patterns}") == 0
    rows = added("fig07")
    sizes = {"full": {4, 6}, "star": {4, 6}, "blocks(3)": {6}, "$net.csv": {5}, "mine.py:cycle(least=6)": {6}}
    assert rows.groupby("pattern").n.agg(set).to_dict() == sizes
    taus = rows.set_index(["curve", "n", "ordering"]).tau
    known = {
        ("Full pattern, resistance", 6): wb.fully_connected(6),
        ("Star, resistance, free diagonal", 6): wb.parallel_douglas_rachford(6),
    }
    for (curve, n), design in known.items():
        for ordering, order in (("last", 1), ("first", -1)):
            expected = wb.optimal_step(design, paper_class(2, n)[::order]).tau
            assert taus[curve, n, ordering] == pytest.approx(expected, abs=1e-5)
    assert "Star, resistance lacks points at n = 4, 6" in capsys.readouterr().err
    assert "Star, resistance" not in legends[0]
    assert r"\$net.csv, resistance" in legends[0]


def test_figure_8_keeps_its_own_rows_and_draws_no_curve_twice(legends):
    command = "figures only=8 fig08.sizes=[5,6] workers=1 objectives=[resistance,slem] patterns=blocks(2,3)"
    assert workbench(command) == 0
    assert list(added("fig08").curve.unique()) == ["2-Block, SLEM", "3-Block, SLEM"]
    rows, committed = (
        read_table("results/fig08.csv"),
        read_table(COMMITTED / "fig08.csv").query("n in (5, 6)"),
    )
    own = rows[rows.objective.isna()]
    assert list(own.curve) == list(committed.curve)
    assert list(own.tau) == pytest.approx(list(committed.tau), abs=1e-6)
    assert workbench(f"{command} labels=[A,B,C,D]") == 0
    assert legends[1][-4:] == list("ABCD")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"objectives": ["mine.py:near(0.5)"]}, "Name each argument"),
        ({"objectives": ["mine.py:near(shar=0.5)"]}, "It takes share"),
        ({"objectives": ["mine.py:near(share=1)"], "objective": {"share": 2}}, "a value of its own"),
        ({"patterns": ["rign"]}, "ring, path"),
        ({"patterns": ["ring"], "labels": ["a", "b"]}, "there are 1: Ring, resistance"),
    ],
)
def test_bad_curves_are_refused_as_they_are_read(changes, words):
    usual = {"objective": {}, **dict.fromkeys(["objectives", "patterns", "diagonal", "c", "labels"])}
    with pytest.raises(wb.InputError, match=words):
        curves.named([curves.read(Settings(usual | changes))])


def test_runs_that_differ_in_more_than_their_curves_are_not_merged(capsys):
    assert "overwrite" in refusal("figures only=6 -m patterns=ring,full seed=0,1", capsys)
