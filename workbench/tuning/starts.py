"""The designs from which a search starts, and the bound on W's condition number."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from workbench.analysis.questions import best_step, best_w
from workbench.analysis.rate import Rate
from workbench.core.checks import Array
from workbench.core.design import Design, design_and_step
from workbench.core.errors import InfeasibleError, InputError, SolverError
from workbench.core.graphs import default_c, edges_of, laplacian
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern
from workbench.design import classic, feasibility, spectral
from workbench.design.objectives import OBJECTIVES
from workbench.design.sdp import largest_c, solve_design
from workbench.tuning.centred import typical_slope
from workbench.tuning.scaling import merit
from workbench.tuning.settings import Settings

_ON_THE_BOUND = 1e-4
"""Condition numbers or eigenvalues that differ by less than this share count as equal."""
_SHARES = (0, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1)
"""The shares of the best conditioned W that are tried in a mixture."""
_SAME_ENTRY = 1e-5
"""Designs this close are one optimum, found by two objectives."""


def plain_design(pattern: Pattern, settings: Settings, c: float | None = None) -> Design:
    """Equal weights if the diagonal is free, and else the least resistance with λ₂(W) ≥ c.

    If the settings do not admit that design, it is the best conditioned one.
    """
    if settings.diagonal == "free":
        feasibility.require_lemma_1(pattern, "free")
        weight = 2 * pattern.n / pattern.z_mask.sum()
        design = design_and_step(laplacian(1.0 * pattern.w_mask), laplacian(weight * pattern.z_mask))[0]
    else:
        design = solve_design(pattern, "resistance", c=c or _working_c(pattern, settings))
    if not settings.admits(design):
        design = best_conditioned(pattern, settings)
    return _with_terms(design, pattern, settings)


def first_start(pattern: Pattern, operators: Sequence[OperatorClass], settings: Settings) -> Rate:
    """The rate of the `plain_design`."""
    solve = partial(best_step, plain_design(pattern, settings), form=settings.form)
    return settings.watch.offer(settings.scaled(solve, operators))


def quick_start(pattern: Pattern, operators: Sequence[OperatorClass], settings: Settings) -> Rate:
    """As `first_start`, but at an α guessed from the constants if that contracts."""
    alpha = 1 / (typical_slope([*operators, *settings.forward]) * math.sqrt(pattern.n))
    with suppress(SolverError):
        if (rate := settings.rate(plain_design(pattern, settings), operators, alpha)).contracts:
            return settings.watch.offer(rate)
    return first_start(pattern, operators, settings)


def starts(pattern: Pattern, operators: Sequence[OperatorClass], settings: Settings) -> list[Rate]:
    """The plain, the spectral and the classic designs on the pattern that the settings admit, best first."""
    first = first_start(pattern, operators, settings)
    rates = [first]
    for design in filter(settings.admits, _other_designs(pattern, settings)):
        if not any(_is_same(design, rate.design) for rate in rates):
            rates.append(settings.rate(_with_terms(design, pattern, settings), operators, first.alpha))
    if settings.form == "v" and not settings.late:  # In that norm a spectral W often contracts at no step.
        with suppress(InputError, SolverError):
            solve = partial(best_w, first.design, pattern=pattern)
            if first.contracts:
                chosen = solve(operators, alpha=first.alpha, forward=settings.forward)
            else:
                chosen = settings.scaled(solve, operators)
            if settings.admits(chosen.design):
                rates.append(chosen)
    return sorted(map(settings.watch.offer, rates), key=merit)


def _is_same(one: Design, other: Design) -> bool:
    return np.allclose((one.W, one.Z), (other.W, other.Z), atol=_SAME_ENTRY)


def _other_designs(pattern: Pattern, settings: Settings) -> Iterator[Design]:
    n, free, c = pattern.n, settings.diagonal == "free", _working_c(pattern, settings)
    for objective in OBJECTIVES:
        if (free or objective != "resistance") and not settings.late:
            yield solve_design(pattern, objective, c=c, diagonal=settings.diagonal)
    makers = [classic.fully_connected, classic.malitsky_tam, classic.extended_ryu]
    if free:
        makers.append(classic.parallel_douglas_rachford)
    for make in makers:
        design = make(n)
        used = design.pattern
        is_outside = (used.z_mask & ~pattern.z_mask).any() or (used.w_mask & ~pattern.w_mask).any()
        if not is_outside and not settings.late:
            yield design


def _working_c(pattern: Pattern, settings: Settings) -> float:
    """The default c, or a lower one where the pattern would leave that no room."""
    most = largest_c(pattern, diagonal=settings.diagonal)
    return default_c(pattern.n) if most > 1.01 * default_c(pattern.n) else 0.9 * most


def _with_terms(design: Design, pattern: Pattern, settings: Settings) -> Design:
    """A design with the forward terms, each of which feeds its host's later Z neighbours equally."""
    hosts = list(settings.hosts)
    feeds = np.triu(pattern.z_mask)[hosts].T
    return Design(design.W, design.Z, feeds / feeds.sum(axis=0), np.eye(design.n)[hosts]) if hosts else design


def best_conditioned(pattern: Pattern, settings: Settings) -> Design:
    """The design with the least λₙ(W)/λ₂(W), which must be within the bound."""
    design = design_and_step(*spectral.best_conditioned(pattern, settings.diagonal))[0]
    if not settings.admits(design):
        raise InfeasibleError(
            f"No W on this pattern has λₙ/λ₂ ≤ {settings.max_condition:g}: the least is "
            f"{design.condition:.7g}. Raise max_condition, or allow more W edges."
        )
    return design


def within_bound(design: Design, pattern: Pattern, settings: Settings) -> Design:
    """A design whose W is at most just outside the bound on its condition, moved inside it.

    It is mixed with as little of the best conditioned W as will do. If that one is itself on the bound, no
    mixture will, so W is first moved among those that are as well conditioned.
    """
    if settings.admits(design):
        return design
    best = best_conditioned(pattern, settings)
    W, inner = design.W, best.W * (design.W.trace() / best.W.trace())
    if best.condition > settings.max_condition * (1 - _ON_THE_BOUND):
        W = _with_extremes_of(inner, W, pattern)
    # By Weyl's inequality this share is enough. Where the two W have no room, a smaller one often is.
    over, under = (_excess(each, settings.max_condition) for each in (W, inner))
    enough = over / (over - min(under, 0)) if over > 0 else 0
    for share in [each for each in _SHARES if each < enough] + [enough]:
        mixed = design_and_step((1 - share) * W + share * inner, design.Z, design.H, design.K)[0]
        if settings.admits(mixed):
            break
    return mixed


def _with_extremes_of(best: Array, W: Array, pattern: Pattern) -> Array:
    """The matrix on the pattern nearest to W that acts as a multiple of `best` on its extreme eigenvectors.

    Those are the vectors of λ₂ and of λₙ. Every W with the least condition number is such a matrix.
    """
    values, vectors = np.linalg.eigh(best)
    is_extreme = np.isclose(values[:, None], values[[1, -1]], rtol=_ON_THE_BOUND, atol=0).any(axis=1)
    extremes = vectors[:, is_extreme]
    i, j = edges_of(pattern.w_mask).T
    incidence = np.eye(len(W))[i] - np.eye(len(W))[j]
    # An edge's row is what its Laplacian makes of the extreme vectors, less any multiple of what best does.
    images = (incidence[:, :, None] * (incidence @ extremes)[:, None, :]).reshape(len(i), -1)
    wanted = (best @ extremes).ravel() / np.linalg.norm(best @ extremes)
    images -= np.outer(images @ wanted, wanted)
    squares, moves = np.linalg.eigh(images @ images.T)
    allowed = moves[:, squares < _ON_THE_BOUND**2]
    weights = -best[i, j] + allowed @ (allowed.T @ (best - W)[i, j])
    return (incidence.T * weights) @ incidence


def _excess(W: Array, bound: float) -> float:
    values = np.linalg.eigvalsh(W)
    return values[-1] - bound * values[1]
