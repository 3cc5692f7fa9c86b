"""The key ``rate_at_most``: the constraint that a job's design guarantees a rate on the job's operators."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import workbench as wb
from workbench.cli import overrides
from workbench.cli.overrides import RATE_AT_MOST
from workbench.cli.problem import Problem
from workbench.cli.settings import Settings
from workbench.core.errors import InputError


@dataclass(frozen=True)
class GuaranteedRate:
    """The arguments of ``rate_at_most``."""

    tau: float
    operators: tuple["wb.OperatorClass", ...]
    gamma: float
    alpha: float

    @classmethod
    def read(cls, settings: Settings, problem: Problem) -> "GuaranteedRate | None":
        """A step or a scaling that is yet to be chosen counts as 1. The choice can only lower τ."""
        if RATE_AT_MOST not in settings or settings.value(RATE_AT_MOST) is None:
            return None
        tau = settings.number(RATE_AT_MOST, positive=True, below=1)
        if "form" in settings and settings.value("form") == "v":
            raise InputError(
                "rate_at_most bounds the τ of the z iteration, and not that of form=v. Use form=z."
            )
        return cls(
            tau, problem.operators, _number_or_one(settings, "gamma"), _number_or_one(settings, "alpha")
        )

    @property
    def identity(self) -> str:
        return repr((self.tau, [each.forms() for each in self.operators], self.gamma, self.alpha))

    def constraints(self) -> Callable[..., Any]:
        return wb.rate_at_most(self.tau, self.operators, gamma=self.gamma, alpha=self.alpha)


def _number_or_one(settings: Settings, key: str) -> float:
    value = settings.positive_or(key, ("optimal",))
    return 1.0 if isinstance(value, str) else value


def as_key(settings: dict[str, Any]) -> dict[str, Any]:
    """The settings with ``constraints=rate_at_most(τ)`` as ``rate_at_most=τ``, a column of numbers."""
    text = settings.get("constraints")
    if not isinstance(text, str) or text.partition("(")[0] != RATE_AT_MOST:
        return settings
    if RATE_AT_MOST not in settings:
        raise InputError("This task has no operator classes, so it takes no rate_at_most. Leave it out.")
    given = settings[RATE_AT_MOST]
    rates = overrides.rates_in(text) if text != RATE_AT_MOST else [given]
    if rates == [None]:
        raise InputError("constraints=rate_at_most needs the rate. Write constraints='rate_at_most(0.9)'.")
    if len(rates) > 1:
        raise InputError(f"{text} gives several rates. Sweep them on the command line, after -m.")
    if given not in (None, rates[0]):
        raise InputError(f"rate_at_most={given} and constraints={text} differ. Give one of them.")
    return {**settings, "constraints": None, RATE_AT_MOST: rates[0]}
