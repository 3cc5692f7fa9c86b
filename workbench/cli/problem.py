"""A job's problem, read once from its settings and files. Each function names its file of ``conf/``."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import workbench as wb
from workbench.cli import named, operators
from workbench.cli.settings import Settings, listed
from workbench.core import checks
from workbench.core.errors import InputError
from workbench.core.forward import checked_hosts, forward_list, hosts_of
from workbench.core.names import quoted
from workbench.design import feasibility
from workbench.sweeps.console import notice


@dataclass(frozen=True)
class Problem:
    """A pattern to design on, or else a design with the edges that it uses, and what goes with it.

    ``kind`` is the value of the key ``design``. A task without such keys has no ``operators`` or ``timing``.
    ``unordered`` holds the operators before ``ordering`` has placed them, and ``use`` what a stored design
    remembers. ``forward`` and ``hosts`` have each forward term's class and resolvent.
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
    forward: tuple["wb.OperatorClass", ...]
    hosts: tuple[int, ...]

    @property
    def n(self) -> int:
        return self.pattern.n

    @property
    def columns(self) -> dict[str, Any]:
        """Its size, and how far a repair moved its design."""
        repaired = {} if self.repair_distance is None else {"repair_distance": self.repair_distance}
        return {"n": self.n, **({"m": len(self.hosts)} if self.hosts else {}), **repaired}


def read_problem(settings: Settings, *, solves: bool = False) -> Problem:
    """The problem of ``_pattern.yaml``, ``_operators.yaml``, ``compute`` and ``latency``.

    With ``solves``, a pattern that plainly admits no design is infeasible, even if its operators are wrong.
    """
    kind = settings.text("design.name")
    files, times = named.files(settings, kind), _times(settings)
    table = operators.table_file(settings) if "operators" in settings else None
    time_files = {key: value for key, value in times.items() if isinstance(value, str)}
    column = {"column": settings.value("column")} if time_files else {}
    reading = _reading(settings, kind, files, time_files | column, table)
    tabled = wb.read_operators(table, **reading) if table else None

    # Whatever fixes n comes first. A timing of two numbers, which fits any n, waits for the pattern.
    n, timing = _given_count(settings, kind, tabled), None
    if any(isinstance(each, str | list) for each in times.values()):
        timing = _timing(times, n, reading | column)
        n = timing.n
    pattern, design, distance = _pattern_or_design(settings, kind, files, n, reading)
    if times and not timing:
        timing = _timing(times, pattern.n, reading)
    unordered: operators.Operators = ()
    ordered: operators.Operators = ()
    if "operators" in settings:
        try:
            unordered, ordered = operators.read(settings, pattern.n, tabled)
        except InputError:
            if solves and not design:
                feasibility.require_balance(pattern, diagonal=named.diagonal(settings))
            raise
    use = _remembered_use(files[0]) if named.is_stored(kind) else {}
    names = reading["names"]
    forward, hosts = _forward_terms(settings, kind, design, pattern, names or ())
    if timing and forward and (own_times := settings.value("forward_compute")) is not None:
        timing = _with_forward_times(timing, own_times, hosts)
    return Problem(kind, pattern, design, distance, use, names, ordered, unordered, timing, forward, hosts)


def _given_count(settings: Settings, kind: str, tabled: "list[wb.OperatorClass] | None") -> int | None:
    """The number of resolvents that n, a table of constants or a list among the settings fixes, if any."""
    if settings.value("n") is not None:
        return checks.resolvent_count(settings.single("n"))
    if tabled:
        return len(tabled)
    if kind == "generalized_forward_backward" and isinstance(weights := settings.value("weights"), list):
        return len(weights) + 1
    if kind == "ring_forward_backward" and (terms := operators.listed_terms(settings)):
        return terms + 1
    if "norms" in settings and isinstance(norms := settings.value("norms"), list):
        return len(norms)
    return operators.listed_count(settings) if "operators" in settings else None


def _pattern_or_design(
    settings: Settings, kind: str, files: list[Path], n: int | None, reading: dict[str, Any]
) -> tuple["wb.Pattern", "wb.Design | None", float | None]:
    """The edges, any design that has them, and how far a repair moved it. They must be for n resolvents."""
    design, distance = None, None
    if named.is_stored(kind):
        design, distance = named.stored(settings, files, reading)
    elif kind not in named.PATTERNS:
        design = named.classic(settings, kind, files, n, reading)
    pattern = design.pattern if design else named.pattern(settings, kind, files, n, reading)
    if n not in (None, pattern.n):
        if kind == "graph":
            subject = f"The graph in {files[0]}"
        else:
            subject = f"blocks={settings.peek('blocks')}" if kind == "blocks" else f"design={kind}"
        raise InputError(
            f"{subject} has {pattern.n} resolvents, and the other settings have {n}. Make them equal."
        )
    return pattern, design, distance


def _remembered_use(file: Path) -> dict[str, Any]:
    from workbench.files.use import remembered_use  # The readers load only for a job that has files.

    return remembered_use(file)


def _forward_terms(
    settings: Settings, kind: str, design: "wb.Design | None", pattern: "wb.Pattern", names: tuple[str, ...]
) -> tuple[operators.Operators, tuple[int, ...]]:
    """Each term's class and host. Only a task with the key ``hosts`` places terms that a design lacks."""
    hosts = tuple(hosts_of(design.K).tolist()) if design else ()
    if "forward" not in settings:
        return (), hosts
    places_terms = "hosts" in settings
    if settings.text("forward.name") == operators.NO_TERMS:
        if hosts:
            raise InputError(f"design={kind} has forward terms. Give their class, as in forward=convex.")
        return (), ()
    if not places_terms:
        if not hosts:
            raise InputError(
                f"design={kind} has no forward terms. Leave forward out, choose a design such as davis_yin "
                "or ring_forward_backward, or let the task tune make one."
            )
        return forward_list(operators.read_forward(settings, len(hosts)), len(hosts)), hosts
    given = (hosts or None) if settings.value("hosts") is None else _hosts(settings, names)
    count = len(given) if given else _listed_forward_norms(settings)
    classes = forward_list(operators.read_forward(settings, count))
    return classes, checked_hosts(given, len(classes), pattern)


def _listed_forward_norms(settings: Settings) -> int | None:
    norms = settings.peek("forward_norms") if "forward_norms" in settings else None
    return len(norms) if isinstance(norms, list) else None


def _hosts(settings: Settings, names: tuple[str, ...]) -> list[Any]:
    """The key ``hosts``, with any name of a resolvent replaced by its position."""
    positions = {name.casefold(): i for i, name in enumerate(names)}
    hosts = settings.listed("hosts")
    if unknown := [host for host in hosts if isinstance(host, str) and host.casefold() not in positions]:
        known = f", or one of {quoted(names)}" if positions else ""
        raise InputError(f"hosts has {unknown[0]!r}. Give a position counted from 0{known}.")
    return [positions[host.casefold()] if isinstance(host, str) else host for host in hosts]


def _with_forward_times(timing: "wb.Timing", times: Any, hosts: tuple[int, ...]) -> "wb.Timing":
    if isinstance(times, str | bool):
        raise InputError(
            f"forward_compute must be a number, or a list with one for each term, not {times!r}."
        )
    timing = wb.Timing(timing.compute, timing.latency, names=timing.names, forward=times)
    timing._on_hosts(hosts)  # Refuses a wrong count before any solve.
    return timing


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
    if not (design_files or of_times or table):
        return {"names": _as_names(settings.peek("names"))}
    options = {key: settings.optional_text(key) for key in ("decimal", "encoding")}
    if settings.peek("names") is not None:
        return {"names": _as_names(settings.value("names")), **options}
    first = str(design_files[0]) if design_files else None
    if named.is_stored(kind):
        try:
            names = wb.read_names(matrix=first, **of_times, **options)
        except InputError as error:
            raise (named.with_remedies(error, design_files) if str(first) in str(error) else error) from None
    else:
        names = _names_of_network(first, of_times, options)
    # A graph's order is that of its design, and so its file comes before a table of constants.
    tabled = () if names else wb.read_names(operators=table, **options)
    if tabled and named.is_stored(kind):
        notice(
            f"{first} has no names, so its resolvents get the rows of {table} in their order: "
            f"{quoted(tabled)}. If the design has another order, give it by names=[...]."
        )
    return {"names": names or tabled or None, **options}


def _as_names(given: Any) -> tuple[str, ...] | None:
    return None if given is None else tuple(map(str, listed(given)))


def _names_of_network(
    graph: str | None, of_times: dict[str, Any], options: dict[str, Any]
) -> tuple[str, ...]:
    """The names in the files of times, or else in the graph's. A notice says if their orders differ."""
    timed, linked = wb.read_names(**of_times, **options), wb.read_names(pattern=graph, **options)
    if timed and linked and [name.casefold() for name in timed] != [name.casefold() for name in linked]:
        notice(
            f"The resolvents are in the order of the times, {quoted(timed)}, and not in that of {graph}. The "
            "order affects τ: choose it with names=[...]."
        )
    return timed or linked


def _timing(times: dict[str, Any], n: int | None, reading: dict[str, Any]) -> "wb.Timing":
    count = next((len(value) for value in times.values() if isinstance(value, list)), n)
    if n not in (None, count):
        raise InputError(f"The times listed are for {count} resolvents, and n is {n}. Make them equal.")
    # A list stands in as one number, since neither has a unit.
    compute, latency = (1 if isinstance(value, list) else value for value in times.values())
    read = wb.read_timing(compute, latency, n=count, **reading)
    arrays = (value if isinstance(value, list) else getattr(read, key) for key, value in times.items())
    return wb.Timing(*arrays, names=read.names)
