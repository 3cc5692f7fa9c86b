"""The design SDP that a job asks for, by ``_design.yaml``."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, update_wrapper
from hashlib import sha256
from typing import Any

import numpy as np

import workbench as wb
from workbench.cli import calls, groups, named
from workbench.cli.guaranteed import GuaranteedRate
from workbench.cli.problem import Problem
from workbench.cli.settings import Settings, check_keywords
from workbench.core import extensions
from workbench.core.errors import InputError, warn
from workbench.design.objectives import OBJECTIVES, resolve_objective
from workbench.solvers import backends
from workbench.sweeps import sharing

_CLASSES = {name: type(objective) for name, objective in OBJECTIVES.items()}


@dataclass(frozen=True)
class Sdp:
    """The arguments of ``solve_design`` beside the pattern, with users' code loaded.

    ``guaranteed`` stands for constraints too. ``identity`` is the same for jobs that ask the same.
    """

    objective: Any
    c: float | None
    eps: float
    constraints: Callable[..., Any] | None
    tie_break: Any
    stieltjes: bool
    diagonal: str
    guaranteed: GuaranteedRate | None
    identity: str

    @classmethod
    def read(cls, settings: Settings, problem: Problem) -> "Sdp":
        name, keywords = settings.text("objective.name"), settings.keywords("objective")
        constraints, tie_break = settings.optional_text("constraints"), settings.optional_text("tie_break")
        c, eps = settings.optional_number("c", positive=True), settings.number("eps", below=2)
        stieltjes, diagonal = settings.flag("stieltjes"), named.diagonal(settings)
        guaranteed = GuaranteedRate.read(settings, problem)
        if guaranteed and constraints:
            raise InputError(
                f"rate_at_most and constraints={constraints} are both given. Keep one, or call "
                "workbench.rate_at_most inside your own function."
            )
        # Users' code may draw random numbers.
        is_ours = not constraints and all(
            groups.is_built_in("objective", each) for each in (name, tie_break or name)
        )
        seed = None if is_ours else settings.peek("seed")
        asked = (name, keywords, c, eps, constraints, tie_break, stieltjes, diagonal, seed)
        return cls(
            objective=objective_with(name, keywords),
            c=c,
            eps=eps,
            constraints=extensions.find("constraints", constraints, {}) if constraints else None,
            tie_break=resolve_objective(tie_break) if tie_break else None,
            stieltjes=stieltjes,
            diagonal=diagonal,
            guaranteed=guaranteed,
            identity=repr((*asked, guaranteed and guaranteed.identity)),
        )

    def solve(self, pattern: "wb.Pattern", solver: str) -> "wb.Design":
        """The design, which is solved once for all the jobs that share it."""
        options = {key: value for key, value in vars(self).items() if key not in ("guaranteed", "identity")}
        if self.guaranteed:
            options["constraints"] = self.guaranteed.constraints()
        question = repr((self.identity, solver, fingerprint(pattern)))
        return sharing.once(question, lambda: wb.solve_design(pattern, solver=solver, **options))


@dataclass(frozen=True)
class DesignRequest:
    """A problem, and how to come by its design if it has none.

    ``objective`` is the one that is minimised, or else that at which a given design is to be valued.
    """

    problem: Problem
    sdp: Sdp | None
    solver: str
    objective: Any

    @classmethod
    def read(cls, settings: Settings, problem: Problem, *, valued: bool = False) -> "DesignRequest":
        """Only with ``valued`` does a given design have an objective."""
        if problem.design:
            return cls(problem, None, "auto", _objective_if_any(settings) if valued else None)
        sdp = Sdp.read(settings, problem)
        return cls(problem, sdp, read_solver(settings), sdp.objective)

    def design(self) -> "wb.Design":
        if self.problem.design:
            return self.problem.design
        assert self.sdp
        return self.sdp.solve(self.problem.pattern, self.solver)


def _objective_if_any(settings: Settings) -> Any:
    """A given design needs no objective, so one that cannot be loaded costs it only that column."""
    try:
        return objective_with(settings.text("objective.name"), settings.keywords("objective"))
    except InputError as error:
        warn(f"The objective's value is left empty. {error}")
        return None


def read_solver(settings: Settings) -> str:
    return backends.solver_name(settings.text("solver.name"))


def fingerprint(pattern: "wb.Pattern") -> str:
    edges = np.packbits(np.stack([pattern.z_mask, pattern.w_mask]))
    return f"{pattern.n} {pattern.names} {sha256(edges.tobytes()).hexdigest()}"


def objective_with(name: str, keywords: dict[str, Any]) -> Any:
    """The objective of a name. The keywords go to its class, or to its function."""
    if typed := calls.split(name)[1]:
        key = next(iter(typed)) or "KEY"
        raise InputError(f"Give the keywords of {name} as keys of their own, as in +objective.{key}=VALUE.")
    if not keywords:
        return resolve_objective(name)
    found = extensions.find("objective", name, _CLASSES)
    if isinstance(found, type):
        check_keywords(found, keywords, "objective")
        return found(**keywords)
    check_keywords(found, keywords, "objective", "W", "Z")
    return update_wrapper(partial(found, **keywords), found)


def takes_keyword(name: str, key: str) -> bool:
    """Whether an objective has an argument of this name."""
    parameters = inspect.signature(extensions.find("objective", name, _CLASSES)).parameters
    return key in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())
