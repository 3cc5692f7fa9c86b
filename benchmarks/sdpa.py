"""The fixed-step PEP against SDPA, stated and tuned as an expert would.

The basis is each resolvent's output xᵢ and its value uᵢ/lᵢ, less the last value, which Σ vᵢ = 0 fixes. So all
but the last operator's inequalities have two or three entries. The multipliers are SDPA's own variables,
and their signs a linear block. With the Gram matrix's entries as variables there would be 2n² of them.

Slower or less accurate were the unscaled basis, that of inputs and outputs, the workbench's own, and keeping
Σ vᵢ = 0 as a constraint. Nothing here shares code with the workbench's builders.
"""

import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
import sdpap
from scipy import sparse
from sdpap.sdpacall import solve_sdpa

import workbench as wb
from benchmarks import trial
from benchmarks.problems import distinct_operators
from benchmarks.report import Row

GAMMA = 0.8
"""Near the best step at every size."""
SCALE = 1e3
"""‖z‖² at the start. SDPA gives up at an absolute gap of 1e-6, so this lets it come near our 1e-9."""
BOLD, CAREFUL = {"lambdaStar": 3.0, "betaStar": 0.05, "betaBar": 0.1}, {"lambdaStar": 1.0}
SIZES = {10: BOLD, 30: BOLD, 100: BOLD, 300: CAREFUL}
"""Each n, with the start and the centring that took the fewest steps to an accurate answer."""
LARGEST_ERROR = 1e-8
SPEEDUP = 5


def statement(design: wb.Design, operators: Sequence[wb.Monotone], gamma: float) -> tuple[Any, ...]:
    """The primal PEP as SeDuMi's A, b, c and cone. Its variables are the slacks and then the Gram matrix."""
    n, order = design.n, 2 * design.n - 1
    bounds = np.array([operator.lipschitz for operator in operators])
    x, u = np.eye(n, order), bounds[:, None] * np.eye(n, order, n)
    v = u + x - design.L @ x
    u[-1] = -v.sum(axis=0)
    v[-1] += u[-1]
    after, metric = v - gamma * design.W @ x, np.linalg.inv(design.W + 1 / n)

    # Each constraint is a row: the places of its entries, and their values.
    places, values = [2 * n + np.arange(order**2)], [(v.T @ metric @ v).ravel()]
    for i, operator in enumerate(operators):
        used = np.flatnonzero((x[i] != 0) | (u[i] != 0))
        point, value = x[i, used], u[i, used]
        xx, ux, uu = np.outer(point, point), np.outer(value, point), np.outer(value, value)
        for k, form in enumerate([(ux + ux.T) / 2 - operator.mu * xx, xx - uu / operator.lipschitz**2]):
            rows, columns = np.nonzero(form)
            places.append(np.append(2 * i + k, 2 * n + used[rows] * order + used[columns]))
            values.append(np.append(-1, form[rows, columns]))
    starts = np.cumsum([0, *map(len, places)])
    A = sparse.csr_matrix((np.concatenate(values), np.concatenate(places), starts))
    b = SCALE * np.eye(2 * n + 1, 1)
    c = np.append(np.zeros(2 * n), -after.T @ metric @ after)[:, None]
    return A, sparse.csc_matrix(b), sparse.csc_matrix(c), sdpap.SymCone(l=2 * n, s=(order,))


def sdpa_values(
    design: wb.Design, operators: Sequence[wb.Monotone], threads: int, path: dict[str, float]
) -> list[float]:
    """SDPA's primal and dual τ. ``sdpap.solve`` would add copies and checks in Python to its time."""
    options = {"print": "no", "epsilonStar": 2e-9, "numThreads": threads} | path
    with _silenced():
        report = solve_sdpa(*statement(design, operators, GAMMA), sdpap.param(options))[-1]
    return [-report[side] / SCALE for side in ("primalObj", "dualObj")]


@contextmanager
def _silenced() -> Iterator[None]:
    """SDPA writes remarks on its last steps straight to the standard output, where the table goes."""
    sys.stdout.flush()
    saved = os.dup(1)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)


def rows() -> Iterator[Row]:
    """Both times include stating the problem. SDPA's is the less of those on one thread and on all."""
    counts = sorted({1, os.cpu_count() or 1})
    for n, tuned in SIZES.items():
        design, operators = wb.fully_connected(n), distinct_operators(n)
        ours = partial(wb.contraction, design, operators, GAMMA)
        for name, path in {"tuned": tuned, "with its default start and centring": {}}.items():
            theirs = [partial(sdpa_values, design, operators, threads, path) for threads in counts]
            own, *others = trial.in_turns(ours, *theirs)
            best = int(np.argmin(others))
            rate, values = ours(), theirs[best]()
            # The shortest interval that holds SDPA's two values and meets our two bounds.
            error = max(*values, rate.lower) - min(*values, rate.tau)
            if not error <= LARGEST_ERROR:
                raise wb.SolverError(f"At n = {n}, SDPA gives {values} and the workbench {rate.tau}.")
            ratio = others[best] / own
            yield Row(
                f"Fixed-step PEP, n = {n}: against SDPA, {name}",
                f"{ratio:.1f}×: {own:.3g} s, error {rate.tau - rate.lower:.0e}, "
                f"against {others[best]:.3g} s, error {error:.0e} (threads: {counts[best]})",
                *((f"{SPEEDUP}×", ratio >= SPEEDUP) if n >= 100 and path else ()),
            )
