"""A real Slurm of one node and two cores, which listens on loopback only and keeps no accounts."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

_PATH = f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin"
_PROGRAMS = ("slurmctld", "slurmd", "sbatch", "munged")
_HOST = socket.gethostname().partition(".")[0]


def obstacle():
    """Why Slurm cannot be started here, if it cannot."""
    if missing := [name for name in _PROGRAMS if not shutil.which(name, path=_PATH)]:
        return (
            f"{missing[0]} is not installed. Debian's packages are slurmctld, slurmd, slurm-client and munge."
        )
    if not socket.gethostbyname(_HOST).startswith("127."):
        return "Slurm listens at the address of this machine's name, which is not loopback."
    return None


def wait_until(condition, what, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, f"Gave up waiting until {what}."
        time.sleep(0.2)


def ask(*command):
    return subprocess.run(command, capture_output=True, text=True).stdout.split()


@contextmanager
def running(environment):
    """Start the cluster, with SLURM_CONF set through ``environment``, a pytest MonkeyPatch."""
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        home.chmod(0o755)
        (home / "slurm.conf").write_text(
            "".join(f"{key}={value}\n" for key, value in _settings(home).items())
        )
        (home / "key").touch(0o600)
        (home / "key").write_bytes(os.urandom(128))
        environment.setenv("SLURM_CONF", str(home / "slurm.conf"))
        munge = [f"--{kind}-file={home / kind}" for kind in ("key", "pid", "seed")]
        stack.enter_context(
            _daemon(home, "munged", "--foreground", "--force", f"--socket={home}/munge", *munge)
        )
        wait_until((home / "munge").exists, "munge answers")
        for name in ("slurmctld", "slurmd"):
            (home / name).mkdir()
            stack.enter_context(_daemon(home, name, "-D"))
        wait_until(lambda: ask("sinfo", "--noheader", "--format=%t") == ["idle"], "the node is idle", 60)
        yield


def empty_the_queue():
    subprocess.run(["scancel", f"--user={getpass.getuser()}"], check=True)
    wait_until(lambda: not ask("squeue", "--noheader"), "the queue is empty")


@contextmanager
def _daemon(home, name, *arguments):
    command = [shutil.which(name, path=_PATH), *arguments]
    with (
        (home / f"{name}.log").open("w") as log,
        subprocess.Popen(command, stdout=log, stderr=log) as process,
    ):
        try:
            yield
        finally:
            process.terminate()


def _settings(home):
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        ports = one.getsockname()[1], other.getsockname()[1]
    daemons = {}
    for name, port in zip(("Slurmctld", "Slurmd"), ports, strict=True):
        daemons |= {f"{name}Port": port, f"{name}PidFile": home / f"{name}.pid"}
    return daemons | {
        "ClusterName": "tests",
        "SlurmctldHost": f"{_HOST}(127.0.0.1)",
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        "SlurmUser": getpass.getuser(),
        "SlurmdUser": getpass.getuser(),
        # A requeued task may start again once its old credential has expired.
        "AuthInfo": f"socket={home}/munge,cred_expire=5",
        "StateSaveLocation": home / "slurmctld",
        "SlurmdSpoolDir": home / "slurmd",
        # submitit ignores SIGTERM, so a cancelled task ends with the SIGKILL that follows.
        "KillWait": 2,
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        "ProctrackType": "proctrack/linuxproc",
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "NodeName": f"{_HOST} NodeAddr=127.0.0.1 CPUs=2 RealMemory=10000",
        "PartitionName": f"tests Nodes={_HOST} Default=YES",
    }
