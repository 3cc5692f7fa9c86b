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

    ``again(fewer, near)`` solves on fewer unknowns, and gives nothing if the optimum is then worse.
    """
    smalls, tried = list(_SMALL_SHARES), 0
    while smalls:
        dropped = [share < smalls[0] for share in unknowns.shares(unknowns.read(best.matrices))]
        count, fewer = sum(each.sum() for each in dropped), unknowns.without(*dropped)
        if count not in (0, tried) and fewer.admits_design:
            with suppress(SolverError):
                if sparser := again(fewer, best):
                    unknowns, best, tried = fewer, sparser, 0
                    continue
        tried = count
        del smalls[0]
    return unknowns, best
