"""Reading users' matrices, designs, timings, graphs and operator constants.

Every reader takes three options. ``names`` lists the resolvents in the order wanted, and a file with labels
is arranged to match. ``decimal`` (``"."`` or ``","``) and ``encoding`` settle what a text file leaves open.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import FORMAT_VERSION, TOLERANCE, Design
from workbench.core.errors import InputError, warn
from workbench.core.names import listing, quoted
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.core.storage import PathLike
from workbench.core.timing import Timing
from workbench.files import constants, durations, naming
from workbench.files.archives import Archive
from workbench.files.durations import Times
from workbench.files.exports import VERSION_VARIABLE
from workbench.files.grids import Grid
from workbench.files.sources import Source, require_square
from workbench.files.terms import forward_terms

Names = Sequence[str] | None
Columns = str | Sequence[str] | None


def read_matrix(
    path: PathLike,
    *,
    variable: str | None = None,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """The numbers in a table, a file of arrays or a ``.tex`` file, without titles and labels.

    ``variable`` picks one matrix from a file that holds several.
    """
    file = Source(path, decimal, encoding)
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
    """A design from one ``.json``, ``.npz``, ``.mat`` or ``.tex`` file, or from a file each of W and Z.

    Any forward terms are the H and K of the first file.
    """
    matrices = read_matrices(path, z_path, names=names, decimal=decimal, encoding=encoding)
    try:
        return Design(*matrices)
    except InputError as error:
        raise InputError(f"{path}{'' if z_path is None else f' and {z_path}'}: {error}") from None


def read_matrices(
    path: PathLike,
    z_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[Array, Array, Array, Array]:
    """W, Z, H and K as ``read_design`` finds them, but not held to (12), and so ready for ``repair``."""
    file = Source(path, decimal, encoding)
    if z_path is not None:
        pair = [file.square("W"), Source(z_path, decimal, encoding).square("Z")]
    elif file.is_json:
        pair = file.stored()
    elif file.is_latex or (file.archive and len(file.archive.variables) > 1):
        _require_version(file.archive)
        pair = [require_square(file.named_matrix(name)) for name in "WZ"]
    else:
        raise InputError(f"{path} does not hold both W and Z. Give the file of W, and then the file of Z.")
    for grid in pair:
        grid.refuse(np.isinf(grid.values), "is not finite. Replace it with a number.")
        grid.require_symmetric(TOLERANCE)
    places = replace(pair[0], values=np.arange(len(pair[0].values)))
    (W, Z, order), _ = _matched([*pair, places], names)
    H, K = forward_terms(file, len(W))
    return W, Z, H[order], K[:, order]


def read_timing(
    compute: PathLike | float,
    latency: PathLike | float,
    *,
    names: Names = None,
    n: int | None = None,
    column: Columns = None,
    decimal: str | None = None,
    encoding: str | None = None,
    forward: ArrayLike | None = None,
) -> Timing:
    """Compute times and latencies, each from a file or as one number for all. Two numbers need ``n``.

    ``column`` is the heading of the times, where a file has several columns of numbers. It may list one
    heading for each of the two files. ``forward`` has the times of any forward terms, as in ``Timing``.
    """
    names = listing(names)
    given, wanted = {"compute": compute, "latency": latency}, _headings(column)
    readers = {"compute": Source.compute, "latency": Source.latencies}
    files = {
        key: readers[key](Source(value, decimal, encoding), wanted[key])  # type: ignore[arg-type]
        for key, value in given.items()
        if not isinstance(value, Real)
    }
    _require_used(wanted, files)
    beside_number = any(isinstance(value, Real) and value != 0 for value in given.values())
    found = dict(zip(files, durations.in_one_unit(list(files.values()), beside_number), strict=True))
    for key, grid in found.items():
        if key == "compute":
            grid.refuse(np.isinf(grid.values), "is no compute time. Give a finite one.")
            grid.refuse(grid.values < 0, "is negative, and no time is. Correct it.")
        if n is not None and len(grid.values) != n:
            raise InputError(
                f"{grid.path} describes {len(grid.values)} resolvents, and n is {n}. Make them equal."
            )
    if list(found) == ["compute"] and n is None and not names:
        _warn_of_count(found["compute"])
    values, labels = _matched(list(found.values()), names)
    arrays = dict(zip(found, values, strict=True))
    if not found:
        if n is None and not labels:
            raise InputError("Two numbers do not say how many resolvents there are. Give n, or a file.")
        count = checks.resolvent_count(len(labels) if n is None else n)
        arrays["compute"] = np.full(count, checks.number(compute, "compute"))
        labels = labels if len(labels) == count else ()
    return Timing(**given | arrays, names=labels, forward=forward)  # type: ignore[arg-type]


def read_pattern(
    path: PathLike,
    w_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Pattern:
    """The edges that Z may use, and W too unless ``w_path`` gives its own.

    Each file is an edge list, an adjacency table, or a graph as NetworkX or SciPy saves it.
    Directions and loops are ignored.
    """
    files = [Source(each, decimal, encoding) for each in ([path] if w_path is None else [path, w_path])]
    masks, labels = _matched([file.links() for file in files], names)
    checks.resolvent_count(len(masks[0]))
    return Pattern._from_masks(masks[0], masks[-1], labels)


def read_operators(
    path: PathLike, *, names: Names = None, decimal: str | None = None, encoding: str | None = None
) -> list[OperatorClass]:
    """An operator class for each row of a table. A class named ``FILE.py:NAME`` runs that file."""
    classes, own = Source(path, decimal, encoding).operators()
    return [classes[k] for k in naming.order(path, own, len(classes), names)]


def read_names(
    *,
    compute: PathLike | float | None = None,
    latency: PathLike | float | None = None,
    operators: PathLike | None = None,
    matrix: PathLike | None = None,
    pattern: PathLike | None = None,
    column: Columns = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> tuple[str, ...]:
    """The resolvents' names, from the first of these files that has any; empty if they are only numbered.

    ``matrix`` comes first, since a design's order is part of it. Pass the result as ``names`` to each
    reader, and all the files are matched by name. ``column`` is that of ``read_timing``.
    """
    wanted = _headings(column)
    readers: list[tuple[object, Callable[[Source], Grid | constants.Operators]]] = [
        (matrix, lambda file: file.stored()[0] if file.is_json else file.square("W")),
        (compute, lambda file: file.compute(wanted["compute"]).grid),
        (latency, lambda file: file.latencies(wanted["latency"]).grid),
        (operators, Source.operators),
        (pattern, Source.links),
    ]
    for path, read in readers:
        if path is not None and not isinstance(path, Real):
            file = Source(path, decimal, encoding)  # type: ignore[arg-type]
            own = () if file.archive else read(file).names
            if naming.are_names(own):
                return own
    return ()


def _matched(found: Sequence[Grid], names: Names) -> tuple[list[Array], Sequence[str]]:
    """The values of several files in one order, and its names: ``names``, or the first file's.

    This is where a file's reading is settled, and so where its notices are given.
    """
    named = [grid.names for grid in found if naming.are_names(grid.names)]
    wanted = listing(names) or (named[0] if named else ())
    for grid in found[1:]:
        if len(grid.values) != len(found[0].values) and not (grid.names and found[0].names and wanted):
            raise InputError(
                f"{found[0].path} describes {len(found[0].values)} resolvents, and {grid.path} describes "
                f"{len(grid.values)}. Make the counts equal."
            )
    arranged = [grid.arranged(wanted) for grid in found]
    for notice in dict.fromkeys(notice for grid in found for notice in grid.notices):
        warn(notice)
    numbers = next((grid.names for grid in arranged if grid.names), ())
    return [grid.values for grid in arranged], wanted or numbers


def _headings(column: Columns) -> dict[str, list[str]]:
    """The heading that ``column`` asks of each file of a timing, as a list of one or none."""
    pair = [column] * 2 if isinstance(column, str | None) else column
    if not isinstance(pair, Sequence) or len(pair) != 2 or not all(isinstance(x, str | None) for x in pair):
        raise InputError(
            f"column must be a heading, or list one for compute and one for latency, not {column!r}."
        )
    return {key: [name] if name else [] for key, name in zip(("compute", "latency"), pair, strict=True)}


def _require_used(wanted: dict[str, list[str]], files: dict[str, Times]) -> None:
    used = {
        name
        for key, file in files.items()
        for name in wanted[key]
        if durations.is_among(file.heading, [name])
    }
    if unused := sorted({name for names in wanted.values() for name in names} - used):
        paths = " or ".join(str(file.grid.path) for key, file in files.items() if unused[0] in wanted[key])
        raise InputError(
            f"There is no column of times called {quoted(unused)} in {paths or 'any file'}. Correct column, "
            "or leave it out."
        )


def _warn_of_count(times: Grid) -> None:
    """A bare list may start with its length, and nothing else says how many resolvents there are."""
    if not times.names and times.lines[:1] == (1,) and times.values[0] == len(times.values) - 1 > 1:
        warn(
            f"{times.path}, line 1: {times.values[0]:g} is read as a time, and could also count the times "
            "after it. Delete it if it counts them, and otherwise give n or add the header 'time'."
        )


def _require_version(archive: Archive | None) -> None:
    if archive and archive.named(VERSION_VARIABLE):
        version = archive[VERSION_VARIABLE].max()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{archive.path} has the newer format version {version:g}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade the workbench."
            )
