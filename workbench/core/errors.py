"""What the workbench raises, and how it warns. Nothing returns ``None`` or NaN for a failure."""

import inspect
import warnings


class WorkbenchError(Exception):
    """The base of every error that the workbench raises on purpose."""


class InputError(WorkbenchError, ValueError):
    """An argument or a file is wrong. The message names the cause and the remedy."""


class InfeasibleError(WorkbenchError):
    """The question is well posed, and nothing satisfies it."""


class SolverError(WorkbenchError):
    """No solver reached an answer accurate enough to pass on."""


class WorkbenchWarning(UserWarning):
    """An answer stands, with a doubt or a choice that its user should know of. A job's row repeats it."""


def warn(message: str) -> None:
    """Issue a ``WorkbenchWarning`` at the line of the user's code that called the workbench."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "workbench":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, WorkbenchWarning, stacklevel=level)
