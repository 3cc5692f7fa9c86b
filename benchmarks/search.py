"""The convex search of ``tune``: its speed against cvxpy, and its answers against local descent."""

import gc
import time
import timeit
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple
from unittest import mock

import networkx as nx
import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks import trial
from benchmarks.plain_search import margin
from benchmarks.problems import log_uniform, random_pattern
from benchmarks.report import Row, described
from workbench.core.operators import paper_class
from workbench.solvers import backends, nearby
from workbench.solvers.program import Point
from workbench.solvers.threads import single_threaded
from workbench.tuning import starts
from workbench.tuning.convex import ConvexSearch
from workbench.tuning.descent import Descent
from workbench.tuning.pivot import Guess, PivotProgram, Solution
from workbench.tuning.settings import Settings

PROBLEMS, STARTS = 200, 3


def _on_clarabel(request: nearby.Request, *, matched: bool) -> tuple[Point, float]:
    """One program of the search through cvxpy: at Clarabel's own accuracy, or at the one asked for."""
    import cvxpy as cp

    program, y = request.program, cp.Variable(len(request.y))
    terms = [backends.terms(A, y.size).T @ y for A in program.inequalities]
    cones = [
        A.constant + cp.reshape(term, A.constant.shape, order="C") >> 0
        for A, term in zip(program.inequalities, terms, strict=True)
    ]
    signs, gap = y[program.signed] >= 0, max(1e-8, request.gap(0) * matched)
    problem = cp.Problem(cp.Minimize(program.cost @ y), [*cones, signs])
    problem.solve(solver="CLARABEL", tol_gap_abs=gap, tol_gap_rel=gap, tol_feas=max(1e-8, gap / 100))
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise wb.SolverError(f"Clarabel ended with the status {problem.status}.")
    return Point(y.value, [cone.dual_value for cone in cones], signs.dual_value), gap


def _pattern(n: int, kind: str) -> wb.Pattern:
    if kind == "tree":
        return wb.Pattern.from_graph(nx.random_labeled_tree(n, seed=0))
    return wb.Pattern.full(n) if kind == "full" else random_pattern(n, 4, seed=0)


def _ours(n: int, kind: str, diagonal: str) -> Callable[[], float]:
    pattern = _pattern(n, kind)
    return lambda: wb.tune(pattern, paper_class(2, n), diagonal=diagonal).tau


def _beside_cvxpy(n: int, matched: bool) -> tuple[float, float, float]:
    """The seconds of our search and of the same through cvxpy, and the difference in τ.

    The machine's speed drifts by more than the margin. So a whole search of ours follows each solve by cvxpy.
    """
    pattern, settings, ours, times = (
        _pattern(n, "graph"),
        Settings(diagonal="free"),
        _ours(n, "graph", "free"),
        [],
    )

    def minimise(request: nearby.Request) -> tuple[Point, float]:
        answer = _on_clarabel(request, matched=matched)
        times.append(timeit.timeit(ours, setup=gc.enable, number=1))
        return answer

    with single_threaded():
        tau, began = ours(), time.perf_counter()
        start = starts.quick_start(pattern, paper_class(2, n), settings)
        theirs = ConvexSearch(pattern, start, settings, minimise=minimise).finish()
    return float(np.mean(times)), time.perf_counter() - began - sum(times), abs(theirs.tau - tau)


def _plainly(n: int) -> float:
    """The seconds of cvxpy on the plain statement, at each multiplier and τ at which our search solves."""
    pattern, asked, solve = _pattern(n, "graph"), [], PivotProgram.solve

    def noting(program: PivotProgram, s: float, guess: Guess, *others: Any, **options: Any) -> Solution:
        asked.append((1 - guess.gain, s))
        return solve(program, s, guess, *others, **options)

    with mock.patch.object(PivotProgram, "solve", noting):
        _ours(n, "graph", "free")()
    began = time.perf_counter()
    for tau, s in asked:
        margin(pattern, paper_class(2, n), tau, s, diagonal="free")
    return time.perf_counter() - began


def rows() -> Iterator[Row]:
    """Class 2, with the pivot last."""
    ours = trial.run(_ours, 30, "graph", "free")
    yield Row("mean degree 4, n = 30", described(ours), "30 s", ours.seconds <= 30)
    _beside_cvxpy(6, False)  # loads the libraries
    plain = _plainly(30)
    yield Row(
        "the same solves on the plain cvxpy statement",
        f"{plain:.3g} s: {plain / ours.seconds:.0f}×",
        "20×",
        plain >= 20 * ours.seconds,
    )
    for matched in (False, True):
        seconds, theirs, error = _beside_cvxpy(30, matched)
        yield Row(
            f"our own sparse programs through cvxpy, at {'our' if matched else 'its own'} accuracy",
            f"{theirs:.3g} s against {seconds:.3g} s, error {error:.0e}: {theirs / seconds:.1f}×",
            *(() if matched else ("20×", theirs >= 20 * seconds)),
        )
    for diagonal in ("free", "equal"):
        full = trial.run(_ours, 10, "full", diagonal)
        yield Row(f"full pattern, n = 10, {diagonal} diagonal", described(full), "5 s", full.seconds <= 5)
    tree = trial.run(_ours, 100, "tree", "free")
    yield Row("tree, n = 100", described(tree), "180 s, 1 GB", tree.seconds <= 180 and tree.megabytes <= 1024)


class Problem(NamedTuple):
    pattern: wb.Pattern
    operators: list[wb.OperatorClass]
    options: dict[str, Any]


def _bounded_class(random: np.random.Generator, strong: bool) -> wb.OperatorClass:
    bound = log_uniform(random, 0.1, 10)
    mu = strong * bound / log_uniform(random, 1, 100)
    return (wb.Monotone(mu, bound), wb.Convex(mu, bound), wb.Cocoercive(1 / bound, mu))[random.integers(3)]


def random_problem(seed: int, largest: int = 8) -> Problem:
    """A tree with more edges, mixed classes and a pivot anywhere. Some have forward terms, or a fixed α."""
    random = np.random.default_rng(seed)
    n, density = int(random.integers(2, largest + 1)), random.choice([0, 0.2, 0.5, 1])
    graph = nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnp_random_graph(n, density, seed=seed))
    operators = [_bounded_class(random, strong=i == 0 or random.random() < 0.75) for i in range(n - 1)]
    pivot = wb.Monotone(log_uniform(random, 0.03, 30) * (random.random() < 0.3))
    operators.insert(random.integers(n), pivot)
    pattern, options = wb.Pattern.from_graph(graph), dict[str, Any](diagonal="free")
    if random.random() < 0.6 and _admits_equal_diagonal(pattern):
        options["diagonal"] = "equal"
    if (kind := random.random()) < 0.2:
        able = np.flatnonzero(np.triu(pattern.z_mask).any(axis=1))
        options["hosts"] = tuple(random.choice(able, random.integers(1, 4)).tolist())
        options["forward"] = tuple(wb.Convex(0, log_uniform(random, 0.1, 10)) for _ in options["hosts"])
    elif kind < 0.3:
        options["alpha"] = log_uniform(random, 0.3, 3)
    return Problem(pattern, operators, options)


def _admits_equal_diagonal(pattern: wb.Pattern) -> bool:
    try:
        wb.solve_design(pattern, "resistance", c=1e-3)
    except wb.InfeasibleError:
        return False
    return True


def _race(seed: int) -> tuple[bool, float, float, float, float]:
    """Whether the search was convex, its two leads over descents, the certificate's excess, and seconds."""
    (pattern, operators, options), start = random_problem(seed), time.perf_counter()
    best = wb.tune(pattern, operators, **options)
    seconds, settings = time.perf_counter() - start, Settings(**options)
    with single_threaded():
        origins = [best, *starts.starts(pattern, operators, settings)[:STARTS]]
        local, *others = (Descent(pattern, origin, settings).run().result().tau for origin in origins)
    apart = min(others)
    certificate = wb.certify(best)
    wb.verify(certificate)
    return (
        best.search == "convex",
        min(local, apart) - best.tau,
        apart - best.tau,
        certificate.tau - best.tau,
        seconds,
    )


def optimality() -> Iterator[Row]:
    """Descents start from the three best spectral and classic designs, and from the convex answer itself."""
    convex, lead, apart, excess, seconds = np.array(
        Parallel(-1)(map(delayed(_race), range(PROBLEMS))), dtype=float
    ).T
    yield Row(
        f"{PROBLEMS} random networks",
        f"{convex.sum():.0f} convex, {seconds.mean():.2f} s each",
        "all",
        convex.all(),
    )
    yield Row("the most that a descent gains in τ", f"{max(0, -lead.min()):.1e}", "1e-4", lead.min() >= -1e-4)
    yield Row(
        "descents from the other starts end above it by",
        f"median {np.median(apart):.1e}, most {apart.max():.1e}; over 1e-3 in {(apart > 1e-3).sum()}",
    )
    yield Row("certified, above τ by at most", f"{excess.max():.1e}", "all", True)
