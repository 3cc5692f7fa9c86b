"""The tasks analyze, design and plot, called as a user calls them."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import workbench as wb
from tests.cli.commands import table, workbench
from workbench.cli import usage
from workbench.cli.main import main
from workbench.sweeps import lone
from workbench.sweeps.tables import read_table

EXAMPLES = Path(__file__).parents[2] / "examples"
STRONG = wb.Monotone(1, 2)


def test_the_help_loads_nothing_heavy():
    code = (
        "import sys; from workbench.cli.main import main; main(['--help']); main(['analyze', '--help']);"
        "assert not {'numpy', 'hydra', 'matplotlib'} & set(sys.modules)"
    )
    text = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert all(word in text for word in ("figures", "gamma=optimal", "malitsky_tam"))


@pytest.mark.parametrize("task", usage.tasks())
def test_the_help_of_each_task_names_every_setting(task, capsys):
    assert workbench(f"{task} --cfg job") == 0
    keys = yaml.safe_load(capsys.readouterr().out).keys() - {
        path.stem for path in usage.CONF.glob("figure/*")
    }
    assert all(f"\n  {key}=" in usage.task_help(task) for key in keys)


def test_a_lone_job_prints_its_rate_and_records_its_provenance(capsys):
    (row,) = table(
        "analyze n=12 design=blocks blocks=2 objective=resistance operators=class2 gamma=optimal seed=3"
    ).itertuples()
    assert (row.n, row.design, row.blocks, row.operators, row.status) == (12, "blocks", 2, "class2", "ok")
    assert row.tau == pytest.approx(0.93222, abs=1e-5)
    assert "0.93222" in capsys.readouterr().out
    record = json.loads(Path("outputs/provenance.json").read_text())["jobs"][row.job]
    assert record["settings"]["seed"] == 3
    assert record["versions"]["numpy"] == np.__version__
    assert record["results"]["solved_by"] == "interior-point"


def test_printed_bounds_hold_as_they_read(capsys):
    row = table("analyze design=douglas_rachford operators=class2 gamma=1").iloc[0]
    printed = dict(line.split(maxsplit=1) for line in capsys.readouterr().out.splitlines())
    assert 0 <= float(printed["tau"]) - row.tau < 1e-10
    assert 0 <= float(printed["dual"]) - row.dual < 1e-10
    assert 0 <= row.primal - float(printed["primal"]) < 1e-10
    assert (lone._rounded("tau", 1 / 3), lone._rounded("primal", 2 / 3)) == ("0.3333333334", "0.6666666666")


def test_every_ordering_places_the_operators_as_it_says():
    rows = table("analyze -m n=4 design=extended_ryu operators=class2 ordering=last,first,1,[0,1,3,2]")
    for ordering, place in {"last": 3, "first": 0, "1": 1, "[0,1,3,2]": 2}.items():
        operators = [wb.Monotone() if i == place else STRONG for i in range(4)]
        expected = wb.optimal_step(wb.extended_ryu(4), operators).tau
        assert rows.set_index("ordering").tau[ordering] == pytest.approx(expected, abs=1e-9)


def test_constants_steps_scalings_and_forms_reach_the_library():
    rows = table(
        "analyze -m design=ryu operators=class1,cocoercive operators.mu=[0.5,1,0.2] operators.beta=0.25 "
        "gamma=0.4 alpha=0.5,2 form=z,v"
    )
    assert len(rows) == 8
    for row in rows.itertuples():
        operators = [
            wb.Monotone(mu, 2) if row.operators == "class1" else wb.Cocoercive(0.25, mu)
            for mu in (0.5, 1, 0.2)
        ]
        rate = wb.contraction(wb.ryu(), operators, 0.4, alpha=row.alpha, form=row.form)
        assert (row.step, row.dual) == ("fixed", pytest.approx(rate.tau, abs=1e-9))


def test_a_bound_of_one_or_more_is_no_rate():
    (row,) = table("analyze design=douglas_rachford gamma=3 operators.lipschitz=inf").itertuples()
    assert (row.status, row.message.split(", as ")[0]) == ("ok", "no contraction guaranteed")
    assert np.isnan([row.tau, row.iterations]).all()
    assert row.dual > 1


def test_the_optimal_w_is_saved_and_attains_its_rate():
    (row,) = table("analyze n=4 design=fully_connected operators=class2 gamma=optimal_w form=v").itertuples()
    again = wb.contraction(
        wb.Design.load("outputs/design.json"), [STRONG] * 3 + [wb.Monotone()], row.gamma, form="v"
    )
    assert again.tau == pytest.approx(row.tau, abs=1e-7)


def test_a_design_is_exported_and_read_back_and_no_input_is_overwritten():
    table("design blocks=[2,2,1] objective=fiedler objective.beta_w=2 export=[json,tex,mat]")
    expected = wb.solve_design(wb.Pattern.blocks([2, 2, 1]), wb.Fiedler(beta_w=2))
    assert wb.read_design("outputs/design.mat") == wb.read_design("outputs/design.json") == expected
    Path("outputs/design.json").write_text(original := Path("outputs/design.json").read_text() + "\n")
    table("design design=outputs/design.json")
    assert Path("outputs/design.json").read_text() == original


def test_rounded_matrices_are_repaired_only_on_request(capsys):
    files = [
        "design=file",
        f"design.file={EXAMPLES}/rounded_W.txt",
        f"design.z_file={EXAMPLES}/rounded_Z.txt",
    ]
    assert main(["design", *files]) == 2
    assert "repair=true" in capsys.readouterr().err
    assert main(["design", *files, "repair=true"]) == 0
    assert 0 < read_table("outputs/results.csv").repair_distance[0] < 0.1


def test_a_graph_and_a_table_of_constants_are_matched_by_name():
    Path("réseau.csv").write_text("from,to\nann,bob\nbob,cy\ncy,di\ndi,ann\n")
    Path("constants.csv").write_text("name,mu,lipschitz\ndi,0,inf\nbob,1,3\nann,0.5,2\ncy,1,2\n")
    (row,) = table("analyze design=graph design.file=réseau.csv operators=constants.csv").itertuples()
    design = wb.solve_design(wb.Pattern(4, [(0, 1), (1, 2), (2, 3), (0, 3)]), "resistance")
    operators = [wb.Monotone(0.5, 2), wb.Monotone(1, 3), STRONG, wb.Monotone()]
    assert row.tau == pytest.approx(wb.optimal_step(design, operators).tau, abs=1e-9)


def test_a_config_folder_adds_options_and_stored_sweeps():
    for name, text in {
        "operators/stiff": "defaults: [class2]\nlipschitz: 10\n",
        "study/small": "# @package _global_\nhydra: {sweeper: {params: {n: '4,6'}}}\nalpha: 0.5\n",
    }.items():
        Path("mine", name).parent.mkdir(parents=True)
        Path("mine", f"{name}.yaml").write_text(text)
    rows = table("analyze -cd mine +study=small operators=stiff")
    assert rows[["n", "alpha", "operators.lipschitz"]].to_numpy().tolist() == [[4, 0.5, 10], [6, 0.5, 10]]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("analyse", "Choose from: analyze"),
        ("analyze --frobnicate", "--frobnicate"),
        ("analyze gama=1", "gamma"),
        ("analyze operators.l=3", "operators.lipschitz"),
        ("analyze n=4,6", "-m"),
        ("analyze n=[4", "Cannot read"),
        ("analyze -m design=blocks,blokcs", "malitsky_tam"),
        ("analyze -m n=range(0,1000000)", "100000"),
        ("analyze -m out=a,b", "one value"),
        ("analyze solver=gurobi", "clarabel"),
        ("analyze hydra/launcher=pbs", "joblib"),
        ("analyze n=1000000", "4096"),
        ("analyze gamma=nan", "gamma"),
        ("analyze operators.mu=3", "above lipschitz"),
        ("analyze n=4 operators.mu=[1,1]", "2 values"),
        ("analyze n=4 ordering=[0,1,1,2]", "once"),
        ("analyze design=ryu n=4", "3 resolvents"),
        ("analyze design=missing.json", "missing.json"),
        ("analyze design=cut.json", "truncated"),
        ("analyze objective=concave.py:f", "not convex"),
        ("figures only=[99]", "fig05"),
        ("plot", "results.csv"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(command, words, capsys):
    Path("cut.json").write_text('{"format": "workbench.design", "vers')
    Path("concave.py").write_text("import cvxpy\ndef f(W, Z): return -cvxpy.sum_squares(W)\n")
    assert workbench(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert not Path("outputs").exists()


def test_an_infeasible_lone_job_gets_one_line_and_its_row(capsys):
    assert table("analyze n=5", status=1).status[0] == "infeasible"
    (line,) = capsys.readouterr().err.splitlines()
    assert "Lemma 1" in line


def test_one_command_plots_a_sweep(capsys):
    table("analyze -m n=4,5,6 operators=class1,class2")
    assert workbench("plot x=n y=tau by=operators title=$1_or_$2") == 0
    assert "2 of 6 rows" in capsys.readouterr().err
    assert Path("outputs/tau_against_n_by_operators.png").read_bytes().startswith(b"\x89PNG")
    assert workbench("plot -m +where.operators.unrestricted=1 file=one.pdf") == 0
    (line,) = capsys.readouterr().err.splitlines()  # and none of what the font library logs
    assert "1 of 3 rows" in line
    assert workbench("plot y=rate") == 2
    assert "tau" in capsys.readouterr().err


def test_a_saved_design_keeps_its_names_so_that_a_resorted_table_gives_the_same_rate():
    rows = ["ann,1,2", "bob,1,9", "cy,0,inf", "di,2,3"]
    for name, order in (("a.csv", rows), ("b.csv", rows[1:] + rows[:1])):
        Path(name).write_text("\n".join(["name,mu,lipschitz", *order]))
    assert workbench("design design=extended_ryu n=4 names=[ann,bob,cy,di] out=.") == 0
    expected = wb.optimal_step(wb.extended_ryu(4), wb.read_operators("a.csv")).tau
    assert list(table("analyze -m design=design.json operators=a.csv,b.csv")["tau"]) == pytest.approx(
        [expected] * 2
    )


def test_a_lone_job_replaces_its_tasks_earlier_files_and_never_a_users():
    assert workbench("design n=4 export=[json,tex] out=.") == workbench("design n=6 out=.") == 0
    assert wb.Design.load("design.json").n == 6
    assert not Path("design.tex").exists()
    wb.malitsky_tam(5).save("design.json")
    assert workbench("design n=8 out=.") == 0
    assert wb.Design.load("design.json") == wb.malitsky_tam(5)
