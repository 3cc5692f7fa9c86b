"""Operators and a start on which one step attains a rate."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from workbench.analysis.rate import Rate
from workbench.core import checks, limits, progress
from workbench.core.checks import Array
from workbench.core.errors import SolverError
from workbench.core.forward import hosts_of
from workbench.proofs.linear_operators import LinearMap, LinearOperator, interpolate
from workbench.solvers.threads import single_threaded

MOST_RESOLVENTS = 512
_PROMISED = 1e-5
"""How far the attained ratio may be from τ, relative to τ if that is above 1."""
_VERTICAL = (1e4, 1e10)
"""Slopes of αA above which a normal cone is tried instead, the simpler picture first."""
_STARTS, _STEPS = 7, 100
"""The random guesses in each dimension, and the most steps from each."""
_LOSS, _SHARE_OF_GAP, _LEAST_LOSS = 1e-6, 1e-3, 1e-10
"""What a low dimension may cost of τ. Near τ = 1 it is a share of 1 − τ, down to a PEP's accuracy."""
_NOISE = 1e-8
"""Relative to its largest, a length in the witness below this is the solver's noise."""
_TIGHT = 1e-7
"""A scaled form that the witness holds below this is at 0."""
_NEAR = 1e-2
"""A projection that misses its conditions by less than this is worth making into operators."""
_SOLVED = 1e-13
"""The search for one ends at this error, which is rounding."""
_PATIENCE, _LEAST_PROGRESS = 12, 0.8
"""It has stalled if so many steps do not shrink the error by this factor."""


@dataclass(frozen=True, eq=False, repr=False)
class WorstCase:
    """Linear operators of a rate's classes, and a start from which one iteration attains the rate.

    The origin is a fixed point. `run` takes `resolvents`, `start` and `forward` as they are, with the rate's
    `gamma` and `alpha`.

    Attributes:
        resolvents: A `LinearOperator` for each resolvent.
        start: The state v⁰, of shape (n, `dimension`). It has length 1 in the rate's norm.
        ratio: The squared norm after one real iteration: vᵀW⁺v for the z form, and ‖v‖² for the v form.
        forward: A `LinearMap` for each forward term.
    """

    resolvents: tuple[LinearOperator, ...]
    start: Array
    ratio: float
    forward: tuple[LinearMap, ...] = ()

    @property
    def dimension(self) -> int:
        """The dimension of the space on which the operators act."""
        return self.start.shape[1]

    def __repr__(self) -> str:
        return f"WorstCase(ratio={self.ratio:.10g}, n={len(self.start)}, dimension={self.dimension})"


@progress.shown
def worst_case(rate: Rate) -> WorstCase:
    """Explicit operators on which one iteration attains `rate.tau`, as a `WorstCase`.

    They are in the least dimension found, which is mostly 1 to 3. Later iterations on them may be faster. The
    limit is 512 operators, forward terms included.

    Raises:
        SolverError: None came within 1e-5 of τ, relatively if τ is above 1.
    """
    checks.instance(rate, "rate", Rate)
    limits.require_within(rate.design.n + rate.design.m, MOST_RESOLVENTS, "operators in a worst case")
    loss = _LOSS * rate.tau
    if rate.contracts:
        loss = min(_LOSS, max(_SHARE_OF_GAP * (1 - rate.tau), _LEAST_LOSS))
    best = None
    with single_threaded():
        problem = _Problem(rate)
        for case in problem.cases():
            if best is None or case.ratio > best.ratio:
                best = case
            if case.ratio >= problem.ratio - loss:
                break
    if best is None or not abs(best.ratio - rate.tau) <= _PROMISED * max(1, rate.tau):
        reached = (
            "no operators of the classes were found" if best is None else f"{best.ratio:.9g} was reached"
        )
        raise SolverError(
            f"No worst case attains τ = {rate.tau:.9g}: {reached}. Compute the rate with solver='auto', and "
            "check that scaled rotations can satisfy the forms of any class of your own."
        )
    return best


class _Problem:
    """The witness of a rate, and the search for a projection of it that is as bad.

    Multiplying v, x and u on the right by any R keeps the iteration's linear equations. What remains to be
    met is quadratic in R: each form is at least 0, the start has norm 1, and the next iterate has norm² τ.
    """

    def __init__(self, rate: Rate) -> None:
        self.rate, self.classes = rate, rate.operators + rate.forward
        values, vectors = np.linalg.eigh(rate.design.W)
        self.norm = (vectors[:, 1:] / (np.sqrt(values[1:]) if rate.form == "z" else 1)).T
        """The matrix that takes a state to a vector whose Euclidean norm is the rate's."""
        self.v, self.x, self.u = self._witness_without_noise()
        self.before = self.norm @ self.v
        after = self.norm @ (self.v - rate.gamma * rate.design.W @ self.x[: rate.design.n])
        self.ratio = min(rate.tau, float(np.vdot(after, after) / np.vdot(self.before, self.before)))
        self.shortfall = (self.ratio * self.before.T @ self.before - after.T @ after) / max(1, rate.tau)

        self.owner = np.array([i for i, operator in enumerate(self.classes) for _ in operator.forms()])
        self.forms = self._scaled_forms()
        pairs = ((self.x, self.x), (self.u, self.x), (self.u, self.u))
        products = np.column_stack([(left * right).sum(axis=1) for left, right in pairs])[self.owner]
        # A form that the witness holds at 0 is 0 in every worst case. Saying so speeds the search up.
        self.tight = (self.forms * products).sum(axis=1) < _TIGHT

    def _witness_without_noise(self) -> tuple[Array, Array, Array]:
        """v, x and u on their principal axes, less those that hold only noise."""
        design = self.rate.design
        v, x, u = self.rate._witness()
        # A long step makes much of outputs that are small beside v.
        move = self.rate.gamma * design.W @ x[: design.n]
        _, sizes, axes = np.linalg.svd(np.vstack([self.norm @ v, x, self.norm @ move]), full_matrices=False)
        kept = axes[sizes > _NOISE * sizes[0]].T
        return v @ kept, x @ kept, u @ kept

    def _scaled_forms(self) -> Array:
        """A row of coefficients for each form, scaled so that its terms at the witness are of size 1.

        A short x or u counts as a thousandth of the longest, or its noise would be magnified.
        """
        alpha = self.rate.alpha
        forms = np.array([form[1:] for operator in self.classes for form in operator.forms()], dtype=float)
        xs, us = (np.linalg.norm(part, axis=1)[self.owner] for part in (self.x, alpha * self.u))
        floor = _NOISE * max(xs.max(), us.max())
        xs, us = xs + 1e-3 * xs.max() + floor, (us + 1e-3 * us.max() + floor) / alpha
        sizes = np.abs(forms * np.column_stack([xs * xs, xs * us, us * us])).sum(axis=1)
        return forms / np.where(sizes > 0, sizes, 1)[:, None]

    def cases(self) -> Iterator[WorstCase]:
        """Operators of the classes, with the ratio of a real step on them, by rising dimension."""
        for R in self.projections():
            for slope in _VERTICAL:
                if case := self.realise(R, slope):
                    yield case

    def projections(self) -> Iterator[Array]:
        """Candidates for R by rising dimension. The last leaves the witness as it is."""
        random, full, dimension = np.random.default_rng(0), self.v.shape[1], 1
        while dimension <= full:
            guesses = [np.eye(full, dimension), *random.standard_normal((_STARTS, full, dimension))]
            if dimension == 2:
                guesses = [*self._planar(), *guesses]
            for guess in guesses:
                R, error = self._solve(guess / np.linalg.norm(self.before @ guess))
                if error < _NEAR:
                    yield R
            dimension += 1 if dimension < 4 else dimension // 4 * 2  # 1, 2, 3, 4, 6, 8, 12, 18, …
        # An even dimension has room for rotations throughout.
        yield np.eye(full, full + full % 2)

    def _planar(self) -> Iterator[Array]:
        """Guesses at R for the plane, where each resolvent is a complex number known up to its conjugate.

        A local search cannot flip that choice, so try all turning one way, and turning each way by turns.
        """
        design, y = self.rate.design, self.x + self.rate.alpha * self.u
        lengths = np.maximum((y * y).sum(axis=1), 1e-300)
        real = (self.x * y).sum(axis=1) / lengths
        imaginary = np.sqrt(np.maximum((self.x * self.x).sum(axis=1) / lengths - real**2, 0))
        starts = np.linalg.pinv(self.norm)
        for signs in (1, (-1) ** np.arange(len(y))):
            gains, forward_gains = np.split(real + 1j * signs * imaginary, [design.n])
            # A gain is x/(x + αu), so a forward term multiplies by (1/gain − 1)/α. An idle one counts as 0.
            slopes = 1 / np.where(forward_gains == 0, 1, forward_gains) - 1
            J, L = np.diag(gains), design.L - (design.H * slopes) @ design.K
            outputs = np.linalg.solve(np.eye(design.n) - J @ L, J @ starts)
            step = self.norm @ (starts - self.rate.gamma * design.W @ outputs)
            slowest = np.vstack([starts, outputs]) @ np.linalg.svd(step).Vh[0].conj()
            target = np.column_stack([slowest.real, slowest.imag])
            yield np.linalg.lstsq(np.vstack([self.v, self.x[: design.n]]), target, rcond=None)[0]

    def _residuals(self, R: Array) -> tuple[Array, Array]:
        """By how much R misses each condition, and the Jacobian of that."""
        X, U = self.x[self.owner], self.u[self.owner]
        x, u = X @ R, U @ R
        xx, ux, uu = self.forms.T[:, :, None]
        by_x, by_u = 2 * xx * x + ux * u, ux * x + 2 * uu * u
        values = (by_x * x + by_u * u).sum(axis=1) / 2
        binding = self.tight | (values < 0)
        gradients = X[binding, :, None] * by_x[binding, None] + U[binding, :, None] * by_u[binding, None]
        length, shortfall = 2 * self.before.T @ (self.before @ R), 2 * self.shortfall @ R
        norms = [np.vdot(length, R) / 2 - 1, np.vdot(shortfall, R) / 2]
        jacobian = np.concatenate([gradients, [length, shortfall]])
        return np.append(values[binding], norms), jacobian.reshape(len(jacobian), -1)

    def _solve(self, R: Array) -> tuple[Array, float]:
        """Levenberg–Marquardt from R until it stalls. Returns the last point and its residuals' norm."""
        residuals, jacobian = self._residuals(R)
        error, damping = float(np.linalg.norm(residuals)), 0.1
        errors = [np.inf] * _PATIENCE
        while _SOLVED < error < _LEAST_PROGRESS * errors[-_PATIENCE] and len(errors) < _STEPS:
            errors.append(error)
            normal = jacobian @ jacobian.T
            normal += (damping * error + 1e-15 * normal.trace()) * np.eye(len(normal))
            trial = R - (jacobian.T @ np.linalg.solve(normal, residuals)).reshape(R.shape)
            trial_residuals, trial_jacobian = self._residuals(trial)
            if (trial_error := float(np.linalg.norm(trial_residuals))) < error:
                R, residuals, jacobian, error = trial, trial_residuals, trial_jacobian, trial_error
                damping /= 3
            else:
                damping *= 8
        return R, error

    def realise(self, R: Array, vertical: float) -> WorstCase | None:
        """Operators through the points (x, u), if they are in their classes, and what a step really does."""
        rate, design, n = self.rate, self.rate.design, self.rate.design.n
        scales = np.append(2 / design.Z.diagonal(), np.ones(design.m))  # (14)
        points = zip(self.classes, self.x @ R, self.u @ R, vertical / (rate.alpha * scales), strict=True)
        operators = tuple(interpolate(*point) for point in points)
        if not all(map(LinearOperator.belongs_to, operators, self.classes)):
            return None
        forward = tuple(LinearMap(each.kind, each.matrix) for each in operators[n:])
        start = (self.v - self.v.mean(axis=0)) @ R
        start /= np.linalg.norm(self.norm @ start)
        outputs, values = np.zeros_like(start), np.zeros((design.m, start.shape[1]))
        for i, resolvent in enumerate(operators[:n]):
            y = start[i] + design.L[i, :i] @ outputs[:i] - rate.alpha * design.H[i] @ values
            outputs[i] = resolvent(scales[i] * y, scales[i] * rate.alpha)
            for j in np.flatnonzero(hosts_of(design.K) == i):
                values[j] = forward[j](design.K[j] @ outputs)
        ratio = np.linalg.norm(self.norm @ (start - rate.gamma * design.W @ outputs)) ** 2
        return WorstCase(operators[:n], checks.frozen(start), float(ratio), forward)
