"""Files of named arrays. Sizes and types are read before any data, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import IO, Any

import numpy as np

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files import decoding
from workbench.files.matrix_formats import Variable

_NPY, _ZIP, _MAT = b"\x93NUMPY", b"PK", b"MATLAB "
_HDF5, _PICKLE, _OLD_EXCEL, _OCTAVE = b"\x89HDF", b"\x80", b"\xd0\xcf\x11\xe0", b"Octave-1-"
_MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")
_TEXTS = ("char", "string", "<U", "|S")


def is_binary(path: PathLike, data: bytes) -> bool:
    """Whether a file is for ``binary_variables``. MATLAB's ``save -ascii`` writes text under any suffix."""
    starts = (_NPY, _ZIP + b"\3\4", _ZIP + b"\5\6", _MAT + b"5.0", _MAT + b"7.3", _HDF5, _OLD_EXCEL, _OCTAVE)
    suffix = decoding.suffix(path)
    return (
        data.startswith(starts)
        or (data.startswith(_PICKLE) and data[1:2] <= b"\5")
        or suffix in (".npy", ".npz")
        or (suffix == ".mat" and b"\0\0" in data[:20])
    )


class Archive:
    """The named arrays of a file, as ``lister`` finds them. A file of just one calls it ``array``."""

    def __init__(self, path: PathLike, lister: Callable[[], dict[str, Variable]]) -> None:
        self.path = path
        with self._reading():
            self.variables = lister()
        if not self.variables:
            raise InputError(
                f"{path} holds no NumPy or MATLAB arrays. If it is a spreadsheet, save it as CSV."
            )

    def named(self, *names: str) -> str | None:
        """The first of ``names`` that the file holds, in that spelling or else in another case."""
        spellings = {name.casefold(): name for name in self.variables}
        spellings |= {name: name for name in self.variables}
        found = (spellings.get(name) or spellings.get(name.casefold()) for name in names)
        return next(filter(None, found), None)

    def choose(self, names: Sequence[str], remedy: str = "") -> str:
        """The variable with one of ``names``, or else the only one, leaving texts aside."""
        arrays = [name for name, found in self.variables.items() if not found.kind.startswith(_TEXTS)]
        arrays = arrays or list(self.variables)
        name = self.named(*names) or (arrays[0] if len(arrays) == 1 else None)
        if name is None:
            remedy = remedy or f"Call the one to use {names[0]!r}"
            raise InputError(f"{self.path} holds several arrays: {', '.join(arrays)}. {remedy}.")
        return name

    def pick(self, names: Sequence[str], remedy: str = "") -> Array:
        return self[self.choose(names, remedy)]

    def __getitem__(self, name: str) -> Array:
        array = self.load(name)[0]
        if np.isnan(array).any():
            where = checks.entry(name, checks.first(np.isnan(array)))
            raise InputError(f"{self.path}: {where} is NaN. Replace it with a number.")
        return array

    def load(self, name: str) -> tuple[Array, Array | None]:
        """An array, which may hold NaN, and if it is sparse the mask of the entries that it stores."""
        shape, kind, load = self.variables[checks.choice(name, f"variable in {self.path}:", self.variables)]
        if load is None:
            raise self._not_real(name, kind)
        if len(shape) > 2 or 0 in shape:
            raise InputError(f"{self.path}: {name} has the shape {shape}. Save a matrix or a vector.")
        limits.require_within(math.prod(shape), limits.RESOLVENTS**2, f"entries in {name} of {self.path}")
        with self._reading():
            array, stored = load(), None
            if hasattr(array, "toarray"):
                if hasattr(array, "check_format"):
                    array.check_format(full_check=True)  # SciPy trusts the indices, and would crash.
                entries, stored = array.tocoo(), np.zeros(array.shape, dtype=bool)
                stored[entries.coords] = True
                array = array.toarray()
            if array.dtype.kind not in "iufb":
                raise self._not_real(name, str(array.dtype))
        return array.astype(float), stored

    def _not_real(self, name: str, kind: str) -> InputError:
        return InputError(f"{self.path}: {name} holds {kind} data. Save it as a plain array of real numbers.")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """NumPy, SciPy, zipfile and zlib each have their own errors for a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise decoding.damaged(self.path, "in a version of its format that is read", error) from None


def binary_variables(path: PathLike, data: bytes) -> dict[str, Variable]:
    """The variables of a ``.npy``, ``.npz`` or ``.mat`` file."""
    if data.startswith((_MAT + b"7.3", _HDF5)):
        raise InputError(f"{path} is an HDF5 file, as MATLAB 7.3 writes. Save it with save(..., '-v7').")
    if data.startswith(_OCTAVE):
        raise InputError(f"{path} is in Octave's binary format. Save it with save('-v7', ...).")
    if data.startswith(_PICKLE):
        raise InputError(f"{path} is a pickle, which could run code. Save it with numpy.save or as CSV.")
    if data.startswith(_NPY):
        return {"array": _npy(partial(io.BytesIO, data))}
    if data.startswith(_ZIP):
        return _npz(path, data)
    return {} if data.startswith(_OLD_EXCEL) else _matlab(data)


def _npy(opened: Callable[[], IO[bytes]]) -> Variable:
    npy, file = np.lib.format, opened()
    header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.kind not in "iufb":
        return Variable(shape, "Python object" if dtype.hasobject else str(dtype), None)
    return Variable(shape, str(dtype), lambda: npy.read_array(opened(), allow_pickle=False))


def _npz(path: PathLike, data: bytes) -> dict[str, Variable]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    members = [name for name in archive.namelist() if name.endswith(".npy")]
    variables = {name.removesuffix(".npy"): _npy(partial(archive.open, name)) for name in members}
    if not {"format", "shape", "data"} <= variables.keys() or not (shape := variables["shape"].load):
        return variables
    from scipy.sparse import load_npz

    largest = max(math.prod(part.shape) for part in variables.values())
    limits.require_within(largest, 2 * limits.RESOLVENTS**2, f"entries in {path}")
    return {"array": Variable(tuple(shape().tolist()), "sparse", lambda: load_npz(io.BytesIO(data)))}


def _matlab(data: bytes) -> dict[str, Variable]:
    """``whosmat`` fails on a file with an object, such as a string, so each variable is listed by itself."""
    from scipy.io.matlab import loadmat, matfile_version, varmats_from_mat, whosmat

    def load(file: IO[bytes], name: str) -> Any:
        return loadmat(file, variable_names=[name])[name]

    whole = io.BytesIO(data)
    parts = [part for _, part in varmats_from_mat(whole)] if matfile_version(whole)[0] else [whole]
    variables = {}
    for part in parts:
        try:
            listed = whosmat(part)
        except TypeError:  # An object has no shape.
            listed = [_matlab_object(loadmat(part))]
        for name, shape, kind in listed:
            real = kind.startswith(_MATLAB_NUMBERS)
            variables[name] = Variable(shape, kind, partial(load, part, name) if real else None)
    variables.pop("__function_workspace__", None)  # Where MATLAB keeps the contents of its objects.
    return variables


def _matlab_object(loaded: dict[str, Any]) -> tuple[str, tuple[int, ...], str]:
    """The name, shape and class of an object, from the texts that SciPy keeps of its header."""
    key, value = next(item for item in loaded.items() if not item[0].startswith("__"))
    texts = [text.decode() if isinstance(text, bytes) else text for text in value.item(0)[:-1]]
    return texts[0] if key == "None" else key, (), texts[-1]
