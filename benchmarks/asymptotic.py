"""The asymptotic rate: its time, and its two bounds against real runs on random problems."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks import trial
from benchmarks.problems import distinct_operators, random_general_rate
from benchmarks.report import Row, described
from workbench.core.operators import paper_class

PROBLEMS = 200
MOST_SECONDS = {10: 2, 30: 60}
AGREEMENT = 1e-7
_STEPS = 30


def _after(found: Any, operators: Any, start: np.ndarray) -> np.ndarray:
    """v after one iteration of ``run`` on the resolvents and forward terms of ``operators``."""
    rate = found.rate
    with warnings.catch_warnings(action="ignore", category=wb.WorkbenchWarning):  # Some steps diverge.
        options = {"gamma": rate.gamma, "alpha": rate.alpha, "forward": operators.forward}
        return wb.run(rate.design, operators.resolvents, start, max_iterations=1, **options).v


def rate_of_a_run(found: Any) -> float:
    """The rate of a real run from ``found.start``, rescaled at each step so that it cannot underflow.

    An iterate that turns on an ellipse changes its length unevenly. The area that it spans with the next one
    shrinks by the same factor at every step, so that is measured instead.
    """
    v, logarithm, areas, lengths = found.start, 0.0, [], []
    for _ in range(_STEPS):
        after = _after(found, found, v)
        triangle = np.linalg.qr(np.column_stack([v.ravel(), after.ravel()]), mode="r")
        areas.append(abs(np.linalg.det(triangle)))
        lengths.append(logarithm)
        logarithm += np.log(np.vdot(after, after))
        v = after / np.linalg.norm(after)
    if min(areas) > 1e-5:
        logarithm = lengths[-1] + np.log(areas[-1] / areas[0])
        return float(np.exp(logarithm / (_STEPS - 1)))
    return float(np.exp(logarithm / _STEPS))


def ratio_in_the_metric(found: Any) -> float:
    """The largest one-step ratio in ``found.metric``, over all starts, on two sets of real operators."""
    n, ratios = found.rate.design.n, []
    values, vectors = np.linalg.eigh(found.metric)
    root = (vectors[:, 1:] * np.sqrt(values[1:])).T
    for operators in (found, wb.worst_case(found.rate)):
        dimension = operators.start.shape[1]
        starts = np.kron(np.linalg.pinv(root), np.eye(dimension)).T.reshape(-1, n, dimension)
        images = [(root @ _after(found, operators, start)).ravel() for start in starts]
        ratios.append(np.linalg.norm(images, 2) ** 2)
    return float(max(ratios))


def usual_rates(rate: wb.Rate) -> list[float]:
    """τ_z and τ_v."""
    options = {"alpha": rate.alpha, "forward": rate.forward}
    with warnings.catch_warnings(action="ignore", category=wb.WorkbenchWarning):
        return [wb.contraction(rate.design, rate.operators, rate.gamma, form=f, **options).tau for f in "zv"]


def _verdict(seed: int) -> tuple[bool, float, float, bool]:
    found = wb.asymptotic_rate(random_general_rate(seed))
    size = max(1, found.tau)
    return (
        found.lower <= found.tau <= min(usual_rates(found.rate)),
        abs(rate_of_a_run(found) - found.lower) / size,
        (ratio_in_the_metric(found) - found.tau) / size,
        found.tau - found.lower <= 1e-6 * size,
    )


def _timed(n: int, kind: str) -> Callable[[], float]:
    if kind == "fully connected, distinct operators":
        rate = wb.optimal_step(wb.fully_connected(n), distinct_operators(n))
    else:
        rate = wb.optimal_step(wb.malitsky_tam(n), paper_class(2, n))
    return lambda: wb.asymptotic_rate(rate).tau


def rows() -> Iterator[Row]:
    for n, most in MOST_SECONDS.items():
        for kind in ("fully connected, distinct operators", "Malitsky–Tam, Class 2"):
            found = trial.run(_timed, n, kind)
            yield Row(f"n = {n}, {kind}", described(found), f"{most} s", found.seconds <= most)
    ordered, run, metric, closed = np.array(Parallel(-1)(map(delayed(_verdict), range(PROBLEMS)))).T
    yield Row(f"lower ≤ tau ≤ τ_z, τ_v, of {PROBLEMS} problems", f"{ordered.sum():.0f}", "all", ordered.all())
    yield Row("a run's rate differs from lower by", f"{run.max():.0e}", "1e-7", run.max() <= AGREEMENT)
    yield Row("a step in the metric exceeds tau by", f"{metric.max():.0e}", "1e-7", metric.max() <= AGREEMENT)
    yield Row("the two bounds meet, to 1e-6", f"{closed.sum():.0f}")
