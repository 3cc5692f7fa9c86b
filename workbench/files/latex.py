"""Matrices in LaTeX, written and read."""

import re
from fractions import Fraction

import numpy as np

from workbench.core import limits
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.storage import PathLike
from workbench.files.grids import Grid
from workbench.files.text import Row, Sheet

_MATRIX = re.compile(r"(\w+)[}\s&]*=\s*\\begin\{([pb]matrix)\}(.*?)\\end\{\2\}", re.DOTALL)
_PART_OF_FORMULA = re.compile(r"([-+^_]\s*\{?|\\(wide)?(tilde|hat|bar|overline)\s*\{?)(\\\w+\{)?\Z")
"""What makes the name after it another matrix, as in ``Z - W`` or ``\\tilde{W}``."""
_OBLONG = ("H", "K")
"""Every other matrix is square."""
_SHORT_DECIMAL = 6
"""A number of so many characters, such as -0.125, reads better than its fraction."""


def equation(name: str, matrix: Array, digits: int | None) -> str:
    """A displayed matrix, rounded to ``digits`` decimals, or exact without them."""
    rows = (" & ".join(_entry(value, digits) for value in row) for row in matrix.tolist())
    return f"\\[\n{name} = \\begin{{pmatrix}}\n" + " \\\\\n".join(rows) + "\n\\end{pmatrix}\n\\]\n"


def _entry(value: float, digits: int | None) -> str:
    if value == 0:
        return "0"
    if digits is not None:
        return f"{value:.{digits}f}"
    simple = Fraction(value).limit_denominator(limits.RESOLVENTS)
    decimals = np.format_float_positional(value, trim="-")
    if float(simple) != value or len(decimals) <= _SHORT_DECIMAL:
        return decimals
    sign = "-" if value < 0 else ""
    return f"{sign}\\frac{{{abs(simple.numerator)}}}{{{simple.denominator}}}"


def matrices(path: PathLike, text: str) -> dict[str, Grid]:
    """Every ``NAME = \\begin{pmatrix} … \\end{pmatrix}`` in a text, or the same with ``bmatrix``."""
    text, sheet = re.sub(r"%.*", "", text), Sheet(path, [], [], ".")
    found = {}
    for match in _MATRIX.finditer(text):
        if _PART_OF_FORMULA.search(text[max(0, match.start() - 30) : match.start()]):
            continue
        line = text.count("\n", 0, match.start(3)) + 1
        rows = []
        for piece in match[3].split("\\\\"):
            plain = re.sub(r"\\[td]?frac\{(\d+)\}\{(\d+)\}", r"\1/\2", " ".join(piece.split()))
            if plain:
                rows.append(Row(line + piece[: -len(piece.lstrip())].count("\n"), plain, "&"))
            line += piece.count("\n")
        limits.require_within(len(rows), limits.RESOLVENTS, f"rows in {path}")
        if match[1] in found or not rows:
            raise InputError(f"{path}, line {line}: {match[1]} is empty or is given twice. Give it once.")
        width, rule = len(rows), f"has {len(rows)} rows"
        if match[1] in _OBLONG:
            width, rule = len(rows[0].cells), f"has {len(rows[0].cells)} entries in its first row"
        for row in rows:
            if len(row.cells) != width:
                raise sheet.error(row, f"{match[1]} {rule}, and this one has {len(row.cells)} entries.")
        values = np.array([sheet.numbers(row, row.cells) for row in rows])
        found[match[1]] = Grid(path, values, (), tuple(row.line for row in rows))
    return found
