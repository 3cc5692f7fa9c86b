"""Iterations (10) and (11) on real operators."""

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.analysis.rate import Rate
from workbench.analysis.sublinear import Sublinear
from workbench.core import checks, progress
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE
from workbench.core.design import Design, longest_step
from workbench.core.errors import InfeasibleError, InputError, warn
from workbench.core.factors import FACTORS
from workbench.core.forward import cocoercive_constants, hosts_of
from workbench.core.operators import Convex, OperatorClass, slopes
from workbench.execution.engine import Engine, Iterate, Run
from workbench.execution.resolvents import checked, checked_terms

TOL = 1e-9
MAX_ITERATIONS = 10_000

_OFF_CENTRE, _TINY_MEAN = 1e-6, 1e-12
"""A start's mean is taken for rounding, even of single precision, up to this share of it or to this size."""
_SAME_STEP = 1e-12
"""The share by which a step that was computed again may exceed a rate's own."""


@progress.shown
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
    rate: Rate | Sublinear | None = None,
    forward: Iterable[Any] = (),
    average: bool = False,
) -> Run:
    """Find a zero of a sum of operators by a design's iteration, and give the `Run`.

    It stops once it has solved the problem to `tol`, at the floor that rounding sets, after `max_iterations`,
    or when `callback` says so. Only divergence is an error, so check the result's `converged` and `reason`.

    Args:
        design: The method.
        resolvents: For each operator A, a function `f(y, step)` or an object with `.prox(y, step)` that
            returns (I + step·A)⁻¹y. It may overwrite `y`, and reuse the array that it returns.
        start: The first state v⁰, for both forms. It is real or complex, has the shape (n, ...), and sums to
            zero over its first axis. Zeros will do, and `warm_start` makes one from a guess.
        gamma: The step γ.
        alpha: The scaling α of every operator. Resolvent i is called with the step 2α/Zᵢᵢ.
        form: `"v"` iterates on v, and `"z"` on a state z with v = −Mᵀz and MᵀM = W. They are the paper's (11)
            and (10), and have the same outputs.
        factor: The method of `Design.factor` that gives M.
        tol: The relative accuracy to which the outputs must agree and the operators' values cancel.
        max_iterations: The most iterations to take.
        callback: Called with an `Iterate` after each iteration. Returning `True` stops the run.
        mu: A modulus of strong monotonicity that every operator has, which lets longer steps converge.
        rate: A `Rate` or `Sublinear` for this design and `alpha`, as proof that the step converges.
        forward: For each of the design's forward terms B, a function x ↦ Bx or an object with `.grad(x)`.
        average: Whether to keep the `means` of the outputs, which `Sublinear.gap` is about.

    Raises:
        DivergenceError: The run grew without bound, or an operator returned NaN or infinity.
        InputError: An operator returned the wrong shape or type.

    Warns:
        WorkbenchWarning: Neither `design.step_range(mu)` nor `rate` covers the step, or `rate` is for another
            design or `alpha`. Also if the run ends at the floor of rounding, or unsolved after 100 iterations
            or more with a `tol` above 0.
    """
    checks.choice(form, "form", ("v", "z"))
    checks.choice(factor, "factorisation", FACTORS)
    engine = prepare(
        design, resolvents, start, gamma, alpha, tol, max_iterations, callback, mu, rate, forward, average
    )
    engine.M = design.factor(factor) if form == "z" else None
    return engine.run()


def warm_start(
    design: Design,
    x: ArrayLike,
    dual: ArrayLike | None = None,
    *,
    alpha: float = 1,
    forward_dual: ArrayLike | None = None,
) -> Array:
    """A `start` for `run` from a guess of the solution: v⁰ = αu + (I − L)x + αHb (the paper's Theorem 2).

    The true values u and b all sum to zero. So the forward terms, if they have no guess, share what makes
    that sum zero, and otherwise the uᵢ are shifted. The guesses belong to the problem, so those of one `Run`
    carry over to another design or α.

    Args:
        design: The method to start.
        x: One point, the guess of the solution.
        dual: For each resolvent, a guess of its operator's value uᵢ there.
        alpha: The scaling α that `run` will get.
        forward_dual: For each forward term, a guess of its value bⱼ there.
    """
    n = checks.instance(design, "design", Design).n
    alpha = checks.number(alpha, "alpha", positive=True)
    point = finite(x, "x")
    v = np.multiply.outer(1 - design.L.sum(axis=1), point)
    if dual is not None:
        values = _one_for_each(dual, "dual", n, "resolvents", point)
        v = v + alpha * values
        if design.m and forward_dual is None:
            forward_dual = [-values.sum(axis=0) / design.m] * design.m
    if forward_dual is not None:
        values = _one_for_each(forward_dual, "forward_dual", design.m, "forward terms", point)
        v = v + alpha * np.tensordot(design.H, values, 1)
    v -= v.mean(axis=0)
    return v - v.mean(axis=0)  # The first shift leaves rounding of the size of the old mean.


def _one_for_each(given: ArrayLike, name: str, count: int, owners: str, point: Array) -> Array:
    values = finite(given, name)
    if values.shape != (count, *point.shape):
        raise InputError(
            f"{name} has the shape {values.shape}. Give one point for x, and for {name} one like it for each "
            f"of the {count} {owners}: {(count, *point.shape)}."
        )
    return values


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
    rate: Rate | Sublinear | None,
    forward: Iterable[Any],
    average: bool,
    own: Iterable[int] | None = None,
) -> Engine:
    """An engine for the resolvents `own`, by default all, once every argument is checked."""
    n = checks.instance(design, "design", Design).n
    v = _start(start, n)
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be a function of one argument, not {callback!r}.")
    own = range(n) if own is None else list(own)
    engine = Engine(
        design,
        checked(resolvents, n, own, v.shape[1:]),
        v,
        checks.number(gamma, "gamma", positive=True),
        checks.number(alpha, "alpha", positive=True),
        checks.number(tol, "tol"),
        checks.integer(max_iterations, "max_iterations", least=1),
        callback,
        checked_terms(forward, hosts_of(design.K), own, v.shape[1:]),
        checks.instance(average, "average", bool),
    )
    if doubt := _doubt(design, engine.gamma, engine.alpha, checks.number(mu, "mu"), rate, average):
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
    if np.abs(mean).max() > _OFF_CENTRE * np.abs(v).max() + _TINY_MEAN:
        raise InputError(
            f"start must sum to zero over its first axis, and a sum is {n * np.abs(mean).max():.3g} in "
            "size: the run would converge to a wrong answer. Subtract start.mean(axis=0), or use "
            "warm_start(design, x)."
        )
    return v - mean


def _doubt(
    design: Design, gamma: float, alpha: float, mu: float, rate: Rate | Sublinear | None, average: bool
) -> str:
    """Why the step may not converge or the rate not hold, or nothing.

    A step below a contracting one averages it with I. Without the forward terms' classes, only a step that
    is too long for any such terms is known to be so.
    """
    advice = "Lower gamma, give mu= if every operator is strongly monotone, or give a rate= that contracts"
    forward: Sequence[OperatorClass] = [Convex(0, 0)] * design.m
    mismatch = ""
    if rate is not None:
        if not isinstance(rate, Sublinear):
            checks.instance(rate, "rate", Rate)
        if rate.design != design or not math.isclose(rate.alpha, alpha):
            advice = "The rate is for another design or alpha: run rate.design with alpha=rate.alpha"
            mismatch = f"{advice}. It guarantees nothing of this run."
        elif _covers(rate, gamma, average):
            return ""
        elif _covers(rate, gamma, average=True):
            return (
                f"At gamma = {gamma:g} the rate bounds only the gap of the outputs' means, and the outputs "
                "may not converge. Give average=True, or lower gamma."
            )
        else:
            advice = f"{rate!r} does not cover it either. Lower gamma"
        if isinstance(rate, Rate) and len(rate.operators) == design.n:
            mu = max(mu, min(slopes(operator)[0] for operator in rate.operators))
        forward = rate.forward if len(rate.forward) == design.m else forward
    try:
        end = design.step_range(mu, alpha=alpha, forward=forward)[1]
    except InfeasibleError as error:
        return f"The run may not converge. {error}"
    if gamma < end:
        return mismatch
    known = "the range" if design.m else "Theorem 1's range"
    return f"gamma = {gamma:g} is outside {known} (0, {end:g}), so the run may not converge. {advice}."


def _covers(rate: Rate | Sublinear, gamma: float, average: bool) -> bool:
    """Whether a rate proves that this step converges, or with `average` that the outputs' means do."""
    if isinstance(rate, Rate):
        return rate.contracts and gamma <= rate.gamma * (1 + _SAME_STEP)
    # A Sublinear can be made for any step. Its residual needs γW ≺ Z − αU/2, and its gap γW ⪯ Z − αU.
    constants = cocoercive_constants(rate.forward)
    with suppress(InfeasibleError):
        if gamma * (1 + TOLERANCE) < longest_step(rate.design, rate.alpha, constants):
            return True
        return average and gamma <= longest_step(rate.design, rate.alpha, 2 * constants) * (1 + TOLERANCE)
    return False
