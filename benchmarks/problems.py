"""Seeded random problems, shared by the benchmark and the tests."""

from typing import NamedTuple

import networkx as nx
import numpy as np

import workbench as wb
from workbench.core.graphs import laplacian


class Problem(NamedTuple):
    """A PEP. Without a step, the question is the optimal one."""

    design: wb.Design
    operators: list[wb.OperatorClass]
    gamma: float | None
    form: str
    alpha: float

    def rate(self, solver: str = "auto") -> wb.Rate:
        if self.gamma is None:
            return wb.optimal_step(
                self.design, self.operators, form=self.form, alpha=self.alpha, solver=solver
            )
        return wb.contraction(
            self.design, self.operators, self.gamma, form=self.form, alpha=self.alpha, solver=solver
        )


def log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def random_operator(random: np.random.Generator, condition: float) -> wb.OperatorClass:
    """Any built-in class, with a condition number up to ``condition`` where it has one."""
    mu = log_uniform(random, 0.1, 10)
    bound = mu * log_uniform(random, 1.05, condition)
    strong = [wb.Monotone(mu, bound), wb.Cocoercive(1 / bound, mu), wb.Convex(mu, bound)]
    weak = [
        wb.Monotone(),
        wb.Monotone(mu),
        wb.Monotone(0, bound),
        wb.Cocoercive(1 / bound),
        wb.Convex(0, bound),
    ]
    # One weak operator in ten: with more, few problems would contract at all.
    pool = weak if random.random() < 0.1 else strong
    return pool[random.integers(len(pool))]


def random_design(random: np.random.Generator, n: int) -> wb.Design:
    """A classic design, or a sparse one: Z a sum of up to three weighted tours, and W on some edges."""
    if n == 2 or random.random() < 0.3:
        classics = [wb.fully_connected, wb.malitsky_tam, wb.extended_ryu] + [wb.block_douglas_rachford] * (
            1 - n % 2
        )
        return classics[random.integers(len(classics))](n)
    z, w = np.zeros((n, n)), np.zeros((n, n))
    for k, share in enumerate(random.dirichlet(np.full(random.integers(1, 4), 3))):
        tour = random.permutation(n)
        kept = np.arange(n) > 0 if k == 0 else random.random(n) < 0.5
        z[tour, np.roll(tour, 1)] += share
        w[tour, np.roll(tour, 1)] += share * kept * random.uniform(0.3, 1, n)
    scale = random.uniform(0.7, 1.3) if random.random() < 0.2 else 1  # ε > 0
    return wb.Design(scale * laplacian(w + w.T), scale * laplacian(z + z.T))


def random_problem(seed: int, largest: int = 40, condition: float = 1e5, scaling: float = 1e3) -> Problem:
    """n from 2 to ``largest``, mixed classes, α within a factor ``scaling`` of 1, and either iteration."""
    random = np.random.default_rng(seed)
    n = int(random.integers(2, largest + 1))
    design, worst = random_design(random, n), log_uniform(random, 2, condition)
    kinds = [random_operator(random, worst) for _ in range(n if random.random() < 0.7 else 2)]
    operators = kinds if len(kinds) == n else [kinds[0]] * (n - 1) + [kinds[1]]
    gamma = None if random.random() < 0.6 else random.uniform(0.05, 1.2)
    return Problem(
        design, operators, gamma, "zv"[random.integers(2)], log_uniform(random, 1 / scaling, scaling)
    )


def random_general_rate(seed: int, largest: int = 6) -> wb.Rate:
    """A rate with any diagonal, mixed classes, and up to three forward terms with shares of either sign."""
    random = np.random.default_rng(seed)
    n, m = int(random.integers(2, largest + 1)), int(random.integers(4))
    graph = nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnp_random_graph(n, 0.4, seed=seed))
    z = np.triu(nx.to_numpy_array(graph, range(n))) * np.exp(random.uniform(-2, 1, (n, n)))
    w = z * (1 if random.random() < 0.4 else random.uniform(0.3, 1, (n, n)))
    H, K = np.zeros((n, m)), np.zeros((m, n))
    for j, cut in enumerate(random.integers(1, n, m)):
        for side in (K[j, :cut], H[cut:, j]):
            side[:] = random.normal(0, 0.4, len(side)) * (random.random(len(side)) < 0.5)
            side[random.integers(len(side))] += 1 - side.sum()
    design = wb.Design(laplacian(w + w.T), laplacian(z + z.T), H, K)
    operators = [random_operator(random, 30) for _ in range(n)]
    bounds = [log_uniform(random, 0.1, 3) for _ in range(m)]
    forward = [
        (wb.Convex(0, top), wb.Cocoercive(1 / top, top / 9), wb.Monotone(top / 2, top), wb.Convex(top, top))[
            k
        ]
        for top, k in zip(bounds, random.choice(4, m, p=[0.35, 0.3, 0.25, 0.1]), strict=True)
    ]
    options = {"form": "zzv"[random.integers(3)], "alpha": log_uniform(random, 0.03, 1), "forward": forward}
    if random.random() < 0.5:
        return wb.optimal_step(design, operators, **options)
    return wb.contraction(design, operators, random.uniform(0.1, 1.1), **options)


def distinct_operators(n: int) -> list[wb.Monotone]:
    """Strongly monotone Lipschitz operators of which no two are alike, so that there are no twins."""
    random = np.random.default_rng(n)
    return [wb.Monotone(random.uniform(0.5, 1.5), random.uniform(2, 4)) for _ in range(n)]


def random_pattern(n: int, degree: float, seed: int) -> wb.Pattern:
    """A random graph of the given mean degree, drawn until it is connected with no degree below 2."""
    random = np.random.default_rng(seed)
    while True:
        graph = nx.gnm_random_graph(n, round(n * degree / 2), seed=int(random.integers(2**31)))
        if nx.is_connected(graph) and min(count for _, count in graph.degree) >= 2:
            return wb.Pattern.from_graph(graph)
