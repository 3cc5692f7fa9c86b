"""The design SDP that a job asks for, by ``_design.yaml``."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, update_wrapper
from hashlib import sha256
from typing import Any

import numpy as np

import workbench as wb
from workbench.cli import groups, named
from workbench.cli.problem import Problem
from workbench.cli.settings import Settings, check_keywords
from workbench.core import extensions
from workbench.design.objectives import OBJECTIVES, resolve_objective
from workbench.solvers import backends
from workbench.sweeps import sharing


@dataclass(frozen=True)
class Sdp:
    """The arguments of ``solve_design`` beside the pattern, with users' code loaded.

    ``identity`` is the same for jobs that ask the same.
    """

    objective: Any
    c: float | None
    eps: float
    constraints: Callable[..., Any] | None
    tie_break: Any
    stieltjes: bool
    diagonal: str
    identity: str

    @classmethod
    def read(cls, settings: Settings) -> "Sdp":
        name, keywords = settings.text("objective.name"), settings.keywords("objective")
        constraints, tie_break = settings.optional_text("constraints"), settings.optional_text("tie_break")
        c, eps = settings.optional_number("c", positive=True), settings.number("eps", below=2)
        stieltjes, diagonal = settings.flag("stieltjes"), named.diagonal(settings).get("diagonal", "equal")
        # Users' code may draw random numbers.
        is_ours = not constraints and all(
            groups.is_built_in("objective", each) for each in (name, tie_break or name)
        )
        seed = None if is_ours else settings.peek("seed")
        return cls(
            objective=objective_with(name, keywords),
            c=c,
            eps=eps,
            constraints=extensions.find("constraints", constraints, {}) if constraints else None,
            tie_break=resolve_objective(tie_break) if tie_break else None,
            stieltjes=stieltjes,
            diagonal=diagonal,
            identity=repr((name, keywords, c, eps, constraints, tie_break, stieltjes, diagonal, seed)),
        )

    def solve(self, pattern: "wb.Pattern", solver: str) -> "wb.Design":
        """The design, which is solved once for all the jobs that share it."""
        options = {key: value for key, value in vars(self).items() if key != "identity"}
        question = repr((self.identity, solver, fingerprint(pattern)))
        return sharing.once(question, lambda: wb.solve_design(pattern, solver=solver, **options))


@dataclass(frozen=True)
class DesignRequest:
    """A problem, and how to come by its design if it has none."""

    problem: Problem
    sdp: Sdp | None
    solver: str

    @classmethod
    def read(cls, settings: Settings, problem: Problem) -> "DesignRequest":
        if problem.design:
            return cls(problem, None, "auto")
        return cls(problem, Sdp.read(settings), read_solver(settings))

    def design(self) -> "wb.Design":
        if self.problem.design:
            return self.problem.design
        assert self.sdp
        return self.sdp.solve(self.problem.pattern, self.solver)


def read_solver(settings: Settings) -> str:
    return backends.solver_name(settings.text("solver.name"))


def fingerprint(pattern: "wb.Pattern") -> str:
    edges = np.packbits(np.stack([pattern.z_mask, pattern.w_mask]))
    return f"{pattern.n} {pattern.names} {sha256(edges.tobytes()).hexdigest()}"


def objective_with(name: str, keywords: dict[str, Any]) -> Any:
    """The objective of a name. The keywords go to its class, or to its function."""
    if not keywords:
        return resolve_objective(name)
    found = extensions.find("objective", name, {key: type(value) for key, value in OBJECTIVES.items()})
    if isinstance(found, type):
        check_keywords(found, keywords, "objective")
        return found(**keywords)
    check_keywords(found, keywords, "objective", "W", "Z")
    return update_wrapper(partial(found, **keywords), found)


def takes_keyword(name: str, key: str) -> bool:
    """Whether an objective of the user's own has an argument of this name."""
    if name in OBJECTIVES:
        return False
    parameters = inspect.signature(extensions.find("objective", name, {})).parameters
    return key in parameters or any(each.kind is each.VAR_KEYWORD for each in parameters.values())
