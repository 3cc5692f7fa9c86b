"""Scaling a program so that a start has entries near 1. The optimum and the central path stay."""

from collections.abc import Sequence

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.entries import Entries
from workbench.solvers.program import Inequality, Point, Program


class Frame:
    """A ``program`` with the bases of its ``Entries``, and its signed variables, scaled to suit ``start``.

    The signed variables must occur in the first inequality, and not in the cost or in one of another kind.
    """

    def __init__(self, program: Program, start: Array) -> None:
        stated, self._signed = program.inequalities, program.signed
        scales = [_scale(each, start) for each in stated]
        self._squares, self._units = [np.outer(scale, scale) for scale in scales], np.ones(len(start))
        if isinstance(stated[0], Entries):
            self._units[self._signed] = 1 / stated[0].scaled(scales[0]).term_sizes()[self._signed]
        inequalities = [
            each.scaled(scale, self._units).fastest() if isinstance(each, Entries) else each
            for each, scale in zip(stated, scales, strict=True)
        ]
        self.program, self.start = Program(program.cost, inequalities, self._signed), start / self._units

    def multipliers(self, earlier: Point | None) -> tuple[Sequence[Array], Array] | None:
        """Those of a solution of a like program, with 0 for any inequalities at the end that it lacked."""
        if earlier is None:
            return None
        matrices = [X / square for X, square in zip(earlier.X, self._squares, strict=False)]
        matrices += [0 * square for square in self._squares[len(matrices) :]]
        return matrices, earlier.x * self._units[self._signed]

    def unscaled(self, point: Point) -> Point:
        matrices = [X * square for X, square in zip(point.X, self._squares, strict=True)]
        return Point(point.y * self._units, matrices, point.x / self._units[self._signed])


def _scale(inequality: Inequality, start: Array) -> Array:
    if isinstance(inequality, Entries):
        return 1 / np.sqrt(inequality.diagonal_sizes(start))
    return np.ones(len(inequality.constant))
