"""What ``pyproject.toml`` requires. As a script, prints pip's constraints for the lowest versions allowed."""

import tomllib
from pathlib import Path

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]


def for_users():
    """The dependencies, with those of every extra but the developers' tools."""
    extras = [lines for extra, lines in EXTRAS.items() if extra not in ("dev", "docs")]
    return [line for lines in (PROJECT["dependencies"], *extras) for line in lines]


def lowest():
    """The same, with each lower bound made exact."""
    return [line.replace(">=", "==", 1) for line in for_users()]


if __name__ == "__main__":
    print("\n".join(lowest()))
