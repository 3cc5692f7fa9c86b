"""The example notebook, and some cells more, executed once in a fresh kernel."""

import json
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import workbench as wb

NOTEBOOK = Path(__file__).parents[1] / "examples" / "new_objective.ipynb"
PICTURES = ("graphs", "heat-map", "figure", "own-figure", "after-pyplot", "on-axes")
BEFORE_PYPLOT = "import sys\nassert 'matplotlib.pyplot' not in sys.modules"
MORE = {
    "after-pyplot": "wb.plot_graphs(wb.ryu())",
    "on-axes": "wb.plot_graphs(wb.ryu(), ax=plt.subplots(1, 2)[1])",
    "numbers": "import json\nprint(json.dumps([design.W.tolist(), rate.tau]))",
    "slow": """
import time
from workbench.core import progress
progress._QUIET_SECONDS, progress._REFRESH_SECONDS = 0, 0.01
def wait(state):
    time.sleep(0.05)
    return state.iteration == 6
result = wb.run(wb.douglas_rachford(), [lambda y, t: y / 2] * 2, [[1], [-1]], gamma=0.1, callback=wait)
""",
}
OPERATORS = [wb.Monotone(1, 2)] * 5 + [wb.Monotone()]


class Client(NotebookClient):
    """Also keeps each text that was displayed for a while."""

    def process_message(self, msg, cell, cell_index):
        if msg["content"].get("transient", {}).get("display_id"):
            cell.metadata.setdefault("passing", []).append(msg["content"]["data"].get("text/plain"))
        return super().process_message(msg, cell, cell_index)


def thrifty_design(price):
    """The notebook's optimum: W has Z's eigenvectors, and its eigenvalues capped at 1/√price."""
    Z = wb.block_douglas_rachford(6).Z
    values, vectors = np.linalg.eigh(Z)
    return wb.Design(vectors * np.minimum(values, price**-0.5) @ vectors.T, Z)


def left_on_screen(cell):
    """What a cell printed, once carriage returns have done their work."""
    lines = []
    for line in "".join(output.get("text", "") for output in cell.outputs).split("\n"):
        shown = ""
        for part in line.split("\r"):
            shown = part + shown[len(part) :]
        lines.append(shown.rstrip())
    return "\n".join(lines).strip()


def executed(folder):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    place = [cell.id for cell in notebook.cells].index("own-figure")
    notebook.cells.insert(place, nbformat.v4.new_code_cell(BEFORE_PYPLOT))
    notebook.cells += [nbformat.v4.new_code_cell(code, id=name) for name, code in MORE.items()]
    Client(notebook, timeout=300, resources={"metadata": {"path": folder}}).execute()
    return {cell.id: cell for cell in notebook.cells if cell.cell_type == "code"}


def test_the_notebook_is_stored_clean():
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    nbformat.validate(notebook)
    assert not any(
        cell.get("outputs") or cell.get("execution_count") or cell.metadata for cell in notebook.cells
    )
    assert notebook.metadata.keys() == {"kernelspec", "language_info"}


def test_the_notebook_runs_in_a_fresh_kernel(tmp_path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    for variable in ("IPYTHONDIR", "JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(variable, str(tmp_path / "settings"))
    cells = executed(tmp_path)

    for name, cell in cells.items():
        assert not [output for output in cell.outputs if output.get("name") == "stderr"], name
        pictures = [output for output in cell.outputs if "image/png" in output.get("data", ())]
        assert len(pictures) == (name in PICTURES), name
    assert "Fiedler value λ₂ = 2" in cells["design"].outputs[-1].data["text/html"]
    assert "Rate τ ≤ 0.862" in cells["rate"].outputs[-1].data["text/html"]

    W, tau = json.loads(left_on_screen(cells["numbers"]))
    np.testing.assert_allclose(W, thrifty_design(1 / 9).W, atol=1e-3)
    assert tau == pytest.approx(wb.optimal_step(thrifty_design(1 / 9), OPERATORS).tau, abs=1e-4)
    sweep = pd.read_csv(tmp_path / "outputs/sweep/results.csv")
    assert len(sweep) == 18
    for price, gamma, bound in sweep[["objective.price", "gamma", "dual"]].to_numpy():
        assert bound == pytest.approx(wb.contraction(thrifty_design(price), OPERATORS, gamma).tau, rel=2e-3)
    curves = pd.read_csv(tmp_path / "outputs/results/fig06.csv")
    ours = curves[(curves["curve"] == "Thrifty") & (curves["n"] == 6)]
    assert ours["tau"].max() == pytest.approx(wb.optimal_step(thrifty_design(0.15), OPERATORS).tau, abs=1e-4)

    # A command's two streams arrive as one, so all that it leaves must be what we expect.
    assert left_on_screen(cells["sweep"]).startswith("18 jobs: 18 ok")
    assert left_on_screen(cells["figure"]).startswith("Wrote")
    assert [left_on_screen(cells[name]).count("\n") for name in ("sweep", "heat-map", "figure")] == [0, 1, 0]
    assert cells["slow"].metadata["passing"][-2].startswith("run, ")
    assert "residual" in cells["slow"].metadata["passing"][-2]
    assert [output.data for output in cells["slow"].outputs] == [{}]
