"""Pair forms whose dense terms need no matrix product of the full order.

Each pair has an *output* o_i = p_i a_i + q_i b_i, the rows of O. Suppose that the constant and every dense
term but the first, K, is a ``Link``: a form OᵀGO in the outputs, plus forms on single pairs. G has half the
inequality's order, so G(OT) costs a quarter of a full product.

K need not be multiplied at all. Let F₀ be the constant, F_j the other terms and z = (1, y₁, y₂, …). Then

    y₀K = S − Σ z_j F_j − shift·I,    and    ST = I,

so that KT and K's row of the Schur matrix follow from those of the F_j:

    y₀·KT = I − Σ z_j F_j T − shift·T,
    y₀·tr(A X K T) = ⟨A, X⟩ − Σ z_j tr(A X F_j T) − shift·tr(A X T),    for any A.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from workbench.core.checks import Array
from workbench.solvers.dense import unstructured
from workbench.solvers.pairs import PairForms
from workbench.solvers.program import Product, as_dense, packed

_MARGIN = 200
"""A link differs from its term by rounding. Divided by y₀, that comes back as a residual, so K is multiplied
out once |y₀|·gap is within this factor of it. Links that describe other terms are thus never used."""
_LEAST_MISMATCH = 1e-13
"""The rounding of S itself, which the identities carry even if the links are exact."""


class Linearised(NamedTuple):
    """An inequality's part of the Newton equations: the two answers of ``schur``, and the tr(A_j X T)."""

    schur: Array
    times: Product
    on_XT: Array


class Link(NamedTuple):
    """The term Σ_ij between_ij o_i o_j + Σ_i (f₀ a_i² + f₁ b_i² + f₂ (a_i + b_i)²), with f = ``within``."""

    between: Array
    within: Array


class LinkedForms:
    """``PairForms`` that also know their terms as ``links``, by j as in F_j. A term with no link is zero.

    ``outputs`` has the p_i and the q_i as its two rows. Each F_j is a combination of *elements*: first the
    links' OᵀGO, and then the squares of V's columns.
    """

    def __init__(self, forms: PairForms, outputs: Array, links: Mapping[int, Link]) -> None:
        self.constant, self.copies = forms.constant, forms.copies
        self.combine, self.measure, self.schur = forms.combine, forms.measure, forms.schur
        self._pairs, self._shares = forms.pairs, outputs.T.copy()
        self._between = np.array([link.between for link in links.values()])

        dense = np.zeros((len(forms.matrices), len(links) + 3 * forms.pairs.count))
        for place, (j, link) in enumerate(links.items()):
            dense[j, place], dense[j, len(links) :] = 1, link.within.ravel()
        of_forms = np.pad(as_dense(forms.weights), ((0, 0), (len(links), 0)))
        self._mix = packed(np.vstack([dense, of_forms]))
        self._by_element = self._mix.T
        # The identity is the sum of the squares of the coordinates.
        self._identity = np.zeros(dense.shape[1])
        a, b, _ = self._identity[len(links) :].reshape(3, -1)
        a[: forms.pairs.free] = b[:] = 1

        # On a vector with entries near 1, a matrix's image is about as large as its Frobenius norm.
        probe = len(self.constant) ** 0.5 * unstructured(len(self.constant))[:, None]
        images, terms = self._images(probe), [self.constant, *forms.matrices[1:]]
        errors = (self._times(row, images) - term @ probe for row, term in zip(dense, terms, strict=True))
        self._least = _MARGIN * max(_LEAST_MISMATCH, *(float(np.linalg.norm(error)) for error in errors))

    def linearised(self, X: Array, T: Array, y: Array, shift: float) -> Linearised | None:
        """The Newton equations at T = (S(y) + shift·I)⁻¹, unless y₀ is too small to divide by."""
        z, on_X = np.concatenate([[1], y[1:]]), self.measure(X)
        K_on_X, on_X[0] = on_X[0], np.vdot(self.constant, X)
        if abs(y[0]) * (y[0] * K_on_X + z @ on_X + shift * X.trace()) < self._least:
            return None
        images = self._images(T)
        table, elements_on_XT = self._schur_of_elements(X, images)
        matrix, on_XT = self._mix @ (self._mix @ table).T, self._mix @ elements_on_XT

        # K takes the constant's place.
        row = (on_X - matrix @ z - shift * on_XT) / y[0]
        on_XT[0] = (X.trace() - z @ on_XT - shift * self._identity @ elements_on_XT) / y[0]
        row[0] = (K_on_X - z @ row - shift * on_XT[0]) / y[0]
        matrix[0] = matrix[:, 0] = row

        def times(dy: Array) -> Array:
            ratio = dy[0] / y[0]
            shares = dy - ratio * z
            shares[0] = -ratio
            total = self._times(self._by_element @ shares - ratio * shift * self._identity, images)
            total.flat[:: len(T) + 1] += ratio
            return total

        return Linearised(matrix, times, on_XT)

    def _schur_of_elements(self, X: Array, images: Array) -> tuple[Array, Array]:
        """The tr(E X F T) for all elements E and F, and the tr(E X T), from the ``_images`` of T.

        A name such as VXO stands for the product VᵀXOᵀ. A link against a square vvᵀ gives ⟨OXv, GOTv⟩, and
        against another link ⟨G·OXOᵀ, OTOᵀ·G′⟩.
        """
        count, pairs = len(self._between), self._pairs
        GOT, VT, VX = images[:count], images[count:], pairs.rows(X)
        table, OX = np.empty((len(self._identity),) * 2), self._outputs(VX)
        pairs.squares(VX, VT, out=table[count:, count:])
        VXO = pairs.rows(OX.T)
        GOXO = (self._between @ self._outputs(VXO)).reshape(count, -1)
        for j, image in enumerate(GOT):
            VTOG = pairs.rows(image.T)
            table[j, :count] = GOXO @ self._outputs(VTOG).ravel()
            table[j, count:] = table[count:, j] = np.vecdot(VXO, VTOG).ravel()
        return table, np.concatenate([GOT.reshape(count, -1) @ OX.ravel(), np.vecdot(VX, VT).ravel()])

    def _outputs(self, rows: Array) -> Array:
        """OY, from VᵀY."""
        return (self._shares[:, None] @ rows[:2].swapaxes(0, 1))[:, 0]

    def _images(self, Y: Array) -> Array:
        """Each link's GOY, and then the three blocks of VᵀY."""
        count = len(self._between)
        images = np.empty((count + 3, self._pairs.count, Y.shape[1]))
        rows = self._pairs.rows(Y, out=images[count:])
        np.matmul(self._between, self._outputs(rows), out=images[:count])
        return images

    def _times(self, weights: Array, images: Array) -> Array:
        """A combination of the elements times Y, from the ``_images`` of Y."""
        count = len(self._between)
        blocks = self._shares[:, :, None] * weights[:count], self._pairs.blocks(weights[count:])
        return self._pairs.spread(np.concatenate(blocks, axis=2), images[:-1])
