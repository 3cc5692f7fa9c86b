"""Forward terms: operators Bⱼ that the iteration only evaluates.

Term j is evaluated at (Kx)ⱼ, a mean of resolvents' outputs, and column j of H shares its value among later
resolvents. It runs on its *host*, the last resolvent that it reads.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.cards import counted
from workbench.core.checks import Array
from workbench.core.conditions import TOLERANCE
from workbench.core.errors import InfeasibleError, InputError
from workbench.core.extents import inverse_cocoercivity, lipschitz_bound
from workbench.core.operators import OperatorClass
from workbench.core.pattern import Pattern


def forward_matrices(H: ArrayLike | None, K: ArrayLike | None, n: int) -> tuple[Array, Array]:
    """Copies of an n × m matrix H and an m × n matrix K, whose entries are not yet checked."""
    if H is None and K is None:
        return np.zeros((n, 0)), np.zeros((0, n))
    if H is None or K is None:
        raise InputError("Forward terms need both H, for whom each feeds, and K, for what each reads.")
    H, K = checks.real_array(H, "H"), checks.real_array(K, "K")
    if H.size == K.size == 0:
        return np.zeros((n, 0)), np.zeros((0, n))
    if H.ndim != 2 or len(H) != n or K.shape != H.shape[::-1]:
        raise InputError(
            f"With {n} resolvents and m forward terms, H must be {n} × m and K must be m × {n}. Their shapes "
            f"are {H.shape} and {K.shape}."
        )
    return H, K


def forward_violation(H: Array, K: Array) -> str:
    """The first condition on the forward terms that H and K break, in words; empty if there is none."""
    for j, (feeds, reads) in enumerate(zip(H.T, K, strict=True)):
        for line, name, weights in (("column", "H", feeds), ("row", "K", reads)):
            if abs(weights.sum() - 1) > TOLERANCE:
                return f"{line} {j} of {name} (counting from 0) sums to {weights.sum():.10g}, not to 1"
        first_fed, last_read = np.flatnonzero(feeds)[0], np.flatnonzero(reads)[-1]
        if first_fed <= last_read:
            return (
                f"forward term {j} feeds resolvent {first_fed} before it has read resolvent {last_read} "
                "(counting from 0). A term must feed only resolvents that come after all those it reads"
            )
    return ""


def hosts_of(K: Array) -> Array:
    """The last resolvent that each term reads."""
    return K.shape[1] - 1 - np.argmax(K[:, ::-1] != 0, axis=1)


def forward_links(H: Array, K: Array) -> Array:
    """The adjacency matrix that joins each term's host to the resolvents that the term reads and feeds."""
    mask = np.zeros((len(H), len(H)), dtype=bool)
    for host, feeds, reads in zip(hosts_of(K), H.T, K, strict=True):
        mask[host] |= (feeds != 0) | (reads != 0)
    np.fill_diagonal(mask, False)
    return mask | mask.T


def coupling(H: Array, K: Array, constants: ArrayLike) -> Array:
    """U = (H − Kᵀ) diag(ℓ) (Hᵀ − K), for terms that are 1/ℓⱼ-cocoercive.

    A step is nonexpansive when Z − γW ⪰ αU/2.
    """
    return ((H - K.T) * np.asarray(constants, dtype=float)) @ (H.T - K)


def forward_list(forward: Any, m: int | None = None) -> tuple[OperatorClass, ...]:
    """One class with a Lipschitz bound for each of m forward terms, or for any number of them."""
    if not isinstance(forward, Iterable) or isinstance(forward, str):
        raise InputError("forward must list one class for each forward term, such as [Convex(0, 2)].")
    classes = tuple(forward)
    if m is not None:
        require_one_for_each_term(len(classes), m, "Give one class for each")
    for j, operator in enumerate(classes):
        if not isinstance(operator, OperatorClass):
            raise InputError(f"forward[{j}] is {operator!r}. Give a class such as Convex(0, 2).")
        if lipschitz_bound(operator) == math.inf:
            raise InputError(
                f"forward[{j}] is {operator!r}, which has no upper bound, so no step on it is safe. Give it "
                "a finite Lipschitz, smoothness or cocoercivity constant, or use it through its resolvent."
            )
    return classes


def require_one_for_each_term(given: int, m: int, remedy: str) -> None:
    """Refuse an argument `forward` with `given` items for a design with m terms, unless they agree."""
    if given != m:
        remedy = remedy if m else "Leave forward out, or use a design such as davis_yin()"
        raise InputError(f"The design has {counted(m, 'forward term')}, and forward lists {given}. {remedy}.")


def cocoercive_constants(forward: Iterable[OperatorClass]) -> Array:
    """The least ℓⱼ for which each class is 1/ℓⱼ-cocoercive. Raises `InfeasibleError` if one has none."""
    constants = [inverse_cocoercivity(operator) for operator in forward]
    if math.inf in constants:
        raise InfeasibleError(
            f"forward[{constants.index(math.inf)}] is Lipschitz but not cocoercive, so no range of steps is "
            "known. Give a class such as Convex or Cocoercive, or ask optimal_step whether some step "
            "contracts."
        )
    return np.array(constants)


def checked_hosts(hosts: Any, m: int, pattern: Pattern) -> tuple[int, ...]:
    """The host of each of m terms on a pattern. By default term j is on min(j, n − 2)."""
    if hosts is None:
        chosen = tuple(min(j, pattern.n - 2) for j in range(m))
    elif isinstance(hosts, Iterable) and not isinstance(hosts, str):
        chosen = tuple(checks.integer(host, "An entry of hosts") for host in hosts)
    else:
        raise InputError(f"hosts must list a resolvent for each forward term, such as [0, 0], not {hosts!r}.")
    if len(chosen) != m:
        raise InputError(f"forward lists {m} and hosts lists {len(chosen)}. Give one host for each term.")
    able = np.flatnonzero(np.triu(pattern.z_mask).any(axis=1)).tolist()
    for j, host in enumerate(chosen):
        if host not in able:
            raise InputError(
                f"Forward term {j} is on the host {host} (counting from 0), which has no later Z neighbour "
                f"to feed. Give hosts from among {checks.listed(able)}."
            )
    return chosen
