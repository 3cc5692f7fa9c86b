"""Reading ``KEY=VALUE``. Hydra's parser does it, except that paths stay as typed and ranges are exact."""

import os
import re
from dataclasses import dataclass, replace
from typing import Any

from hydra.core.config_loader import ConfigLoader
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from workbench.cli import ranges
from workbench.core.errors import InputError

_WRITTEN = {"out", "file", "title", "hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir"}
_READ = {
    *("design", "objective", "operators", "forward", "constraints", "tie_break"),
    *("design.file", "design.z_file", "design.w_file", "table"),
}
TEXT_KEYS = {*_WRITTEN, *_READ, "names", "column"}
"""Keys whose value is a path, a name or a title, however like a number it looks."""

FILE_OR_NUMBER = {"compute", "latency"}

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
        "put text with commas in quotes that the shell keeps: KEY=\"'A,B'\"."
    )
