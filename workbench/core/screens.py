"""Where a line of progress can be shown and then removed: a notebook's cell, or a terminal."""

import os
import shutil
import sys
import threading
from collections.abc import Callable, Iterable
from typing import Any, Protocol, TextIO

LOCK = threading.RLock()
"""Held by whoever writes to a screen, since the line is drawn from a thread of its own."""

if hasattr(os, "register_at_fork"):  # A child must not inherit the lock from a thread that it lacks.
    os.register_at_fork(before=LOCK.acquire, after_in_parent=LOCK.release, after_in_child=LOCK.release)


class Screen(Protocol):
    def show(self, line: str, *, is_news: bool) -> None:
        """Replace the line. Unless it `is_news`, only its time has changed."""

    def close(self) -> None:
        """Leave nothing behind."""


def available() -> Callable[[], Screen] | None:
    """What opens the screen that somebody is watching, if there is one.

    Other threads and worker processes have none, as they would all write over one line.
    """
    if threading.current_thread() is not threading.main_thread():
        return None
    if (processes := sys.modules.get("multiprocessing")) and processes.parent_process():
        return None
    # IPython is never imported here: in a notebook it is loaded already.
    shell = ipython.get_ipython() if (ipython := sys.modules.get("IPython")) else None
    if hasattr(shell, "kernel"):
        return lambda: Cell(shell)
    try:
        return Terminal if sys.stderr.isatty() else None
    except (AttributeError, ValueError):  # Standard error is absent, closed, or a user's bare stand-in.
        return None


class Cell:
    """An output of the running cell, which is updated in place and at last emptied."""

    def __init__(self, shell: Any) -> None:
        self._shell, self._id = shell, ""

    def show(self, line: str, *, is_news: bool) -> None:
        self._publish({"text/plain": line})

    def close(self) -> None:
        if self._id:
            self._publish({})

    def _publish(self, data: dict[str, str]) -> None:
        update, self._id = bool(self._id), self._id or os.urandom(8).hex()
        self._shell.display_pub.publish(data, metadata={}, transient={"display_id": self._id}, update=update)


class Terminal:
    """A line on standard error, which gives way to anything else that is printed meanwhile.

    It uses carriage returns and no escape codes, so that it also works under a notebook's `!command`.
    """

    def __init__(self) -> None:
        self._stream, self._width = sys.stderr, 0
        self._mid_line = self._displaced = False
        self._stand_ins = {
            name: _Announced(stream, self._give_way)
            for name in ("stdout", "stderr")
            if (stream := getattr(sys, name)) is not None
        }
        for name, stand_in in self._stand_ins.items():
            setattr(sys, name, stand_in)

    def show(self, line: str, *, is_news: bool) -> None:
        # What displaced the line may be a debugger's prompt, so the passing of time does not bring it back.
        self._displaced &= not is_news
        if not (self._mid_line or self._displaced):
            line = line[: shutil.get_terminal_size().columns - 1]
            self._write(f"\r{line:{self._width}}")
            self._width = len(line)

    def close(self) -> None:
        for name, stand_in in self._stand_ins.items():
            if getattr(sys, name) is stand_in:
                setattr(sys, name, stand_in.stream)
        self._wipe()

    def _give_way(self, stream: TextIO, text: str) -> None:
        if text and (stream is self._stream or (hasattr(stream, "isatty") and stream.isatty())):
            self._wipe()
            self._mid_line, self._displaced = not text.endswith("\n"), True

    def _wipe(self) -> None:
        if self._width:
            self._write(f"\r{'':{self._width}}\r")
            self._width = 0

    def _write(self, text: str) -> None:
        try:
            self._stream.write(text)
            self._stream.flush()
        except (OSError, ValueError):  # A terminal that is gone, or lacks τ, stops no computation.
            pass


class _Announced:
    """A stream that announces each text before it writes it."""

    def __init__(self, stream: TextIO, announce: Callable[[TextIO, str], None]) -> None:
        self.stream, self._announce = stream, announce

    def write(self, text: str) -> int:
        with LOCK:
            self._announce(self.stream, text)
            return self.stream.write(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self.write("".join(lines))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)
