"""The sparsest network that keeps a given rate.

Problem: six operators of the paper's Class 2, on machines that could all be linked. Each link has a cost.
Method: a count of links is not convex, so minimise Σ price·(|W| + |Z|) under ``rate_at_most``, and then make
the light links dearer (reweighted l1, after Candès, Wakin and Boyd, 2008).
Guarantee: every design has its rate. That no sparser one exists is not proved.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import cvxpy as cp
import numpy as np

import workbench as wb

ALPHA, ROUNDS = 0.2, 2
_LIGHT = 0.05
"""A link with a weight below this costs about as much as one that has gone."""


def priced(W: Any, Z: Any, prices: np.ndarray) -> Any:
    return cp.sum(cp.multiply(prices, cp.abs(W) + cp.abs(Z)))


def sparsest(n: int, taus: list[float]) -> Iterator[wb.Design]:
    """A design for each bound, from the tightest up. Each search goes on from the one before."""
    operators = [wb.Monotone(mu=1, lipschitz=2)] * (n - 1) + [wb.Monotone()]
    prices = np.triu(np.random.default_rng(0).uniform(1, 2, (n, n)), 1)  # Unequal, to break the symmetry.
    found = []
    for tau in sorted(taus):
        guarantee = wb.rate_at_most(tau, operators, gamma=1, alpha=ALPHA)
        for _ in range(ROUNDS):
            objective = partial(priced, prices=prices)
            found.append(wb.solve_design(wb.Pattern.full(n), objective, c=0.01, constraints=guarantee))
            prices = np.triu(1 / (np.abs(found[-1].W) + np.abs(found[-1].Z) + _LIGHT), 1)
        yield min(found, key=links)


def links(design: wb.Design) -> int:
    return int(np.triu((design.W != 0) | (design.Z != 0), 1).sum())


if __name__ == "__main__":
    bounds = [0.63, 0.7, 0.75, 0.8, 0.9]
    for bound, design in zip(bounds, sparsest(6, bounds), strict=True):
        print(f"τ ≤ {bound}: {links(design)} of the 15 links")
