"""Reading users' matrices, designs, timings, graphs and operator constants.

Every reader takes three options. ``names`` lists the resolvents in the order wanted, and a file with labels
is arranged to match. ``decimal`` (``"."`` or ``","``) and ``encoding`` settle what a text file leaves open.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from numbers import Real
from pathlib import Path
from typing import TypeVar

import numpy as np

from workbench.core import checks, limits
from workbench.core.checks import Array
from workbench.core.design import TOLERANCE, Design, stored_matrices
from workbench.core.errors import InputError
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.core.storage import PathLike
from workbench.core.timing import Timing
from workbench.files import binary, constants, grids, latex, naming, networks, text
from workbench.files.binary import Archive
from workbench.files.exports import ARCHIVE_VERSION, VERSION_VARIABLE
from workbench.files.grids import Grid

T = TypeVar("T")
Names = Sequence[str] | None


class _File:
    """A user's file, as an ``archive`` of arrays or else as ``text``."""

    def __init__(self, path: PathLike, decimal: str | None, encoding: str | None) -> None:
        data = text.content(path)
        self.path, self._decimal = path, decimal
        self.archive = Archive(path, data) if binary.is_binary(path, data) else None
        if declared := re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data):
            encoding = encoding or (None if declared[1].lower().startswith(b"utf") else declared[1].decode())
        self.text = "" if self.archive else text.decode(path, data, encoding)
        self.is_json = Path(path).suffix.lower() == ".json" or bool(re.match(r'\s*\{\s*"', self.text))
        self.is_xml = Path(path).suffix.lower() == ".graphml" or bool(re.match(r"\s*<[?!g]", self.text))
        self.is_latex = "\\begin{" in self.text

    def parse(self, interpret: Callable[[text.Sheet], T]) -> T:
        if self.is_json or self.is_xml:
            raise InputError(
                f"{self.path} is {'JSON' if self.is_json else 'XML'}, and a table is needed. Use CSV."
            )
        return text.parse(self.path, self.text, interpret, self._decimal)

    def named_matrix(self, name: str) -> Grid:
        """The variable ``name`` of an archive or of a LaTeX file."""
        if self.archive:
            return Grid(self.path, self.archive[self.archive.named(name) or name])
        found = latex.matrices(self.path, self.text)
        if name not in found:
            raise InputError(f"{self.path} has no complete '{name} = \\begin{{pmatrix}}'. Restore it.")
        return found[name]

    def square(
        self, variables: Sequence[str], interpret: Callable[[text.Sheet], Grid] = grids.matrix
    ) -> Grid:
        if self.archive:
            return _require_square(Grid(self.path, self.archive.pick(variables)))
        return self.named_matrix(variables[0]) if self.is_latex else self.parse(interpret)

    def stored(self) -> list[Grid]:
        """W and Z of a design's JSON."""
        W, Z, names = stored_matrices(self.path)
        return [Grid(self.path, matrix, tuple(map(naming.clean, names))) for matrix in (W, Z)]

    def table(self) -> Grid:
        """A matrix of any shape. Only in a symmetric one is a bare first row of 1 to n taken for labels."""
        with suppress(InputError):
            grid = self.parse(grids.matrix)
            if not grid.names or np.array_equal(grid.values, grid.values.T):
                return grid
        return self.parse(partial(grids.matrix, square=False))

    def times(self) -> Grid:
        if not self.archive:
            return self.parse(grids.times)
        values = self.archive.pick(["compute", "t", "times", "time"])
        if values.squeeze().ndim != 1:
            raise InputError(f"{self.path} has the shape {values.shape}. Save one compute time a resolvent.")
        return Grid(self.path, values.squeeze())

    def latencies(self) -> Grid:
        return self.square(["latency", "latencies", "l"], networks.latencies)

    def links(self) -> Grid:
        if self.archive:
            return networks.array_links(self.path, self.archive.pick(["edges", "adjacency", "A"]))
        return networks.graphml(self.path, self.text) if self.is_xml else self.parse(networks.links)

    def operators(self) -> constants.Operators:
        return constants.from_archive(self.archive) if self.archive else self.parse(constants.from_sheet)


def read_matrix(
    path: PathLike,
    *,
    variable: str | None = None,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """The numbers in a text, ``.npy``, ``.npz``, ``.mat`` or ``.tex`` file, without titles and labels.

    ``variable`` picks one matrix from a file that holds several.
    """
    file = _File(path, decimal, encoding)
    if file.is_latex or (file.archive and variable is not None):
        if variable is None:
            raise InputError(f"Give variable= to pick a matrix from {path}, such as variable='W'.")
        grid = file.named_matrix(variable)
    elif file.archive:
        grid = Grid(path, file.archive.pick([], "Pick one with variable="))
    elif variable is not None:
        raise InputError(f"{path} is a text table and has no variables. Leave variable out.")
    else:
        grid = file.table()
    return grid.arranged(names).values if grid.values.ndim else grid.values


def read_design(
    path: PathLike,
    z_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Design:
    """A design from one ``.json``, ``.npz``, ``.mat`` or ``.tex`` file, or from a file each of W and Z."""
    W, Z = read_matrices(path, z_path, names=names, decimal=decimal, encoding=encoding)
    try:
        return Design(W, Z)
    except InputError as error:
        raise InputError(f"{path}{'' if z_path is None else f' and {z_path}'}: {error}") from None


def read_matrices(
    path: PathLike,
    z_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Array, Array]:
    """W and Z as ``read_design`` finds them, but not held to (12), and so ready for ``repair``."""
    file = _File(path, decimal, encoding)
    if z_path is not None:
        pair = [file.square(["W"]), _File(z_path, decimal, encoding).square(["Z"])]
    elif file.is_json:
        pair = file.stored()
    elif file.is_latex or (file.archive and len(file.archive.variables) > 1):
        _require_version(file.archive)
        pair = [_require_square(file.named_matrix(name)) for name in "WZ"]
    else:
        raise InputError(f"{path} does not hold both W and Z. Give the file of W, and then the file of Z.")
    for grid in pair:
        grid.refuse(np.isinf(grid.values), "is not finite. Replace it with a number.")
        grid.require_symmetric(TOLERANCE)
    W, Z = _matched(pair, names)
    return W, Z


def read_timing(
    compute: PathLike | float,
    latency: PathLike | float,
    *,
    names: Names = None,
    n: int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Timing:
    """Compute times and latencies, each from a file or as one number for all. Two numbers need ``n``."""
    found = {}
    if not isinstance(compute, Real):
        found["compute"] = grid = _File(compute, decimal, encoding).times()  # type: ignore[arg-type]
        grid.refuse(np.isinf(grid.values), "is no compute time. Give a finite one.")
    if not isinstance(latency, Real):
        found["latency"] = _File(latency, decimal, encoding).latencies()  # type: ignore[arg-type]
        found["latency"].require_symmetric()
    for grid in found.values():
        grid.refuse(grid.values < 0, "is negative, and no time is. Correct it.")
        if n is not None and len(grid.values) != n:
            raise InputError(
                f"{grid.path} describes {len(grid.values)} resolvents, and n is {n}. Make them equal."
            )
    arrays = dict(zip(found, _matched(list(found.values()), names), strict=True))
    if not found:
        if n is None and not names:
            raise InputError("Two numbers do not say how many resolvents there are. Give n, or a file.")
        count = checks.resolvent_count(len(names or ()) if n is None else n)
        arrays["compute"] = np.full(count, checks.number(compute, "compute"))
    return Timing(**{"compute": compute, "latency": latency} | arrays)  # type: ignore[arg-type]


def read_pattern(
    path: PathLike,
    w_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Pattern:
    """The edges that Z may use, and W too unless ``w_path`` gives its own.

    Each file is an edge list, an adjacency table or GraphML. Directions and loops are ignored.
    """
    files = [_File(each, decimal, encoding) for each in ([path] if w_path is None else [path, w_path])]
    masks = _matched([file.links() for file in files], names)
    checks.resolvent_count(len(masks[0]))
    return Pattern._from_masks(masks[0], masks[-1])


def read_operators(
    path: PathLike, *, names: Names = None, decimal: str | None = None, encoding: str | None = None
) -> list[OperatorClass]:
    """An operator class for each row of a table. A class named ``FILE.py:NAME`` runs that file."""
    classes, own = _File(path, decimal, encoding).operators()
    return [classes[k] for k in naming.order(path, own, len(classes), names)]


def read_names(
    *,
    compute: PathLike | float | None = None,
    latency: PathLike | float | None = None,
    operators: PathLike | None = None,
    matrix: PathLike | None = None,
    pattern: PathLike | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[str, ...]:
    """The resolvents' names, from the first of these files that has any; empty if they are only numbered.

    ``matrix`` comes first, since a design's order is part of it. Pass the result as ``names`` to each
    reader, and all the files are matched by name.
    """
    readers: list[tuple[object, Callable[[_File], Grid | constants.Operators]]] = [
        (matrix, lambda file: file.stored()[0] if file.is_json else file.square(["W"])),
        (compute, _File.times),
        (latency, _File.latencies),
        (operators, _File.operators),
        (pattern, _File.links),
    ]
    for path, read in readers:
        if path is not None and not isinstance(path, Real):
            file = _File(path, decimal, encoding)  # type: ignore[arg-type]
            own = () if file.archive else read(file).names
            if naming.are_names(own):
                return own
    return ()


def _matched(found: Sequence[Grid], names: Names) -> list[Array]:
    """The values of several files in one order: that of ``names``, or of the first file that has names."""
    if names is None or not len(names):
        names = next((grid.names for grid in found if naming.are_names(grid.names)), None)
    for grid in found[1:]:
        if len(grid.values) != len(found[0].values) and not (grid.names and found[0].names and names):
            raise InputError(
                f"{found[0].path} describes {len(found[0].values)} resolvents, and {grid.path} describes "
                f"{len(grid.values)}. Make the counts equal."
            )
    return [grid.arranged(names).values for grid in found]


def _require_square(grid: Grid) -> Grid:
    shape = grid.values.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{grid.path} holds an array of shape {shape}. Save a square matrix.")
    limits.require_within(shape[0], limits.RESOLVENTS, f"rows in {grid.path}")
    return grid


def _require_version(archive: Archive | None) -> None:
    if archive and archive.named(VERSION_VARIABLE):
        version = archive[VERSION_VARIABLE].max()
        if version > ARCHIVE_VERSION:
            raise InputError(
                f"{archive.path} has the newer format version {version:g}, and this release reads up to "
                f"{ARCHIVE_VERSION}. Upgrade the workbench."
            )
