"""What a researcher would write without the workbench: the paper's problems stated plainly in cvxpy.

Nothing here shares code with the workbench's builders, so the tests use these as oracles too.
"""

import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress

import cvxpy as cp
import numpy as np
from scipy import sparse

import workbench as wb

OPTIONS = {
    "CLARABEL": {},
    "CVXOPT": {},
    # SCS's default of 1e-4 is too coarse to publish. This aims at six decimals; we give nine.
    "SCS": {"eps_abs": 1e-7, "eps_rel": 1e-7},
}


def optimal_step(design: wb.Design, operators: Sequence[wb.Monotone], solver: str) -> float:
    """(29) with the Cholesky factor, its matrices (26)–(28) stacked into one sparse product."""
    M, n = sparse.csr_array(design.factor()), design.n
    outputs = sparse.hstack([sparse.csr_array((n, n - 1)), sparse.eye_array(n)], format="csr")
    values = sparse.hstack([-M.T, sparse.csr_array(design.L - np.eye(n))], format="csr")
    columns = []
    for i, operator in enumerate(operators):
        x, u = outputs[[i]], values[[i]]
        columns.append((u.T @ x + x.T @ u) / 2 - operator.mu * (x.T @ x))
        if operator.lipschitz < np.inf:
            columns.append(operator.lipschitz**2 * (x.T @ x) - u.T @ u)
    stacked = sparse.hstack([column.reshape(-1, 1).tocsc() for column in columns])
    multipliers, psi, gamma = cp.Variable(len(columns), nonneg=True), cp.Variable(), cp.Variable()
    corner = psi * np.diag(np.repeat([1.0, 0.0], [n - 1, n]))
    corner -= cp.reshape(stacked @ multipliers, corner.shape, order="C")
    side = cp.hstack([np.eye(n - 1), gamma * M.toarray()])
    problem = cp.Problem(cp.Minimize(psi), [cp.bmat([[corner, side.T], [side, np.eye(n - 1)]]) >> 0])
    return _solved(problem, solver)


def design(
    pattern: wb.Pattern, objective: str, solver: str, eps: float = 0
) -> tuple[float, np.ndarray, np.ndarray]:
    """(12) as printed, on n × n matrices at the default c. Returns the optimal value, W and Z."""
    n = pattern.n
    W, Z = cp.Variable((n, n), PSD=True), cp.Variable((n, n), symmetric=True)
    constraints = [
        cp.sum(W, axis=1) == 0,
        cp.lambda_sum_smallest(W, 2) >= 2 * (1 - np.cos(np.pi / n)),
        Z - W >> 0,
        cp.sum(Z) == 0,
        cp.diag(Z) == Z[0, 0],
        *([Z[0, 0] >= 2 - eps, Z[0, 0] <= 2 + eps] if eps else [Z[0, 0] == 2]),
    ]
    for K, mask in ((W, pattern.w_mask), (Z, pattern.z_mask)):
        if len((forbidden := np.nonzero(np.triu(~mask, 1)))[0]):
            constraints.append(K[forbidden] == 0)
    mean = np.ones((n, n)) / n
    terms = {
        "resistance": lambda K: (cp.matrix_frac(np.eye(n), K + mean) - 1) / n,
        "fiedler": lambda K: -cp.lambda_sum_smallest(K, 2),
        "slem": lambda K: cp.maximum(1 - cp.lambda_sum_smallest(K, 2) / 2, cp.lambda_max(K) / 2 - 1),
    }
    total = cp.lambda_max(Z - W) if objective == "difference" else terms[objective](W) + terms[objective](Z)
    return _solved(cp.Problem(cp.Minimize(total), constraints), solver), W.value, Z.value


class PlainDesign:
    """(12) on n × n matrices. Each inequality has 11ᵀ/n added, so that a solver can be accurate."""

    def __init__(self, pattern: wb.Pattern, eps: float, stieltjes: bool, free: bool = False) -> None:
        n = pattern.n
        self.W, self.Z = W, Z = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
        self.identity, self.mean = np.eye(n), np.ones((n, n)) / n
        self.constraints = [cp.sum(W, axis=1) == 0, cp.sum(Z, axis=1) == 0, Z - W + self.mean >> 0]
        if free:
            self.constraints.append(cp.trace(Z) == 2 * n)
        elif eps:
            self.constraints += [cp.diag(Z)[1:] == Z[0, 0], Z[0, 0] >= 2 - eps, Z[0, 0] <= 2 + eps]
        else:
            self.constraints.append(cp.diag(Z) == 2)
        for K, mask in ((W, pattern.w_mask), (Z, pattern.z_mask)):
            if len((forbidden := np.nonzero(np.triu(~mask, 1)))[0]):
                self.constraints.append(K[forbidden] == 0)
        if stieltjes:
            self.constraints.append(W[np.nonzero(np.triu(pattern.w_mask))] <= 0)

    def _above(self, K: cp.Expression, level: cp.Expression | float) -> cp.Constraint:
        """Every eigenvalue of K on 1⊥ is at least ``level``."""
        return K - level * (self.identity - self.mean) + self.mean >> 0

    def largest_c(self) -> float:
        """The greatest λ₂(W), which is not positive if there is no design."""
        c = cp.Variable()
        return -_least(-c, [*self.constraints, self._above(self.W, c)])

    def optimum(self, objective: str | Callable, c: float) -> float:
        W, Z, t = self.W, self.Z, cp.Variable(2)
        total, bounds = cp.sum(t), []
        if objective == "fiedler":
            bounds = [self._above(W, -t[0]), self._above(Z, -t[1])]
        elif objective == "slem":
            for K, slem in zip((W, Z), t, strict=True):
                bounds += [self._above(K / 2, 1 - slem), self._above(-K / 2, -1 - slem)]
        elif objective == "difference":
            total, bounds = t[0], [self._above(W - Z, -t[0]), t[1] == 0]
        elif objective == "resistance":
            inverses = [cp.Variable(W.shape, symmetric=True) for _ in "WZ"]
            total = sum(cp.trace(inverse) - 1 for inverse in inverses) / W.shape[0]
            for K, inverse in zip((W, Z), inverses, strict=True):
                bounds.append(cp.bmat([[K + self.mean, self.identity], [self.identity, inverse]]) >> 0)
        else:
            # cvxpy 1.7 minimises sum_squares of a bare symmetric variable wrongly.
            total = objective(cp.symmetric_wrap(W), cp.symmetric_wrap(Z))
        return _least(total, [*self.constraints, self._above(W, c), *bounds])


_TIGHT = {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "max_threads": 1}
_CLARABEL_SETTINGS = (
    {"chordal_decomposition_enable": False},
    {"chordal_decomposition_enable": False, "equilibrate_enable": False, "max_step_fraction": 0.8},
    {"chordal_decomposition_enable": False, "static_regularization_constant": 1e-7, "max_step_fraction": 0.6},
    {},
)


def _least(objective: cp.Expression, constraints: list[cp.Constraint]) -> float:
    """The minimum at the most nearly feasible of Clarabel's answers. It is infinite if there is none."""
    problem, found = cp.Problem(cp.Minimize(objective), constraints), []
    for settings in _CLARABEL_SETTINGS:
        with suppress(cp.SolverError), warnings.catch_warnings(action="ignore"):
            problem.solve(solver="CLARABEL", warm_start=False, **_TIGHT, **settings)
            if problem.status == cp.INFEASIBLE:
                return np.inf
            if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
                found.append((max(np.max(each.violation()) for each in constraints), float(problem.value)))
                if found[-1][0] < 1e-9:
                    break
    if not found:
        raise wb.SolverError("Clarabel did not solve the plain statement.")
    return min(found)[1]


def _solved(problem: cp.Problem, solver: str) -> float:
    problem.solve(solver=solver, **OPTIONS[solver])
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise wb.SolverError(f"{solver} ended with status {problem.status}.")
    return float(problem.value)
