"""The class of each resolvent's operator, by ``_operators.yaml``."""

from typing import Any

import workbench as wb
from workbench.cli import groups
from workbench.cli.settings import Settings, check_keywords
from workbench.core import checks, extensions
from workbench.core.errors import InputError, warn
from workbench.core.operators import OPERATOR_CLASSES, OperatorClass

_CLASSES = {"class1": wb.Monotone, "class2": wb.Monotone, **OPERATOR_CLASSES}

Operators = tuple[OperatorClass, ...]


def table_file(settings: Settings) -> str | None:
    """The path of the table of constants, if the operators come from one."""
    name = settings.text("operators.name")
    return name if name not in _CLASSES and groups.is_path(name) else None


def listed_count(settings: Settings) -> int | None:
    """The number of resolvents that a list among the settings fixes, if any does."""
    values = (*settings.keywords("operators").values(), settings.value("ordering.name"))
    return max((len(value) for value in values if isinstance(value, list)), default=None)


def read(settings: Settings, n: int, tabled: list[OperatorClass] | None) -> tuple[Operators, Operators]:
    """The operators of n resolvents, as they are given and as ``ordering`` places them."""
    name, constants = settings.text("operators.name"), settings.keywords("operators")
    free = checks.integer(constants.pop("unrestricted", 0), "operators.unrestricted")
    if free > n:
        raise InputError(f"operators.unrestricted={free} is more than the {n} resolvents. Lower it.")
    if name == "class2" and not free:
        warn("With operators.unrestricted=0, what is named class2 is Class 1. Class 2 is operators=class2.")
    if tabled is None:
        given = _of_class(extensions.find("operator class", name, _CLASSES), constants, n)
    elif constants:
        raise InputError(f"{name} gives every constant. Leave out operators.{next(iter(constants))}.")
    elif len(given := list(tabled)) != n:
        raise InputError(f"{name} has {len(given)} operators, and n is {n}. Make them equal.")
    given[n - free :] = [wb.Monotone()] * free
    return tuple(given), tuple(given[i] for i in _order(settings.value("ordering.name"), n, max(free, 1)))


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
