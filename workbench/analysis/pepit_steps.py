"""A design as a primitive step of PEPit, with the start, fixed point and norms that a PEP on it needs.

The iteration is written here from its definition. It shares only the ``Design`` with ``analysis.step``,
so that each can check the other.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from PEPit import Expression, Function, Point, null_expression, null_point
from PEPit.primitive_steps import proximal_step

from workbench.analysis import pepit_checks
from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import FORMS, Design


def pepit_step(
    design: Design,
    operators: Sequence[Function],
    v: Sequence[Point],
    *,
    gamma: float,
    alpha: float = 1,
    forward: Sequence[Function] = (),
) -> tuple[list[Point], list[Point]]:
    """One iteration of a design, as a primitive step of PEPit.

    For the problem 0 ∈ Σ Aᵢx + Σ Bⱼx, it performs what `run` does:

    ```text
    bⱼ = Bⱼ((Kx)ⱼ),    xᵢ = J_αAᵢ(vᵢ + (Lx)ᵢ − α(Hb)ᵢ),    v⁺ = v − γWx.
    ```

    Each resolvent is one `proximal_step` of PEPit, of length 2α/Zᵢᵢ, and each forward term one call of
    `gradient`. So a step adds n + m points to the PEP, and afterwards `operators[i](x[i])` is the function
    value that the step recorded. The z iteration (10) has the same outputs, with v = −Mᵀz.

    Args:
        design: Any design, with or without forward terms.
        operators: The Aᵢ: one function or operator of PEPit for each resolvent, from `declare_function`.
            Sums and multiples such as `f + 2 * g` will do, and one may be listed twice.
        v: The state: one `Point` for each resolvent, which sum to zero. It comes from `pepit_start`, from an
            earlier step, or from any linear combination of such states, as in momentum or anchoring.
        gamma: The step γ, above 0. It may differ from one call to the next.
        alpha: The scaling α of the operators, above 0. The fixed points depend on it.
        forward: The Bⱼ: one function or operator of PEPit for each forward term of the design.

    Returns:
        The pair `(v_next, x)` of the next state and the resolvents' outputs. Each is a list of n points.

    Raises:
        InputError: If a list has the wrong length, holds what is not PEPit's or belongs to an earlier `PEP`,
            or if `v` does not sum to zero. Nothing has then been added to the PEP.
    """
    operators, forward = pepit_checks.terms(design, operators, forward)
    v = pepit_checks.state(design, v, "v")
    gamma, alpha = checks.number(gamma, "gamma", positive=True), checks.number(alpha, "alpha", positive=True)
    W, Z, H, K = _with_exact_sums(design)
    last_read = [np.flatnonzero(row)[-1] for row in K]
    x: list[Point] = []
    b = [null_point] * design.m  # A term feeds only resolvents that come after its value is known.
    for i, operator in enumerate(operators):
        scale = 2 / float(Z[i, i])  # (14)
        y = scale * (v[i] - _mix(Z[i, :i], x) - alpha * _mix(H[i], b))
        x.append(_resolvent(operator, y, scale * alpha))
        for j, term in enumerate(forward):
            if last_read[j] == i:
                b[j] = term.gradient(_mix(K[j, : i + 1], x))
    return _closed([v[i] - gamma * _mix(W[i], x) for i in range(design.n - 1)]), x


def pepit_start(design: Design, x: Point | None = None, *, form: str = "z") -> list[Point]:
    """A state to start `pepit_step` from: n points that sum to zero by construction.

    Without `x` it is any such state, made of n − 1 new points. These are just the states that the z iteration
    (10) can hold, since v = −Mᵀz. Bound its distance to a fixed point with `pepit_norm`.

    With `x` it is the start v = (I − L)1x that `warm_start` makes from a guess of the solution. A bound on
    `‖x − x*‖` then means the same for every design, which a bound in a design's own norm does not.

    Args:
        design: The design that will be run.
        x: A guess of the solution, such as `problem.set_initial_point()`.
        form: The norm, `"z"` or `"v"`, in which the new points are coordinates. It changes no worst case.
            The solver is most accurate when it is the norm of the initial condition.

    Returns:
        A list of n points.
    """
    checks.instance(design, "design", Design)
    directions, lengths = _axes(design, form)
    if x is not None:
        x = pepit_checks.point(x, "x")
        return _closed([float(share) * x for share in _shares(design)[:-1]])
    coordinates = [Point() for _ in lengths]
    return _closed([_mix(row * lengths, coordinates) for row in directions[:-1]])


def pepit_fixed_point(
    design: Design, operators: Sequence[Function], *, alpha: float = 1, forward: Sequence[Function] = ()
) -> tuple[list[Point], Point]:
    """Any fixed point of `pepit_step`, and the solution that it gives.

    It declares a point `x*`, with values `uᵢ ∈ Aᵢx*` and `bⱼ ∈ Bⱼx*` that sum to zero, and returns

    ```text
    v* = (I − L)1x* + α(u + Hb).
    ```

    From `v*`, every resolvent returns `x*`, whatever γ is. Use this in place of PEPit's `stationary_point`.
    Afterwards `f(x_star)` is a term's value at the solution. Where a term is set-valued, `f.gradient(x_star)`
    is a new subgradient, and the one in `v*` is in `f.list_of_points`.

    Args:
        design: The design that will be run.
        operators: One function or operator of PEPit for each resolvent, as for `pepit_step`.
        alpha: The scaling α that the steps will have.
        forward: One function or operator of PEPit for each forward term, as for `pepit_step`.

    Returns:
        The pair `(v_star, x_star)` of a list of n points that sum to zero, and the solution.
    """
    operators, forward = pepit_checks.terms(design, operators, forward)
    alpha = checks.number(alpha, "alpha", positive=True)
    solution = Point()
    values = _values_that_cancel([*operators, *forward], solution)
    u, b = values[: design.n], values[design.n :]
    H, shares = _with_exact_sums(design)[2], _shares(design)
    v = [float(shares[i]) * solution + alpha * (u[i] + _mix(H[i], b)) for i in range(design.n - 1)]
    return _closed(v), solution


def pepit_norm(
    design: Design, v: Sequence[Point], other: Sequence[Point] | None = None, *, form: str = "z"
) -> Expression:
    """The **squared** norm of a state, or the squared distance between two, as an expression of PEPit.

    These are the norms in which `contraction` measures τ. Neither has a factor γ or α.

    Args:
        design: The design whose states these are.
        v: A state: n points that sum to zero.
        other: A second state, such as a fixed point, which is subtracted from `v`.
        form: `"z"` gives vᵀW⁺v. That is ‖z‖² in iteration (10), for the shortest z with v = −Mᵀz, and no
            step changes the rest of a longer one. `"v"` gives Σ‖vᵢ‖², the norm of iteration (11).

    Returns:
        An `Expression`, for an initial condition or a performance metric.
    """
    v = pepit_checks.state(design, v, "v")
    if other is not None:
        v = [
            mine - theirs for mine, theirs in zip(v, pepit_checks.state(design, other, "other"), strict=True)
        ]
    directions, lengths = _axes(design, form)
    return sum((_mix(column, v) ** 2 for column in (directions / lengths).T), null_expression)


def _resolvent(operator: Function, y: Point, step: float) -> Point:
    """The functions of ``pepit_classes`` take the same step in units of their own."""
    if hasattr(operator, "scaled_resolvent"):
        return operator.scaled_resolvent(y, step)
    return proximal_step(y, operator, step)[0]


def _values_that_cancel(terms: list[Function], solution: Point) -> list[Point]:
    """A value of each term at the solution, such that they sum to zero.

    PEPit's ``stationary_point`` of the sum would not say which values it took, and would give a set-valued
    function that occurs twice the same one both times. So each term is split into its declared functions.
    One that is single-valued has one value in all, and any other has one for each term that holds it.
    """

    def key(index: int, function: Function) -> tuple[Function, int | None]:
        return function, None if function.reuse_gradient else index

    parts = [
        {key(index, function): weight for function, weight in term.decomposition_dict.items()}
        for index, term in enumerate(terms)
    ]
    weights: Counter[Any] = Counter()
    for part in parts:
        weights.update(part)
    last = next((each for each in reversed(weights) if weights[each]), None)
    values = {each: each[0].gradient(solution) for each in weights if each != last}
    if last is not None:  # Otherwise the terms cancel everywhere.
        values[last] = _mix([-weights[each] / weights[last] for each in values], values.values())
        known = [level for point, _, level in last[0].list_of_points if point is solution]
        last[0].add_point((solution, values[last], known[0] if known else Expression()))
    return [_mix(part.values(), [values[each] for each in part]) for part in parts]


def _with_exact_sums(design: Design) -> tuple[Array, Array, Array, Array]:
    """W, Z, H and K. A design's sums may be off by 1e-9, which a PEP would exploit by moving x* far away."""
    W, Z = (matrix - np.diag(matrix.sum(axis=1)) for matrix in (design.W, design.Z))
    return W, Z, design.H / design.H.sum(axis=0), design.K / design.K.sum(axis=1, keepdims=True)


def _shares(design: Design) -> Array:
    """(I − L)1: half of each resolvent's weights to later ones, less half of those to earlier ones."""
    return (np.tril(design.Z, -1) - np.triu(design.Z, 1)).sum(axis=1) / 2


def _axes(design: Design, form: str) -> tuple[Array, Array]:
    """The axes of the norm's unit ball within Σvᵢ = 0: orthonormal columns, and their lengths."""
    checks.choice(form, "form", FORMS)
    plane = np.linalg.svd(np.ones((1, design.n)))[2][1:].T
    if form == "v":
        return plane, np.ones(design.n - 1)
    eigenvalues, vectors = np.linalg.eigh(plane.T @ _with_exact_sums(design)[0] @ plane)
    return plane @ vectors, np.sqrt(eigenvalues)


def _closed(points: list[Point]) -> list[Point]:
    """The points, and one more that makes their sum zero, so that no rounding builds up over the steps."""
    return [*points, -sum(points, null_point)]


def _mix(weights: Iterable[float], points: Iterable[Point]) -> Point:
    pairs = zip(weights, points, strict=True)
    return sum((float(weight) * point for weight, point in pairs if weight), 0 * null_point)
