"""Designs for other programs and for print."""

import io
from pathlib import Path

import numpy as np

from workbench.core import checks, storage
from workbench.core.design import Design
from workbench.core.errors import InputError
from workbench.files import latex

ARCHIVE_VERSION = 1
VERSION_VARIABLE = "workbench_version"
"""Not ``version``, which would hide MATLAB's function of that name once the file is loaded."""

SUFFIXES = (".json", ".mat", ".npz", ".tex")


def export_design(design: Design, path: storage.PathLike, *, digits: int | None = None) -> None:
    """Write a design in the format of the path's suffix. ``read_design`` restores every bit of it.

    ``.mat`` and ``.npz`` files also hold L and the Cholesky factor M. ``digits`` rounds a ``.tex`` file for
    print, after which it needs ``repair`` to be a design again.
    """
    checks.instance(design, "design", Design)
    suffix = checks.choice(Path(path).suffix.lower(), "suffix for a design:", SUFFIXES)
    if digits is not None and suffix != ".tex":
        raise InputError(f"Only a .tex file is rounded. Leave digits out for {path}.")
    if suffix == ".json":
        design.save(path)
    elif suffix == ".tex":
        storage.write_atomically(
            path, _tex(design, None if digits is None else checks.integer(digits, "digits"))
        )
    else:
        storage.write_atomically(path, _archive(design, suffix))


def _tex(design: Design, digits: int | None) -> str:
    accuracy = "exact" if digits is None else f"rounded to {digits} decimals"
    head = f"% A design for {design.n} resolvents, {accuracy}. Needs \\usepackage{{amsmath}}.\n"
    if design.n > 10:  # The most columns that amsmath allows by default.
        head += f"\\setcounter{{MaxMatrixCols}}{{{design.n}}}\n"
    return head + latex.equation("W", design.W, digits) + latex.equation("Z", design.Z, digits)


def _archive(design: Design, suffix: str) -> bytes:
    arrays = {VERSION_VARIABLE: np.array(float(ARCHIVE_VERSION)), "W": design.W, "Z": design.Z}
    arrays |= {"L": design.L, "M": design.factor()}
    file = io.BytesIO()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(file, arrays, do_compression=True)
    else:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()
