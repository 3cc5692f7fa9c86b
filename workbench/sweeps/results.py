"""The table of a folder: one row for each job of every sweep that has run there."""

import math
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any

from workbench.core import storage
from workbench.core.errors import InputError
from workbench.sweeps.store import FORMAT_VERSION, Record, Store, identity
from workbench.sweeps.tables import as_text, write_table

_FIRST = ("task", "n", "design", "blocks", "objective", "operators", "ordering")
_LAST = ("status", "message", "job")
OWN_COLUMNS = ("task", "step", "scaling", *_LAST)
"""The columns that are neither a setting nor a task's result."""


def flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under the dotted keys of the command line. A group's ``name`` takes the group's key."""
    columns = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            columns.update(flattened(value, f"{prefix}{key}."))
        else:
            columns[prefix[:-1] if prefix and key == "name" else f"{prefix}{key}"] = value
    return columns


def write_results(store: Store, own: Collection[Record]) -> int:
    """Write ``results.csv`` and ``provenance.json``, and return the number of rows that are stale.

    ``own`` holds the records of this sweep. A row of another sweep whose code or files have changed since
    goes to ``stale.csv``. Should another sweep add a record meanwhile, all is written again, so that the
    last writer has every row and no lock is needed.
    """
    known = {record.key: record for record in own}
    stamps = store.stamps()
    while True:
        records = []
        for key in stamps.keys() - known.keys():
            with suppress(InputError):
                records.append(store.load(key))
        records.sort(key=lambda record: record.finished)
        current = {identity(record): record for record in [*filter(store.is_current, records), *own]}
        latest = {identity(record): record for record in records}
        stale = [record for row, record in latest.items() if row not in current]
        ordered = sorted(current.values(), key=_order)
        _write(store, "results.csv", ordered)
        body = {"jobs": {record.name: record.document() for record in ordered}}
        storage.save_document(store.out / "provenance.json", "provenance", FORMAT_VERSION, body)
        if stale:
            _write(store, "stale.csv", sorted(stale, key=_order))
        else:
            (store.out / "stale.csv").unlink(missing_ok=True)
        stamps, before = store.stamps(), stamps
        if stamps == before:
            return len(stale)


def _write(store: Store, name: str, ordered: Sequence[Record]) -> None:
    results = dict.fromkeys(column for record in ordered for column in record.results)
    rows = [_row(record) for record in ordered]
    for row, record in zip(rows, ordered, strict=True):
        row.update(status=record.status, message=record.message, job=record.name)
    present = dict.fromkeys(column for row in rows for column in row)
    settings = _leading([column for column in present if column in _FIRST or column not in results])
    if "scaling" in present:
        rows = [{"scaling": "fixed", **row} if row.get("alpha") else row for row in rows]
    columns = dict.fromkeys([*(column for column in settings if column not in _LAST), *results, *_LAST])
    write_table(store.out / name, list(columns), rows)


def _row(record: Record) -> dict[str, Any]:
    """A result replaces the setting of its name, such as n. Where there is none, the setting stays."""
    settings = _settings(record)
    return settings | {
        key: settings.get(key) if value is None else value for key, value in record.results.items()
    }


def _settings(record: Record) -> dict[str, Any]:
    """A record's settings as columns. Words for ``gamma`` and ``alpha`` go to ``step`` and ``scaling``."""
    columns = {"task": record.task, **flattened(record.settings)}
    if isinstance(columns.get("gamma"), str):
        columns.update(step=columns["gamma"], gamma=None)
    elif "gamma" in columns:
        columns["step"] = "fixed"
    if isinstance(columns.get("alpha"), str):
        columns.update(scaling=columns["alpha"], alpha=None)
    return columns


def _leading(columns: Collection[str]) -> Sequence[str]:
    first = [column for column in _FIRST if column in columns]
    return first + [column for column in columns if column not in _FIRST]


def _order(record: Record) -> list[tuple[str, bool, Any]]:
    """Rows are sorted by their settings, so that the table does not depend on what finished first."""
    settings = _settings(record)
    return [(column, *_sortable(settings[column])) for column in _leading(settings)]


def _sortable(value: Any) -> tuple[bool, Any]:
    """Numbers come first, by size, and then all else as text."""
    is_number = isinstance(value, int) or (isinstance(value, float) and not math.isnan(value))
    return (False, value) if is_number else (True, as_text(value))
