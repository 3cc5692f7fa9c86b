"""The order in which Figures 9 and 10 remove Z's edges, and the points of Figure 9."""

from typing import Any

import numpy as np

import workbench as wb
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.core.operators import paper_class


def removals(n: int, batch: int) -> list[list[tuple[int, int]]]:
    """The edges (i, j), i > j, that go at each step.

    A step first cuts one resolvent off from the earlier ones of its block, in each block by turns. From the
    2-Block pattern on, it removes ``batch`` edges between the blocks, outwards from the diagonal.
    """
    half, odd = divmod(checks.resolvent_count(n), 2)
    if odd:
        raise InputError(f"n must be even to reach a 2-Block pattern, not {n}.")
    batch = checks.integer(batch, "batch", least=1)
    within = [[(first + i, first + j) for j in range(i)] for i in range(1, half) for first in (0, half)]
    between = [(half + j, half - 1 - i + j) for i in range(half - 2) for j in range(i + 1)]
    return within + [between[k : k + batch] for k in range(0, len(between) - batch + 1, batch)]


def pruned(n: int, batch: int, steps: int, step: float, target: float) -> dict[str, Any]:
    """The maximum-Fiedler design after that many steps, on Class 2 with unit times.

    W may use every edge, so with the optimal Z any W from λ₂(Z)(I − 11ᵀ/n) up to Z is optimal. The row is
    that of the tie-break's W, halfway up, and ``least`` and ``most`` take in both ends too.
    """
    gone, full = {(j, i) for edges in removals(n, batch)[:steps] for i, j in edges}, wb.Pattern.full(n)
    centre = wb.solve_design(wb.Pattern(n, set(full.z_edges) - gone, full.w_edges), "fiedler")
    Z = centre.Z
    designs = [centre, wb.Design(np.linalg.eigvalsh(Z)[1] * (np.eye(n) - 1 / n), Z), wb.Design(Z, Z)]
    operators, timing = paper_class(2, n), wb.Timing([1] * n, 1)
    row = {"removed_edges": len(gone), "iteration_time": wb.iteration_time(designs[0], timing)}
    for name, rates in (
        ("fixed_step", [wb.contraction(design, operators, step) for design in designs]),
        ("optimal_step", [wb.optimal_step(design, operators) for design in designs]),
    ):
        times = [wb.total_time(rate, timing, target) for rate in rates]
        row |= {f"tau_{name}": rates[0].tau, f"iterations_{name}": rates[0].iterations(target)}
        row |= {f"total_time_{name}": times[0], f"least_{name}": min(times), f"most_{name}": max(times)}
    return row
