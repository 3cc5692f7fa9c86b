"""Results on standard output. Messages and progress on standard error."""

import codecs
import errno
import os
import sys
import time
import traceback
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Any, TextIO

from workbench.core.errors import WorkbenchError, WorkbenchWarning
from workbench.core.progress import duration, working

_LOG_INTERVAL = 10
"""Seconds between reports of progress in a log file."""
_BAR_WIDTH = 20

_PLAIN = {
    "λ": "lambda",
    "−": "-",
    "–": "-",
    "‖": "|",
    "≥": ">=",
    "≤": "<=",
    "∞": "inf",
    "⌊": "floor(",
    "⌋": ")",
    "ᵀ": "'",
}
_noticed: set[str] = set()
_tracebacks = False


@contextmanager
def command() -> Iterator[None]:
    """The console of one command: any text can be printed, and a warning is a notice of one line.

    Hydra prints errors itself unless HYDRA_FULL_ERROR is set, so it is set, and the user's wish is kept here.
    """
    global _tracebacks
    _noticed.clear()
    codecs.register_error("spelt", _spelt)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="spelt")
    wish = os.environ.get("HYDRA_FULL_ERROR")
    _tracebacks, os.environ["HYDRA_FULL_ERROR"] = wish == "1", "1"
    try:
        with on_warning(notice):
            yield
    finally:
        if wish is None:
            del os.environ["HYDRA_FULL_ERROR"]
        else:
            os.environ["HYDRA_FULL_ERROR"] = wish
        show(end="")  # Flushes now, while a closed pipe can be handled.


def _spelt(error: Any) -> tuple[str, int]:
    """What is printed for a character that the stream's encoding lacks: tau for τ, 2 for ₂."""
    letter = error.object[error.start]
    name, bare = unicodedata.name(letter, ""), unicodedata.normalize("NFKC", letter)
    if name.startswith("GREEK"):
        bare = name.split()[-1].lower()
    plain = _PLAIN.get(letter) or bare.encode("ascii", "ignore").decode()
    return plain or letter.encode("ascii", "backslashreplace").decode(), error.start + 1


@contextmanager
def on_warning(receive: Callable[[str], None]) -> Iterator[None]:
    """Hand the text of every ``WorkbenchWarning`` to ``receive``. Other warnings are shown as ever."""
    with warnings.catch_warnings(action="always", category=WorkbenchWarning):
        usual = warnings.showwarning

        def route(message: Any, category: type[Warning], *place: Any, **more: Any) -> None:
            if issubclass(category, WorkbenchWarning):
                receive(" ".join(str(message).split()))
            else:
                usual(message, category, *place, **more)

        warnings.showwarning = route
        yield


def show(text: str = "", end: str = "\n") -> None:
    """Print a result."""
    _print(text + end, sys.stdout)


def say(line: str) -> None:
    """Print a message."""
    _print(line + "\n", sys.stderr)


def notice(line: str) -> None:
    """Print a message, unless this command already has."""
    if line not in _noticed:
        _noticed.add(line)
        say(f"workbench: {line}")


def _print(text: str, stream: TextIO) -> None:
    """A reader that has left, as ``head`` does, stops the printing and not the work."""
    try:
        print(text, end="", file=stream, flush=True)
    except OSError as error:
        # Windows reports a closed pipe as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise
        with suppress(OSError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())


def one_line(error: BaseException) -> str:
    """An error's message on one line. One that the workbench did not raise on purpose gets its type."""
    message = " ".join(str(error).split())
    return message if isinstance(error, WorkbenchError) else f"{type(error).__name__}: {message}"


def report(error: BaseException, prefix: str = "") -> None:
    """Print an error as one line, after its traceback if the user set HYDRA_FULL_ERROR=1."""
    if _tracebacks:
        say("".join(traceback.format_exception(error)).rstrip())
    say(f"workbench: {prefix}{one_line(error)}")


def activity(title: str) -> AbstractContextManager[object]:
    """A line of progress for work whose length is not known, with the news of any search in it."""
    return working(title)


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A function to call after each of ``total`` steps. A screen shows a bar, and a log a line at times."""
    done = 0
    start = logged = time.monotonic()

    def advance() -> None:
        nonlocal done, logged
        done, now = done + 1, time.monotonic()
        if display:
            display(_bar(done, total, now - start))
        elif now - logged > _LOG_INTERVAL:
            logged = now
            say(f"{title}: {done} of {total}")

    with working(title) as display:
        if display:
            display(_bar(0, total, 0))
        yield advance


def _bar(done: int, total: int, seconds: float) -> str:
    filled = "#" * (_BAR_WIDTH * done // max(total, 1))
    left = seconds * (total - done) / done if done else 0
    bar = f"[{filled:.<{_BAR_WIDTH}}] {done} of {total}"
    return f"{bar}, about {duration(left)} left" if left >= 1 else bar
