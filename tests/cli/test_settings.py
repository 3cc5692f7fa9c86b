"""No setting is ignored, misread or guessed at, wherever it is written."""

from pathlib import Path

import numpy as np
import pytest
import yaml

import workbench as wb
from tests.cli.commands import refusal, study, table, workbench, write
from workbench.cli import overrides
from workbench.sweeps.tables import read_table, write_table

STRONG = wb.Monotone(1, 2)
CLASS_2 = [STRONG] * 3 + [wb.Monotone()]


def values(argument, multirun=True):
    return list(overrides.parse(argument, multirun).values)


def test_each_swept_study_has_its_own_sweep():
    study("a", "n: 4\nhydra: {sweeper: {params: {gamma: '0.25,0.5'}}}")
    study("b", "n: 6\nhydra: {sweeper: {params: {gamma: '0.7,0.8,0.9'}}}")
    rows = table("analyze -cd mine -m +study=a,b")
    assert rows[["n", "gamma"]].to_numpy().tolist() == [[4, 0.25], [4, 0.5], [6, 0.7], [6, 0.8], [6, 0.9]]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("analyze +gama=0.3", "Did you mean gamma?"),
        ("analyze -m +lipschitz=10,20", "operators.lipschitz"),
        ("analyze ++Gamma=0.3", "Did you mean gamma?"),
        ("analyze +operator.mu=2", "operators.mu"),
        ("analyze +tau=0.5", "column of the results"),
        ("analyze -cd mine +study=slip", "Did you mean gamma?"),
        ("analyze -cd mine +study=inner", "operators.lipschitz"),
        ("analyze +order=first --cfg job", "Did you mean ordering?"),
        ("analyze -m +gama=interval(0,1) hydra/sweeper=basic", "Did you mean gamma?"),
        ("analyze -cd mine +study=headless", "# @package _global_"),
        ("analyze -cd mine +study=param", "hydra.sweeper.params"),
        ("analyze -cd mine +study=named design=full", "write design: ryu"),
        ("analyze -cd mine -m +study=named,launched", "hydra.launcher"),
        ("analyze -cd mine -m +study=named,swept hydra/sweeper=basic", "one at a time"),
        ("analyze -m hydra.job.name=a,b", "one value"),
        ("analyze -m gamma=interval(0,1)", "linspace"),
        ("analyze gamma=[0.1,0.2]", "leave the brackets out"),
        ("analyze slip.yaml", "Did you mean gamma?"),
        ("certify +slak=1e-3", "slack"),
        ("design +exports=tex", "export"),
        ("schedule compute=1 latency=1 +horison=3", "horizon"),
        ("tune +gamma=0.3", "tune does not read it"),
        ("tune +objective=fiedler", "tune does not read it"),
        ("verify file=a.json +latx=true", "latex"),
        ("plot +titel=a", "title"),
        ("figures only=[6] +fig06.size=[4]", "fig06.sizes"),
        ("figures only=[6] +objective.weight=5", "objective.weight"),
    ],
)
def test_a_setting_that_would_be_ignored_is_refused(command, words, capsys):
    study("slip", "gama: 0.3")
    study("inner", "operators: {lipshitz: 10}")
    study("param", "hydra: {sweeper: {param: {n: '4,6'}}}")
    study("named", "design: {name: ryu}")
    study("launched", "defaults: [{override /hydra/launcher: joblib}]")
    study("swept", "hydra: {sweeper: {params: {n: '4,6'}}}")
    write("mine/study/headless.yaml", "gamma: 0.3")
    write("slip.yaml", "gama: 0.3")
    assert words in refusal(command, capsys)


def test_a_label_is_a_column_with_a_notice_and_a_key_that_is_interpolated_needs_none(capsys):
    (row,) = table("analyze n=4 +name=x +gamma0=0.3 gamma=${gamma0}").itertuples()
    assert (row.name, row.gamma) == ("x", 0.3)
    (line,) = capsys.readouterr().err.splitlines()
    assert "new key name" in line


@pytest.mark.parametrize(
    ("command", "keys"),
    [
        (
            "analyze design=ryu objective=slem blocks=3 c=1 repair=true decimal=, batches=2 minimize=dual",
            ["batches", "minimize", "decimal", "blocks", "repair", "c"],
        ),
        ("analyze -m n=4 design=blocks,malitsky_tam objective=fiedler", []),
        ("design -m design=ryu,douglas_rachford digits=3 solver=scs", ["solver", "digits"]),
        (
            "figures only=[10] workers=1 fig09.n=4 fig09.step=1 fig01.objective=slem",
            ["fig01.objective", "fig09.step"],
        ),
        ("tune design=douglas_rachford alpha=1 shown=9 column=avg", ["column", "shown"]),
    ],
)
def test_a_changed_setting_that_no_job_reads_gets_a_notice(command, keys, capsys):
    assert workbench(command) == 0
    lines = [line for line in capsys.readouterr().err.splitlines() if "no effect" in line]
    assert [line.split()[1].partition("=")[0] for line in lines] == keys


def test_a_study_serves_a_task_that_lacks_some_of_its_keys(capsys):
    study("a", "n: 4\ngamma: 0.3\noperators: class2")
    write("mine/design/full.yaml", "name: ryu")
    assert "gamma" not in table("design -cd mine +study=a")
    errors = capsys.readouterr().err
    assert all(
        words in errors for words in ("gamma is a setting of", "operators is", "full.yaml is not read")
    )


def test_a_study_chooses_options_as_the_command_line_does_and_gives_way_to_it():
    study("a", "n: 4\ndesign: malitsky_tam\noperators: class2\noperators.lipschitz: 3\nordering: 1\nout: 1_0")
    rows = table("analyze hydra.searchpath=[file://mine] +study=a gamma=0.3", out="1_0")
    operators = [wb.Monotone() if i == 1 else wb.Monotone(1, 3) for i in range(4)]
    assert rows.tau.item() == pytest.approx(wb.contraction(wb.malitsky_tam(4), operators, 0.3).tau)
    assert list(table("analyze -cd mine +study=a design=extended_ryu out=b", out="b").design) == [
        "extended_ryu"
    ]


def test_a_plain_file_of_settings_runs_and_may_hold_a_sweep():
    wb.malitsky_tam(4).save("my design.json")
    write(
        "analyze.yml",
        """
        design: my design.json
        operators: class2,convex
        operators.lipschitz: 3
        gamma: linspace(0.2, 0.4, 2)
        alpha: 2
        out: a, b
        """,
    )
    rows = table("analyze analyze.yml alpha=0.5", out="a, b")
    classes = [wb.Monotone(1, 3)] * 3 + [wb.Monotone()], [wb.Convex(1, 2)] * 4
    expected = [
        wb.contraction(wb.malitsky_tam(4), ops, g, alpha=0.5).tau for ops in classes for g in (0.2, 0.4)
    ]
    assert list(rows.tau) == pytest.approx(expected)


def test_what_cfg_prints_runs_as_a_file_in_any_encoding_that_says_what_it_is(capsys):
    assert workbench("analyze n=4 objective=difference operators=convex ordering=[3,2,1,0] --cfg job") == 0
    printed = capsys.readouterr().out
    Path("all.yaml").write_text(printed, encoding="utf-16")
    assert workbench("analyze all.yaml --cfg job") == 0
    assert yaml.safe_load(capsys.readouterr().out) == yaml.safe_load(printed)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("gamma: 0,5", "0.5"),
        ("# nothing", "no settings"),
        ("n: 010", "as 8"),
        ("n: 4\nn: 6", "duplicate key n"),
        ("operators.mu: 1\noperators: {mu: 2}", "twice"),
        ("n:4", "space after the colon"),
        ("n: [4", "not valid YAML"),
        ("design: blokcs", "malitsky_tam"),
    ],
)
def test_a_file_that_can_be_misread_is_refused(text, words, capsys):
    write("a.yaml", text)
    assert words in refusal("analyze a.yaml", capsys)


@pytest.mark.parametrize("key", ["out", "file", "title", "hydra.run.dir", "design.file", "table"])
@pytest.mark.parametrize("text", ["2024_01_15", "1e3", "0.10", "true", "it's", "é (2)", "a=b", "C:\\runs\\1"])
def test_a_path_is_kept_as_typed(key, text):
    axis = overrides.parse(f"{key}={text}", multirun=False)
    assert axis.values == overrides.parse(axis.line, multirun=False).values == (text,)


def test_commas_in_paths():
    assert table('analyze n=4 "out=Ann\'s,2024_01_15"', out="Ann's,2024_01_15").n.item() == 4
    assert values("out=a,b", multirun=False) == values("out='a,b'") == ["a,b"]
    assert values("design.file=1_0,2_0") == ["1_0", "2_0"]
    assert values("design=é.json,b.json") == ["é.json", "b.json"]
    assert values("names=[1_0,1e3,true]") == [["1_0", "1e3", "true"]]
    write("a,b.csv", "")
    write("1_0", "")
    assert values("operators=a,b.csv") == ["a,b.csv"]
    assert values("compute=1_0,2_0") == ["1_0", 20]


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("sort(range(1.3,0,-0.5))", [0.3, 0.8, 1.3]),
        ("sort(range(12,5,-4))", [8, 12]),
        ("sort(range(1,8,3),reverse=true)", [7, 4, 1]),
        ("range(start=0.7,stop=1,step=0.1)", [0.7, 0.8, 0.9]),
        ("float(range(2))", [0.0, 1.0]),
        ("linspace(0.1,0.7,7)", [0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7]),
        ("linspace(4,12,num=3)", [4, 8, 12]),
        ("logspace(-3,1,5)", [0.001, 0.01, 0.1, 1.0, 10.0]),
        ("sort(logspace(1,3,3,base=2),reverse=true)", [8, 4, 2]),
    ],
)
def test_a_range_has_the_numbers_that_were_meant(call, expected):
    assert repr(values(f"x={call}")) == repr(expected)


def test_the_spaces_are_numpys_and_a_bad_one_is_refused():
    assert values("x=logspace(-1.5,2,9)") == pytest.approx(np.logspace(-1.5, 2, 9), rel=1e-14)
    assert values("x=linspace(1,0,7)") == pytest.approx(np.linspace(1, 0, 7), rel=1e-14)
    for call in ("linspace(0,1)", "linspace(0,1,2.5)", "linspace(0,1,0)", "logspace(0,999,2)", "range(1,0)"):
        with pytest.raises(wb.InputError):
            values(f"x={call}")
    for call in ("range(0,1,0)", "range(0,inf)", "linspace(0,1,1e9)", "logspace(0,1,3,-2)"):
        with pytest.raises(wb.InputError):
            values(f"x={call}")


def test_a_number_is_one_row_however_it_was_reached(monkeypatch):
    assert len(table("analyze -m n=4 gamma=range(0.1,1.1,0.1)")) == 10
    assert len(table("analyze -m n=4 gamma=0.3,1 alpha=1,1.0")) == 10
    drawn = []
    monkeypatch.setattr("workbench.plots.sweeps.plot_sweep", lambda rows, *_, **__: drawn.append(len(rows)))
    monkeypatch.setattr("workbench.plots.style.save_figure", lambda *_: None)
    write_table("old.csv", ["n", "gamma", "tau"], [{"n": 4, "gamma": 0.1 + 0.2, "tau": 0.5}])
    assert workbench("plot -m +where.gamma=0.3 table=old.csv,outputs/results.csv file=${table}.pdf") == 0
    assert drawn == [1, 1]


def test_the_optimal_alpha():
    rows = table("analyze -m design=douglas_rachford operators=class2 alpha=optimal,1 gamma=optimal,1")
    assert list(rows.scaling) == ["fixed", "optimal"] * 2
    # τ = 1 − 4αμ/(1 + 2αμ + α²l²) at γ = 1 is least at α = 1/l.
    assert list(rows.tau) == pytest.approx([3 / 7, 1 / 3] * 2, abs=1e-6)
    assert list(rows.alpha) == pytest.approx([1, 0.5] * 2, abs=1e-3)


def test_a_tuned_design_is_proved_at_the_scaling_and_the_step_that_it_was_tuned_for(capsys):
    tuned = table("tune n=4 operators=class2 out=t", out="t").iloc[0]
    proved = table("certify design=t/design.json operators=class2").iloc[0]
    assert (proved.alpha, proved.gamma) == (tuned.alpha, tuned.gamma)
    assert float(proved.proved) == pytest.approx(tuned.tau, abs=2e-6)
    assert f"alpha={tuned.alpha} gamma={tuned.gamma}" in capsys.readouterr().err

    assert workbench("analyze design=t/design.json --cfg job -p alpha") == 0
    assert float(capsys.readouterr().out) == tuned.alpha

    assert workbench("design design=t/design.json export=[json,mat,npz,tex] out=e") == 0
    files = ",".join(f"e/design.{kind}" for kind in ("json", "mat", "npz", "tex"))
    rows = table(f"analyze -m design={files} operators=class2 out=a", out="a")
    assert list(rows.tau) == pytest.approx([tuned.tau] * 4, abs=1e-7)

    # Told otherwise, even by the default value, it also drops a step that was for another scaling.
    study("plain", "alpha: 1")
    at_one = wb.optimal_step(wb.Design.load("t/design.json"), CLASS_2).tau
    for out, words in (("b", "alpha=1"), ("c", "-cd mine +study=plain")):
        rows = table(f"analyze design=t/design.json operators=class2 out={out} {words}", out=out)
        assert rows.tau.item() == pytest.approx(at_one)


@pytest.mark.parametrize("moving", ["reorder=true", "ordering=first"])
def test_a_design_remembers_its_iteration_and_its_order(moving):
    write("ring.csv", "from,to\nann,bob\nbob,cy\ncy,ann\n")
    write("constants.csv", "name,mu,lipschitz\ncy,1,2\nann,1,9\nbob,0,inf\n")
    command = f"tune design=graph design.file=ring.csv operators=constants.csv {moving} form=v alpha=1 out=t"
    tuned = table(command, out="t").iloc[0]
    again = table("analyze design=t/design.json operators=constants.csv").iloc[0]
    assert again.form == "v"
    assert again.ordering != "last"
    assert again.tau == pytest.approx(tuned.tau, abs=1e-7)


def test_tune_claims_nothing_where_nothing_contracts():
    row = table("tune n=3 operators=monotone").iloc[0]
    assert row.message.startswith("no contraction guaranteed, so no design is written. Nothing was tuned")
    assert not Path("outputs/design.json").exists()


@pytest.mark.parametrize(
    "command",
    [
        "certify n=400 design=fully_connected",
        "certify slack=-1",
        "analyze n=60 cross_check=true",
        "analyze n=200 solver=scs",
        "analyze n=200 gamma=optimal_w form=v",
        "analyze form=w",
        "schedule compute=1 latency=1 alpha=0",
    ],
)
def test_what_will_be_refused_is_refused_before_any_solve(command, capsys, monkeypatch):
    for name in ("solve_design", "fastest_design", "analysis.questions.best_step"):
        monkeypatch.setattr(f"workbench.{name}", lambda *_, **__: pytest.fail("It solved."))
    assert refusal(command, capsys).startswith("workbench: ")


def test_an_objectives_keywords_reach_the_figures(monkeypatch):
    monkeypatch.setattr("workbench.plots.style.save_figure", lambda *_: None)
    write("mine.py", "import cvxpy as cp\ndef f(W, Z, weight=1): return cp.sum_squares(weight * W - Z)")
    assert (
        workbench("figures only=[5] fig05.sizes=[4] workers=1 objectives=[mine.py:f] +objective.weight=2")
        == 0
    )
    rows = read_table("results/fig05.csv").query("operators == 'class1' and curve == '2-Block, mine.py:f'")
    # The design is (21) with W halved, which halves the step.
    assert rows.tau.item() == pytest.approx(
        wb.contraction(wb.block_douglas_rachford(4), [STRONG] * 4, 0.25).tau, abs=1e-3
    )


def test_a_warning_of_the_library_is_printed_and_stands_in_the_row(capsys):
    write(
        "mine.py",
        """
        import warnings, workbench as wb
        def A():
            warnings.warn("Look.", wb.WorkbenchWarning)
            return wb.Monotone(1, 2)
        """,
    )
    for _ in ("solved", "stored"):
        assert list(table("analyze -m n=4,6 operators=mine.py:A").message) == ["Look."] * 2
        assert capsys.readouterr().err == "warning: n=4: Look.\n"


def test_a_row_says_how_far_its_rate_may_be_off():
    command = "analyze -m design=douglas_rachford operators=class2 operators.lipschitz=1e5 gamma=1"
    auto, scs = table(f"{command} solver=auto,scs").itertuples()
    assert (1 - auto.tau, auto.uncertainty) == (pytest.approx(4e-10, rel=0.01), pytest.approx(0, abs=0.01))
    assert scs.uncertainty > 0.01
    assert scs.message.startswith("no contraction guaranteed. To the accuracy reached")


def test_a_row_without_results_keeps_its_settings():
    rows = table("analyze -m n=5 gamma=0.5,-1 alpha=2", status=1)
    assert rows[["n", "gamma", "status"]].to_numpy().tolist() == [[5, -1, "failed"], [5, 0.5, "infeasible"]]


def test_a_file_sweeps_a_label_and_says_when_its_sweep_overrides_another_file(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    write("a.yaml", "trial: range(1,3)\nseed: ${trial}\nnote: one, two\ngamma: 0.25,0.5\nout: ~/runs")
    study("a", "gamma: 0.3")
    assert workbench("analyze -cn a.yaml hydra.searchpath=[mine] +study=a --cfg job") == 0
    printed, notices = capsys.readouterr()
    jobs = list(yaml.safe_load_all(printed))
    assert [(job["seed"], job["gamma"]) for job in jobs] == [(1, 0.25), (1, 0.5), (2, 0.25), (2, 0.5)]
    assert (jobs[0]["note"], jobs[0]["out"]) == ("one, two", f"{tmp_path}/runs")
    assert "overrides the gamma of a file" in notices


def test_a_folder_that_is_named_like_a_key_is_no_group():
    write("a.yaml", "n: 4")
    write("out/multirun.yaml", "left: by an earlier sweep")
    write("gamma/notes.yaml", "about: steps")
    assert list(table("analyze a.yaml -m gamma=0.25,0.5 out=out", out="out").gamma) == [0.25, 0.5]
