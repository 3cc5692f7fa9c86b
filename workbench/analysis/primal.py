"""Lower bounds on τ from a solver's Gram matrix, and what rounding can do to either bound.

Any Gram matrix that satisfies the class inequalities is one that real operators produce. With K = ‖start‖²,
C = ⟨start, move⟩ and N = ‖move‖² measured on it, the step γ has the ratio 1 − (2γC − γ²N)/K. That bounds τ
below at γ, and its least value, 1 − C²/(KN), bounds τ below at every step at once.
"""

import math

import numpy as np

from workbench.analysis.rate import Witness
from workbench.analysis.step import Step
from workbench.core.checks import Array
from workbench.core.graphs import incidence

_ROUNDING = 4 * np.finfo(float).eps
"""The error of a computed quantity, as a share of its terms. Checked by the accuracy benchmark."""


class Primal:
    """A Gram matrix on the basis of a ``Step``, moved into the classes, and K, C and N with their errors.

    ``multipliers`` belong to the step's scaled forms. ``W`` replaces the step's own, in the v iteration.
    """

    def __init__(self, step: Step, gram: Array, multipliers: Array, W: Array | None = None) -> None:
        self.gram, violations = _within_classes(step, gram)
        move, terms = (step.move, step.move_terms) if W is None else (W @ step.x, np.abs(W).max() * step.x)
        image, squares = step.start @ self.gram, self.gram.diagonal()
        self._K = float(np.vdot(image, step.start))
        self._C, self._N = np.vdot(image, move) / self._K, np.vdot(move @ self.gram, move) / self._K

        # Rounding goes by the size of the terms, however well they cancel.
        def size(rows: Array) -> float:
            return (rows * rows).sum(axis=0) @ squares

        start, moved, unit = size(step.start), size(move), _ROUNDING / self._K
        summed = max(moved, size(terms))
        self._K_error = unit * start
        self._C_error, self._N_error = unit * math.sqrt(start * summed), unit * math.sqrt(moved * summed)
        self._class_error = unit * (1 + multipliers.max()) * (size(step.y) + squares.sum())
        self._violation = multipliers @ violations / self._K
        self._inside = violations.max() <= _ROUNDING * squares.sum()

    def rounding(self, gamma: float, tau: float) -> float:
        """How far rounding, in stating the program and in solving it, can have moved τ."""
        moved = 2 * gamma * self._C_error + gamma**2 * self._N_error
        return float(abs(tau - 1) * self._K_error + moved + self._class_error)

    def ratio(self, gamma: float) -> float:
        """A lower bound on τ at one step."""
        ratio = 1 - (2 * gamma * self._C - gamma**2 * self._N)
        return float(ratio - self._violation - self.rounding(gamma, ratio))

    def least_ratio(self) -> float:
        """A lower bound on τ at every step. It is exactly 1 if the move points away from the solution."""
        C, N = self._C + self._C_error, self._N - self._N_error
        if C + self._class_error < 0 and self._inside:
            return 1.0
        if N <= 0:
            return 0.0
        return min(self.ratio(max(C, 0) / N), float(np.nextafter(1, 0)))


def least_ratio_on(edges: Array, witness: Witness) -> float:
    """A lower bound on τ_v at every W̃ on the edges: the least ‖v − W̃x‖², by least squares in the weights."""
    axes, triangle = np.linalg.qr(witness.x[: len(witness.v)].T)
    ends = incidence(len(witness.v), edges)
    moves = (ends[:, None] * (triangle @ ends)).reshape(-1, len(edges))
    moves /= np.maximum(np.linalg.norm(moves, axis=0), np.finfo(float).tiny)
    reached = np.linalg.qr(moves).Q.T @ (witness.v @ axes).ravel()
    return max(0.0, float(1 - reached @ reached))


def _within_classes(step: Step, gram: Array) -> tuple[Array, Array]:
    """The Gram matrix with enough added to it that every form holds, and the violations that are left.

    A y with w = 0 is at the centre of its class, so more of it mends that class and harms none. The last
    resolvent's y is a combination that harms the others, so it goes first. A forward term's is mended through
    the y that it reads. A class with no room round its centre, such as the skew maps, cannot be mended: the
    caller charges its violations at their multipliers.
    """
    violations = _violations(step, gram)
    if not violations.any():
        return gram, violations[step.used]
    room = np.where(step.forms[..., 0] > _ROUNDING, step.forms[..., 0], math.inf)
    free, last_class = step.parts - 1, step.owner[step.parts - 1]
    last = step.y[free]
    if last.any():
        gram = gram + np.outer(last, last) * ((violations / room)[last_class].max() / (last @ last) ** 2)
    needs = (_violations(step, gram) / room).max(axis=1)
    added = np.zeros(len(gram))
    added[free - last_class : free] = needs[:last_class]
    read = step.y[step.parts :] * (np.arange(len(gram)) < free)
    along_read = needs[last_class + 1 :] / np.vecdot(read, read) ** 2
    gram = gram + np.diag(added) + (read.T * along_read) @ read
    return gram, _violations(step, gram)[step.used]


def _violations(step: Step, gram: Array) -> Array:
    """By how much each form of each twin class is below 0."""
    image = step.y @ gram
    products = np.vecdot(image, step.y), np.vecdot(image, step.w), step.w @ gram.diagonal()
    totals = np.array([np.bincount(step.owner, each) for each in products])
    return np.maximum(-np.vecdot(step.forms, totals.T[:, None]), 0)
