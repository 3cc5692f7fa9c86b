"""Tidy CSV tables, in which text stays text."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from workbench.core import storage
from workbench.core.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
"""Text that a spreadsheet would evaluate, or that looks like such text once quoted."""


def write_table(
    path: storage.PathLike,
    columns: Sequence[str],
    rows: Iterable[Mapping[str, Any]],
    digits: int | None = None,
) -> None:
    """Write rows atomically, with every digit of each number unless ``digits`` limits them.

    A missing value is an empty cell. Text that a spreadsheet would evaluate gets an apostrophe before it.
    """
    content = io.StringIO()
    writer = csv.writer(content, lineterminator="\n")
    writer.writerow(_cell(column, digits) for column in columns)
    writer.writerows([_cell(row.get(column), digits) for column in columns] for row in rows)
    storage.write_atomically(path, content.getvalue().encode(errors="backslashreplace"))


def _cell(value: Any, digits: int | None) -> str:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return f"{value:.{digits}g}" if digits and isinstance(value, float) else as_text(value)


def as_text(value: Any) -> str:
    """A setting as it is typed on the command line."""
    if isinstance(value, list | tuple):
        return f"[{','.join(map(as_text, value))}]"
    if value is None:
        return "null"
    return str(value).lower() if isinstance(value, bool) else str(value)


def read_table(path: storage.PathLike) -> "pd.DataFrame":
    """What ``write_table`` wrote, with its text as it was given."""
    import pandas as pd

    content = io.BytesIO(storage.read_bytes(path))
    # Before 3.1, pandas changes the last digits of numbers unless it is asked not to.
    is_exact = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)
    exactly = {} if is_exact else {"float_precision": "round_trip"}
    try:
        table = pd.read_csv(content, keep_default_na=False, na_values=[""], **exactly)
    except ValueError as error:
        raise InputError(f"{path} is not a CSV table ({error}). Run its sweep again.") from None
    return table.rename(columns=_unquoted).map(_unquoted)


def _unquoted(value: Any) -> Any:
    return value[1:] if isinstance(value, str) and value[:1] == "'" and _FORMULA.match(value) else value
