"""Running the command line in this process, as a shell would."""

import shlex
import sys
from pathlib import Path
from textwrap import dedent

from workbench.cli.main import main
from workbench.sweeps.tables import read_table

WORKBENCH = [sys.executable, "-c", "import sys; from workbench.cli.main import main; sys.exit(main())"]
GLOBAL = "# @package _global_\n"


def workbench(command):
    return main(shlex.split(command))


def table(command, status=0, out="outputs"):
    assert workbench(command) == status
    return read_table(Path(out, "results.csv"))


def refusal(command, capsys):
    """The one line with which a command is refused. It writes nothing."""
    capsys.readouterr()
    before = set(Path().iterdir())
    assert workbench(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert set(Path().iterdir()) == before
    return line


def write(name, text):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(dedent(text), encoding="utf-8")


def study(name, text):
    write(f"mine/study/{name}.yaml", GLOBAL + dedent(text))
