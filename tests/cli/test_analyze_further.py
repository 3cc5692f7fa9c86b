"""The keys ``steps`` and ``asymptotic`` of the task ``analyze``."""

import contextlib
import io

import pytest
import yaml

import workbench as wb
from tests.cli import commands
from workbench.cli import keys
from workbench.cli.tasks import Task


def table(command):
    return commands.table(command).astype(object).fillna("").to_dict("records")


@pytest.fixture(scope="module")
def defaults():
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert commands.workbench("analyze steps=1 --cfg job") == 0
    return yaml.safe_load(printed.getvalue()) | {"n": 10}


def test_steps_gives_the_closed_form_and_says_that_it_is_exact():
    """Peaceman–Rachford, at α = 1/√(μL), multiplies the squared distance by 1/9 for each of the two terms."""
    terms = "operators=convex operators.mu=1 operators.smoothness=4 operators.unrestricted=0"
    rows = table(f"analyze -m n=2 design=douglas_rachford {terms} gamma=1 alpha=0.5 steps=1,3")
    assert [row["steps_ratio"] for row in rows] == pytest.approx([1 / 81, 1 / 81**3], rel=1e-6)
    assert [row["steps_tau"] for row in rows] == pytest.approx([1 / 81] * 2, rel=1e-6)
    assert [(row["steps_exact"], row["message"]) for row in rows] == [(True, "")] * 2


def test_an_upper_bound_is_called_so_and_the_asymptotic_rate_is_that_of_either_form():
    v, z = table(
        "analyze -m n=4 design=malitsky_tam operators=class2 gamma=0.5 form=v,z steps=2 asymptotic=true"
    )
    for row in (v, z):
        assert (row["asymptotic_tau"], row["asymptotic_lower"]) == pytest.approx(
            (0.955076, 0.95467), abs=1e-5
        )
        assert row["asymptotic_lower"] < row["steps_tau"] < row["dual"]
        assert (row["asymptotic_iterations"], row["steps_exact"]) == (101, False)
        assert "only an upper bound" in row["message"]
    assert (v["tau"], z["iterations"]) == ("", 107)
    assert v["message"].startswith("no contraction guaranteed")


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"steps": 7}, "Give steps=6 or fewer"),
        ({"n": 50}, "Use fewer operators"),
        ({"steps": 0}, "steps must be at least 1"),
        ({"steps": "many"}, "steps must be a whole number"),
        ({"steps_solver": "scs"}, "Choose from: clarabel, mosek"),
    ],
)
def test_what_would_not_finish_is_refused_as_it_is_read(defaults, changes, words):
    with pytest.raises(wb.InputError, match=words):
        Task("analyze").read(defaults | changes)


def test_a_label_named_asymptotic_is_still_a_label(capsys):
    rows = commands.table("analyze design=ryu +asymptotic=later")
    assert (rows.asymptotic[0], "asymptotic_tau" in rows) == ("later", False)
    assert "is a label" in capsys.readouterr().err


def test_an_asymptotic_rate_that_is_too_large_is_refused_at_once(capsys):
    assert "62 operators in an asymptotic rate" in commands.refusal("analyze n=62 asymptotic=true", capsys)


def test_a_label_named_steps_is_still_a_label(capsys):
    rows = table("analyze -m n=4 +steps=3,many")
    assert [(row["steps"], row["status"]) for row in rows] == [("3", "ok"), ("many", "ok")]
    assert {"steps_ratio", "steps_solver"}.isdisjoint(rows[0])
    assert "+steps is a label" in capsys.readouterr().err


@pytest.mark.parametrize(("value", "is_label"), [(3, False), (100, True), ("many", True)])
def test_steps_in_a_file_is_a_label_if_analyze_can_never_take_it(value, is_label):
    assert keys.stays_label("analyze", "steps", value, ["n=4"]) is is_label
