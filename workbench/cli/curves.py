"""The curves that a user adds to Figures 5 to 8: each objective and weight, on each pattern."""

import itertools
from collections.abc import Sequence
from typing import Any

from workbench.cli import calls, overrides
from workbench.cli.designing import objective_with, takes_keyword
from workbench.cli.families import Family
from workbench.cli.settings import Settings
from workbench.core import checks, limits
from workbench.core.design import DIAGONALS
from workbench.core.errors import InputError
from workbench.design.objectives import OBJECTIVES
from workbench.sweeps.tables import as_text

MOST_CURVES = 30
"""Added curves in one figure. Beyond 35, two of them would share both colour and marker."""

_SPELT = {"fiedler": "Fiedler", "slem": "SLEM", "difference": "‖Z − W‖"}

Curve = dict[str, Any]
"""``objective`` with its ``keywords``, ``pattern`` with its ``arguments``, ``diagonal`` and ``c``."""


def read(settings: Settings) -> dict[str, Any]:
    """The keys of a figure's config that concern its added curves, before ``named`` has labelled them.

    ``written`` holds each objective and keyword that was given as a call.
    """
    listed = [checks.instance(name, "An objective", str) for name in _listed(settings, "objectives")]
    patterns = [
        {"pattern": name, "arguments": arguments}
        for text in _listed(settings, "patterns")
        for name, arguments in _each(checks.instance(text, "A pattern", str))
    ]
    diagonals = [checks.choice(each, "diagonal", DIAGONALS) for each in _listed(settings, "diagonal")]
    c = settings.optional_number("c", positive=True)
    if not listed and (patterns or diagonals or c):
        listed = ["resistance"]
    objectives = [each for text in listed for each in _each(text)]
    curves = [
        {**objective, **pattern, "diagonal": diagonal, "c": c}
        for objective, pattern, diagonal in itertools.product(
            _with_keywords(objectives, settings.value("objective")),
            patterns or [{"pattern": "blocks", "arguments": {}}],
            diagonals or ["equal"],
        )
    ]
    return {
        "objectives": list(dict.fromkeys(name for name, _ in objectives)),
        "curves": curves,
        "written": [[name, key] for name, keywords in objectives for key in keywords],
        "labels": [as_text(label) for label in _listed(settings, "labels")],
    }


def _listed(settings: Settings, key: str) -> list[Any]:
    return [] if settings.value(key) is None else settings.listed(key)


def _each(text: str) -> list[tuple[str, dict[str, Any]]]:
    name, combinations = overrides.called(text)
    return [(name, arguments) for arguments in combinations]


def _with_keywords(objectives: list[tuple[str, dict[str, Any]]], shared: dict[str, Any]) -> list[Curve]:
    """Each objective with its own keywords, and those of ``objective.KEY`` that it takes and lacks."""
    found, used = [], set[str]()
    for name, own in objectives:
        if calls.UNNAMED in own:
            raise InputError(
                f"Name each argument of {name}, as in {name}(KEY={as_text(own[calls.UNNAMED])})."
            )
        taken = {key: value for key, value in shared.items() if key not in own and takes_keyword(name, key)}
        objective_with(name, own | taken)
        found.append({"objective": name, "keywords": own | taken})
        used.update(taken)
    if unused := [key for key in shared if key not in used]:
        raise InputError(
            f"No objective takes objective.{unused[0]}, or each has a value of its own. Check its name, and "
            "list the objective as objectives=[FILE.py:NAME]."
        )
    return found


def named(parts: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What ``read`` gave for the jobs of a sweep, as one list of curves that each have a ``label``."""
    everything = [curve for part in parts for curve in part["curves"]]
    curves = list({repr(curve): curve for curve in everything}.values())
    limits.require_within(len(curves), MOST_CURVES, "added curves", "Give fewer, or use analyze and plot")
    written = [pair for part in parts for pair in part["written"]]
    labels = [_label(curve, curves, written) for curve in curves]
    by_label = dict(zip(labels, curves, strict=True))  # blocks and blocks(2) are one curve.
    if given := parts[0]["labels"]:
        if any(part["labels"] != given for part in parts):
            raise InputError("labels must be the same for every job of a sweep. Give one list.")
        if not len(set(given)) == len(given) == len(by_label):
            raise InputError(
                f"labels must list a different name for each added curve, and there are {len(by_label)}: "
                f"{'; '.join(by_label) or 'add some with objectives=[FILE.py:NAME]'}."
            )
    return {
        "objectives": list(dict.fromkeys(name for part in parts for name in part["objectives"])),
        "curves": [
            {"label": label, "usual_label": usual, "design": curve}
            for label, (usual, curve) in zip(given or by_label, by_label.items(), strict=True)
        ],
    }


def _label(curve: Curve, curves: Sequence[Curve], written: list[list[str]]) -> str:
    """It shows the keywords that were written as a call, that differ between curves, or that are ours."""
    name: str = curve["objective"]
    rivals = [other["keywords"] for other in curves if other["objective"] == name]
    shown = {
        key: value
        for key, value in curve["keywords"].items()
        if name in OBJECTIVES or [name, key] in written or any(rival.get(key) != value for rival in rivals)
    }
    arguments = {key: value for key, value in curve["arguments"].items() if key != calls.UNNAMED}
    parts = [
        Family(curve["pattern"], curve["arguments"]).title + _in_brackets(arguments),
        _SPELT.get(name, name) + _in_brackets(shown),
        "free diagonal" if curve["diagonal"] == "free" else "",
        f"c = {curve['c']:.15g}" if curve["c"] else "",
    ]
    return ", ".join(filter(None, parts))


def _in_brackets(keywords: dict[str, Any]) -> str:
    listed = ", ".join(f"{key} = {as_text(value)}" for key, value in keywords.items())
    return f" ({listed})" if listed else ""
