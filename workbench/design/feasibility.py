"""Why a pattern admits no design: the necessary conditions of Lemma 1."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from workbench.core.checks import Array, listed
from workbench.core.errors import InfeasibleError, WorkbenchError
from workbench.core.graphs import unreached
from workbench.core.pattern import Pattern

_NO_EQUAL_DESIGN = "The pattern admits no design with an equal diagonal"
_FREE = 'With diagonal="free", solve_design and tune take any connected pattern.'
_ROUNDING = 2e-10
"""A largest c that the solver leaves this far below a round number is shown as that number, which works."""


class _TooDemandingError(InfeasibleError):
    """The pattern has designs, and none of them reaches `c`."""

    c: float


@contextmanager
def pointing_to_free(diagonal: str, most_when_free: Callable[[], float]) -> Iterator[None]:
    """Say of a c that an equal diagonal does not reach whether a free one reaches it."""
    try:
        yield
    except _TooDemandingError as error:
        message = str(error)
        if diagonal == "equal":
            message += " These figures are for an equal diagonal."
            with suppress(WorkbenchError):  # The hint must not hide the error.
                if error.c <= most_when_free():
                    message += ' With diagonal="free", solve_design reaches this c.'
        raise InfeasibleError(message) from None


def require_lemma_1(pattern: Pattern, diagonal: str = "equal") -> None:
    """Raise if the pattern breaks parts b to g of Lemma 1, naming each and the resolvents concerned.

    Parts f and g come from the equal diagonal.
    """
    n, faults, needs_cycles = pattern.n, [], pattern.n > 2 and diagonal == "equal"
    named = partial(listed, names=pattern.names)
    first = named([0]) if pattern.names else "resolvent 0"
    w_degrees, z_degrees = pattern.w_mask.sum(axis=1), pattern.z_mask.sum(axis=1)
    if apart := unreached(pattern.w_mask):
        faults.append(f"Lemma 1b: G(W) must be connected, and no path joins {named(apart)} to {first}")
    if alone := np.flatnonzero(w_degrees == 0).tolist():
        faults.append(f"Lemma 1c: each resolvent needs a W edge, and there is none at {named(alone)}")
    if w_degrees.sum() < 2 * (n - 1):
        faults.append(f"Lemma 1d: G(W) needs {n - 1} edges, and has {w_degrees.sum() // 2}")
    if apart := unreached(pattern.z_mask):
        faults.append(f"Lemma 1e: G(Z) must be connected, and no path joins {named(apart)} to {first}")
    connected = not faults
    if needs_cycles and (few := np.flatnonzero(z_degrees < 2).tolist()):
        faults.append(f"Lemma 1f: each resolvent needs two Z edges, and there are fewer at {named(few)}")
    if needs_cycles and z_degrees.sum() < 2 * n:
        faults.append(f"Lemma 1g: G(Z) needs {n} edges, and has {z_degrees.sum() // 2}")
    if faults and connected:
        raise InfeasibleError(f"{_NO_EQUAL_DESIGN}. {'. '.join(faults)}. Allow more edges. {_FREE}")
    if faults:
        raise InfeasibleError(f"The pattern admits no design. {'. '.join(faults)}. Allow more edges.")


def require_balance(pattern: Pattern, diagonal: str = "equal") -> None:
    """Raise if the pattern breaks Lemma 1, part h included as far as a local search can tell."""
    require_lemma_1(pattern, diagonal)
    if diagonal == "equal" and (error := _unbalanced(pattern)):
        raise error


def no_design(pattern: Pattern) -> InfeasibleError:
    """The error for a pattern that passes parts b to g, and on which no c > 0 works."""
    return _unbalanced(pattern) or InfeasibleError(
        f"{_NO_EQUAL_DESIGN}: the largest c that would work is 0. Every such Z on it has λ₂(Z) ≤ 0. "
        f"Allow more Z edges. {_FREE}"
    )


def _unbalanced(pattern: Pattern) -> InfeasibleError | None:
    side = _lopsided_side(pattern.z_mask)
    excess = abs(2 * int(side.sum()) - pattern.n)
    within = int((pattern.z_mask & (side[:, None] == side)).sum()) // 2
    if excess <= 2 * within:
        return None
    larger = listed(np.flatnonzero(side), names=pattern.names)
    return InfeasibleError(
        f"{_NO_EQUAL_DESIGN}. Lemma 1h: {larger} outnumber the rest "
        f"by {excess}, which needs {math.ceil(excess / 2)} or more Z edges within the two groups, and "
        f"there are {within}. Balance the groups, or allow Z edges within the larger. {_FREE}"
    )


def too_demanding(c: float, largest: float) -> InfeasibleError:
    """The error for a c above the largest possible λ₂(W). The figure that it gives works as printed."""
    unit = 10.0 ** (math.floor(math.log10(largest)) - 5)
    shown = math.floor((largest + _ROUNDING) / unit) * unit
    error = _TooDemandingError(
        f"No design on this pattern has λ₂(W) ≥ c = {c:.7g}. The largest c that would work is {shown:.6g}. "
        "Lower c, or allow more edges."
    )
    error.c = c
    return error


def _lopsided_side(mask: Array) -> Array:
    """A set S with |S| − |Sᶜ| − 2(|E_S| + |E_Sᶜ|) large, by local search from a breadth-first 2-colouring.

    Finding the largest is a maximum-cut problem. This finds it on every bipartite graph.
    """
    from scipy.sparse.csgraph import shortest_path

    colours = 1 - 2 * (shortest_path(mask, unweighted=True, indices=0) % 2)
    found = []
    for signs in (colours, -colours):
        # With s = ±1, the quantity is Σs − sᵀAs/2 less a constant.
        field = mask @ signs
        while (gains := signs * (field - 1)).max() > 0:
            flip = gains.argmax()
            field = field - 2 * signs[flip] * mask[flip]
            signs = np.where(np.arange(len(mask)) == flip, -signs, signs)
        found.append((signs.sum() - signs @ field / 2, signs > 0))
    return max(found, key=lambda candidate: candidate[0])[1]
