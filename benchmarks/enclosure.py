"""Bounds on the true τ from a rate's multipliers and vectors, in ball arithmetic.

They are stated in the paper's own variables, and share no code with the PEP. The classes must be built in,
each with more than one slope.
"""

import math
from typing import Any

import flint
import numpy as np

import workbench as wb
from workbench.core.operators import slopes

_BITS = 500
_balls = np.frompyfunc(flint.arb, 1, 1)


def _matrix(array: np.ndarray) -> flint.arb_mat:
    return flint.arb_mat(array.tolist())


def _design(rate: wb.Rate) -> tuple[np.ndarray, np.ndarray]:
    """W and I − L, with diagonals that make the rows of W and Z sum to zero exactly."""
    W, Z = (K - np.diag(K.sum(axis=1)) for K in (_balls(rate.design.W), _balls(rate.design.Z)))
    return W, np.tril(Z, -1) + np.diag(Z.diagonal() / 2)


def _forms(operator: wb.OperatorClass) -> np.ndarray:
    return _balls(np.array([form[1:] for form in operator.forms()], dtype=float))


def _centre(operator: wb.OperatorClass, alpha: float) -> float:
    """A slope well inside a class, as its resolvent sees it."""
    least, greatest = slopes(operator)
    return least + min(0.4 * (greatest - least), 0.7 * (least + 1 / alpha))


@flint.ctx.workprec(_BITS)
def proves(rate: wb.Rate, margin: float) -> bool:
    """Whether the multipliers prove τ + margin, by a Cholesky factorisation.

    The variables are x and p, with v = Wp. As in ``certify``, the margin also raises each multiplier of
    monotonicity, which makes the matrix definite. Every built-in class lists that form first.
    """
    n, (W, inputs) = rate.design.n, _design(rate)
    rise = margin * rate.alpha * (1 if rate.form == "z" else np.linalg.eigvalsh(rate.design.W)[1])
    totals = []
    for i, (operator, multipliers) in enumerate(zip(rate.operators, rate._multipliers, strict=True)):
        forms = _forms(operator)
        totals.append(_balls(multipliers) @ forms + forms[0] * rise / (2 if i else 1) / forms[0, 1])
    xx, ux, uu = (_matrix(np.diag(column)) for column in np.array(totals).T)
    P = _matrix(np.eye(n, 2 * n - 1) * (np.arange(n) < n - 1)[:, None])
    X = _matrix(np.eye(n, 2 * n - 1, n - 1))
    U = (_matrix(W) * P - _matrix(inputs) * X) / rate.alpha
    N, after = _matrix(W) ** (1 if rate.form == "z" else 2), P - rate.gamma * X
    S = (flint.arb(rate.tau) + margin) * P.transpose() * N * P - after.transpose() * N * after
    S -= X.transpose() * xx * X + U.transpose() * (ux * X + uu * U)
    left = np.array((S + S.transpose()).tolist())
    while len(left) and left[0, 0] > 0:
        left = left[1:, 1:] - np.outer(left[1:, 0] / left[0, 0], left[1:, 0])
    return not len(left)


@flint.ctx.workprec(_BITS)
def attained(rate: wb.Rate, every_step: bool) -> float:
    """A ratio that operators of the classes attain at the rate's step, or one that they do at every step."""
    (W, inputs), (_, x, u) = _design(rate), rate._witness()
    x, u = _balls(x), _balls(u)
    u[-1] -= u.sum(axis=0) + inputs.sum(axis=0) @ x / rate.alpha  # Now Σ v = 0.
    x, u = (np.hstack(pair) for pair in zip((x, u), _mending(rate, inputs, x, u), strict=True))
    for operator, *pair in zip(rate.operators, x, u, strict=True):
        if not all(value >= 0 for value in _values(operator, *pair)):
            return 0.0
    v, move = _matrix(inputs) * _matrix(x) + rate.alpha * _matrix(u), _matrix(W) * _matrix(x)
    norm = _matrix(W + 1).inv() if rate.form == "z" else _matrix(np.eye(len(W)))  # On 1⊥, W + 11ᵀ is W.
    K, C, N = ((norm * a * b.transpose()).trace() for a, b in ((v, v), (v, move), (move, move)))
    if every_step and C < 0:
        return 1.0
    gamma = C / N if every_step else flint.arb(rate.gamma)
    return math.nextafter(float((1 - (2 * gamma * C - gamma * gamma * N) / K).lower()), 0)


def _values(operator: wb.OperatorClass, x: np.ndarray, u: np.ndarray) -> Any:
    return _forms(operator) @ np.array([x @ x, u @ x, u @ u])


def _mending(rate: wb.Rate, inputs: np.ndarray, x: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, ...]:
    """Further coordinates of x and u that make up for each resolvent's violations.

    In coordinate i, resolvent i has a slope inside its class. So has a partner, which keeps Σ v at 0.
    """
    centres = _balls([_centre(operator, rate.alpha) for operator in rate.operators])
    sums = inputs.sum(axis=0) + rate.alpha * centres
    partners = np.argsort([-abs(float(each)) for each in sums / (1 + rate.alpha * centres)])
    more = _balls(np.zeros(inputs.shape))
    for i, operator in enumerate(rate.operators):
        room = _values(operator, _balls([1]), centres[i : i + 1])
        needed = max(-float(each) for each in _values(operator, x[i], u[i]) / room)
        partner = partners[int(partners[0] == i)]
        more[i, i] = flint.arb(math.sqrt(1.01 * max(needed, 1e-100)))
        more[partner, i] = -more[i, i] * sums[i] / sums[partner]
    return more, more * centres[:, None]
