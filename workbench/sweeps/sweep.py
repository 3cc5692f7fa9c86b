"""A sweep: do the jobs that are missing, report each failure at once, and write the table."""

import threading
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Protocol

from workbench.core.errors import InputError
from workbench.sweeps import signals
from workbench.sweeps.console import progress, say, show
from workbench.sweeps.jobs import failure
from workbench.sweeps.results import flattened, write_results
from workbench.sweeps.store import STATUSES, Job, Record, Store
from workbench.sweeps.tables import as_text

PATIENCE = 30
"""Seconds to wait for the record of a job whose worker has ended well. NFS shows new files late."""

_POLL_SECONDS = 0.2
_POLL_SECONDS_A_JOB = 0.0005
"""Each look costs some microseconds a job, so a long sweep looks less often."""
_MOST_WARNINGS = 10
_UNSEEN = "Its worker ended, and its record has not appeared. Check that every node shares the folder out."


class Launch(Protocol):
    @property
    def is_here(self) -> bool:
        """Whether the jobs are done in this process."""

    def __call__(self, jobs: Sequence[Job], saved: Callable[[list[str]], object]) -> Mapping[str, str]:
        """Do jobs, each of which saves its record. Returns, by key, why some may have been cut off.

        In this process, ``saved`` is told the key of each.
        """


def run_sweep(
    store: Store, jobs: Sequence[Job], launch: Launch, *, cache: bool, out: Path, columns: Sequence[str]
) -> list[Record]:
    """Give every job a row of the table, and return their records. If stopped, write the rows so far."""
    tally = _Tally(store, jobs, cache)
    reused = len(tally.records)
    try:
        if pending := list(tally.waiting.values()):
            with tally.watching(polls=not launch.is_here):
                cut_off = launch(pending, tally.collect)
                tally.wait_for_all_but(cut_off)
            for job in list(tally.waiting.values()):
                cause = cut_off.get(job.key, _UNSEEN)
                tally.give_up(failure(job, f"Missing. {cause} The same command does it again.", columns))
    finally:
        with signals.undisturbed():
            if tally.records:
                update_table(store, tally.records.values(), out)
    counts = Counter(record.status for record in tally.records.values())
    listed = ", ".join(f"{counts[status]} {status}" for status in STATUSES)
    show(f"{len(jobs)} jobs: {listed} ({reused} from an earlier run). Table: {out / 'results.csv'}")
    return list(tally.records.values())


class _Tally:
    """The records of a sweep as they reach the store, which is all that a cluster's workers share with us."""

    def __init__(self, store: Store, jobs: Sequence[Job], cache: bool) -> None:
        self.store, self.task = store, jobs[0].task
        self.records: dict[str, Record] = {}
        self.waiting = {job.key: job for job in jobs}
        self._jobs, self._warned = jobs, set[str]()
        self._advance: Callable[[], None] = lambda: None
        self._lock = threading.Lock()
        for job in jobs if cache else ():
            for record in store.finished(job):
                self._add(record)
        self._before = store.stamps(self.waiting)

    @contextmanager
    def watching(self, *, polls: bool) -> Iterator[None]:
        """Show the progress. ``polls`` collects records in a thread, which slows jobs in this process."""
        stop = threading.Event()

        def watch() -> None:
            while polls and not stop.wait(_POLL_SECONDS + _POLL_SECONDS_A_JOB * len(self.waiting)):
                self.collect()

        with progress(self.task, len(self.waiting)) as self._advance:
            thread = threading.Thread(target=watch, daemon=True)
            thread.start()
            try:
                yield
            finally:
                with signals.undisturbed():
                    stop.set()
                    thread.join()
                    self.collect()

    def collect(self, keys: Iterable[str] | None = None) -> None:
        """Take in the new records, or those among ``keys``."""
        with self._lock:
            for key, stamp in self.store.stamps(keys or self.waiting).items():
                if stamp != self._before.get(key):
                    with suppress(InputError):  # A network file system may list a file before it can be read.
                        self._add(self.store.load(key))
                        self._advance()

    def wait_for_all_but(self, cut_off: Collection[str]) -> None:
        """Wait a while for the records that must be on their way."""
        deadline = time.monotonic() + PATIENCE
        self.collect()
        while set(self.waiting).difference(cut_off) and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
            self.store.refresh()
            self.collect()

    def give_up(self, missing: Record) -> None:
        """Give a job without a result its row. A result of an earlier run stays in the store."""
        if not self.store.stamps([missing.key]):
            self.store.save(missing)
        self._add(missing)

    def _add(self, record: Record) -> None:
        self.records[record.key] = record
        del self.waiting[record.key]
        if record.status != "ok":
            say(f"{record.status}: {self._described(record)}: {record.message}")
        for warning in record.warnings:
            if warning not in self._warned:
                self._warned.add(warning)
                if len(self._warned) <= _MOST_WARNINGS:
                    say(f"warning: {self._described(record)}: {warning}")
                elif len(self._warned) == _MOST_WARNINGS + 1:
                    say("warning: there are more, in the table's column message.")

    def _described(self, record: Record) -> str:
        settings = flattened(record.settings)
        return (
            " ".join(f"{key}={as_text(settings[key])}" for key in self._swept if key in settings) or self.task
        )

    @cached_property
    def _swept(self) -> list[str]:
        values: dict[str, set[str]] = {}
        for job in self._jobs:
            for key, value in flattened(job.settings).items():
                values.setdefault(key, set()).add(as_text(value))
        return [key for key, taken in values.items() if len(taken) > 1]


def update_table(store: Store, records: Collection[Record], out: Path) -> None:
    """Write the folder's table, with ``records`` in it, and say if rows were set aside."""
    if stale := write_results(store, records):
        say(f"Earlier rows whose code or files have changed since are in {out / 'stale.csv'} ({stale}).")


def keep_foreign_tables(store: Store) -> None:
    """Refuse a folder with a table that its store cannot rebuild."""
    for name in ("results.csv", "stale.csv", "provenance.json"):
        if (store.out / name).exists() and not any(store.folder.glob("*.json")):
            raise InputError(
                f"{store.out / name} would be overwritten, and {store.folder} holds no record of it. "
                "Move it, or choose another folder with out=DIR."
            )
