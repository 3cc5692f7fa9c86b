"""Matrices that programs save as text: Matrix Market and Harwell–Boeing, through SciPy, and Octave's own."""

import io
import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from workbench.core import limits
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files.text import shown

_HEAD = 10_000
"""Characters at the start of a file in which its format must show."""
_REAL = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|inf(?:inity)?|nan)"
_HARWELL_BOEING = re.compile(r".*\n[ \d]+\n[RIPC][SUHZR][AE] +(\d+) +(\d+) +\d+.*\n *\(")
_OCTAVE = re.compile(r"^[#%] name: (\w+)\s*\n[#%] type: (?:global )?(.*\S)", re.MULTILINE)
_OCTAVE_NUMBERS = re.compile(r"(float |bool )?(matrix|scalar)|bool")


class Variable(NamedTuple):
    """What a file says of an array before it is loaded. ``load`` is ``None`` unless it holds real numbers."""

    shape: tuple[int, ...]
    kind: str
    load: Callable[[], Any] | None


def detect(text: str) -> Callable[[PathLike, str], dict[str, Variable]] | None:
    """The reader of a text in one of these formats."""
    head = text[:_HEAD]
    if re.search(r"(?im)^\s*%%?MatrixMarket", head):
        return _matrix_market
    if _HARWELL_BOEING.match(head):
        return _harwell_boeing
    return _octave if _OCTAVE.search(head) else None


def _matrix_market(path: PathLike, text: str) -> dict[str, Variable]:
    """SciPy reads a number up to its first wrong character, and adds repeated entries. Both are refused."""
    from scipy.io import mminfo, mmread

    lines = [(k, " ".join(line.lower().split())) for k, line in enumerate(text.split("\n"), 1)]
    banner = next(line for _, line in lines if re.match("%%?matrixmarket", line)).partition(" ")[2]
    lines = [(k, line) for k, line in lines if line and line[0] not in "%#"]
    data = "\n".join([f"%%MatrixMarket {banner}", *(line for _, line in lines), ""]).encode()
    rows, columns, _, layout, field, symmetry = mminfo(io.BytesIO(data))
    value = {"pattern": [], "integer": [r"-?\d+"]}.get(field, [_REAL])
    indices = [r"\d+", r"\d+"] if layout == "coordinate" else []
    entry = re.compile(" ".join(indices + value))

    def load() -> Any:
        for number, line in lines[1:]:
            if not entry.fullmatch(line):
                raise InputError(
                    f"{path}, line {number}: {shown(line)} is no entry of a Matrix Market file of the kind "
                    f"'{layout} {field}'. Correct the line."
                )
        if layout == "array" and symmetry == "symmetric" and len(lines) - 1 != rows * (rows + 1) // 2:
            raise ValueError(f"it has {len(lines) - 1} entries of a triangle of side {rows}")
        matrix = mmread(io.BytesIO(data), spmatrix=False)
        if layout == "coordinate" and matrix.tocsr().nnz < matrix.nnz:
            if field != "pattern":
                raise InputError(f"{path} gives an entry twice, or in both triangles. Give it once.")
            return matrix.tocsr().sign()
        return matrix

    return {"array": Variable((rows, columns), field, None if field == "complex" else load)}


def _harwell_boeing(path: PathLike, text: str) -> dict[str, Variable]:
    from scipy.io import hb_read

    shape = tuple(map(int, _HARWELL_BOEING.findall(text[:_HEAD])[0]))
    limits.require_within(max(shape), limits.RESOLVENTS, f"rows or columns in {path}")
    return {"array": Variable(shape, "sparse", lambda: hb_read(io.StringIO(text), spmatrix=False))}


def _octave(path: PathLike, text: str) -> dict[str, Variable]:
    """The variables of Octave's ``save -text``, of which only full real matrices and scalars are read."""
    _, *pieces = _OCTAVE.split(text)
    variables = {}
    for name, kind, body in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        if name in variables or "struct" in kind or "cell" in kind:  # Their members look like variables.
            raise InputError(
                f"{path} is in Octave's text format, and {name} is a struct or a cell, or is given twice. "
                "Save plain matrices, or use save('-v7', ...)."
            )
        sizes = tuple(map(int, re.findall(r"(?m)^[#%] (?:rows|columns): (\d+)", body)))
        dimensions = 2 if kind.endswith("matrix") else 0
        if _OCTAVE_NUMBERS.fullmatch(kind) and len(sizes) == dimensions:
            variables[name] = Variable(sizes or (1, 1), kind, partial(_octave_array, body, sizes or (1, 1)))
        elif kind.endswith("string"):
            variables[name] = Variable((), "char", None)
        else:
            variables[name] = Variable((), f"Octave's text format for {kind}", None)
    return variables


def _octave_array(body: str, shape: tuple[int, ...]) -> Any:
    rows = [line.replace("NA", "nan") for line in body.split("\n") if line.strip()[:1] not in "#%"]
    array = np.loadtxt(rows, ndmin=2) if rows else np.empty(0)
    if array.shape != shape:
        raise ValueError(f"a matrix of {shape[0]} × {shape[1]} has {array.size} entries")
    return array
