"""What the workbench raises, and how it warns. Nothing returns `None` or NaN for a failure."""

import inspect
import warnings


class WorkbenchError(Exception):
    """The base of every error that the workbench raises on purpose."""


class InputError(WorkbenchError, ValueError):
    """An argument or a file is wrong, or above a size limit. It is also a `ValueError`.

    Any call may raise it, and does so before it allocates a problem that is too large. The message names the
    cause and the remedy.
    """


class InfeasibleError(WorkbenchError):
    """The question is well posed, and nothing satisfies it."""


class SolverError(WorkbenchError):
    """No solver reached an answer accurate enough to pass on. Any call that solves may raise it."""


class WorkbenchWarning(UserWarning):
    """An answer stands, with a doubt or a choice that you should know of.

    It is a `UserWarning`, and is issued, not raised. On the command line, a job's row repeats it.
    """


def warn(message: str) -> None:
    """Issue a `WorkbenchWarning` at the line of the user's code that called the workbench."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "workbench":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WorkbenchWarning, stacklevel=level)
