"""Seeded random design problems, each checked against a plain statement of (12) in cvxpy."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

import cvxpy as cp
import networkx as nx
import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks import baselines
from benchmarks.problems import log_uniform
from benchmarks.report import Row
from workbench.design.sdp import largest_c

PROBLEMS = 1000
_FEASIBILITY = 1e-9
_NO_DESIGN = 1e-7
"""A largest c below this is 0 to the plain statement's accuracy."""

FAMILIES: dict[str, Callable[[int, int], nx.Graph]] = {
    "sparse": lambda n, seed: nx.gnp_random_graph(n, min(0.9, 5 / n), seed),
    "dense": lambda n, seed: nx.gnp_random_graph(n, 0.6, seed),
    "preferential": lambda n, seed: nx.barabasi_albert_graph(n, 2 + seed % 2, seed),
    "small world": lambda n, seed: nx.watts_strogatz_graph(n, 4, 0.3, seed),
    "regular": lambda n, seed: nx.random_regular_graph(3 + n % 2, n, seed),
    "geometric": lambda n, seed: nx.random_geometric_graph(n, (3 / n) ** 0.5, seed=seed),
    "bipartite": lambda n, seed: nx.bipartite.random_graph(n // 2, n // 2, 0.7, seed),
}


def fit(W: cp.Expression, Z: cp.Expression) -> cp.Expression:
    """An objective of a user's own."""
    return cp.sum_squares(cp.hstack([W - 0.8 * Z, Z])) / W.shape[0]


class Problem(NamedTuple):
    """A design problem whose c is ``share`` times its largest value, or the default without a share."""

    pattern: wb.Pattern
    objective: str | Callable
    share: float | None = None
    eps: float = 0
    stieltjes: bool = False


class Verdict(NamedTuple):
    """What is wrong with an answer, if anything. A design has an error in its value, and room above c."""

    kind: str
    fault: str = ""
    error: float = 0
    room: float = 0


def random_problem(seed: int, largest: int = 16) -> Problem:
    """n from 5 to ``largest``. One pattern in five keeps W to a part of the edges of Z."""
    random = np.random.default_rng(seed)
    family = list(FAMILIES.values())[random.integers(len(FAMILIES))]
    pattern = wb.Pattern.from_graph(family(int(random.integers(5, largest + 1)), seed))
    if random.random() < 0.2:
        kept = [edge for edge in pattern.z_edges if random.random() < 0.75]
        pattern = wb.Pattern(pattern.n, pattern.z_edges, kept)
    objective = ["fiedler", "slem", "resistance", "difference", fit][random.integers(5)]
    near = [1 - log_uniform(random, 1e-8, 1e-2) for _ in range(2)]
    shares = [None, None, log_uniform(random, 1e-3, 1), random.random(), *near, 1]
    share = shares[random.integers(len(shares))]
    if random.random() < 0.05:
        share = 1 + log_uniform(random, 1e-5, 1)
    eps = float(random.choice([0, 0, 0.5, random.uniform(0, 1.9)]))
    return Problem(pattern, objective, share, eps, bool(random.random() < 0.5))


def verdict(problem: Problem, solver: str = "auto") -> Verdict:
    """Solve a problem both ways."""
    pattern, objective, share, eps, stieltjes = problem
    plain = baselines.PlainDesign(pattern, eps, stieltjes)
    # Signs can only lower it, and without them the plain statement has an interior even if c cannot be met.
    most = baselines.PlainDesign(pattern, eps, False).largest_c()
    if stieltjes and most > _NO_DESIGN:
        most = plain.largest_c()
    c = 2 - 2 * math.cos(math.pi / pattern.n)
    try:
        if share is not None and most > _NO_DESIGN:
            own = largest_c(pattern, eps=eps, stieltjes=stieltjes)
            if abs(own - most) > _NO_DESIGN:
                return Verdict("design", f"the largest c is {most:.9g}, not {own:.9g}")
            c = share * own
        design = wb.solve_design(pattern, objective, c=c, eps=eps, stieltjes=stieltjes, solver=solver)
    except wb.InfeasibleError as error:
        return _of_refusal(str(error), c, most)
    except wb.SolverError as error:
        return Verdict("failure", str(error))
    if (violation := _violation(problem, design, c)) > _FEASIBILITY:
        return Verdict("design", f"(12) is broken by {violation:.1e}")
    least, room = plain.optimum(objective, c), max(0, most - c)
    error = abs(_value(objective, design) - least) / max(1, abs(least))
    right = error <= tolerance(room)
    return Verdict("design", "" if right else f"the value is off by {error:.1e}", error, room)


def tolerance(room: float) -> float:
    """On the optimal value, relative to max(1, |value|), where c is ``room`` below its largest.

    The optimum moves as √room, and Clarabel meets (12) to about 1e-8. So the plain statement is good to 1e-6
    down to a room of 1e-2, and to 1e-3 with none.
    """
    return max(1e-6, 1e-7 / math.sqrt(room + 1e-8))


def _of_refusal(message: str, c: float, most: float) -> Verdict:
    if most <= _NO_DESIGN:
        return Verdict("no design", "" if "admits no design" in message else message)
    named = re.search(r"would work is (\S+)\. Lower", message)
    right = c > most and named and math.isclose(float(named[1]), most, rel_tol=1e-5, abs_tol=_NO_DESIGN)
    return Verdict("c too large", "" if right else f"the largest c is {most:.9g}, and: {message}")


def _violation(problem: Problem, design: wb.Design, c: float) -> float:
    """The most by which a design breaks (12), its pattern or its signs."""
    W, Z, others = design.W, design.Z, ~np.eye(design.n, dtype=bool)
    if W[others & ~problem.pattern.w_mask].any() or Z[others & ~problem.pattern.z_mask].any():
        return math.inf
    return max(
        np.abs([W.sum(axis=1), Z.sum(axis=1)]).max(),
        c - np.linalg.eigvalsh(W)[:2].sum(),
        -np.linalg.eigvalsh(Z - W)[0],
        np.ptp(Z.diagonal()),
        abs(Z[0, 0] - 2) - problem.eps,
        W[others].max() if problem.stieltjes else 0,
    )


def _value(objective: str | Callable, design: wb.Design) -> float:
    if callable(objective):
        return float(objective(cp.Constant(design.W), cp.Constant(design.Z)).value)
    spectra = np.linalg.eigvalsh([design.W, design.Z])[:, 1:]
    return {
        "fiedler": -spectra[:, 0].sum(),
        "slem": np.abs(1 - spectra / 2).max(axis=1).sum(),
        "resistance": (1 / spectra).sum() / design.n,
        "difference": np.linalg.norm(design.Z - design.W, 2),
    }[objective]


def rows() -> Iterator[Row]:
    found = Parallel(-1)(delayed(verdict)(random_problem(seed)) for seed in range(PROBLEMS))
    wrong = [seed for seed, each in enumerate(found) if each.fault]
    measured = f"{PROBLEMS - len(wrong)}" + f", and not the seeds {wrong}" * bool(wrong)
    yield Row(f"**Right answers to {PROBLEMS} random design problems**", measured, "all", not wrong)
    kinds = Counter(each.kind for each in found)
    yield Row("By answer", ", ".join(f"{kind}: {count}" for kind, count in kinds.most_common()))
    designs = [each for each in found if each.kind == "design"]
    for name, low, high in (("1e-2 or more", 1e-2, 8), ("1e-7 to 1e-2", 1e-7, 1e-2), ("0 to 1e-7", 0, 1e-7)):
        errors = np.array([each.error for each in designs if low <= each.room < high])
        measured = f"at most {errors.max():.1e}, and above 1e-6 in {(errors > 1e-6).sum()} of {len(errors)}"
        yield Row(f"Difference in value, with c {name} below its largest", measured)
