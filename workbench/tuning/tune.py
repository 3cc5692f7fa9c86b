"""Designs optimised against the worst-case rate and the clock directly."""

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from workbench.analysis.questions import best_step
from workbench.analysis.rate import NO_CONTRACTION, Rate
from workbench.core import checks, deadlines, limits, progress
from workbench.core.design import DIAGONALS, FORMS, Design
from workbench.core.errors import InputError, warn
from workbench.core.forward import checked_hosts, forward_list
from workbench.core.operators import OperatorClass, operator_list
from workbench.core.pattern import Pattern
from workbench.core.timing import Timing
from workbench.integer.designs import linked
from workbench.solvers.threads import single_threaded
from workbench.tuning import clock, rates, scaling
from workbench.tuning.settings import Settings

MOST_RESOLVENTS = 500
MOST_TIMED_RESOLVENTS = 48
ALPHA_TOLERANCE = 1e-9
"""How closely `tune_alpha` locates log α. The least τ is often at a kink, where τ is only as close."""


@progress.shown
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
    diagonal: str = "equal",
    forward: Iterable[OperatorClass] = (),
    hosts: Iterable[int] | None = None,
) -> Rate:
    """The `Rate` of the design with the least τ on a pattern, over its weights, the step γ and the scaling α.

    Run `rate.design` with both `rate.gamma` and `rate.alpha`. The limits are 500 resolvents and 2500 weights,
    or 48 resolvents with a timing.

    Where one operator, the pivot, has no upper bound and `form` is `"z"`, `rate.search` is `"convex"`: the
    design is globally optimal for each multiplier of the pivot's inequality, and that one number is scanned.
    Otherwise it is `"local"`. Either way, only some orders and sub-patterns are tried.

    Args:
        pattern: The edges that Z and W may use.
        operators: A class for each resolvent.
        timing: With a cluster, minimise `total_time` in place of τ, over sub-patterns too.
        alpha: A number holds α fixed.
        form: The norm of τ, `"z"` or `"v"`, as for `contraction`.
        time_limit: The seconds after which the best design so far is returned, as it is on Ctrl-C.
        max_condition: A bound on `design.condition`, which is λₙ(W)/λ₂(W).
        reorder: Whether to search which resolvent gets which operator too. `rate.operators` has the order.
        target: With a timing, the factor by which the squared distance is to shrink.
        diagonal: `"equal"` gives Z a constant diagonal. With `"free"`, only trace Z = 2n is asked. Trees, and
            most real networks, need that.
        forward: A class with a Lipschitz bound for each forward term. H is then tuned too.
        hosts: The resolvent that each forward term reads, by default min(j, n − 2) for term j. The term feeds
            that one's later Z neighbours.

    Raises:
        InfeasibleError: The pattern has no design with this diagonal and `max_condition`, or there is a
            timing and nothing contracts.

    Warns:
        WorkbenchWarning: Nothing contracts, and the first start comes back untuned. Try `tune_sublinear`.
    """
    checks.instance(pattern, "pattern", Pattern)
    if timing is not None:
        pattern = _timed(pattern, timing)
    classes = operator_list(operators, pattern.n)
    settings = _settings(pattern, alpha, form, time_limit, max_condition, diagonal, forward, hosts)
    target = checks.number(target, "target", positive=True, below=1)
    reorder = checks.instance(reorder, "reorder", bool)
    watch, interrupted = settings.watch, False
    if timing is not None:
        timing = timing._on_hosts(settings.hosts)
        watch.cost, watch.cost_name = partial(clock.total_time, timing=timing, target=target), "total time"
    with single_threaded():
        try:
            best = _search(pattern, classes, timing, target, reorder, settings)
        except KeyboardInterrupt:
            if (so_far := watch.best_so_far()) is None or not so_far.contracts:
                raise
            watch.doubts.append("The search was interrupted. The answer is the best design so far.")
            best, interrupted = replace(so_far, search=_kind(classes, settings)), True
    for doubt in dict.fromkeys(watch.doubts):
        warn(doubt)
    best = replace(best, _cut_short=interrupted or watch.out_of_time, _interrupted=interrupted)
    return _concluded(best, "design")


def _search(
    pattern: Pattern,
    classes: rates.Operators,
    timing: Timing | None,
    target: float,
    reorder: bool,
    settings: Settings,
) -> Rate:
    first = settings.for_share(0.4) if reorder else settings
    if timing is None:
        best = rates.least_rate(pattern, classes, first)
        return rates.reordered(pattern, best, settings) if reorder else best
    best = clock.fastest(pattern, classes, timing, target, first)
    return clock.reordered(pattern, best, timing, target, settings) if reorder else best


def _kind(classes: rates.Operators, settings: Settings) -> str:
    return "convex" if rates.is_convex(classes, settings) else "local"


@progress.shown
def tune_front(
    pattern: Pattern,
    operators: Iterable[OperatorClass],
    timing: Timing,
    *,
    alpha: float | None = None,
    form: str = "z",
    time_limit: float | None = None,
    max_condition: float | None = None,
    diagonal: str = "equal",
    forward: Iterable[OperatorClass] = (),
    hosts: Iterable[int] | None = None,
) -> list[Rate]:
    """The trade-off found between `iteration_time` and τ, as a list of tuned `Rate`s.

    Each has a slower iteration and a lower τ than the one before. The arguments and the limits are those of
    `tune` with a timing, but Ctrl-C returns nothing.

    Raises:
        InfeasibleError: The pattern has no such design, or nothing contracts.
    """
    pattern = _timed(checks.instance(pattern, "pattern", Pattern), timing)
    classes = operator_list(operators, pattern.n)
    settings = _settings(pattern, alpha, form, time_limit, max_condition, diagonal, forward, hosts)
    with single_threaded():
        front = clock.front(pattern, classes, timing._on_hosts(settings.hosts), settings)
    for doubt in dict.fromkeys(settings.watch.doubts):
        warn(doubt)
    return [replace(rate, _cut_short=settings.watch.out_of_time)._announced() for rate in front]


@progress.shown
def tune_alpha(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    form: str = "z",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The `Rate` at the scaling α and the step with the least τ, for a design that stays as it is.

    The arguments are those of `contraction`. If no α contracts, the answer is untuned, with a warning.
    """
    classes = operator_list(operators, checks.instance(design, "design", Design).n)
    solve = partial(best_step, design, form=form)
    best = scaling.best_alpha(solve, classes, forward_list(forward, design.m), ALPHA_TOLERANCE)
    return _concluded(best, "alpha")


@progress.shown
def tune_order(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    alpha: float = 1,
    form: str = "z",
    time_limit: float | None = None,
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The `Rate` for the best order of the operators, which is its `operators`, at the optimal step.

    Up to 200 distinct orders are all tried. Beyond that, pairs are swapped while it helps. After `time_limit`
    seconds the best so far is returned. The other arguments are those of `contraction`. If no order
    contracts, the answer is untuned, with a warning.
    """
    deadline = deadlines.after(time_limit)
    best = scaling.best_order(best_step(design, operators, form=form, alpha=alpha, forward=forward), deadline)
    return _concluded(best, "order")


def _concluded(rate: Rate, choice: str) -> Rate:
    """A search's answer, after a warning if it is in doubt or if there was no rate to improve."""
    if not rate.contracts:
        warn(
            f"Nothing was tuned: every {choice} tried has {NO_CONTRACTION}. The answer is untuned, with "
            f"gamma = {rate.gamma:g} and alpha = {rate.alpha:g}. {rate._why_not()}"
        )
    return rate._announced()


def _settings(
    pattern: Pattern,
    alpha: float | None,
    form: str,
    time_limit: float | None,
    max_condition: float | None,
    diagonal: str,
    forward: Iterable[OperatorClass],
    hosts: Iterable[int] | None,
) -> Settings:
    limits.require_within(pattern.n, MOST_RESOLVENTS, "resolvents to tune", "Use solve_design and tune_alpha")
    bound = math.inf
    if max_condition is not None:
        bound = checks.number(max_condition, "max_condition", infinite=True)
    if bound < 1:
        raise InputError(f"max_condition bounds λₙ(W)/λ₂(W), so it must be at least 1, not {bound:g}.")
    terms = forward_list(forward)
    return Settings(
        form=checks.choice(form, "form", FORMS),
        alpha=None if alpha is None else checks.number(alpha, "alpha", positive=True),
        max_condition=bound,
        deadline=deadlines.after(time_limit),
        diagonal=checks.choice(diagonal, "diagonal", DIAGONALS),
        forward=terms,
        hosts=checked_hosts(hosts, len(terms), pattern),
    )


def _timed(pattern: Pattern, timing: Timing) -> Pattern:
    limits.require_within(pattern.n, MOST_TIMED_RESOLVENTS, "resolvents to tune against a timing")
    return linked(checks.instance(timing, "timing", Timing), pattern)
