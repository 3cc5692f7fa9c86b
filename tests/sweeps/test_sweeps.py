"""Sweeps lose nothing, repeat nothing and serve nothing stale."""

import os
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
import yaml
from threadpoolctl import threadpool_limits

import workbench as wb
from tests.cli.commands import WORKBENCH, workbench
from workbench.cli.main import main
from workbench.cli.usage import CONF
from workbench.sweeps import cluster, provenance
from workbench.sweeps import sweep as sweeping
from workbench.sweeps.results import write_results
from workbench.sweeps.store import Store
from workbench.sweeps.tables import read_table

posix = pytest.mark.skipif(os.name != "posix", reason="Needs signals that Windows lacks.")

SWEEP = "analyze -m n=4 design=malitsky_tam operators=mine.py:Noted +operators.mu={}"
MINE = """
import os, signal, time
import threadpoolctl
import workbench as wb

def Noted(mu):
    pools = threadpoolctl.ThreadpoolController().select(user_api="blas").info()
    assert all(pool["num_threads"] == 1 for pool in pools)
    with open("calls", "a") as calls:
        print(mu, file=calls)
    if str(mu) == os.environ.get("HANG_AT"):
        time.sleep(300)
    if str(mu) == os.environ.get("DIE_AT"):
        os._exit(1)
    return wb.Monotone(mu, 2)
"""


@pytest.fixture(autouse=True)
def folder(empty_folder, monkeypatch):
    Path("mine.py").write_text(MINE)
    Path("calls").touch()
    provenance._reads().files.clear()
    monkeypatch.setenv("OMP_NUM_THREADS", "2")  # A job must lower this to 1 itself.
    with threadpool_limits(2):
        yield


def calls():
    """The values of mu that have been solved since the last call."""
    found = Path("calls").read_text().split()
    Path("calls").write_text("")
    return found


def sweep(values, *more):
    return main([*SWEEP.format(values).split(), *more])


def results(out="outputs"):
    return read_table(f"{out}/results.csv")


def test_a_killed_sweep_resumes_to_the_table_of_an_unbroken_one():
    values = "0.1,3,0.2,0.3,0.4,0.5"
    command, environment = WORKBENCH + SWEEP.format(values).split(), {**os.environ, "HANG_AT": "0.3"}
    with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True) as process:
        try:
            # The failure is logged while the sweep is still running.
            assert any(line.startswith("failed: operators.mu=3") for line in process.stderr)
            while "0.3" not in Path("calls").read_text() and process.poll() is None:
                time.sleep(0.05)
        finally:
            process.kill()
    assert calls() == ["0.1", "3", "0.2", "0.3"]
    assert sweep(values) == 1
    assert calls() == ["3", "0.3", "0.4", "0.5"]
    assert sweep(values, "out=unbroken") == 1
    assert Path("outputs/results.csv").read_bytes() == Path("unbroken/results.csv").read_bytes()


@pytest.mark.parametrize(
    "launcher", ["joblib hydra.launcher.n_jobs=2", pytest.param("submitit_local", marks=posix)]
)
def test_every_launcher_gives_the_serial_table(launcher):
    values = "0.1,0.2,3 design=blocks n=4,5"
    assert sweep(values, "out=serial") == 1
    arguments = f"{SWEEP.format(values)} batches=2 hydra/launcher={launcher}".split()
    ended = subprocess.run(WORKBENCH + arguments, capture_output=True, text=True, timeout=300)
    assert "6 jobs: 2 ok, 3 infeasible, 1 failed" in ended.stdout, ended.stderr
    assert Path("outputs/results.csv").read_bytes() == Path("serial/results.csv").read_bytes()
    assert sorted(os.listdir()) == ["calls", "mine.py", "outputs", "serial"]


def test_a_job_that_kills_its_worker_stops_no_other():
    arguments = (
        f"{SWEEP.format('0.1,0.2,0.3')} batches=1 hydra/launcher=joblib hydra.launcher.n_jobs=2".split()
    )
    ended = subprocess.run(WORKBENCH + arguments, env={**os.environ, "DIE_AT": "0.2"}, timeout=300)
    assert ended.returncode == 1
    assert list(results().status) == ["ok", "failed", "ok"]


def test_the_slurm_config_composes(capsys):
    assert workbench("analyze hydra/launcher=slurm hydra.launcher.partition=short --cfg hydra") == 0
    text = capsys.readouterr().out
    assert all(words in text for words in ("SlurmLauncher", "partition: short", "cpus_per_task: 1"))


def test_each_job_keeps_its_status_and_only_failures_are_tried_again(capsys):
    assert sweep("1,3", "design=blocks", "n=4,5") == 1
    rows = results()
    assert list(rows.status) == ["ok", "failed", "infeasible", "infeasible"]
    assert "above lipschitz" in rows.message[1]
    assert "Lemma 1" in rows.message[2]
    assert list(rows.tau.notna()) == [True, False, False, False]
    assert "4 jobs: 1 ok, 2 infeasible, 1 failed" in capsys.readouterr().out
    calls()
    sweep("1,3", "design=blocks", "n=4,5")
    assert calls() == ["3"]
    sweep("1", "cache=false")
    assert calls() == ["1"]


def test_two_sweeps_share_a_folder_and_stale_rows_are_set_aside():
    sweep("0.2,0.1")
    sweep("0.3,0.2")
    assert calls() == ["0.2", "0.1", "0.3"]
    before = results().set_index("operators.mu").tau
    assert list(before.index) == [0.1, 0.2, 0.3]
    Path("mine.py").write_text(MINE.replace("mu, 2", "mu, 4"))
    sweep("0.2")
    assert results().tau.item() > before[0.2]
    assert list(read_table("outputs/stale.csv").tau) == [before[0.1], before[0.3]]
    sweep("0.1,0.3")
    assert len(results()) == 3
    assert not Path("outputs/stale.csv").exists()


def test_a_record_that_arrives_while_the_table_is_written_is_included(monkeypatch):
    sweep("0.1,0.2")
    store = Store("outputs", "results")
    views = [dict([next(iter(store.stamps().items()))])]
    monkeypatch.setattr(store, "stamps", lambda: views.pop() if views else Store.stamps(store))
    write_results(store, [])
    assert len(results()) == 2


def test_an_edit_to_anything_that_a_users_code_imports_or_reads_is_seen(monkeypatch):
    monkeypatch.syspath_prepend(".")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("scale_helper.py").write_text("SCALE = 1\n")
    Path("bound.txt").write_text("2")
    bound = "__import__('scale_helper').SCALE * float(open('bound.txt').read())"
    Path("mine.py").write_text(MINE.replace("mu, 2", f"mu, {bound}"))
    taus = []
    for name, text in [
        ("bound.txt", "2"),
        ("bound.txt", "2"),
        ("bound.txt", "3"),
        ("scale_helper.py", "SCALE = 2"),
    ]:
        Path(name).write_text(text)
        sweep("1")
        sys.modules.pop("scale_helper", None)  # as in a new process
        taus.append(results().tau.item())
    assert taus[0] == taus[1] < taus[2] < taus[3]
    assert len(calls()) == 3


def test_an_edited_input_file_or_changed_code_changes_the_key(monkeypatch):
    def key():
        return Store("outputs", "results").job("analyze", {"operators": {"name": "constants.csv"}}).key

    keys = []
    for text in ("1,2", "1,3", "1,2"):
        Path("constants.csv").write_text(text)
        keys.append(key())
    monkeypatch.setattr(provenance, "code_digest", lambda: "another release")
    assert keys[0] == keys[2]
    assert len({*keys, key()}) == 3


def test_a_damaged_record_or_a_lost_output_is_done_again():
    sweep("0.1")
    (record,) = Path("outputs/.workbench/results").iterdir()
    record.write_bytes(record.read_bytes()[:50])
    assert sweep("0.1") == 0
    assert calls() == ["0.1", "0.1"]
    workbench("design -m n=4 out=designs")
    saved = Path("designs/jobs", results("designs").job[0], "design.json")
    saved.unlink()
    workbench("design -m n=4 out=designs")
    assert saved.is_file()


def test_a_table_that_is_not_ours_is_left_alone(capsys):
    Path("results.csv").write_text("my,own\n")
    assert sweep("0.1", "out=.") == 2
    assert "out=DIR" in capsys.readouterr().err
    assert Path("results.csv").read_text() == "my,own\n"


def hanging(values, hang_at, *more):
    """A sweep in a process of its own, once it has reached the job that hangs."""
    command, environment = (
        [*WORKBENCH, *SWEEP.format(values).split(), *more],
        {**os.environ, "HANG_AT": hang_at},
    )
    process = subprocess.Popen(command, env=environment, stderr=subprocess.PIPE, text=True)
    while hang_at not in Path("calls").read_text():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)
    return process


@posix
def test_a_sweep_that_is_told_to_end_writes_the_table_of_its_finished_jobs():
    with hanging("0.1,0.2,0.3", "0.2") as process:
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    assert list(results()["operators.mu"]) == [0.1]
    assert os.listdir("outputs/.workbench") == ["results"]


@pytest.mark.parametrize("delay", [1, None])
def test_a_record_that_is_late_is_waited_for_and_one_that_never_comes_is_reported(delay, monkeypatch, capsys):
    save = Store.save

    def save_late(store, record):
        if record.settings["operators"]["mu"] == 0.1 or record.status != "ok":
            save(store, record)
        elif delay:
            threading.Timer(delay, save, (store, record)).start()

    monkeypatch.setattr(Store, "save", save_late)
    monkeypatch.setattr(sweeping, "PATIENCE", 60 if delay else 0.1)
    assert sweep("0.1,0.2") == (0 if delay else 1)
    assert ("2 ok" if delay else "1 ok, 0 infeasible, 1 failed") in capsys.readouterr().out
    assert delay or results().message[1].startswith("Missing.")


@posix
def test_a_lost_task_stops_no_other_and_the_table_names_its_jobs():
    arguments = f"{SWEEP.format('0.1,0.2')} batches=2 hydra/launcher=submitit_local".split()
    ended = subprocess.run(WORKBENCH + arguments, env={**os.environ, "DIE_AT": "0.1"}, timeout=300)
    assert ended.returncode == 1
    assert list(results().status) == ["failed", "ok"]
    assert "ended early" in results().message[0]


@posix
def test_a_preempted_task_goes_on_from_where_it_was(monkeypatch):
    preempt_once = "os.path.exists('once') or (open('once', 'w'), signal.raise_signal(signal.SIGUSR2))"
    Path("mine.py").write_text(MINE.replace("time.sleep(300)", preempt_once))
    arguments = f"{SWEEP.format('0.1,0.2,0.3')} batches=1 cache=false hydra/launcher=submitit_local".split()
    monkeypatch.setenv("HANG_AT", "0.2")
    assert subprocess.run(WORKBENCH + arguments, timeout=300).returncode == 0
    assert calls() == ["0.1", "0.2", "0.2", "0.3"]


def test_the_local_launcher_has_no_time_limit_to_speak_of(capsys):
    assert workbench("analyze hydra/launcher=submitit_local --cfg hydra -p hydra.launcher.timeout_min") == 0
    assert int(capsys.readouterr().out) >= 365 * 24 * 60


def test_our_requests_of_slurm_give_way_to_their_rivals():
    usual = yaml.safe_load((CONF / "hydra" / "launcher" / "slurm.yaml").read_text())
    assert cluster._without_rivals(usual, []) == usual
    assert cluster._without_rivals(usual | {"mem_per_cpu": "2G"}, [])["mem_gb"] is None
    assert (
        cluster._without_rivals(usual | {"additional_parameters": {"mem-per-gpu": 1}}, [])["mem_gb"] is None
    )
    assert cluster._without_rivals(usual | {"cpus_per_gpu": 2}, [])["cpus_per_task"] is None
    with pytest.raises(wb.InputError, match="not both"):
        cluster._without_rivals(usual | {"mem_per_cpu": "2G"}, ["hydra.launcher.mem_gb=4"])


COUNTED = """
import cvxpy as cp

def near(W, Z):
    with open("calls", "a") as calls:
        print("solved", file=calls)
    return cp.sum_squares(float(open("share.txt").read()) * W - Z)
"""


@pytest.mark.parametrize("more", ["hydra/sweeper=basic", "hydra/launcher=joblib hydra.launcher.n_jobs=2"])
def test_jobs_that_share_a_design_solve_it_once_and_all_depend_on_what_it_read(more):
    Path("counted.py").write_text(COUNTED)
    Path("share.txt").write_text("1")
    assert main(["analyze", "n=4", "objective=counted.py:near", "out=lone"]) == 0
    once = calls()
    command = f"analyze -m n=4 objective=counted.py:near gamma=0.2,0.4,0.6 {more}"
    if "joblib" in more:  # Its workers outlive a command, and stay in that command's folder.
        subprocess.run(WORKBENCH + command.split(), check=True, timeout=300)
    else:
        provenance._reads().files.clear()  # as in a new process
        assert workbench(command) == 0
    assert calls() == once
    store = Store("outputs", "results")
    inputs = [set(map(os.path.basename, store.load(key).inputs)) for key in store.stamps()]
    assert inputs == [{"counted.py", "share.txt"}] * 3
    assert not list(Path("outputs/.workbench").glob("running-*"))
