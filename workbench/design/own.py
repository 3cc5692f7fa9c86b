"""The design SDP with users' functions: by the low-rank method if they can be read, else through cvxpy."""

import logging
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from workbench.core import limits
from workbench.core.design import Design
from workbench.core.errors import InputError, SolverError
from workbench.design import general, lowrank, spectral, ties
from workbench.design.functions import Statement
from workbench.design.reading import Reading
from workbench.design.tree import UnreadError
from workbench.design.uniqueness import fixes
from workbench.design.weights import Weights

_LOG = logging.getLogger("workbench.design")
_Answer = TypeVar("_Answer")


class Problem:
    """(12) on some weights, for any statement. `anchor()` is the pattern's minimum-resistance design."""

    def __init__(self, setting: spectral.Setting, weights: Weights, anchor: Callable[[], Design]) -> None:
        self.setting, self.weights, self.anchor = setting, weights, anchor
        pattern, c, stieltjes, _ = setting
        self._reach = cache(lambda some: spectral.most_connected(pattern, some, stieltjes, c))
        spectral.with_room(c, self._reach(weights)[1])
        self._logged: set[str] = set()

    def optimum(self, statement: Statement) -> tuple[ties.Optimum, float]:
        """One definite optimum, and the `resolution` of the route that found it.

        Ties go to the design nearest the anchor, unless there can be none.
        """
        reading = Reading(statement, self.weights)
        anchor = None if any(fixes(reading.model, each) for each in reading.objectives) else self.anchor

        def fast(route: lowrank.Route) -> tuple[ties.Optimum, float]:
            best = ties.optimum(route, self.weights)
            route.leave(best.y)
            return best, route.resolution

        def slow() -> tuple[ties.Optimum, float]:
            route = general.Route(self.setting, *statement.functions, anchor)
            return ties.optimum(route, self.weights), route.resolution

        return self.either(reading, fast, slow, anchor)

    def either(
        self,
        reading: Reading,
        fast: Callable[[lowrank.Route], _Answer],
        slow: Callable[[], _Answer],
        anchor: Callable[[], Design] | None = None,
    ) -> _Answer:
        """What `fast` makes of the low-rank route or else, with a log record of why, `slow()`."""
        cause = ", ".join(dict.fromkeys(reading.unread))
        if not cause:
            try:
                return fast(lowrank.Route(self.setting, reading, self._reach, anchor))
            except UnreadError as error:
                cause = str(error)
            except SolverError:
                cause = "a problem on which it stalls"
        what, n = f"The low-rank method does not take {cause}", self.setting.pattern.n
        if n > limits.CVXPY_RESOLVENTS:
            raise InputError(
                f"{what}, and {n} resolvents is above a general solver's limit of "
                f"{limits.CVXPY_RESOLVENTS}. Rewrite the function, or use a smaller pattern."
            )
        if what not in self._logged:
            self._logged.add(what)
            _LOG.info("%s, so a general solver finds the design. That is slower.", what)
        return slow()
