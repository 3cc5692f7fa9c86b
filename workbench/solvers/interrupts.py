"""Ctrl-C, and any other signal whose handler raises, while a compiled solver runs."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def deferred_interrupt() -> Iterator[threading.Event]:
    """Hold back what a signal's handler raises until the block ends, and meanwhile set an event.

    A solver's callback polls the event and asks the solver to stop. The handlers run inside that callback,
    from which the solver would swallow an exception or take it for a failure of its own.
    """
    pressed, raised = threading.Event(), []
    # Python runs handlers in the main thread alone.
    numbers = signal.valid_signals() if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: handler for number in numbers if callable(handler := signal.getsignal(number))}

    def guarded(number: Any, frame: Any) -> None:
        try:
            handlers[number](number, frame)
        except BaseException as error:
            raised.append(error)
            pressed.set()

    try:
        for number in handlers:
            signal.signal(number, guarded)
        yield pressed
    finally:
        for number, handler in handlers.items():
            if signal.getsignal(number) is guarded:
                signal.signal(number, handler)
        if raised:
            raise raised[0] from None
