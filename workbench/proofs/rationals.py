"""Floats as fractions: single numbers, and designs that then satisfy (12) exactly."""

import math
from decimal import ROUND_CEILING, Context
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat

from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE, has_equal_diagonal
from workbench.core.design import Design
from workbench.core.errors import SolverError
from workbench.core.graphs import edges_of, support
from workbench.proofs.checker import semidefinite

Matrix: TypeAlias = tuple[tuple[Fraction, ...], ...]

_SIMPLE = 10**5
"""The largest denominator of a fraction that a float is taken to stand for."""

_MOST_SHRINKING = 1e-3
"""A W that must shrink by this share to lie below Z is no longer next to the design's."""

_UPWARDS = Context(prec=18, rounding=ROUND_CEILING)


def meant(value: Any) -> Fraction:
    """The number that a float stands for: a simple fraction that rounds to it, or else its decimal."""
    if isinstance(value, Fraction):
        return value
    value = float(value)
    simple = Fraction(value).limit_denominator(_SIMPLE)
    return simple if float(simple) == value else Fraction(repr(value))


def above(value: Any) -> Any:
    """A short fraction that is at least a float, and at least what it stands for. Infinity is kept."""
    if isinstance(value, Fraction) or value == math.inf:
        return value
    simple = meant(value)
    return simple if simple >= float(value) else Fraction(_UPWARDS.create_decimal(float(value)))


def below(value: Any) -> Any:
    """The mirror image of `above`."""
    return -above(-value)


def power_of_ten(at_most: float | Fraction) -> Fraction:
    return Fraction(10) ** math.floor(math.log10(at_most))


def exact_text(value: Any) -> str:
    """A fraction as a decimal, if that ends within 30 places, or else as p/q."""
    for places in range(1, 31):
        if value.denominator > 1 and 10**places % value.denominator == 0:
            digits = str(int(abs(value) * 10**places)).zfill(places + 1)
            sign = "-" if value < 0 else ""
            return f"{sign}{digits[:-places]}.{digits[-places:]}"
    return str(value)


def rational_design(design: Design, precision: float) -> tuple[Array, Array]:
    """Arrays of fractions (W, Z) that are exactly a design, and zero where the design is.

    Edge weights are rounded to about `precision`, and the diagonals follow from them. Z − W is often
    singular, so that rounding may leave it indefinite: W then shrinks by as little as mends that.
    """
    unit = power_of_ten(precision)
    weights = _weights(design.Z, unit)
    if has_equal_diagonal(design.Z):
        degree = Fraction(2) if abs(design.Z[0, 0] - 2) <= TOLERANCE else meant(design.Z[0, 0])
        weights = _with_degree(weights, degree)
    Z, shrink = _laplacian(weights), Fraction(0)
    while shrink < _MOST_SHRINKING:
        W = _laplacian(_weights(design.W, unit, shrink))
        if semidefinite(_exact(Z - W)):
            return W, Z
        shrink = 4 * shrink or max(unit, Fraction(_excess(W, Z)))
    raise SolverError(
        "No proof was found: Z − W is not semidefinite, and W is too near singular for rounding to mend "
        "that. Use workbench.repair(W, Z) on the design first."
    )


def rational_means(rows: Array) -> Array:
    """Rows of fractions that sum to exactly 1 and are zero where `rows` are: those of K or of Hᵀ."""
    exact = np.array([[meant(value) for value in row] for row in rows]).reshape(rows.shape)
    for row, largest in zip(exact, np.abs(rows).argmax(axis=1), strict=True):
        row[largest] += 1 - row.sum()
    return exact


def _weights(matrix: Array, unit: Fraction, shrink: Fraction = Fraction(0)) -> Array:
    """The edge weights: simple fractions if all are, else multiples of `unit`. None becomes zero."""
    values, places = np.unique(-matrix * support(matrix), return_inverse=True)
    exact = [Fraction(value) * (1 - shrink) for value in values]
    rounded = [value.limit_denominator(_SIMPLE) for value in exact]
    are_simple = (
        not shrink
        and all(_stands_for(simple, value, unit) for simple, value in zip(rounded, exact, strict=True))
        and math.lcm(*(simple.denominator for simple in rounded)) <= 1 / unit
    )
    if not are_simple:
        rounded = [_nonzero_multiple(value, unit) for value in exact]
    return np.array(rounded)[places].reshape(matrix.shape)


def _stands_for(simple: Fraction, value: Fraction, unit: Fraction) -> bool:
    """Whether a fraction is within a unit or a few roundings of a float, and is 0 only if that is."""
    return abs(simple - value) <= max(unit, abs(value) / 2**51) and (simple == 0) == (value == 0)


def _nonzero_multiple(value: Fraction, unit: Fraction) -> Fraction:
    """The nearest multiple of the unit that has the sign of `value`."""
    multiple = round(value / unit)
    if value and not multiple:
        multiple = 1 if value > 0 else -1
    return unit * multiple


def _with_degree(weights: Array, degree: Fraction) -> Array:
    """`weights`, with the heaviest edges adjusted so that every row sums to `degree`.

    Row reduction picks a spanning tree and, unless the graph is bipartite, an edge that closes an odd cycle.
    A bipartite graph has one equation too many, which holds because its sides are of equal size.
    """
    shortfall = degree - weights.sum(axis=1)
    if not shortfall.any():
        return weights
    edges = sorted(edges_of(weights != 0).tolist(), key=lambda edge: -abs(float(weights[edge[0], edge[1]])))
    system = [[int(i in edge) for edge in edges] + [short] for i, short in enumerate(shortfall)]
    reduced, rank = _exact(system).rref()
    for row in range(rank):
        for column, (i, j) in enumerate(edges):
            if reduced[row, column]:
                weights[i, j] = weights[j, i] = weights[i, j] + Fraction(str(reduced[row, len(edges)]))
                break
    return weights


def _laplacian(weights: Array) -> Array:
    """`graphs.laplacian`, without its conversion to floats."""
    return np.diag(weights.sum(axis=1)) - weights


def _excess(W: Array, Z: Array) -> float:
    """An estimate of the least η with W ⪯ (1 + η)Z."""
    difference, whole = ((matrix[1:, 1:]).astype(float) for matrix in (W - Z, Z))
    return float(np.linalg.eigvals(np.linalg.solve(whole, difference)).real.max())


def _exact(rows: Any) -> fmpq_mat:
    return fmpq_mat([[fmpq(value.numerator, value.denominator) for value in row] for row in rows])
