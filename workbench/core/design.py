"""The validated matrices of one splitting method: W and Z, and H and K for any forward terms."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks, storage
from workbench.core.checks import Array
from workbench.core.conditions import has_equal_diagonal, matrix_pair, violation
from workbench.core.design_card import design_card, short_sizes
from workbench.core.errors import InfeasibleError, InputError, warn
from workbench.core.factors import FACTORS
from workbench.core.forward import (
    cocoercive_constants,
    coupling,
    forward_links,
    forward_list,
    forward_matrices,
    forward_violation,
)
from workbench.core.graphs import complement_basis, support
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern

FORMAT_VERSION = 3
"""Version 2 adds the keys of `USE`, and version 3 free diagonals, H and K. A file gets the lowest that
holds it. Readers ignore keys that they do not know, so one of version 2 would drop H and K without a word."""

DIAGONALS = ("equal", "free")
"""What a search asks of Z's diagonal: that it is constant, as in (12f), or only that its sum is 2n."""

FORMS = ("z", "v")
"""The iterations (10) and (11)."""

USE = ("alpha", "gamma", "form", "ordering")
"""What a saved design can remember of how it is to be run."""


class Design:
    """A splitting method for 0 ∈ Σ Aᵢx + Σ Bⱼx, given by its matrices. It is immutable.

    Each of the n operators Aᵢ is used once an iteration through its resolvent J_αAᵢ = (I + αAᵢ)⁻¹, and each
    of the m forward terms Bⱼ is evaluated once. With a step γ and a scaling α, one iteration is

        bⱼ = Bⱼ((Kx)ⱼ),    xᵢ = J_αAᵢ(vᵢ + (Lx)ᵢ − α(Hb)ᵢ),    v⁺ = v − γWx.

    The matrices are checked to 1e-9. W and Z are symmetric, with rows that sum to 0. W is positive
    semidefinite, with only the constant vectors in its null space, and Z − W is positive semidefinite. These
    are the paper's conditions (12), except that Z may have any positive diagonal. Resolvents count from 0,
    and there are at most 4096.

    Args:
        W: The n × n matrix that updates the state v from the outputs x.
        Z: The n × n matrix whose lower triangle passes outputs on to later resolvents within an iteration.
        H: For forward terms, an n × m matrix whose columns sum to 1.
        K: For forward terms, an m × n matrix whose rows sum to 1. A term may feed only resolvents that come
            after all those it reads.

    Raises:
        InputError: A condition does not hold. `repair` mends matrices that were only rounded.
    """

    def __init__(
        self, W: ArrayLike, Z: ArrayLike, H: ArrayLike | None = None, K: ArrayLike | None = None
    ) -> None:
        self._W, self._Z = map(checks.frozen, matrix_pair(W, Z))
        self._H, self._K = map(checks.frozen, forward_matrices(H, K, len(self._W)))
        if broken := forward_violation(self._H, self._K):
            raise InputError(
                f"Not a valid design: {broken}. Correct H and K. If they were only rounded, "
                "workbench.repair(W, Z, H, K) restores their sums."
            )
        if broken := violation(self._W, self._Z):
            call = "workbench.repair(W, Z, H, K)" if self.m else "workbench.repair(W, Z)"
            raise InputError(
                f"Not a valid design: {broken}. If the matrices were rounded, {call} gives the nearest valid "
                "design on the same pattern."
            )

    @property
    def n(self) -> int:
        """The number of resolvents."""
        return len(self._W)

    @property
    def m(self) -> int:
        """The number of forward terms."""
        return len(self._K)

    @property
    def W(self) -> Array:
        """The n × n matrix of the update v⁺ = v − γWx. Like the other matrices, it is read-only."""
        return self._W

    @property
    def Z(self) -> Array:
        """The n × n matrix that says which earlier outputs each resolvent reads, and with what weights."""
        return self._Z

    @property
    def H(self) -> Array:
        """The n × m matrix whose column j shares the value of forward term j among the resolvents."""
        return self._H

    @property
    def K(self) -> Array:
        """The m × n matrix whose row j mixes the outputs into the point at which term j is evaluated."""
        return self._K

    @property
    def L(self) -> Array:
        """The lower triangular matrix with Z = 2I − L − Lᵀ. Its diagonal is (2 − Zᵢᵢ)/2."""
        return self._L

    @cached_property
    def _L(self) -> Array:
        L = 0.0 - np.tril(self._Z, -1)
        np.fill_diagonal(L, (2 - self._Z.diagonal()) / 2)
        return checks.frozen(L)

    @property
    def pattern(self) -> Pattern:
        """The edges in use, where an entry is not exactly 0. Those of forward terms count among Z's."""
        return Pattern._from_masks(support(self._Z) | forward_links(self._H, self._K), support(self._W))

    @cached_property
    def _spectrum(self) -> Array:
        return np.linalg.eigvalsh(self._W)

    @property
    def condition(self) -> float:
        """λₙ(W)/λ₂(W): the most by which a squared Euclidean error can exceed what a z rate promises."""
        return float(self._spectrum[-1] / self._spectrum[1])

    def factor(self, method: str = "cholesky") -> Array:
        """A matrix M with MᵀM = W, as the z iteration uses (§3.1 of the paper).

        Args:
            method: `"cholesky"` has n − 1 rows and uses a fill-reducing order. `"eigen"` has n − 1 orthogonal
                rows. `"incidence"` has a row for each edge of W.

        Raises:
            InputError: `"incidence"` is asked of a W with a positive entry off its diagonal.
        """
        return FACTORS[checks.choice(method, "factorisation", FACTORS)](self._W)

    def step_range(
        self, mu: float = 0, *, alpha: float = 1, forward: Iterable[OperatorClass] = ()
    ) -> tuple[float, float]:
        """The ends of an open interval of steps γ for which the iteration converges.

        Without forward terms it is (0, 1 + 2αμ/‖W‖), the paper's Theorem 1. With them it ends at the largest
        γ for which γW ⪯ Z + 2αμI − αU/2, where U = (H − Kᵀ) diag(ℓ) (Hᵀ − K) and term j is 1/ℓⱼ-cocoercive.

        Args:
            mu: A modulus μ of strong monotonicity that every resolvent's operator has.
            alpha: The scaling α of the operators.
            forward: A class for each forward term.

        Raises:
            InfeasibleError: A forward class is not cocoercive, or `alpha` is too large for any step.
        """
        mu, alpha = checks.number(mu, "mu"), checks.number(alpha, "alpha", positive=True)
        if classes := forward_list(forward, self.m):
            return 0.0, longest_step(self, alpha, cocoercive_constants(classes), mu)
        if not mu:  # This spares the eigenvalues.
            return 0.0, 1.0
        return 0.0, 1 + 2 * (mu * alpha) / float(self._spectrum[-1])

    def save(
        self,
        path: storage.PathLike,
        *,
        names: Iterable[object] | None = None,
        alpha: float | None = None,
        gamma: float | None = None,
        form: str | None = None,
    ) -> None:
        """Write versioned JSON, from which `load` restores every bit of the matrices.

        The command line runs the design with a saved `alpha`, `gamma` and `form`, unless told otherwise.

        Args:
            path: The file to write.
            names: A name for each resolvent, by which the readers match other files to this one.
            alpha: The scaling to remember.
            gamma: The step to remember.
            form: The iteration to remember, `"z"` or `"v"`.
        """
        save_design(self, path, names, {"alpha": alpha, "gamma": gamma, "form": form})

    @classmethod
    def load(cls, path: storage.PathLike) -> "Design":
        """Read what `save` wrote. A damaged file, or one of a newer format, raises `InputError`."""
        stored = stored_matrices(path)
        try:
            return cls(stored.W, stored.Z, stored.H, stored.K)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), self._matrices

    @property
    def _matrices(self) -> tuple[Array, ...]:
        return (self._W, self._Z, self._H, self._K) if self.m else (self._W, self._Z)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Design):
            return NotImplemented
        return self.m == other.m and all(map(np.array_equal, self._matrices, other._matrices))

    def __hash__(self) -> int:
        # Adding 0.0 turns −0.0, which is equal to 0.0 and has other bytes, into 0.0.
        return hash(tuple((matrix + 0.0).tobytes() for matrix in self._matrices))

    def __repr__(self) -> str:
        z_edges, w_edges = (support(matrix).sum() // 2 for matrix in (self._Z, self._W))
        diagonal = self._Z.diagonal()
        if has_equal_diagonal(self._Z):
            shown = f"diag Z={diagonal[0]:.6g}"
        else:
            shown = f"diag Z from {diagonal.min():.6g} to {diagonal.max():.6g}"
        return f"Design({short_sizes(self.n, self.m)}, {z_edges} Z edges, {w_edges} W edges, {shown})"

    def _repr_html_(self) -> str:
        return design_card(self._W, self._Z, self._H, self._K)


def in_papers_class(design: Design) -> bool:
    """Whether a design satisfies all of (12) and has no forward terms, as version 1 of each format asks."""
    return not design.m and has_equal_diagonal(design.Z) and bool(design.Z[0, 0] < 4)


def longest_step(design: Design, alpha: float, constants: Array, mu: float = 0) -> float:
    """The largest γ with γW ⪯ Z + 2αμI − αU/2 on 1⊥, where U has the ℓⱼ `constants`."""
    from scipy.linalg import eigh

    basis = complement_basis(np.ones(design.n))
    cost = coupling(design.H, design.K, constants) / 2 - 2 * mu * np.eye(design.n)
    W, Z, cost = (basis.T @ matrix @ basis for matrix in (design.W, design.Z, cost))
    longest = float(eigh(Z - alpha * cost, W, eigvals_only=True)[0])
    if longest <= 0:
        raise InfeasibleError(
            f"At alpha = {alpha:g} no step is short enough for these forward terms. Lower alpha below "
            f"{1 / eigh(cost, Z, eigvals_only=True)[-1]:.6g}."
        )
    return longest


def save_design(
    design: Design, path: storage.PathLike, names: Iterable[object] | None, use: Mapping[str, Any]
) -> None:
    """`Design.save`, with any of the keys of `USE`."""
    body: dict[str, Any] = {"n": design.n}
    listed = [] if names is None else [str(name) for name in names]
    if listed:
        if len(listed) != design.n:
            raise InputError(f"There are {design.n} resolvents and {len(listed)} names. Give one for each.")
        body["names"] = listed
    use = checked_use(use)
    body |= {**use, "W": design.W.tolist(), "Z": design.Z.tolist()}
    if design.m:
        body |= {"H": design.H.tolist(), "K": design.K.tolist()}
    storage.save_document(path, "design", format_version(design, use), body)


def format_version(design: Design, use: Mapping[str, Any]) -> int:
    """The lowest version that holds a design and its use."""
    if not in_papers_class(design):
        return 3
    return 2 if use else 1


def checked_use(given: Mapping[str, Any]) -> dict[str, Any]:
    """Those keys of `USE` that have a value. `ordering` lists each resolvent's operator."""
    use = {key: given[key] for key in USE if given.get(key) is not None}
    for key in use.keys() & {"alpha", "gamma"}:
        use[key] = checks.number(use[key], key, positive=True)
    if "form" in use:
        checks.choice(use["form"], "form", FORMS)
    if "ordering" in use:
        entries = checks.instance(use["ordering"], "ordering", list)
        use["ordering"] = [checks.integer(entry, "An entry of ordering") for entry in entries]
    return use


class Stored(NamedTuple):
    """A design file's matrices, checked only for their shapes, and the resolvents' names if it has any."""

    W: Array
    Z: Array
    H: Array
    K: Array
    names: tuple[str, ...]


def stored_matrices(path: storage.PathLike) -> Stored:
    """What is in a file that `Design.save` wrote."""
    document = storage.load_document(path, "design", FORMAT_VERSION)
    if missing := [key for key in ("n", "W", "Z") if key not in document]:
        raise InputError(f"{path} lacks {' and '.join(missing)}. Save the design again.")
    if document["version"] < 3 and document.keys() & {"H", "K"}:
        warn(
            f"{path} has version {document['version']}, so its keys H and K are ignored. If they are forward "
            "terms, set its 'version' to 3."
        )
        document = {**document, "H": None, "K": None}
    try:
        W, Z = matrix_pair(document["W"], document["Z"])
        H, K = forward_matrices(document.get("H"), document.get("K"), len(W))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if document["n"] != len(W):
        raise InputError(
            f"{path} gives n = {document['n']!r}, and its matrices have another size. Correct it."
        )
    names = document.get("names", [])
    if not isinstance(names, list) or len({str(name).casefold() for name in names}) not in (0, len(W)):
        raise InputError(f"{path} must list {len(W)} different names, or none. Correct its key 'names'.")
    return Stored(W, Z, H, K, tuple(map(str, names)))


def design_and_step(
    scaled: Array, Z: Array, H: Array | None = None, K: Array | None = None
) -> tuple[Design, float]:
    """Divide a matrix W̃ into a step γ and the largest W = W̃/γ that lies below Z."""
    from scipy.linalg import eigh

    gamma = float(eigh(scaled[1:, 1:], Z[1:, 1:], eigvals_only=True)[-1])
    return Design(scaled / gamma, Z, H, K), gamma
