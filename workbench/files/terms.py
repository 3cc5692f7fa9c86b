"""The H and K of forward terms, in a file that may also hold other things of those names."""

from contextlib import suppress

import numpy as np

from workbench.core.checks import Array
from workbench.core.errors import InputError, warn
from workbench.core.forward import forward_matrices
from workbench.files.exports import TEX_TERMS, VERSION_VARIABLE
from workbench.files.sources import Source

_ROUNDED_SUM = 0.25
"""How far from 1 a sum may be, in a matrix that is taken for a rounded H or K."""


def forward_terms(file: Source, n: int) -> tuple[Array, Array]:
    """H and K of a design for n resolvents. They are empty if it has no forward terms.

    In our own exports they are always the design's. In other files they must look the part.
    """
    if file.is_json:
        return file.design.H, file.design.K
    if _is_export_with_terms(file):
        H, K = (file.named_matrix(name).values for name in "HK")
        try:
            return forward_matrices(H, K, n)
        except InputError as error:
            raise InputError(f"{file.path}: {error}") from None
    feeds, reads = _shares(file, "H", n), _shares(file, "K", n)
    if feeds is not None and reads is not None and feeds.shape == reads.shape:
        return feeds.T, reads
    if feeds is not None or reads is not None:
        warn(
            f"{file.path} is read without forward terms. For those it needs both an H of {n} × m, whose "
            f"columns sum to 1, and a K of m × {n}, whose rows do."
        )
    return forward_matrices(None, None, n)


def _is_export_with_terms(file: Source) -> bool:
    if not file.archive:
        return TEX_TERMS in file.text.partition("\n")[0]
    variables = file.archive.variables
    is_ours = VERSION_VARIABLE in variables and file.archive[VERSION_VARIABLE].max() >= 3
    return is_ours and ("H" in variables or "K" in variables)


def _shares(file: Source, name: str, n: int) -> Array | None:
    """Hᵀ or K, with a row for each term, if the file has one whose rows are n shares of a whole."""
    if not (name in file.archive.variables if file.archive else file.is_latex):
        return None
    with suppress(InputError):
        matrix = file.named_matrix(name).values
        rows = np.atleast_2d(matrix.T if name == "H" else matrix)
        if (
            rows.shape[1] == n
            and np.isfinite(rows).all()
            and (abs(rows.sum(axis=1) - 1) <= _ROUNDED_SUM).all()
        ):
            return rows
    return None
