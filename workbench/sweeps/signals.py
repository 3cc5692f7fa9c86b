"""Ending in good order: SIGTERM and a lost terminal act as Ctrl-C does, and tidying up is not cut short."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def handled(numbers: Iterable[int], handler: Any) -> Iterator[None]:
    """Give signals a handler for a while. One that is ignored, as under nohup, stays so."""
    main = threading.current_thread() is threading.main_thread()
    taken = [number for number in numbers if main and signal.getsignal(number) not in (signal.SIG_IGN, None)]
    previous = {number: signal.signal(number, handler) for number in taken}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


@contextmanager
def ending_as_interrupt() -> Iterator[list[int]]:
    """Raise ``KeyboardInterrupt`` on a signal to end. The list gets that signal's number."""
    received: list[int] = []

    def interrupt(number: int, frame: Any) -> None:
        received.append(number)
        # A solver that must not be unwound has its own handler of Ctrl-C.
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(signal.SIGINT, frame)

    with handled(_ENDINGS, interrupt):
        yield received


@contextmanager
def undisturbed() -> Iterator[None]:
    """Put off Ctrl-C and the signals to end until a short piece of work is done."""
    received: list[int] = []
    with handled([signal.SIGINT, *_ENDINGS], lambda number, _: received.append(number)):
        yield
    if received:
        signal.raise_signal(received[0])
