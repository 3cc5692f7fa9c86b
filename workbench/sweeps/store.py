"""Results on disk: one file each, written atomically, under a key made of all that it depends on."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from hashlib import sha256
from pathlib import Path
from typing import Any

from workbench.core import storage
from workbench.core.errors import InputError
from workbench.sweeps import provenance
from workbench.sweeps.provenance import Digests

FORMAT_VERSION = 2
"""Version 1 lacks ``warnings`` and ``unread``."""

STATUSES = ("ok", "infeasible", "failed")
_AS_THEY_ARE = {str, int, bool, type(None)}


@dataclass(frozen=True)
class Job:
    """A piece of work: its task, its settings and the files that they name."""

    task: str
    settings: dict[str, Any]
    inputs: Digests
    key: str

    @cached_property
    def name(self) -> str:
        """The task and a digest of its settings alone, which stay the same when the code changes."""
        return f"{self.task}-{_digest(self.settings)[:12]}"


@dataclass(frozen=True)
class Record(Job):
    """How a job ended, and its provenance.

    ``outputs`` holds the files that it wrote, by name, and ``unread`` the keys that had no bearing on it.
    """

    status: str
    message: str
    results: Any
    outputs: Digests
    seconds: float
    finished: float
    code: str = field(default_factory=provenance.code_digest)
    versions: dict[str, str] = field(default_factory=provenance.versions)
    warnings: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    def document(self) -> dict[str, Any]:
        """The record as it is stored."""
        return {name: encoded(getattr(self, name)) for name in self.__dataclass_fields__}


class Store:
    """The records under ``out/.workbench/kind``. Any number of processes may share it.

    It reads each input file once, so a store lasts for one sweep.
    """

    def __init__(self, out: storage.PathLike, kind: str) -> None:
        self.out, self.kind = Path(out).absolute(), kind
        self.folder = self.out / ".workbench" / kind
        self._file_digest = cache(provenance.digest)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.out, self.kind)

    def job(self, task: str, settings: Mapping[str, Any]) -> Job:
        """The job with these settings. Its key changes with them, with its files, and with the code."""
        inputs = {path: self._file_digest(path) for path in provenance.named_files(settings)}
        key = _digest([task, _by_value(settings), list(inputs.values()), provenance.code_digest()])
        return Job(task, dict(settings), inputs, key[:24])

    def outputs(self, job: Job) -> Path:
        """The folder for the files that a job writes."""
        return self.out / "jobs" / job.name

    def save(self, record: Record) -> None:
        # A record that a power cut has damaged is done again, so no job waits for the disk.
        storage.save_document(self._path(record.key), "result", FORMAT_VERSION, record.document(), sync=False)

    def load(self, key: str) -> Record:
        path = self._path(key)
        document = storage.load_document(path, "result", FORMAT_VERSION)
        if document["version"] == 1:
            document |= {"warnings": [], "unread": []}
        try:
            return Record(**{name: _decoded(document[name]) for name in Record.__dataclass_fields__})
        except KeyError as error:
            raise InputError(f"{path} lacks {error}. Delete it, and the job is done again.") from None

    def finished(self, job: Job) -> Iterator[Record]:
        """The job's record, if it can be served: whole, current, not failed, and with its files intact."""
        with suppress(InputError):
            record = self.load(job.key)
            intact = (
                provenance.digest(self.outputs(record) / name) == sha for name, sha in record.outputs.items()
            )
            if record.status != "failed" and self.is_current(record) and all(intact):
                yield record

    def is_current(self, record: Record) -> bool:
        """Whether the code and the files that produced a record are still what they were."""
        unchanged = (self._file_digest(path) == sha for path, sha in record.inputs.items())
        return record.code == provenance.code_digest() and all(unchanged)

    def stamps(self, keys: Iterable[str] | None = None) -> dict[str, tuple[int, int]]:
        """For each record, or each among ``keys``, a value that changes when it is written again."""
        stamps = {}
        for key in (path.stem for path in self.folder.glob("*.json")) if keys is None else keys:
            with suppress(OSError):
                status = self._path(key).stat()
                stamps[key] = (status.st_ino, status.st_mtime_ns)
        return stamps

    def refresh(self) -> None:
        """Have a network file system list the folder afresh, so that other machines' records show."""
        with suppress(OSError):
            os.utime(self.folder)
            os.listdir(self.folder)

    def _path(self, key: str) -> Path:
        return self.folder / f"{key}.json"


def identity(job: Job) -> str:
    """What makes a job one row of a table: its task and its settings, in which 1.0 is 1.

    A key that is null counts as absent, and so does a group whose option is none. So a release that adds one
    still knows the rows of earlier ones.
    """
    given = {key: value for key, value in job.settings.items() if value not in (None, {"name": "none"})}
    return _digest([job.task, _by_value(given)])


def _by_value(value: Any) -> Any:
    if type(value) in _AS_THEY_ARE:
        return value
    if isinstance(value, Mapping):
        return {key: _by_value(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_by_value(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _digest(value: Any) -> str:
    return sha256(json.dumps(encoded(value), sort_keys=True).encode()).hexdigest()


def encoded(value: Any) -> Any:
    """``value`` in JSON's types. JSON has no infinity, so that becomes ``{"float": "inf"}``."""
    if type(value) in _AS_THEY_ARE:
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): encoded(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    return value if value is None or isinstance(value, str | int | float) else str(value)


def _decoded(value: Any) -> Any:
    if isinstance(value, dict):
        if value in ({"float": "inf"}, {"float": "-inf"}, {"float": "nan"}):
            return float(value["float"])
        return {key: _decoded(item) for key, item in value.items()}
    return [_decoded(item) for item in value] if isinstance(value, list) else value
