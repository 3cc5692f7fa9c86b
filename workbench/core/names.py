"""The names of resolvents: how they are spelled, and the order in which a graph's nodes are taken."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from workbench.core.errors import InputError


def clean(name: str) -> str:
    """One spelling for each name: composed accents, single spaces, and 1 for 01, 1.0 or 1.000e+00."""
    if re.fullmatch(r"\d{1,15}(\.0*)?|\d(\.\d+)?[eE]\+0\d", name) and float(name).is_integer():
        return str(int(float(name)))
    return " ".join(unicodedata.normalize("NFC", name).split())


def listing(names: Any) -> list[Any]:
    """The items of an argument `names`, which has none if it is `None`."""
    if isinstance(names, str) or not isinstance(names, Iterable | None):
        raise InputError(f"names must list one name a resolvent, not {names!r}.")
    return [] if names is None else list(names)


def labels(names: Any, n: int) -> tuple[str, ...]:
    """What messages call n resolvents. There are no labels where they would only count from 0."""
    found = tuple(map(str, listing(names)))
    if found and len(found) != n:
        raise InputError(f"There are {len(found)} names for {n} resolvents. Give one to each.")
    return () if found == tuple(map(str, range(n))) else found


def file_order(names: Sequence[str]) -> list[str]:
    """The nodes of a graph file: sorted if numbers, single letters or like gpu1, gpu2, and else as given."""
    matches = [match for name in names if (match := re.fullmatch(r"(\D*)(\d{1,18})", name))]
    stems, numbers = {match[1] for match in matches}, {match[0]: int(match[2]) for match in matches}
    if len(stems) == 1 and len(numbers) == len(names):
        return sorted(names, key=numbers.__getitem__)
    return sorted(names) if all(len(name) == 1 for name in names) else list(names)


def quoted(names: Sequence[str], most: int = 8) -> str:
    """Some names as a message lists them."""
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + rest
