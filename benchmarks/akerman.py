"""The test problem of Åkerman, Chenchene, Giselsson and Naldi (2025), and the methods that race on it.

In ℝ², minimise Σᵢ‖x − sᵢ‖ + Σᵣ h((Ax − y)ᵣ), where h(t) is 0 up to |t| = 1, ½(|t| − 1)² up to 2, and
|t| − 1.5 beyond. The five norms are the resolvents, and four chunks of five rows the forward terms.
"""

from functools import cached_property, partial
from typing import NamedTuple

import cvxpy as cp
import numpy as np

import workbench as wb
from workbench.core.checks import Array
from workbench.core.forward import coupling

N, M, ROWS = 5, 4, 20
RADIUS, ACCURACY = 5, 1e-6


class Method(NamedTuple):
    design: wb.Design
    gamma: float
    alpha: float


class Problem:
    """One row of A is multiplied by ``stretch``, which makes one term much stiffer than the others."""

    def __init__(self, stretch: float) -> None:
        random = np.random.RandomState(0)
        self.A = 2 * random.rand(ROWS, 2) - 1
        self.A[random.randint(2, ROWS)] *= stretch
        self.y = random.rand(ROWS)
        self.sites = random.normal(0, 5, (2, N)).T
        self.chunks = np.split(np.arange(ROWS), M)
        self.smoothness = np.array([np.linalg.norm(self.A[rows], 2) ** 2 for rows in self.chunks])

    def value(self, x: Array) -> float:
        excess = np.maximum(np.abs(self.A @ x - self.y) - 1, 0)
        losses = np.where(excess < 1, excess**2 / 2, excess - 0.5)
        return float(np.linalg.norm(x - self.sites, axis=1).sum() + losses.sum())

    def _gradient(self, rows: Array, x: Array) -> Array:
        errors = self.A[rows] @ x - self.y[rows]
        return (np.sign(errors) * np.clip(np.abs(errors) - 1, 0, 1)) @ self.A[rows]

    @cached_property
    def solution(self) -> Array:
        """By gradient descent, with no splitting. The objective is smooth away from the sites."""
        x = np.zeros(2)
        for _ in range(100_000):
            distances = np.linalg.norm(x - self.sites, axis=1)
            gradient = (1 / distances) @ (x - self.sites) + self._gradient(np.arange(ROWS), x)
            if np.linalg.norm(gradient) < 1e-11:
                return x
            x = x - gradient / (self.smoothness.sum() + (1 / distances).sum())
        raise RuntimeError("Gradient descent did not find the solution.")

    def iterations(self, method: Method) -> int:
        """The iterations from v⁰ = 0 until every output is within ``ACCURACY`` of the solution."""

        def arrived(outputs: Array) -> bool:
            return bool(np.linalg.norm(outputs - self.solution, axis=1).max() <= ACCURACY)

        result = wb.run(
            method.design,
            [partial(distance_prox, site) for site in self.sites],
            np.zeros((N, 2)),
            gamma=method.gamma,
            alpha=method.alpha,
            forward=[partial(self._gradient, rows) for rows in self.chunks],
            tol=0,
            max_iterations=50_000,
            callback=lambda iterate: arrived(iterate.outputs),
        )
        if not arrived(result.outputs):
            raise RuntimeError(result.reason)
        return result.iterations

    def ours(self) -> Method:
        """The least C for the residual. As |h′| ≤ 1, a chunk's gradient is at most √(5ℓ) long."""
        best = wb.tune_sublinear(
            wb.Pattern.full(N),
            RADIUS,
            [1] * N,
            measure="residual",
            forward=[wb.Convex(0, each) for each in self.smoothness],
            forward_norms=np.sqrt(ROWS / M * self.smoothness),
        )
        return Method(best.design, best.gamma, best.alpha)

    def ring(self) -> Method:
        """Ring forward-backward at α = 1/ℓ, which allows the largest αγ, and at 0.9 of its largest step."""
        return Method(wb.ring_forward_backward(N), 0.45, 1 / self.smoothness.max())

    def sfb_plus(self, gamma: float) -> Method:
        """Term j reads resolvents 0 to j and feeds the rest, with the least ‖U‖₂. Then Z = W + U/2."""
        reads = np.tri(M, N)
        mixed = cp.Variable((M, N))
        H, K = cp.multiply(1 - reads, mixed).T, cp.multiply(reads, mixed)
        root = np.diag(np.sqrt(self.smoothness)) @ (H.T - K)
        least = cp.Problem(cp.Minimize(cp.sigma_max(root)), [H.sum(axis=0) == 1, K.sum(axis=1) == 1])
        least.solve(solver="CLARABEL")
        if least.status != cp.OPTIMAL:
            raise wb.SolverError(f"Clarabel ended with the status {least.status}.")
        H, K = H.value / H.value.sum(axis=0), K.value / K.value.sum(axis=1, keepdims=True)
        W = 2 * (N * np.eye(N) - 1)
        return Method(wb.Design(W, W + coupling(H, K, self.smoothness) / 2, H, K), gamma, 1)


def distance_prox(site: Array, y: Array, step: float) -> Array:
    """The resolvent of ‖x − site‖."""
    return y - (y - site) * (step / max(step, float(np.linalg.norm(y - site))))
