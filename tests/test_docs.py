"""Run the README's and the manual's examples.

The ``python`` blocks of a page run in order in one process, and its ``bash`` blocks in a shell, in a folder
that holds ``examples/``. A block that opens with ``# file: NAME`` is written to that file instead.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import workbench as wb

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(
        r"^```(python|bash)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path):
    if os.name != "posix" and "bash" in dict(blocks(page)):
        pytest.skip("Needs bash.")
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    script = ["import pathlib, subprocess"]
    for language, code in blocks(page):
        if named := re.match(r"# file: (\S+)\n", code):
            (tmp_path / named[1]).parent.mkdir(parents=True, exist_ok=True)
            script.append(f"pathlib.Path({named[1]!r}).write_text({code[named.end() :]!r}, 'utf-8')")
        elif language == "bash":
            script.append(f"subprocess.run(['bash', '-e', '-c', {code!r}], check=True)")
        else:
            script.append(code)
    (tmp_path / "page.py").write_text("\n".join(script), encoding="utf-8")
    environment = {**os.environ, "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    environment["PYTHONIOENCODING"] = "utf-8"  # as on a terminal; a pipe on Windows has a code page
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, env=environment, capture_output=True, encoding="utf-8"
    )
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_reference_names_everything_public():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs" / "api.md").read_text(encoding="utf-8")))
    assert set(wb.__all__) <= words
