"""NumPy, MATLAB and LaTeX files, read and exported."""

import io
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import loadmat, savemat

import workbench as wb

DESIGN = wb.extended_ryu(4)
PATH = wb.Pattern(4, [(0, 1), (1, 2), (2, 3)])


def store(path, **arrays):
    if path.suffix == ".mat":
        savemat(path, arrays)
    elif path.suffix == ".npz":
        np.savez(path, **arrays)
    else:
        np.save(path, *arrays.values())
    return path


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz", ".tex"])
@pytest.mark.parametrize(
    "design", [DESIGN, wb.malitsky_tam(12), wb.Design(DESIGN.W / np.pi**9, DESIGN.Z / np.e)]
)
def test_an_export_reads_back_exactly(tmp_path, design, suffix):
    wb.export_design(design, tmp_path / f"d{suffix}")
    assert wb.read_design(tmp_path / f"d{suffix}") == design


def test_a_matlab_export_holds_what_the_iterations_need(tmp_path):
    wb.export_design(DESIGN, tmp_path / "d.mat")
    held = loadmat(tmp_path / "d.mat")
    assert held["workbench_version"] == 1
    np.testing.assert_allclose(held["M"].T @ held["M"], DESIGN.W, atol=1e-14)
    np.testing.assert_allclose(2 * np.eye(4) - held["L"] - held["L"].T, DESIGN.Z, atol=1e-14)


def test_latex_is_exact_or_rounded_for_print(tmp_path):
    path = tmp_path / "d.tex"
    wb.export_design(DESIGN, path)
    assert r"\frac{2}{3} & 0 & 0 & -\frac{2}{3} \\" in path.read_text()
    wb.export_design(DESIGN, path, digits=2)
    assert wb.read_matrix(path, variable="W")[0].tolist() == [0.67, 0, 0, -0.67]
    with pytest.raises(wb.InputError, match=r"sums to -0\.01.*repair"):
        wb.read_design(path)
    path.write_text(path.read_text().replace("2.00 & -0.67", "2.00 & x", 1))
    with pytest.raises(wb.InputError, match="line 12: 'x' is not a number"):
        wb.read_design(path)
    wb.export_design(wb.malitsky_tam(11), path)
    assert r"\setcounter{MaxMatrixCols}{11}" in path.read_text()


@pytest.mark.parametrize("other", [r"\tilde{W}", "Z - W", "M_W"])
def test_a_latex_formula_that_ends_in_w_is_not_w(save, other):
    path = save(other + r" = \begin{pmatrix} 5 \end{pmatrix} \mathbf{W} = \begin{pmatrix} 1 \end{pmatrix}")
    assert wb.read_matrix(path, variable="W").tolist() == [[1]]


def test_a_wrong_export_writes_nothing(tmp_path):
    with pytest.raises(wb.InputError, match=r"Choose from: \.json, \.mat"):
        wb.export_design(DESIGN, tmp_path / "d.xlsx")
    with pytest.raises(wb.InputError, match=r"Only a \.tex"):
        wb.export_design(DESIGN, tmp_path / "d.mat", digits=2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
def test_each_kind_of_input_as_an_array(tmp_path, suffix):
    a, b = tmp_path / f"a{suffix}", tmp_path / f"b{suffix}"
    assert wb.read_design(store(a, x=DESIGN.W), store(b, x=DESIGN.Z)) == DESIGN
    timing = wb.read_timing(store(a, x=np.array([1, 2])), store(b, x=np.array([[0, np.inf], [np.inf, 0]])))
    assert (timing.compute.tolist(), timing.latency[0, 1]) == ([1, 2], np.inf)
    assert wb.read_pattern(store(a, x=np.array(PATH.z_edges) + 1.0)) == PATH
    assert wb.read_pattern(store(a, x=PATH.z_mask)) == PATH
    assert wb.read_operators(store(a, x=np.array([[1, 2], [0, np.inf]]))) == [
        wb.Monotone(1, 2),
        wb.Monotone(),
    ]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_variables_are_found_by_name(tmp_path, suffix):
    path = store(tmp_path / f"all{suffix}", compute=[1, 2], latency=[[0, 3], [3, 0]], mu=[1, 0], beta=[0, 2])
    assert wb.read_timing(path, path).latency[0, 1] == 3
    assert wb.read_operators(path) == [wb.Monotone(1), wb.Cocoercive(2)]
    assert wb.read_matrix(path, variable="latency").tolist() == [[0, 3], [3, 0]]
    with pytest.raises(wb.InputError, match=r"several arrays: compute, latency.*variable="):
        wb.read_matrix(path)
    with pytest.raises(wb.InputError, match=r"'W'\. Choose from: compute, latency"):
        wb.read_design(path)


def test_sparse_and_ascii_matlab_files(tmp_path):
    assert wb.read_design(store(tmp_path / "d.mat", W=sparse.csc_array(DESIGN.W), Z=DESIGN.Z)) == DESIGN
    (tmp_path / "d.mat").write_text("   2.0000000e+00  -2.0000000e+00\n  -2.0000000e+00   2.0000000e+00\n")
    assert wb.read_matrix(tmp_path / "d.mat").tolist() == [[2, -2], [-2, 2]]


@pytest.mark.parametrize("suffix", [".json", ".mat", ".npz", ".tex"])
def test_a_truncated_design_is_refused_or_whole(tmp_path, suffix):
    path = tmp_path / f"d{suffix}"
    wb.export_design(DESIGN, path)
    whole, refused = path.read_bytes(), 0
    for size in range(0, len(whole), 7):
        path.write_bytes(whole[:size])
        try:
            assert wb.read_design(path) == DESIGN  # Only L or M was lost.
        except wb.InputError:
            refused += 1
    assert refused > len(whole) / 14


def test_newer_versions_are_refused(tmp_path):
    for suffix in (".mat", ".npz"):
        with pytest.raises(wb.InputError, match="newer format version 4"):
            wb.read_design(store(tmp_path / f"d{suffix}", workbench_version=4, W=DESIGN.W, Z=DESIGN.Z))
    (tmp_path / "d.mat").write_bytes(b"MATLAB 7.3 MAT-file".ljust(512))
    with pytest.raises(wb.InputError, match="-v7"):
        wb.read_design(tmp_path / "d.mat")


class Marker:
    """Leaves a file behind if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_nothing_is_unpickled(tmp_path):
    objects = np.array([Marker(tmp_path / "unpickled")])
    (tmp_path / "plain.npy").write_bytes(pickle.dumps(objects))
    for path in (
        store(tmp_path / "a.npy", x=objects),
        store(tmp_path / "a.npz", x=objects),
        tmp_path / "plain.npy",
    ):
        with pytest.raises(wb.InputError, match=r"Python object|pickle"):
            wb.read_matrix(path)
    assert not (tmp_path / "unpickled").exists()


def test_oversized_arrays_are_refused_from_their_headers(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<f8", "fortran_order": False, "shape": (10**6,) * 2}
    )
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive:
        archive.writestr("x.npy", header.getvalue())
    store(tmp_path / "a.mat", x=sparse.csc_array((10**5, 10**5)))
    for path in tmp_path.iterdir():
        with pytest.raises(wb.InputError, match="above the limit"):
            wb.read_matrix(path)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat"])
@pytest.mark.parametrize(
    ("array", "message"),
    [
        ([[0, np.nan], [np.nan, 0]], "row 1: a cell is empty or NaN, in column 2"),
        ([[0, 1j], [1j, 0]], "complex"),
        ([[0, 1, 30], [0, 2, 10], [1, 2, 20]], "could be a table or a list"),
        ([[0, -1], [-1, 0]], "row 1: -1 is negative"),
        (np.zeros((2, 3)), "square"),
        (np.zeros((2, 2, 2)), "shape"),
        (["ab", "cd"], "real numbers"),
    ],
)
def test_bad_arrays(tmp_path, suffix, array, message):
    with pytest.raises(wb.InputError, match=message):
        wb.read_timing(1, store(tmp_path / f"a{suffix}", x=np.array(array)))


def test_wrong_kinds_of_file(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.xlsx", "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    DESIGN.save(tmp_path / "d.json")
    for name, message in ("a.xlsx", "save it as CSV"), ("d.json", "is JSON"), ("absent", "Cannot read"):
        with pytest.raises(wb.InputError, match=message):
            wb.read_matrix(tmp_path / name)


def test_a_sparse_matrix_with_a_damaged_index_is_refused(tmp_path):
    path = store(tmp_path / "a.mat", x=sparse.csc_array(([1.0, 2.0], ([77, 78], [0, 1])), shape=(80, 80)))
    indices = np.array([77, 78], np.int32)
    path.write_bytes(path.read_bytes().replace(indices.tobytes(), (indices * 10**7).tobytes()))
    with pytest.raises(wb.InputError, match="damaged"):
        wb.read_matrix(path)
