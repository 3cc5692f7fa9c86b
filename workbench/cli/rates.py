"""From a job's config to its operators and its rate. Each function names its file in ``conf/``."""

from typing import Any

from omegaconf import DictConfig

import workbench as wb
from workbench.analysis.rate import NO_CONTRACTION
from workbench.cli import problem
from workbench.cli.values import check_keywords, is_path, plain
from workbench.core import checks, extensions
from workbench.core.errors import InputError
from workbench.core.operators import OPERATOR_CLASSES, OperatorClass

RATE_COLUMNS = ("gamma", "tau", "iterations", "dual", "primal", "solved_by")
_CLASSES = {"class1": wb.Monotone, "class2": wb.Monotone, **OPERATOR_CLASSES}


def operator_count(config: DictConfig) -> int | None:
    """The number of resolvents that a table or a list in ``_operators.yaml`` fixes, if any does."""
    if _is_table(config.operators.name):
        return len(wb.read_operators(config.operators.name, **problem.reading(config)))
    values = (*plain(config.operators).values(), plain(config.ordering.name))
    return max((len(value) for value in values if isinstance(value, list)), default=None)


def build_operators(config: DictConfig, n: int) -> list[OperatorClass]:
    """The class of each of n resolvents, by ``_operators.yaml``."""
    constants = plain(config.operators)
    name = constants.pop("name")
    free = checks.integer(constants.pop("unrestricted", 0), "operators.unrestricted")
    if free > n:
        raise InputError(f"operators.unrestricted={free} is more than the {n} resolvents. Lower it.")
    if _is_table(name):
        if constants:
            raise InputError(f"{name} gives every constant. Leave out operators.{next(iter(constants))}.")
        operators = wb.read_operators(name, **problem.reading(config))
        if len(operators) != n:
            raise InputError(f"{name} has {len(operators)} operators, and n is {n}. Make them equal.")
    else:
        operators = _of_class(extensions.find("operator class", name, _CLASSES), constants, n)
    operators[n - free :] = [wb.Monotone()] * free
    return [operators[i] for i in _order(plain(config.ordering.name), n, max(free, 1))]


def _is_table(name: str) -> bool:
    return name not in _CLASSES and is_path(name)


def _of_class(kind: Any, constants: dict[str, Any], n: int) -> list[OperatorClass]:
    if isinstance(kind, OperatorClass) and not constants:
        return [kind] * n
    check_keywords(kind, constants, "operators")
    lists = {key: value for key, value in constants.items() if isinstance(value, list)}
    for key, values in lists.items():
        if len(values) != n:
            raise InputError(
                f"operators.{key} lists {len(values)} values, and n is {n}. Give one a resolvent."
            )
    if not lists:
        return [kind(**constants)] * n
    return [kind(**constants | {key: values[i] for key, values in lists.items()}) for i in range(n)]


def _order(ordering: Any, n: int, moved: int) -> list[int]:
    """For each resolvent, the operator that it gets. A position is where the last ``moved`` operators go."""
    if isinstance(ordering, list):
        if sorted(checks.integer(i, "An entry of ordering") for i in ordering) != list(range(n)):
            raise InputError(f"ordering={ordering} must list each of 0 to {n - 1} once, since n is {n}.")
        return ordering
    last = n - moved
    position = checks.integer({"first": 0, "last": last}.get(str(ordering), ordering), "ordering")
    if position > last:
        raise InputError(f"ordering={position} is past the last position, {last} (counting from 0).")
    return [*range(position), *range(last, n), *range(position, last)]


def build_rate(config: DictConfig, design: "wb.Design") -> "wb.Rate":
    """The answer to the question of ``_rate.yaml`` about a design."""
    operators = build_operators(config, design.n)
    options = {"alpha": config.alpha, "solver": config.solver.name}
    if not isinstance(config.gamma, str):
        return wb.contraction(design, operators, config.gamma, form=config.form, **options)
    if config.gamma == "optimal":
        return wb.optimal_step(design, operators, form=config.form, **options)
    if config.gamma != "optimal_w":
        raise InputError(f"Unknown gamma {config.gamma!r}. Choose from: a number, optimal, optimal_w.")
    if config.form != "v":
        raise InputError("gamma=optimal_w is Theorem 7, which concerns iteration (11). Add form=v.")
    fixed = config.design.name not in problem.PATTERNS
    pattern = design.pattern if fixed else problem.build_pattern(config, design.n)
    return wb.optimal_w(design, operators, pattern=pattern, **options)


def rate_columns(rate: "wb.Rate", target: float) -> dict[str, Any]:
    """A rate as ``RATE_COLUMNS``. A bound of 1 or more is no rate, and leaves ``tau`` empty."""
    checks.number(target, "target", positive=True, below=1)
    columns = {"gamma": rate.gamma, "dual": rate.tau, "primal": rate.lower, "solved_by": rate.solver}
    if not rate.contracts:
        return {**columns, "message": NO_CONTRACTION}
    return {**columns, "tau": rate.tau, "iterations": rate.iterations(target)}
