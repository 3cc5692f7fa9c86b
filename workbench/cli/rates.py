"""The question that a job asks of its design, by ``_rate.yaml``, and the answer's columns."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import workbench as wb
from workbench.analysis import questions
from workbench.analysis.rate import NO_CONTRACTION
from workbench.cli.designing import read_solver
from workbench.cli.operators import Operators
from workbench.cli.problem import Problem
from workbench.cli.settings import Settings
from workbench.core import limits
from workbench.core.design import FORMS
from workbench.core.errors import InputError

RATE_COLUMNS = ("gamma", "tau", "iterations", "dual", "primal", "uncertainty", "solved_by")


@dataclass(frozen=True)
class Question:
    """Which rate of a problem's design is wanted. ``gamma`` and ``alpha`` are numbers or words."""

    problem: Problem
    gamma: float | str
    alpha: float | str
    form: str
    solver: str
    target: float

    @classmethod
    def read(cls, settings: Settings, problem: Problem) -> "Question":
        """The question, refused now if it would be refused after the design is solved."""
        gamma = settings.positive_or("gamma", ("optimal", "optimal_w"))
        form, solver = settings.choice("form", FORMS), read_solver(settings)
        if gamma == "optimal_w":
            if form != "v":
                raise InputError("gamma=optimal_w chooses W for the v iteration only. Add form=v.")
            edges = int(problem.pattern.w_mask.sum()) // 2
            remedy = "Give a sparser pattern, or use gamma=optimal"
            limits.require_within(edges, limits.OPTIMAL_W_EDGES, "edges in optimal_w", remedy)
        if solver != "auto":
            limits.require_within(
                problem.n, limits.CVXPY_RESOLVENTS, f"resolvents on {solver}", "Use solver=auto"
            )
        return cls(
            problem, gamma, settings.positive_or("alpha", ("optimal",)), form, solver, read_target(settings)
        )

    def rate(self, design: "wb.Design") -> "wb.Rate":
        if self.gamma == "optimal":
            solve: Any = partial(questions.best_step, design, form=self.form, solver=self.solver)
        elif self.gamma == "optimal_w":
            solve = partial(questions.best_w, design, pattern=self.problem.pattern, solver=self.solver)
        else:
            gamma = float(self.gamma)
            solve = partial(questions.fixed_step, design, gamma=gamma, form=self.form, solver=self.solver)
        operators, forward = self.problem.operators, self.problem.forward
        if self.alpha != "optimal":
            return solve(operators, alpha=self.alpha, forward=forward)._announced()
        from workbench.tuning.scaling import best_alpha
        from workbench.tuning.tune import ALPHA_TOLERANCE

        return best_alpha(solve, operators, forward, ALPHA_TOLERANCE)._announced()

    def columns(self, rate: "wb.Rate") -> dict[str, Any]:
        chosen = {"alpha": rate.alpha} if self.alpha == "optimal" else {}
        return {**chosen, **rate_columns(rate, self.target)}


def read_target(settings: Settings) -> float:
    return settings.number("target", positive=True, below=1)


def rate_columns(rate: "wb.Rate", target: float) -> dict[str, Any]:
    """A rate as ``RATE_COLUMNS``. A bound of 1 or more is no rate, and leaves ``tau`` empty."""
    columns = {"gamma": rate.gamma, "dual": rate.tau, "primal": rate.lower, "solved_by": rate.solver}
    columns["uncertainty"] = float(f"{rate.uncertainty:.2g}")
    if not rate.contracts:
        return {**columns, "message": _no_contraction(rate)}
    return {**columns, "tau": rate.tau, "iterations": rate.iterations(target)}


def _no_contraction(rate: "wb.Rate") -> str:
    """The verdict with its cause, unless a contraction may only have gone unseen."""
    if rate.uncertainty == math.inf:
        return NO_CONTRACTION
    cause = f", as {rate._cause()}" if rate._cause() else ""
    return f"{NO_CONTRACTION}{cause}; see the tasks sublinear and tune_sublinear"


def use_of(rate: "wb.Rate", problem: Problem) -> dict[str, Any]:
    """What a design that was made for this rate remembers."""
    return use_at(rate.alpha, rate.gamma, rate.form, rate.operators, problem) if rate.contracts else {}


def use_at(alpha: float, gamma: float, form: str, operators: Operators, problem: Problem) -> dict[str, Any]:
    """What a design remembers that was made for these settings, and for the operators in this order."""
    use = {"alpha": alpha, "gamma": gamma, "form": form}
    order = ordering_of(operators, problem)
    return use if order == sorted(order) else {**use, "ordering": order}


def ordering_of(operators: Operators, problem: Problem) -> list[int]:
    """For each resolvent the operator that it got, as the key ``ordering`` takes it."""
    left = {i: (type(given), given.forms()) for i, given in enumerate(problem.unordered)}
    order = []
    for operator in operators:
        wanted = (type(operator), operator.forms())
        order.append(next(i for i, given in left.items() if given == wanted))
        del left[order[-1]]
    return order
