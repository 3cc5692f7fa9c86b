"""Commands that work, but perhaps not on the problem that was meant, say what they assumed."""

import pytest

import workbench as wb
from tests.cli.commands import refusal, table, workbench, write

pytestmark = pytest.mark.usefixtures("empty_folder")


def test_a_saved_design_says_which_operators_it_is_given(capsys):
    design = wb.malitsky_tam(3)
    design.save("design.json")
    table("analyze design=design.json")
    assert "Class 1 is assumed" in capsys.readouterr().err

    write("terms.csv", "name,mu,lipschitz\noak,1,2\nelm,0,inf\nfir,1,3\n")
    rows = table("analyze design=design.json operators=terms.csv out=named", out="named")
    printed = capsys.readouterr().err
    assert "Class 1" not in printed
    assert "get the rows of terms.csv in their order" in printed
    classes = [wb.Monotone(1, 2), wb.Monotone(), wb.Monotone(1, 3)]
    assert rows.tau[0] == pytest.approx(wb.optimal_step(design, classes).tau, abs=1e-8)


def test_a_position_that_leaves_the_unbounded_operator_is_announced(capsys):
    table("analyze design=malitsky_tam operators.mu=[1,0,1] operators.lipschitz=[2,inf,3] ordering=first")
    assert "and not the unbounded one at position 1" in capsys.readouterr().err


def test_a_network_given_as_a_design_gets_the_remedy(capsys):
    write("links.csv", "from,to\noak,elm\noak,fir\n")
    assert workbench("tune design=links.csv") != 0
    assert "design=graph design.file=links.csv" in capsys.readouterr().err


def test_an_unquoted_accent_gets_the_remedy(capsys):
    assert "accents" in refusal("analyze design=malitsky_tam names=[Bern,Zürich,Basel]", capsys)
