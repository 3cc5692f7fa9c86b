"""Free diagonals, forward terms and sublinear bounds on the command line."""

import math
from pathlib import Path

import numpy as np
import pytest

import workbench as wb
from tests.cli import commands
from tests.cli.commands import refusal, workbench, write
from workbench.core.operators import paper_class
from workbench.tuning import rates

STAR = "a,hub\nb,hub\nc,hub\n"


def table(command, **options):
    return commands.table(command, **options).astype(object).fillna("").to_dict("records")


def numbers(rows, column):
    return [float(row[column]) for row in rows]


def test_parallel_douglas_rachford_has_a_third_at_any_centre():
    rows = table(
        "analyze -m design=parallel_douglas_rachford n=5 centre=0,4 ordering=first,last operators=class2 "
        "gamma=1 alpha=0.3125"
    )
    third = {(row["centre"], row["ordering"]) for row in rows if abs(float(row["dual"]) - 1 / 3) < 1e-7}
    assert third == {(0, "first"), (4, "last")}


def test_a_tree_is_infeasible_until_its_diagonal_is_free():
    write("star.csv", STAR)
    rows = table("analyze -m design=graph design.file=star.csv diagonal=equal,free")
    assert [row["status"] for row in rows] == ["infeasible", "ok"]
    assert "free" in rows[0]["message"]
    (tuned,) = table(
        "tune design=graph design.file=star.csv names=[a,b,c,hub] diagonal=free operators=class2 out=t",
        out="t",
    )
    assert tuned["search"] == "convex"
    assert float(tuned["tau"]) <= 1 / 3 + 1e-6
    (proof,) = table("certify design=t/design.json operators=class2 out=p", out="p")
    assert float(proof["tau"]) == pytest.approx(float(tuned["tau"]), abs=1e-7)


def test_davis_yin_has_the_rate_of_pepits_example():
    write("classes.csv", "class,beta\ncocoercive,1\nmonotone,\n")
    write("terms.csv", "mu,smoothness\n0.1,1\n")
    common = "analyze design=davis_yin operators=classes.csv alpha=0.9 gamma=0.65"
    table(f"{common} forward=terms.csv")
    rows = table(f"{common} forward=convex forward.mu=0.1 cross_check=true")
    assert numbers(rows, "tau") == pytest.approx([0.779689] * 2, abs=1e-6)
    assert [row["m"] for row in rows] == [1, 1]
    assert True in {row["agrees"] for row in rows}


@pytest.mark.parametrize(
    ("settings", "design"),
    [
        ("design=generalized_forward_backward weights=[1,3]", wb.generalized_forward_backward([1, 3])),
        ("design=generalized_forward_backward n=3", wb.generalized_forward_backward([1, 1])),
        ("design=ring_forward_backward n=4", wb.ring_forward_backward(4)),
        ("design=graph_forward_backward n=4", wb.graph_forward_backward(wb.Pattern.full(4))),
        ("design=graph_douglas_rachford design.file=star.csv", wb.parallel_douglas_rachford(4, 1)),
    ],
)
def test_each_classic_design_is_exported(settings, design):
    write("star.csv", STAR)
    table(f"design {settings} export=[json,mat]")
    assert wb.read_design("outputs/design.json") == wb.read_design("outputs/design.mat") == design


def test_a_printed_design_with_forward_terms_is_repaired():
    design = wb.generalized_forward_backward([1, 2, 4])
    wb.export_design(design, "printed.tex", digits=2)
    table("design design=printed.tex repair=true diagonal=free")
    repaired = wb.read_design("outputs/design.json")
    assert pytest.approx(design.H, abs=0.01) == repaired.H
    assert pytest.approx(design.Z, abs=0.01) == repaired.Z


def test_tune_places_terms_on_their_hosts():
    (row,) = table(
        "tune n=3 operators=class2 diagonal=free forward=convex forward.smoothness=[1,3] hosts=[1,0]"
    )
    terms = [wb.Convex(0, 1), wb.Convex(0, 3)]
    rate = wb.tune(wb.Pattern.full(3), paper_class(2, 3), diagonal="free", forward=terms, hosts=[1, 0])
    assert float(row["tau"]) == pytest.approx(rate.tau, abs=1e-7)
    assert np.array_equal(wb.read_design("outputs/design.json").K, [[0, 1, 0], [1, 0, 0]])


def test_a_terms_time_is_added_to_its_hosts():
    rows = table("schedule -m design=davis_yin forward=convex compute=[1,2] latency=0.5 forward_compute=0,4")
    assert numbers(rows, "iteration_time") == pytest.approx([4, 8])


def test_no_contraction_says_why_and_what_to_do():
    (row,) = table("analyze n=4 operators=class2 operators.unrestricted=2")
    assert "2 operators have no upper bound" in row["message"]
    assert "tune_sublinear" in row["message"]


def test_the_sublinear_tasks_sweep_to_the_known_constants():
    rows = table("tune_sublinear -m n=4,8 radius=1,2 steps=10")
    assert numbers(rows, "constant") == pytest.approx([6, 12, 14, 28], rel=1e-5)
    assert numbers(rows, "gap") == pytest.approx([0.3, 0.6, 0.7, 1.4], rel=1e-5)
    assert rows[1]["message"].startswith("After 10 steps, for radius=2, norms=1.")
    assert all(not row["residual"] and "every step below" in row["message"] for row in rows)


def test_a_design_for_the_residual_remembers_its_step():
    sizes = "norms=[1,2,inf] forward=convex forward.smoothness=4 forward_norms=[2,1] radius=3"
    (tuned,) = table(f"tune_sublinear {sizes} measure=residual")
    (again,) = table(f"sublinear design=outputs/design.json {sizes} out=again", out="again")
    terms = {"forward": [wb.Convex(0, 4)] * 2, "forward_norms": [2, 1]}
    bound = wb.tune_sublinear(wb.Pattern.full(3), 3, [1, 2, math.inf], measure="residual", **terms)
    assert numbers([tuned, again], "residual") == pytest.approx([bound.residual(100)] * 2, rel=1e-6)


def test_the_automatic_step_suits_the_measure():
    rows = table("sublinear -m design=davis_yin forward=cocoercive,convex measure=gap,residual")
    assert [row["forward"] for row in rows] == ["cocoercive"] * 2 + ["convex"] * 2
    assert numbers(rows, "gamma") == pytest.approx([1 - 1 / 2, 0.9 * (1 - 1 / 4)] * 2)
    assert [bool(row["gap"]) for row in rows] == [False, False, True, False]  # Only gradients have one.
    assert all(row["residual"] for row in rows)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("analyze design=davis_yin", "has forward terms. Give their class"),
        ("analyze forward=convex", "has no forward terms"),
        (
            "analyze design=davis_yin forward=convex forward.count=2",
            "has 1 forward term, and forward lists 2",
        ),
        ("analyze design=davis_yin forward=monotone forward.lipschitz=inf", "no upper bound"),
        ("analyze diagonal=loose", "equal, free"),
        ("tune n=3 forward=convex hosts=2", "no later Z neighbour"),
        ("tune n=3 forward=convex forward.mu=[0,0] forward.count=3", "lists 2 values, and the count is 3"),
        ("schedule compute=[1,2,3] latency=1 diagonal=free", "use the task tune"),
        (
            "schedule design=davis_yin forward=convex compute=1 latency=1 forward_compute=[1,2]",
            "one time for",
        ),
        ("tune_sublinear operators=class2", "come from radius and norms"),
        ("tune n=3 forward=convex hosts=hub", "a position counted from 0"),
        ("sublinear n=4 norms=[1,2]", "norms lists 2"),
        ("tune_sublinear norms=inf", "Only one norm may be infinite"),
    ],
)
def test_bad_settings_are_refused_by_their_cause(command, cause, capsys):
    assert cause in refusal(command, capsys)


@pytest.mark.parametrize("setting", ["centre=1", "weights=[1,1]", "diagonal=free"])
def test_a_setting_without_effect_is_reported(setting, capsys):
    table(f"analyze design=ryu {setting}")
    assert f"{setting} has no effect" in capsys.readouterr().err


def test_a_label_that_resembles_a_later_key_is_still_a_label(capsys):
    (row,) = table("tune n=2 operators=class2 +host=lab +steps=3")
    assert (row["host"], row["steps"]) == ("lab", 3)
    assert "Did you mean hosts?" in capsys.readouterr().err


def test_ctrl_c_keeps_the_best_design_and_stops_the_sweep(monkeypatch, capsys):
    search = rates.least_rate

    def interrupted(*arguments):
        search(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(rates, "least_rate", interrupted)
        assert workbench("tune -m n=3,4 operators=class2") == 130
    (kept,) = Path("outputs/jobs").glob("*/design.json")
    assert wb.read_design(kept).n == 3
    assert str(kept) in capsys.readouterr().err
    table("tune -m n=3,4 operators=class2")
    assert "0 from an earlier run" in capsys.readouterr().out


def test_a_measure_that_is_asked_for_replaces_a_saved_step():
    wb.malitsky_tam(4).save("mine.json", gamma=1)
    (row,) = table("sublinear design=mine.json measure=residual")
    assert (row["gamma"], bool(row["residual"])) == (0.9, True)


def test_the_ring_has_one_resolvent_more_than_the_terms_listed():
    (row,) = table("analyze design=ring_forward_backward forward=convex forward.smoothness=[1,2,3]")
    assert (row["n"], row["m"]) == (4, 3)


def test_times_that_reorder_a_network_say_so_and_hosts_go_by_name(capsys):
    write("star.csv", "ann,hub\nbob,hub\n")
    write("times.csv", "name,time\nbob,1\nann,1\nhub,1\n")
    network = "design=graph design.file=star.csv compute=times.csv latency=1 diagonal=free"
    table(f"tune {network} operators=class2 forward=convex hosts=ann time_limit=0")
    assert "in the order of the times, 'bob', 'ann', 'hub'" in capsys.readouterr().err
    assert wb.read_design("outputs/design.json").K.tolist() == [[0, 1, 0]]
    timing = wb.read_timing("times.csv", 1, forward=[2])
    with pytest.warns(wb.WorkbenchWarning, match="same names in different orders"):
        wb.tune(
            wb.read_pattern("star.csv"),
            paper_class(2, 3),
            timing=timing,
            diagonal="free",
            time_limit=0,
            forward=[wb.Convex(0, 1)],
        )
