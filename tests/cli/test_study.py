"""The study of an objective from the command line: the design's columns, and a guaranteed rate."""

import json
import math
from pathlib import Path

import numpy as np
import pytest
import yaml

import workbench as wb
from tests.cli.commands import refusal, table, workbench, write
from workbench.cli import guaranteed, measures, overrides
from workbench.cli.tasks import Task
from workbench.core.operators import paper_class

MINE = """
import cvxpy as cp

def near(W, Z, share=0.8):
    return cp.sum_squares(W - share * Z) + cp.sum_squares(Z)

def spread(W, Z):
    return cp.sum_squares(cp.diag(W) - cp.Variable())

def light(W, Z):
    return cp.trace(W)

def of_six(W, Z):
    return W[5, 5]

level = cp.Variable(nonneg=True)

def top(W, Z):
    return level

def below(W, Z):
    return [cp.diag(W) <= level]
"""


def test_the_columns_of_design_21_have_their_closed_forms():
    """Its eigenvalues are 2, and 4 between the blocks. A round takes two computations and two latencies."""
    rows = table("analyze -m n=6,200 objective.beta_w=3 compute=1 latency=0.25")
    for row in rows.itertuples():
        assert row.edges == row.z_edges == row.w_edges == row.n**2 / 4
        assert (row.fiedler_z, row.fiedler_w, row.condition) == pytest.approx((2, 2, 2))
        assert row.objective_value == pytest.approx(4 * ((row.n - 2) / 2 + 1 / 4) / row.n)
        assert (row.iteration_time, row.total_time) == pytest.approx((2.5, 2.5 * 6))


@pytest.mark.parametrize("sizes", [[60, 60], [50, 1, 50, 20]])
def test_the_spectrum_by_twins_is_the_whole_matrixs(sizes, monkeypatch):
    pattern, random = wb.Pattern.blocks(sizes), np.random.default_rng(0)
    blocks = random.normal(size=(len(sizes),) * 2)
    matrix = (blocks + blocks.T)[np.ix_(pattern.twins, pattern.twins)] + np.diag(pattern.twins + 1.0)
    for place in ((3, 4), (3, 3)):
        uneven = matrix.copy()
        uneven[place] = uneven[place[::-1]] = 7
        assert measures.spectrum(uneven, pattern) == pytest.approx(np.linalg.eigvalsh(uneven), abs=1e-10)
    whole, solve, orders = np.linalg.eigvalsh(matrix), np.linalg.eigvalsh, []
    monkeypatch.setattr(np.linalg, "eigvalsh", lambda part: orders.append(len(part)) or solve(part))
    assert measures.spectrum(matrix, pattern) == pytest.approx(whole, abs=1e-10)
    assert orders == [len(sizes)]


def test_a_classic_design_is_valued_at_any_objective():
    """Malitsky–Tam has a path for W and a ring for Z."""
    write("mine.py", MINE)
    objectives = "fiedler,difference,mine.py:near,mine.py:spread,mine.py:of_six"
    rows = table(f"analyze -m n=4 design=malitsky_tam objective={objectives}").set_index("objective")
    design = wb.malitsky_tam(4)
    expected = {
        "fiedler": -(2 - math.sqrt(2)) - 2,
        "difference": 2,
        "mine.py:near": ((design.W - 0.8 * design.Z) ** 2).sum() + (design.Z**2).sum(),
        "mine.py:spread": 1,
    }
    assert rows.objective_value.dropna().to_dict() == pytest.approx(expected, abs=1e-6)
    assert "left empty" in rows.message["mine.py:of_six"]
    assert set(zip(rows.status, rows.edges, rows.z_edges, rows.w_edges, strict=True)) == {("ok", 4, 4, 3)}


def test_an_objective_that_the_constraints_bind_gets_no_wrong_value():
    write("mine.py", MINE)
    (row,) = table("design n=4 objective=mine.py:top constraints=mine.py:below").itertuples()
    assert math.isnan(row.objective_value)
    assert "shares a variable" in row.message


def test_a_timing_leaves_the_design_alone_where_it_lacks_a_link():
    write("latency.csv", "0,1,inf\n1,0,1\ninf,1,0\n")
    (row,) = table("analyze design=ryu compute=1 latency=latency.csv").itertuples()
    assert (row.edges, math.isnan(row.iteration_time)) == (3, True)
    assert "no link for 1 of" in row.message


def test_labels_of_released_commands_outlast_the_keys_and_columns_that_resemble_them():
    (row,) = table("analyze n=4 +condition=cold +computer=lab +rate=3").itertuples()
    assert (row.condition, row.computer, row.rate, row.fiedler_w) == ("cold", "lab", 3, pytest.approx(2))
    (row,) = table("design n=4 +mu=1 +edges=few out=d", out="d").itertuples()
    assert (row.mu, row.edges) == (1, "few")
    assert not {"operators", "gamma", "alpha", "ordering"} & set(row._fields)


@pytest.mark.parametrize(
    ("typed", "rates"),
    [
        ("rate_at_most(0.9)", [0.9]),
        ("'rate_at_most(tau=0.9)'", [0.9]),
        ("null,rate_at_most(0.8),rate_at_most(0.9, 0.95)", [None, 0.8, 0.9, 0.95]),
        ("rate_at_most(linspace(0.7,0.9,3))", [0.7, 0.8, 0.9]),
    ],
)
def test_a_guaranteed_rate_is_swept_as_a_call(typed, rates):
    axis = overrides.parse(f"constraints={typed}", multirun=True)
    assert list(axis.values) == [rate and f"rate_at_most({rate})" for rate in rates]


def test_a_sweep_of_the_guaranteed_rate_has_a_row_for_each_however_it_is_written():
    write("mine.py", MINE)
    common = "n=3 design=full objective=mine.py:light c=0.01 operators=class2 gamma=0.8 alpha=0.5"
    rows = table(f"analyze -m {common} constraints=rate_at_most(0.1,0.8)")
    assert list(rows.rate_at_most) == [0.1, 0.8]
    assert list(rows.status) == ["infeasible", "ok"]
    # The least W is as slow as it may be, which it is only at the job's own operators, step and scaling.
    assert 0.799 < rows.tau[1] <= 0.8
    assert list(table(f"analyze {common} rate_at_most=0.8").job) == list(rows.job)


def test_the_task_design_saves_what_its_rate_is_guaranteed_at():
    write("mine.py", MINE)
    write("study.yaml", "constraints: rate_at_most(0.9)\noperators: class2\nordering: first\ngamma: optimal")
    assert workbench("design study.yaml n=3 design=full objective=mine.py:light c=0.01 alpha=0.5") == 0
    saved = json.loads(Path("outputs/design.json").read_text())
    assert (saved["alpha"], saved["gamma"], saved["ordering"]) == (0.5, 1, [2, 0, 1])
    rate = wb.contraction(wb.read_design("outputs/design.json"), paper_class(2, 3)[::-1], 1, alpha=0.5)
    assert 0.899 < rate.tau <= 0.9


def test_bad_settings_are_refused_by_their_cause(capsys):
    assert workbench("schedule compute=1 latency=1 --cfg job") == 0
    usual = yaml.safe_load(capsys.readouterr().out)
    causes = {
        "needs the rate": {"constraints": "rate_at_most"},
        "keys of those names": {"constraints": "rate_at_most(0.9,gamma=1)"},
        "differ": {"constraints": "rate_at_most(0.9)", "rate_at_most": 0.8},
        "below 1": {"rate_at_most": 1},
        "form=z": {"rate_at_most": 0.9, "form": "v"},
        "inside your own function": {"rate_at_most": 0.9, "constraints": "mine.py:below"},
        "method=none": {"rate_at_most": 0.9},
        r"\+objective.share": {"objective": {"name": "mine.py:near(share=1)"}},
    }
    for words, changes in causes.items():
        with pytest.raises(wb.InputError, match=words):
            Task("schedule").read(guaranteed.as_key(usual | changes))
    with pytest.raises(wb.InputError, match="no operator classes"):
        guaranteed.as_key({"constraints": "rate_at_most(0.9)"})
    assert "choose as forward one of: convex" in refusal("analyze forward.smoothness=3", capsys)
