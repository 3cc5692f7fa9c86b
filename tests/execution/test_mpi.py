"""Four local ranks against the serial run."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

import workbench as wb

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")

FAILURES = {
    "nan": "DivergenceError Resolvent 2 .* NaN",
    "raises": "ZeroDivisionError.*Resolvent 2",
    "diverges": "DivergenceError .* resolvent 2 .* monotone",
    "not callable": r"InputError resolvents\[2\]",
    "callback": "ZeroDivisionError",
    "disagreement": "InputError The ranks were given different",
    "term nan": "DivergenceError Forward term 1 .* NaN",
    "term shape": "InputError Forward term 1 .* shape",
    "term sign": "DivergenceError .* forward term 1 .* sign",
    "term count": "InputError The design has 3 forward terms, and forward lists 2",
    "average": "InputError The ranks were given different",
    "idle rank": "InputError .* use every rank",
}
SOLUTIONS = {"far": 2.5, "zero": 0, "origin": 0, "held": 2, "single": 2, "weak": None, "lost": None}
SOLUTIONS |= {"zero with terms": 0, "origin with terms": 0, "lost term": None, "steep term": None}


@pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs the mpi extra")
def test_four_ranks_equal_the_serial_run_keep_to_the_edges_and_fail_together():
    """One launch serves every check, since starting the ranks takes longer than all of them."""
    finished = subprocess.run(
        [MPIEXEC, "-n", "4", sys.executable, "-m", "mpi4py", "-m", "tests.execution.mpi_program"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MPIEXEC_TIMEOUT": "200"},
        capture_output=True,
        text=True,
        timeout=240,
    )
    assert finished.returncode == 0, finished.stderr
    ranks = json.loads(finished.stdout)
    assert len(ranks) == 4
    for findings in ranks:
        assert findings["runs"][0]["converged"] == findings["runs"][5]["converged"] == [True, True]
        for run in findings["runs"]:
            assert run["difference"] <= 1e-12
            assert run["collectives"] == 1
            assert not any(run["extra evaluations"])
            assert set(run["peers"][0]) <= set(run["peers"][1])
            for key in "converged", "outputs":
                assert run[key][0] == run[key][1], key
        for name, solution in SOLUTIONS.items():
            serial, spread = findings["verdicts"][name]
            assert serial == spread, name
            assert (spread[-1] if spread[0] else None) == solution, name
        for name, message in FAILURES.items():
            assert re.search(message, findings[name]), findings[name]
    assert ranks[0]["runs"][0]["peers"][0] == [1, 3]  # A ring: rank 0 never writes to rank 2.


def test_without_mpi4py_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    with pytest.raises(wb.WorkbenchError, match="'mpi' extra"):
        wb.run_mpi(wb.ryu(), [], [], gamma=0.5)
