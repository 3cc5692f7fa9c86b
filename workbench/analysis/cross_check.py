"""One question put three ways: the dual, the primal, and PEPit."""

import contextlib
from dataclasses import dataclass

import numpy as np

from workbench.analysis.inequality import fixed_step
from workbench.analysis.rate import Rate
from workbench.analysis.step import Matrices, Step
from workbench.core import checks, limits, progress
from workbench.core.errors import SolverError
from workbench.solvers import backends

TOLERANCE = 1e-6
MOST_RESOLVENTS = 40


@dataclass(frozen=True)
class CrossCheck:
    """Three values of τ, all at the rate's step.

    Attributes:
        dual: The rate's own bound.
        primal: The value of the primal PEP, solved apart.
        pepit: PEPit's value.
    """

    dual: float
    primal: float
    pepit: float

    @property
    def agrees(self) -> bool:
        """Whether all three lie within 1e-6 of one another, relative to max(1, τ)."""
        values = self.dual, self.primal, self.pepit
        return max(values) - min(values) <= TOLERANCE * max(1, self.dual)


@progress.shown
def cross_check(rate: Rate, *, solver: str = "auto") -> CrossCheck:
    """Compute a rate's τ in two more ways, on a general conic solver.

    One is the primal PEP, over Gram matrices. The other is one `pepit_step` on PEPit's own classes, which
    shares nothing with our PEP but the design. A PEP that you are building in PEPit is left as it is.

    Args:
        rate: An answer of `contraction`, `optimal_step`, `tune` or the like, with at most 40 operators.
        solver: `"clarabel"`, `"mosek"` or `"scs"`. Here `"auto"` is Clarabel.

    Returns:
        The three values, and whether they agree.
    """
    design = checks.instance(rate, "rate", Rate).design
    limits.require_within(
        design.n + design.m, MOST_RESOLVENTS, "operators in a cross-check", "Use certify for an exact check"
    )
    solver = "clarabel" if backends.solver_name(solver) == "auto" else solver
    return CrossCheck(rate.tau, _primal(rate, solver), pepit_value(rate, solver))


def pepit_value(rate: Rate, solver: str) -> float:
    """PEPit's worst case for a rate's design, classes and step."""
    from workbench.analysis.pepit_ratio import scaled_ratio

    return scaled_ratio(rate, 1, 1, solver)


def _primal(rate: Rate, solver: str) -> float:
    """The largest ‖next‖² over Gram matrices with ‖start‖² = 1 that satisfy every class inequality."""
    import cvxpy as cp

    step = Step(Matrices.of(rate.design), rate.operators + rate.forward, rate.form, rate.alpha, reduce=False)
    program = fixed_step(step, rate.gamma)
    (inequality,) = program.inequalities
    gram = cp.Variable(inequality.constant.shape, PSD=True)
    measures = backends.terms(inequality, len(program.cost)) @ cp.vec(gram, order="C")

    def ratio(unit: float) -> float:
        decrease = cp.sum(cp.multiply(inequality.constant / unit, gram))
        problem = cp.Problem(cp.Minimize(decrease), [measures[0] == 1, measures[1:] <= 0])
        backends.solve_cvxpy(problem, solver)
        return 1 - unit * float(problem.value)

    # A short step has tiny coefficients, which a solver would take for zero. Most others do in either unit.
    with contextlib.suppress(SolverError):
        return ratio(float(np.abs(inequality.constant).max()) or 1)
    return ratio(1)
