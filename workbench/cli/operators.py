"""The class of each resolvent's operator, by ``_operators.yaml``, and of each forward term."""

from typing import Any

import workbench as wb
from workbench.cli import groups
from workbench.cli.settings import Settings, check_keywords
from workbench.core import checks, extensions, limits
from workbench.core.errors import InputError, warn
from workbench.core.extents import holds_normal_cone
from workbench.core.operators import OPERATOR_CLASSES, OperatorClass
from workbench.sweeps.console import notice

_CLASSES = {"class1": wb.Monotone, "class2": wb.Monotone, **OPERATOR_CLASSES}

NO_TERMS = "none"
"""The option of ``forward`` for a problem without forward terms."""

Operators = tuple[OperatorClass, ...]


def table_file(settings: Settings, group: str = "operators") -> str | None:
    """The path of the table of constants, if the operators come from one."""
    name = settings.text(f"{group}.name")
    return name if name not in _CLASSES and groups.is_path(name) else None


def listed_count(settings: Settings) -> int | None:
    """The number of resolvents that a list among the settings fixes, if any does."""
    values = (*settings.keywords("operators").values(), settings.value("ordering.name"))
    return max((len(value) for value in values if isinstance(value, list)), default=None)


def listed_terms(settings: Settings) -> int | None:
    """The number of forward terms that ``forward.count`` or a list of constants fixes, if any does."""
    constants = settings.peek("forward") if "forward" in settings else {}
    if constants.get("count") is not None:
        return settings.integer("forward.count", least=1)
    return max((len(value) for value in constants.values() if isinstance(value, list)), default=None)


def read(settings: Settings, n: int, tabled: list[OperatorClass] | None) -> tuple[Operators, Operators]:
    """The operators of n resolvents, as they are given and as ``ordering`` places them."""
    name, constants = settings.text("operators.name"), settings.keywords("operators")
    unrestricted = checks.integer(constants.pop("unrestricted", 0), "operators.unrestricted")
    if unrestricted > n:
        raise InputError(f"operators.unrestricted={unrestricted} is more than the {n} resolvents. Lower it.")
    if name == "class2" and not unrestricted:
        warn("With operators.unrestricted=0, what is named class2 is Class 1. Class 2 is operators=class2.")
    given = _classes("operators", name, constants, tabled, n)
    if len(given) != n:
        raise InputError(f"{name} has {len(given)} operators, and n is {n}. Make them equal.")
    given[n - unrestricted :] = [wb.Monotone()] * unrestricted
    ordering = settings.value("ordering.name")
    order = _order(ordering, n, moved=max(unrestricted, 1))
    if not isinstance(ordering, list) and order != sorted(order):
        _announce_unmoved(ordering, given)
    return tuple(given), tuple(given[i] for i in order)


def read_forward(settings: Settings, usual_count: int | None) -> Operators:
    """The classes of the forward terms. Their number is ``usual_count``, or 1, unless settings give it."""
    name, constants = settings.text("forward.name"), settings.keywords("forward")
    constants.pop("count", None)
    tabled = None
    if table_file(settings, "forward"):
        options = {key: settings.optional_text(key) for key in ("decimal", "encoding")}
        tabled = wb.read_operators(name, **options)
    count = listed_terms(settings) or len(tabled or ()) or usual_count or 1
    limits.require_within(count, limits.RESOLVENTS, "forward terms")
    if len(given := _classes("forward", name, constants, tabled, count)) != count:
        raise InputError(f"{name} has {len(given)} classes, and forward.count is {count}. Make them equal.")
    return tuple(given)


def _classes(
    group: str, name: str, constants: dict[str, Any], tabled: list[OperatorClass] | None, n: int
) -> list[OperatorClass]:
    """Those of a table, or else n of the class that has this name."""
    if tabled is not None:
        if constants:
            raise InputError(f"{name} gives every constant. Leave out {group}.{next(iter(constants))}.")
        return list(tabled)
    kind: Any = extensions.find("operator class", name, _CLASSES)
    if isinstance(kind, OperatorClass) and not constants:
        return [kind] * n
    check_keywords(kind, constants, group)
    lists = {key: value for key, value in constants.items() if isinstance(value, list)}
    for key, values in lists.items():
        if len(values) != n:
            count, each = ("n", "resolvent") if group == "operators" else ("the count", "term")
            raise InputError(
                f"{group}.{key} lists {len(values)} values, and {count} is {n}. Give one a {each}."
            )
    if not lists:
        return [kind(**constants)] * n
    return [kind(**constants | {key: values[i] for key, values in lists.items()}) for i in range(n)]


def _announce_unmoved(ordering: Any, given: list[OperatorClass]) -> None:
    """A position is mostly meant for the unrestricted operator, which a table may have anywhere."""
    unbounded = [i for i, operator in enumerate(given) if holds_normal_cone(operator)]
    if unbounded and not holds_normal_cone(given[-1]):
        notice(
            f"ordering={ordering} moves the last operator, {given[-1]!r}, and not the unbounded one at "
            f"position {unbounded[0]} (counting from 0). To move that, give a permutation such as [2,0,1]."
        )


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
