"""What Windows does differently, played on whichever system runs the tests."""

import ast
import errno
import io
import ntpath
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import workbench as wb
from tests.cli.commands import workbench
from tests.requirements import ROOT
from workbench.cli import groups, overrides
from workbench.core import storage
from workbench.sweeps import console

pytestmark = pytest.mark.usefixtures("empty_folder")


def leaves_the_encoding_to_the_locale(call):
    name = ast.unparse(call.func)
    if name != "open" and not name.endswith((".read_text", ".write_text")):
        return False
    is_binary = name == "open" and any("b" in ast.unparse(mode) for mode in call.args[1:2])
    return not is_binary and "encoding" not in [keyword.arg for keyword in call.keywords]


@pytest.mark.parametrize("folder", ["workbench", "experiments", "examples", "benchmarks"])
def test_text_files_are_opened_in_a_named_encoding(folder):
    assert not [
        f"{file}:{node.lineno}"
        for file in (ROOT / folder).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Call) and leaves_the_encoding_to_the_locale(node)
    ]


def test_the_benchmarks_helpers_load_without_the_modules_of_unix():
    code = "import sys; sys.modules.update(resource=None, fcntl=None, pwd=None); import benchmarks.report"
    assert subprocess.run([sys.executable, "-c", code], cwd=ROOT).returncode == 0


@pytest.mark.parametrize("path", [r"C:\new\table.json", r"\\server\share\d.json", "runs\\", r"a\(old)\b"])
def test_a_path_with_backslashes_stays_as_typed(path):
    for key in ("out", "design", "latency"):
        axis = overrides.parse(f"{key}={path}", multirun=False)
        assert axis.values == overrides.parse(axis.line, multirun=False).values == (path,)


def test_network_paths_can_be_swept():
    paths = ("ryu", r"\\server\share\a.json", r"\\server\share\b.json")
    assert overrides.parse(f"design={','.join(paths)}", multirun=True).values == paths


def test_the_colon_of_a_drive_does_not_make_a_path_the_name_of_a_function(monkeypatch):
    monkeypatch.setattr("os.path.splitdrive", ntpath.splitdrive)
    assert groups.is_path(r"C:\designs\missing.json")
    assert not groups.is_path(r"C:\code\mine.py:Class")


def hold_open(monkeypatch, tries):
    """Refuse to replace a file so many times."""
    replace, refusals = Path.replace, iter(range(tries))

    def refusing(scratch, target):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        return replace(scratch, target)

    monkeypatch.setattr(Path, "replace", refusing)
    monkeypatch.setattr(storage, "_PAUSES", (0, 0, 0))


def test_a_file_is_replaced_once_its_reader_has_closed_it(monkeypatch):
    hold_open(monkeypatch, 2)
    storage.write_atomically("results.csv", "new")
    assert Path("results.csv").read_bytes() == b"new"


def test_a_file_that_stays_open_is_kept_and_the_error_says_to_close_it(monkeypatch):
    storage.write_atomically("results.csv", "old")
    hold_open(monkeypatch, 99)
    with pytest.raises(wb.InputError, match="open in another program"):
        storage.write_atomically("results.csv", "new")
    assert [file.read_bytes() for file in Path().iterdir()] == [b"old"]


def test_a_closed_pipe_stops_no_work_and_a_full_disk_is_reported(monkeypatch):
    class Failing(io.StringIO):
        number = errno.EINVAL

        def write(self, text):
            raise OSError(self.number, "cannot write")

    monkeypatch.setattr(sys, "stdout", Failing())
    console.show("unread")
    Failing.number = errno.ENOSPC
    with pytest.raises(OSError, match="cannot write"):
        console.show("lost")


def test_submitit_is_refused_where_its_signals_are_missing(monkeypatch, capsys):
    monkeypatch.delattr(signal, "SIGUSR2", raising=False)
    assert workbench("analyze -m n=4,6 hydra/launcher=submitit_local") == 2
    assert "hydra/launcher=joblib" in capsys.readouterr().err
