"""A user's file: which format it is in, and which reader gives each kind of content from that format."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import TypeVar

import numpy as np

from workbench.core import limits
from workbench.core.design import Stored, stored_matrices
from workbench.core.errors import InputError
from workbench.core.names import clean
from workbench.core.storage import PathLike
from workbench.files import (
    archives,
    compute,
    constants,
    decoding,
    graph_formats,
    grids,
    headings,
    latencies,
    latex,
    matrix_formats,
    networks,
    pairwise,
    text,
)
from workbench.files.archives import Archive
from workbench.files.durations import Times
from workbench.files.grids import Grid

T = TypeVar("T")

_CHOOSE = "Say which to use with column=NAME"


class Source:
    """A user's file, as an ``archive`` of arrays or else as ``text``."""

    def __init__(self, path: PathLike, decimal: str | None, encoding: str | None) -> None:
        data = decoding.content(path)
        self.path, self._decimal = path, decimal
        self.archive: Archive | None = None
        self.text = ""
        if archives.is_binary(path, data):
            self.archive = Archive(path, partial(archives.binary_variables, path, data))
        else:
            declared = re.match(rb"\s*<\?xml[^>]*encoding=.([\w-]+)", data)
            if declared and not declared[1].lower().startswith(b"utf"):
                encoding = encoding or declared[1].decode()
            self.text = decoding.decode(path, data, encoding)
            if lister := matrix_formats.detect(self.text):
                self.archive = Archive(path, partial(lister, path, self.text))
        self._format = None if self.archive else graph_formats.detect(path, self.text)
        self.is_json = self._format is not None and self._format.name == "JSON"
        self.is_latex = "\\begin{" in self.text

    def _parse(self, interpret: Callable[[text.Sheet], T]) -> T:
        if self._format:
            raise InputError(f"{self.path} is {self._format.name}, and a table is needed. Use CSV.")
        return text.parse(self.path, self.text, interpret, self._decimal)

    def named_matrix(self, name: str) -> Grid:
        """The variable ``name`` of an archive or of a LaTeX file."""
        if self.archive:
            return Grid(self.path, self.archive[self.archive.named(name) or name])
        found = latex.matrices(self.path, self.text)
        if name not in found:
            raise InputError(f"{self.path} has no complete '{name} = \\begin{{pmatrix}}'. Restore it.")
        return found[name]

    def square(self, name: str) -> Grid:
        """The only square matrix, or the one called ``name``."""
        if self.archive:
            return require_square(Grid(self.path, self.archive.pick([name])))
        return self.named_matrix(name) if self.is_latex else self._parse(grids.matrix)

    @cached_property
    def design(self) -> Stored:
        """What a design's JSON holds."""
        return stored_matrices(self.path)

    def stored(self) -> list[Grid]:
        """W and Z of a design's JSON."""
        W, Z, _, _, names = self.design
        return [Grid(self.path, matrix, tuple(map(clean, names))) for matrix in (W, Z)]

    def table(self) -> Grid:
        """A matrix of any shape. Only in a symmetric one is a bare first row of 1 to n taken for labels."""
        with suppress(InputError):
            grid = self._parse(grids.matrix)
            if not grid.names or np.array_equal(grid.values, grid.values.T):
                return grid
        return self._parse(partial(grids.matrix, square=False))

    def compute(self, wanted: Sequence[str]) -> Times:
        """Compute times. ``wanted`` are the headings, or the variables, that the user named."""
        if not self.archive:
            return self._parse(partial(compute.from_sheet, wanted=wanted))
        name = self.archive.choose([*wanted, "compute", "t", "times", "time"], _CHOOSE)
        values = self.archive[name]
        if values.squeeze().ndim != 1:
            raise InputError(f"{self.path} has the shape {values.shape}. Save one compute time a resolvent.")
        return Times(Grid(self.path, values.squeeze()), headings.unit(name), heading=name)

    def latencies(self, wanted: Sequence[str]) -> Times:
        if self.archive:
            return self._stored_latencies(self.archive, wanted)
        if self.is_latex:
            return Times(latencies.from_table(self.named_matrix("latency")))
        if self._format:
            return latencies.from_edges(graph_formats.read(self.path, self.text, self._format), wanted)
        return self._parse(partial(latencies.from_sheet, wanted=wanted))

    def _stored_latencies(self, archive: Archive, wanted: Sequence[str]) -> Times:
        # The L of an exported design is no table of latencies.
        short = [] if {"W", "Z", "L"} <= archive.variables.keys() and "l" not in archive.variables else ["l"]
        name = archive.choose([*wanted, "latency", "latencies", *short], _CHOOSE)
        if archive.variables[name].kind == "pattern":
            raise InputError(f"{self.path} is a Matrix Market pattern, without values. Save the latencies.")
        values, stored = archive.load(name)
        grid = require_square(Grid(self.path, values))
        if stored is not None and not (stored | stored.T | np.eye(len(values), dtype=bool)).all():
            doubt = f"{self.path} is sparse, and a pair that it leaves out could have no link or no latency."
            remedy = "Save a full table, with inf where there is no link."
            if decoding.suffix(self.path) != ".mat":
                raise InputError(f"{doubt} {remedy}")
            grid = grid.noting(f"{doubt} Its latency is 0, as in MATLAB. {remedy}")
        if stored is None and not pairwise.is_symmetric(values):
            pairwise.require_table(grid)
        return Times(latencies.from_table(grid), headings.unit(name), heading=name)

    def links(self) -> Grid:
        if self._format:
            return networks.from_edges(graph_formats.read(self.path, self.text, self._format))
        if not self.archive:
            return self._parse(networks.from_sheet)
        name = self.archive.choose(["edges", "adjacency", "A"])
        values, stored = self.archive.load(name)
        if stored is None:
            return networks.from_array(self.path, self.archive[name])
        return networks.from_sparse(require_square(Grid(self.path, values)), stored)

    def operators(self) -> constants.Operators:
        return constants.from_archive(self.archive) if self.archive else self._parse(constants.from_sheet)


def require_square(grid: Grid) -> Grid:
    shape = grid.values.shape
    if len(shape) != 2 or shape[0] != shape[1]:
        raise InputError(f"{grid.path} holds an array of shape {shape}. Save a square matrix.")
    limits.require_within(shape[0], limits.RESOLVENTS, f"rows in {grid.path}")
    return grid
