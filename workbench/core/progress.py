"""One line of progress from a long search, on a terminal only."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 1.0
"""A search that ends sooner shows nothing."""
_REFRESH_SECONDS = 0.2
_DISPLAY: ContextVar[Callable[[str], object] | None] = ContextVar("display", default=None)


@contextmanager
def shown_by(display: Callable[[str], object]) -> Iterator[None]:
    """Inside the block, hand each line to a caller's own display. Of nested blocks, the outermost counts."""
    token = _DISPLAY.set(_DISPLAY.get() or display)
    try:
        yield
    finally:
        _DISPLAY.reset(token)


class Progress:
    """A line on standard error, which each message replaces and ``clear`` removes."""

    def __init__(self, title: str) -> None:
        self._title, self._start, self._width = title, time.monotonic(), 0
        self._next = self._start + _QUIET_SECONDS

    def show(self, message: str) -> None:
        now = time.monotonic()
        if now < self._next:
            return
        self._next, line = now + _REFRESH_SECONDS, f"{self._title}, {now - self._start:.0f} s: {message}"
        if display := _DISPLAY.get():
            display(line)
        elif sys.stderr and sys.stderr.isatty():
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
