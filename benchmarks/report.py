"""A line of the benchmark's report."""

from typing import NamedTuple

from benchmarks.trial import Trial


class Row(NamedTuple):
    work: str
    measured: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        verdict = {True: "met", False: "MISSED", None: ""}[self.met if self.met is None else bool(self.met)]
        return f"| {self.work} | {self.measured} | {self.target} | {verdict} |"


def described(trial: Trial, error: float | None = None) -> str:
    """A trial's time, peak memory and, if given, its error."""
    accuracy = "" if error is None else f", error {error:.0e}"
    return trial.stopped or f"{trial.seconds:.3g} s, {trial.megabytes:.0f} MB{accuracy}"
