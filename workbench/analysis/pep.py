"""Worst-case rates by performance estimation (§7)."""

from collections.abc import Iterable

from workbench.analysis import questions
from workbench.analysis.rate import Rate
from workbench.core import progress
from workbench.core.design import Design
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern


@progress.shown
def contraction(
    design: Design,
    operators: Iterable[OperatorClass],
    gamma: float,
    *,
    form: str = "z",
    alpha: float = 1,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The worst-case squared ratio τ of one step of size ``gamma``.

    ``form`` is ``"z"`` for iteration (10) or ``"v"`` for (11), and ``alpha`` scales every operator.
    ``forward`` lists a class for each of the design's forward terms.
    """
    return questions.fixed_step(
        design, operators, gamma, form=form, alpha=alpha, solver=solver, forward=forward
    )._announced()


@progress.shown
def optimal_step(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    form: str = "z",
    alpha: float = 1,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The step with the least τ, by Theorem 6, or by Theorem 7 with W fixed up to scale.

    Where no step contracts there is no best one, and the answer is the bound at 0.9 of the end of
    ``design.step_range``, which is 1 without forward terms.
    """
    return questions.best_step(
        design, operators, form=form, alpha=alpha, solver=solver, forward=forward
    )._announced()


@progress.shown
def optimal_w(
    design: Design,
    operators: Iterable[OperatorClass],
    *,
    pattern: Pattern | None = None,
    c: float | None = None,
    alpha: float = 1,
    solver: str = "auto",
    forward: Iterable[OperatorClass] = (),
) -> Rate:
    """The matrix W̃ with the least τ_v for the design's Z, by Theorem 7, on the W edges of ``pattern``.

    W̃ need not lie below Z, so it comes back as ``rate.gamma * rate.design.W``, with the largest W that
    does. ``c`` bounds λ₂(W̃) below. By default it only keeps W̃ connected, so that no step does better,
    and where no W̃ contracts the answer is the bound at the step 0.9.
    """
    return questions.best_w(
        design, operators, pattern=pattern, c=c, alpha=alpha, solver=solver, forward=forward
    )._announced()
