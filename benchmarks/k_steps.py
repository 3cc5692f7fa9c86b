"""What the sublinear bounds are held against: PEPit's exact worst case of k steps, and real runs."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from PEPit import PEP, Point, null_point
from PEPit.functions import ConvexFunction, ConvexLipschitzFunction, SmoothConvexLipschitzFunction
from PEPit.operators import CocoerciveOperator, MonotoneOperator

import workbench as wb
from benchmarks.akerman import distance_prox
from benchmarks.problems import log_uniform
from workbench.analysis.sublinear import Sublinear
from workbench.core.checks import Array
from workbench.core.graphs import laplacian

CLARABEL_TRIES = [
    dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), tol) for tol in (1e-8, 1e-6, 1e-5)
]
"""Accuracies to ask for in turn. On these degenerate programs Clarabel often stops short of the first."""


def random_bound(seed: int, measure: str, largest: int = 4) -> Sublinear:
    """For an even seed the best design on the full pattern, and for an odd one any design at a long step."""
    random = np.random.default_rng(seed)
    n, m = int(random.integers(2, largest + 1)), int(random.integers(3))
    radius, *sizes = (log_uniform(random, 0.3, 3) for _ in range(1 + n + 2 * m))
    smoothness = sizes[n + m :]
    terms: dict[str, Any] = {"forward": [wb.Convex(0, each) for each in smoothness]}
    terms["forward_norms"] = sizes[n : n + m]
    if seed % 2 == 0:
        return wb.tune_sublinear(wb.Pattern.full(n), radius, sizes[:n], measure=measure, **terms)
    z = np.triu(random.uniform(0.2, 2, (n, n)), 1)
    w, H, K = z * random.uniform(0.5, 1, (n, n)), np.zeros((n, m)), np.zeros((m, n))
    for j, cut in enumerate(random.integers(1, n, m)):
        for side in (K[j, :cut], H[cut:, j]):
            side[:] = random.normal(0, 0.5, len(side))
            side += (1 - side.sum()) / len(side)
    design, alpha = wb.Design(laplacian(w + w.T), laplacian(z + z.T), H, K), log_uniform(random, 0.3, 3)
    U = (H - K.T) @ np.diag(smoothness) @ (H.T - K) * (1 if measure == "gap" else 1 / 2)
    while np.linalg.eigvalsh((design.Z / 2 - alpha * U)[1:, 1:])[0] <= 0:
        alpha /= 2
    longest = np.linalg.eigvals(np.linalg.solve(design.W[1:, 1:], (design.Z - alpha * U)[1:, 1:])).real.min()
    gamma = longest * (1 if measure == "gap" else random.uniform(0.2, 0.9))
    return wb.sublinear_rate(design, radius, sizes[:n], gamma=gamma, alpha=alpha, **terms)


def _mixed(weights: Array, points: list[Any]) -> Any:
    return sum((float(weight) * point for weight, point in zip(weights, points, strict=False)), null_point)


def _declared(problem: PEP, bound: Sublinear, measure: str) -> list[Any]:
    """The resolvents' operators and then the forward terms. For the residual they need not be gradients."""
    declare, smoothness = problem.declare_function, [each.smoothness for each in bound.forward]
    if measure == "residual":
        resolvents = [declare(MonotoneOperator) for _ in bound.norms]
        return resolvents + [declare(CocoerciveOperator, beta=1 / each) for each in smoothness]
    return [
        declare(ConvexFunction) if i == bound.pivot else declare(ConvexLipschitzFunction, M=norm)
        for i, norm in enumerate(bound.norms)
    ] + [
        declare(SmoothConvexLipschitzFunction, L=each, M=norm)
        for each, norm in zip(smoothness, bound.forward_norms, strict=True)
    ]


def worst_case(bound: Sublinear, measure: str, k: int) -> float:
    """The greatest gap or residual after k steps."""
    for options in CLARABEL_TRIES[1:]:
        problem = _stated(bound, measure, k)
        with warnings.catch_warnings(action="ignore"):
            worst = problem.solve(verbose=0, solver="CLARABEL", **options)
        if (status := problem.wrapper.prob.status) == "optimal":
            return float(worst)
    raise wb.SolverError(f"Clarabel ended with the status {status}.")


def _stated(bound: Sublinear, measure: str, k: int) -> PEP:
    """The PEP of k steps. ``pepit_step`` shares nothing with the derivation of the bounds."""
    design, alpha, n, problem = bound.design, bound.alpha, bound.design.n, PEP()
    terms, start = _declared(problem, bound, measure), Point()
    method = {"operators": terms[:n], "forward": terms[n:], "alpha": alpha}
    _, solution = wb.pepit_fixed_point(design, **method)
    problem.set_initial_condition((start - solution) ** 2 <= bound.radius**2)
    for i, norm in enumerate(bound.norms + bound.forward_norms):
        if i != bound.pivot:
            ((_, value, _),) = terms[i].list_of_points
            problem.add_constraint(value**2 <= norm**2)

    v, mean = wb.pepit_start(design, start), null_point
    for _ in range(k):
        v, x = wb.pepit_step(design, v=v, gamma=bound.gamma, **method)
        mean = mean + x[bound.pivot] / k
    if measure == "gap":
        shares = [term(mean) - term(solution) for term in terms]
    else:
        shares = [bound.gamma / alpha * x[i] * _mixed(design.W[i], x) for i in range(n)]
    problem.set_performance_metric(sum(shares[1:], shares[0]))
    return problem


def real_run(bound: Sublinear, measure: str, seed: int, steps: int = 30) -> Array:
    """The gap or the residual after each step of ``run``, on distances and Huber functions in the plane.

    Each term but the pivot is as steep as its norm allows. The pivot is placed to make 0 a solution.
    """
    random, design, pivot = np.random.default_rng(seed), bound.design, bound.pivot
    sites = random.normal(0, bound.radius * log_uniform(random, 0.1, 10), (design.n + design.m, 2))
    slopes = np.array(bound.norms + bound.forward_norms)
    bends = slopes[design.n :] / [each.smoothness for each in bound.forward]
    reaches = np.maximum(np.linalg.norm(sites, axis=1), np.append(np.zeros(design.n), bends))
    pull = np.delete(slopes / reaches, pivot) @ np.delete(sites, pivot, axis=0)
    slopes[pivot] = np.linalg.norm(pull)
    sites[pivot] = -reaches[pivot] * pull / slopes[pivot]

    def objective(x: Array) -> float:
        sharp, smooth = np.split(np.linalg.norm(x - sites, axis=1), [design.n])
        return slopes @ np.append(
            sharp, np.where(smooth < bends, smooth**2 / (2 * bends), smooth - bends / 2)
        )

    def resolvent(i: int, y: Array, step: float) -> Array:
        return distance_prox(sites[i], y, step * slopes[i])

    def gradient(j: int, x: Array) -> Array:
        away = x - sites[design.n + j]
        return slopes[design.n + j] * away / max(bends[j], np.linalg.norm(away))

    start, outputs = random.normal(size=2), []
    wb.run(
        design,
        [partial(resolvent, i) for i in range(design.n)],
        wb.warm_start(design, bound.radius * start / np.linalg.norm(start)),
        gamma=bound.gamma,
        alpha=bound.alpha,
        rate=bound,
        forward=[partial(gradient, j) for j in range(design.m)],
        average=True,
        tol=0,
        max_iterations=steps,
        callback=lambda iterate: outputs.append(iterate.outputs.copy()),
    )
    if measure == "residual":
        return np.array([bound.gamma / bound.alpha * np.vdot(x, design.W @ x) for x in outputs])
    means = np.cumsum([x[pivot] for x in outputs], axis=0) / np.arange(1, len(outputs) + 1)[:, None]
    return np.array([objective(mean) - objective(np.zeros(2)) for mean in means])


def share_of_bound(bound: Sublinear, measure: str, measured: Array) -> float:
    """The largest share of its bound that a run's measure reaches at any step."""
    return max(value / getattr(bound, measure)(k) for k, value in enumerate(measured, start=1))


def farthest_start(bound: Sublinear) -> float:
    """The greatest ‖v⁰ − v*‖² that ascent finds, over x⁰ and the values at x* = 0. It should come up to C."""
    design, pivot = bound.design, bound.pivot
    values = np.delete(np.hstack([np.eye(design.n), design.H]), pivot, axis=1)
    values[pivot] -= 1
    sizes = np.delete(bound.norms + bound.forward_norms, pivot)
    moves = np.column_stack([wb.warm_start(design, bound.radius) / bound.alpha, values * sizes])
    gram = bound.alpha / bound.gamma * moves[1:].T @ np.linalg.solve(design.W[1:, 1:], moves[1:])
    directions = np.random.default_rng(0).normal(size=gram.shape)
    between = gram - 0.999 * np.diag(gram.diagonal())
    for i in np.tile(np.flatnonzero(gram.diagonal()), 300):
        pull = between[i] @ directions
        directions[i] = pull / np.linalg.norm(pull)
    return float(np.vdot(directions, gram @ directions))
