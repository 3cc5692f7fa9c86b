"""The names that files give to resolvents, and the matching of one file's names to another's."""

import re
import unicodedata
from collections.abc import Iterable, Sequence

from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files.text import Row, Sheet, is_missing, shown

HEADINGS = frozenset(
    ["name", "label", "node", "resolvent", "machine", "worker", "host", "operator", "id", "index", "i", ""]
)
"""What a column of names may be called."""

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def clean(name: str) -> str:
    """One spelling for each name: composed accents, single spaces, and whole numbers without decoration."""
    if whole := re.fullmatch(r"0*(\d+)(\.0*)?|(\d\.\d+e\+0\d)", name):
        value = float(whole[3]) if whole[3] else None
        return whole[1] or (str(int(value)) if value is not None and value.is_integer() else name)
    return " ".join(unicodedata.normalize("NFC", name).split())


def name_in(sheet: Sheet, row: Row, cell: str) -> str:
    """The name in a cell."""
    sheet.require_decoded(row, cell)
    if is_missing(cell):
        raise sheet.error(row, f"{shown(cell)} stands where a name belongs. Name the resolvent.")
    if cell.casefold().rstrip(":") in _SUMMARIES:
        raise sheet.error(row, f"{shown(cell)} looks like a summary, not a resolvent. Delete or rename it.")
    return clean(cell)


def names_in(sheet: Sheet, cells: Iterable[tuple[Row, str]]) -> tuple[str, ...]:
    """The names in some cells, each of which must differ from the others."""
    seen: dict[str, Row] = {}
    for row, cell in cells:
        name = name_in(sheet, row, cell)
        if name in seen:
            raise sheet.error(
                row,
                f"the name {shown(name)} is already on line {seen[name].line}. Give each resolvent its own.",
            )
        seen[name] = row
    return tuple(seen)


def counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0 to n − 1 or 1 to n, in any order."""
    n, found = len(cells), set(map(clean, cells))
    return n > 0 and any(found == set(map(str, range(start, start + n))) for start in (0, 1))


def in_order(names: Sequence[str]) -> tuple[str, ...]:
    """A table's names as resolvents: in the file's order, unless they count the resolvents."""
    return tuple(sorted(names, key=int) if counts(names) else names)


def order(path: PathLike, own: Sequence[str], n: int, names: Sequence[str] | None) -> list[int]:
    """For each resolvent, its position among the n of a file that calls them ``own``, or nothing.

    Names match names, and numbers match numbers from either base. Where only one side is numbered, number k
    is the k-th name.
    """
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"names must list one name a resolvent, not {names!r}.")
    wanted = [] if names is None else [clean(str(name)) for name in names]
    if len(set(wanted)) < len(wanted):
        raise InputError("names holds a name twice. Give each resolvent its own.")
    position = {name: k for k, name in enumerate(own)}
    if own and wanted and not counts(own) and not counts(wanted) and set(own) != set(wanted):
        lacks, adds = [name for name in wanted if name not in position], sorted(set(own) - set(wanted))
        faults = [
            f"{verb} {_some(found)}" for verb, found in (("lacks", lacks), ("has the unknown", adds)) if found
        ]
        raise InputError(f"{path} {' and '.join(faults)}. Use the same names everywhere: {_some(wanted)}.")
    if wanted and len(wanted) != n:
        raise InputError(
            f"{path} describes {n} resolvents, where {len(wanted)} are expected. Make the counts equal."
        )
    if wanted and set(own) == set(wanted):
        return [position[name] for name in wanted]
    natural = [position[name] for name in in_order(own)] if own else list(range(n))
    if counts(wanted):
        base = min(map(int, wanted))
        return [natural[int(name) - base] for name in wanted]
    return natural


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(shown, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")
