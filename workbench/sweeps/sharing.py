"""Work that the jobs of one command have in common, done once among all its processes."""

import pickle
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from hashlib import sha256
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from workbench.core import storage
from workbench.core.errors import InfeasibleError, warn
from workbench.sweeps import provenance
from workbench.sweeps.console import on_warning

T = TypeVar("T")

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


class _Outcome(NamedTuple):
    """An answer or an ``InfeasibleError``, with what each job that takes it must record."""

    answer: Any
    warnings: list[str]
    files_read: provenance.Digests


@contextmanager
def through(folder: Path | None) -> Iterator[None]:
    """Let ``once`` keep its answers in a folder that lasts for one command, so that none is ever stale."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def once(question: str, solve: Callable[[], T]) -> T:
    """``solve()``, unless a job has asked the same ``question``. If one is solving it now, wait for that."""
    if (folder := _folder.get()) is None:
        return solve()
    path = folder / sha256(question.encode(errors="backslashreplace")).hexdigest()[:24]
    if not path.exists():
        with _locked(path):
            if not path.exists():
                storage.write_atomically(path, zlib.compress(pickle.dumps(_outcome(solve)), 1), sync=False)
    outcome = _load(path)
    provenance.add_files_read(outcome.files_read)
    for warning in outcome.warnings:
        warn(warning)
    if isinstance(outcome.answer, InfeasibleError):
        raise InfeasibleError(*outcome.answer.args)
    return outcome.answer


def _outcome(solve: Callable[[], Any]) -> _Outcome:
    warned: list[str] = []
    with on_warning(warned.append):
        try:
            answer = solve()
        except InfeasibleError as error:
            answer = error
    return _Outcome(answer, warned, provenance.files_read())


@lru_cache(maxsize=2)  # a design, and its objective's value
def _load(path: Path) -> _Outcome:
    return pickle.loads(zlib.decompress(path.read_bytes()))


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """A lock that dies with its process. On a file system without locks, two jobs may both solve."""
    from filelock import FileLock

    with ExitStack() as stack:
        with suppress(NotImplementedError, OSError):
            stack.enter_context(FileLock(path.with_suffix(".lock"), mode=0o644))
        yield
