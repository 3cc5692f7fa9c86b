"""A job that is no part of a sweep: its results are printed, and its files copied into ``out`` itself."""

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from workbench.core import storage
from workbench.core.errors import InputError
from workbench.sweeps import provenance
from workbench.sweeps.console import activity, notice, say, show
from workbench.sweeps.store import Job, Record, Store
from workbench.sweeps.sweep import update_table
from workbench.sweeps.tables import as_text


def run_lone(store: Store, job: Job, work: Callable[[Job], Record], *, cache: bool, out: Path) -> Record:
    """Do the job unless it is finished, and report it. ``out`` is the store's folder as the user named it."""
    copies = _copies(store)
    if not (cache and any(store.finished(job))):
        with activity(job.task):
            store.save(work(job))
    record = store.load(job.key)
    update_table(store, [record], out)
    for warning in record.warnings:
        notice(warning)
    if record.status == "ok":
        _print(record)
        show(f"Wrote {', '.join(map(str, [out / 'results.csv', *_copy(record, out, copies)]))}")
    else:
        say(f"workbench: {record.status}: {record.message}")
    return record


def _print(record: Record) -> None:
    shown = {**record.results, "message": record.message or None}
    for name, value in shown.items():
        if value is not None:
            show(f"{name:<{max(map(len, shown))}}  {_rounded(value)}")


def _rounded(value: object) -> str:
    """Ten digits, or all of them for a number that ten would not tell from 1, such as a slow rate."""
    return f"{value:.10g}" if isinstance(value, float) and not 0 < 1 - value < 1e-6 else as_text(value)


def _copies(store: Store) -> dict[str, Record]:
    """The files in ``out`` itself that are unchanged copies of a job's, each with that job's record."""
    copies: dict[str, Record] = {}
    digest_of = functools.cache(provenance.digest)
    for key in store.stamps():
        with suppress(InputError):
            record = store.load(key)
            copies |= {
                name: record for name, sha in record.outputs.items() if digest_of(store.out / name) == sha
            }
    return copies


def _copy(record: Record, out: Path, copies: dict[str, Record]) -> list[Path]:
    """Copy a job's files into ``out``, and return where each is.

    They replace the copies from earlier jobs of its task, but never its inputs or a file of the user's.
    """
    written, inputs = [], {Path(file).resolve() for file in record.inputs}
    ours = {name for name in copies if (out / name).resolve() not in inputs}
    for name in ours - record.outputs.keys():
        if copies[name].task == record.task:
            (out / name).unlink(missing_ok=True)
    for name in record.outputs:
        original = out / "jobs" / record.name / name
        if (out / name).exists() and name not in ours:
            say(f"{out / name} is left as it was.")
            written.append(original)
        else:
            storage.write_atomically(out / name, storage.read_bytes(original))
            written.append(out / name)
    return written
