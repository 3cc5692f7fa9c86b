"""Messages and progress, on standard error. Standard output is for results."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from workbench.core.errors import WorkbenchError

_LOG_INTERVAL = 10
"""Seconds between reports of progress in a log file."""


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def one_line(error: BaseException) -> str:
    """An error's message on one line. One that the workbench did not raise on purpose gets its type."""
    message = " ".join(str(error).split())
    return message if isinstance(error, WorkbenchError) else f"{type(error).__name__}: {message}"


def report(error: Exception, prefix: str = "") -> None:
    """Print an error as one line. With HYDRA_FULL_ERROR=1, raise it for its traceback."""
    if os.environ.get("HYDRA_FULL_ERROR") == "1":
        raise error
    say(f"workbench: {prefix}{one_line(error)}")


def activity(title: str) -> AbstractContextManager[object]:
    """A spinner on a terminal, for work whose length is not known."""
    if not sys.stderr.isatty():
        return nullcontext()
    from rich.console import Console

    return Console(stderr=True).status(title)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A function to call after each of ``total`` steps. A terminal shows a bar, and a log a line at times."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (bars.BarColumn(), bars.MofNCompleteColumn(), bars.TimeElapsedColumn())
        with bars.Progress(title, *columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(title, total=total)
            yield lambda: bar.advance(task)
        return
    done, reported = 0, time.monotonic()

    def advance() -> None:
        nonlocal done, reported
        done += 1
        if time.monotonic() - reported > _LOG_INTERVAL:
            reported = time.monotonic()
            say(f"{title}: {done} of {total}")

    yield advance
