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


def rows() -> Iterator[Row]:
    for name, (command, target) in _COMMANDS.items():
        with tempfile.TemporaryDirectory() as folder:
            seconds = _seconds(command, folder)
            yield Row(f"**{name}**", f"{seconds:.3g} s", f"{target} s", seconds <= target)
            if name.startswith("Figures"):
                yield Row("The same again, with every solve stored", f"{_seconds(command, folder):.3g} s")
