"""A lasso across sites, really run: tuned designs beside PyProximal's methods at their best in hindsight.

Seven sites each hold ½‖Aᵢx − bᵢ‖² in 30 unknowns, and the last operator is the l1 term.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import networkx as nx
import numpy as np
import pyproximal
from joblib import Parallel, delayed
from pyproximal.optimization.primal import PPXA, ConsensusADMM

import workbench as wb
from benchmarks.report import Row
from workbench.core.checks import Array

SITES, UNKNOWNS, DRAWS = 7, 30, 5
ROWS = (120, 40)
"""The rows that each site holds. With the fewer, its condition number is some hundreds."""
ERROR, MOST_ITERATIONS = 1e-6, 3000
_FINAL_ERROR = ERROR / 30
"""A run goes on to this error, to see that it stays within ``ERROR``."""
_STEPS = np.geomspace(0.1, 100, 25)
_RELAXATIONS = (1, 1.25, 1.5, 1.6, 1.7, 1.8, 1.9, 1.99)
PATTERNS = {"full": wb.Pattern.full(SITES + 1), "ladder": wb.Pattern.from_graph(nx.ladder_graph(4))}

Method = Callable[[Callable[[Array], None]], object]
"""Runs from 0, and shows the function that it is given its estimate after each iteration."""


class Site(pyproximal.ProxOperator):
    """½‖Ax − b‖², with an exact proximal map."""

    def __init__(self, A: Array, b: Array) -> None:
        super().__init__(None, False)
        self.A, self.b = A, b
        self.values, self._vectors = np.linalg.eigh(A.T @ A)

    def __call__(self, x: Array) -> float:
        return float(np.sum((self.A @ x - self.b) ** 2) / 2)

    def prox(self, x: Array, tau: float) -> Array:
        return self._vectors @ (self._vectors.T @ (x + tau * (self.b @ self.A)) / (1 + tau * self.values))


class _Done(Exception):
    pass


class Lasso:
    def __init__(self, rows: int, seed: int) -> None:
        random = np.random.default_rng(seed)
        truth = random.normal(size=UNKNOWNS) * (random.random(UNKNOWNS) < 0.3)
        matrices = random.normal(size=(SITES, rows, UNKNOWNS)) / math.sqrt(rows)
        sites = [Site(A, A @ truth + 0.1 * random.normal(size=rows)) for A in matrices]
        hessian, linear = sum(site.A.T @ site.A for site in sites), sum(site.b @ site.A for site in sites)
        l1 = pyproximal.L1(sigma=0.1 * float(np.abs(linear).max()))
        self.terms = [*sites, l1]
        self.classes = [*(wb.Convex(site.values[0], site.values[-1]) for site in sites), wb.Convex()]
        self.solution, step = np.zeros(UNKNOWNS), 1 / np.linalg.norm(hessian, 2)
        for _ in range(2000):  # Proximal gradient steps, each of which gains a fixed share.
            self.solution = l1.prox(self.solution - step * (hessian @ self.solution - linear), step)

    def iterations(self, method: Method, most: int = MOST_ITERATIONS) -> float:
        """The iterations after which a method stays within ``ERROR``: infinite if over ``most``."""
        errors: list[float] = []

        def watch(estimate: Array) -> None:
            errors.append(float(np.linalg.norm(estimate - self.solution) / np.linalg.norm(self.solution)))
            if errors[-1] < _FINAL_ERROR or (len(errors) >= most and errors[-1] > ERROR):
                raise _Done

        with suppress(_Done):
            method(watch)
        return int(np.flatnonzero(np.array(errors) > ERROR)[-1]) + 2 if errors[-1] <= ERROR else math.inf

    def fewest(self, methods: list[Method]) -> float:
        best = float(MOST_ITERATIONS)
        for method in methods:
            best = min(best, self.iterations(method, int(best)))
        return best

    def ours(self, design: wb.Design, gamma: float, alpha: float, rate: wb.Rate | None = None) -> Method:
        def method(watch: Callable[[Array], None]) -> object:
            start = np.zeros((SITES + 1, UNKNOWNS))
            options: dict[str, Any] = {
                "gamma": gamma,
                "alpha": alpha,
                "tol": 0,
                "rate": rate,
                "max_iterations": 2 * MOST_ITERATIONS,
            }
            return wb.run(
                design, self.terms, start, callback=lambda s: watch(s.outputs.mean(axis=0)), **options
            )

        return method

    def theirs(self, solver: Any, tau: float, **options: Any) -> Method:
        solve = partial(solver, self.terms, np.zeros(UNKNOWNS), tau, niter=2 * MOST_ITERATIONS, **options)
        return lambda watch: solve(callback=watch)


def _counts(rows: int, seed: int) -> dict[str, float]:
    lasso, steps = Lasso(rows, seed), sorted(_STEPS, key=lambda step: abs(math.log(step)))
    grid = list(itertools.product(steps, _RELAXATIONS))
    counts = {
        "consensus ADMM, best step": lasso.fewest([lasso.theirs(ConsensusADMM, step / 3) for step in steps]),
        "PPXA, best step and relaxation": lasso.fewest(
            [lasso.theirs(PPXA, step / 3 / (SITES + 1), eta=eta) for step, eta in grid]
        ),
    }
    for name, pattern in PATTERNS.items():
        for diagonal in ("free", "equal"):
            rate = wb.tune(pattern, lasso.classes, diagonal=diagonal)
            tuned = lasso.ours(rate.design, rate.gamma, rate.alpha, rate)
            counts[f"{name}: tuned, {diagonal} diagonal"] = lasso.iterations(tuned)
        textbook = (
            wb.parallel_douglas_rachford(SITES + 1) if name == "full" else wb.graph_douglas_rachford(pattern)
        )
        counts[f"{name}: Douglas–Rachford, best step and relaxation"] = lasso.fewest(
            [lasso.ours(textbook, eta / 2, step / 10) for step, eta in grid]
        )
    return counts


def rows() -> Iterator[Row]:
    for count in ROWS:
        draws = Parallel(-1)(delayed(_counts)(count, seed) for seed in range(DRAWS))
        for method in draws[0]:
            yield Row(f"{count} rows a site: {method}", ", ".join(f"{draw[method]:.0f}" for draw in draws))
