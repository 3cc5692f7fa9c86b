"""The checker of certificates: rational arithmetic only, and no code shared with the PEP.

Take two runs of one step, and let v, x and u be their differences in the start, in the resolvents' outputs
and in the operators' values there. Starts sum to zero, so v = Wp for some p, and (11) says

    αu = Wp + (L − I)x,    p⁺ = p − γx.

The squared distance between the runs is pᵀNp: ‖z‖² of (10) for N = W, and ‖v‖² of (11) for N = W².
Each operator's class gives forms q(xᵢ, uᵢ) ≥ 0. So if multipliers λ ≥ 0 make

    S(p, x) = τ pᵀNp − p⁺ᵀNp⁺ − Σ λ q(xᵢ, uᵢ)

a positive semidefinite form, then p⁺ᵀNp⁺ ≤ τ pᵀNp in every real Hilbert space.
"""

import re
from typing import Any

from flint import fmpq, fmpq_mat

from workbench.core.errors import InputError
from workbench.core.limits import require_within

MOST_RESOLVENTS = 128


def check(document: dict[str, Any]) -> None:
    """Return if the document proves its bound. Otherwise raise ``InputError`` with the reason."""
    tau, gamma, alpha = (rational(document.get(key), key) for key in ("tau", "gamma", "alpha"))
    require(gamma > 0 and alpha > 0, "gamma and alpha must be above 0")
    require(tau >= 0, "tau is negative, which holds only where no operator is in one of the classes")
    require(document.get("form") in ("z", "v"), "form must be 'z' or 'v'")
    operators = entries(document.get("operators"), "operators")
    n = len(operators)
    require(n >= 2, "there must be two operators or more")
    require_within(n, MOST_RESOLVENTS, "resolvents in a certificate")
    W, Z = (matrix(document.get(key), key, n) for key in "WZ")
    check_design(W, Z)

    # Each of P, X, U and P − γX maps the stacked vector (p, x) to p, x, u and p⁺.
    P = fmpq_mat([[int(j == i) for j in range(2 * n)] for i in range(n)])
    X = fmpq_mat([[int(j == n + i) for j in range(2 * n)] for i in range(n)])
    L = fmpq_mat([[-Z[i, j] if j < i else 0 for j in range(n)] for i in range(n)])
    L += diagonal([1 - Z[0, 0] / 2] * n)
    U = (W * P + L * X - X) / alpha
    N = W if document["form"] == "z" else W * W

    xx, ux, uu = ([fmpq(0)] * n for _ in range(3))
    for i, row in enumerate(entries(document.get("multipliers"), "multipliers", n)):
        hypothesis = forms(operators[i], f"operators[{i}]")
        for text, (a, b, c) in zip(
            entries(row, f"multipliers[{i}]", len(hypothesis)), hypothesis, strict=True
        ):
            weight = rational(text, f"multipliers[{i}]")
            require(weight >= 0, f"multipliers[{i}] holds a negative number")
            xx[i], ux[i], uu[i] = xx[i] + weight * a, ux[i] + weight * b, uu[i] + weight * c

    S = tau * inner(P, N, P) - inner(P - gamma * X, N, P - gamma * X)
    S -= inner(X, diagonal(xx), X) + inner(U, diagonal(ux), X) + inner(U, diagonal(uu), U)
    require(semidefinite(S), "the multipliers do not prove the bound: the matrix S has a negative eigenvalue")


def check_design(W: fmpq_mat, Z: fmpq_mat) -> None:
    """The conditions (12), for some c > 0 and ε < 2."""
    n = W.nrows()
    for name, K, equation in (("W", W, "12b"), ("Z", Z, "12e")):
        require(K.transpose() == K, f"{name} is not symmetric (12i)")
        require(all(sum(row) == 0 for row in K.tolist()), f"a row of {name} does not sum to 0 ({equation})")
    require(all(Z[i, i] == Z[0, 0] for i in range(n)), "Z's diagonal is not constant (12f)")
    require(0 < Z[0, 0] < 4, "Z's diagonal is not between 0 and 4 (12g)")
    require(semidefinite(W) and W.rank() == n - 1, "W is not positive definite on the complement of 1 (12c)")
    require(semidefinite(Z - W), "Z − W has a negative eigenvalue (12d)")


def forms(operator: Any, where: str) -> list[tuple[Any, ...]]:
    """The (a, b, c) of each inequality a‖x‖² + b⟨u, x⟩ + c‖u‖² ≥ 0 that defines a class."""
    require(isinstance(operator, dict), f"{where} must be an object")
    kind = operator.get("class")
    if kind == "custom":
        stated = entries(operator.get("forms"), f"{where}.forms")
        require(all(isinstance(form, dict) for form in stated), f"{where}.forms must list objects")
        return [tuple(rational(form.get(k), f"{where}: {k}") for k in ("xx", "ux", "uu")) for form in stated]
    require(kind in ("monotone", "cocoercive", "convex"), f"{where} has the unknown class {kind!r}")
    key = {"monotone": "lipschitz", "cocoercive": "beta", "convex": "smoothness"}[kind]
    require(set(operator) == {"class", "mu", key}, f"{where} must hold just class, mu and {key}")
    mu = rational(operator["mu"], f"{where}.mu")
    require(mu >= 0, f"{where}.mu is negative")
    monotone = (-mu, 1, 0)
    if kind != "cocoercive" and operator[key] == "inf":
        return [monotone]
    bound = rational(operator[key], f"{where}.{key}")
    if kind == "cocoercive":
        require(bound > 0 and mu * bound <= 1, f"{where} needs beta > 0 and mu ≤ 1/beta")
        return [(0, 1, -bound), monotone] if mu else [(0, 1, -bound)]
    require(mu <= bound, f"{where} needs mu ≤ {key}")
    if kind == "monotone":
        return [monotone, (bound * bound, 0, -1)]
    return [(-mu, 1 + mu / bound, -1 / bound)] if bound else [(0, 0, -1)]


def semidefinite(K: fmpq_mat) -> bool:
    """Whether a symmetric K has no negative eigenvalue: just when det(tI + K) has no negative coefficient.

    Its roots are real. If none is positive, it is a product of factors t + λ with λ ≥ 0; and a monic
    polynomial with no negative coefficient has no positive root.
    """
    whole, _positive_denominator = K.numer_denom()
    return all(coefficient >= 0 for coefficient in (-whole).charpoly().coeffs())


def inner(A: fmpq_mat, K: fmpq_mat, B: fmpq_mat) -> fmpq_mat:
    """The symmetric matrix of the quadratic form ξ ↦ (Aξ)ᵀK(Bξ)."""
    product = A.transpose() * (K * B)
    return (product + product.transpose()) / 2


def diagonal(values: list[fmpq]) -> fmpq_mat:
    return fmpq_mat([[value if i == j else 0 for j in range(len(values))] for i, value in enumerate(values)])


def matrix(rows: Any, name: str, n: int) -> fmpq_mat:
    rows = [entries(row, f"each row of {name}", n) for row in entries(rows, name, n)]
    return fmpq_mat([[rational(text, f"each entry of {name}") for text in row] for row in rows])


def entries(value: Any, name: str, count: int | None = None) -> list[Any]:
    require(isinstance(value, list), f"{name} must be a list")
    require(count in (None, len(value)), f"{name} must have length {count}, not {len(value)}")
    return value


def rational(text: Any, name: str) -> fmpq:
    if not (isinstance(text, str) and re.fullmatch(r"-?[0-9]{1,300}(/[1-9][0-9]{0,299})?", text)):
        raise InputError(f'{name} must be a fraction such as "3/7", of 300 digits at most, not {text!r:.40}.')
    return fmpq(text)


def require(holds: bool, otherwise: str) -> None:
    if not holds:
        raise InputError(f"{otherwise}.")
