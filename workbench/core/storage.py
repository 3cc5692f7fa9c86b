"""Atomic writes, and the versioned JSON envelope of everything that the workbench stores."""

import json
import os
import secrets
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from workbench.core.errors import InputError

PathLike: TypeAlias = str | os.PathLike[str]

_PAUSES = (0.01, 0.03, 0.1, 0.3, 1.0)
"""Seconds between tries to replace a file: enough for another job, or a virus scanner, to finish reading."""


def write_atomically(path: PathLike, content: str | bytes, *, sync: bool = True) -> None:
    """Replace `path` in one step, so that a reader never meets half a file, nor with `sync` a crash."""
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with scratch.open("xb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
            _replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from error


def _replace(scratch: Path, target: Path) -> None:
    """Windows refuses to replace a file while any program has it open."""
    for pause in _PAUSES:
        try:
            scratch.replace(target)
            return
        except PermissionError:
            time.sleep(pause)
    raise InputError(
        f"Cannot replace {target}: it is open in another program, or protected. Close it there, or choose "
        "another path."
    )


def read_bytes(path: PathLike) -> bytes:
    """The contents of a file that a user named."""
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error


def save_document(
    path: PathLike, kind: str, version: int, body: Mapping[str, Any], *, sync: bool = True
) -> None:
    """Write `body` as JSON, one top-level key a line, behind the keys `format` and `version`."""
    document = {"format": f"workbench.{kind}", "version": version, **body}
    encode = json.JSONEncoder(allow_nan=False).encode
    lines = (f"{encode(key)}: {encode(value)}" for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n", sync=sync)


def load_document(path: PathLike, kind: str, newest: int) -> dict[str, Any]:
    """Read what `save_document` wrote, refusing another kind of file or a version above `newest`."""
    content = read_bytes(path)
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is truncated or is not JSON ({error}). Restore the {kind} file, or save it again."
        ) from None
    found = document.get("format") if isinstance(document, dict) else None
    if found != f"workbench.{kind}":
        raise InputError(f"{path} is not a {kind} file: its 'format' is {found!r}, not 'workbench.{kind}'.")
    version = document.get("version")
    if type(version) is not int or version < 1:
        raise InputError(f"{path} has no valid 'version' (found {version!r}). Save the {kind} again.")
    if version > newest:
        raise InputError(
            f"{path} has the newer format version {version}, and this release reads up to {newest}. "
            "Upgrade the workbench."
        )
    return document
