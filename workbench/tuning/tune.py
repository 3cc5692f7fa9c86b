"""Designs optimised against the worst-case rate and the clock directly. Every answer is a local optimum."""

import math
from collections.abc import Iterable
from functools import partial

from workbench.analysis.questions import best_step
from workbench.analysis.rate import NO_CONTRACTION, Rate
from workbench.core import checks, limits
from workbench.core.design import FORMS, Design
from workbench.core.errors import InputError, warn
from workbench.core.operators import OperatorClass, operator_list
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.integer.designs import deadline_after, linked
from workbench.solvers.threads import single_threaded
from workbench.tuning import clock, descent, scaling
from workbench.tuning.descent import Settings

MOST_RESOLVENTS = 500
MOST_TIMED_RESOLVENTS = 48
ALPHA_TOLERANCE = 1e-9
"""How closely ``tune_alpha`` locates log α. The least τ is often at a kink, where τ is only as close."""


def tune(
    pattern: Pattern,
    operators: Iterable[OperatorClass],
    *,
    timing: Timing | None = None,
    alpha: float | None = None,
    form: str = "z",
    time_limit: float | None = None,
    max_condition: float | None = None,
    reorder: bool = False,
    target: float = 0.01,
) -> Rate:
    """Minimise τ over the weights of W and Z within the pattern, the step and α.

    With ``timing``, minimise the total time to the contraction ``target`` instead, over sub-patterns too.
    A number for ``alpha`` holds it fixed, ``max_condition`` bounds λₙ(W)/λ₂(W), and ``reorder`` also searches
    which resolvent gets which operator. After ``time_limit`` seconds the best design so far is returned.
    The result is a local optimum, and never worse than the best of the starts. If none of them contracts
    nothing is tuned, and the first comes back with a warning.
    """
    classes, settings = _checked(pattern, operators, alpha, form, time_limit, max_condition)
    target = checks.number(target, "target", positive=True, below=1)
    if checks.instance(reorder, "reorder", bool) and timing is not None:
        raise InputError("A timing ties each operator to its place. Leave out reorder, or the timing.")
    with single_threaded():
        if timing is not None:
            return clock.fastest(_timed(pattern, timing), classes, timing, target, settings)._announced()
        starts = descent.starts(pattern, classes, settings)
        best = descent.local_optimum(pattern, starts, settings)
        if reorder:
            # A tuned design suits the order that it was tuned for, so orders are compared on the starts too.
            others = [scaling.best_order(rate, settings.deadline) for rate in (best, *starts)]
            others = sorted((rate for rate in others if rate.operators != classes), key=scaling.merit)
            best = (
                scaling.first_best([best, descent.local_optimum(pattern, others, settings)])
                if others
                else best
            )
        return _concluded(best, "starting design")


def tune_front(
    pattern: Pattern,
    operators: Iterable[OperatorClass],
    timing: Timing,
    *,
    alpha: float | None = None,
    form: str = "z",
    time_limit: float | None = None,
    max_condition: float | None = None,
) -> list[Rate]:
    """The trade-off found between iteration time and τ: tuned rates, by increasing time and decreasing τ."""
    classes, settings = _checked(pattern, operators, alpha, form, time_limit, max_condition)
    with single_threaded():
        front = clock.front(_timed(pattern, timing), classes, timing, settings)
    return [rate._announced() for rate in front]


def tune_alpha(design: Design, operators: Iterable[OperatorClass], *, form: str = "z") -> Rate:
    """The scaling α and the step with the least τ, for a design that stays as it is."""
    classes = operator_list(operators, checks.instance(design, "design", Design).n)
    best = scaling.best_alpha(partial(best_step, design, form=form), classes, ALPHA_TOLERANCE)
    return _concluded(best, "alpha")


def tune_order(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    alpha: float = 1,
    form: str = "z",
    time_limit: float | None = None,
) -> Rate:
    """The order of the operators with the least τ at the optimal step. It is the result's ``operators``."""
    deadline = deadline_after(time_limit)
    best = scaling.best_order(best_step(design, operators, form=form, alpha=alpha), deadline)
    return _concluded(best, "order")


def _concluded(rate: Rate, choice: str) -> Rate:
    """A search's answer, after a warning if it is in doubt or if there was no rate to improve."""
    if not rate.contracts:
        warn(
            f"Nothing was tuned: every {choice} tried has {NO_CONTRACTION}. The answer is untuned, with "
            f"gamma = {rate.gamma:g} and alpha = {rate.alpha:g}. Give operator classes with more strong "
            "monotonicity and smoothness."
        )
    return rate._announced()


def _checked(
    pattern: Pattern,
    operators: Iterable[OperatorClass],
    alpha: float | None,
    form: str,
    time_limit: float | None,
    max_condition: float | None,
) -> tuple[tuple[OperatorClass, ...], Settings]:
    n = checks.instance(pattern, "pattern", Pattern).n
    limits.require_within(n, MOST_RESOLVENTS, "resolvents to tune", "Use solve_design and tune_alpha")
    bound = (
        math.inf if max_condition is None else checks.number(max_condition, "max_condition", infinite=True)
    )
    if bound < 1:
        raise InputError(f"max_condition bounds λₙ(W)/λ₂(W), so it must be at least 1, not {bound:g}.")
    alpha = None if alpha is None else checks.number(alpha, "alpha", positive=True)
    return operator_list(operators, n), Settings(
        checks.choice(form, "form", FORMS), alpha, bound, deadline_after(time_limit)
    )


def _timed(pattern: Pattern, timing: Timing) -> Pattern:
    limits.require_within(pattern.n, MOST_TIMED_RESOLVENTS, "resolvents to tune against a timing")
    return linked(checks.instance(timing, "timing", Timing), pattern)
