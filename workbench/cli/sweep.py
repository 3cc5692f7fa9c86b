"""Running a plan: do what is missing, report each failure at once, and write the table."""

import functools
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from workbench.cli.console import activity, progress, say
from workbench.cli.jobs import run_job
from workbench.cli.settings import Plan
from workbench.cli.values import flag, path
from workbench.core import checks, storage
from workbench.core.errors import InputError
from workbench.sweeps import provenance
from workbench.sweeps.results import flattened, write_results
from workbench.sweeps.store import STATUSES, Job, Record, Store
from workbench.sweeps.tables import as_text

_RUN_KEYS = ("out", "cache", "batches")
"""Keys that say how to run, and change no result."""

_POLL_SECONDS = 0.2


def run_plan(task: str, plan: Plan) -> int:
    """Run every job, and return the exit status."""
    for key in _RUN_KEYS:
        if any(config[key] != plan.configs[0][key] for config in plan.configs):
            raise InputError(f"{key} must be the same for every job of a sweep. Give it one value.")
    out, cache, batches = (plan.configs[0][key] for key in _RUN_KEYS)
    out = path(out, "out")
    store = Store(out, "results")
    jobs = [
        store.job(task, {k: v for k, v in config.items() if k not in _RUN_KEYS}) for config in plan.configs
    ]
    records = {job.key: record for job in jobs if flag(cache, "cache") for record in store.finished(job)}
    _keep_foreign_tables(store)
    if plan.is_sweep or not plan.master.hydra.launcher._target_.endswith("BasicLauncher"):
        batches = batches if batches is None else checks.integer(batches, "batches", least=1)
        return _run_sweep(plan, store, jobs, records, batches, out)
    copies = _copies(store)
    if not records:
        with activity(task):
            store.save(run_job(store, jobs[0]))
    return _show(store, store.load(jobs[0].key), out, copies)


def _run_sweep(
    plan: Plan, store: Store, jobs: Sequence[Job], records: dict[str, Record], batches: int | None, out: Path
) -> int:
    from workbench.cli.launch import launch

    reused, pending = len(records), [job for job in jobs if job.key not in records]
    columns = [flattened(job.settings) for job in jobs]
    keys = dict.fromkeys(key for row in columns for key in row)
    swept = [key for key in keys if len({as_text(row[key]) for row in columns if key in row}) > 1]
    for record in records.values():
        _log(record, swept)
    try:
        with _watching(store, pending, records, swept):
            launch(plan, store, pending, batches)
    finally:
        if records:
            _write(store, list(records.values()), out)
    counts = Counter(record.status for record in records.values())
    tally = ", ".join(f"{counts[status]} {status}" for status in STATUSES)
    print(f"{len(jobs)} jobs: {tally} ({reused} from an earlier run). Table: {out / 'results.csv'}")
    return int(counts["failed"] > 0)


@contextmanager
def _watching(
    store: Store, jobs: Sequence[Job], records: dict[str, Record], swept: list[str]
) -> Iterator[None]:
    """Collect records as they reach the store, which is all that the workers of a cluster share with us."""
    waiting = dict.fromkeys(job.key for job in jobs)
    before, stop = store.stamps(waiting), threading.Event()

    def collect() -> None:
        for key, stamp in store.stamps(waiting).items():
            if stamp != before.get(key):
                records[key] = store.load(key)
                del waiting[key]
                _log(records[key], swept)
                advance()

    def watch() -> None:
        while not stop.wait(_POLL_SECONDS + len(jobs) / 20_000):
            collect()

    with progress(jobs[0].task if jobs else "", len(jobs)) as advance:
        thread = threading.Thread(target=watch, daemon=True)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()
            collect()


def _log(record: Record, swept: Sequence[str]) -> None:
    if record.status != "ok":
        settings = flattened(record.settings)
        values = " ".join(f"{key}={as_text(settings[key])}" for key in swept if key in settings)
        say(f"{record.status}: {values or record.task}: {record.message}")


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


def _show(store: Store, record: Record, out: Path, copies: dict[str, Record]) -> int:
    """Print a lone job's results, and copy its files into ``out`` itself.

    They replace the copies from earlier jobs of its task, but never its inputs or a file of the user's.
    """
    _write(store, [record], out)
    if record.status != "ok":
        say(f"workbench: {record.status}: {record.message}")
        return 1
    shown = {**record.results, "message": record.message or None}
    for name, value in shown.items():
        if value is not None:
            text = f"{value:.10g}" if isinstance(value, float) else as_text(value)
            print(f"{name:<{max(map(len, shown))}}  {text}")
    written, inputs = [out / "results.csv"], {Path(file).resolve() for file in record.inputs}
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
    print(f"Wrote {', '.join(map(str, written))}")
    return 0


def _write(store: Store, records: Sequence[Record], out: Path) -> None:
    if stale := write_results(store, records):
        say(f"Earlier rows whose code or files have changed since are in {out / 'stale.csv'} ({stale}).")


def _keep_foreign_tables(store: Store) -> None:
    """Refuse a folder with a table that its store cannot rebuild."""
    for name in ("results.csv", "stale.csv", "provenance.json"):
        if (store.out / name).exists() and not store.stamps():
            raise InputError(
                f"{store.out / name} would be overwritten, and {store.folder} holds no record of it. "
                "Move it, or choose another folder with out=DIR."
            )
