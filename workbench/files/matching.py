"""Putting the contents of several files in one order of the resolvents."""

from collections.abc import Sequence

from workbench.core.checks import Array
from workbench.core.errors import InputError, warn
from workbench.core.names import listing
from workbench.files import naming
from workbench.files.grids import Grid

Names = Sequence[str] | None


def matched(found: Sequence[Grid], names: Names) -> tuple[list[Array], Sequence[str]]:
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
