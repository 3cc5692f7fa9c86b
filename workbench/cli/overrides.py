"""Reading ``KEY=VALUE``. Hydra's parser does it, except that paths stay as typed and ranges are exact."""

import itertools
import os
import re
from dataclasses import dataclass, replace
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from workbench.cli import calls, ranges
from workbench.core.errors import InputError

CAPTIONS = {"title", "xlabel", "ylabel", "zlabel"}
_WRITTEN = {"out", "file", *CAPTIONS, "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir"}
_READ = {
    *("design", "objective", "operators", "forward", "constraints", "tie_break"),
    *("design.file", "design.z_file", "design.w_file", "table"),
}
TEXT_KEYS = {*_WRITTEN, *_READ, "names", "column"}
"""Keys whose value is a path, a name or a title, however like a number it looks."""

FILE_OR_NUMBER = {"compute", "latency"}

TEXT_LISTS = {"objectives", "patterns", "labels", "titles"}
"""Keys that take a list of texts, in which parentheses are ordinary."""

RATE_AT_MOST = "rate_at_most"

_FUNCTION = re.compile(
    r"(int|str|bool|float|choice|range|linspace|logspace|interval|tag|sort|shuffle|glob)\("
)
_NETWORK_PATH = re.compile(r"""(?:[^'"\[].*,)?\\\\""")
"""Windows's ``\\\\server\\share``, alone or in a sweep. Hydra would make one backslash of its first two."""

_KEYWORDS = {"null", "true", "false", "inf", "nan"}


@dataclass(frozen=True)
class Axis:
    """An override, with the one value or the several that it gives its key.

    ``prefix`` is Hydra's +, ++ or ~. An interval, and a deletion with no value, have no ``values``.
    """

    prefix: str
    key: str
    typed: str
    values: tuple[Any, ...]
    swept: bool = False

    def at(self, value: Any) -> "Axis":
        """The override that gives the key just this value."""
        return replace(self, values=(value,), swept=False)

    @property
    def line(self) -> str:
        """The override in Hydra's grammar."""
        text = ",".join(map(rendered, self.values)) if self.values else self.typed
        return f"{self.prefix}{self.key}={text}" if text else f"{self.prefix}{self.key}"


def rendered(value: Any) -> str:
    """A value in Hydra's grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(rendered, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{rendered(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return "null" if value is None else repr(value).lower()
    bare = re.fullmatch(r"[A-Za-z][\w./:-]*", value, re.ASCII) and value.lower() not in _KEYWORDS
    return value if bare else QuotedString(value, Quote.single).with_quotes()


def parse(argument: str, multirun: bool, loader: ConfigLoader | None = None) -> Axis:
    """One override. With ``multirun``, commas part paths too. The ``loader`` lists options for ``glob``."""
    head, equals, typed = argument.partition("=")
    named = re.fullmatch(r"(\+\+|\+|~)?([\w./@$-]+)", head.strip(), re.ASCII)
    if not named or not (equals or named[1] == "~"):
        raise _unreadable(argument)
    axis = Axis(named[1] or "", named[2], typed, ())
    if not equals:
        return axis
    if (axis.key in TEXT_KEYS or axis.key in FILE_OR_NUMBER) and _NETWORK_PATH.match(typed):
        return _as_typed(_beyond_the_grammar(axis, multirun), multirun)
    if axis.key == "constraints" and f"{RATE_AT_MOST}(" in typed:
        return _with_rates(axis)
    if axis.key in TEXT_LISTS and not axis.prefix and not _FUNCTION.match(typed):
        return _with_texts(axis)
    parser = OverridesParser.create(loader)
    try:
        if _FUNCTION.match(typed):
            return _function(axis, parser)
        axis = _with_values(axis, parser.parse_overrides([argument])[0])
    except HydraException:
        axis = _beyond_the_grammar(axis, multirun)
    if axis.key in TEXT_KEYS or axis.key in FILE_OR_NUMBER:
        return _as_typed(axis, multirun)
    return axis


def called(text: str) -> tuple[str, list[dict[str, Any]]]:
    """The name in ``NAME(KEY=A,B, ...)``, and its arguments for each combination of their values."""
    name, typed = calls.split(text)
    axes = [parse(f"argument={values}", multirun=True) for values in typed.values()]
    if not all(axis.values for axis in axes):
        raise InputError(f"{text} is not a finite set. List the values, or use linspace(A,B,NUM).")
    combinations = itertools.product(*(axis.values for axis in axes))
    return name, [dict(zip(typed, values, strict=True)) for values in combinations]


def rates_in(call: str) -> list[Any]:
    """The values of τ in ``rate_at_most(...)``."""
    name, combinations = called(call)
    if name != RATE_AT_MOST or list(combinations[0]) not in ([calls.UNNAMED], ["tau"]):
        raise InputError(
            f"Cannot read {call}. Write rate_at_most(0.9): it takes its operators, gamma and alpha from the "
            "keys of those names."
        )
    return [value for arguments in combinations for value in arguments.values()]


def _with_rates(axis: Axis) -> Axis:
    """Constraints among which is ``rate_at_most(...)``, with one call for each of its values."""
    values: list[Any] = []
    for piece in map(calls.unquoted, calls.pieces(re.sub(r"^choice\((.*)\)$", r"\1", axis.typed))):
        if piece.startswith(f"{RATE_AT_MOST}("):
            values += [f"{RATE_AT_MOST}({rate})" for rate in rates_in(piece)]
        else:
            values.append(None if piece == "null" else piece)
    return replace(axis, values=tuple(values), swept=len(values) > 1)


def _with_texts(axis: Axis) -> Axis:
    """Texts and lists of texts, as they are typed."""

    def value(piece: str) -> Any:
        if piece.startswith("[") and not piece.endswith("]"):
            raise _unreadable(f"{axis.key}={axis.typed}")
        if not piece.startswith("["):
            return None if piece == "null" else calls.unquoted(piece)
        return [calls.unquoted(item) for item in calls.pieces(piece[1:-1])] if piece[1:-1].strip() else []

    values = tuple(map(value, calls.pieces(axis.typed)))
    return replace(axis, values=values, swept=len(values) > 1)


def _function(axis: Axis, parser: OverridesParser) -> Axis:
    if ranges.CALL.fullmatch(axis.typed):
        return replace(axis, values=tuple(ranges.values_of(axis.typed)), swept=True)
    listed = ranges.CALL.sub(lambda call: f"choice({rendered(ranges.values_of(call[0]))[1:-1]})", axis.typed)
    axis = _with_values(axis, parser.parse_overrides([f"{axis.key}={listed}"])[0])
    if not axis.values and "interval(" not in axis.typed:
        raise InputError(f"{axis.key}={axis.typed} has no values. Check it.")
    return axis


def _with_values(axis: Axis, override: Override) -> Axis:
    if not override.is_sweep_override():
        return axis.at(override.value())
    values = map(_unquoted, override.sweep_iterator()) if override.is_discrete_sweep() else ()
    return replace(axis, values=tuple(values), swept=True)


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(item) for item in value]
    if isinstance(value, dict):
        return {key: _unquoted(item) for key, item in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _beyond_the_grammar(axis: Axis, multirun: bool) -> Axis:
    """A path or a label with a letter that Hydra would need quoted."""
    text, is_path = axis.typed, axis.key in TEXT_KEYS - {"names"} or axis.key in FILE_OR_NUMBER
    listing = re.search(r".,|,.", text)
    malformed = re.match(r"""['"\[]""", text) or (not is_path and re.fullmatch(r"\w+\(.*\)", text))
    if malformed or _FUNCTION.match(text) or (listing and not is_path):
        raise _unreadable(f"{axis.prefix}{axis.key}={text}")
    pieces = text.split(",") if listing and multirun and axis.key not in _WRITTEN else [text]
    return replace(axis, values=tuple(map(os.path.expanduser, pieces)), swept=len(pieces) > 1)


def _as_typed(axis: Axis, multirun: bool) -> Axis:
    """Undo what Hydra's grammar makes of a path: a number of 2024_01_15, and a sweep of a,b."""
    text = axis.typed
    if axis.swept and (os.path.isfile(text) or (not multirun and axis.key in _WRITTEN)):
        return axis.at(text)
    if any(isinstance(value, list) for value in axis.values):
        if axis.swept or axis.key not in ("names", "file", "column"):
            return axis.at(text) if not axis.swept and axis.key in _WRITTEN else axis
        return axis.at(_texts(axis.key, axis.values[0], text[1:-1].split(",")))
    return replace(axis, values=tuple(_texts(axis.key, axis.values, text.split(","))))


def _texts(key: str, values: Any, pieces: list[str]) -> list[Any]:
    if len(pieces) != len(values):
        return list(values)
    return [as_text_of(key, value, piece.strip()) for value, piece in zip(values, pieces, strict=True)]


def as_text_of(key: str, value: Any, typed: str) -> Any:
    """The text as it was typed, if it became a number or a truth value and its key takes text."""
    takes_text = key in TEXT_KEYS or (key in FILE_OR_NUMBER and os.path.isfile(typed))
    return typed if takes_text and isinstance(value, int | float) else value


def _unreadable(argument: str) -> InputError:
    return InputError(
        f"Cannot read {argument!r}. Write KEY=VALUE, KEY=[A,B] for a list, or KEY=A,B after -m; "
        "put text with commas or accents in quotes that the shell keeps: KEY=\"'A,B'\"."
    )
