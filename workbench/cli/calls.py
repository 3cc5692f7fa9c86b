"""Values that are written as calls, such as ``rate_at_most(0.9)`` and ``mine.py:near(share=0.5,1)``.

Hydra's grammar keeps parentheses for its own functions, so these are taken apart before it sees them.
"""

import os
import re

from workbench.core.errors import InputError

_CALL = re.compile(r"((?:.*?\.py:|[\w.]+:)?[\w.-]+)\((.*)\)")
_KEYWORD = re.compile(r"([^\W\d]\w*)\s*=(.*)")
_OPENING, _CLOSING, _QUOTES = "([{", ")]}", "'\""

UNNAMED = ""
"""The key of the argument that is given without one."""


def pieces(text: str) -> list[str]:
    """The parts of a text between those commas that no brackets or quotes enclose."""
    parts, depth, quote = [""], 0, ""
    for letter in text:
        if quote:
            quote = "" if letter == quote else quote
        elif letter in _QUOTES and parts[-1].rstrip()[-1:] in ("", "=", ",", *_OPENING):
            quote = letter  # Within a word it is an apostrophe.
        elif letter == "," and depth <= 0:
            parts.append("")
            continue
        else:
            depth += (letter in _OPENING) - (letter in _CLOSING)
        parts[-1] += letter
    return [part.strip() for part in parts]


def unquoted(text: str) -> str:
    is_quoted = len(text) > 1 and text[0] == text[-1] and text[0] in _QUOTES
    return text[1:-1] if is_quoted else text


def split(text: str) -> tuple[str, dict[str, str]]:
    """A call's name, and what is typed for each argument. Commas go on with the argument before them.

    A text that is no call, or is the path of a file, is a name with no arguments.
    """
    call = _CALL.fullmatch(text)
    if not call or os.path.isfile(text):
        return text, {}
    key, typed = UNNAMED, dict[str, list[str]]()
    for piece in pieces(call[2]) if call[2].strip() else []:
        if keyword := _KEYWORD.fullmatch(piece):
            key, piece = keyword[1], keyword[2].strip()
            if key in typed:
                raise InputError(f"{text} gives {key} twice. For several values, write {key}=A,B.")
        if not piece:
            raise InputError(f"{text} lacks a value. Write NAME(KEY=VALUE), or KEY=A,B for several values.")
        typed.setdefault(key, []).append(piece)
    return call[1], {key: ",".join(values) for key, values in typed.items()}
