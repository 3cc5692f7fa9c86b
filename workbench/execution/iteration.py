"""Iterations (10) and (11) on real operators."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.analysis.rate import Rate
from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError, warn
from workbench.core.factors import FACTORS
from workbench.core.operators import slopes
from workbench.execution.engine import Engine, Iterate, Run
from workbench.execution.resolvents import checked

TOL = 1e-9
MAX_ITERATIONS = 10_000


def run(
    design: Design,
    resolvents: Iterable[Any],
    start: ArrayLike,
    *,
    gamma: float,
    alpha: float = 1,
    form: str = "v",
    factor: str = "cholesky",
    tol: float = TOL,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callable[[Iterate], Any] | None = None,
    mu: float = 0,
    rate: Rate | None = None,
) -> Run:
    """Find a zero of A₁ + … + Aₙ by iteration (11), or by (10) with ``form="z"`` and a ``factor`` of W.

    A resolvent is ``f(y, step)``, or has ``.prox(y, step)``, and returns (I + step·A)⁻¹y. ``start`` is v⁰ for
    both forms: its shape is (n, ...), and it sums to zero over its first axis. ``alpha`` scales every Aᵢ.

    The run stops once it has solved the problem to the relative accuracy ``tol``, at the floor that rounding
    sets, after ``max_iterations``, or when ``callback`` returns ``True``. The result's ``reason`` says which.
    It warns of a ``gamma`` that neither ``rate`` covers, nor Theorem 1 for ``mu``-strongly monotone
    operators.
    """
    checks.choice(form, "form", ("v", "z"))
    checks.choice(factor, "factorisation", FACTORS)
    engine = prepare(design, resolvents, start, gamma, alpha, tol, max_iterations, callback, mu, rate)
    engine.M = design.factor(factor) if form == "z" else None
    return engine.run()


def warm_start(design: Design, x: ArrayLike, dual: ArrayLike | None = None, *, alpha: float = 1) -> Array:
    """The start v⁰ = αu + (I − L)x of Theorem 2, for guesses of the solution and of each uᵢ ∈ Aᵢ(x).

    The dual guess is first shifted to sum to zero, as the true one does. Give ``run`` the same ``alpha``.
    """
    n = checks.instance(design, "design", Design).n
    alpha = checks.number(alpha, "alpha", positive=True)
    point = finite(x, "x")
    v = np.multiply.outer(1 - design.L.sum(axis=1), point)
    if dual is not None:
        values = finite(dual, "dual")
        if values.shape != v.shape:
            raise InputError(
                f"dual has the shape {values.shape}. Give one point for x, and for dual one like it for each "
                f"of the {n} resolvents: {v.shape}."
            )
        v = v + alpha * values
    v -= v.mean(axis=0)
    return v - v.mean(axis=0)  # The first shift leaves rounding of the size of the old mean.


def prepare(
    design: Design,
    resolvents: Iterable[Any],
    start: ArrayLike,
    gamma: float,
    alpha: float,
    tol: float,
    max_iterations: int,
    callback: Callable[[Iterate], Any] | None,
    mu: float,
    rate: Rate | None,
    own: Iterable[int] | None = None,
) -> Engine:
    """An engine for the resolvents ``own``, by default all, once every argument is checked."""
    n = checks.instance(design, "design", Design).n
    v = _start(start, n)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r}.")
    engine = Engine(
        design,
        checked(resolvents, n, range(n) if own is None else own, v.shape[1:]),
        v,
        checks.number(gamma, "gamma", positive=True),
        checks.number(alpha, "alpha", positive=True),
        checks.number(tol, "tol"),
        checks.integer(max_iterations, "max_iterations", least=1),
        callback,
    )
    if doubt := _doubt(design, engine.gamma, engine.alpha, checks.number(mu, "mu"), rate):
        warn(doubt)
    return engine


def finite(value: ArrayLike, name: str) -> Array:
    """A copy in double precision, real or complex."""
    try:
        array = np.asarray(value)
        array = array.astype(complex if array.dtype.kind == "c" else float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        where = checks.first(~np.isfinite(array))
        raise InputError(f"{checks.entry(name, where)} is {array[where]}. Replace it with a number.")
    return array


def _start(start: ArrayLike, n: int) -> Array:
    """v⁰, in the range of W. The iteration keeps Σv, and so would solve Σv/α ∈ ΣAᵢ(x)."""
    v = finite(start, "start")
    if v.shape[:1] != (n,) or not v.size:
        raise InputError(
            f"start has the shape {v.shape}. Give one point for each resolvent, such as "
            f"np.zeros(({n}, ...)), or use warm_start(design, x)."
        )
    mean = v.mean(axis=0)
    if np.abs(mean).max() > 1e-6 * np.abs(v).max() + 1e-12:
        raise InputError(
            f"start must sum to zero over its first axis, and a sum is {n * np.abs(mean).max():.3g} in "
            "size: the run would converge to a wrong answer. Subtract start.mean(axis=0), or use "
            "warm_start(design, x)."
        )
    return v - mean


def _doubt(design: Design, gamma: float, alpha: float, mu: float, rate: Rate | None) -> str:
    """Why the step may not converge, or nothing. A step below a contracting one averages it with I."""
    advice = "Lower gamma, give mu= if every operator is strongly monotone, or give a rate= that contracts"
    if rate is not None:
        checks.instance(rate, "rate", Rate)
        if rate.design != design or not math.isclose(rate.alpha, alpha):
            advice = "The rate is for another design or alpha: run rate.design with alpha=rate.alpha"
        elif rate.contracts and gamma <= rate.gamma * (1 + 1e-12):
            return ""
        else:
            advice = f"{rate!r} does not cover it either. Lower gamma"
        if len(rate.operators) == design.n:
            mu = max(mu, min(slopes(operator)[0] for operator in rate.operators))
    end = design.step_range(mu, alpha=alpha)[1]
    if gamma < end:
        return ""
    return (
        f"gamma = {gamma:g} is outside Theorem 1's range (0, {end:g}), so the run may not converge. {advice}."
    )
