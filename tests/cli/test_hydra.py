"""What a Hydra user knows works."""

import itertools
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

import hydra
import pytest
import yaml
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import OmegaConf

import workbench as wb
from tests.cli.commands import WORKBENCH, study, table, workbench, write
from workbench.cli import arguments, plugins, usage
from workbench.cli.composer import Composer
from workbench.cli.plan import Plan

CALLBACK = """
from hydra.experimental.callback import Callback

class Noting(Callback):
    def note(self, text):
        with open("{}", "a") as file:
            print(text, file=file)
    def on_multirun_start(self, config, **_): self.note("start")
    def on_multirun_end(self, config, **_): self.note("end")
    def on_run_end(self, config, **_): self.note("end")
    def on_job_end(self, config, job_return, **_):
        self.note(f"{{config.get('n')}}:{{job_return.status.name}}")
"""


@pytest.fixture
def callback(tmp_path, monkeypatch):
    """The override for a callback, which notes its calls in the file events."""
    write("noting.py", CALLBACK.format(tmp_path / "events"))
    monkeypatch.syspath_prepend(tmp_path)
    yield "+hydra.callbacks.noting._target_=noting.Noting"
    sys.modules.pop("noting", None)


def test_a_run_goes_to_hydras_folder_and_reads_its_inputs_from_where_it_started():
    write("ring.csv", "0,1\n1,2\n2,3\n3,0\n")
    write(
        "mine.py",
        "import cvxpy as cp\ndef f(W, Z):\n    open('mark', 'w').close()\n    return cp.sum_squares(W - Z)",
    )
    command = "analyze design=graph design.file=ring.csv objective=mine.py:f +here=${hydra:runtime.cwd}"
    (row,) = table(f"{command} hydra.run.dir=x hydra.job.chdir=true", out="x").itertuples()
    assert (row.here, row.tau) == (os.getcwd(), pytest.approx(3 / 7, abs=0.2))
    assert yaml.safe_load(Path("x/.hydra/config.yaml").read_text())["design"]["file"] == "ring.csv"
    assert Path("x/mark").exists()
    assert sorted(os.listdir()) == ["mine.py", "ring.csv", "x"]


def test_a_sweep_has_hydras_folders_and_callbacks_for_each_job(callback):
    wb.ryu().save("mine.json")
    command = f"analyze hydra.mode=MULTIRUN design=mine.json n=3,4 +number=${{hydra:job.num}} {callback}"
    rows = table(f"{command} hydra.sweep.dir=x hydra.job.chdir=true", status=1, out="x")
    assert rows[["number", "status"]].to_numpy().tolist() == [[0, "ok"], [1, "failed"]]
    assert Path("events").read_text().split() == ["start", "3:COMPLETED", "4:FAILED", "end"]
    assert yaml.safe_load(Path("x/1/.hydra/config.yaml").read_text())["n"] == 4


def test_a_task_without_rows_has_them_too(callback):
    wb.certify(wb.optimal_step(wb.ryu(), [wb.Monotone(1, 2)] * 3)).save("a.json")
    assert workbench(f"verify -m file=a.json latex=true hydra.sweep.dir=x {callback}") == 0
    assert {"0", "a.tex"} <= set(os.listdir("x"))


@pytest.mark.parametrize(
    "flags",
    [
        "--config-dir own --config-name plain",
        "-cp own -cn composed.yaml",
        "--config-path own",
        "own/composed.yaml",
    ],
)
def test_a_config_file_of_ones_own(flags, capsys):
    for name in ("plain", "analyze"):
        write(f"own/{name}.yaml", "n: 4\ndesign: malitsky_tam\nalpha: ${n}")
    write("own/composed.yaml", "defaults: [base, {override design: malitsky_tam}, _self_]\nalpha: ${n}")
    write("own/base.yaml", "defaults: [_rate, _run, _self_]\nn: 4\ntarget: 0.01\ncross_check: false")
    assert workbench(f"analyze {flags} gamma=0.5 --cfg job --resolve") == 0
    settings = yaml.safe_load(capsys.readouterr().out)
    assert [settings[key] for key in ("design", "alpha", "gamma", "form")] == [
        {"name": "malitsky_tam"},
        4,
        0.5,
        "z",
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("analyze objective=mine.py:f --info defaults", "objective/mine.py:f"),
        ("analyze --cfg all", "BatchSweeper"),
        ("analyze operators=class2 --cfg job -p operators.unrestricted", "1"),
        ("analyze -m n=4,8 --cfg job", "'n': 8"),
        ("--hydra-help", "--config-name"),
        ("-sc install=bash", "hydra_bash_completion workbench"),
    ],
)
def test_hydras_flags(command, words, capsys):
    assert workbench(command) == 0
    assert words in capsys.readouterr().out
    assert not os.listdir()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("workbench ce", ["certify"]),
        ("workbench certify n=4 sl", ["slack="]),
        ("workbench tune -m design=ma", ["design=malitsky_tam"]),
        ("workbench analyze -cd mine +study=", ["+study=a"]),
    ],
)
def test_completion(line, expected, capsys, monkeypatch):
    study("a", "n: 4")
    monkeypatch.setenv("COMP_LINE", line)
    assert workbench("-sc query=bash") == 0
    assert capsys.readouterr().out.split() == expected


def test_the_basic_sweeper_gives_the_same_table():
    wb.malitsky_tam(4).save("mine.json")
    command = "analyze -m design=mine.json ordering=1 operators=class2 gamma=range(0.2,0.4,0.1)"
    ours, stock = table(f"{command} out=a", out="a"), table(f"{command} hydra/sweeper=basic out=b", out="b")
    assert len(ours) == 2
    assert ours.equals(stock)
    assert Path("b/multirun.yaml").is_file()


def test_optuna_minimises_the_column_that_is_named():
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = "hydra/sweeper=optuna hydra.sweeper.n_trials=4 hydra.sweeper.sampler.seed=0"
    rows = table(f"analyze -m design=ryu gamma=interval(0.1,3.0) minimize=iterations {search}")
    best = yaml.safe_load(Path("outputs/optimization_results.yaml").read_text())
    assert len(rows) == 4
    assert rows.iterations.isna().any()  # A step that does not contract ends no search.
    assert best["best_value"] == rows.iterations.min()
    assert best["best_params"]["gamma"] == rows.gamma[rows.iterations.idxmin()]


def test_a_task_needs_only_its_config_and_run(tmp_path):
    copy = shutil.copytree(Path(wb.__file__).parent, "workbench")
    for name in ("conf", "experiments"):
        shutil.copytree(usage.CONF.parent / name, Path(copy, name), dirs_exist_ok=True)
    write("workbench/conf/double.yaml", "# Doubles.\nsize: 3 # What to double.")
    write("workbench/cli/double.py", "def run(config, folder): return {'twice': 2 * config.size}")
    subprocess.run([*WORKBENCH, "double", "-m", "size=1,2"], check=True)
    assert Path("outputs/results.csv").read_text().splitlines()[2].startswith("double,0,2,4,ok")


def test_any_encoding_and_a_reader_that_leaves():
    environment = {**os.environ, "PYTHONIOENCODING": "cp1252"}
    helped = subprocess.run([*WORKBENCH, "tune", "--help"], env=environment, capture_output=True, check=True)
    assert b"lambdan(W)/lambda2(W)" in helped.stdout
    for words in (["analyze", "n=4"], ["analyze", "--cfg", "all"]):
        with subprocess.Popen(
            [*WORKBENCH, *words], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        ) as process:
            process.stdout.close()
            assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert Path("outputs/results.csv").is_file()


VALUES = {
    "n": ["4", "6", "range(4,8,2)"],
    "blocks": ["3", "[2,2]"],
    "gamma": ["0.25", "optimal", "${alpha}", "1e-1"],
    "alpha": ["2", "0.5"],
    "c": ["null", "0.1"],
    "design": ["full", "ryu", "graph"],
    "objective": ["fiedler", "difference"],
    "operators": ["class2", "convex", "stiff", "coupled"],
    "ordering": ["first", "last"],
    "operators.mu": ["0.5", "[1,2]"],
    "+label": ["a", "'b,c'", "{deep:1}"],
    "++target": ["0.1", "0.2"],
}
BODIES = [
    {"n": 8},
    {"eps": "${target}"},
    {"operators": {"mu": 0.25}},
    {"form": "v", "note": "x"},
    {"defaults": [{"override /operators": "monotone"}]},
    {"defaults": [{"override /design": "malitsky_tam"}, {"override /objective": "slem"}]},
]


def random_overrides(draw, most):
    chosen = {
        key: draw.sample(VALUES[key], draw.choice([1, 1, 2])) for key in draw.sample(list(VALUES), most)
    }
    return {key: next((v for v in given if "range" in v), ",".join(given)) for key, given in chosen.items()}


def plain_hydra(loader, lines):
    """The settings of each job of a command line, as Hydra's basic sweeper and its loader give them."""
    master = loader.load_configuration("analyze", lines, RunMode.MULTIRUN)
    stored = [f"{key}={value}" for key, value in master.hydra.sweeper.params.items()]
    choices = {}
    for override in OverridesParser.create().parse_overrides([*stored, *master.hydra.overrides.task]):
        swept = override.is_sweep_override()
        given = override.sweep_string_iterator() if swept else [override.get_value_element_as_str()]
        choices[override.get_key_element()] = [f"{override.get_key_element()}={value}" for value in given]
    for job in itertools.product(*choices.values()):
        config = loader.load_sweep_config(master, list(job))
        # A job without steps has no solver for them.
        kept = [key for key in config if key not in ("hydra", "steps_solver")]
        yield OmegaConf.to_container(OmegaConf.masked_copy(config, kept), resolve=True)


@pytest.mark.parametrize("seed", range(int(os.environ.get("COMPOSITION_SEEDS", 8))))
def test_jobs_have_the_settings_that_plain_hydra_composes(seed):
    """One extension is met: each swept study brings its own params, as if it were run alone."""
    draw = random.Random(seed)
    write("mine/operators/stiff.yaml", "defaults: [class2]\nlipschitz: 10")
    write("mine/operators/coupled.yaml", "# @package _global_\noperators: {name: class1, mu: 1}\nalpha: 3")
    for name in "ab":
        body = {key: value for part in draw.sample(BODIES, 2) for key, value in part.items()}
        study(
            name,
            yaml.safe_dump(
                body | {"hydra": {"sweeper": {"params": random_overrides(draw, draw.randint(0, 1))}}}
            ),
        )
    studies = draw.choice([[], ["a"], ["a"], ["a", "b"]])
    lines = [f"{key}={value}" for key, value in random_overrides(draw, 3).items()]

    with hydra.initialize_config_module("workbench.conf", version_base="1.3"):
        loader, path = GlobalHydra.instance().config_loader(), f"hydra.searchpath=[file://{os.getcwd()}/mine]"
        alone = [[f"+study={name}"] for name in studies] or [[]]
        expected = [job for one in alone for job in plain_hydra(loader, [path, *one, *lines])]

    words = ["analyze", "-m", "-cd", "mine", *([f"+study={','.join(studies)}"] * bool(studies)), *lines]
    command = arguments.Command.of(arguments.parse(words))
    with plugins.installed(command) as loader:
        plan = Plan(Composer(command, loader))
        ours = [job.settings for job in plan.jobs(plan.config)]
    assert sorted(map(yaml.safe_dump, ours)) == sorted(map(yaml.safe_dump, expected))


def test_an_option_that_brings_another_config_with_it_is_composed_whole(capsys):
    write("extra/ryu.yaml", "# @package _global_\nseed: 7")
    write("a.yaml", "defaults: [analyze, {optional extra: '${design}'}, _self_]")
    assert workbench("analyze a.yaml -m design=full,ryu operators=class1,class2 --cfg job -p seed") == 0
    assert capsys.readouterr().out.split() == ["0", "---", "7"]


def test_a_time_in_a_folders_name_is_one_time():
    assert workbench("analyze -m n=4,6 hydra.sweep.dir=x/${now:%f}") == 0
    (folder,) = Path("x").iterdir()
    assert {"0", "1", "results.csv"} <= set(os.listdir(folder))
