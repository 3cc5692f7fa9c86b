"""What the workbench raises. Nothing returns ``None`` or NaN for a failure."""


class WorkbenchError(Exception):
    """The base of every error that the workbench raises on purpose."""


class InputError(WorkbenchError, ValueError):
    """An argument or a file is wrong. The message names the cause and the remedy."""


class InfeasibleError(WorkbenchError):
    """The question is well posed, and nothing satisfies it."""


class SolverError(WorkbenchError):
    """No solver reached an answer accurate enough to pass on."""
