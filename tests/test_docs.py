"""The manual's examples run in an empty folder, and what it states agrees with the code and the results.

``make docs`` checks its links.
"""

import inspect
import os
import re
import sys
from importlib.metadata import packages_distributions
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from packaging.requirements import Requirement

import workbench as wb
from tests import pages
from tests.cli.commands import refusal, workbench
from tests.requirements import PROJECT, ROOT

README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = [page for page in PAGES if {"python", "bash"} & dict(pages.blocks(page)).keys()]

pytestmark = pytest.mark.usefixtures("empty_folder")


@pytest.mark.parametrize("page", RUNNABLE, ids=lambda page: page.name)
def test_the_examples_run_in_an_empty_folder(page, monkeypatch):
    if os.name != "posix" and "bash" in dict(pages.blocks(page)):
        pytest.skip("Needs bash.")
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    pages.run_page(page, shell=False)


def test_the_examples_import_only_what_pip_installs():
    code = "".join(code for page in PAGES for language, code in pages.blocks(page) if language == "python")
    modules = set(re.findall(r"^(?:import|from) (\w+)", code, re.MULTILINE)) - sys.stdlib_module_names
    installed = {Requirement(line).name for line in PROJECT["dependencies"]}
    providers = packages_distributions()
    # The section on MPI says how to get mpi4py.
    assert {module for module in modules if not installed & set(providers[module])} == {"workbench", "mpi4py"}


def test_the_reference_lists_every_public_name_once_and_each_has_a_docstring():
    text = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    lines = re.findall(r"^\*\*Names:\*\*.*?\n$", text, re.DOTALL | re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", "".join(lines))) == sorted(wb.__all__)
    for name in wb.__all__:
        # A dataclass without a docstring is given its signature as one.
        assert not inspect.cleandoc(getattr(wb, name).__doc__ or f"{name}(").startswith(f"{name}("), name


@pytest.mark.parametrize(
    ("row", "pattern", "n"),
    [
        ("ring of 8", "ring", 8),
        ("ring of 20", "ring", 20),
        ("40 sites", "geant", 40),
        ("16 sites", "full", 16),
    ],
)
def test_the_gains_in_the_readme_are_those_of_the_figure(row, pattern, n):
    table = pd.read_csv(ROOT / "results" / "best_designs.csv").set_index(["pattern", "n", "method"])
    counts = [table["iterations"][pattern, n, method] for method in ("paper", "douglas_rachford", "free")]
    cells = " | ".join("none exists" if np.isnan(count) else f"{count:.0f}" for count in counts)
    assert f"{row} | {cells} |" in README.read_text(encoding="utf-8").replace("*", "")


def test_the_iteration_as_the_ideas_write_it_is_the_one_that_runs():
    design, gamma, alpha = wb.graph_douglas_rachford(wb.Pattern(3, [(0, 1), (1, 2)])), 0.7, 0.3
    resolvents = [lambda y, step, a=a: (y + step) / (1 + step * a) for a in (1, 2, 5)]
    v, x = np.array([1.0, 2, -3]), np.zeros(3)
    for i, resolvent in enumerate(resolvents):
        factor = 2 / design.Z[i, i]
        x[i] = resolvent(factor * (v[i] - design.Z[i, :i] @ x[:i]), factor * alpha)
    step = wb.run(design, resolvents, v[:, None], gamma=gamma, alpha=alpha, max_iterations=1)
    np.testing.assert_allclose(step.v[:, 0], v - gamma * design.W @ x)


def test_the_examples_are_copied_and_a_changed_one_is_kept(capsys):
    def contents(folder):
        return {file.name: file.read_bytes() for file in folder.glob("[!_.]*") if file.is_file()}

    assert workbench("examples") == 0
    assert contents(Path("examples")) == contents(ROOT / "examples")

    Path("examples/edges.csv").write_bytes(b"mine")
    Path("examples/compute.csv").unlink()
    capsys.readouterr()
    assert workbench("examples") == 0
    assert contents(Path("examples")) == contents(ROOT / "examples") | {"edges.csv": b"mine"}
    printed = capsys.readouterr()
    assert printed.out == "Wrote into examples: compute.csv\n"
    assert "Kept your version of edges.csv." in printed.err


def test_the_examples_are_refused_an_argument_or_a_file_in_the_folders_place(capsys):
    assert "Leave out out=here" in refusal("examples out=here", capsys)
    Path("examples").touch()
    assert "Cannot write examples" in refusal("examples", capsys)
