"""A program written against a release keeps working: its names, arguments, keys and command lines."""

import inspect
import json
import shutil
import typing
from functools import reduce
from pathlib import Path

import pytest
import yaml

import workbench as wb
from workbench.cli.main import main
from workbench.cli.usage import CONF
from workbench.sweeps.store import encoded
from workbench.sweeps.tables import read_table

RELEASE = Path(__file__).parent / "1549352"
INTERFACE = json.loads((RELEASE / "interface.json").read_text(encoding="utf-8"))
COMMANDS = json.loads((RELEASE / "commands.json").read_text(encoding="utf-8"))


def members(kind):
    return {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


def assert_holds(now, released):
    """Every released key is there with its value. There may be more."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(now[key], value)
    else:
        assert now == released


def test_every_name_and_member_is_there():
    assert set(INTERFACE["names"]) <= set(wb.__all__)
    for name, released in INTERFACE["members"].items():
        assert set(released) <= members(getattr(wb, name)), name
    for name, released in INTERFACE["results"].items():
        assert set(released) <= members(typing.get_type_hints(getattr(wb, name))["return"]), name


@pytest.mark.parametrize("name", INTERFACE["calls"])
def test_a_call_keeps_its_arguments_their_order_and_their_defaults(name):
    """An argument is listed as ``NAME`` or ``NAME=DEFAULT``, with a star before it if it is keyword-only."""
    now = dict(inspect.signature(reduce(getattr, name.split("."), wb)).parameters)
    now.pop("self", None)
    positional = [key for key, value in now.items() if value.kind is value.POSITIONAL_OR_KEYWORD]
    for position, released in enumerate(INTERFACE["calls"][name]):
        key, optional, default = released.lstrip("*").partition("=")
        assert released.startswith("*") or positional[position] == key
        parameter = now.pop(key)
        assert not optional or repr(parameter.default) == default
    assert all(added.default is not added.empty for added in now.values())


@pytest.mark.parametrize("task", INTERFACE["keys"])
def test_a_task_keeps_its_keys_and_their_defaults(task, capsys):
    released = INTERFACE["keys"][task]
    needed = {key: "given" for key, value in released.items() if value == "???"}
    assert main([task, *(f"{key}=given" for key in needed), "--cfg", "job"]) == 0
    plain = {key: value for key, value in released.items() if "${" not in str(value)}
    now = yaml.safe_load(capsys.readouterr().out)
    assert_holds(encoded(now), plain | needed)
    assert all(released[key].keys() <= now[key].keys() for key in released.keys() - plain.keys())


def test_a_group_keeps_its_options():
    for group, options in INTERFACE["options"].items():
        for name, released in options.items():
            text = (CONF / group / f"{name}.yaml").read_text(encoding="utf-8")
            assert_holds(encoded(yaml.safe_load(text)), released)


@pytest.mark.parametrize("command", COMMANDS["rows"])
def test_a_command_line_gives_the_rows_that_it_gave(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(RELEASE / "design.json", "mine.json")
    for name, text in COMMANDS["files"].items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")
    assert main(command.split()) == 0
    table = read_table("outputs/results.csv")
    for column, cells in COMMANDS["rows"][command].items():
        now = [None if cell != cell else cell for cell in table[column].tolist()]
        assert now == pytest.approx(cells, abs=1e-4), column
