"""Random designs, classes and questions, for the tests of certificates and worst cases."""

import math

import numpy as np

import workbench as wb
from workbench.core.graphs import laplacian


def random_design(random, bipartite):
    """Weights of either sign, any diagonal of Z, and Z − W singular."""
    half = int(random.integers(1, 4))
    n = 2 * half
    while True:
        weights = np.zeros((n, n))
        for _ in range(5):
            order = random.permutation(n)
            ends = (
                (np.arange(half), half + random.permutation(half))
                if bipartite
                else (order, np.roll(order, 1))
            )
            weights[ends] += random.uniform(-0.3, 1)
        others = np.triu(random.uniform(-0.2, 1, (n, n)), 1)
        Z, W = laplacian(weights + weights.T), laplacian(others + others.T)
        if min(np.linalg.eigvalsh(K[1:, 1:])[0] for K in (Z, W)) > 0.02:
            Z *= random.choice([2, random.uniform(0.5, 3.5)]) / Z[0, 0]
            return wb.Design(W / np.linalg.eigvals(np.linalg.solve(Z[1:, 1:], W[1:, 1:])).real.max(), Z)


def random_class(random, bounded=False):
    mu = random.choice([0.3, 1, random.uniform(0.1, 2)] + [0] * (not bounded))
    top = mu + random.choice([0, 1, random.uniform(0.1, 3), 20] + [math.inf] * (not bounded))
    kind = random.choice(["monotone", "convex", "cocoercive"])
    if kind == "cocoercive" and 0 < top < math.inf:
        return wb.Cocoercive(1 / top, min(mu, 1 / (1 / top)))
    return wb.Convex(mu, top) if kind == "convex" else wb.Monotone(mu, top)


def random_rate(seed):
    """All classes but the last are strongly monotone and bounded, so that the best step contracts."""
    random = np.random.default_rng(seed)
    design = random_design(random, bipartite=seed % 2)
    operators = [random_class(random, bounded=i < design.n - 1) for i in range(design.n)]
    alpha, form = 10 ** random.uniform(-1.5, 1.5), str(random.choice(["z", "v"]))
    if seed % 3 == 0:
        return wb.contraction(design, operators, random.uniform(0.1, 2), form=form, alpha=alpha)
    if seed % 3 == 1:
        return wb.optimal_step(design, operators, alpha=alpha)
    return wb.optimal_w(design, operators, alpha=alpha)


class Sector(wb.OperatorClass):
    """A user's class, with a form that is not convex in u."""

    def forms(self):
        return [
            wb.Form("monotone", xx=-0.1, ux=1),
            wb.Form("100% \\bad_{μ}", xx=-1, uu=1),
            wb.Form("cap", 9, 0, -1),
        ]
