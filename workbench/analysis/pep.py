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
    """The guaranteed `Rate` of a design at the step `gamma`.

    Its τ is the largest factor by which one iteration can multiply the squared distance to a fixed point,
    over all operators of the classes. It is found by performance estimation (§7 of the paper), for up to 1500
    resolvents, where a class of twins counts as two.

    Args:
        design: The method.
        operators: A class for each resolvent, such as `[Monotone(1, 2)] * n`.
        gamma: The step γ.
        form: The norm of that distance. `"v"` is ‖v‖², for the state v of `Design`'s iteration. `"z"` is
            vᵀW⁺v, which is ‖z‖² for the state z with v = −Mᵀz and MᵀM = W. They are the paper's iterations
            (11) and (10), and have the same outputs.
        alpha: The scaling α, which multiplies every operator.
        solver: `"auto"`, which is the most accurate; or `"clarabel"`, `"scs"` or `"mosek"`, for up to 100
            resolvents.
        forward: A class with a Lipschitz bound for each of the design's forward terms.

    Raises:
        SolverError: No answer was accurate enough.

    Warns:
        WorkbenchWarning: The rate's `uncertainty` is above 1%, or the solve fell short of its usual accuracy.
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
    """The `Rate` of a design at the step with the least τ, which is its `gamma`.

    The arguments and the limits are those of `contraction`. One semidefinite program gives the step: the
    paper's Theorem 6, or its Theorem 7 with W fixed up to scale.

    Where no step contracts there is no best one. The answer is then the bound at 0.9 of the end of
    `design.step_range`, which is γ = 0.9 without forward terms. So check `rate.contracts`.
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
    """The `Rate` of the v iteration with the best product W̃ = γW for the design's Z (the paper's Theorem 7).

    W̃ need not lie below Z, so it comes back as `rate.gamma * rate.design.W`, with the largest W that does.
    Where no W̃ contracts and there is no `c`, the answer is the bound at the default step of `optimal_step`.

    Args:
        design: The method, whose Z and forward terms are kept.
        operators: A class for each resolvent.
        pattern: W̃ uses its W edges, of which there may be 3200. By default it may use every edge.
        c: The least λ₂(W̃). By default it only keeps W̃ connected, so that no step does better.
        alpha: The scaling α, which multiplies every operator.
        solver: As for `contraction`.
        forward: A class with a Lipschitz bound for each forward term.

    Raises:
        InfeasibleError: The pattern's W edges do not connect the resolvents.
        SolverError: No answer was accurate enough.
    """
    return questions.best_w(
        design, operators, pattern=pattern, c=c, alpha=alpha, solver=solver, forward=forward
    )._announced()
