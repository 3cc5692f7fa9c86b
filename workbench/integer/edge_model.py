"""Which sets of edges carry a design: the constraints of the MISDP (22) and of the MILP (24)."""

from dataclasses import dataclass

import numpy as np

from workbench.core.checks import Array
from workbench.core.graphs import complement_basis
from workbench.core.pattern import Pattern
from workbench.integer.program import Outcome, Program, Semidefinite, Terms

Edge = tuple[int, int]


@dataclass(frozen=True)
class Rules:
    """What every design of a search must satisfy. Only the MISDP constrains λ₂(W) by `c`."""

    allowed: Pattern
    semidefinite: bool
    c: float
    eps: float
    min_w_degree: int

    @property
    def usable(self) -> Pattern:
        """The allowed edges that the model can use."""
        return self.restrict(self.allowed)

    @property
    def always_connected(self) -> bool:
        """Whether the degree alone connects G(W): two resolvents that are apart then share a neighbour."""
        return 2 * self.min_w_degree >= self.allowed.n - 1

    def restrict(self, pattern: Pattern) -> Pattern:
        """The usable part of a pattern. In the MILP, W keeps to the edges of Z (24b)."""
        z_mask, w_mask = pattern.z_mask & self.allowed.z_mask, pattern.w_mask & self.allowed.w_mask
        return Pattern._from_masks(z_mask, w_mask if self.semidefinite else w_mask & z_mask)


class EdgeModel:
    """A program with the paper's binaries: `x[edge]` for Z and `y[edge]` for W. It has no cost yet.

    Scaling a design up breaks none of the constraints, so Z's diagonal is fixed at 2 + ε.
    """

    def __init__(self, rules: Rules) -> None:
        self.rules, self.n, self.program = rules, rules.allowed.n, Program()
        usable = rules.usable
        self.x = {edge: self.program.variable(binary=True) for edge in usable.z_edges}
        self.y = {edge: self.program.variable(binary=True) for edge in usable.w_edges}
        self._diagonal = 2 + rules.eps

        z_weights = self._weights(self.x)
        self._degrees(z_weights, least=self._diagonal, most=self._diagonal)
        self._lemma_1()
        if not rules.always_connected:
            self._connect(self.y)
        if rules.semidefinite:
            self._connect(self.x)
            self._matrix_inequalities(self._weights(self.y), z_weights)
        else:
            for edge, y in self.y.items():
                self.program.require({y: 1, self.x[edge]: -1}, most=0)

    @property
    def edge_count(self) -> Terms:
        return dict.fromkeys([*self.x.values(), *self.y.values()], 1.0)

    def solve(self, seconds: float) -> Outcome:
        if self.rules.semidefinite:
            from workbench.integer import scip

            return scip.solve(self.program, seconds)
        from workbench.integer import highs

        return highs.solve(self.program, seconds)

    def pattern_at(self, point: Array) -> Pattern:
        z_edges, w_edges = ([edge for edge, k in used.items() if point[k] > 0.5] for used in (self.x, self.y))
        return Pattern(self.n, z_edges, w_edges)

    def _weights(self, used: dict[Edge, int]) -> dict[Edge, int]:
        """Weights that are zero on unused edges: of either sign (22a, b), or well above zero (24c, d)."""
        most = self._diagonal
        least = -most if self.rules.semidefinite else 1 / (self.n - 1)
        weights = {edge: self.program.variable(min(least, 0), most) for edge in used}
        for edge, weight in weights.items():
            self.program.require({weight: 1, used[edge]: -most}, most=0)
            self.program.require({weight: 1, used[edge]: -least}, least=0)
        return weights

    def _degrees(self, variables: dict[Edge, int], *, least: float, most: float = np.inf) -> None:
        """Bound the sum over the edges at each resolvent."""
        sums: list[Terms] = [{} for _ in range(self.n)]
        for (i, j), k in variables.items():
            sums[i][k] = sums[j][k] = 1
        for terms in sums:
            self.program.require(terms, least=least, most=most)

    def _lemma_1(self) -> None:
        """(22d)–(22f). (22c) is the sum of (22e)."""
        self._degrees(self.x, least=min(2, self.n - 1))
        self._degrees(self.y, least=self.rules.min_w_degree)
        self.program.require(dict.fromkeys(self.y.values(), 1), least=self.n - 1)

    def _connect(self, used: dict[Edge, int]) -> None:
        """(24e)–(24g): one unit flows from resolvent 0 to each other one, along used edges."""
        supply = self.n - 1
        balances: list[Terms] = [{} for _ in range(self.n)]
        for (i, j), k in used.items():
            flow = self.program.variable(-supply, supply)
            balances[i][flow], balances[j][flow] = 1, -1
            self.program.require({flow: 1, k: -supply}, most=0)
            self.program.require({flow: 1, k: supply}, least=0)
        for terms in balances[1:]:
            self.program.require(terms, least=-1, most=-1)

    def _matrix_inequalities(self, w_weights: dict[Edge, int], z_weights: dict[Edge, int]) -> None:
        """(12c) and (12d) on the complement of 1: W ⪰ cI and Z − W ⪰ 0.

        Their sum Z ⪰ cI adds nothing but cuts, which dismiss a choice of Z for every W at once.
        """
        self._at_least(self.rules.c, [(1, w_weights)])
        self._at_least(self.rules.c, [(1, z_weights)])
        self._at_least(0, [(1, z_weights), (-1, w_weights)])

    def _at_least(self, floor: float, laplacians: list[tuple[int, dict[Edge, int]]]) -> None:
        """A sum of Laplacians, each given by a sign and its weights, is above floor·I on 1⊥."""
        basis = complement_basis(np.ones(self.n))
        variables, signs, vectors = [], [], []
        for sign, weights in laplacians:
            for (i, j), variable in weights.items():
                variables.append(variable)
                signs.append(sign)
                vectors.append(basis[i] - basis[j])
        self.program.semidefinite.append(Semidefinite(variables, np.array(signs), np.array(vectors), floor))
