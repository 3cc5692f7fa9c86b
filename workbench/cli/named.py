"""The pattern, or the classic or stored design, that the key ``design`` names."""

import re
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli.settings import Settings
from workbench.core.design import DIAGONALS
from workbench.core.errors import InputError
from workbench.core.graphs import block_sizes
from workbench.sweeps import sharing

DEFAULT_N = 6
PATTERNS = ("blocks", "full", "graph")
_OF_ONE_SIZE = ("ryu", "douglas_rachford", "davis_yin")
_OF_ANY_SIZE = (
    *("fully_connected", "malitsky_tam", "extended_ryu"),
    *("block_douglas_rachford", "ring_forward_backward"),
)
_OF_ANY_GRAPH = ("graph_douglas_rachford", "graph_forward_backward")
_WITH_A_KEY = ("block_malitsky_tam", "parallel_douglas_rachford", "generalized_forward_backward")
_BUILT_IN = (*PATTERNS, *_OF_ONE_SIZE, *_OF_ANY_SIZE, *_OF_ANY_GRAPH, *_WITH_A_KEY)


def is_stored(kind: str) -> bool:
    """Whether the files of this ``design`` hold a design. Any others hold a graph."""
    return kind not in _BUILT_IN


def files(settings: Settings, kind: str) -> list[Path]:
    """The files of a design or of a graph: none, one, or one for each matrix."""
    if kind not in ("graph", "file", *_OF_ANY_GRAPH):
        return [Path(kind)] if is_stored(kind) else []
    second = settings.optional_path("design.z_file" if kind == "file" else "design.w_file")
    if kind in _OF_ANY_GRAPH and settings.value("design.file") is None and second is None:
        return []
    return [settings.path("design.file"), *([second] if second else [])]


def diagonal(settings: Settings) -> str:
    """The key ``diagonal``, which is equal unless it is given."""
    return "equal" if settings.value("diagonal") is None else settings.choice("diagonal", DIAGONALS)


def diagonal_keyword(settings: Settings) -> dict[str, Any]:
    """The same as a keyword if it is given, for the functions that have another default."""
    return {} if settings.value("diagonal") is None else {"diagonal": diagonal(settings)}


def pattern(
    settings: Settings, kind: str, paths: list[Path], n: int | None, reading: dict[str, Any]
) -> "wb.Pattern":
    if paths:
        return wb.read_pattern(*paths, **reading)
    if kind != "blocks":
        return wb.Pattern.full(n or DEFAULT_N)
    if isinstance(sizes := settings.value("blocks"), list):
        return wb.Pattern.blocks(sizes)
    return wb.Pattern.blocks(block_sizes(n or DEFAULT_N, settings.integer("blocks", least=2)))


def classic(
    settings: Settings, kind: str, paths: list[Path], n: int | None, reading: dict[str, Any]
) -> "wb.Design":
    if kind in _OF_ONE_SIZE:
        return getattr(wb, kind)()
    if kind in _OF_ANY_GRAPH:
        return getattr(wb, kind)(pattern(settings, kind, paths, n, reading))
    n = n or DEFAULT_N
    if kind == "block_malitsky_tam":
        return wb.block_malitsky_tam(n, settings.integer("blocks"))
    if kind == "parallel_douglas_rachford":
        return wb.parallel_douglas_rachford(n, settings.optional_integer("centre"))
    if kind == "generalized_forward_backward":
        weights = settings.value("weights")
        return wb.generalized_forward_backward([1] * (n - 1) if weights is None else weights)
    return getattr(wb, kind)(n)


def stored(
    settings: Settings, paths: list[Path], reading: dict[str, Any]
) -> tuple["wb.Design", float | None]:
    """A design from its files, and how far a repair moved it."""
    if settings.flag("repair"):
        from workbench.files.readers import read_matrices

        c = settings.optional_number("c", positive=True) if "c" in settings else None
        options = {"c": c, **diagonal_keyword(settings)}
        repaired = sharing.once(
            repr(("repair", paths, reading, options)),
            lambda: wb.repair(*read_matrices(*paths, **reading), **options),
        )
        return repaired.design, repaired.distance
    try:
        return wb.read_design(*paths, **reading), None
    except InputError as error:
        raise with_remedies(error, paths) from None


def with_remedies(error: InputError, paths: list[Path]) -> InputError:
    """An error in reading a design's files, with its remedies as the command line has them."""
    from workbench.files.exports import SUFFIXES

    message = re.sub(r"workbench\.repair\([\w, ]*\)", "repair=true", str(error))
    suffix = paths[0].suffix.lower()
    may_be_network = suffix not in SUFFIXES or (suffix == ".csv" and "repair=true" not in message)
    if len(paths) == 1 and may_be_network:
        message += f" If it is a network, give design=graph design.file={paths[0]}."
    return InputError(message)
