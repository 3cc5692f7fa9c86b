"""Objectives and constraints that lose their meaning because W and Z are singular.

Both matrices have the eigenvalue 0 on the vector 1. That makes their inverses infinite and their least
eigenvalues constant, which a solver finds out slowly or never. Evaluating at a few matrices shows it at once.
The same matrices show a term that is too small to count.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import null_space

from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InfeasibleError, InputError, warn
from workbench.core.graphs import laplacian
from workbench.design import tree
from workbench.design.functions import Statement

_ROUNDING = 1e-11
"""Relative to a matrix's entries, an eigenvalue this small is zero."""
_ATTAINED = 1e-6
"""Relative to a solver's accuracy, two eigenvalues this close are equal."""

_CAUSE = "W and Z are singular, since their rows sum to zero"
_ADD = "Add 11ᵀ/n, as in W + np.ones((n, n)) / n"
# No λ₂ reaches 8: the trace is below 4n, and there are n − 1 eigenvalues on 1⊥.
_SKIP = (
    "For λ₂(W) write lambda_sum_smallest(W, 2), or add 11ᵀ/n times 8, which is above every λ₂. In other "
    "matrices too, move the eigenvalue on the vector 1 out of the way with a multiple of 11ᵀ/n"
)


class Probe:
    """A statement, evaluated at a few W and Z."""

    def __init__(self, statement: Statement) -> None:
        self._W, self._Z, n = statement.W, statement.Z, statement.W.shape[0]
        self._objectives, self._constraints = statement.objectives, statement.constraints
        # Pairs with 0 ⪯ W ⪯ Z, small and large, and both ends. Their rows sum to zero without rounding.
        halves = np.triu(np.random.default_rng(0).integers(1, 64, (4, n, n)), 1) / 2 ** (n.bit_length() + 5)
        A, B, C, D = (laplacian(half + half.T) for half in halves)
        E, F = (A - B) @ (A - B), (C - D) @ (C - D)  # Squares have weights of both signs.
        pairs = [(A, A + B), (C, C + D), (B, B), (0 * D, D), (E, E + F)]
        self._samples = [(scale * W, scale * Z) for scale in (1, 2**-10, 2**5) for W, Z in pairs]

    def require_meaning(self) -> None:
        """Raise, with the remedy, if the zero eigenvalue decides an objective or a constraint."""
        for subject, expression in self._objectives:
            if atom := self._infinite_atom(expression):
                raise InputError(f"{subject} is infinite at every design, in {atom}: {_CAUSE}. {_ADD}.")
            if self._blind_atoms(expression):
                raise InputError(f"{subject} takes an eigenvalue that no design moves: {_CAUSE}. {_SKIP}.")
            if self._is_blind(expression):
                raise InputError(f"{subject} has one value at every design: {_CAUSE}. Rewrite it.")
        for subject, constraint in self._constraints:
            self._require_satisfiable(subject, constraint)

    def warn_of_caps(self, design: Design) -> None:
        """Warn if, at the optimum, an extreme eigenvalue in an objective is one that no design moves.

        So it is with λ_min(W + 11ᵀ/n) once λ₂(W) passes 1. A limit of 0 is that of a penalty that is met.
        """
        import cvxpy as cp

        for subject, expression in self._objectives:
            for atom in tree.atoms(expression, (cp.lambda_max, cp.sigma_max)):
                floor, value = self._floor(atom), self._value(atom, design.W, design.Z)
                if floor and abs(value - floor) < self._nearness(atom, abs(floor)):
                    warn(
                        f"{subject} stopped at an eigenvalue of size {abs(floor):.6g} that no design moves, "
                        f"so this optimum is one of many: {_CAUSE}. {_SKIP}."
                    )
                    break

    def _nearness(self, atom: Any, size: float) -> float:
        """How near an eigenvalue of this size counts as on it. The matrix's constant adds only rounding."""
        if self._own(atom):
            return _ATTAINED * size
        W, Z = self._samples[0]
        moved = self._value(atom.args[0], W, Z) - self._value(atom.args[0], 0 * W, 0 * Z)
        return max(_ATTAINED * min(size, float(np.linalg.norm(moved))), _ROUNDING * size)

    def warn_of_lost_terms(self, design: Design, resolution: float) -> None:
        """Warn if a term of the first objective varies by less than the `resolution` of its solve."""
        subject, expression = self._objectives[0]
        terms = tree.terms(expression)
        if len(terms) > 1 and (lost := self._small_variations(terms, design, resolution)):
            warn(
                f"{subject} has a term that varies by only about {max(lost):.1g}, which is too little beside "
                "the others for the solver to resolve, so the design may ignore it. Give that term as "
                "tie_break, or state the large ones as constraints."
            )

    def _small_variations(self, terms: list[tuple[float, Any]], design: Design, limit: float) -> list[float]:
        """By how much each term varies round a design, where that is above rounding and below `limit`."""

        def values(chosen: Iterable[int], W: Array, Z: Array) -> dict[int, float]:
            self._W.value, self._Z.value = W, Z
            return {k: terms[k][0] * _number(terms[k][1]).item() for k in chosen}

        at_design = values(range(len(terms)), design.W, design.Z)
        small = dict.fromkeys(at_design, 0.0)
        # The samples are mostly smaller than a design, and a penalty on large weights is flat toward them.
        for W, Z in [*self._samples[:3], (2 * design.W, 2 * design.Z)]:
            halfway = values(small, (design.W + W) / 2, (design.Z + Z) / 2)
            moves = {k: abs(value - at_design[k]) for k, value in halfway.items()}
            small = {k: max(small[k], move) for k, move in moves.items() if move < limit}
            if not small:
                return []
        # A term such as sum(W) varies only by rounding. Its size shows where rows do not sum to zero.
        positive = np.abs(self._samples[0][1])
        outside = values(small, design.W + positive, design.Z + positive)
        sizes = {k: np.fmax(abs(at_design[k]), abs(outside[k])) for k in small}
        return [variation for k, variation in small.items() if variation > _ROUNDING * sizes[k]]

    def _require_satisfiable(self, subject: str, constraint: Any) -> None:
        import cvxpy as cp

        if atom := self._infinite_atom(constraint):
            raise InfeasibleError(f"{subject} holds at no design, as {atom} is infinite: {_CAUSE}. {_ADD}.")
        broken, blind = False, bool(self._blind_atoms(constraint))
        if isinstance(constraint, cp.PSD):
            matrix = (constraint.expr + constraint.expr.T) / 2
            values, coupled = self._fixed_part(matrix)
            broken = bool(((values < 0) | ((values == 0) & coupled)).any())
            blind = bool(self._own(matrix)) and self._is_blind(cp.lambda_min(matrix))
        elif isinstance(constraint, cp.constraints.Inequality) and not self._own(constraint):
            broken = self._is_capped(constraint.expr)
        if broken:
            raise InfeasibleError(
                f"{subject} holds at no design: {_CAUSE}. For a bound on 1⊥ alone, add a multiple of 11ᵀ/n, "
                "as in W + t * np.ones((n, n)) / n >> t * np.eye(n)."
            )
        # Only a bound that the zero eigenvalue meets on its own, such as λ_min(W) ≥ 0, is harmless.
        if blind and (self._own(constraint) or not self._is_blind(constraint.args[0] - constraint.args[-1])):
            raise InputError(f"{subject} bounds an eigenvalue that no design moves: {_CAUSE}. {_SKIP}.")

    def _is_capped(self, excess: Any) -> bool:
        """Whether a convex `excess` ≤ 0 fails even with each largest eigenvalue at its least possible."""
        import cvxpy as cp

        def relaxed(node: Any) -> Any:
            if (floor := self._floor(node)) is not None:
                return cp.Constant(floor)
            return node.copy([relaxed(arg) for arg in node.args]) if node.args else node

        if not tree.atoms(excess, (cp.lambda_max, cp.sigma_max)):
            return False
        least = relaxed(excess)
        constant = not least.variables() or self._is_blind(least)
        return constant and bool(np.max(self._value(least, *self._samples[0])) > _ATTAINED)

    def _floor(self, node: Any) -> float | None:
        """For a largest eigenvalue or singular value, the largest one that no design moves, if any."""
        import cvxpy as cp

        if type(node) not in (cp.lambda_max, cp.sigma_max) or not node.variables():
            return None
        matrix = node.args[0]
        if matrix.shape != matrix.shape[::-1]:
            return None
        values, _ = self._fixed_part(matrix)
        if not len(values):
            return None
        return float((np.abs(values) if type(node) is cp.sigma_max else values).max())

    def _infinite_atom(self, root: Any) -> str:
        """The name of an atom that needs a positive definite matrix and never gets one, if there is one."""
        import cvxpy as cp

        fill_null_spaces(root, lambda k: self._value(self._W, *self._samples[k]))
        for atom in tree.atoms(root, (cp.log_det, cp.tr_inv, cp.MatrixFrac)):
            if atom.args[-1].variables() and (self._fixed_part(atom.args[-1])[0] <= 0).any():
                return "matrix_frac" if isinstance(atom, cp.MatrixFrac) else type(atom).__name__
        return ""

    def _blind_atoms(self, root: Any) -> list[Any]:
        import cvxpy as cp

        return [atom for atom in tree.atoms(root, cp.lambda_max) if self._is_blind(atom)]

    def _is_blind(self, expression: Any) -> bool:
        """Whether an expression is the same at every sample, and differs once the rows do not sum to zero."""
        W, Z = self._samples[0]
        own, moved = self._own(expression), False
        for seed in range(4 if own else 1):
            with _at_random(own, seed):
                first = self._value(expression, W, Z)
                if not all(_same(first, self._value(expression, *pair)) for pair in self._samples[1:]):
                    return False
                moved |= not _same(first, self._value(expression, W + 1e-3, Z + 2e-3))
        return moved

    def _fixed_part(self, matrix: Any) -> tuple[Array, Array]:
        """A square affine matrix's eigenvalues on the directions in which nothing moves it.

        With each comes whether the matrix maps that direction to anything but zero.
        """
        found = []
        for seed, (W, Z) in enumerate(self._samples[:3]):
            with _at_random(self._own(matrix), seed):
                found.append(self._value(matrix, W, Z))
        first, small = found[0], _ROUNDING * np.abs(found).max()
        fixed = _null_space([other - first for other in found[1:]])
        part = fixed.T.conj() @ first @ fixed
        values, vectors = np.linalg.eigh((part + part.T.conj()) / 2)
        return values * (np.abs(values) > small), np.linalg.norm(first @ fixed @ vectors, axis=0) > small

    def _own(self, expression: Any) -> list[Any]:
        """The variables that the user's function made."""
        return [
            variable for variable in expression.variables() if variable.id not in (self._W.id, self._Z.id)
        ]

    def _value(self, expression: Any, W: Array, Z: Array) -> Any:
        self._W.value, self._Z.value = W, Z
        return _number(expression)


def fill_null_spaces(root: Any, assign: Callable[[int], Any] = lambda _: None) -> Any:
    """In each matrix_frac(X, P), add to P the projector on what is always null for both P and Xᵀ.

    That leaves the value of, say, the resistance (e₀ − e₁)ᵀW⁺(e₀ − e₁), and lets cvxpy invert P. The
    variables are tried at random, except for those to which `assign(trial)` gives values.
    """
    import cvxpy as cp

    for atom in tree.atoms(root, cp.MatrixFrac):
        X, P = atom.args
        rows = []
        for seed in range(3):
            with _at_random(atom.variables(), seed):
                assign(seed)
                found = _number(P), _number(X).reshape(P.shape[0], -1).T
                rows += [part / (np.abs(part).max() or 1) for part in found]
        null = _null_space(rows)
        if null.size:
            atom.args = [X, P + null @ null.T.conj()]
    return root


def _null_space(matrices: list[Array]) -> Array:
    """What some matrices all map to 0. QR first makes them square, which spares a large SVD."""
    return null_space(np.linalg.qr(np.vstack(matrices), mode="r"), rcond=_ROUNDING)


@contextmanager
def _at_random(variables: list[Any], seed: int) -> Iterator[None]:
    """Give variables random values for a while. An odd seed negates those of the even one before it."""
    random, before = np.random.default_rng(seed // 2), [variable.value for variable in variables]
    try:
        for variable in variables:
            variable.project_and_assign((-1) ** seed * random.normal(size=variable.shape))
        yield
    finally:
        for variable, value in zip(variables, before, strict=True):
            variable.value = value


def _number(expression: Any) -> Array:
    """An expression's value as a dense array, which is NaN if cvxpy cannot compute it."""
    try:
        with np.errstate(all="ignore"):
            value = expression.value
    except ValueError:
        value = None
    if value is None:
        return np.full(expression.shape, np.nan)
    return value.toarray() if sparse.issparse(value) else np.asarray(value)


def _same(one: Array, other: Array) -> bool:
    return bool(np.allclose(one, other, rtol=_ROUNDING, atol=_ROUNDING))
