"""Text files as people save them: text to rows, rows to cells, and cells to numbers."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from workbench.core import checks, limits, storage
from workbench.core.errors import InputError
from workbench.files import units

MOST_LINES = 2_000_000
_MOST_COLUMNS = 4 * limits.RESOLVENTS
SAMPLE = 50
"""The rows, or the cells of a row, from which a file's habits are judged. All would be slow to split."""
TOP_ROWS = 20
"""A header is looked for among so many first rows, as titles may stand above it."""

T = TypeVar("T")

_FILLER = re.compile(r'[\s,;|"]*+|\s*```\w*\s*|[-=+|:\s]{3,}+')
"""A line without data: empty cells, a code fence or a rule."""
_QUOTED = re.compile(r'"[^"]*"')
_WORD = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_REMARK = re.compile(r"\s(#\s.*|\{.*\}\s*)$")
"""A comment after the data, or the attributes that NetworkX writes behind an edge."""
_EMPHASIS = re.compile(r"(?<![^|])\s*(\*{1,3}|_{1,3}|`)(?![*_])([^|]+?)\1\s*(?![^|])")
"""A Markdown cell in bold, in italics or as code."""
_ALIGNED_BY_TABS = r"(^|\t)[-+−.,\d]+ +[-+−]?\d|\S\t\t+\S.*\t\t+\S"
"""A line whose tabs are only white space: spaces part numbers too, or it has several runs of tabs."""

_SIGNS = str.maketrans(dict.fromkeys("−‐‑‒–﹣－", "-") | dict.fromkeys("\u00a0\u2009\u202f’", "'"))
_INFINITY = re.compile(r"([-+]?)(inf|infinity|∞)", re.IGNORECASE)
_FRACTION = re.compile(r"([-+]?\d{1,18})/([1-9]\d{0,17})")
_THOUSANDS = {".": ",", ",": "."}
"""For each decimal mark, what parts thousands. An apostrophe always may."""
_NUMBER = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group}']\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eEdD][-+]?\d+)?"
    )
    for mark, group in _THOUSANDS.items()
}
_PLAIN = re.compile(r"(?:[-+.0-9]{1,99}+(?:[eE][-+]?\d\d?)?;|[iI]nf;)*+")
"""Cells, each ended by a semicolon, that Python's ``float`` reads as we would and without overflow."""
_MISSING = re.compile(r"[-+]?nan|#?n/?a|null|none|#[a-z/0]+[!?]|[-–—?.]*", re.IGNORECASE)


class Row(NamedTuple):
    """One record. It is split on demand, so that a large table is never held as cells."""

    line: int
    text: str
    delimiter: str
    margin: int = 0

    @classmethod
    def of(cls, line: int, cells: Iterable[object]) -> "Row":
        """The row that has these cells."""
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerow(cells)
        return cls(line, text.getvalue()[:-1], ",")

    @property
    def cells(self) -> list[str]:
        """The trimmed cells, without empty ones at the end, but at least one."""
        if '"' not in self.text:
            cells = self.text.split(self.delimiter or None)
        elif self.delimiter:
            cells = next(csv.reader([self.text], delimiter=self.delimiter, skipinitialspace=True))
        else:
            cells = [word or quoted.replace('""', '"') for quoted, word in _WORD.findall(self.text)]
        cells = list(map(str.strip, cells[self.margin :])) or [""]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        return cells


@dataclass(frozen=True)
class Sheet:
    """The rows of a text file that hold anything, and apart from them its comments, without their marks."""

    path: storage.PathLike
    rows: list[Row]
    comments: list[Row]
    decimal: str | None
    counted: str = "line"
    """What the rows' numbers count. A sheet may also be made of an array's rows, or of a graph's edges."""

    def place(self, row: Row) -> str:
        return f"{self.path}, {self.counted} {row.line}"

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.place(row)}: {message}")

    def preamble(self, first: Row) -> list[str]:
        """The titles, headers and comments above the first row of data."""
        return [row.text for row in (*self.comments, *self.rows[:SAMPLE]) if row.line < first.line]

    def comment_above(self, row: Row) -> Row | None:
        """The comment on the line before ``row``, which is where ``numpy.savetxt`` puts a header."""
        return next((comment for comment in self.comments if comment.line == row.line - 1), None)

    def require_decoded(self, row: Row, cell: str) -> None:
        if "\ufffd" in cell:
            raise self.error(
                row,
                f"{shown(cell)} is not UTF-8. Save the file as UTF-8, or name its code page, as in "
                "encoding='cp1252'.",
            )

    def numbers(self, row: Row, cells: Sequence[str]) -> list[float]:
        """``number`` for many cells. If the decimal mark is beyond doubt, plain ones are read in one pass."""
        joined, marks = ";".join(cells) + ";", {self.decimal} if self.decimal else self._marks
        has_commas = marks == {","} and "." not in joined
        has_points = "," not in marks and (bool(marks) or row.delimiter != ";")
        if has_commas:
            joined = joined.replace(",", ".")
        if (has_commas or has_points) and _PLAIN.fullmatch(joined):
            with suppress(ValueError):
                if len(values := list(map(float, joined[:-1].split(";")))) == len(cells):
                    return values
        return [self.number(row, cell) for cell in cells]

    def number(self, row: Row, cell: str) -> float:
        """The value of a cell, which is never NaN. A mark that could be read in two ways is refused."""
        values = _values(cell)
        if not values:
            self.require_decoded(row, cell)
            found = f"{shown(cell)} is not a number" if cell else "a cell is empty"
            raise self.error(row, f"{found}. Write a plain number, or inf.")
        if self.decimal:
            if self.decimal not in values:
                raise self.error(row, f"{shown(cell)} is not a number with decimal={self.decimal!r}.")
            return values[self.decimal]
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        mark = "," if "," in cell else "."
        if (mark == "." and row.delimiter != ";" and "," not in self._marks) or self._marks == {mark}:
            return values[mark]
        if mark == "," and row.delimiter == ";" and not self._marks:
            return values[mark]
        raise self.error(
            row,
            f"{shown(cell)} could be {min(values.values(), key=abs):g} or {max(values.values(), key=abs):g}. "
            "Remove thousands separators, and give decimal='.' or decimal=','.",
        )

    @cached_property
    def _marks(self) -> set[str]:
        """The decimal marks that the first rows prove."""
        readings = (_values(units.split(cell)[0]) for row in self.rows[:SAMPLE] for cell in row.cells)
        return {mark for values in readings if len(values) == 1 for mark in values}


def _values(cell: str) -> dict[str, float]:
    """What a cell is worth under each decimal mark that makes it a number."""
    cell = cell if cell.isascii() else cell.translate(_SIGNS)
    if found := _INFINITY.fullmatch(cell):
        return dict.fromkeys(_NUMBER, float(found[1] + "inf"))
    if found := _FRACTION.fullmatch(cell):
        return dict.fromkeys(_NUMBER, int(found[1]) / int(found[2]))
    values = {
        mark: float(re.sub(f"[{group}']", "", cell).replace(",", ".").lower().replace("d", "e"))
        for mark, group in _THOUSANDS.items()
        if _NUMBER[mark].fullmatch(cell)
    }
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_number(cell: str) -> bool:
    """Whether a cell holds a number, with or without a unit of time."""
    return bool(_values(cell) or _values(units.split(cell)[0]))


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or holds what programs and people write for no value."""
    return bool(_MISSING.fullmatch(cell))


def shown(cell: str) -> str:
    """A cell as a message quotes it."""
    return repr(cell if len(cell) <= 40 else cell[:40] + "…")


def parse(
    path: storage.PathLike, text: str, interpret: Callable[[Sheet], T], decimal: str | None = None
) -> T:
    """What ``interpret`` makes of a text.

    Commas that stand only between digits may part cells or mark decimals. Both readings are then tried,
    and a file that makes sense in both is refused.
    """
    if decimal is not None:
        checks.choice(decimal, "decimal mark", (".", ","))
    limits.require_within(text.count("\n"), MOST_LINES, f"lines in {path}", "Use a table or a .npy file")
    rows, comments, declared = _records(path, text)
    delimiters = [declared] if declared else _delimiters([row.text for row in rows], decimal)
    results, errors = [], []
    for delimiter in delimiters:
        try:
            results.append(interpret(_split(Sheet(path, rows, comments, decimal), delimiter)))
        except InputError as error:
            errors.append(error)
        except csv.Error as error:
            errors.append(InputError(f"{path} is not a table ({error}). Save it as CSV."))
    if len(results) > 1:
        row = next(row for row in rows if re.search(r"\d,\d", row.text))
        raise InputError(
            f"{path}, line {row.line}: the comma in {shown(row.text.strip())} could part two cells or mark "
            "decimals. Add a header such as 'node,time', or give decimal='.' or decimal=','."
        )
    if not results:
        raise errors[0]
    return results[0]


def _records(path: storage.PathLike, text: str) -> tuple[list[Row], list[Row], str]:
    """The rows, the comments, and the delimiter if Excel's ``sep=`` line declares one."""
    rows: list[Row] = []
    comments, declared = [], ""
    lines = enumerate(text.split("\n"), 1)
    for number, line in lines:
        if not rows and (found := re.fullmatch(r'"?sep=(.)"?[,;]*', line)):
            declared = found[1]
        elif line.lstrip().startswith(("#", "%")) and not re.match(r"\s*#(N/A|[A-Z/0]+[!?])", line):
            comments.append(Row(number, line.lstrip()[1:], ""))
        elif line == '""' or not _FILLER.fullmatch(line):  # pandas writes "" for a row's only, missing value.
            pieces, quotes = [line], line.count('"')
            while quotes % 2:
                if (following := next(lines, None)) is None:
                    raise InputError(
                        f'{path}, line {number}: a quotation mark (") is never closed. Close it.'
                    )
                pieces.append(following[1])
                quotes += following[1].count('"')
            remarked = not quotes and ("#" in line or "{" in line)
            rows.append(Row(number, _REMARK.sub("", line) if remarked else " ".join(pieces), ""))
    if not rows:
        raise InputError(f"{path} holds no data. Check the path, or save the file again.")
    return rows, comments, declared


def _delimiters(lines: list[str], decimal: str | None) -> list[str]:
    """The delimiters worth trying, the likelier first. The empty string stands for white space."""
    sample = [_QUOTED.sub('""', line).strip(" ") for line in lines[-SAMPLE:]]

    def common(pattern: str) -> bool:
        """Whether the last line has it, which is surely data, or else most lines."""
        found = [bool(re.search(pattern, line)) for line in sample]
        return found[-1] or 2 * sum(found) > len(found)

    for delimiter in ";|":
        if common(f"[{delimiter}]"):
            return [delimiter]
    if common(r"\t") and not common(r",\t|\t,"):
        return [""] if common(_ALIGNED_BY_TABS) else ["\t"]
    if not any("," in line for line in sample):
        return [""]
    if decimal == "." or _parts_cells(sample):
        return [","]
    if not any(re.search(r"\d,\d", line) for line in sample):
        return [","] if common(",") else [""]
    return [""] if decimal else [",", ""]


def _parts_cells(lines: Iterable[str]) -> bool:
    """Whether some comma can be neither a decimal mark nor the punctuation of a title."""
    return any(re.search(r"(?<![\d\s]),\S|,[^\d\s]|,$|\d,\s+[-+.\d]|[,.]\d+,|,\d+\.", line) for line in lines)


def _split(sheet: Sheet, delimiter: str) -> Sheet:
    """The sheet under one delimiter, without the empty columns that stand to the left of its table."""
    rows = [row._replace(delimiter=delimiter) for row in sheet.rows]
    if delimiter == "|":
        rows = [row._replace(text=_EMPHASIS.sub(r"\2", row.text).replace("\\_", "_")) for row in rows]
    elif not delimiter:
        rows = [row._replace(text=units.joined(row.text)) for row in rows]
    for row in rows:
        if len(row.text) > _MOST_COLUMNS:
            count = row.text.count(delimiter) if delimiter else len(row.text.split(None, _MOST_COLUMNS + 1))
            limits.require_within(count, _MOST_COLUMNS, f"cells on line {row.line} of {sheet.path}")
    sample = [row.cells for row in rows[:SAMPLE]]
    wide = [cells for cells in sample if sum(map(bool, cells)) > 1] or sample[-1:]
    margin = min(next((k for k, cell in enumerate(cells) if cell), 0) for cells in wide)
    if margin:
        rows = [row if any(row.cells[:margin]) else row._replace(margin=margin) for row in rows]
    comments = [row._replace(delimiter=delimiter) for row in sheet.comments]
    return replace(sheet, rows=rows, comments=comments)
