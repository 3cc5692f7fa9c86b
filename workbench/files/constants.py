"""Tables of operator classes and their constants, a row a resolvent."""

import inspect
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from workbench.core import extensions, limits
from workbench.core.errors import InputError, warn
from workbench.core.operators import OPERATOR_CLASSES, OperatorClass, slopes
from workbench.core.storage import PathLike
from workbench.files import grids, headings, naming
from workbench.files.archives import Archive
from workbench.files.grids import Layout
from workbench.files.headings import keyword
from workbench.files.text import SAMPLE, TOP_ROWS, Row, Sheet, is_number, shown

_SPELLINGS = {
    "class": ("class", "type", "kind", "operator_class"),
    "mu": ("mu", "μ", "strong_monotonicity", "strong_convexity"),
    "lipschitz": ("lipschitz", "l", "ℓ", "lip", "lipschitz_constant"),
    "beta": ("beta", "β", "cocoercivity"),
    "smoothness": ("smoothness",),
}
_MEANINGS = {spelling: meaning for meaning, spellings in _SPELLINGS.items() for spelling in spellings}
_NOTES = {"note", "notes", "comment", "comments", "description"}
_FORMULA = re.compile(r"[√²%]|\b(squared?|sqrt|root|log\d*|ln|inverse|reciprocal)\b", re.IGNORECASE)
_NO_VALUE = ("", "-", "–", "—")
_UNRESTRICTED = {"mu": 0, "beta": 0, "lipschitz": math.inf, "smoothness": math.inf}


class Operators(NamedTuple):
    classes: list[OperatorClass]
    names: tuple[str, ...] = ()


def from_sheet(sheet: Sheet) -> Operators:
    """The classes in a table with a header, or in two bare columns of μ and l."""
    found, keys = _columns(sheet)
    limits.require_within(len(found.body), limits.RESOLVENTS, f"rows in {sheet.path}")
    labels = _label_columns(found, keys)
    notes = [
        k for k, key in enumerate(keys) if key in _NOTES or (key not in _SPELLINGS and _is_note(found, k))
    ]
    if found.header and all(cell in _NO_VALUE for cell in found.cells(found.body[0])):
        warn(
            f"{sheet.path}, line {found.body[0].line} is read as an unrestricted operator, and could also be "
            "a row of units. Delete it if it is, and otherwise give it mu = 0."
        )
    classes = []
    for row in found.body:
        cells = {
            key: cell
            for k, (key, cell) in enumerate(zip(keys, found.cells(row), strict=True))
            if k not in labels + notes and cell not in _NO_VALUE
        }
        kind = cells.pop("class", "")
        constants = {key: sheet.number(row, cell) for key, cell in cells.items()}
        classes.append(_build(sheet.path, f"line {row.line}", kind, constants))
    names = found.names(labels[0]) if labels else ()
    return Operators(classes, names)


def _label_columns(found: Layout, keys: list[str]) -> list[int]:
    """The columns that label the rows. The best comes first: names before numbers, and headed before not."""
    labels = [k for k, key in enumerate(keys) if headings.is_label(key) and any(found.column(k))]
    if keys[0] not in _SPELLINGS and not any(map(is_number, found.column(0))) and all(found.column(0)):
        labels = labels or [0]
    if any(cell.casefold() in OPERATOR_CLASSES for k in labels for cell in found.column(k)):
        row = found.header or found.body[0]
        raise found.sheet.error(row, "the column of classes needs the heading 'class'.")
    return sorted(labels, key=lambda k: (naming.counts(found.column(k)), not keys[k]))


def from_archive(archive: Archive) -> Operators:
    """The classes in vectors named after the constants, or in one array with the columns μ and l."""
    named = {key: archive.named(*spellings) for key, spellings in _SPELLINGS.items() if key != "class"}
    columns = {key: archive[name].squeeze() for key, name in named.items() if name}
    if not columns:
        table = archive.pick(["operators"], "Save vectors called mu and lipschitz")
        if table.ndim != 2 or table.shape[1] != 2:
            raise InputError(
                f"{archive.path} has the shape {table.shape}. Save two columns: mu and lipschitz."
            )
        columns = {"mu": table[:, 0], "lipschitz": table[:, 1]}
    shapes = {column.shape for column in columns.values()}
    if len(shapes) > 1 or len(shape := shapes.pop()) != 1:
        sizes = ", ".join(f"{key} has {column.size}" for key, column in columns.items())
        raise InputError(f"{archive.path} must hold one value a resolvent for each constant, and {sizes}.")
    limits.require_within(shape[0], limits.RESOLVENTS, f"rows in {archive.path}")
    rows = ({key: float(column[i]) for key, column in columns.items()} for i in range(shape[0]))
    return Operators([_build(archive.path, f"row {i}", "", row) for i, row in enumerate(rows, 1)])


def _columns(sheet: Sheet) -> tuple[Layout, list[str]]:
    """The rows below the header, and what each column means."""
    top = sheet.comment_above(sheet.rows[0])
    candidates = [*filter(None, [top]), *sheet.rows[:TOP_ROWS]]
    scores = [0 if any(map(is_number, row.cells)) else _known(row) for row in candidates]
    if not max(scores):
        return _bare_columns(sheet)
    header = candidates[max(range(len(scores)), key=lambda k: (scores[k], k))]
    sheet.require_decoded(header, header.text)
    body = [row for row in sheet.rows if row.line > header.line]
    if not body:
        raise sheet.error(header, "no rows follow the header. Give one for each resolvent.")
    for row in sheet.rows:
        if row.line < header.line and len(row.cells) == len(header.cells) > 1 and is_number(row.cells[-1]):
            raise sheet.error(row, f"there is data above the header on line {header.line}. Move it below.")
    unheaded_names = all(len(row.cells) == len(header.cells) + 1 for row in body) and (
        not is_number(body[0].cells[0])
        or (header.delimiter != "," and naming.counts([row.cells[0] for row in body]))
    )
    found = Layout(sheet, body, len(header.cells) + (1 if unheaded_names else 0), header)
    grids.refuse_hidden_rows(sheet, found.width)
    keys = [_MEANINGS.get(keyword(cell), keyword(cell)) for cell in found.headings]
    for key, cell in zip(keys, found.headings, strict=True):
        if key in _UNRESTRICTED and _FORMULA.search(cell):
            raise sheet.error(header, f"{shown(cell)} is a function of {key}. Give {key} itself.")
    if repeated := [key for key in keys if key and keys.count(key) > 1]:
        raise sheet.error(header, f"two columns give {shown(repeated[0])}. Keep one.")
    return found, keys


def _bare_columns(sheet: Sheet) -> tuple[Layout, list[str]]:
    """Without a header there must be the two columns μ and l, perhaps behind one of names."""
    found = grids.layout(sheet)
    labelled = found.width > 2 and not is_number(found.body[-1].cells[0])
    keys = ["name", "mu", "lipschitz"] if labelled else ["mu", "lipschitz"]
    if found.header or found.width != len(keys):
        row = found.header or found.body[0]
        sheet.require_decoded(row, row.text)
        raise sheet.error(row, f"a header must name the columns. Choose from: {', '.join(_SPELLINGS)}.")
    if labelled and all(keyword(cell) in _MEANINGS for cell in found.column(0)):
        raise sheet.error(found.body[0], "the constants run along the rows. Give each one a column.")
    return found, keys


def _is_note(found: Layout, k: int) -> bool:
    """Whether a column holds nothing that could be a constant or a class."""
    return not any(
        re.search(r"^\W*\d|∞|^inf|monotone|cocoercive|convex|:\w", cell.casefold())
        for cell in found.column(k)
    )


def _known(row: Row) -> int:
    return sum(keyword(cell) in _MEANINGS for cell in row.cells[:SAMPLE])


def _build(path: PathLike, place: str, kind: str, constants: Mapping[str, float]) -> OperatorClass:
    """The class called ``kind`` or, without a name, the built-in one that has these constants."""
    restricting = {key for key, value in constants.items() if value != _UNRESTRICTED.get(key)}
    kind = kind or _implied_class(restricting)
    try:
        maker = _class_named(kind, Path(path).parent)
        parameters = inspect.signature(maker).parameters
        accepted = {_MEANINGS.get(keyword(name), keyword(name)): name for name in parameters}
        if "lipschitz" not in accepted and "smoothness" in accepted and "smoothness" not in restricting:
            accepted["lipschitz"] = accepted["smoothness"]  # The Lipschitz constant of the gradient.
        if unknown := sorted(restricting - set(accepted)):
            raise InputError(
                f"{kind} has no constant {shown(unknown[0])}. It takes: {', '.join(parameters) or 'none'}."
            )
        # Of two columns for one argument, the one that restricts comes last, and so counts.
        ordered = sorted(constants.keys() & accepted.keys(), key=restricting.__contains__)
        arguments = {accepted[key]: constants[key] for key in ordered}
        try:
            operator = maker(**arguments)
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"{kind} refused its constants ({error}). Correct the row.") from error
        slopes(operator)
    except InputError as error:
        raise InputError(f"{path}, {place}: {error}") from error.__cause__
    return operator


def _implied_class(constants: set[str]) -> str:
    if "beta" in constants:
        return "cocoercive"
    return "convex" if "smoothness" in constants else "monotone"


def _class_named(kind: str, folder: Path) -> type[OperatorClass]:
    """A class by its name. A user's file is looked for beside the table first."""
    file, _, attribute = kind.rpartition(":")
    if file.endswith(".py") and (folder / file).is_file():
        kind = f"{folder / file}:{attribute}"
    found = OPERATOR_CLASSES.get(kind.casefold()) or extensions.find("operator class", kind, OPERATOR_CLASSES)
    if not (isinstance(found, type) and issubclass(found, OperatorClass)):
        raise InputError(f"{kind} is not a subclass of OperatorClass. Name a class.")
    return found
