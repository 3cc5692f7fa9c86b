"""The checker of certificates: rational arithmetic only, and no code shared with the PEP.

Take two runs of one step. Let v, x, u and b be their differences in the start, in the resolvents' outputs, in
the operators' values there, and in the values of any forward terms at Kx. Starts sum to zero, so v = Wp for
some p, and the iteration says that αu = Wp + (L − I)x − αHb and p⁺ = p − γx.

The squared distance between the runs is pᵀNp: ‖z‖² of (10) for N = W, and ‖v‖² of (11) for N = W².
The classes give forms q(xᵢ, uᵢ) ≥ 0 and q((Kx)ⱼ, bⱼ) ≥ 0. So if multipliers λ ≥ 0 make

    S(p, x, b) = τ pᵀNp − p⁺ᵀNp⁺ − Σ λ q

a positive semidefinite form, then p⁺ᵀNp⁺ ≤ τ pᵀNp in every real Hilbert space.
"""

import re
from typing import Any

from flint import fmpq, fmpq_mat

from workbench.core.errors import InputError
from workbench.core.limits import require_within

MOST_RESOLVENTS = 128


def check(document: dict[str, Any]) -> None:
    """Return if the document proves its bound. Otherwise raise `InputError` with the reason."""
    tau, gamma, alpha = (rational(document.get(key), key) for key in ("tau", "gamma", "alpha"))
    require(gamma > 0 and alpha > 0, "gamma and alpha must be above 0")
    require(tau >= 0, "tau is negative, which holds only where no operator is in one of the classes")
    require(document.get("form") in ("z", "v"), "form must be 'z' or 'v'")
    operators = entries(document.get("operators"), "operators")
    n = len(operators)
    require(n >= 2, "there must be two operators or more")
    forward = entries(document.get("forward", []), "forward")
    m = len(forward)
    require_within(n + m, MOST_RESOLVENTS, "operators in a certificate")
    W, Z = (matrix(document.get(key), key, n, n) for key in "WZ")
    H, K = matrix(document.get("H", [[]] * n), "H", n, m), matrix(document.get("K", []), "K", m, n)
    check_design(W, Z, H, K)

    # Each of P, X, B, U and P − γX maps the stacked vector (p, x, b) to p, x, b, u and p⁺.
    P, X, B = (
        fmpq_mat(count, 2 * n + m, [int(j == first + i) for i in range(count) for j in range(2 * n + m)])
        for first, count in ((0, n), (n, n), (2 * n, m))
    )
    I_minus_L = fmpq_mat([[Z[i, j] if j < i else 0 for j in range(n)] for i in range(n)])
    I_minus_L += diagonal([Z[i, i] / 2 for i in range(n)])
    U = (W * P - I_minus_L * X) / alpha - H * B
    N = W if document["form"] == "z" else W * W
    points, values = fmpq_mat(X.tolist() + (K * X).tolist()), fmpq_mat(U.tolist() + B.tolist())
    places = [f"operators[{i}]" for i in range(n)] + [f"forward[{j}]" for j in range(m)]

    xx, ux, uu = ([fmpq(0)] * (n + m) for _ in range(3))
    for i, row in enumerate(entries(document.get("multipliers"), "multipliers", n + m)):
        hypothesis = forms((operators + forward)[i], places[i])
        for text, (a, b, c) in zip(
            entries(row, f"multipliers[{i}]", len(hypothesis)), hypothesis, strict=True
        ):
            weight = rational(text, f"multipliers[{i}]")
            require(weight >= 0, f"multipliers[{i}] holds a negative number")
            xx[i], ux[i], uu[i] = xx[i] + weight * a, ux[i] + weight * b, uu[i] + weight * c

    S = tau * inner(P, N, P) - inner(P - gamma * X, N, P - gamma * X)
    S -= inner(points, diagonal(xx), points) + inner(values, diagonal(ux), points)
    S -= inner(values, diagonal(uu), values)
    require(semidefinite(S), "the multipliers do not prove the bound: the matrix S has a negative eigenvalue")


def check_design(W: fmpq_mat, Z: fmpq_mat, H: fmpq_mat, K: fmpq_mat) -> None:
    """(12) for some c > 0, but with any positive diagonal, and the sums and the order of forward terms."""
    n = W.nrows()
    for name, M, equation in (("W", W, "12b"), ("Z", Z, "12e")):
        require(M.transpose() == M, f"{name} is not symmetric (12i)")
        require(all(sum(row) == 0 for row in M.tolist()), f"a row of {name} does not sum to 0 ({equation})")
    require(all(Z[i, i] > 0 for i in range(n)), "Z's diagonal is not positive (12g)")
    require(semidefinite(W) and W.rank() == n - 1, "W is not positive definite on the complement of 1 (12c)")
    require(semidefinite(Z - W), "Z − W has a negative eigenvalue (12d)")
    for j, (feeds, reads) in enumerate(zip(H.transpose().tolist(), K.tolist(), strict=True)):
        require(sum(feeds) == sum(reads) == 1, f"column {j} of H or row {j} of K does not sum to 1")
        last_read = max(i for i, weight in enumerate(reads) if weight)
        require(not any(feeds[: last_read + 1]), f"forward term {j} feeds a resolvent before it has read")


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


def semidefinite(S: fmpq_mat) -> bool:
    """Whether a symmetric S has no negative eigenvalue: just when det(tI + S) has no negative coefficient.

    Its roots are real. If none is positive, it is a product of factors t + λ with λ ≥ 0; and a monic
    polynomial with no negative coefficient has no positive root.
    """
    whole, _positive_denominator = S.numer_denom()
    return all(coefficient >= 0 for coefficient in (-whole).charpoly().coeffs())


def inner(A: fmpq_mat, Q: fmpq_mat, B: fmpq_mat) -> fmpq_mat:
    """The symmetric matrix of the quadratic form ξ ↦ (Aξ)ᵀQ(Bξ)."""
    product = A.transpose() * (Q * B)
    return (product + product.transpose()) / 2


def diagonal(values: list[fmpq]) -> fmpq_mat:
    return fmpq_mat([[value if i == j else 0 for j in range(len(values))] for i, value in enumerate(values)])


def matrix(rows: Any, name: str, height: int, width: int) -> fmpq_mat:
    rows = [entries(row, f"each row of {name}", width) for row in entries(rows, name, height)]
    return fmpq_mat(height, width, [rational(text, f"each entry of {name}") for row in rows for text in row])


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
