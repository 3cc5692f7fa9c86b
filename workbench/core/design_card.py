"""What a notebook says of a design."""

import numpy as np

from workbench.core import cards
from workbench.core.cards import counted, span
from workbench.core.checks import Array
from workbench.core.forward import forward_links
from workbench.core.graphs import support

_SPECTRUM_ORDER = 500
"""Beyond this many resolvents, W's eigenvalues would take longer than a display should."""


def design_card(W: Array, Z: Array, H: Array, K: Array) -> str:
    """The key numbers of a design, and its matrices if they are small."""
    n, m = H.shape
    facts = {
        "Z, within an iteration": _graph(Z),
        "W, between iterations": _graph(W),
        "Diagonal of Z": span(Z.diagonal()),
        "Longest chain of waits": f"{_longest_chain(support(Z) | forward_links(H, K)):,} of {n:,} resolvents",
    }
    if n <= _SPECTRUM_ORDER:
        fiedler, largest = np.linalg.eigvalsh(W)[[1, -1]]
        facts["Eigenvalues of W"] = (
            f"Fiedler value λ₂ = {fiedler:.4g}, largest λₙ = {largest:.4g}, ratio {largest / fiedler:.4g}"
        )
    if m:
        reads, feeds = np.count_nonzero(K, axis=1), np.count_nonzero(H, axis=0)
        facts["Each forward term"] = f"reads {span(reads)} and feeds {span(feeds)} of the resolvents"
    matrices = {"W": W, "Z": Z} | ({"H": H, "K": K} if m else {})
    small = {name: matrix for name, matrix in matrices.items() if max(matrix.shape) <= cards.MATRIX_ORDER}
    if large := [name for name in matrices if name not in small]:
        facts["Too large to show"] = f"{', '.join(large)}: see plot_matrices(design)"
    return cards.card(f"Design for {sizes(n, m)}", facts, small)


def sizes(n: int, m: int) -> str:
    """A design's size in words."""
    resolvents = counted(n, "resolvent")
    return f"{resolvents} and {counted(m, 'forward term')}" if m else resolvents


def short_sizes(n: int, m: int) -> str:
    """A design's size as a repr gives it."""
    return f"n={n}, m={m}" if m else f"n={n}"


def _graph(matrix: Array) -> str:
    mask = support(matrix)
    degrees = mask.sum(axis=1)
    edges = counted(int(degrees.sum()) // 2, "edge")
    return f"{edges} of weight {span(-matrix[mask])}; {span(degrees)} at each resolvent"


def _longest_chain(links: Array) -> int:
    """The most resolvents that must run one after another in an iteration."""
    lengths = np.ones(len(links), dtype=int)
    for i in range(1, len(links)):
        lengths[i] += lengths[:i][links[i, :i]].max(initial=0)
    return int(lengths.max())
