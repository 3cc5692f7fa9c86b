"""The rate that no norm flatters: the best quadratic norm above, and explicit linear operators below."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from workbench.analysis import best_norm, questions
from workbench.analysis.rate import Rate
from workbench.analysis.step import Matrices, Step
from workbench.core import cards, checks, limits, progress
from workbench.core.checks import Array
from workbench.core.design import FORMS
from workbench.core.errors import SolverError, warn
from workbench.core.rounding import rounded_down, rounded_up, tau_digits, tau_text
from workbench.proofs.linear_operators import LinearMap, LinearOperator
from workbench.proofs.plane_gains import PlaneGains
from workbench.proofs.slow_gains import Search, Slow
from workbench.solvers.threads import single_threaded

_CROSSING = 1e-9
"""How far rounding may put the lower bound above the upper one, relative to max(1, τ)."""


@dataclass(frozen=True, eq=False, repr=False)
class AsymptoticRate:
    """Bounds on the long-run factor by which an iteration shrinks the squared distance to a fixed point.

    Attributes:
        tau: The upper bound. On all operators of the classes, every step multiplies the squared distance
            in `metric` by at most this.
        metric: The n × n matrix P of that distance, `(v − v*)ᵀP(v − v*)`. Its rows sum to zero, and its
            largest eigenvalue is 1. The z iteration has v = −Mᵀz.
        lower: The lower bound. It is the rate of a real run on `resolvents` and `forward`.
        resolvents: Linear operators of the plane, one from each class, as `run` takes them. The origin is
            a fixed point.
        forward: Likewise for the forward terms.
        start: A start v⁰, of shape (n, 2), from which that run has the rate `lower`.
        rate: The one-step rate that was asked about, with the design, the classes, γ and α.
    """

    tau: float
    metric: Array
    lower: float
    resolvents: tuple[LinearOperator, ...]
    forward: tuple[LinearMap, ...]
    start: Array
    rate: Rate

    def _bounds(self) -> tuple[str, str]:
        return rounded_down(self.lower, tau_digits(self.tau)), tau_text(self.tau)

    def __repr__(self) -> str:
        lower, tau = self._bounds()
        return f"AsymptoticRate(tau={tau}, lower={lower}, n={self.rate.design.n})"

    def _repr_html_(self) -> str:
        (lower, tau), rate = self._bounds(), self.rate
        facts = {
            "At most": f"{tau}, at every step, in the best quadratic norm",
            "At least": f"{lower}, on linear operators of the plane",
            "For comparison": f"τ ≤ {tau_text(rate.tau)} in the {rate.form} iteration's own norm",
            "Step and scaling": f"γ = {rate.gamma:.6g}, α = {rate.alpha:.6g}",
            "Operators": cards.classes(rate.operators),
            "Forward terms": cards.classes(rate.forward),
        }
        return cards.card(f"Asymptotic rate from {lower} to {tau}", facts)


@progress.shown
def asymptotic_rate(rate: Rate) -> AsymptoticRate:
    """Close in the long-run rate of a rate's design, on its classes and at its γ and α, from both sides.

    A one-step τ depends on the norm in which it is measured, and the long-run rate does not. So one method is
    faster than another in every norm if its `tau` is below the other's `lower`. The z and the v iteration
    have the same answer, and `rate` need not contract.

    `tau` is the least one-step ratio over all quadratic norms, to 1e-6, and a warning says where that was not
    reached. `lower` comes from a local search over scaled rotations, and over symmetric maps for `Convex`.
    Both are safe bounds in any case. The true rate may lie anywhere between them.

    Raises:
        InputError: If there are more than 60 operators.
    """
    design = checks.instance(rate, "rate", Rate).design
    limits.require_within(
        design.n + design.m, limits.ASYMPTOTIC_RESOLVENTS, "operators in an asymptotic rate"
    )
    known = _best_usual_norm(rate)
    classes = rate.operators + rate.forward
    with single_threaded():
        step = Step(Matrices.of(design), classes, "z", rate.alpha, reduce=False)
        search = Search(step, rate.gamma, PlaneGains(step.coordinates, classes))
        slow = search.slowest(search.usual_starts())
        best = best_norm.best_norm(step, rate.gamma, slow.rate, known.tau)
        if best.gram is not None and best.tau - slow.rate > best_norm.accuracy(best.tau):
            again = search.slowest(np.concatenate([search.starts_from(best.gram), search.starts_near(slow)]))
            slow = again if again.rate > slow.rate else slow
    to_v = _state_to_v(step)
    if best.tau < known.tau:
        tau, root = best.tau, best.root
    else:
        tau, root = known.tau, np.eye(len(step.start)) if known.form == "z" else to_v
    _announce_doubts(tau, max(best.least, slow.rate), slow)
    return _answer(rate, slow, tau, root, to_v)


def _best_usual_norm(rate: Rate) -> Rate:
    """The better of τ_z and τ_v, at the rate's step."""
    rates = [rate]
    for form in FORMS:
        with suppress(SolverError):  # A norm in which the PEP is too hard is only one candidate fewer.
            rates.append(
                questions.fixed_step(
                    rate.design, rate.operators, rate.gamma, form=form, alpha=rate.alpha, forward=rate.forward
                )
            )
    return min(rates, key=lambda each: each.tau)


def _announce_doubts(tau: float, least: float, slow: Slow) -> None:
    promised = best_norm.PROMISED * max(1, tau)
    if tau - least > promised:
        warn(
            f"This norm could not be shown to be the best: another may lower τ by up to "
            f"{rounded_up(tau - least, 2)}. Both bounds are safe."
        )
    if slow.doubt > promised:
        warn(
            "The slowest linear operators make the iteration's matrix nearly defective, so rounding hides "
            "its spectral radius. The lower bound is safe, but a run on them may be slower."
        )


def _state_to_v(step: Step) -> Array:
    to_v = np.linalg.lstsq(step.start.T, step.v.T, rcond=None)[0].T
    return to_v - to_v.mean(axis=0)


def _answer(rate: Rate, slow: Slow, tau: float, root: Array, to_v: Array) -> AsymptoticRate:
    """The bounds, checked, with the metric and the start taken from the step's state to v."""
    operators = slow.operators
    for i, (found, asked) in enumerate(zip(operators, rate.operators + rate.forward, strict=True)):
        if not found.belongs_to(asked):
            raise SolverError(
                f"No linear operator was found in the class of operator {i}, {asked!r}. Check that a scaled "
                "rotation can satisfy its forms, and bring alpha nearer the reciprocal of its constants."
            )
    if slow.rate > tau + _CROSSING * max(1, tau):
        raise SolverError(
            f"Rounding puts the lower bound, {slow.rate:.12g}, above the upper one, {tau:.12g}. Bring alpha "
            "nearer the reciprocal of the operators' constants."
        )
    n = rate.design.n
    factor = root @ np.linalg.pinv(to_v)
    factor /= np.linalg.norm(factor, 2)
    start = to_v @ slow.state
    return AsymptoticRate(
        tau=tau,
        metric=checks.frozen(factor.T @ factor),
        lower=min(slow.rate, tau),
        resolvents=tuple(operators[:n]),
        forward=tuple(LinearMap(each.kind, each.matrix) for each in operators[n:]),
        start=checks.frozen(start / np.linalg.norm(start)),
        rate=rate,
    )
