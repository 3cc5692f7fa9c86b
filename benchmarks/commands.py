"""Whole commands, each in a new process and an empty folder."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.report import Row

_WORKBENCH = str(Path(sys.executable).with_name("workbench"))
_SWEEP = "n=range(4,14,2) design=blocks,malitsky_tam operators=class1,class2 form=z,v"
_SWEEP += " gamma=0.2,0.4,0.6,0.8,optimal"
_COMMANDS = {
    "`import workbench`": ([sys.executable, "-c", "import workbench"], 0.5),
    "`workbench --help`": ([_WORKBENCH, "--help"], 0.5),
    "A sweep of 200 small jobs": ([_WORKBENCH, "analyze", "-m", *_SWEEP.split()], 30),
    "Figures 5–8 from nothing": ([_WORKBENCH, "figures", "only=[5,6,7,8]"], 10),
    "Every figure from nothing": ([_WORKBENCH, "figures"], 180),
}


def _seconds(command: list[str], folder: str) -> float:
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return time.perf_counter() - start


_LOOP = """
import sys, numpy, workbench as wb
design = wb.solve_design(wb.Pattern.blocks([4, 4]), "resistance")
operators = [wb.Monotone(1, 2)] * 7 + [wb.Monotone()]
print([wb.contraction(design, operators, gamma).tau for gamma in numpy.linspace(0.1, 1, int(sys.argv[1]))])
"""


def _steps(count: int) -> float:
    """Seconds for a sweep of so many steps on one design."""
    with tempfile.TemporaryDirectory() as folder:
        sweep = ["analyze", "-m", "n=8", "operators=class2", f"gamma=linspace(0.1,1,{count})"]
        return _seconds([_WORKBENCH, *sweep], folder)


def sweeps() -> Iterator[Row]:
    """What a sweep costs beyond its solves. The times of 600 are the least of three, taken in turn."""
    pairs = [(_steps(600), _seconds([sys.executable, "-c", _LOOP, "600"], ".")) for _ in range(3)]
    sweep, loop = map(min, zip(*pairs, strict=True))
    measured = f"{sweep / loop:.2f}× ({sweep:.3g} s against {loop:.3g} s)"
    yield Row("**600 steps on one design, against a Python loop**", measured, "2.5×", sweep <= 2.5 * loop)
    growth = _steps(6000) / sweep
    yield Row("**6000 steps, against 600**", f"{growth:.2f}×", "11×", growth <= 11)


def rows() -> Iterator[Row]:
    yield from sweeps()
    for name, (command, target) in _COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds = _seconds(command, folder)
            yield Row(f"**{name}**", f"{seconds:.3g} s", f"{target} s", seconds <= target)
            if name.startswith("Figures"):
                yield Row("The same again, with every solve stored", f"{_seconds(command, folder):.3g} s")
