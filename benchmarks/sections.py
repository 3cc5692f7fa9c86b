"""The benchmark's sections, each printed as a Markdown table.

Each runs in a process of its own, so that none inherits another's memory or workers, and one that fails
does not end the others. The exit status is 1 if any failed. A missed target is reported, and is no failure.
"""

import importlib
import os
import platform
import subprocess
import sys
import time

from workbench.core.progress import duration

SECTIONS = (
    "sdpa",
    "pep",
    "sdp",
    "objectives",
    "search",
    "asymptotic",
    "commands",
    "certificates",
    "sublinear.speed",
    "tuning.rates",
    "integer",
    "integer.scaling",
    "integer.sparsest",
    "accuracy",
    "designs",
    "forward",
    "objectives.mixtures",
    "search.optimality",
    "sublinear.race",
    "sublinear.optimality",
    "sublinear.bounds",
    "lasso",
    "tuning.runs",
    "tuning.clock",
    "tuning.free_clock",
)
"""A module's function, which by default is ``rows``. Those that measure time come first."""


def print_section(section: str) -> None:
    module, _, function = section.partition(".")
    print(f"\n## {section}\n\n| work | measured | target | |\n| --- | --- | --- | --- |", flush=True)
    for row in getattr(importlib.import_module(f"benchmarks.{module}"), function or "rows")():
        print(row, flush=True)


def main(sections: list[str]) -> None:
    if not set(sections) <= set(SECTIONS):
        sys.exit(f"Choose sections from: {', '.join(SECTIONS)}.")
    print(
        f"Python {platform.python_version()} on {platform.machine()}, with {os.cpu_count()} cores.",
        flush=True,
    )
    failed, began = [], time.monotonic()
    for section in sections or SECTIONS:
        start = time.monotonic()
        if subprocess.run([sys.executable, "-m", __name__, section]).returncode:
            failed.append(section)
        print(f"\nThis section took {duration(time.monotonic() - start)}.", flush=True)
    print(f"\nIn all: {duration(time.monotonic() - began)}.")
    if failed:
        sys.exit(f"These sections failed: {', '.join(failed)}.")


if __name__ == "__main__":
    print_section(sys.argv[1])
