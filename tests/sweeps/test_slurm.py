"""Sweeps on a real Slurm lose no job and repeat none. ``make slurm`` runs these."""

import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.cli.commands import WORKBENCH, table
from tests.sweeps import slurm
from workbench.sweeps.tables import read_table

pytestmark = pytest.mark.slurm

SWEEP = "analyze -m design=ryu operators=mine.py:Noted +operators.mu=0.1,0.2,0.3,0.4"
MINE = """
import os, time
import workbench as wb

def Noted(mu):
    '''Notes each call with its task. The Kth call hangs if there is a file hold_K.'''
    array, index = (os.environ.get(f"SLURM_ARRAY_{part}_ID") for part in ("JOB", "TASK"))
    with open("calls", "a") as calls:
        print(mu, f"{array}_{index}" if array else os.environ.get("SLURM_JOB_ID"), file=calls)
    with open("count", "a") as count:
        number = count.tell() + count.write("|")
    if os.path.exists(f"hold_{number}"):
        time.sleep(600)
    return wb.Monotone(mu, 2)
"""


@pytest.fixture(scope="module", autouse=True)
def cluster():
    if reason := slurm.obstacle():
        pytest.skip(reason)
    with pytest.MonkeyPatch.context() as environment, slurm.running(environment):
        yield


@pytest.fixture(autouse=True)
def folder(empty_folder):
    Path("mine.py").write_text(MINE)
    Path("calls").touch()
    yield
    slurm.empty_the_queue()


def calls():
    """The value of mu and the task of each call so far."""
    return [line.split() for line in Path("calls").read_text().splitlines()]


@contextmanager
def held_at(call, *more):
    """A sweep whose tasks run one at a time, once it has reached the call that hangs."""
    Path(f"hold_{call}").touch()
    command = [
        *WORKBENCH,
        *SWEEP.split(),
        "hydra/launcher=slurm",
        "hydra.launcher.array_parallelism=1",
        *more,
    ]
    with subprocess.Popen(command) as process:
        try:
            slurm.wait_until(lambda: len(calls()) == call or process.poll() is not None, "the job starts")
            yield process
        finally:
            process.kill()


def test_a_whole_sweep_gives_the_serial_table_with_memory_asked_for_each_core():
    launch = ["hydra/launcher=slurm", "batches=2", "hydra.launcher.mem_per_cpu=2G", "out=it's here"]
    subprocess.run([*WORKBENCH, *SWEEP.split(), *launch], check=True, timeout=300)
    assert len({task for _, task in calls()}) == 2
    assert read_table("it's here/results.csv").equals(table(SWEEP))


@pytest.mark.parametrize(
    ("ending", "more"), [(signal.SIGINT, "batches=4"), (signal.SIGTERM, "hydra/sweeper=basic")]
)
def test_a_sweep_that_is_stopped_cancels_its_array_and_keeps_its_finished_jobs(ending, more):
    with held_at(2, more) as process:
        process.send_signal(ending)
        assert process.wait(120) == 128 + ending
    slurm.wait_until(lambda: not slurm.ask("squeue", "--noheader"), "the queue is empty", 60)
    assert len(calls()) == 2
    assert list(read_table("outputs/results.csv")["operators.mu"]) == [float(calls()[0][0])]
    assert list(table(SWEEP).status) == ["ok"] * 4
    assert len(calls()) == 5


def test_a_cancelled_task_stops_no_other_and_the_table_names_what_is_missing():
    with held_at(1, "batches=4") as process:
        mu, task = calls()[0]
        subprocess.run(["scancel", task], check=True)
        assert process.wait(300) == 1
    rows = read_table("outputs/results.csv").set_index("operators.mu")
    assert list(rows.status.drop(float(mu))) == ["ok"] * 3
    assert f"Missing. Its task {task} ended early (CANCELLED)" in rows.message[float(mu)]


@pytest.mark.parametrize("command", [["scancel", "--signal=USR2"], ["scontrol", "requeue"]], ids=" ".join)
def test_a_requeued_task_fails_no_job_and_repeats_none_that_was_finished(command):
    with held_at(3, "batches=1") as process:
        subprocess.run([*command, calls()[-1][1]], check=True)
        assert process.wait(300) == 0
    assert [mu for mu, _ in calls()] == ["0.1", "0.2", "0.3", "0.3", "0.4"]
    assert list(read_table("outputs/results.csv").status) == ["ok"] * 4
