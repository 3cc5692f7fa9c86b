"""NumPy and MATLAB files. Sizes and types are read before any data, and nothing is unpickled."""

import io
import math
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike

_NPY, _ZIP, _MAT = b"\x93NUMPY", b"PK", b"MATLAB "
_HDF5, _PICKLE, _OLD_EXCEL = b"\x89HDF", b"\x80", b"\xd0\xcf\x11\xe0"
_MATLAB_NUMBERS = ("double", "single", "sparse", "logical", "int", "uint")


def is_binary(path: PathLike, data: bytes) -> bool:
    """Whether a file is for ``Archive``. MATLAB's ``save -ascii`` writes text under any suffix."""
    suffix = Path(path).suffix.lower()
    return (
        data.startswith(
            (_NPY, _ZIP + b"\3\4", _ZIP + b"\5\6", _MAT + b"5.0", _MAT + b"7.3", _HDF5, _OLD_EXCEL)
        )
        or (data.startswith(_PICKLE) and data[1:2] <= b"\5")
        or suffix in (".npy", ".npz")
        or (suffix == ".mat" and b"\0\0" in data[:20])
    )


class Archive:
    """The named arrays of a ``.npz`` or ``.mat`` file, or the one array of a ``.npy`` file."""

    def __init__(self, path: PathLike, data: bytes) -> None:
        self.path, self._data = path, data
        self._matlab: dict[str, tuple[tuple[int, ...], str]] = {}
        if data.startswith((_MAT + b"7.3", _HDF5)):
            raise InputError(f"{path} is an HDF5 file, as MATLAB 7.3 writes. Save it with save(..., '-v7').")
        if data.startswith(_PICKLE):
            raise InputError(f"{path} is a pickle, which could run code. Save it with numpy.save or as CSV.")
        with self._reading():
            if data.startswith(_NPY):
                self.variables = ["array"]
            elif data.startswith(_ZIP):
                members = zipfile.ZipFile(io.BytesIO(data)).namelist()
                self.variables = [name.removesuffix(".npy") for name in members if name.endswith(".npy")]
            elif data.startswith(_OLD_EXCEL):
                self.variables = []
            else:
                from scipy.io import whosmat

                self._matlab = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(data))}
                self.variables = list(self._matlab)
        if not self.variables:
            raise InputError(
                f"{path} holds no NumPy or MATLAB arrays. If it is a spreadsheet, save it as CSV."
            )

    def named(self, *names: str) -> str | None:
        """The first of ``names`` that the file holds, in that spelling or else in another case."""
        spellings = {name.casefold(): name for name in self.variables} | {
            name: name for name in self.variables
        }
        found = (spellings.get(name) or spellings.get(name.casefold()) for name in names)
        return next(filter(None, found), None)

    def pick(self, names: Sequence[str], remedy: str = "") -> Array:
        """The array with one of ``names``, or else the only one."""
        name = self.named(*names) or (self.variables[0] if len(self.variables) == 1 else None)
        if name is None:
            remedy = remedy or f"Call the one to use {names[0]!r}"
            raise InputError(f"{self.path} holds several arrays: {', '.join(self.variables)}. {remedy}.")
        return self[name]

    def __getitem__(self, name: str) -> Array:
        checks.choice(name, f"variable in {self.path}:", self.variables)
        with self._reading():
            if self._matlab:
                from scipy.io import loadmat

                shape, kind = self._matlab[name]
                self._admit(name, shape, kind, kind.startswith(_MATLAB_NUMBERS))
                array = loadmat(io.BytesIO(self._data), variable_names=[name])[name]
                if hasattr(array, "toarray"):
                    array = array.tocsc()
                    array.check_format(full_check=True)  # SciPy trusts the indices, and would crash.
                    array = array.toarray()
            elif self._data.startswith(_NPY):
                array = self._npy(name, io.BytesIO(self._data))
            else:
                with zipfile.ZipFile(io.BytesIO(self._data)).open(f"{name}.npy") as file:
                    array = self._npy(name, file)
        self._admit(name, array.shape, str(array.dtype), array.dtype.kind in "iufb")
        array = array.astype(float)
        if np.isnan(array).any():
            where = checks.entry(name, checks.first(np.isnan(array)))
            raise InputError(f"{self.path}: {where} is NaN. Replace it with a number.")
        return array

    def _npy(self, name: str, file: IO[bytes]) -> Array:
        npy = np.lib.format
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = header(file)
        self._admit(name, shape, "Python object" if dtype.hasobject else str(dtype), dtype.kind in "iufb")
        file.seek(0)
        return npy.read_array(file, allow_pickle=False)

    def _admit(self, name: str, shape: tuple[int, ...], kind: str, real: bool) -> None:
        if not real:
            raise InputError(
                f"{self.path}: {name} holds {kind} data. Save it as a plain array of real numbers."
            )
        if len(shape) > 2 or 0 in shape:
            raise InputError(f"{self.path}: {name} has the shape {shape}. Save a matrix or a vector.")
        limits.require_within(math.prod(shape), limits.RESOLVENTS**2, f"entries in {name} of {self.path}")

    @contextmanager
    def _reading(self) -> Iterator[None]:
        """NumPy, SciPy, zipfile and zlib each have their own errors for a damaged file."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = " ".join(str(error).split())[:100] or type(error).__name__
            raise InputError(
                f"{self.path} is truncated, damaged or in a newer format ({cause}). Save it again."
            ) from None
