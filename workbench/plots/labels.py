"""What a picture calls the resolvents and the forward terms."""

import math
from collections.abc import Iterable

from workbench.core.errors import InputError
from workbench.plots import style

Labels = Iterable[object] | None


def resolvent_names(labels: Iterable[object] | None, n: int) -> list[str]:
    """A user's labels as plain text, or else the numbers from 1."""
    if labels is None:
        return [str(number) for number in range(1, n + 1)]
    if isinstance(labels, str) or not isinstance(labels, Iterable):
        raise InputError(f"labels must list one name a resolvent, not {labels!r}.")
    names = [style.plain(label) for label in labels]
    if len(names) != n:
        raise InputError(f"There are {len(names)} labels for {n} resolvents. Give one a resolvent.")
    return names


def term_names(m: int) -> list[str]:
    return [f"B{j}" for j in range(1, m + 1)]


def ticked(names: list[str], most: int) -> tuple[list[int], list[str]]:
    """The places, from 1, and the names of at most ``most`` evenly spaced resolvents."""
    step = math.ceil(len(names) / most)
    return list(range(1, len(names) + 1, step)), names[::step]
