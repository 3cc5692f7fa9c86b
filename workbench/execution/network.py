"""How the processes of a run talk, and come to one decision."""

import math
from typing import TypeVar

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError, SolverError
from workbench.execution.resolvents import DivergenceError

T = TypeVar("T")

_UNDERFLOW = 1e-140
"""A norm below this may have lost squares of its entries to underflow."""


class Network:
    """How outputs reach the resolvents that need them. In one process they are already there."""

    def open(self, x: Array) -> None:
        """Start an iteration, in which other processes' outputs arrive in the rows of `x`."""

    def wait_for(self, sources: Array) -> None:
        """Return once the outputs of `sources` have arrived."""

    def send(self, i: int, output: Array) -> None:
        """Pass on resolvent i's output."""

    def close(self) -> None:
        """Return once every message of this iteration is delivered."""

    def share(self, value: T) -> list[T]:
        """Every process's `value`, in the same order on each."""
        return [value]

    def norm(self, part: Array) -> float:
        """The norm of an array of which each process holds a `part`."""
        return math.hypot(*self.share(norm(part)))

    def gather(self, own: list[int], rows: Array) -> Array:
        """The array of which each process holds the `rows` that are its `own`."""
        parts = self.share((own, rows))
        whole = np.empty((sum(len(part) for _, part in parts), *rows.shape[1:]), rows.dtype)
        for indices, part in parts:
            whole[indices] = part
        return whole


def agree(network: Network, failure: Exception | None, value: T) -> list[T]:
    """Every process's `value`. If one has failed it raises its error, and the others repeat it."""
    shared = network.share((_for_others(failure), value))
    if failure := failure or next((error for error, _ in shared if error), None):
        raise failure
    return [value for _, value in shared]


def _for_others(failure: Exception | None) -> Exception | None:
    """An error that is safe to send to other processes. A user's own may not survive pickling."""
    if failure is None or type(failure) in (InputError, DivergenceError):
        return failure
    return SolverError(" ".join([f"Another rank raised {failure!r}.", *getattr(failure, "__notes__", [])]))


def norm(array: Array) -> float:
    """The Euclidean norm of all entries, however small they are."""
    plain = math.sqrt(np.vdot(array, array).real)
    if plain < _UNDERFLOW:
        magnified = array / _UNDERFLOW
        return math.sqrt(np.vdot(magnified, magnified).real) * _UNDERFLOW
    return plain
