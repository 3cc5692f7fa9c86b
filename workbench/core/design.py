"""A validated pair of matrices (W, Z)."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks, storage
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.factors import FACTORS
from workbench.core.graphs import laplacian, support, unreached
from workbench.core.pattern import Pattern

FORMAT_VERSION = 2
"""Version 2 adds the optional keys of ``USE``. A file without them is written as version 1."""

FORMS = ("z", "v")
"""The iterations (10) and (11)."""

USE = ("alpha", "gamma", "form", "ordering")
"""What a saved design can remember of how it is to be run."""

TOLERANCE = 1e-9
"""How far a design may be from each condition of (12)."""


class Design:
    """An immutable pair (W, Z) that satisfies (12) for some c > 0 and ε < 2."""

    def __init__(self, W: ArrayLike, Z: ArrayLike) -> None:
        self._W, self._Z = map(checks.frozen, matrix_pair(W, Z))
        if broken := violation(self._W, self._Z):
            raise InputError(
                f"Not a valid design: {broken}. If the matrices were rounded, workbench.repair(W, Z) gives "
                "the nearest valid design on the same pattern."
            )

    @property
    def n(self) -> int:
        return len(self._W)

    @property
    def W(self) -> Array:
        return self._W

    @property
    def Z(self) -> Array:
        return self._Z

    @property
    def L(self) -> Array:
        """The lower triangular matrix with Z = 2I − L − Lᵀ. Its diagonal is (2 − Z₁₁)/2."""
        return self._L

    @cached_property
    def _L(self) -> Array:
        L = 0.0 - np.tril(self._Z, -1)
        np.fill_diagonal(L, (2 - self._Z.diagonal()) / 2)
        return checks.frozen(L)

    @property
    def pattern(self) -> Pattern:
        """The edges along which this design communicates."""
        return Pattern._from_masks(support(self._Z), support(self._W))

    @cached_property
    def _spectrum(self) -> Array:
        return np.linalg.eigvalsh(self._W)

    @property
    def condition(self) -> float:
        """λₙ(W)/λ₂(W), the most by which a squared Euclidean error can exceed what τ_z promises."""
        return float(self._spectrum[-1] / self._spectrum[1])

    def factor(self, method: str = "cholesky") -> Array:
        """A matrix M with MᵀM = W (§3.1): ``"cholesky"``, ``"eigen"`` or ``"incidence"``."""
        return FACTORS[checks.choice(method, "factorisation", FACTORS)](self._W)

    def step_range(self, mu: float = 0, *, alpha: float = 1) -> tuple[float, float]:
        """Theorem 1's open interval of steps, (0, 1 + 2αμ/‖W‖), for μ-strongly monotone operators."""
        strength = checks.number(mu, "mu") * checks.number(alpha, "alpha", positive=True)
        return 0.0, 1 + (2 * strength / float(self._spectrum[-1]) if strength else 0.0)

    def save(
        self,
        path: storage.PathLike,
        *,
        names: Iterable[object] | None = None,
        alpha: float | None = None,
        gamma: float | None = None,
        form: str | None = None,
    ) -> None:
        """Write versioned JSON, from which ``load`` restores every bit.

        The resolvents' ``names``, if given, let the readers match other files to this one. The command line
        uses ``alpha``, ``gamma`` and ``form`` with this design, unless it is told otherwise.
        """
        save_design(self, path, names, {"alpha": alpha, "gamma": gamma, "form": form})

    @classmethod
    def load(cls, path: storage.PathLike) -> "Design":
        """Read what ``save`` wrote."""
        W, Z, _ = stored_matrices(path)
        try:
            return cls(W, Z)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._W, self._Z)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return np.array_equal(self._W, other._W) and np.array_equal(self._Z, other._Z)

    def __hash__(self) -> int:
        return hash(((self._W + 0.0).tobytes(), (self._Z + 0.0).tobytes()))

    def __repr__(self) -> str:
        z_edges, w_edges = (support(matrix).sum() // 2 for matrix in (self._Z, self._W))
        return f"Design(n={self.n}, {z_edges} Z edges, {w_edges} W edges, diag Z={self._Z[0, 0]:.6g})"


def save_design(
    design: Design, path: storage.PathLike, names: Iterable[object] | None, use: Mapping[str, Any]
) -> None:
    """``Design.save``, with any of the keys of ``USE``."""
    body: dict[str, Any] = {"n": design.n}
    if names is not None and (listed := [str(name) for name in names]):
        if len(listed) != design.n:
            raise InputError(f"There are {design.n} resolvents and {len(listed)} names. Give one for each.")
        body["names"] = listed
    use = checked_use(use)
    body |= {**use, "W": design.W.tolist(), "Z": design.Z.tolist()}
    storage.save_document(path, "design", FORMAT_VERSION if use else 1, body)


def checked_use(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those keys of ``USE`` that have a value. ``ordering`` lists each resolvent's operator."""
    use = {key: given[key] for key in USE if given.get(key) is not None}
    for key in use.keys() & {"alpha", "gamma"}:
        use[key] = checks.number(use[key], key, positive=True)
    if "form" in use:
        checks.choice(use["form"], "form", FORMS)
    if "ordering" in use:
        entries = checks.instance(use["ordering"], "ordering", list)
        use["ordering"] = [checks.integer(entry, "An entry of ordering") for entry in entries]
    return use


def matrix_pair(W: ArrayLike, Z: ArrayLike) -> tuple[Array, Array]:
    """Symmetric copies of two matrices of one size, which need not satisfy (12)."""
    W, Z = (checks.symmetric_matrix(K, name, tolerance=TOLERANCE) for K, name in ((W, "W"), (Z, "Z")))
    if W.shape != Z.shape:
        raise InputError(f"W and Z must have the same shape, not {W.shape} and {Z.shape}.")
    checks.resolvent_count(len(W))
    return W, Z


def stored_matrices(path: storage.PathLike) -> tuple[Array, Array, tuple[str, ...]]:
    """The ``matrix_pair`` and the names in a file that ``Design.save`` wrote."""
    document = storage.load_document(path, "design", FORMAT_VERSION)
    if missing := [key for key in ("n", "W", "Z") if key not in document]:
        raise InputError(f"{path} lacks {' and '.join(missing)}. Save the design again.")
    try:
        W, Z = matrix_pair(document["W"], document["Z"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if document["n"] != len(W):
        raise InputError(
            f"{path} gives n = {document['n']!r}, and its matrices have another size. Correct it."
        )
    names = document.get("names", [])
    if not isinstance(names, list) or len({str(name).casefold() for name in names}) not in (0, len(W)):
        raise InputError(f"{path} must list {len(W)} different names, or none. Correct its key 'names'.")
    return W, Z, tuple(map(str, names))


def design_and_step(scaled: Array, Z: Array) -> tuple[Design, float]:
    """Divide a matrix W̃ into a step γ and the largest W = W̃/γ that lies below Z."""
    from scipy.linalg import eigh

    gamma = float(eigh(scaled[1:, 1:], Z[1:, 1:], eigvals_only=True)[-1])
    return Design(scaled / gamma, Z), gamma


def violation(W: Array, Z: Array) -> str:
    """The first condition of (12) that two symmetric matrices break, in words; empty if there is none."""
    for name, matrix, equation in (("W", W, "12b"), ("Z", Z, "12e")):
        sums = matrix.sum(axis=1)
        row = int(np.argmax(np.abs(sums)))
        if abs(sums[row]) > TOLERANCE:
            return f"row {row} of {name} (counting from 0) sums to {sums[row]:.3g}, not to 0 ({equation})"
    diagonal = Z.diagonal()
    if np.ptp(diagonal) > TOLERANCE:
        return f"Z's diagonal runs from {diagonal.min():.10g} to {diagonal.max():.10g}, not constant (12f)"
    if not 0 < diagonal[0] < 4:
        return f"Z's diagonal is {diagonal[0]:.6g}, not between 0 and 4 (12g)"
    if apart := unreached(support(W)):
        return f"G(W) does not connect {checks.listed(apart)} to resolvent 0 (12c)"
    exact = laplacian(-W)
    if not exceeds_on_complement(exact, 1e-12 * np.abs(W).max()):
        lowest = np.linalg.eigvalsh(exact)[:2].sum()
        return f"W has λ₁ + λ₂ = {lowest:.3g}, and must be positive definite on the complement of 1 (12c)"
    if not _above(Z - W, -TOLERANCE):
        return f"Z − W has the negative eigenvalue {np.linalg.eigvalsh(Z - W)[0]:.3g} (12d)"
    return ""


def exceeds_on_complement(K: Array, bound: float) -> bool:
    """Whether every eigenvalue of a Laplacian on 1⊥ exceeds ``bound``."""
    return _above(K + (np.abs(K).max() + abs(bound)) / len(K), bound)


def _above(matrix: Array, bound: float) -> bool:
    """Whether every eigenvalue exceeds ``bound``, by a Cholesky factorisation. Overwrites the diagonal."""
    np.fill_diagonal(matrix, matrix.diagonal() - bound)
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return False
    return True
