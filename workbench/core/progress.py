"""One line of progress from a long search, on a terminal only."""

import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_QUIET_SECONDS = 1.0
"""A search that ends sooner shows nothing."""
_REFRESH_SECONDS = 0.2
_SILENCED: ContextVar[bool] = ContextVar("silenced", default=False)


@contextmanager
def silenced() -> Iterator[None]:
    """Show no progress inside the block, for a caller that has a display of its own."""
    token = _SILENCED.set(True)
    try:
        yield
    finally:
        _SILENCED.reset(token)


class Progress:
    """A line on standard error, which each message replaces and ``clear`` removes."""

    def __init__(self, title: str) -> None:
        self._title, self._start, self._width = title, time.monotonic(), 0
        self._next = self._start + _QUIET_SECONDS

    def show(self, message: str) -> None:
        now = time.monotonic()
        if now < self._next or _SILENCED.get() or not (sys.stderr and sys.stderr.isatty()):
            return
        line = f"{self._title}, {now - self._start:.0f} s: {message}"[
            : shutil.get_terminal_size().columns - 1
        ]
        print(f"\r{line:{self._width}}", end="", file=sys.stderr, flush=True)
        self._width, self._next = len(line), now + _REFRESH_SECONDS

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
            self._width = 0
