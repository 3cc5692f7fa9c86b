"""A local search for linear operators of the plane on which the iteration converges slowly.

With the state s and every site's w as the basis of a ``Step``, the inputs are y = Cs + Dw and the next state
is As + Bw. Gains w = Gy then make the iteration the linear map

    M = A + BG(I − DG)⁻¹C,

whose squared spectral radius is a rate that really occurs. For its eigenvalue μ with the right and left
vectors r and l, where lᵀr = 1, a change of G gives dμ = lᵀB(I − GD)⁻¹·dG·(I − DG)⁻¹Cr. The search is Frank
and Wolfe's: it moves toward the admitted gains that lie farthest along that gradient. Many starts climb
together, as one array.
"""

from typing import NamedTuple

import numpy as np

from workbench.analysis.step import Step
from workbench.core import progress
from workbench.core.checks import Array
from workbench.proofs.linear_operators import LinearOperator
from workbench.proofs.plane_gains import PlaneGains, rotations

_ANGLES, _RANDOM_STARTS = 9, 22
"""The starts that turn every site alike, or each way by turns, and those that are drawn."""
_RANDOM_SITES = 300
"""A small problem is cheap, and draws starts until they have so many sites in all."""
_STAGES = ((12, 12), (30, 4), (400, 1))
"""The rounds of each stage of the climb, and how many starts go on after it."""
_FIRST_LENGTH = 0.15
"""The share of the way to the farthest gains that a first step goes. A whole one leaps over peaks."""
_SETTLED = 1e-10
"""A climb ends when its gradient promises the spectral radius less than this."""
_ALIKE = 1e-9
"""Climbs whose spectral radii are this close count as one."""
_GRAM_RANK = 6
"""The most directions of a worst case's Gram matrix in which starts are looked for."""


class Slow(NamedTuple):
    """Operators, a safe lower bound on their squared spectral radius, and a state that has that rate.

    ``doubt`` is what the bound gives away to rounding.
    """

    rate: float
    doubt: float
    operators: list[LinearOperator]
    state: Array


class _Spectra(NamedTuple):
    """For each of several gains: the spectral radius, safe and as computed, its gradient and eigenvector."""

    radius: Array
    computed: Array
    gradient: Array
    vector: Array


class Search:
    """The search on one step, which has no merged twins."""

    def __init__(self, step: Step, gamma: float, admitted: PlaneGains) -> None:
        self._step, self._admitted = step, admitted
        self._after = step.start - gamma * step.move
        order, to_basis = len(step.start), np.linalg.inv(np.vstack([step.start, step.w]))
        after, inputs = (np.kron(rows @ to_basis, np.eye(2)) for rows in (self._after, step.y))
        self._A, self._B = np.hsplit(after, [2 * order])
        self._C, self._D = np.hsplit(inputs, [2 * order])

    def usual_starts(self) -> Array:
        """Directions, the same on every call, in which to take the classes' farthest gains."""
        sites, random = len(self._step.y), np.random.default_rng(0)
        angles = np.linspace(0, np.pi, _ANGLES)[:, None]
        turns = np.vstack([angles * np.ones(sites), angles[1:-1] * (-1) ** np.arange(sites)])
        drawn = random.standard_normal((max(_RANDOM_STARTS, _RANDOM_SITES // sites), sites, 2, 2))
        return np.concatenate([rotations(np.exp(1j * turns)), drawn])

    def starts_from(self, gram: Array) -> Array:
        """Directions from a worst case of one step in the best norm.

        If linear operators are the worst, its range holds an eigenvector, on which y and w give the gains.
        """
        step, directions = self._step, []
        values, vectors = np.linalg.eigh(gram)
        factor = (vectors * np.sqrt(np.abs(values)))[:, ::-1]
        for rank in range(1, min(_GRAM_RANK, len(step.start)) + 1):
            span = factor[:, :rank]
            restricted = np.linalg.lstsq(step.start @ span, self._after @ span, rcond=None)[0]
            for vector in (span @ np.linalg.eig(restricted).eigenvectors).T:
                plane = np.column_stack([vector.real, vector.imag])
                directions.append((step.w @ plane)[:, :, None] * (step.y @ plane)[:, None, :])
        return np.array(directions)

    def starts_near(self, slow: Slow) -> Array:
        """The gains of a local optimum as directions, each time with one site's drawn afresh."""
        gains, random = self._admitted.gains(slow.operators), np.random.default_rng(0)
        count = max(_RANDOM_STARTS, len(gains))
        directions = np.repeat(gains[None], count, axis=0)
        directions[np.arange(count), np.arange(count) % len(gains)] = random.standard_normal((count, 2, 2))
        return directions

    @progress.shown
    def slowest(self, directions: Array) -> Slow:
        """The best end of the climbs that start in these directions."""
        gains = self._admitted.farthest(directions)
        for rounds, kept in _STAGES:
            gains, radius = self._climb(gains, rounds)
            # Many starts end in one easy corner, and must not crowd out those that climb slowly.
            order = np.argsort(-radius, kind="stable")
            distinct = np.append(True, -np.diff(radius[order]) > _ALIKE)
            gains = gains[order[distinct][:kept]]
            progress.report(f"linear operators reach {radius.max() ** 2:.9g}")
        operators = self._admitted.operators(gains[0])
        found = self._spectra(self._admitted.gains(operators)[None])
        rate, computed = float(found.radius[0]) ** 2, float(found.computed[0]) ** 2
        return Slow(rate, computed - rate, operators, found.vector[0].reshape(-1, 2))

    def _climb(self, gains: Array, rounds: int) -> tuple[Array, Array]:
        radius, _, gradient, _ = self._spectra(gains)
        lengths = np.full(len(gains), _FIRST_LENGTH)
        for _ in range(rounds):
            moves = lengths[:, None, None, None] * (self._admitted.farthest(gradient) - gains)
            (going,) = np.nonzero((moves * gradient).sum(axis=(1, 2, 3)) > _SETTLED)
            if not len(going):
                break
            trial = gains[going] + moves[going]
            trial = np.where(self._admitted.admits(trial)[..., None, None], trial, gains[going])
            found = self._spectra(trial)
            better = found.radius > radius[going]
            moved = going[better]
            gains[moved], radius[moved], gradient[moved] = (
                trial[better],
                found.radius[better],
                found.gradient[better],
            )
            lengths[going] = np.minimum(1, lengths[going] * np.where(better, 1.5, 0.3))
        return gains, radius

    def _spectra(self, gains: Array) -> _Spectra:
        count, sites = gains.shape[:2]
        G = np.einsum("kiab,ij->kiajb", gains, np.eye(sites)).reshape(count, 2 * sites, 2 * sites)
        closed = np.linalg.inv(np.eye(2 * sites) - self._D @ G)
        inputs, effects = closed @ self._C, self._B + self._B @ G @ closed @ self._D
        M = self._A + self._B @ G @ inputs
        values, rights = np.linalg.eig(M)
        lefts = _inverses(rights)
        # Rounding moves an eigenvalue by about its condition number times the error of M. That could fake a
        # slow rate where M is nearly defective, so each counts for that much less.
        error = M.shape[1] * np.finfo(float).eps * np.maximum(1, np.linalg.norm(M, axis=(1, 2)))
        sizes = np.abs(values) - error[:, None] * np.abs(lefts).sum(axis=2)
        each, largest = np.arange(count), sizes.argmax(axis=1)
        right, left = rights[each, :, largest], lefts[each, largest]
        left = left * np.exp(-1j * np.angle(values[each, largest]))[:, None]  # So that dμ becomes d|μ|.
        effect = (left[:, None] @ effects).reshape(count, sites, 2, 1)
        seen = (inputs @ right[..., None]).reshape(count, sites, 1, 2)
        mean = np.abs(values.mean(axis=1)) - error  # A sum of all the eigenvalues is always accurate.
        radius = np.maximum(sizes[each, largest], mean).clip(0)
        # LAPACK makes a vector's largest entry real, so its real part is never small.
        return _Spectra(radius, np.abs(values).max(axis=1), (effect * seen).real, right.real)


def _inverses(vectors: Array) -> Array:
    """Inverses by singular values, which are huge but finite where eigenvectors coincide."""
    U, values, Vh = np.linalg.svd(vectors)
    return (Vh.conj().mT / np.maximum(values, np.finfo(float).eps ** 2)[:, None, :]) @ U.conj().mT
