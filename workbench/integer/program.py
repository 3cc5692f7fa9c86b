"""A mixed-integer program as plain data, which HiGHS and SCIP both read."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from workbench.core.checks import Array

Terms = dict[int, float]
"""A linear expression: the coefficient of each variable, by its number."""

GAP = 1e-6
"""The relative difference below which two objective values are not told apart."""


class Row(NamedTuple):
    terms: Terms
    lower: float
    upper: float


class Semidefinite(NamedTuple):
    """The matrix inequality Σ_k signs[k] · variables[k] · b_k b_kᵀ ⪰ floor · I, with b_k = vectors[k]."""

    variables: list[int]
    signs: Array
    vectors: Array
    floor: float


@dataclass
class Program:
    """Minimise `cost` over bounded variables, some binary, within the rows and the matrix inequalities."""

    lower: list[float] = field(default_factory=list)
    upper: list[float] = field(default_factory=list)
    binary: list[bool] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    semidefinite: list[Semidefinite] = field(default_factory=list)
    cost: Terms = field(default_factory=dict)

    def variable(self, lower: float = 0, upper: float = 1, *, binary: bool = False) -> int:
        self.lower.append(lower)
        self.upper.append(upper)
        self.binary.append(binary)
        return len(self.lower) - 1

    def require(self, terms: Terms, *, least: float = -math.inf, most: float = math.inf) -> None:
        self.rows.append(Row(terms, least, most))


class Outcome(NamedTuple):
    """The best point found, if any, and a lower bound on the cost, which is infinite if none exists."""

    point: Array | None
    bound: float
    finished: bool
