"""The best design for one multiplier and one τ, stated plainly in cvxpy. No code is the search's."""

import cvxpy as cp
import numpy as np

import workbench as wb


def margin(
    pattern: wb.Pattern,
    operators: list[wb.OperatorClass],
    tau: float,
    s: float,
    *,
    diagonal: str = "equal",
    alpha: float | None = None,
    forward: tuple[wb.OperatorClass, ...] = (),
    max_condition: float | None = None,
) -> float:
    """The largest least eigenvalue of the inequality: above 0 just if some design has τ_z < ``tau`` at s.

    The matrices are Z/α and γW/α. The basis is every x, every u but the pivot's, and every b. Term j is on
    the host min(j, n − 2).
    """
    n, m = pattern.n, len(forward)
    (p,) = [i for i, operator in enumerate(operators) if all(form.uu == 0 for form in operator.forms())]
    others, ones = [i for i in range(n) if i != p], np.ones((1, n))
    Z, W = cp.Variable((n, n), symmetric=True), cp.Variable((n, n), symmetric=True)
    rules = [(Z - 1e-5 * W)[1:, 1:] >> 0]
    for K, mask in ((Z, pattern.z_mask), (W, pattern.w_mask)):
        rules += [ones @ K == 0] + [K[i, j] == 0 for i, j in np.argwhere(np.triu(~mask, 1))]
    rules += [cp.diag(Z) == cp.trace(Z) / n] * (diagonal == "equal")
    rules += [cp.trace(Z) == 2 * n / alpha] if alpha else []
    if max_condition:
        centring = cp.Variable() * (np.eye(n) - 1 / n)
        rules += [(W - centring)[1:, 1:] >> 0, (max_condition * centring - W)[1:, 1:] >> 0]

    x, free_u, b = np.split(np.eye(2 * n - 1 + m), [n, 2 * n - 1])
    hosts, fed = [min(j, n - 2) for j in range(m)], np.zeros(x.shape)
    if m:
        H = cp.Variable((n, m))
        rules += [ones @ H == 1, cp.multiply(H, ~np.triu(pattern.z_mask)[hosts].T) == 0]
        fed = H @ b
    pulled = cp.multiply(np.tril(np.ones((n, n))) - np.eye(n) / 2, Z) @ x + fed
    pivot_u, v = -np.ones((1, n - 1)) @ free_u - ones @ pulled, free_u + pulled[others]

    F = 2 * free_u.T @ x[others] + 2 * fed.T @ x + x.T @ (Z - W) @ x
    F += (2 - s) * pivot_u.T @ x[[p]] - s * operators[p].forms()[0].xx * np.outer(x[p], x[p])
    classes = [*(operators[i] for i in others), *forward]
    for operator, point, value in zip(classes, x[others + hosts], [*free_u, *b], strict=True):
        for _, xx, ux, uu in operator.forms():
            form = xx * np.outer(point, point) + ux * np.outer(value, point) + uu * np.outer(value, value)
            F -= cp.Variable(nonneg=True) * form
    whole = cp.bmat([[(F + F.T) / 2, v.T], [v, W[others][:, others] / (1 - tau)]])
    problem = cp.Problem(
        cp.Maximize(least := cp.Variable()), [*rules, whole >> least * np.eye(whole.shape[0])]
    )
    problem.solve(solver="CLARABEL")
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        raise RuntimeError(f"Clarabel ended with the status {problem.status}.")
    return float(problem.value)
