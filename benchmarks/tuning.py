"""What ``tune`` reaches and how long it takes, and how its designs fare on operators that are really run."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks.report import Row
from workbench.core.operators import paper_class
from workbench.experiments._trials import block_rate, draw

KNOWN = {
    (6, 1, "full"): (0.4183, 0.2669),
    (6, 2, "full"): (0.8309, 0.6010),
    (6, 2, "2-Block"): (0.8564, 0.7276),
    (10, 1, "2-Block"): (0.4286, 0.2850),
    (10, 2, "full"): (0.8991, 0.6454),
    (10, 2, "2-Block"): (0.9129, 0.8010),
}
"""Local optima, at α = 1 and with α free, from plain BFGS started at the paper's design."""

PUBLISHED = {6: 561.87, 7: 789.93, 8: 831.27, 9: 1000.78}
"""The mean total time of Bassett and Barkley's fastest designs, on the first ten trials of Figure 11."""


def _pattern(n: int, kind: str) -> wb.Pattern:
    return wb.Pattern.full(n) if kind == "full" else wb.Pattern.blocks([n // 2] * 2)


def rates() -> Iterator[Row]:
    wb.tune(wb.Pattern.full(2), paper_class(1, 2))  # loads the libraries
    for (n, number, kind), known in {**KNOWN, (24, 2, "2-Block"): (1, 1)}.items():
        for alpha, target in zip((1, None), known, strict=True):
            start = time.perf_counter()
            rate = wb.tune(_pattern(n, kind), paper_class(number, n), alpha=alpha)
            seconds, limit = time.perf_counter() - start, 10 if n <= 10 else 60
            wb.certify(rate)
            yield Row(
                f"n = {n}, Class {number}, {kind}, {'weights alone' if alpha else 'both'}",
                f"τ = {rate.tau:.4f}, α = {rate.alpha:.2g}, λₙ/λ₂ = {rate.design.condition:.1f}, "
                f"{seconds:.1f} s",
                f"{target:.4f}, {limit} s" if target < 1 else f"{limit} s",
                rate.tau <= target + 1e-3 and seconds <= limit,
            )


def _tuned_time(timing: wb.Timing, alpha: float | None) -> tuple[float, float]:
    start, n = time.perf_counter(), timing.n
    total = wb.total_time(wb.tune(wb.Pattern.full(n), paper_class(2, n), timing=timing, alpha=alpha), timing)
    return total, time.perf_counter() - start


def clock() -> Iterator[Row]:
    trials = draw(PUBLISHED, 40, (1, 11), (0.5, 2), seed=0)
    for n, published in PUBLISHED.items():
        timings = [trials[n, trial] for trial in range(10)]
        blocks = [wb.total_time(block_rate(n), timing) for timing in timings]
        for alpha, target in ((None, 0.5), (1, 0.95)):
            totals, seconds = np.array(
                Parallel(-1)(delayed(_tuned_time)(timing, alpha) for timing in timings)
            ).T
            ratio, worst = totals.mean() / published, (totals / blocks).max()
            yield Row(
                f"n = {n}, {'α = 1' if alpha else 'α free'}",
                f"{ratio:.2f} of the published mean; at most {worst:.2f} of a block design; "
                f"{seconds.mean():.0f} s a call",
                f"{target}; 1",
                ratio <= target and worst <= 1 + 1e-9,
            )


def _free_time(timing: wb.Timing) -> tuple[float, float, float]:
    """The total times of the tuned design and of parallel Douglas–Rachford, and the seconds of the search."""
    start, n = time.perf_counter(), timing.n
    tuned = wb.tune(wb.Pattern.full(n), paper_class(2, n), timing=timing, diagonal="free")
    seconds = time.perf_counter() - start
    star = wb.contraction(wb.parallel_douglas_rachford(n), paper_class(2, n), 1, alpha=n / (4 * (n - 1)))
    return wb.total_time(tuned, timing), wb.total_time(star, timing), seconds


def free_clock() -> Iterator[Row]:
    trials = draw(PUBLISHED, 40, (1, 11), (0.5, 2), seed=0)
    for n, published in PUBLISHED.items():
        found = Parallel(-1)(delayed(_free_time)(trials[n, trial]) for trial in range(10))
        tuned, stars, seconds = np.array(found).T
        yield Row(
            f"n = {n}, free diagonal",
            f"{tuned.mean() / published:.3f} of the published mean, the star {stars.mean() / published:.3f}; "
            f"at most {(tuned / stars).max():.3f} of the star; {seconds.mean():.0f} s a call",
            "1 of the star",
            (tuned <= stars * (1 + 1e-9)).all(),
        )


def _random_matrix(kind: str, random: np.random.Generator, size: int = 10) -> np.ndarray:
    """A 1-strongly monotone, 2-Lipschitz matrix; or a merely monotone one, of norm 20 or 0."""
    basis = np.linalg.qr(random.normal(size=(size, size)))[0]
    if kind in ("large", "zero"):
        skew = np.triu(random.normal(size=(size, size)), 1)
        return 20 * (skew - skew.T) / np.linalg.norm(skew - skew.T, 2) * (kind == "large")
    real = random.uniform(1, 2, size // 2)
    turn = np.sqrt(4 - real**2) * random.uniform(-1, 1, size // 2)
    return basis @ (np.kron(np.diag(real), np.eye(2)) + np.kron(np.diag(turn), [[0, 1], [-1, 0]])) @ basis.T


def _iterations(rate: wb.Rate, matrices: list[np.ndarray], random: np.random.Generator) -> int:
    """From v⁰ = 0 on the operators Ax − b, the steps until the outputs stay within 1e-6 of the solution."""
    offsets, errors = random.normal(size=(len(matrices), len(matrices[0]))), []
    solution = np.linalg.solve(sum(matrices), offsets.sum(axis=0))
    resolvents = [
        lambda y, step, A=A, b=b: np.linalg.solve(np.eye(len(A)) + step * A, y + step * b)
        for A, b in zip(matrices, offsets, strict=True)
    ]

    def record(state: Any) -> bool:
        errors.append(
            np.linalg.norm(state.outputs - solution) / math.sqrt(len(offsets)) / np.linalg.norm(solution)
        )
        return errors[-1] < 1e-8

    wb.run(
        rate.design,
        resolvents,
        0 * offsets,
        gamma=rate.gamma,
        alpha=rate.alpha,
        rate=rate,
        tol=1e-14,
        callback=record,
    )
    return int(np.flatnonzero(np.array(errors) > 1e-6)[-1]) + 2


def runs() -> Iterator[Row]:
    """Ten operators, 30 draws. In Class 2 the last operator is of one of three kinds."""
    n = 10
    for kind in ("full", "2-Block"):
        paper = wb.solve_design(_pattern(n, kind), "resistance")
        for number, lasts in ((1, ["strong"]), (2, ["large", "zero", "strong"])):
            classes = paper_class(number, n)
            compared = [wb.optimal_step(paper, classes), wb.tune_alpha(paper, classes)]
            compared += [wb.tune(_pattern(n, kind), classes, alpha=alpha) for alpha in (1, None)]
            for last in lasts:
                counts = np.zeros((30, len(compared)))
                for seed, k in np.ndindex(counts.shape):
                    random = np.random.default_rng(seed)
                    matrices = [_random_matrix(each, random) for each in ["strong"] * (n - 1) + [last]]
                    counts[seed, k] = _iterations(compared[k], matrices, random)
                medians = ", ".join(f"{count:.0f}" for count in np.median(counts, axis=0))
                wins = int((counts[:, -1] < counts[:, 0]).sum())
                yield Row(
                    f"{kind}, Class {number}, last operator {last}",
                    f"paper, α, weights, both: {medians}; both wins {wins} of {len(counts)}",
                )
