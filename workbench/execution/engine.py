"""The one iteration behind ``run`` and ``run_mpi``."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError, SolverError
from workbench.core.graphs import laplacian
from workbench.execution.resolvents import DivergenceError, Resolvent

T = TypeVar("T")

_MOST_GROWTH = 1e10
"""A residual this many times the size of the first iterate is taken for divergence."""


class Iterate(NamedTuple):
    """What a callback sees after ``iteration`` steps. The fields are those of a ``Run``, and are copies."""

    iteration: int
    x: Array
    outputs: Array
    v: Array
    residual: float


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The end of a run.

    ``outputs`` holds each resolvent's last output xᵢ, and ``x``, the solution, is their mean. ``dual`` is
    Theorem 2's, with ``dual[i]`` in Aᵢ(xᵢ). ``v`` is the start from which the run would go on, and ``z`` the
    same for iteration (10). ``history`` has each step's residual: ‖Wx‖ for (11), and ‖Mx‖ for (10).
    """

    x: Array
    outputs: Array
    dual: Array
    v: Array
    z: Array | None
    history: Array
    converged: bool

    @property
    def iterations(self) -> int:
        return len(self.history)

    def __repr__(self) -> str:
        return (
            f"Run(converged={self.converged}, iterations={self.iterations}, residual={self.history[-1]:.3g})"
        )


class Network:
    """How outputs reach the resolvents that need them. In one process they are already there."""

    def open(self, x: Array) -> None:
        """Start an iteration, in which other processes' outputs arrive in the rows of ``x``."""

    def wait_for(self, sources: Array) -> None:
        """Return once the outputs of ``sources`` have arrived."""

    def send(self, i: int, output: Array) -> None:
        """Pass on resolvent i's output."""

    def close(self) -> None:
        """Return once every message of this iteration is delivered."""

    def share(self, value: T) -> list[T]:
        """Every process's ``value``, in the same order on each."""
        return [value]


@dataclass
class Engine:
    """Iteration (11), or (10) given a factor M, for the resolvents that one process holds.

    Points are flat. ``v`` has a row for each resolvent held, and x a row for each of the design.
    """

    design: Design
    resolvents: dict[int, Resolvent]
    start: Array
    gamma: float
    alpha: float
    tol: float
    max_iterations: int
    callback: Callable[[Iterate], Any] | None
    M: Array | None = None
    network: Network = field(default_factory=Network)

    def __post_init__(self) -> None:
        self._own = list(self.resolvents)
        # A design's rows may sum to 1e-9, and that much would leak into Σv at every step.
        self._W = _compact(laplacian(-self.design.W)[self._own])
        sources = {i: np.flatnonzero(self.design.L[i, :i]) for i in self._own}
        self._inputs = {i: (found, _as_slice(found), self.design.L[i, found]) for i, found in sources.items()}

    def run(self) -> Run:
        design, M = self.design, None if self.M is None else _compact(self.M)
        v = self.start.reshape(design.n, -1)[self._own]
        z = None if M is None else -(M @ np.linalg.solve(design.W + design.W.max() / design.n, v))
        watched = any(self.network.share(self.callback is not None))
        # ‖x − x̄‖ ≤ ‖Wx‖/λ₂, and Σu is of the order of ‖x − x̄‖/α.
        accuracy = self.tol * min(1.0, self.alpha) * design._spectrum[1]
        history: list[float] = []
        v_before, x_before, bound = v, np.zeros(()), math.inf
        while True:
            x, failure = self._sweep(v, len(history))
            with np.errstate(over="ignore", invalid="ignore"):
                change = self._W @ x
                sums = agree(self.network, failure, (_square(change), _square(x[self._own])))
                residual, size = (math.sqrt(sum(column)) for column in zip(*sums, strict=True))
            if not residual < bound:
                raise self._divergence(len(history), residual, v - v_before, x - x_before)
            if not history:
                bound = _MOST_GROWTH * (residual + size) or math.inf
            converged = bool(residual <= accuracy * (1 + size))
            v_before, x_before = v, x
            if M is None:
                v = v - self.gamma * change
            else:
                change = M @ (x - x[0])
                z, residual = z + self.gamma * change, math.sqrt(_square(change))
                v = -(M.T @ z)
                v -= v.mean(axis=0)
            history.append(residual)
            stopped = watched and self._call_back(len(history), x, v, residual)
            if converged or stopped or len(history) == self.max_iterations:
                break
        outputs = self._gather(x[self._own])
        return Run(
            x=outputs.mean(axis=0),
            outputs=outputs,
            dual=self._gather(self._values(v_before, x)),
            v=self._gather(v),
            z=None if z is None else z.reshape(-1, *self.start.shape[1:]),
            history=np.array(history),
            converged=converged,
        )

    def _sweep(self, v: Array, iteration: int) -> tuple[Array, Exception | None]:
        """Equation (14) for each resolvent in turn. A failure stops no message, so that no rank hangs."""
        x = np.zeros((self.design.n, v.shape[1]), v.dtype)
        scale = 2 / float(self.design.Z[0, 0])  # 1/(1 − Lᵢᵢ)
        failure = None
        self.network.open(x)
        for row, (i, resolvent) in zip(v, self.resolvents.items(), strict=True):
            sources, rows, weights = self._inputs[i]
            self.network.wait_for(sources)
            try:
                if failure is None:
                    x[i] = resolvent(scale * (row + weights @ x[rows]), scale * self.alpha, iteration)
            except Exception as error:
                failure = error
            self.network.send(i, x[i])
        self.network.close()
        return x, failure

    def _values(self, v: Array, x: Array) -> Array:
        """u = (v + Lx − x)/α, which by (13) lies in A(x) when x is the output at v."""
        return (v + self.design.L[self._own] @ x - x[self._own]) / self.alpha

    def _gather(self, rows: Array) -> Array:
        """Every process's rows, in the shape of the start."""
        whole = np.empty(self.start.shape, rows.dtype)
        for own, part in self.network.share((self._own, rows)):
            whole[own] = part.reshape(-1, *whole.shape[1:])
        return whole

    def _call_back(self, iteration: int, x: Array, v: Array, residual: float) -> bool:
        outputs = self._gather(x[self._own])
        state = Iterate(iteration, outputs.mean(axis=0), outputs, self._gather(v), residual)
        answer = failure = None
        try:
            answer = self.callback(state) if self.callback else None
        except Exception as error:
            failure = error
        return any(agree(self.network, failure, answer is True or answer is np.True_))

    def _divergence(self, iteration: int, residual: float, dv: Array, dx: Array) -> DivergenceError:
        """Blame the resolvent whose last two evaluations contradict monotonicity, if there is one."""
        with np.errstate(all="ignore"):
            du, dx = self.alpha * self._values(dv, dx), dx[self._own]
            sizes = np.sum(abs(du) ** 2 + abs(dx) ** 2, axis=1)
            angles = np.sum(du.conj() * dx, axis=1).real / sizes
        shared = self.network.share(list(zip(self._own, angles, abs(dx).max(axis=1), strict=True)))
        found = sorted(entry for entries in shared for entry in entries)
        if faulty := [i for i, angle, _ in found if iteration and angle < -1e-6]:
            culprit, advice = faulty[0], "is not the resolvent of a monotone operator. Check its formula"
        else:
            culprit, advice = max(found, key=lambda entry: entry[2])[0], "moves the most. Try a gamma below 1"
        return DivergenceError(
            f"The run diverges: its residual is {residual:.3g} in iteration {iteration}, and "
            f"{checks.listed([culprit])} {advice}.",
            culprit,
            iteration,
        )


def agree(network: Network, failure: Exception | None, value: T) -> list[T]:
    """Every process's ``value``. If one has failed it raises its error, and the others repeat it."""
    words = failure and (
        failure
        if type(failure) in (InputError, DivergenceError)
        else SolverError(" ".join([f"Another rank raised {failure!r}.", *getattr(failure, "__notes__", [])]))
    )
    shared = network.share((words, value))
    if failure := failure or next((error for error, _ in shared if error), None):
        raise failure
    return [value for _, value in shared]


def _square(array: Array) -> float:
    return float(np.vdot(array, array).real)


def _as_slice(indices: Sequence[int] | Array) -> Any:
    """A slice where the indices are consecutive, since rows taken by a slice are not copied."""
    consecutive = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    return slice(indices[0], indices[-1] + 1) if consecutive else indices


def _compact(matrix: Array) -> Any:
    """A large matrix with few entries as a sparse one."""
    if matrix.size < 2500 or np.count_nonzero(matrix) > matrix.size / 20:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)
