"""Constraints that are convex only once some numbers are fixed, for which ``solve_design`` searches."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, SolverError
from workbench.design import general, spectral
from workbench.design.objectives import Objective
from workbench.design.weights import Weights

Constraints = Callable[[Any, Any], list[Any]]


class Trials:
    """Solves a design problem under trial constraints, with no tie-break and no exact zeros.

    ``anchor`` is the pattern's minimum-resistance design. A solve leaves its answer in the cvxpy variables.
    """

    def __init__(
        self, weights: Weights, setting: spectral.Setting, objective: Objective, anchor: Design
    ) -> None:
        if setting.solver == "auto":  # A trial that Clarabel fails is skipped. SCS would take minutes on it.
            setting = setting._replace(solver="clarabel")
        self._weights, self._setting, self._objective, self.anchor = weights, setting, objective, anchor
        self.pattern, self.diagonal = setting.pattern, weights.diagonal
        self._offset, self._unit = general.Model(weights, setting, None).scale(objective)

    def least(self, constraints: Constraints, expression: Any = None) -> float:
        """The least value of the objective, in units of about 1, or of an ``expression`` in its place.

        It is infinite where the constraints leave no design, or too few for the solver to find one.
        """
        model = general.Model(self._weights, self._setting, constraints)
        if expression is None:
            expression = (model.expression(self._objective) - self._offset) / self._unit
        try:
            return model.minimise(expression)[1]
        except (InfeasibleError, SolverError):
            return math.inf


class Searched(ABC):
    """A function for ``constraints=`` that ``solve_design`` replaces with the best of a family."""

    @abstractmethod
    def __call__(self, W: Any, Z: Any) -> list[Any]:
        """One member of the family, for use inside a user's own function."""

    @abstractmethod
    def best(self, trials: Trials) -> Constraints:
        """The member under which the objective is least. Raises ``InfeasibleError`` if none has a design."""

    @abstractmethod
    def confirm(self, design: Design) -> None:
        """Raise ``SolverError`` unless the answer has the property that the constraints stand for."""
