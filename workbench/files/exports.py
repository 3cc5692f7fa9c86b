"""Designs for other programs and for print."""

import io
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from workbench.core import checks, storage
from workbench.core.checks import Array
from workbench.core.design import Design, checked_use, format_version, save_design
from workbench.core.errors import InputError
from workbench.files import latex

VERSION_VARIABLE = "workbench_version"
"""It counts as the JSON does. Not ``version``, which would hide MATLAB's function of that name."""

SUFFIXES = (".json", ".mat", ".npz", ".tex")
TEX_USE = "% To be run with "
TEX_TERMS = " with forward terms"
EQUATIONS = {"z": 10, "v": 11}
"""Archives hold numbers only, so there the variable ``equation`` stands for the ``form``."""

_AMSMATH_COLUMNS = 10
"""The most columns of a matrix that amsmath allows unless it is told otherwise."""


def export_design(design: Design, path: storage.PathLike, *, digits: int | None = None) -> None:
    """Write a design for another program or for print, in the format of the path's suffix.

    | suffix | holds W, Z and any H and K |
    | --- | --- |
    | `.json` | As `Design.save` writes them |
    | `.mat`, `.npz` | As variables for MATLAB or NumPy, beside `L` and the Cholesky factor `M` |
    | `.tex` | As `pmatrix` displays for amsmath, with fractions where those are simple |

    `read_design` restores every bit of the design from each, unless `digits` is given.

    Args:
        design: The design to write.
        path: The file, which is replaced if it exists.
        digits: Rounds a `.tex` file to this many decimals. It then needs `repair` to be a design again.

    Raises:
        InputError: If the suffix is none of these, or `digits` is given for another format than `.tex`.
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


def _tex(design: Design, digits: int | None, use: Mapping[str, Any]) -> str:
    accuracy = "exact" if digits is None else f"rounded to {digits} decimals"
    terms = TEX_TERMS if design.m else ""
    head = f"% A design for {design.n} resolvents{terms}, {accuracy}. Needs \\usepackage{{amsmath}}.\n"
    if use:
        head += f"{TEX_USE}{json.dumps(use)}\n"
    if (widest := max(design.n, design.m)) > _AMSMATH_COLUMNS:
        head += f"\\setcounter{{MaxMatrixCols}}{{{widest}}}\n"
    return head + "".join(latex.equation(name, matrix, digits) for name, matrix in _matrices(design).items())


def _matrices(design: Design) -> dict[str, Array]:
    return {name: getattr(design, name) for name in ("WZHK" if design.m else "WZ")}


def _archive(design: Design, suffix: str, use: Mapping[str, Any]) -> bytes:
    version = format_version(design, use)
    arrays = {VERSION_VARIABLE: np.array(float(version)), **_matrices(design)}
    arrays |= {"L": design.L, "M": design.factor()}
    arrays |= {key: np.array(value) for key, value in use.items() if key != "form"}
    if "form" in use:
        arrays["equation"] = np.array(EQUATIONS[use["form"]])
    file = io.BytesIO()
    if suffix == ".mat":
        from scipy.io import savemat

        savemat(file, arrays, do_compression=True)
    else:
        np.savez_compressed(file, **arrays)  # type: ignore[arg-type]
    return file.getvalue()
