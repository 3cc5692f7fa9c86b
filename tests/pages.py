"""Run the examples of a page of the manual in the current folder: ``python pages.py PAGE``.

The ``python`` blocks run in order in this process, and the ``bash`` blocks in a shell. A block that opens
with ``# file: NAME`` is written to that file instead.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

from workbench.cli.main import main


def blocks(page):
    """The language and the text of each block of code."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_commands(code, shell):
    """Unless ``shell`` is true, a block of ``workbench`` commands runs in this process, which is quicker."""
    commands = [words for line in code.splitlines() if (words := shlex.split(line, comments=True))]
    if shell or any(words[0] != "workbench" for words in commands):
        subprocess.run(["bash", "-e", "-c", code], check=True)
    else:
        for words in commands:
            assert main(words[1:]) == 0, shlex.join(words)


def run_page(page, shell):
    names = {"__name__": "__main__"}
    for language, code in blocks(page):
        if named := re.match(r"# file: (\S+)\n", code):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, names)
        elif language == "bash":
            run_commands(code, shell)


if __name__ == "__main__":
    sys.path[0] = ""  # As at a reader's prompt, the current folder can be imported from, and tests/ cannot.
    run_page(Path(sys.argv[1]), shell=True)
