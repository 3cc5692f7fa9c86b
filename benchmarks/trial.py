"""Timing one call in a process of its own, with a cap on its time and on its memory."""

import multiprocessing
import statistics
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

CAP_SECONDS, CAP_BYTES = 60, 6 * 2**30
_REPEAT_SECONDS, _MOST_REPEATS = 4, 15

Work = Callable[..., Callable[[], Any]]
"""Takes n and more arguments, prepares the input, and returns the call to time."""


class Trial(NamedTuple):
    """The median wall time, the peak memory, and the answer. With no answer, ``stopped`` says why."""

    seconds: float
    megabytes: float = float("nan")
    value: Any = None
    stopped: str = ""


def run(work: Work, n: int, *arguments: Any) -> Trial:
    """Time ``work(n, *arguments)()``. Imports are left out: the same work runs once at n = 8 beforehand."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_child, args=(theirs, work, n, arguments))
    process.start()
    theirs.close()
    try:
        ours.recv()
        if not ours.poll(CAP_SECONDS):
            return Trial(CAP_SECONDS, stopped=f"over {CAP_SECONDS} s")
        return ours.recv()
    except EOFError:  # A solver in Rust or C aborts when an allocation fails.
        return Trial(float("inf"), stopped=f"over {CAP_BYTES // 2**30} GB")
    finally:
        process.kill()
        process.join()


def in_turns(*calls: Callable[[], Any]) -> list[float]:
    """The median wall times of calls that take turns, so that the machine's drift hits all alike."""
    seconds: list[list[float]] = [[] for _ in calls]
    while len(seconds[0]) < 4 or (sum(map(sum, seconds)) < 2 * _REPEAT_SECONDS and len(seconds[0]) < 30):
        for call, own in zip(calls, seconds, strict=True):
            start = time.perf_counter()
            call()
            own.append(time.perf_counter() - start)
    return [statistics.median(own[1:]) for own in seconds]  # The first call loads the libraries.


def _child(pipe: Connection, work: Work, n: int, arguments: tuple[Any, ...]) -> None:
    if sys.platform == "linux":  # macOS does not hold a process to this cap, and Windows has none.
        import resource

        resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    work(8, *arguments)()
    call, seconds = work(n, *arguments), []
    pipe.send("starting")
    try:
        while sum(seconds) < _REPEAT_SECONDS and len(seconds) < _MOST_REPEATS:
            start = time.perf_counter()
            value = call()
            seconds.append(time.perf_counter() - start)
    except MemoryError:
        return
    except Exception as error:
        pipe.send(Trial(float("inf"), stopped=f"failed: {type(error).__name__}"))
    else:
        pipe.send(Trial(statistics.median(seconds), peak_megabytes(), value))


def peak_megabytes() -> float:
    """This process's own peak. Linux's ``ru_maxrss`` would start from that of its parent."""
    if sys.platform == "linux":
        with open("/proc/self/status", encoding="utf-8") as status:
            return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    if sys.platform == "win32":
        return float("nan")
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20  # macOS counts bytes.
