"""What the sublinear tasks are told of a problem's size, by ``_sizes.yaml``, and their columns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import workbench as wb
from workbench.analysis.sublinear import MEASURES, Sublinear, checked_norms
from workbench.cli.problem import Problem
from workbench.cli.settings import Settings

BOUND_COLUMNS = ("n", "pivot", "gamma", "alpha", "constant", *MEASURES)


@dataclass(frozen=True)
class Sizes:
    """``steps`` is the k at which the bounds are given."""

    radius: float
    norms: tuple[float, ...]
    forward_norms: tuple[float, ...]
    steps: int

    @classmethod
    def read(cls, settings: Settings, problem: Problem) -> "Sizes":
        n, m = problem.n, len(problem.forward)
        forward_norms = _one_each(settings.value("forward_norms"), m) if m else []
        norms, forward_norms, _ = checked_norms(_one_each(settings.value("norms"), n), n, forward_norms, m)
        return cls(settings.number("radius"), norms, forward_norms, settings.integer("steps", least=1))

    def columns(self, bound: Sublinear) -> dict[str, Any]:
        """A measure whose condition fails has an empty column, and the message says why."""
        columns: dict[str, Any] = {
            key: getattr(bound, key) for key in ("pivot", "gamma", "alpha", "constant")
        }
        reasons = [self._assumptions()]
        for measure in MEASURES:
            try:
                columns[measure] = getattr(bound, measure)(self.steps)
            except wb.InfeasibleError as error:
                reasons.append(str(error))
        return {**columns, "message": " ".join(reasons)}

    def _assumptions(self) -> str:
        """They have defaults, and a bound is only as true as they are."""
        sizes = {"radius": [self.radius], "norms": self.norms, "forward_norms": self.forward_norms}
        listed = ", ".join(f"{key}={_shortly(values)}" for key, values in sizes.items() if values)
        return f"After {self.steps} steps, for {listed}."


def _shortly(values: Sequence[float]) -> str:
    return f"{values[0]:g}" if len(set(values)) == 1 else f"[{','.join(f'{value:g}' for value in values)}]"


def _one_each(value: Any, count: int) -> Any:
    return value if isinstance(value, list) else [value] * count
