"""The one iteration behind `run` and `run_mpi`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from workbench.core import checks, progress
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import warn
from workbench.core.forward import hosts_of
from workbench.core.graphs import laplacian
from workbench.execution.network import Network, agree, norm
from workbench.execution.resolvents import DivergenceError, ForwardTerm, Resolvent
from workbench.execution.states import FactoredState, State
from workbench.execution.stopping import StoppingRule
from workbench.execution.verdicts import Sweep, Verdict, forward_fault, unfinished, unit_of

_MOST_GROWTH = 1e10
"""A residual this many times the size of the first iterate is taken for divergence."""

_CLOSE = 1e-10
"""Outputs this close round Wx the same way at each step, which adds up in Σv. Their differences do not."""

_OBTUSE = -1e-6
"""A relative ⟨Δu, Δx⟩ below this is no rounding, and contradicts monotonicity."""

_SPARSE_SIZE, _SPARSE_SHARE = 2500, 1 / 20
"""A sparse product pays from so many entries, if at most this share of them is not 0."""


class Iterate(NamedTuple):
    """What a callback of `run` sees after an iteration. The arrays are copies.

    Attributes:
        iteration: The number of iterations done.
        x: The mean of `outputs`.
        outputs: Each resolvent's output in this iteration.
        v: The state after it.
        residual: Its entry in `Run.history`.
    """

    iteration: int
    x: Array
    outputs: Array
    v: Array
    residual: float


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """The end of a run.

    Attributes:
        x: The solution, which is the mean of `outputs`.
        outputs: Each resolvent's last output xᵢ. Take a projection's own where its constraint must hold
            exactly.
        dual: Each operator's value there: `dual[i]` lies in Aᵢ(xᵢ).
        v: The last state, which is a `start` from which to go on.
        z: The last state of the z iteration, or `None` unless `form="z"`.
        history: The residual of each iteration: ‖Wx‖ for the v form, and ‖Mx‖ for the z form.
        converged: Whether the problem is solved.
        reason: Why the run ended, in words, and what to change if it has not converged.
        forward_dual: Each forward term's last value. At a solution these and `dual` together sum to zero.
        means: Each resolvent's output averaged over all the iterations, or `None` unless `average=True`.
    """

    x: Array
    outputs: Array
    dual: Array
    v: Array
    z: Array | None
    history: Array
    converged: bool
    reason: str = ""
    forward_dual: Array | None = None
    means: Array | None = None

    @property
    def iterations(self) -> int:
        """The number of iterations taken."""
        return len(self.history)

    def __repr__(self) -> str:
        figures = f"converged={self.converged}, iterations={self.iterations}, residual={self.history[-1]:.3g}"
        return f"Run({figures})" if self.converged else f"Run({figures}, reason={self.reason!r})"


class _Stage(NamedTuple):
    """The call that fills row `target` of x, from `weights` times the rows `sources`.

    A resolvent's input also has row `state` of v, and is multiplied by `scale` = 1/(1 − Lᵢᵢ) as in (14).
    A forward term has no state, and its `scale` turns its value into its pull.
    """

    target: int
    function: Resolvent
    sources: Array
    rows: Any
    weights: Array
    state: int | None
    scale: float

    @classmethod
    def of(
        cls, target: int, function: Resolvent, weights: Array, state: int | None, scale: float
    ) -> "_Stage":
        sources = np.flatnonzero(weights)
        return cls(target, function, sources, _as_slice(sources), weights[sources], state, scale)


@dataclass
class Engine:
    """Iteration (11), or (10) given a factor M, for the resolvents that one process holds.

    Points are flat. `v` has a row for each resolvent held, and x a row for each of the design and then
    one for each forward term, which holds its pull: see `Sweep`.
    """

    design: Design
    resolvents: dict[int, Resolvent]
    start: Array
    gamma: float
    alpha: float
    tol: float
    max_iterations: int
    callback: Callable[[Iterate], Any] | None
    forward: dict[int, ForwardTerm]
    average: bool
    M: Array | None = None
    network: Network = field(default_factory=Network)

    def __post_init__(self) -> None:
        self._own = list(self.resolvents)
        self._rows = _as_slice(self._own)
        design, hosts = self.design, hosts_of(self.design.K)
        self._terms = [design.n + j for j in self.forward]
        self._unit = unit_of(design)
        self._per_value = self.alpha / self._unit  # The pull of an operator whose value is 1.
        self._L = design.L[self._rows]
        if design.m:
            self._L = np.hstack([self._L, -self._unit * design.H[self._rows]])
        self._close = True
        # A design's rows may sum to 1e-9, and that much would leak into Σv at every step.
        self._W = _compact(laplacian(-self.design.W)[self._own])
        self._stages: list[_Stage] = []
        for row, (i, resolvent) in enumerate(self.resolvents.items()):
            weights = np.where(np.arange(design.n + design.m) == i, 0, self._L[row])
            self._stages.append(_Stage.of(i, resolvent, weights, row, 2 / float(design.Z[i, i])))
            for j in np.flatnonzero(hosts == i).tolist():
                term = self.forward[j]
                self._stages.append(_Stage.of(design.n + j, term, design.K[j], None, self._per_value))

    def run(self) -> Run:
        state = self._first_state()
        watched = any(self.network.share(self.callback is not None))
        rule = StoppingRule(
            self.design,
            self.resolvents,
            self.forward,
            self.network,
            self.gamma,
            self.alpha,
            self.tol,
            self._measure,
        )
        history: list[float] = []
        now = before = self._measure(state.v, 0)
        bound = _MOST_GROWTH * (now.residual + self._unit * now.size) or math.inf
        total = np.zeros_like(state.v)
        while True:
            if not now.residual < bound:
                raise self._divergence(len(history), now, before)
            verdict = rule.judge(now, before)
            if self.average:
                total += now.outputs
            residual = state.advance(now, self.gamma, rule.has_halved)
            history.append(residual)
            steps = len(history)
            progress.report(f"iteration {steps}, residual {residual:.2e}")
            if watched and self._call_back(steps, now.x, state.v, residual):
                verdict = verdict or Verdict(False, "The callback stopped the run.")
            if steps == self.max_iterations and not verdict:
                verdict = unfinished(self.design, now, before, steps, self.gamma, self.alpha, self.tol)
            if verdict:
                return self._result(verdict, now, state, history, total / steps)
            before, now = now, self._measure(state.v, steps)

    def _first_state(self) -> State:
        v = self.start.reshape(self.design.n, -1)[self._own]
        return State(v) if self.M is None else FactoredState(v, self.design.W, _compact(self.M))

    def _result(self, verdict: Verdict, last: Sweep, state: State, history: list[float], means: Array) -> Run:
        """The whole result, on every process."""
        if verdict.warns:
            warn(verdict.reason)
        outputs = self._gather(last.outputs)
        dual = self._gather(last.pulls / self._per_value)
        values = self.network.gather(list(self.forward), last.x[self._terms] / self._per_value)
        if verdict.zero_solution:
            outputs[:] = 0
        if verdict.zero_dual:
            dual[:] = values[:] = 0
        point_shape = self.start.shape[1:]
        return Run(
            x=outputs.mean(axis=0),
            outputs=outputs,
            dual=dual,
            v=self._gather(state.v),
            z=state.z.reshape(-1, *point_shape) if isinstance(state, FactoredState) else None,
            history=np.array(history),
            converged=verdict.converged,
            reason=verdict.reason,
            forward_dual=values.reshape(self.design.m, *point_shape),
            means=self._gather(means) if self.average else None,
        )

    def _measure(self, v: Array, iteration: int) -> Sweep:
        """The outputs at v, with the norms that every process needs at every step."""
        x, failure = self._sweep(v, iteration)
        with np.errstate(over="ignore", invalid="ignore"):
            outputs = x[: self.design.n]
            change = self._W @ (outputs - x[self._own[0]] if self._close else outputs)
            norms = agree(self.network, failure, (norm(change), norm(x[self._rows])))
        residual, size = (math.hypot(*column) for column in zip(*norms, strict=True))
        self._close = residual <= _CLOSE * self._unit * size
        return Sweep(self.network, self._own, self._terms, self._unit, self._L, v, x, change, residual, size)

    def _sweep(self, v: Array, iteration: int) -> tuple[Array, Exception | None]:
        """Each resolvent in turn, then its forward terms. A failure stops no message, so no rank hangs."""
        x = np.zeros((self.design.n + self.design.m, v.shape[1]), v.dtype)
        failure = None
        self.network.open(x)
        for target, function, sources, rows, weights, state, scale in self._stages:
            self.network.wait_for(sources)
            try:
                if failure is None and state is None:
                    x[target] = function(weights @ x[rows], 0, iteration)
                    x[target] *= scale
                elif failure is None:
                    x[target] = function(
                        scale * (v[state] + weights @ x[rows]), scale * self.alpha, iteration
                    )
            except Exception as error:
                failure = error
            self.network.send(target, x[target])
        self.network.close()
        return x, failure

    def _gather(self, rows: Array) -> Array:
        """Every process's rows, in the shape of the start."""
        return self.network.gather(self._own, rows).reshape(self.start.shape)

    def _call_back(self, iteration: int, x: Array, v: Array, residual: float) -> bool:
        outputs = self._gather(x[self._own])
        state = Iterate(iteration, outputs.mean(axis=0), outputs, self._gather(v), residual)
        answer = failure = None
        try:
            answer = self.callback(state) if self.callback else None
        except Exception as error:
            failure = error
        return any(agree(self.network, failure, answer is True or answer is np.True_))

    def _divergence(self, iteration: int, now: Sweep, before: Sweep) -> DivergenceError:
        """Blame the term whose last two evaluations contradict monotonicity or the step, if there is one."""
        with np.errstate(all="ignore"):
            fault = forward_fault(self.design, now, before, self.gamma, self.alpha)
            du, dx = now.pulls - before.pulls, now.outputs - (before.outputs if iteration else 0)
            sizes = np.sum(abs(du) ** 2 + abs(dx) ** 2, axis=1)
            angles = np.sum(du.conj() * dx, axis=1).real / sizes
        shared = self.network.share(list(zip(self._own, angles, abs(dx).max(axis=1), strict=True)))
        found = sorted(entry for entries in shared for entry in entries)
        if faulty := [i for i, angle, _ in found if iteration and angle < _OBTUSE]:
            culprit = faulty[0]
            cause = (
                f"{checks.listed([culprit])} is not the resolvent of a monotone operator. Check its formula"
            )
        elif fault:
            term, cause = fault
            culprit = int(hosts_of(self.design.K)[term])
        else:
            culprit = max(found, key=lambda entry: entry[2])[0]
            cause = f"{checks.listed([culprit])} moves the most. Try a gamma below 1"
            if self.design.m:
                cause += ", and a smaller alpha for the forward terms"
        return DivergenceError(
            f"The run diverges: its residual is {now.residual:.3g} in iteration {iteration}, and {cause}.",
            culprit,
            iteration,
        )


def _as_slice(indices: Sequence[int] | Array) -> Any:
    """A slice where the indices are consecutive, since rows taken by a slice are not copied."""
    consecutive = len(indices) and indices[-1] - indices[0] == len(indices) - 1
    return slice(indices[0], indices[-1] + 1) if consecutive else indices


def _compact(matrix: Array) -> Any:
    """A large matrix with few entries as a sparse one."""
    if matrix.size < _SPARSE_SIZE or np.count_nonzero(matrix) > _SPARSE_SHARE * matrix.size:
        return matrix
    from scipy.sparse import csr_array

    return csr_array(matrix)
