"""The linear operators of the plane that lie in given classes, as gains G with w = Gy.

In a ``Step``'s coordinates an operator takes its input y to a second vector w. If it is a scaled rotation,
G multiplies by a complex number g, and each form asks that yy + yw·Re g + ww·|g|² ≥ 0: a disc, its outside,
or a half plane. A gradient must be symmetric instead, so for ``Convex`` G is symmetric, with its eigenvalues
among the real g. Arrays of gains have the shape (..., sites, 2, 2).
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from workbench.analysis.coordinates import Coordinates
from workbench.core.checks import Array
from workbench.core.operators import Convex, OperatorClass, slopes
from workbench.proofs.linear_operators import LinearOperator, interpolate

_ROUNDING = 1e-14
"""How far a point of a boundary may break a form, whose coefficients are at most 1."""


class PlaneGains:
    """The gains that each site's class admits."""

    def __init__(self, coordinates: Coordinates, classes: Sequence[OperatorClass]) -> None:
        self._coordinates, self._classes, self._forms = coordinates, classes, coordinates.forms
        self.symmetric = np.array([isinstance(operator, Convex) for operator in classes])
        yy, yw, ww = self._forms.transpose(2, 0, 1)
        with np.errstate(divide="ignore", invalid="ignore"):  # What is not a circle becomes NaN.
            self._centres = np.where(ww != 0, -yw / (2 * ww), np.nan)
            self._radii = np.sqrt(self._centres**2 - yy / ww)
            # Unlike centre ± radius, these roots keep their digits on a circle that is nearly a line.
            half = -(yw + np.copysign(np.sqrt(yw * yw - 4 * yy * ww), yw)) / 2
            points = [half / ww, yy / half, *self._crossings()]
        self._corners = np.column_stack(points).astype(complex)
        real = self._holds(self._corners) & (self._corners.imag == 0)
        self._least_real = np.where(real, self._corners.real, np.inf).min(axis=1)
        self._most_real = np.where(real, self._corners.real, -np.inf).max(axis=1)

    def _crossings(self) -> list[Array]:
        """Where the boundaries of two forms meet. Each form is linear in Re g and |g|²."""
        points = []
        for (yy, yw, ww), (other_yy, other_yw, other_ww) in combinations(self._forms.transpose(1, 2, 0), 2):
            determinant = yw * other_ww - ww * other_yw
            real = (ww * other_yy - yy * other_ww) / determinant
            height = np.sqrt((yy * other_yw - yw * other_yy) / determinant - real**2)
            points += [real + 1j * height, real - 1j * height]
        return points

    def admits(self, gains: Array) -> Array:
        """Whether each mixture of admitted gains is admitted too. It may not be, in a class with a hole."""
        numbers = np.where(self.symmetric[:, None], np.linalg.eigvalsh(gains), _number(gains)[..., None])
        return np.asarray(self._holds(numbers).all(axis=-1))

    def _holds(self, numbers: Array) -> Array:
        """Which complex numbers satisfy their site's forms. The last axis lists several for one site."""
        yy, yw, ww = self._forms.transpose(2, 0, 1)[:, :, None]
        with np.errstate(invalid="ignore"):
            values = yy + yw * numbers.real[..., None] + ww * np.abs(numbers[..., None]) ** 2
        return (values >= -_ROUNDING).all(axis=-1) & np.isfinite(numbers)

    def farthest(self, directions: Array) -> Array:
        """The admitted gains G with the greatest ⟨direction, G⟩."""
        heading = np.exp(1j * np.angle(_number(directions)))[..., None]
        corners = np.broadcast_to(self._corners, (*heading.shape[:-1], self._corners.shape[1]))
        candidates = np.concatenate([corners, self._centres + self._radii * heading], axis=-1)
        with np.errstate(invalid="ignore"):
            reach = np.where(self._holds(candidates), (candidates * heading.conj()).real, -np.inf)
        gains = rotations(np.take_along_axis(candidates, reach.argmax(axis=-1)[..., None], axis=-1)[..., 0])
        if self.symmetric.any():
            values, vectors = np.linalg.eigh(directions + directions.mT)
            ends = np.where(values < 0, self._least_real[:, None], self._most_real[:, None])
            vectors, ends = vectors[..., self.symmetric, :, :], ends[..., self.symmetric, None, :]
            gains[..., self.symmetric, :, :] = (vectors * ends) @ vectors.mT
        return gains

    def operators(self, gains: Array) -> list[LinearOperator]:
        """The operator of each site, from x = centre·y + step·spread·w and u = slope·y − spread·w.

        Those sums may cancel, so each operator is moved into its class by what rounding has cost.
        """
        known, operators = self._coordinates, []
        for site, (operator, gain) in enumerate(zip(self._classes, gains, strict=True)):
            spread, step = known.spread[site], known.steps[site]
            X = known.centre[site] * np.eye(2) + step * spread * gain
            U = known.slope[site] * np.eye(2) - spread * gain
            vertical = 1 / (_ROUNDING * step) if step else math.inf
            if isinstance(operator, Convex):
                axes = np.linalg.eigh(gain).eigenvectors
                points, values = (axes.T @ X @ axes).diagonal(), (axes.T @ U @ axes).diagonal()
                operators.append(_symmetric_map(operator, axes, points, values, vertical))
            else:
                operators.append(interpolate(operator, X[:, 0], U[:, 0], vertical))
        return operators

    def gains(self, operators: Sequence[LinearOperator]) -> Array:
        """The inverse of ``operators``. A class of one map leaves its gain idle."""
        known, gains = self._coordinates, np.zeros((len(operators), 2, 2))
        for site in np.flatnonzero(known.spread).tolist():
            X, U = operators[site].X, operators[site].U
            values = U @ np.linalg.inv(X + known.steps[site] * U)
            gains[site] = (known.slope[site] * np.eye(2) - values) / known.spread[site]
        return gains


def _symmetric_map(
    operator: Convex, axes: Array, points: Array, values: Array, vertical: float
) -> LinearOperator:
    """The member of the class that has, along each of the axes, that value at that point."""
    least, greatest = slopes(operator)
    with np.errstate(divide="ignore"):
        stiffness = np.clip(values / np.maximum(points, 0), least, greatest)
    walls = (stiffness >= vertical) & (greatest == math.inf)  # Along these, x is confined to 0.
    stiffness[walls] = 1
    scale = 1 / np.hypot(1, stiffness)
    kind = ("symmetric map", "normal cone + scaled identity", "normal cone")[walls.sum()]
    return LinearOperator(kind, axes * scale * ~walls, axes * scale * stiffness)


def rotations(numbers: Array) -> Array:
    """The 2 × 2 matrices that multiply by complex numbers."""
    real, imaginary = numbers.real[..., None, None], numbers.imag[..., None, None]
    return real * np.eye(2) + imaginary * np.array([[0, -1], [1, 0]])


def _number(matrices: Array) -> Array:
    """The complex number whose matrix is nearest."""
    return (matrices[..., 0, 0] + matrices[..., 1, 1] + 1j * (matrices[..., 1, 0] - matrices[..., 0, 1])) / 2
