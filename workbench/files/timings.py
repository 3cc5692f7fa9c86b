"""Reading a cluster's compute times and latencies."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.errors import InputError, warn
from workbench.core.names import listing, quoted
from workbench.core.storage import PathLike
from workbench.core.timing import Timing
from workbench.files import durations
from workbench.files.durations import Times
from workbench.files.grids import Grid
from workbench.files.matching import Names, matched
from workbench.files.sources import Source

Columns = str | Sequence[str] | None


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
    """Read a cluster's compute times and latencies, each from a file or as one number for all.

    Two files are matched by name, and the first with names sets the order. Times may have units from ns to
    h, which are converted to that of the compute times. Where the two directions of a link differ, the
    slower counts. A `WorkbenchWarning` tells of each such choice.

    Args:
        compute: A text or array file with one time for each resolvent, or a number.
        latency: A square table, a list of links such as `source,target,latency`, a graph whose edges have
            latencies, or a number. `inf`, or a pair that is not listed, means that there is no link.
        names: The resolvents in the order wanted, as from `read_names`. A file with names is arranged to
            match, ignoring case, and one without is taken to be in this order already.
        n: The number of resolvents. Two numbers need it, or `names`. Files are checked against it.
        column: The heading of the times, where a file has several columns of numbers, or a pair of headings
            for `compute` and `latency`. It also names an array's variable, or an attribute of edges.
        decimal: The decimal mark, `"."` or `","`, where a text file leaves it open.
        encoding: The encoding of a text file that is not Unicode, such as `"cp1252"`.
        forward: The compute time of each forward term, or one for them all, as in `Timing`.

    Returns:
        The `Timing`, with the resolvents' `.names`.

    Raises:
        InputError: If a file cannot be read or could be read in two ways, if a time is negative, or if the
            counts or the names disagree.
    """
    names = listing(names)
    given, wanted = {"compute": compute, "latency": latency}, wanted_headings(column)
    readers = {"compute": Source.compute, "latency": Source.latencies}
    files = {
        key: readers[key](Source(value, decimal, encoding), wanted[key])  # type: ignore[arg-type]
        for key, value in given.items()
        if not isinstance(value, Real)
    }
    _require_used(wanted, files)
    beside_number = any(isinstance(value, Real) and value != 0 for value in given.values())
    found = dict(zip(files, durations.in_one_unit(list(files.values()), beside_number), strict=True))
    _check_times(found, n)
    if list(found) == ["compute"] and n is None and not names:
        _warn_of_count(found["compute"])
    values, labels = matched(list(found.values()), names)
    arrays = dict(zip(found, values, strict=True))
    if not found:
        if n is None and not labels:
            raise InputError("Two numbers do not say how many resolvents there are. Give n, or a file.")
        count = checks.resolvent_count(len(labels) if n is None else n)
        arrays["compute"] = np.full(count, checks.number(compute, "compute"))
        labels = labels if len(labels) == count else ()
    return Timing(**given | arrays, names=labels, forward=forward)  # type: ignore[arg-type]


def wanted_headings(column: Columns) -> dict[str, list[str]]:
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


def _check_times(found: dict[str, Grid], n: int | None) -> None:
    if compute := found.get("compute"):
        compute.refuse(np.isinf(compute.values), "is no compute time. Give a finite one.")
        compute.refuse(compute.values < 0, "is negative, and no time is. Correct it.")
    for grid in found.values():
        if n is not None and len(grid.values) != n:
            raise InputError(
                f"{grid.path} describes {len(grid.values)} resolvents, and n is {n}. Make them equal."
            )


def _warn_of_count(times: Grid) -> None:
    """A bare list may start with its length, and nothing else says how many resolvents there are."""
    if not times.names and times.lines[:1] == (1,) and times.values[0] == len(times.values) - 1 > 1:
        warn(
            f"{times.path}, line 1: {times.values[0]:g} is read as a time, and could also count the times "
            "after it. Delete it if it counts them, and otherwise give n or add the header 'time'."
        )
