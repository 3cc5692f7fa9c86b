"""What an iteration keeps from one step to the next: v for iteration (11), and z for (10)."""

from typing import Any

import numpy as np

from workbench.core.checks import Array
from workbench.execution.network import norm
from workbench.execution.verdicts import Sweep

_MOST_SHRINKAGE = 1e3
"""Σv keeps the rounding of the largest v, which moves the solution. It is reset once v shrinks this much."""


class State:
    """The rows of v that one process holds, with the update v⁺ = v − γWx."""

    def __init__(self, v: Array) -> None:
        self.v, self._largest = v, 0.0

    def advance(self, now: Sweep, gamma: float, has_halved: bool) -> float:
        """Take a step, and give its residual. Processes compare sizes only if that `has_halved`."""
        self.v = self.v - gamma * now.change
        if has_halved:
            self._largest = max(self._largest, now.extent)
            if _MOST_SHRINKAGE * now.extent < self._largest:
                self.v = self.v - now.network.gather(now.own, self.v).mean(axis=0)
                self._largest = now.extent
        return now.residual


class FactoredState(State):
    """z⁺ = z + γMx and v = −Mᵀz, where MᵀM = W, in one process. It starts from the least z that gives v."""

    def __init__(self, v: Array, W: Array, M: Any) -> None:
        super().__init__(v)
        self._M = M
        # Adding a constant to every entry makes W invertible, and leaves it alone on 1⊥, where v is.
        self.z = -(M @ np.linalg.solve(W + W.max() / len(W), v))

    def advance(self, now: Sweep, gamma: float, has_halved: bool) -> float:
        change = self._M @ (now.outputs - now.x[0])  # M1 = 0, and the differences round less.
        self.z = self.z + gamma * change
        self.v = -(self._M.T @ self.z)
        self.v -= self.v.mean(axis=0)
        return norm(change)
