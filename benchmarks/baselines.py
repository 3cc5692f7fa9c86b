"""What a researcher would write without the workbench: the paper's problems stated plainly in cvxpy.

Nothing here shares code with the workbench's builders, so the tests use these as oracles too.
"""

from collections.abc import Sequence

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


def _solved(problem: cp.Problem, solver: str) -> float:
    problem.solve(solver=solver, **OPTIONS[solver])
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise wb.SolverError(f"{solver} ended with status {problem.status}.")
    return float(problem.value)
