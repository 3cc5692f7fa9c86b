"""What a saved design remembers."""

import json

import pytest

import workbench as wb
from workbench.files.exports import write_design
from workbench.files.use import remembered_use

USE = {"alpha": 0.1 + 0.2, "gamma": 1.25, "form": "v", "ordering": [2, 0, 1]}


@pytest.mark.parametrize("suffix", ["json", "mat", "npz", "tex"])
@pytest.mark.parametrize("use", [USE, {"gamma": 1}, {}])
def test_every_format_keeps_a_designs_use(tmp_path, suffix, use):
    write_design(wb.ryu(), path := tmp_path / f"design.{suffix}", use=use)
    assert remembered_use(path) == use
    assert wb.read_design(path) == wb.ryu()


def test_version_1_has_no_use_and_a_damaged_one_is_refused(tmp_path):
    wb.ryu().save(path := tmp_path / "design.json", alpha=0.5)
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"version": 1}))
    assert remembered_use(path) == {}
    for damaged in (None, -1, "0.5"):
        path.write_text(json.dumps(document | {"alpha": damaged}))
        with pytest.raises(wb.InputError, match="alpha"):
            remembered_use(path)
