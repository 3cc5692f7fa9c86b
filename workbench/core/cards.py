"""The HTML by which a notebook displays a result: a title, its facts in words, and small matrices.

Text takes the page's colour and every tint is translucent, so that any theme suits. Styles are inline,
since some viewers drop style sheets.
"""

import html
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from workbench.core.checks import Array
from workbench.core.operators import OperatorClass

MATRIX_ORDER = 12
"""The most rows, and columns, of a matrix that is written out."""

_MOST_CLASSES, _MOST_RANGES, _MOST_LETTERS = 6, 6, 200
_CELL = "padding:2px 8px;border:none;vertical-align:top;"
_TABLE = '<table style="border-collapse:collapse;border:none;margin:4px 0;table-layout:auto;color:inherit">'
_ROW = '<tr style="background:none;border:none">'
_POSITIVE, _NEGATIVE = "213,94,0", "0,114,178"
"""Red and blue, as in `plot_matrices`."""


def card(title: str, facts: Mapping[str, str], matrices: Mapping[str, Array] | None = None) -> str:
    """All that is given is plain text. A fact that is empty is left out."""
    rows = "".join(
        f'{_ROW}<th style="{_CELL}text-align:left;font-weight:normal;opacity:0.75;white-space:nowrap">'
        f'{_text(name)}</th><td style="{_CELL}text-align:left;max-width:48em">{_text(fact)}</td></tr>'
        for name, fact in facts.items()
        if fact
    )
    tables = "".join(_matrix(name, matrix) for name, matrix in (matrices or {}).items())
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="border-left:3px solid #8888;padding-left:4px">'
        f'<div style="padding:2px 8px"><b>{_text(title)}</b></div>{_TABLE}{rows}</table>'
        f'<div style="display:flex;flex-wrap:wrap;gap:0 24px;padding-left:8px">{tables}</div></div>'
    )


def counted(count: int, noun: str) -> str:
    """A count with its noun, such as 1 edge or 2 edges."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def span(values: Array) -> str:
    """The least and the greatest of some numbers, or one number if they read alike."""
    least, most = (f"{value:.4g}".replace("-", "−") for value in (values.min(), values.max()))
    return least if least == most else f"{least} to {most}"


def classes(operators: Sequence[OperatorClass]) -> str:
    """A line for each class, with the indices that have it."""
    members: dict[str, list[int]] = {}
    for index, operator in enumerate(operators):
        members.setdefault(_class_name(operator), []).append(index)
    lines = [f"{len(indices)} × {name}, at index {_ranges(indices)}" for name, indices in members.items()]
    if len(members) == 1:
        return f"{len(operators)} × {next(iter(members))}"
    return "\n".join(_first(lines, _MOST_CLASSES))


def _class_name(operator: OperatorClass) -> str:
    name = type(operator).__name__ if type(operator).__repr__ is object.__repr__ else repr(operator)
    return name if len(name) <= _MOST_LETTERS else name[:_MOST_LETTERS] + "…"


def _ranges(indices: list[int]) -> str:
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    texts = [f"{run[0]}–{run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs]
    return ", ".join(_first(texts, _MOST_RANGES))


def _first(items: list[str], most: int) -> Iterable[str]:
    return items if len(items) <= most else [*items[:most], "…"]


def _matrix(name: str, matrix: Array) -> str:
    largest = np.abs(matrix).max()
    rows = "".join(f"{_ROW}{''.join(_entry(value, largest) for value in row)}</tr>" for row in matrix)
    return f'<div style="overflow-x:auto"><b>{_text(name)}</b>{_TABLE}{rows}</table></div>'


def _entry(value: float, largest: float) -> str:
    """Only an exact zero reads as 0, since any other entry is a message to send."""
    tint = f"background:rgba({_POSITIVE if value > 0 else _NEGATIVE},{0.1 + 0.3 * abs(value) / largest:.2f})"
    look, number = (tint, f"{value:.3g}".replace("-", "−")) if value else ("opacity:0.45", "0")
    return f'<td style="{_CELL}text-align:right;white-space:nowrap;{look}">{number}</td>'


def _text(text: str) -> str:
    """Escaped, and with each $ in an element of its own, where MathJax cannot pair it with another."""
    return html.escape(text).replace("$", "<span>$</span>").replace("\n", "<br>")
