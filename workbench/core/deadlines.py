"""When a search must end. A deadline is a time on the monotonic clock, and is infinite if there is none."""

import math
import time

from workbench.core import checks


def after(time_limit: float | None) -> float:
    """The deadline of a search that starts now, from a user's `time_limit`."""
    seconds = math.inf if time_limit is None else checks.number(time_limit, "time_limit", infinite=True)
    return time.monotonic() + seconds


def share(deadline: float, fraction: float) -> float:
    """The deadline of a stage that may take a fraction of the time that is left."""
    now = time.monotonic()
    return now + fraction * (deadline - now)


def seconds_left(deadline: float) -> float:
    return max(0, deadline - time.monotonic())
