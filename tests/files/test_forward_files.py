"""Designs with free diagonals and forward terms, in every format."""

import json

import numpy as np
import pytest
from scipy.io import loadmat, savemat

import workbench as wb

SQUARE_H = wb.Design(
    wb.ryu().W, wb.ryu().Z, [[0, 0, 0], [0.25, 0, 1], [0.75, 1, 0]], [[1, 0, 0], [1 / 3, 2 / 3, 0], [1, 0, 0]]
)
DESIGNS = [
    wb.parallel_douglas_rachford(4),
    wb.davis_yin(),
    wb.generalized_forward_backward([1, 2, 4]),
    wb.ring_forward_backward(12),
    SQUARE_H,
]


@pytest.mark.parametrize("suffix", ["json", "mat", "npz", "tex"])
@pytest.mark.parametrize("design", DESIGNS, ids=repr)
def test_every_bit_comes_back(design, suffix, tmp_path):
    wb.export_design(design, tmp_path / f"design.{suffix}")
    assert wb.read_design(tmp_path / f"design.{suffix}") == design


@pytest.mark.parametrize(("design", "version"), [(wb.ryu(), 1), (DESIGNS[0], 3), (DESIGNS[1], 3)])
def test_a_file_has_the_lowest_version_that_holds_it(design, version, tmp_path):
    for suffix in "json", "mat":
        wb.export_design(design, tmp_path / f"design.{suffix}")
    assert json.loads((tmp_path / "design.json").read_text())["version"] == version
    assert loadmat(tmp_path / "design.mat")["workbench_version"] == version


def test_names_arrange_the_rows_of_h_and_the_columns_of_k(tmp_path):
    design = wb.generalized_forward_backward([1, 2, 4])
    design.save(tmp_path / "design.json", names=["hub", "a", "b", "c"])
    arranged = wb.read_design(tmp_path / "design.json", names=["hub", "c", "a", "b"])
    assert arranged.H.ravel() == pytest.approx(np.array([0, 4, 1, 2]) / 7)
    assert pytest.approx(wb.generalized_forward_backward([4, 1, 2]).Z) == arranged.Z
    with pytest.raises(wb.InputError, match="feeds resolvent 0 before it has read resolvent 3"):
        wb.read_design(tmp_path / "design.json", names=["a", "b", "c", "hub"])


def test_a_users_own_arrays_give_forward_terms(tmp_path):
    design = wb.davis_yin()
    np.savez(tmp_path / "mine.npz", W=design.W, Z=design.Z, H=[0, 1], K=[1, 0])
    savemat(tmp_path / "mine.mat", {name: getattr(design, name) for name in "WZHK"})
    assert wb.read_design(tmp_path / "mine.npz") == wb.read_design(tmp_path / "mine.mat") == design


def test_other_things_called_h_and_k_are_left_alone(tmp_path):
    design = wb.ryu()
    savemat(tmp_path / "mine.mat", {"W": design.W, "Z": design.Z, "H": 5 * np.eye(3), "K": "iterations"})
    assert wb.read_design(tmp_path / "mine.mat") == design


def test_half_of_a_forward_term_is_not_dropped_in_silence(tmp_path):
    design = wb.davis_yin()
    np.savez(tmp_path / "mine.npz", W=design.W, Z=design.Z, H=design.H)
    with pytest.warns(wb.WorkbenchWarning, match="read without forward terms"):
        assert wb.read_design(tmp_path / "mine.npz").m == 0
    np.savez(tmp_path / "ours.npz", workbench_version=3, W=design.W, Z=design.Z, H=design.H)
    with pytest.raises(wb.InputError, match="'K'"):
        wb.read_design(tmp_path / "ours.npz")


def test_a_printed_design_with_a_matrix_missing_is_refused(tmp_path):
    wb.export_design(wb.davis_yin(), path := tmp_path / "design.tex")
    path.write_text(path.read_text().partition("\\[\nK =")[0])
    with pytest.raises(wb.InputError, match="no complete 'K = "):
        wb.read_design(path)


def test_a_first_row_of_dashes_among_constants_is_not_taken_in_silence(tmp_path):
    (path := tmp_path / "terms.csv").write_text("mu,smoothness\n-,-\n0.1,1.5\n")
    with pytest.warns(wb.WorkbenchWarning, match="line 2 is read as an unrestricted operator"):
        assert wb.read_operators(path) == [wb.Monotone(), wb.Convex(0.1, 1.5)]
