"""Reading users' cvxpy expressions into a `Model`, and checking that it says the same as they do."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import eigh

from workbench.core.checks import Array
from workbench.design import epigraphs, tree
from workbench.design.affine import Affine, affine_atom, reduction, stacked, trace
from workbench.design.blocks import Blocks, is_symmetric, split, split_on_complement
from workbench.design.functions import Statement
from workbench.design.model import Model
from workbench.design.tree import UnreadError
from workbench.design.weights import Weights

_AGREEMENT = 1e-9
"""How nearly a part of the model has cvxpy's own value, relative to the terms that it adds up."""
_ROUNDING = 1e-12
"""The relative size of a quadratic form's eigenvalue that is zero."""
_SIGNS = {"inequality": -1, "nonpos": -1, "nonneg": 1}


class Reading:
    """A statement as a `model` on some weights, with its `objectives` as affine functions of the levels.

    `unread` names each part that the model lacks. A free variable stands in for it. `own` lists the
    cvxpy variables that the user's functions made.
    """

    def __init__(self, statement: Statement, weights: Weights) -> None:
        self.model = Model(weights)
        self.unread: list[str] = []
        self._variables = {statement.W.id: self.model.W, statement.Z.id: self.model.Z}
        self.own: list[Any] = []
        self._known: dict[int, tuple[Any, Affine]] = {}
        self._claims: list[tuple[Any, Affine]] = []
        self.objectives = [self._claimed(expression) for _, expression in statement.objectives]
        for _, constraint in statement.constraints:
            try:
                self._constrain(constraint)
            except UnreadError as error:
                self.unread.append(str(error))
        if not self.unread:
            try:
                for x in self._samples():
                    self.check(x)
            except UnreadError as error:
                self.unread.append(str(error))

    def check(self, x: Array) -> None:
        """Settle the levels in x. Raise unless each atom, objective and constraint has cvxpy's value."""
        outside = self.model.settle(x)
        values = tree.Values({key: variable.at(x) for key, variable in self._variables.items()})
        for node, read in self._claims:
            if outside[read.matrix.indices].any():
                values.assume(node, read.at(x))  # What lies above it can still be checked.
                continue
            # A level is right to rounding relative to 1, even where it is 0.
            size = (abs(read.matrix) @ np.maximum(np.abs(x[: read.width]), 1)).max(initial=0)
            try:
                own = values.of(node)
            except (np.linalg.LinAlgError, ValueError):
                own = np.array(np.nan)
            error = np.abs(own - read.at(x)).max(initial=0) / (size or 1)
            if not (error <= _AGREEMENT or error <= _inversion_error(node, values)):
                raise UnreadError(f"{tree.kind(node)}, whose reading did not have cvxpy's value")
            values.assume(node, read.at(x))  # What lies above it does not inherit cvxpy's rounding.

    def assign(self, x: Array) -> None:
        """Leave the user's own variables with their values, as a solve in cvxpy does."""
        for variable in self.own:
            variable.project_and_assign(self._variables[variable.id].at(x))

    def _samples(self) -> Iterator[Array]:
        """Random points with 0 ⪯ W ⪯ Z and, if the model holds elsewhere too, one with any signs."""
        model, random = self.model, np.random.default_rng(0)
        for share in (0.9, 0.2):
            x = np.append(1, random.uniform(0.1, 1, model.count - 1))
            x[model.z] *= 2 / model.Z.at(x).diagonal().mean()
            x[model.w] *= share / eigh(model.W.at(x)[1:, 1:], model.Z.at(x)[1:, 1:], eigvals_only=True)[-1]
            yield x
        if not model.only_designs:
            yield np.append(1, random.normal(size=model.count - 1))

    def _claimed(self, node: Any) -> Affine:
        self._claims.append((node, read := self._read(node)))
        return read

    def _read(self, node: Any) -> Affine:
        if id(node) not in self._known:
            try:
                read = self._node(node)
            except UnreadError as error:
                self.unread.append(str(error))
                read = Affine.of_variables(np.full(node.shape, self.model.variables(1)[0]))
            self._known[id(node)] = node, read  # Holding the node keeps its id from being reused.
        return self._known[id(node)][1]

    def _node(self, node: Any) -> Affine:
        if node.is_constant():
            return Affine.constant(tree.numbers(node))
        if tree.kind(node) == "variable":
            if node.id not in self._variables:
                self._add_variable(node)
            return self._variables[node.id]
        if node.is_complex() or not node.size:
            raise UnreadError("a complex or empty expression")
        read = affine_atom(node, self._read)
        if read is None:
            read = (self._of_entries(node) or self._of_matrix(node)).spread(node.shape)
            self._claims.append((node, read))
        return read

    def _add_variable(self, variable: Any) -> None:
        """A variable of the user's own, with what its attributes ask."""
        model = self.model
        asked = {
            name for name, value in variable.attributes.items() if value is not None and value is not False
        }
        if others := asked - {"nonneg", "nonpos", "symmetric", "PSD", "NSD"}:
            raise UnreadError(f"a variable with the attribute {min(others)}")
        places = np.arange(variable.size).reshape(variable.shape)
        if asked & {"symmetric", "PSD", "NSD"}:
            places = np.unique(np.minimum(places, places.mT), return_inverse=True)[1].reshape(places.shape)
        read = self._variables[variable.id] = Affine.of_variables(model.variables(places.max() + 1)[places])
        self.own.append(variable)
        for name in asked & {"nonneg", "nonpos"}:
            model.require_nonnegative(read.times(1 if name == "nonneg" else -1))
        for name in asked & {"PSD", "NSD"}:
            epigraphs.require_semidefinite(model, _square(read).times(1 if name == "PSD" else -1))

    def _constrain(self, constraint: Any) -> None:
        name = tree.kind(constraint)
        if name in _SIGNS:
            self.model.require_nonnegative(self._claimed(constraint.expr).times(_SIGNS[name]))
        elif name in ("equality", "zero"):
            self.model.require_zero(self._claimed(constraint.expr))
        elif name == "psd":
            epigraphs.require_semidefinite(self.model, _square(self._claimed(constraint.expr)))
        else:
            raise UnreadError(f"a constraint of the kind {type(constraint).__name__}")

    def _of_entries(self, node: Any) -> Affine | None:
        """A piecewise linear or quadratic atom, or a Euclidean norm. Nothing for any other."""
        model, name, args = self.model, tree.kind(node), node.args
        if name in ("maximum", "minimum"):
            sign = 1 if name == "maximum" else -1
            parts = [self._read(each).spread(node.shape).times(sign) for each in args]
            return epigraphs.maximum(model, *parts).times(sign)
        if name in ("max", "min"):
            sign = 1 if name == "max" else -1
            return epigraphs.maxima(model, self._read(args[0]).times(sign), reduction(node)).times(sign)
        if name in ("abs", "norm1"):
            inner = self._read(args[0])
            sizes = epigraphs.maximum(model, inner, inner.times(-1))
            if name == "abs":
                return sizes
            table = reduction(node)
            return sizes.picked(table).summed(np.indices(table.shape)[0], node.shape)
        if name == "norm_inf":
            inner, table = self._read(args[0]), reduction(node)
            return epigraphs.maxima(
                model, stacked([inner, inner.times(-1)]), np.hstack([table, table + inner.size])
            )
        if _is_euclidean(node):
            return epigraphs.norms(model, self._read(args[0]), reduction(node))
        if name == "power" and node.p.value == 1:
            return self._read(args[0])
        if name == "power" and node.p.value == 2:
            if _is_euclidean(args[0]):
                return epigraphs.squares(model, self._read(args[0].args[0]), reduction(args[0]))
            return epigraphs.squares(model, self._read(args[0]), np.arange(node.size)[:, None])
        if name == "quad_over_lin" and args[1].is_constant() and (below := tree.numbers(args[1]).item()) > 0:
            return epigraphs.squares(model, self._read(args[0]), reduction(node)).times(1 / below)
        if name == "quadform" and args[1].is_constant():
            return self._quadratic_form(self._read(args[0]), np.atleast_2d(tree.numbers(args[1])))
        return None

    def _quadratic_form(self, vector: Affine, matrix: Array) -> Affine:
        units = np.sqrt(np.abs(matrix.diagonal()))  # In these, a heavy entry does not hide the others.
        units[units**2 <= _ROUNDING / 100 * units.max() ** 2] = units.max() or 1
        values, axes = np.linalg.eigh((matrix + matrix.T) / (2 * np.outer(units, units)))
        sign = -1 if values.sum() < 0 else 1
        values = np.where(np.abs(values) > _ROUNDING * np.abs(values).max(), sign * values, 0)
        if values.min() < 0:
            raise UnreadError("quad_form of an indefinite matrix")
        roots = vector.spread((vector.size, 1)).after((axes * np.sqrt(values)).T * units)
        return epigraphs.squares(self.model, roots, roots.places.T).times(sign)

    def _of_matrix(self, node: Any) -> Affine:
        """A function of a matrix's eigenvalues."""
        model, name = self.model, tree.kind(node)
        if name == "sigma_max":
            matrix = _square(self._read(node.args[0]), rectangle=True)
            return epigraphs.spectral_norm(model, matrix if is_symmetric(matrix) else _dilation(matrix))
        if name not in ("lambda_max", "lambda_sum_largest", "log_det", "tr_inv", "matrixfrac"):
            raise UnreadError(_described(node))
        if name == "lambda_sum_largest" and node.k >= node.args[0].shape[0]:
            return trace(_square(self._read(node.args[0])))
        if name == "matrixfrac" and not node.args[0].is_constant():
            raise UnreadError("matrix_frac with a first argument that varies")
        blocks = self._blocks(node.args[-1], name)
        if name == "log_det":
            return epigraphs.minus_log_det(model, blocks).times(-1)
        if name == "tr_inv":
            return epigraphs.inverse_trace(model, blocks)
        if name == "matrixfrac":
            sides = tree.numbers(node.args[0]).reshape(len(blocks.axes), -1)
            return epigraphs.inverse_trace(model, blocks, sides)
        return epigraphs.eigenvalue_sum(model, blocks, 1 if name == "lambda_max" else float(node.k))

    def _blocks(self, argument: Any, name: str) -> Blocks:
        """The argument of an atom that wants a symmetric matrix."""
        sign, inner = (-1, argument.args[0]) if tree.kind(argument) == "negexpression" else (1, argument)
        if hasattr(inner, "whole") and (blocks := split_on_complement(self._read(inner.whole).times(sign))):
            return blocks
        matrix = _square(self._read(argument))
        if not is_symmetric(matrix):
            raise UnreadError(f"{name} of a matrix that is not symmetric")
        return split(matrix)


def _inversion_error(node: Any, values: tree.Values) -> float:
    """The relative rounding in cvxpy's value of an atom that inverts a matrix, such as W + 1e-8·I."""
    if tree.kind(node) not in ("log_det", "tr_inv", "matrixfrac"):
        return 0
    matrix = values.of(node.args[-1])
    return float(len(matrix) * np.finfo(float).eps * np.linalg.cond(matrix))


def _described(node: Any) -> str:
    """An atom as a log record names it."""
    name = tree.kind(node)
    exponent = getattr(node, "p", None) if name in ("power", "pnorm") else None
    if exponent is None:
        return name
    return f"{name} with p = {float(getattr(exponent, 'value', exponent)):g}"


def _is_euclidean(node: Any) -> bool:
    return tree.kind(node) == "pnorm" and node.p == 2


def _square(matrix: Affine, rectangle: bool = False) -> Affine:
    if len(matrix.shape) != 2 or not (rectangle or matrix.shape[0] == matrix.shape[1]):
        raise UnreadError("a function of a stack of matrices")
    return matrix


def _dilation(matrix: Affine) -> Affine:
    """[[0, A], [Aᵀ, 0]], whose eigenvalues are the singular values of A and their negatives."""
    rows = matrix.shape[0]
    places = np.full((sum(matrix.shape),) * 2, matrix.size)
    places[:rows, rows:], places[rows:, :rows] = matrix.places, matrix.places.T
    return stacked([matrix, Affine.constant(0.0)]).picked(places)
