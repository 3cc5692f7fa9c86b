"""Designs for other programs and for print, and what a saved design remembers of its use."""

import io
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from workbench.core import checks, storage
from workbench.core.design import USE, Design, checked_use, save_design
from workbench.core.errors import InputError
from workbench.files import latex

ARCHIVE_VERSION = 2
"""Version 2 adds the optional variables of ``USE``. A file without them is written as version 1."""

VERSION_VARIABLE = "workbench_version"
"""Not ``version``, which would hide MATLAB's function of that name once the file is loaded."""

SUFFIXES = (".json", ".mat", ".npz", ".tex")
_TEX_USE = "% To be run with "


def export_design(design: Design, path: storage.PathLike, *, digits: int | None = None) -> None:
    """Write a design in the format of the path's suffix. ``read_design`` restores every bit of it.

    ``.mat`` and ``.npz`` files also hold L and the Cholesky factor M. ``digits`` rounds a ``.tex`` file for
    print, after which it needs ``repair`` to be a design again.
    """
    write_design(checks.instance(design, "design", Design), path, digits=digits)


def write_design(
    design: Design,
    path: storage.PathLike,
    *,
    digits: int | None = None,
    names: Iterable[object] | None = None,
    use: Mapping[str, Any] | None = None,
) -> None:
    """``export_design``, with the design's ``use`` in any format, and its ``names`` in JSON."""
    use = checked_use(use or {})
    suffix = checks.choice(Path(path).suffix.lower(), "suffix for a design:", SUFFIXES)
    if digits is not None and suffix != ".tex":
        raise InputError(f"Only a .tex file is rounded. Leave digits out for {path}.")
    if suffix == ".json":
        save_design(design, path, names, use)
    elif suffix == ".tex":
        digits = None if digits is None else checks.integer(digits, "digits")
        storage.write_atomically(path, _tex(design, digits, use))
    else:
        storage.write_atomically(path, _archive(design, suffix, use))


def remembered_use(path: storage.PathLike) -> dict[str, Any]:
    """The ``use`` that ``write_design`` put in a file. Any other file has none."""
    content, suffix = storage.read_bytes(path), Path(path).suffix.lower()
    try:
        if suffix in (".mat", ".npz"):
            found = _archived_use(io.BytesIO(content), suffix)
        elif line := re.search(f"^{_TEX_USE}(.*)".encode(), content, re.MULTILINE):
            found = json.loads(line[1])
        else:
            found = json.loads(content)
    except Exception:  # It is not ours, or is damaged, which the reader of its matrices reports.
        return {}
    try:
        return checked_use(found) if isinstance(found, dict) else {}
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _archived_use(file: io.BytesIO, suffix: str) -> dict[str, Any]:
    if suffix == ".mat":
        from scipy.io import loadmat

        arrays = loadmat(file, variable_names=[VERSION_VARIABLE, *USE])
    else:
        arrays = np.load(file)
    if VERSION_VARIABLE not in arrays or arrays[VERSION_VARIABLE].max() < 2:
        return {}
    return {key: np.squeeze(arrays[key]).tolist() for key in USE if key in arrays}


def _tex(design: Design, digits: int | None, use: Mapping[str, Any]) -> str:
    accuracy = "exact" if digits is None else f"rounded to {digits} decimals"
    head = f"% A design for {design.n} resolvents, {accuracy}. Needs \\usepackage{{amsmath}}.\n"
    if use:
        head += f"{_TEX_USE}{json.dumps(use)}\n"
    if design.n > 10:  # The most columns that amsmath allows by default.
        head += f"\\setcounter{{MaxMatrixCols}}{{{design.n}}}\n"
    return head + latex.equation("W", design.W, digits) + latex.equation("Z", design.Z, digits)


def _archive(design: Design, suffix: str, use: Mapping[str, Any]) -> bytes:
    arrays = {VERSION_VARIABLE: np.array(float(ARCHIVE_VERSION if use else 1)), "W": design.W, "Z": design.Z}
    arrays |= {"L": design.L, "M": design.factor()}
    arrays |= {key: np.array(value) for key, value in use.items()}
    file = io.BytesIO()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(file, arrays, do_compression=True)
    else:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()
