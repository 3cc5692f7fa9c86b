"""A job's problem, read once from its settings and files. Each function names its file of ``conf/``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli import operators
from workbench.cli.settings import Settings
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.core.graphs import block_sizes
from workbench.design import feasibility
from workbench.sweeps import sharing

DEFAULT_N = 6
PATTERNS = ("blocks", "full", "graph")
_OF_ANY_SIZE = ("fully_connected", "malitsky_tam", "extended_ryu", "block_douglas_rachford")
_OF_ONE_SIZE = ("ryu", "douglas_rachford")
_CLASSIC = (*_OF_ANY_SIZE, *_OF_ONE_SIZE, "block_malitsky_tam")


@dataclass(frozen=True)
class Problem:
    """A pattern to design on, or else a design with the edges that it uses, and what goes with it.

    ``kind`` is the value of the key ``design``. A task without such keys has no ``operators`` or ``timing``.
    ``unordered`` holds the operators before ``ordering`` has placed them, and ``use`` what a stored design
    remembers.
    """

    kind: str
    pattern: "wb.Pattern"
    design: "wb.Design | None"
    repair_distance: float | None
    use: dict[str, Any]
    names: tuple[str, ...] | None
    operators: tuple["wb.OperatorClass", ...]
    unordered: tuple["wb.OperatorClass", ...]
    timing: "wb.Timing | None"

    @property
    def n(self) -> int:
        return self.pattern.n

    @property
    def columns(self) -> dict[str, Any]:
        """Its size, and how far a repair moved its design."""
        repaired = {} if self.repair_distance is None else {"repair_distance": self.repair_distance}
        return {"n": self.n, **repaired}


def read_problem(settings: Settings, *, solves: bool = False) -> Problem:
    """The problem of ``_pattern.yaml``, ``_operators.yaml``, ``compute`` and ``latency``.

    With ``solves``, a pattern that plainly admits no design is infeasible, even if its operators are wrong.
    """
    kind = settings.text("design.name")
    files, times = _design_files(settings, kind), _times(settings)
    table = operators.table_file(settings) if "operators" in settings else None
    time_files = {key: value for key, value in times.items() if isinstance(value, str)}
    column = {"column": settings.value("column")} if time_files else {}
    reading = _reading(settings, kind, files, time_files | column, table)
    tabled = wb.read_operators(table, **reading) if table else None

    n = None if settings.value("n") is None else checks.resolvent_count(settings.single("n"))
    if n is None and "operators" in settings:
        n = len(tabled) if tabled else operators.listed_count(settings)
    timing = None
    if any(isinstance(each, str | list) for each in times.values()):
        timing = _timing(times, n, reading | column)
        n = timing.n
    design, distance = (None, None) if kind in PATTERNS else _design(settings, kind, files, n, reading)
    pattern = design.pattern if design else _pattern(settings, kind, files, n, reading)
    if n not in (None, pattern.n):
        what = {"graph": f"The graph in {files and files[0]}", "blocks": f"blocks={settings.peek('blocks')}"}
        raise InputError(
            f"{what.get(kind, f'design={kind}')} has {pattern.n} resolvents, and the other settings have "
            f"{n}. Make them equal."
        )
    if times and not timing:
        timing = _timing(times, pattern.n, reading)
    try:
        unordered, ordered = (
            operators.read(settings, pattern.n, tabled) if "operators" in settings else ((), ())
        )
    except InputError:
        if solves and not design:
            feasibility.require_balance(pattern)
        raise
    use = {}
    if files and design:
        from workbench.files.use import remembered_use

        use = remembered_use(files[0])
    return Problem(kind, pattern, design, distance, use, reading["names"], ordered, unordered, timing)


def _design_files(settings: Settings, kind: str) -> list[Path]:
    if kind not in ("graph", "file"):
        return [] if kind in (*PATTERNS, *_CLASSIC) else [Path(kind)]
    second = settings.optional_path("design.w_file" if kind == "graph" else "design.z_file")
    return [settings.path("design.file"), *([second] if second else [])]


def _times(settings: Settings) -> dict[str, Any]:
    """``compute`` and ``latency``, or nothing if there is no cluster."""
    given = {key: settings.value(key) for key in ("compute", "latency") if key in settings}
    missing = [key for key, value in given.items() if value is None]
    if len(missing) == 1:
        raise InputError(f"A cluster needs both compute and latency. Add {missing[0]}=PATH, or a number.")
    for key, value in given.items():
        if not missing and (isinstance(value, bool) or not isinstance(value, str | int | float | list)):
            raise InputError(f"{key} must be a file, a list or a number, not {value!r}. Give {key}=PATH.")
    return {} if missing else given


def _reading(
    settings: Settings, kind: str, design_files: list[Path], of_times: dict[str, Any], table: str | None
) -> dict[str, Any]:
    """The options of ``_files.yaml`` for any reader, with which all of a job's files are matched by name.

    ``of_times`` holds the arguments of ``read_names`` that concern the timing.
    """
    files = dict(of_times)
    if design_files:
        files["pattern" if kind == "graph" else "matrix"] = str(design_files[0])
    options = {key: settings.optional_text(key) for key in ("decimal", "encoding") if files or table}
    if settings.peek("names") is not None:
        given = settings.value("names") if files or table else settings.peek("names")
        return {"names": tuple(map(str, given if isinstance(given, list) else [given])), **options}
    # A graph's order is that of its design, and so its file comes before a table of constants.
    names = wb.read_names(**files, **options) if files else ()
    if not names and table:
        names = wb.read_names(operators=table, **options)
    return {"names": names or None, **options}


def _timing(times: dict[str, Any], n: int | None, reading: dict[str, Any]) -> "wb.Timing":
    count = next((len(value) for value in times.values() if isinstance(value, list)), n)
    if n not in (None, count):
        raise InputError(f"The times listed are for {count} resolvents, and n is {n}. Make them equal.")
    # A list stands in as one number, since neither has a unit.
    compute, latency = (1 if isinstance(value, list) else value for value in times.values())
    read = wb.read_timing(compute, latency, n=count, **reading)
    arrays = (value if isinstance(value, list) else getattr(read, key) for key, value in times.items())
    return wb.Timing(*arrays, names=read.names)


def _pattern(
    settings: Settings, kind: str, files: list[Path], n: int | None, reading: dict[str, Any]
) -> "wb.Pattern":
    if kind == "graph":
        return wb.read_pattern(*files, **reading)
    if kind == "full":
        return wb.Pattern.full(n or DEFAULT_N)
    if isinstance(sizes := settings.value("blocks"), list):
        return wb.Pattern.blocks(sizes)
    return wb.Pattern.blocks(block_sizes(n or DEFAULT_N, settings.integer("blocks", least=2)))


def _design(
    settings: Settings, kind: str, files: list[Path], n: int | None, reading: dict[str, Any]
) -> tuple["wb.Design", float | None]:
    """A classic or a stored design, and how far a repair moved it."""
    if kind in _OF_ONE_SIZE:
        return getattr(wb, kind)(), None
    if kind in _OF_ANY_SIZE:
        return getattr(wb, kind)(n or DEFAULT_N), None
    if kind == "block_malitsky_tam":
        return wb.block_malitsky_tam(n or DEFAULT_N, settings.integer("blocks")), None
    if settings.flag("repair"):
        from workbench.files.readers import read_matrices

        c = settings.optional_number("c", positive=True) if "c" in settings else None
        repaired = sharing.once(
            repr(("repair", files, reading, c)), lambda: wb.repair(*read_matrices(*files, **reading), c=c)
        )
        return repaired.design, repaired.distance
    try:
        return wb.read_design(*files, **reading), None
    except InputError as error:
        raise InputError(str(error).replace("workbench.repair(W, Z)", "repair=true")) from None
