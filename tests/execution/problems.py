"""Seeded convex problems with one solution, as resolvents in any units and as cvxpy states them.

``python -m tests.execution.problems 1000`` runs that many, and counts the wrong verdicts. With
``forward`` after the number, the designs have free diagonals, and the smooth terms are forward terms.
"""

import sys
import warnings
from collections import Counter

import cvxpy as cp
import numpy as np

import workbench as wb
from tests.execution.designs import random_design, safe_alpha

KINDS = ["general", "zero solution", "zero duals", "both zero", "linear"]


def soft(y, threshold):
    return np.sign(y) * np.maximum(abs(y) - threshold, 0)


def squares(A, b):
    """Each term is a resolvent and a statement. A smooth one goes on with its gradient and its constant."""
    H, g = A.T @ A, A.T @ b
    return (
        lambda y, step: np.linalg.solve(np.eye(len(H)) + step * H, y + step * g),
        lambda x: cp.sum_squares(A @ x - b) / 2,
        lambda x: A.T @ (A @ x - b),
        np.linalg.norm(H, 2),
    )


def absolute(weight, centre):
    return lambda y, step: centre + soft(y - centre, step * weight), lambda x: weight * cp.norm1(x - centre)


def linear(c):
    return lambda y, step: y - step * c, lambda x: c @ x, lambda x: c, 0


def box(low, high):
    return lambda y, step: np.clip(y, low, high), lambda x: cp.abs(x - (low + high) / 2) <= (high - low) / 2


def halfspace(a, b):
    return lambda y, step: y - max(a @ y - b, 0) / (a @ a) * a, lambda x: a @ x <= b


def in_units(resolvents, length, value):
    """The resolvents of value·f(x/length). The same run then has α·length²/value."""
    return [lambda y, step, f=f: length * f(y / length, step * value / length**2) for f in resolvents]


def in_single(resolvents):
    return [lambda y, step, f=f: f(y.astype(np.float32).astype(float), step).astype("f4") for f in resolvents]


class Problem:
    """Data of the order of 1, a design, and the options of a run."""

    def __init__(self, seed, forward=False):
        random = self.random = np.random.default_rng(seed)
        self.kind, n, d = KINDS[seed % len(KINDS)], int(random.integers(2, 7)), int(random.integers(1, 9))
        inside = random.normal(size=d) * (self.kind not in ("zero solution", "both zero"))
        content = self.kind in ("zero duals", "both zero")  # Every term is least at `inside`.

        def fit(rows):
            A = random.normal(size=(rows, d)) / np.sqrt(rows)
            return squares(A, A @ inside + (not content) * random.normal(size=rows))

        def bounds():
            return box(inside - random.uniform(0.1, 2, d), inside + random.uniform(0.1, 2, d))

        def side():
            a = random.normal(size=d)
            return halfspace(a, a @ inside + random.uniform(0, 1))

        def kinks():
            return absolute(10 ** random.uniform(-2, 0), inside + (not content) * random.normal(size=d))

        others = [bounds, side, kinks, lambda: fit(random.integers(1, d + 1))]
        if self.kind == "linear":
            terms, others = [linear(random.normal(size=d)), bounds()], others[:2]
        else:
            terms = [fit(2 * d + 2), *([absolute(20, 0)] if self.kind == "zero solution" else [])]
        terms += [others[random.integers(len(others))]() for _ in range(n - len(terms))]
        terms = [terms[i] for i in random.permutation(n)]
        self.resolvents, self._statements = ([term[k] for term in terms] for k in (0, 1))
        design = [wb.fully_connected, wb.malitsky_tam, wb.extended_ryu][random.integers(3)](max(n, 3))
        design = design if n > 2 else wb.douglas_rachford()
        self.design = wb.Design(design.W, random.choice([1, 1, 1.4]) * design.Z)
        self.options = {"gamma": random.choice([0.5, 0.9]), "form": str(random.choice(["v", "z"]))}
        self.forward, self.alpha = [], 1
        if forward:
            smooth = [term for term in terms if len(term) > 2]
            rest = [term[0] for term in terms if len(term) == 2]
            self.resolvents = rest + [lambda y, step: y] * (2 - len(rest))
            self.forward, self.options["gamma"] = [term[2] for term in smooth], 0.7
            self.design = random_design(seed, len(self.resolvents), len(smooth))
            self.alpha = safe_alpha(self.design, [term[3] for term in smooth])
        self.start = wb.warm_start(self.design, random.normal(size=d))

    def solution(self):
        x = cp.Variable(self.start.shape[1])
        parts = [statement(x) for statement in self._statements]
        cost = sum(part for part in parts if isinstance(part, cp.Expression))
        problem = cp.Problem(cp.Minimize(cost), [part for part in parts if isinstance(part, cp.Constraint)])
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
        if problem.status != cp.OPTIMAL:
            raise cp.SolverError(problem.status)
        return x.value


def trial(seed, max_iterations=2000, forward=False):
    """A run in random units, at a random α and start: its precision, its verdict, and its relative error."""
    problem = Problem(seed, forward)
    random, solution = problem.random, problem.solution()
    single = random.random() < 0.3
    length, value = 10 ** random.uniform(-12, 12, 2)
    alpha = problem.alpha * 10 ** (random.uniform(-1, 1) * random.choice([2, 8, 20]))
    near = solution + 10 ** random.uniform(-4, 0) * random.normal(size=solution.size)
    starts = [0 * problem.start, problem.start, 10 ** random.uniform(0, 14) * problem.start]
    start = [*starts, wb.warm_start(problem.design, near)][random.integers(4)]
    resolvents = in_units(problem.resolvents, length, value)
    terms = [
        lambda x, B=B: (value / length * B(x / length)).astype("f4" if single else float)
        for B in problem.forward
    ]
    with warnings.catch_warnings(action="ignore"):
        run = wb.run(
            problem.design,
            in_single(resolvents) if single else resolvents,
            length * start,
            alpha=alpha * length**2 / value,
            max_iterations=max_iterations,
            forward=terms,
            **problem.options,
        )
    error = np.linalg.norm(run.x / length - solution) / max(np.linalg.norm(solution), 1)
    return "single" if single else "double", run, error


WRONG = {"double": 1e-5, "single": 1e-3}
"""An error above this is a wrong answer."""

if __name__ == "__main__":
    counts, worst = Counter(), Counter()
    for seed in range(int(sys.argv[1])):
        try:
            precision, run, error = trial(seed, forward="forward" in sys.argv)
        except (cp.SolverError, np.linalg.LinAlgError, wb.DivergenceError) as failure:
            counts[type(failure).__name__] += 1  # The last two: a step is too long for `squares`.
            continue
        counts[f"{precision}, converged={run.converged}, wrong={error > WRONG[precision]}"] += 1
        if run.converged and error > WRONG[precision]:
            print(f"Seed {seed} converges {error:.1e} from the solution.", flush=True)
        worst[precision] = max(worst[precision], float(error * run.converged))
    print(*sorted(counts.items()), f"Largest errors when converged: {dict(worst)}", sep="\n")
