"""The patterns of the key ``patterns``: families with a member for each n, and single graphs."""

import os
from collections.abc import Callable, Sequence
from typing import Any

import workbench as wb
from workbench.cli import calls, groups
from workbench.cli.settings import check_keywords
from workbench.core import checks, extensions
from workbench.core.errors import InputError
from workbench.core.graphs import block_sizes

_EDGES: dict[str, Callable[[int], list[tuple[int, int]]]] = {
    "ring": lambda n: [(i, (i + 1) % n) for i in range(n)],
    "path": lambda n: [(i, i + 1) for i in range(n - 1)],
    "star": lambda n: [(i, n - 1) for i in range(n - 1)],
    "ladder": lambda n: [(i, i + 1) for i in range(0, n, 2)] + [(i, i + 2) for i in range(n - 2)],
}
_BUILT_IN = ("blocks", "full", *_EDGES)


class Family:
    """A pattern as it is named: ``ring``, ``blocks(3)``, a graph's file, or ``FILE.py:NAME(KEY=VALUE)``.

    ``title`` is its name in a legend.
    """

    def __init__(self, name: str, arguments: dict[str, Any]) -> None:
        self._name, self._arguments, self.title = name, arguments, name
        self._single: wb.Pattern | None = None
        self._multiple = 2 if name == "ladder" else 1
        if name == "blocks" and arguments.keys() <= {calls.UNNAMED}:
            self._read_blocks(arguments.get(calls.UNNAMED, 2))
        elif name in _BUILT_IN:
            if arguments:
                raise InputError(f"The pattern {name} takes no such argument. Only blocks(D) has one.")
            self.title = "Full pattern" if name == "full" else name.capitalize()
        elif groups.is_path(name) and not arguments:
            self._single, self.title = wb.read_pattern(name), os.path.normpath(name)
        elif ":" in name:
            self._function: Any = extensions.find("pattern", name, {})
            if calls.UNNAMED in arguments or not callable(self._function):
                raise InputError(f"{name} must be a function of n, with any other arguments as KEY=VALUE.")
            check_keywords(self._function, arguments, "patterns", "n")
        else:
            raise InputError(
                f"Unknown pattern {name!r}. Choose from: {', '.join(_BUILT_IN)}, the path of a graph, or "
                "FILE.py:NAME for a function of n."
            )

    def _read_blocks(self, blocks: Any) -> None:
        if isinstance(blocks, list):
            self._single, self.title = wb.Pattern.blocks(blocks), f"Blocks of {' + '.join(map(str, blocks))}"
        else:
            self._multiple = checks.integer(blocks, "The number of blocks", least=2)
            self.title = f"{blocks}-Block"

    def sizes(self, counts: Sequence[int]) -> list[int]:
        """Those of a figure's values of n at which there is a pattern. A single graph has its own."""
        return [self._single.n] if self._single else [n for n in counts if n % self._multiple == 0]

    def at(self, n: int) -> "wb.Pattern | None":
        """The member with n resolvents, where n is one of ``sizes``. A user's function may have none."""
        if self._single:
            return self._single
        if self._name == "blocks":
            return wb.Pattern.blocks(block_sizes(n, self._multiple))
        if self._name in _BUILT_IN:
            return wb.Pattern.full(n) if self._name == "full" else wb.Pattern(n, _EDGES[self._name](n))
        if (found := self._function(n, **self._arguments)) is None:
            return None
        pattern = found if isinstance(found, wb.Pattern) else wb.Pattern.from_graph(found)
        if pattern.n != n:
            raise InputError(
                f"{self._name} gives {pattern.n} resolvents for n = {n}. Return None where it has no pattern."
            )
        return pattern
