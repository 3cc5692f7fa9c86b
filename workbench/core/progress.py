"""One line of progress from a long call: its name, the time so far, and its latest news.

A call is marked by `shown` or `working`, and tells how it stands by `report`. Of nested calls the
outermost owns the line, which has the news of the outermost that has reported any. A thread draws it, so the
clock goes on while a solver is silent, and a short call pays some microseconds.
"""

import functools
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

from workbench.core import screens

_QUIET_SECONDS = 1.0
"""A call that ends sooner shows nothing."""
_REFRESH_SECONDS = 0.2
_DELIVERY_SECONDS = 0.02
"""The pause in which a kernel's own thread can send a line to the notebook."""

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _Line:
    """`news` has an entry for each of the nested calls, from the outermost."""

    def __init__(self, title: str, screen: screens.Screen) -> None:
        self.title, self.screen, self.news = title, screen, list[str]()
        self._start, self._drawn = time.monotonic(), ("", "")

    def refresh(self, *, early: bool = False) -> None:
        seconds = time.monotonic() - self._start
        if seconds < _QUIET_SECONDS and not early:
            return
        news = next(filter(None, self.news.copy()), "")
        line = f"{self.title}, {duration(seconds)}"
        if news:
            line += f": {news}"
        if line != self._drawn[0]:
            self.screen.show(line, is_news=news != self._drawn[1])
            self._drawn = line, news


class _Clock:
    """Refreshes the open line. Calls in quick succession share its thread, which ends once there is none."""

    def __init__(self) -> None:
        self._line: _Line | None = None
        self._thread: threading.Thread | None = None

    def open(self, line: _Line) -> None:
        with screens.LOCK:
            self._line = line
            if not (self._thread and self._thread.is_alive()):
                self._thread = threading.Thread(target=self._tick, name="workbench progress", daemon=True)
                self._thread.start()

    def close(self, line: _Line) -> None:
        with screens.LOCK:
            self._line = None
            line.screen.close()

    def _tick(self) -> None:
        while True:
            time.sleep(_REFRESH_SECONDS)
            with screens.LOCK:
                if self._line is None:
                    self._thread = None
                    return
                self._line.refresh()


_CLOCK = _Clock()
_OPEN: ContextVar[_Line | None] = ContextVar("line", default=None)


@contextmanager
def working(title: str) -> Iterator[Callable[[str], None] | None]:
    """A block whose progress is shown. It gets its own `report`, for any thread, or None if unwatched."""
    if line := _OPEN.get():
        with _level(line) as own_report:
            yield own_report
    elif open_screen := screens.available():
        line = _Line(title, open_screen())
        token = _OPEN.set(line)
        try:
            _CLOCK.open(line)
            with _level(line) as own_report:
                yield own_report
        finally:
            _OPEN.reset(token)
            _CLOCK.close(line)
    else:
        yield None


@contextmanager
def _level(line: _Line) -> Iterator[Callable[[str], None]]:
    depth = len(line.news)
    line.news.append("")
    try:
        yield functools.partial(line.news.__setitem__, depth)
    finally:
        del line.news[depth:]


def shown(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Make each call of a function a `working` block, under the function's name."""

    # contextlib's own decorator would add a frame that a warning takes for the user's code.
    @functools.wraps(function)
    def call(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        with working(function.__name__):
            return function(*arguments, **keywords)

    return call


def report(news: str) -> None:
    """Say how the innermost `working` block stands."""
    if (line := _OPEN.get()) and line.news:
        line.news[-1] = news


def announce(news: str) -> None:
    """Report, and show it at once: before long compiled work that lets no other thread run."""
    if line := _OPEN.get():
        report(news)
        with screens.LOCK:
            line.refresh(early=True)
        time.sleep(_DELIVERY_SECONDS)


def duration(seconds: float) -> str:
    """A time in its two largest units, such as 3 min 20 s."""
    minutes, whole = divmod(int(seconds), 60)
    if minutes >= 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes} min {whole} s" if minutes else f"{whole} s"
