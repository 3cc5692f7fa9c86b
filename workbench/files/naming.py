"""The names that files give to resolvents, and the matching of one file's names to another's."""

import re
from collections.abc import Iterable, Sequence

from workbench.core.errors import InputError
from workbench.core.names import clean, listing, quoted
from workbench.core.storage import PathLike
from workbench.files.text import Row, Sheet, is_missing, shown

_BOLD = re.compile(r"\*\*([^*]+)\*\*|<(?:b|strong)>([^<]+)</(?:b|strong)>(?:&nbsp;)*")
"""A name pasted from Markdown or from a web page."""
_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


def name_in(sheet: Sheet, row: Row, cell: str) -> str:
    """The name in a cell."""
    sheet.require_decoded(row, cell)
    if bold := _BOLD.fullmatch(cell):
        cell = bold[1] or bold[2]
    if is_missing(cell):
        raise sheet.error(row, f"{shown(cell)} stands where a name belongs. Name the resolvent.")
    if cell.casefold().rstrip(":") in _SUMMARIES:
        raise sheet.error(row, f"{shown(cell)} looks like a summary, not a resolvent. Delete or rename it.")
    return clean(cell)


def names_in(sheet: Sheet, cells: Iterable[tuple[Row, str]]) -> tuple[str, ...]:
    """The names in some cells, each of which must differ from the others by more than its case."""
    names: list[str] = []
    lines: dict[str, int] = {}
    for row, cell in cells:
        name = name_in(sheet, row, cell)
        if (key := name.casefold()) in lines:
            raise sheet.error(
                row, f"{shown(name)} is already a name on line {lines[key]}. Rename one of them."
            )
        names.append(name)
        lines[key] = row.line
    return tuple(names)


def counts(cells: Sequence[str]) -> bool:
    """Whether the cells are 0 to n − 1 or 1 to n, in any order."""
    n, found = len(cells), set(map(clean, cells))
    return n > 0 and any(found == set(map(str, range(start, start + n))) for start in (0, 1))


def are_names(labels: Sequence[str]) -> bool:
    """Whether labels say more than a position."""
    return bool(labels) and not counts(labels)


def order(path: PathLike, own: Sequence[str], n: int, names: Sequence[str] | None) -> list[int]:
    """For each resolvent of ``names``, its position among the n of a file that labels them ``own``.

    Names match names, in any case, and numbers match numbers, from either base. Otherwise the k-th name is
    number k, or the k-th row of a file without labels.
    """
    spelled = [clean(str(name)) for name in listing(names)]
    wanted = {name.casefold(): name for name in spelled}
    if len(wanted) < len(spelled):
        raise InputError("names holds a name twice. Give each resolvent its own.")
    position = {name.casefold(): k for k, name in enumerate(own)}
    if wanted and wanted.keys() == position.keys():
        return [position[key] for key in wanted]
    if are_names(own) and are_names(spelled):
        lacks = [name for key, name in wanted.items() if key not in position]
        adds = [name for name in own if name.casefold() not in wanted]
        faults = [f"{verb} {quoted(odd)}" for verb, odd in (("lacks", lacks), ("adds", adds)) if odd]
        raise InputError(f"{path} {' and '.join(faults)}. Use the same names everywhere: {quoted(spelled)}.")
    if wanted and len(wanted) != n:
        raise InputError(f"{path} describes {n} resolvents, not {len(wanted)}. Make the counts equal.")
    natural = sorted(range(n), key=lambda k: int(own[k])) if counts(own) else list(range(n))
    if counts(spelled):
        base = min(map(int, spelled))
        return [natural[int(name) - base] for name in spelled]
    return natural
