"""A job that is no part of a sweep: its results are printed, and its files copied into ``out`` itself."""

import functools
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from workbench.core import storage
from workbench.core.errors import InputError
from workbench.core.rounding import rounded_down, rounded_up
from workbench.sweeps import provenance
from workbench.sweeps.console import activity, notice, say, show
from workbench.sweeps.store import Job, Record, Store
from workbench.sweeps.sweep import update_table
from workbench.sweeps.tables import as_text

_DIGITS = 10
_NEAR_ONE = 1e-6
"""A number this little below 1, such as a slow rate, is printed with all its digits."""
_UPPER_BOUNDS = {"tau", "dual", "steps_ratio", "steps_tau", "asymptotic_tau", "constant", "gap", "residual"}
_LOWER_BOUNDS = {"primal", "asymptotic_lower", "bound"}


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
            show(f"{name:<{max(map(len, shown))}}  {_rounded(name, value)}")


def _rounded(column: str, value: object) -> str:
    """A result as it is printed. A bound is rounded to its safe side, so that it holds as it reads."""
    if not isinstance(value, float) or 0 < 1 - value < _NEAR_ONE:
        return as_text(value)
    if column in _UPPER_BOUNDS:
        return rounded_up(value, _DIGITS)
    if column in _LOWER_BOUNDS:
        return rounded_down(value, _DIGITS)
    return f"{value:.{_DIGITS}g}"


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
