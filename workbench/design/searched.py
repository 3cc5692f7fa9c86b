"""Constraints that are convex only once some numbers are fixed, for which `solve_design` searches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, SolverError
from workbench.design import general, lowrank
from workbench.design.functions import Statement
from workbench.design.objectives import Objective
from workbench.design.own import Problem
from workbench.design.reading import Reading
from workbench.design.tree import UnreadError

_VARIATION = 1e-2
"""About how much an objective varies among trials, relative to the size of its terms."""
_RUN_OFF = 1e3
"""Along an unbounded optimal set the central path takes a variable past this. A local search crawls from
there, so its trials go to a general solver, which stops sooner."""

Constraints = Callable[[Any, Any], list[Any]]


class Trials:
    """Solves a design problem under trial constraints, with no tie-break and no exact zeros.

    `anchor` is the pattern's minimum-resistance design. A solve leaves its answer in the cvxpy variables.
    """

    def __init__(self, problem: Problem, objective: Objective) -> None:
        self._problem, self._objective, self.anchor = problem, objective, problem.anchor()
        self.pattern, self.diagonal = problem.setting.pattern, problem.weights.diagonal
        self._scale: tuple[float, float] | None = None
        self._ran_off = False

    def least(self, constraints: Constraints, expression: Any = None) -> float:
        """The least value of the objective, in units of about 1, or of an `expression` in its place.

        It is infinite where the constraints leave no design, or too few for the solver to find one.
        """
        setting, weights = self._problem.setting, self._problem.weights
        if setting.solver == "auto":  # A trial that Clarabel fails is skipped. SCS would take minutes on it.
            setting = setting._replace(solver="clarabel")
        objective = self._objective if expression is None else lambda W, Z: expression

        def fast(route: lowrank.Route) -> float:
            value, unit = route.leave(route.minimise(weights, (1.0,))[0])
            if any(np.abs(variable.value).max() > _RUN_OFF for variable in reading.own):
                self._ran_off = True
                raise UnreadError("variables that grow without bound")
            if expression is not None:
                return value
            self._scale = self._scale or (value, _VARIATION * unit)
            return (value - self._scale[0]) / self._scale[1]

        def slow() -> float:
            model = general.Model(weights, setting, constraints)
            if expression is not None:
                return model.minimise(expression)[1]
            self._scale = self._scale or general.Model(weights, setting, None).scale(objective)
            return model.minimise((model.expression(objective) - self._scale[0]) / self._scale[1])[1]

        try:
            if self._ran_off:
                return slow()
            reading = Reading(Statement(setting.pattern.n, [objective], constraints), weights)
            return self._problem.either(reading, fast, slow)
        except (InfeasibleError, SolverError):
            return math.inf


class Searched(ABC):
    """A function for `constraints=` that `solve_design` replaces with the best of a family."""

    @abstractmethod
    def __call__(self, W: Any, Z: Any) -> list[Any]:
        """One member of the family, for use inside a user's own function."""

    @abstractmethod
    def best(self, trials: Trials) -> Constraints:
        """The member under which the objective is least. Raises `InfeasibleError` if none has a design."""

    @abstractmethod
    def confirm(self, design: Design) -> None:
        """Raise `SolverError` unless the answer has the property that the constraints stand for."""
