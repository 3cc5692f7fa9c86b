"""Reading users' matrices, designs, graphs, operator constants and names."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Real

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE
from workbench.core.design import FORMAT_VERSION, Design
from workbench.core.errors import InputError
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.core.storage import PathLike
from workbench.files import constants, naming
from workbench.files.archives import Archive
from workbench.files.exports import VERSION_VARIABLE
from workbench.files.grids import Grid
from workbench.files.matching import Names, matched
from workbench.files.sources import Source, require_square
from workbench.files.terms import forward_terms
from workbench.files.timings import Columns, wanted_headings


def read_matrix(
    path: PathLike,
    *,
    variable: str | None = None,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Array:
    """Read one matrix from a file, without its titles and labels.

    Args:
        path: A CSV or whitespace table, a `.tex` file, or arrays from NumPy, SciPy, MATLAB or Octave.
        variable: The matrix to pick from a `.tex` file, or from a file of several arrays.
        names: The resolvents in the order wanted, as from `read_names`. A file with names is arranged to
            match, ignoring case, and one without is taken to be in this order already.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.

    Returns:
        The numbers as a NumPy array. They need not be square, nor part of a valid design, so rounded matrices
        can be read for `repair`.

    Raises:
        InputError: If the file cannot be read, or could be read in two ways.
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
    """Read a design from one file, or from a file each of W and Z.

    It restores every bit of what `export_design` or `Design.save` wrote. It does not return a step or a
    scaling that was saved with the design.

    Args:
        path: A `.json`, `.npz`, `.mat` or `.tex` file with both W and Z, or any file of W alone that
            `read_matrix` reads. Any forward terms are the H and K of this file.
        z_path: The file of Z, if `path` holds only W. The two are matched by their labels.
        names: The resolvents in the order wanted, as from `read_names`. A file with names is arranged to
            match, ignoring case, and one without is taken to be in this order already.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.

    Returns:
        The `Design`.

    Raises:
        InputError: If a file cannot be read or has a newer format version, or if the matrices break a
            condition of a design. Matrices rounded for print do: give those to `repair`.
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
    """W, Z, H and K as ``read_design`` finds them, but unchecked, and so ready for ``repair``."""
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
    # W's rows by number, which are arranged with it and so tell H and K the new order.
    places = replace(pair[0], values=np.arange(len(pair[0].values)))
    (W, Z, order), _ = matched([*pair, places], names)
    H, K = forward_terms(file, len(W))
    return W, Z, H[order], K[:, order]


def read_pattern(
    path: PathLike,
    w_path: PathLike | None = None,
    *,
    names: Names = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Pattern:
    """Read a network as a pattern: the pairs of resolvents that may exchange messages.

    Directions and loops are ignored. A weight counts only in that `inf` means no link. The order of the
    resolvents is part of the algorithm, and `.names` shows it. A table keeps the order of its rows. Other
    nodes are sorted if they are numbers, single letters or like `gpu1`, `gpu2`, and otherwise stand as they
    first appear.

    Args:
        path: The edges that Z may use: an edge list, an adjacency table, a dense or sparse array, or a
            graph in GraphML, GEXF, GML, Pajek, LEDA, graph6, sparse6, NetworkX's JSON or adjacency lists.
        w_path: The edges that W may use, in any of those formats. By default they are Z's.
        names: The resolvents in the order wanted, as from `read_names`. A file with names is arranged to
            match, ignoring case, and one without is taken to be in this order already.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.

    Returns:
        The `Pattern`, with the resolvents' `.names`.

    Raises:
        InputError: If a file cannot be read or could be read in two ways, or if the counts or the names
            disagree.
    """
    files = [Source(each, decimal, encoding) for each in ([path] if w_path is None else [path, w_path])]
    masks, labels = matched([file.links() for file in files], names)
    checks.resolvent_count(len(masks[0]))
    return Pattern._from_masks(masks[0], masks[-1], labels)


def read_operators(
    path: PathLike, *, names: Names = None, decimal: str | None = None, encoding: str | None = None
) -> list[OperatorClass]:
    """Read what is known of each operator from a table of constants, with one row for each.

    The column `class` holds `monotone`, `cocoercive` or `convex`, and the columns `mu`, `lipschitz`, `beta`
    and `smoothness` hold the constants. An empty cell restricts nothing. Without `class`, a `beta` makes a
    row cocoercive, a `smoothness` convex, and any other row is monotone. Two columns without a header are
    `mu` and `lipschitz`.

    A class written as `FILE.py:NAME` or `module:NAME` **runs that code**, so look at the `class` column of a
    table that someone else wrote.

    Args:
        path: A text table, whose column `name` or `node` may label the rows, or a file of arrays with a
            vector for each constant.
        names: The resolvents in the order wanted, as from `read_names`. A file with names is arranged to
            match, ignoring case, and one without is taken to be in this order already.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.

    Returns:
        A list of operator classes, for the argument `operators` or `forward` of other calls.

    Raises:
        InputError: If the file cannot be read, a class is unknown, a constant is out of range, or the names
            disagree.
    """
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
    """Read the resolvents' names, so that files read in separate calls can be put in one order.

    Pass the result as `names` to each reader. Nothing else matches by name: a list of classes and a `Design`
    have only an order. The files are tried in the order `matrix`, `compute`, `latency`, `operators`,
    `pattern`. A design comes first because its order is part of it.

    Args:
        compute: A file of compute times, as for `read_timing`. A number is passed over.
        latency: A file of latencies, likewise.
        operators: A table of constants, as for `read_operators`.
        matrix: A design's JSON, or a table of its W.
        pattern: A network, as for `read_pattern`.
        column: The heading of the times, as for `read_timing`.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.

    Returns:
        The names in the first file that has any. The tuple is empty if the resolvents are only numbered.

    Raises:
        InputError: If a file that is tried cannot be read.
    """
    wanted = wanted_headings(column)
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


def _require_version(archive: Archive | None) -> None:
    if archive and archive.named(VERSION_VARIABLE):
        version = archive[VERSION_VARIABLE].max()
        if version > FORMAT_VERSION:
            raise InputError(
                f"{archive.path} has the newer format version {version:g}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade the workbench."
            )
