"""The sublinear guarantee: a published problem, random checks against cvxpy and PEPit, and speed."""

import math
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import cvxpy as cp
import networkx as nx
import numpy as np

import workbench as wb
from benchmarks import akerman, k_steps
from benchmarks.problems import log_uniform
from benchmarks.report import Row
from workbench.analysis.sublinear import MEASURES, Sublinear
from workbench.core.checks import Array

NETWORKS, INSTANCES = 400, 60


class Network(NamedTuple):
    """The arguments of ``tune_sublinear``."""

    pattern: wb.Pattern
    radius: float
    norms: list[float]
    measure: str = "gap"
    diagonal: str = "free"
    smoothness: tuple[float, ...] = ()
    forward_norms: tuple[float, ...] = ()
    hosts: tuple[int, ...] = ()

    def tuned(self) -> Sublinear:
        options: dict[str, Any] = self._asdict()
        return wb.tune_sublinear(
            forward=[wb.Convex(0, each) for each in options.pop("smoothness")], **options
        )

    def least(self) -> float:
        """Our least C, at the largest step."""
        return self.tuned().constant * (0.9 if self.measure == "residual" else 1)

    def in_units(self, length: float, slope: float) -> "Network":
        """The same problem, with points multiplied by ``length`` and the operators' values by ``slope``."""
        return self._replace(
            radius=self.radius * length,
            norms=[norm * slope for norm in self.norms],
            smoothness=tuple(each * slope / length for each in self.smoothness),
            forward_norms=tuple(norm * slope for norm in self.forward_norms),
        )


def random_network(seed: int, largest: int = 9) -> Network:
    """Norms over up to 16 decades, zeros, an infinite one, up to four terms, and at times fewer W edges."""
    random = np.random.default_rng(seed)
    n, density = int(random.integers(2, largest + 1)), random.choice([0, 0.2, 0.5, 1])
    diagonal, spread = random.choice(["free", "equal"]), 10 ** random.choice([0, 0.5, 1.5, 4, 8])
    tree = nx.random_labeled_tree(n, seed=seed)
    graph = nx.compose(tree, nx.gnp_random_graph(n, density, seed=seed))
    if diagonal == "equal":
        nx.add_cycle(graph, random.permutation(n).tolist())
    pattern = wb.Pattern(n, list(graph.edges), list((tree if random.random() < 0.2 else graph).edges))

    def sizes(count: int) -> list[float]:
        return [log_uniform(random, 1 / spread, spread) * (random.random() < 0.85) for _ in range(count)]

    norms, m = sizes(n), int(random.integers(1, 5)) * (random.random() < 0.6)
    for i in random.choice(n, 2, replace=False):
        norms[i] = norms[i] or 1.0
    if random.random() < 0.4:
        norms[random.integers(n)] = math.inf
    hosts = random.choice(np.flatnonzero(np.triu(pattern.z_mask).any(axis=1)), m).tolist()
    terms = tuple(sizes(m)), tuple(sizes(m)), tuple(hosts)
    measure = str(random.choice(["gap", "residual"]))
    return Network(pattern, log_uniform(random, 0.1, 10), norms, measure, str(diagonal), *terms)


def plain_least(network: Network) -> float:
    """The least C from whole matrices, by cvxpy and Clarabel. It is NaN if Clarabel is unsure of it."""
    pattern, m = network.pattern, len(network.hosts)
    n, pivot = pattern.n, pattern.n - 1 - int(np.argmax(network.norms[::-1]))
    kept = np.delete(np.eye(n), pivot, axis=0)
    W, Z, nu = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True), cp.Variable(n + m)
    constraints = [cp.diag(Z)[1:] == Z[0, 0]] * (network.diagonal == "equal")
    for matrix, mask in ((W, pattern.w_mask), (Z, pattern.z_mask)):
        constraints += [
            matrix.sum(axis=1) == 0,
            *(matrix[i, j] == 0 for i, j in np.argwhere(np.triu(~mask, 1))),
        ]
    S = cp.multiply(np.tri(n) - np.eye(n) / 2, Z)
    columns = [network.radius * kept @ S @ np.ones((n, 1)), np.diag(np.delete(network.norms, pivot))]
    condition = kept @ (Z - W) @ kept.T
    if m:
        H, K = cp.Variable((n, m)), np.eye(n)[list(network.hosts)]
        constraints += [H.sum(axis=0) == 1, H[(K @ np.triu(pattern.z_mask)).T == 0] == 0]
        columns.append(kept @ H @ np.diag(network.forward_norms))
        share = 1 if network.measure == "gap" else 1 / 2
        root = kept @ (H - K.T) @ np.diag(np.sqrt(share * np.array(network.smoothness)))
        condition = cp.bmat([[condition, root], [root.T, np.eye(m)]])
    E = cp.hstack(columns)
    constraints += [condition >> 0, cp.bmat([[cp.diag(nu), E.T], [E, kept @ W @ kept.T]]) >> 0]
    problem = cp.Problem(cp.Minimize(nu.sum()), constraints)
    for options in k_steps.CLARABEL_TRIES:
        with warnings.catch_warnings(action="ignore"), suppress(cp.SolverError):
            problem.solve(solver="CLARABEL", warm_start=False, **options)
        if problem.status == cp.OPTIMAL:
            return float(problem.value)
    return math.nan


def excess(network: Network) -> float:
    """The share by which our least C is above the plain one, which is given units in which ours is 1."""
    return 1 / plain_least(network.in_units(1 / network.radius, network.radius / network.least())) - 1


def race() -> Iterator[Row]:
    """Iterations on the problem of Åkerman et al., with its one row multiplied by 1 and by 10."""
    problems = [akerman.Problem(1), akerman.Problem(10)]

    def counted(method: Callable[[akerman.Problem], akerman.Method]) -> Array:
        return np.array([problem.iterations(method(problem)) for problem in problems])

    def both(counts: Array) -> str:
        return "; ".join(map(str, counts))

    published, ours = counted(lambda problem: problem.sfb_plus(0.5)), counted(akerman.Problem.ours)
    yield Row("ring forward-backward, α = 1/ℓ, γ = 0.45", both(counted(akerman.Problem.ring)))
    yield Row("SFB+, γ = ½ as published", both(published))
    yield Row("SFB+, γ = 0.9", both(counted(lambda problem: problem.sfb_plus(0.9))))
    yield Row("the least C for the residual", both(ours), "half of SFB+ at ½", all(2 * ours <= published))


def optimality() -> Iterator[Row]:
    """``tune_sublinear`` on random networks. A failure to solve one stops the section."""
    excesses, reached, moved = [], [], 0
    for network in map(random_network, range(NETWORKS)):
        best = network.tuned()
        excesses.append(excess(network))
        reached.append(k_steps.farthest_start(best) / best.constant - 1)
        moved += network.in_units(3.7e-5, 1.3e7).tuned().design != best.design
    sure, low, high = np.isfinite(excesses).sum(), np.nanmin(excesses), np.nanmax(excesses)
    work = f"our C over Clarabel's, less 1, on the {sure} of {NETWORKS} networks where it is sure"
    yield Row(work, f"{low:.0e} to {high:.0e}", "within 1e-4", max(-low, high) <= 1e-4)
    low, high = min(reached), max(reached)
    yield Row(
        "the farthest start found over C, less 1", f"{low:.0e} to {high:.0e}", "below 1e-8", high < 1e-8
    )
    yield Row("designs that change with the units", str(moved), "none", not moved)


def bounds() -> Iterator[Row]:
    """PEPit's worst case of one to four steps, and 30 steps of a real run, as shares of each bound."""
    for measure in MEASURES:
        exact, real = [], []
        for seed in range(INSTANCES):
            bound, k = k_steps.random_bound(seed, measure), 1 + seed // 2 % 4
            exact.append(k_steps.worst_case(bound, measure, k) / getattr(bound, measure)(k))
            real.append(k_steps.share_of_bound(bound, measure, k_steps.real_run(bound, measure, seed)))
        for name, shares in (("PEPit's worst", exact), ("a run's", real)):
            figures = f"median {np.median(shares):.2f}, most {max(shares):.5f}"
            work = f"{name} {measure} over its bound, {INSTANCES} instances"
            yield Row(work, figures, "1, to PEPit's 1e-4", max(shares) <= 1 + 1e-4)


def _seconds(solve: Callable[[Network], float], pattern: wb.Pattern) -> tuple[float, float]:
    """The processor time of a solve with norms from 0.1 to 10, and its C."""
    norms = 10 ** np.random.default_rng(0).uniform(-1, 1, pattern.n)
    start = time.process_time()
    least = solve(Network(pattern, 1, norms.tolist()))
    return time.process_time() - start, least


def speed() -> Iterator[Row]:
    """Ours includes the tie-break, the exact zeros and the final bound. The plain solve has none of them."""
    _seconds(excess, wb.Pattern.full(4))  # Loads the libraries.
    full, tree = wb.Pattern.full(30), wb.Pattern.from_graph(nx.random_labeled_tree(100, seed=0))
    (ours, least), (theirs, plain) = _seconds(Network.least, full), _seconds(plain_least, full)
    compared = f"cvxpy {theirs:.2f} s, and differs by {abs(plain / least - 1):.0e}"
    yield Row("full pattern, n = 30", f"{ours:.2f} s; {compared}")
    yield Row("tree, n = 100", f"{_seconds(Network.least, tree)[0]:.2f} s")  # Clarabel takes minutes here.
