"""``python -m benchmarks [SECTION ...]`` prints each section as a Markdown table."""

import importlib
import sys

SPEED = (
    "pep",
    "sdp",
    "objectives",
    "objectives.mixtures",
    "integer",
    "commands",
    "accuracy",
    "designs",
    "search",
)
"""The sections that run by default."""
OTHERS = (
    "certificates",
    "forward",
    "sublinear.race",
    "sublinear.optimality",
    "sublinear.bounds",
    "sublinear.speed",
    "search.optimality",
    "lasso",
    "tuning.rates",
    "tuning.clock",
    "tuning.free_clock",
    "tuning.runs",
    "integer.scaling",
    "integer.sparsest",
)


def main(sections: list[str]) -> None:
    if not set(sections) <= {*SPEED, *OTHERS}:
        sys.exit(f"Choose sections from: {', '.join(SPEED + OTHERS)}.")
    for section in sections or SPEED:
        module, _, function = section.partition(".")
        print(f"\n## {section}\n\n| work | measured | target | |\n| --- | --- | --- | --- |")
        for row in getattr(importlib.import_module(f"benchmarks.{module}"), function or "rows")():
            print(row, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
