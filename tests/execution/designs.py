"""Seeded designs with any diagonal and any forward terms, a simple resolvent, and a counter of calls."""

import numpy as np

import workbench as wb
from workbench.core.graphs import laplacian


def random_design(seed, n=None, m=None):
    """Z on a random connected graph. Terms read and feed several resolvents, off Z's edges too."""
    random = np.random.default_rng(seed)
    n, m = n or int(random.integers(3, 7)), int(random.integers(1, 6)) if m is None else m
    tree, order = np.zeros((n, n)), random.permutation(n)
    for k in range(1, n):
        tree[order[k], order[random.integers(k)]] = random.uniform(0.3, 1)
    weights = tree + (random.random((n, n)) < 0.15) * random.random((n, n))
    W, Z = laplacian(tree + tree.T), laplacian(weights + weights.T)
    H, K = np.zeros((n, m)), np.zeros((m, n))
    for j, cut in enumerate(random.integers(1, n, m)):
        for shares, places in ((K[j], range(cut)), (H[:, j], range(cut, n))):
            chosen = random.choice(places, random.integers(len(places)) + 1, replace=False)
            shares[chosen] = random.dirichlet(np.full(len(chosen), 3))
    return wb.Design(2 * n / Z.trace() * W, 2 * n / Z.trace() * Z, H, K)


def safe_alpha(design, constants):
    """The α with αU ⪯ Z/2, at which every step below ¾ converges."""
    U = (design.H - design.K.T) * constants @ (design.H.T - design.K)
    return 0.5 / max(np.linalg.eigvals(np.linalg.pinv(design.Z, 1e-10) @ U).real.max(), 1e-1)


def towards(centre, weight=1):
    """The resolvent of weight·½‖x − centre‖²."""
    return lambda y, step: (y + step * weight * np.asarray(centre)) / (1 + step * weight)


class Counted:
    """A function that notes the points that it is given."""

    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(np.copy(x))
        return self.function(x)
