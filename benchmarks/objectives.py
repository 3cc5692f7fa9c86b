"""Users' own objectives: their speed beside a built-in one's, and random mixtures against plain cvxpy."""

import logging
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from joblib import Parallel, delayed

import workbench as wb
from benchmarks import baselines, trial
from benchmarks.designs import FAMILIES
from benchmarks.problems import log_uniform, random_pattern
from benchmarks.report import Row, described
from workbench.design.sdp import largest_c

MIXTURES = 200
VALUE_TOLERANCE, DESIGN_TOLERANCE = 1e-6, 1e-5
_EXAMPLE = Path(__file__).parents[1] / "examples" / "spanning_trees.py"


def _mean(W: cp.Expression) -> np.ndarray:
    return np.full(W.shape, 1 / W.shape[0])


def _prices(n: int) -> np.ndarray:
    upper = np.triu(np.random.default_rng(0).uniform(0, 1 / n, (n, n)), 1)
    return upper + upper.T


OBJECTIVES: dict[str, Callable] = {
    "Squares": lambda W, Z: cp.sum_squares(W - 0.8 * Z) + cp.sum_squares(Z),
    "Log-determinant": lambda W, Z: -cp.log_det(W + _mean(W)),
    "Resistance and edge prices": lambda W, Z: (
        wb.Resistance()(W, Z) + cp.sum(cp.multiply(_prices(W.shape[0]), cp.abs(Z)))
    ),
    "Resistance and Fiedler": lambda W, Z: wb.Resistance()(W, Z) + wb.Fiedler()(W, Z) / 2,
    "Resistance and l1": lambda W, Z: wb.Resistance()(W, Z) + 0.2 * cp.norm1(W) / W.shape[0],
}


def _pattern(n: int, kind: str) -> wb.Pattern:
    if kind == "random graph":
        return random_pattern(n, 6, 0)
    pattern = wb.Pattern.blocks([n // 2] * 2)
    if kind == "2-Block, twins apart":
        pattern.twins = np.arange(n)
    return pattern


def solving(n: int, kind: str, name: str) -> Callable[[], None]:
    pattern = _pattern(n, kind)

    def call() -> None:
        wb.solve_design(pattern, OBJECTIVES.get(name, name))

    return call


def rows() -> Iterator[Row]:
    for kind in ("2-Block, twins apart", "random graph"):
        for name in OBJECTIVES:
            built_in, own = trial.in_turns(solving(30, kind, "resistance"), solving(30, kind, name))
            measured = (
                f"{own:.3g} s against the built-in resistance's {built_in:.3g} s, {own / built_in:.1f}×"
            )
            yield Row(f"**{name}, {kind}, n = 30**", measured, "5×", own <= 5 * built_in)
    for n, kind, most in ((200, "2-Block", 5), (100, "random graph", 120)):
        for name in OBJECTIVES:
            if kind == "random graph" or "prices" not in name:
                own = trial.run(solving, n, kind, name)
                met = not own.stopped and own.seconds <= most
                yield Row(f"**{name}, {kind}, n = {n}**", described(own), f"{most} s", met)
    added = _figure_6(f"objectives=[{_EXAMPLE}:spanning_trees]") - _figure_6()
    yield Row("**What the spanning-tree example adds to Figure 6**", f"{added:.1f} s", "10 s", added <= 10)


def _figure_6(*overrides: str) -> float:
    """The seconds that the figure takes from nothing."""
    with tempfile.TemporaryDirectory() as folder:
        command, start = (
            [Path(sys.executable).with_name("workbench"), "figures", "only=[6]"],
            time.perf_counter(),
        )
        subprocess.run([*command, *overrides], cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start


class Mixture(NamedTuple):
    """A design problem whose objective and constraints are drawn from ``terms`` and ``bounds``."""

    pattern: wb.Pattern
    names: list[str]
    objective: Callable
    constraints: Callable | None
    options: dict


class Verdict(NamedTuple):
    """The relative error in the value, the distance between two solvers' designs, and any log record."""

    error: float
    distance: float
    general: str


def terms(n: int, random: np.random.Generator) -> dict[str, Callable]:
    """Convex functions of size about 1: every kind of atom that is read, with and without symmetry."""
    eye, mean, scales = np.eye(n), np.ones((n, n)) / n, np.diag(random.uniform(0.5, 1.5, n))
    prices, target = random.uniform(0, 1 / n, (n, n)), random.normal(0, 0.3, (n, n))
    sides, k = random.normal(size=(n, 2)) / n**0.5, int(random.integers(2, 4))
    return {
        "resistance": wb.Resistance(*random.uniform(0.1, 1, 2)),
        "fiedler": wb.Fiedler(*random.uniform(0.1, 1, 2)),
        "slem": wb.Slem(),
        "difference": wb.Difference(),
        "log_det": lambda W, Z: -cp.log_det(W + mean) / n,
        "log_det of the gap": lambda W, Z: -cp.log_det(Z - W + mean + 0.1 * eye) / n,
        "log_det of a part": lambda W, Z: -cp.log_det(W[1:, 1:]) / n,
        "tr_inv": lambda W, Z: cp.tr_inv(Z + W + mean) / n,
        "matrix_frac": lambda W, Z: cp.matrix_frac(sides, W + scales / 4),
        "lambda_max": lambda W, Z: cp.lambda_max(scales @ Z @ scales) / 4,
        "lambda_min": lambda W, Z: -cp.lambda_min(W + 8 * mean),
        "lambda_sum_largest": lambda W, Z: cp.lambda_sum_largest(Z - W / 2, k) / k,
        "lambda_sum_smallest": lambda W, Z: -cp.lambda_sum_smallest(W, k) / k,
        "spectral norm": lambda W, Z: cp.norm(eye - mean - W / 2, 2),
        "spectral norm of a fit": lambda W, Z: cp.norm((W - target)[:3], 2),
        "trace": lambda W, Z: cp.trace(W) / n,
        "linear": lambda W, Z: cp.sum(cp.multiply(target, W - Z)) / n,
        "squares": lambda W, Z: cp.sum_squares(W - 0.8 * Z) / n,
        "weighted squares": lambda W, Z: cp.sum(cp.multiply(prices, cp.square(Z - target))),
        "quad_form": lambda W, Z: cp.quad_form(cp.diag(W) - 1, scales + mean) / n,
        "Frobenius norm": lambda W, Z: cp.norm(W - eye, "fro") / n**0.5,
        "l1": lambda W, Z: cp.norm1(W) / (4 * n),
        "prices": lambda W, Z: cp.sum(cp.multiply(prices, cp.abs(Z))),
        "largest entry": lambda W, Z: cp.max(cp.abs(Z - W)),
        "hinge": lambda W, Z: cp.sum_squares(cp.pos(cp.diag(W) - 1)) / n,
        "worse of two": lambda W, Z: cp.maximum(cp.tr_inv(W + mean) / n, cp.sum_squares(W) / n),
    }


def bounds(inside: wb.Design) -> dict[str, Callable]:
    """Constraints that a design with W ≺ Z meets, with room in each inequality."""
    n, mean, start = inside.n, np.ones((inside.n,) * 2) / inside.n, inside.W
    resistance, volume = np.trace(np.linalg.inv(start + mean)), np.linalg.slogdet(start + mean)[1]
    return {
        "diagonal": lambda W, Z: [cp.diag(W) <= 1.05 * start.diagonal().max()],
        "entry": lambda W, Z: [W[0, 0] == start[0, 0]],
        "total": lambda W, Z: [cp.trace(W) == start.trace()],
        "cone": lambda W, Z: [W << 0.95 * Z],
        "l1 ball": lambda W, Z: [cp.norm1(W) <= 1.05 * np.abs(start).sum()],
        "ball": lambda W, Z: [cp.sum_squares(W - start) <= 0.02 * n],
        "largest eigenvalue": lambda W, Z: [cp.lambda_max(W) <= 1.05 * np.linalg.eigvalsh(start)[-1]],
        "resistance bound": lambda W, Z: [cp.tr_inv(W + mean) <= 1.02 * resistance],
        "volume": lambda W, Z: [cp.log_det(W + mean) >= volume - 0.1],
    }


def random_mixture(seed: int, largest: int = 12) -> Mixture:
    """Up to three terms, and in two cases of five a constraint. Two patterns of five have twins."""
    random = np.random.default_rng(seed)
    options: dict = {"stieltjes": bool(random.random() < 0.25)}
    options |= [{}, {}, {"eps": 0.5}, {"diagonal": "free"}][random.integers(4)]
    while True:
        n = int(random.integers(5, largest + 1))
        if random.random() < 0.4:
            pattern = wb.Pattern.blocks(
                [[n // 2] * 2, [2] * (n // 2), [n // 3, n // 3, 2]][random.integers(3)]
            )
        else:
            family = list(FAMILIES.values())[random.integers(len(FAMILIES))]
            pattern = wb.Pattern.from_graph(family(n, int(random.integers(10**6))))
        try:
            most = largest_c(pattern, **options)
        except wb.InfeasibleError:
            continue
        if most > 0.05:
            break
    options["c"] = most * random.uniform(0.1, 0.7)
    known = terms(pattern.n, random)
    names = random.choice(list(known), random.integers(1, 4), replace=False).tolist()
    parts = [(log_uniform(random, 0.1, 3), known[name]) for name in names]
    constraints = None
    if random.random() < 0.4:
        connected = wb.solve_design(pattern, wb.Fiedler(beta_z=0), **options)
        known = bounds(wb.Design(0.85 * connected.W, connected.Z))
        names.append(random.choice(list(known)).item())
        constraints = known[names[-1]]
    if random.random() < 0.15:
        options["tie_break"] = random.choice(["resistance", "slem"]).item()
    return Mixture(pattern, names, lambda W, Z: sum(a * f(W, Z) for a, f in parts), constraints, options)


@contextmanager
def records() -> Iterator[list[logging.LogRecord]]:
    """What ``solve_design`` logs meanwhile."""
    logger, handler = logging.getLogger("workbench.design"), BufferingHandler(10**6)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield handler.buffer
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)


def verdict(mixture: Mixture) -> Verdict:
    """Solve a mixture by default, from Clarabel's optimum, and as a plain statement in cvxpy."""
    pattern, _, objective, constraints, options = mixture
    with records() as logged:
        design, other = (
            wb.solve_design(pattern, objective, constraints=constraints, solver=solver, **options)
            for solver in ("auto", "clarabel")
        )
    plain = baselines.PlainDesign(pattern, options.get("eps", 0), options["stieltjes"], "diagonal" in options)
    plain.constraints += constraints(plain.W, plain.Z) if constraints else []
    least = plain.optimum(objective, options["c"])
    W, Z = cp.Constant(design.W), cp.Constant(design.Z)
    broken = max((np.max(each.violation()) for each in constraints(W, Z)), default=0) if constraints else 0
    error = max(broken, abs(objective(W, Z).value - least) / max(1, abs(least)))
    distance = max(np.abs(design.W - other.W).max(), np.abs(design.Z - other.Z).max())
    return Verdict(float(error), float(distance), logged[0].getMessage() if logged else "")


def _seeded_verdict(seed: int) -> Verdict:
    return verdict(random_mixture(seed))


def mixtures() -> Iterator[Row]:
    found = Parallel(-1)(map(delayed(_seeded_verdict), range(MIXTURES)))
    for name, values, most in (
        ("Difference in value from plain cvxpy", [each.error for each in found], VALUE_TOLERANCE),
        ("Difference in design between solvers", [each.distance for each in found], DESIGN_TOLERANCE),
    ):
        beyond = [seed for seed, value in enumerate(values) if not value <= most]
        measured = f"at most {max(values):.1e}" + f", and too much at the seeds {beyond}" * bool(beyond)
        yield Row(f"**{name}, in {MIXTURES} mixtures**", measured, f"{most:.0e}", not beyond)
    yield Row("Mixtures that went to a general solver", str(sum(bool(each.general) for each in found)))
