"""Exact zeros in the answer of a convex program, so that a design's pattern needs no threshold."""

from collections.abc import Callable
from contextlib import suppress
from typing import Protocol, TypeVar

from workbench.core.errors import SolverError
from workbench.tuning.unknowns import Absorbed, Unknowns

_SMALL_SHARES = (3e-3, 2e-4, 1e-5, 1e-7)
"""What to try at zero. A degenerate optimum leaves its zeros near the root of the gap, and others near it."""


class _Answer(Protocol):
    @property
    def matrices(self) -> Absorbed: ...


Answer = TypeVar("Answer", bound=_Answer)


def with_exact_zeros(
    unknowns: Unknowns, best: Answer, again: Callable[[Unknowns, Answer], Answer | None]
) -> tuple[Unknowns, Answer]:
    """An optimum with its small weights fixed at zero, for as long as that costs nothing.

    `again(fewer, near)` solves on fewer unknowns, and gives nothing if the optimum is then worse.
    """
    failed_count = 0  # A smaller share that would drop as many weights would drop the same ones.
    for small in _SMALL_SHARES:
        while True:
            dropped = [share < small for share in unknowns.shares(unknowns.read(best.matrices))]
            count, fewer = sum(each.sum() for each in dropped), unknowns.without(*dropped)
            sparser = None
            if count not in (0, failed_count) and fewer.admits_design:
                with suppress(SolverError):
                    sparser = again(fewer, best)
            if sparser is None:
                failed_count = count
                break
            unknowns, best, failed_count = fewer, sparser, 0
    return unknowns, best
