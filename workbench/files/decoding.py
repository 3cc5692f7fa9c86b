"""From a path to a file's bytes, and from its bytes to text."""

import codecs
import importlib
import io
import os
import re

from workbench.core import limits, storage
from workbench.core.errors import InputError

MOST_BYTES = 2**30

_MARKS = {
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED = {"gzip": rb"\x1f\x8b\x08", "bz2": rb"BZh\d1AY&SY", "lzma": rb"\xfd7zXZ\x00"}
"""The modules that unpack a file, and how such a file starts."""
_INVISIBLE = re.compile(r"[\ufeff\u200b\u200e\u200f\u2060\u202a-\u202e\x1a]|\x1b\[[\d;]*m")


def content(path: storage.PathLike) -> bytes:
    """The bytes of a file, unpacked if it is compressed, and within the size limit."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"A file is named by its path, not by a {type(path).__name__}.")
    if os.path.isfile(path):
        limits.require_within(os.path.getsize(path), MOST_BYTES, f"bytes in {path}")
    data = storage.read_bytes(path)
    module = next((name for name, start in _PACKED.items() if re.match(start, data)), None)
    if module:
        try:
            data = importlib.import_module(module).open(io.BytesIO(data)).read(MOST_BYTES + 1)
        except Exception as error:  # Each module has its own errors.
            raise damaged(path, f"{module} data", error) from None
        limits.require_within(len(data), MOST_BYTES, f"unpacked bytes or more in {path}")
    return data


def suffix(path: storage.PathLike) -> str:
    """The suffix that tells a file's format, which comes before that of its compression."""
    return os.path.splitext(re.sub(r"\.(gz|gzip|bz2|xz)$", "", os.fspath(path).lower()))[1]


def damaged(path: storage.PathLike, form: str, error: Exception) -> InputError:
    """The error for a file that a library could not read as ``form``."""
    cause = " ".join(str(error).split())[:100] or type(error).__name__
    return InputError(f"{path} is truncated or damaged, or is not {form} ({cause}). Save it again.")


def decode(path: storage.PathLike, data: bytes, encoding: str | None) -> str:
    """Text with ``\\n`` line ends. A byte of an unknown code page becomes U+FFFD, refused where it counts."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), encoding)
    head = data[:200]
    if not encoding and 5 * head.count(0) > len(head):  # UTF-16 without a mark: ASCII has a zero byte.
        encoding = "utf-16-be" if head[::2].count(0) > head[1::2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode(errors="replace")
    except (LookupError, TypeError):
        raise InputError(f"Unknown encoding {encoding!r}. Name one such as 'cp1252' or 'utf-8'.") from None
    except UnicodeError:
        raise InputError(f"{path} is truncated or is not {encoding} text. Save it as UTF-8.") from None
    if not text.isascii() or "\x1a" in text or "\x1b" in text:
        text = _INVISIBLE.sub("", text)
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(
            f"{path}, line {line}: a NUL byte, so the file is damaged or not text. Save it as CSV."
        )
    return text
