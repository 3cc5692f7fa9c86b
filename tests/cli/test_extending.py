"""Users' own objectives, constraints and operator classes, and the contract check."""

import itertools
import shutil
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import workbench as wb
from workbench.cli.main import main
from workbench.plots import style
from workbench.sweeps import provenance
from workbench.sweeps.tables import read_table

EXAMPLE = Path(__file__).parents[2] / "examples" / "spanning_trees.py"
SMALL = [wb.Pattern.blocks([2, 2])]
PLUGIN = """
import cvxpy as cp
import workbench as wb

def near(W, Z, share=1):
    return cp.sum_squares(W - share * Z)

def halved(W, Z):
    return [2 * W << Z + 1]

class Strong(wb.OperatorClass):
    def forms(self):
        return [wb.Form("strongly monotone", xx=-1, ux=1), wb.Form("Lipschitz", xx=4, uu=-1)]
"""


@pytest.fixture(autouse=True)
def fresh_entry_points():
    provenance._registered.cache_clear()
    yield
    provenance._registered.cache_clear()


def test_the_example_has_its_closed_form():
    design = wb.solve_design(wb.Pattern.blocks([3, 3]), f"{EXAMPLE}:spanning_trees")
    assert np.linalg.eigvalsh(design.W) == pytest.approx([0, 2, 2, 2, 2, 3], abs=2e-3)


def test_a_users_objective_is_one_more_curve_of_figures_5_and_6(monkeypatch):
    figures = []
    monkeypatch.setattr(style, "save_figure", lambda figure, *paths: figures.append(figure))
    shutil.copy(EXAMPLE, "=$mine$.py")
    objective = "=$mine$.py:spanning_trees"
    sizes = ["fig05.sizes=[4]", "fig06.sizes=[4]"]
    assert main(["figures", "only=[5,6]", "workers=1", f"objectives=['{objective}']", *sizes]) == 0
    for name, figure in zip(("fig05", "fig06"), figures, strict=True):
        assert figure.legends[0].get_texts()[-1].get_text() == r"2-Block, =\$mine\$.py:spanning_trees"
        taus = read_table(f"results/{name}.csv").query("operators == 'class1'").set_index("curve").tau
        assert taus["2-Block, resistance"] < taus[f"2-Block, {objective}"] < taus["2-Block, SLEM"]


def test_a_package_registers_all_three_kinds(tmp_path, monkeypatch):
    Path("lab_plugin.py").write_text(PLUGIN)
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: lab\nVersion: 1\n")
    Path("lab-1.dist-info/entry_points.txt").write_text(
        "[workbench.objectives]\nnear = lab_plugin:near\n"
        "[workbench.constraints]\nhalved = lab_plugin:halved\n"
        "[workbench.operators]\nstrong = lab_plugin:Strong\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    command = (
        "analyze -m n=4 objective=near,slem +objective.share=0.25,1 constraints=null,halved operators=strong"
    )
    assert main([*command.split(), "gamma=1"]) == 0
    assert provenance.named_files("near") == [str(tmp_path / "lab_plugin.py")]
    # Each answer is design (21) with W scaled, which is the same as scaling the step.
    rows = read_table("outputs/results.csv")
    assert list(rows.objective) == ["near"] * 4 + ["slem"] * 2
    for _, row in rows[:4].iterrows():
        if row["objective.share"] == 1:
            step = 0.5 if row.constraints == "halved" else 1
            expected = wb.contraction(wb.block_douglas_rachford(4), [wb.Monotone(1, 2)] * 4, step)
            assert row.tau == pytest.approx(expected.tau, abs=1e-3)
        else:
            assert row.tau > 0.7


def with_own_variable(W, Z):
    return cp.sum_squares(W - Z - cp.Variable() * np.ones(W.shape))


@pytest.mark.parametrize(
    ("objective", "symmetric", "unique"),
    [
        ("fiedler", True, False),
        (with_own_variable, True, True),
        (lambda W, Z: cp.sum_squares(Z - W) - W[0, 0], False, True),
    ],
)
def test_the_contract_check_reports_symmetry_and_ties(objective, symmetric, unique):
    report = wb.check_objective(objective, SMALL)
    assert (report.symmetric, report.unique) == (symmetric, unique)


COUNTER = itertools.count()


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda W, Z: cp.lambda_min(W), "not convex"),
        (lambda W, Z: Z - W, "one real number"),
        (lambda W, Z: 1.0, "neither W nor Z"),
        (lambda W, Z: cp.trace(W) + next(COUNTER), "from call to call"),
        (lambda W, Z: cp.trace(W) * (1 if W.is_constant() else -1), "at another design"),
        (lambda W, Z: cp.trace(W @ np.eye(7)), "raised"),
    ],
)
def test_the_contract_check_refuses_a_broken_objective(objective, words):
    with pytest.raises(wb.InputError, match=words):
        wb.check_objective(objective, SMALL)
