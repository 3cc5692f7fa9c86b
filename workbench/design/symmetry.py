"""Which twins a user's functions are shown to treat alike.

A convex problem that a group of renumberings leaves alone has an optimum that they leave alone. So twins may
be merged if each atom, by its definition, passes a renumbering of them on to its value or absorbs it. The
tree is walked from its leaves, and the classes are split wherever a constant or an index tells two apart.
An atom with no rule here splits off every resolvent that reaches it, which is always safe.
"""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from workbench.core.checks import Array
from workbench.core.graphs import laplacian
from workbench.core.twins import numbered
from workbench.design import tree
from workbench.design.colours import colours_of, gram_colours, table_twins
from workbench.design.functions import Statement

_AGREEMENT = 1e-9
"""How nearly the values at a design and at its renumbering agree."""
_REDUCTIONS = (
    "sum",
    "max",
    "min",
    "norm1",
    "norm_inf",
    "pnorm",
    "quad_over_lin",
    "sum_largest",
    "log_sum_exp",
)
_OF_EIGENVALUES = ("trace", "lambda_max", "lambda_sum_largest", "log_det", "tr_inv", "von_neumann_entr")
_OF_SINGULAR_VALUES = ("sigma_max", "normnuc")
_CONSTRAINTS = ("inequality", "equality", "nonneg", "nonpos", "zero", "psd")
_OPAQUE = ("indicator", "partialproblem", "perspective", "suppfuncatom")
"""These hold constraints or a function of their own, and have no value from their arguments' values alone."""

Axis: TypeAlias = tuple[int, ...] | bytes | None
"""What a renumbering does along an axis. It permutes the resolvents that a tuple lists. It applies an
orthogonal matrix, which is the same wherever the bytes are. Or it does nothing."""


@dataclass(frozen=True, eq=False)
class _Still:
    """A value that no renumbering changes. Entries of one colour are equal, and zeros have colour 0."""

    colours: Array


@dataclass(frozen=True)
class _Moving:
    """A vector or a matrix on which a renumbering acts along each axis."""

    axes: tuple[Axis, ...]

    @property
    def permuted(self) -> bool:
        return not any(isinstance(axis, bytes) for axis in self.axes)


@dataclass(frozen=True, eq=False)
class _Shuffled:
    """An array whose entries change places, in some way, when these resolvents do."""

    resolvents: frozenset[int]


_Effect: TypeAlias = _Still | _Moving | _Shuffled


def shown_twins(statement: Statement, twins: Array) -> Array:
    """The classes, within `twins`, whose members can be swapped without changing a statement."""
    alone = np.arange(len(twins))
    if twins.max() == alone[-1]:
        return alone
    walk = _Walk(statement, twins)
    try:
        for _, expression in statement.objectives:
            walk.freeze(walk.effect(expression))
        for _, constraint in statement.constraints:
            walk.constraint(constraint)
        return walk.classes if _agrees(statement, walk.classes) else alone
    except tree.UnreadError:
        return alone


class _Walk:
    """The effects of renumbering within `classes`, which only ever get finer."""

    def __init__(self, statement: Statement, twins: Array) -> None:
        self.classes, self._n = twins, len(twins)
        self._laplacians = statement.W.id, statement.Z.id
        self._known: dict[int, tuple[Any, _Effect]] = {}

    def constraint(self, constraint: Any) -> None:
        name = tree.kind(constraint)
        if name not in _CONSTRAINTS:
            for argument in constraint.args:
                self.freeze(self.effect(argument))
            return
        effect = self.effect(constraint.expr)
        if not (_is_square(effect) if name == "psd" else _is_permuted(effect)):
            self.freeze(effect)

    def effect(self, node: Any) -> _Effect:
        if id(node) not in self._known:
            self._known[id(node)] = node, self._of_node(node)
        return self._known[id(node)][1]

    def freeze(self, effect: _Effect) -> None:
        """Make a value still, by giving each resolvent that moves it a class of its own."""
        if moving := self._moving(effect):
            self._split([k if k in moving else -1 for k in range(self._n)])

    def _moving(self, effect: _Effect) -> frozenset[int]:
        if isinstance(effect, _Moving):
            axes = (range(self._n) if isinstance(axis, bytes) else axis or () for axis in effect.axes)
            return frozenset().union(*axes)
        return effect.resolvents if isinstance(effect, _Shuffled) else frozenset()

    def _of_node(self, node: Any) -> _Effect:
        if tree.kind(node) in _OPAQUE:
            raise tree.UnreadError(tree.kind(node))
        if node.is_constant():
            return _Still(colours_of(tree.numbers(node)))
        if not node.args:
            return _Moving((tuple(range(self._n)),) * 2) if node.id in self._laplacians else _unknown(node)
        effects = [self.effect(argument) for argument in node.args]
        if all(isinstance(each, _Still) for each in effects):
            return _of_still(node, effects)
        found = self._by_rule(node, effects) if self.classes.max() + 1 < self._n else None
        if found is None:
            for effect in effects:
                self.freeze(effect)
        return _unknown(node) if found is None or node.size == 1 else found

    def _by_rule(self, node: Any, effects: list[Any]) -> _Effect | None:
        """The effect on an atom's value, of which some argument moves. Nothing if no rule shows it."""
        name, first, last = tree.kind(node), effects[0], effects[-1]
        if name in tree.ENTRYWISE:
            return self._entrywise(node, effects)
        if name in tree.REARRANGEMENTS:
            return self._rearranged(node, effects)
        if name == "mulexpression":
            return self._product(node, effects)
        if name in _REDUCTIONS and all(isinstance(each, _Still) for each in effects[1:]):
            return _reduced(node, first)
        if name in _OF_EIGENVALUES and _is_square(first):
            return _unknown(node)
        if name in _OF_SINGULAR_VALUES and isinstance(first, _Moving):
            return _unknown(node)
        if name == "matrixfrac" and node.args[0].is_constant() and _is_square(last):
            sides = tree.numbers(node.args[0]).reshape(node.args[1].shape[0], -1)
            return _unknown(node) if self._keeps(gram_colours(sides), last.axes) else None
        if name == "quadform" and isinstance(first, _Moving) and isinstance(last, _Still):
            is_kept = len(first.axes) == 1 and self._keeps(last.colours, first.axes * 2)
            return _unknown(node) if is_kept else None
        return None

    def _entrywise(self, node: Any, effects: list[Any]) -> _Effect | None:
        moving = [each for each in effects if not isinstance(each, _Still)]
        shapes = {arg.shape for arg, each in zip(node.args, effects, strict=True) if each in moving}
        if len(set(moving)) > 1 or shapes != {node.shape}:
            return None
        effect, name = moving[0], tree.kind(node)
        stills = [np.broadcast_to(each.colours, node.shape) for each in effects if isinstance(each, _Still)]
        if isinstance(effect, _Moving) and (effect.permuted or name == "addexpression"):
            return effect if all(self._keeps(colours, effect.axes) for colours in stills) else None
        uniform = all(np.ptp(colours) == 0 for colours in stills)
        return effect if uniform and (_is_permuted(effect) or name in tree.ARITHMETIC) else None

    def _rearranged(self, node: Any, effects: list[Any]) -> _Effect | None:
        name, first = tree.kind(node), effects[0]
        if name in tree.WRAPS or (name == "reshape" and node.shape == node.args[0].shape):
            return first
        if name == "transpose" and isinstance(first, _Moving) and node.axes is None:
            return _Moving(first.axes[::-1])
        if not all(map(_is_permuted, effects)):
            return None
        if isinstance(first, _Moving) and name in ("diag_vec", "diag_mat") and node.k == 0:
            if name == "diag_vec" and len(first.axes) == 1:
                return _Moving(first.axes * 2)
            if name == "diag_mat" and _is_square(first):
                return _Moving(first.axes[:1])
        places = tree.sources(node)
        counts = np.bincount(places[places >= 0], minlength=sum(argument.size for argument in node.args))
        if counts.min() < counts.max():  # Some entries are picked out.
            if len(effects) > 1 or not isinstance(first, _Moving):
                return None
            counts = counts.reshape(node.args[0].shape)
            if _is_square(first) and name == "upper_tri" and tree.is_mirrored(node.args[0]):
                counts = counts + counts.T
            self._keeps(counts, first.axes)
        if name == "index" and isinstance(first, _Moving) and node.ndim == len(first.axes):
            indices = np.unravel_index(places, node.args[0].shape)
            lines = indices if node.ndim == 1 else (indices[0][:, 0], indices[1][0])
            pairs = zip(first.axes, lines, strict=True)
            return _Moving(tuple(tuple(axis[k] for k in line) if axis else None for axis, line in pairs))
        if node.size == 1:  # Picking the entry has split off its resolvents.
            return _unknown(node)
        return _Shuffled(frozenset().union(*map(self._moving, effects)))

    def _product(self, node: Any, effects: list[Any]) -> _Effect | None:
        """With a constant M on the left, MP = QM for an orthogonal Q exactly if P leaves MᵀM alone."""
        side = 1 if node.args[0].is_constant() else 0  # That of the argument that moves.
        effect, other = effects[side], node.args[1 - side]
        if not (isinstance(effect, _Moving) and other.is_constant() and other.ndim in (1, 2)):
            return None
        M = tree.numbers(other) if side else tree.numbers(other).T
        inner, *rest = effect.axes if side else effect.axes[::-1]
        outer: list[Axis] = [None] * (M.ndim - 1)
        if isinstance(inner, bytes):
            return None
        if inner is not None and M.size == M.shape[-1]:
            self._keeps(colours_of(M.ravel()), (inner,))
        elif inner is not None and len(M) == len(inner):
            self._keeps(colours_of(M), (inner, inner))
            outer = [inner]
        elif inner is not None:
            self._keeps(gram_colours(M.T), (inner, inner))
            outer = [np.ascontiguousarray(M).tobytes() + np.array(inner).tobytes()]
        axes = (*outer, *rest)
        return _Moving(axes if side else axes[::-1])

    def _keeps(self, colours: Array, axes: tuple[Axis, ...]) -> bool:
        """Split the classes until acting along the axes leaves a still value alone, if that can be done."""
        if any(isinstance(axis, bytes) for axis in axes):
            # An orthogonal matrix on both sides is sure to leave only a multiple of I alone.
            is_square = len(axes) == 2 and axes[0] == axes[1]
            return bool((colours == (colours[0, 0] * np.eye(len(colours)) if is_square else 0)).all())
        listed = [(k, list(axis)) for k, axis in enumerate(axes) if axis is not None]
        if len(listed) == 1:
            k, resolvents = listed[0]
            lines = dict(zip(resolvents, np.moveaxis(colours, k, 0), strict=True))
            self._split([lines[i].tobytes() if i in lines else None for i in range(self._n)])
        elif listed:
            table = np.full((self._n, self._n), -1)
            table[np.ix_(listed[0][1], listed[1][1])] = colours
            self._split(table_twins(table, self.classes).tolist())
        return True

    def _split(self, keys: list[Hashable]) -> None:
        self.classes = numbered(zip(self.classes.tolist(), keys, strict=True))


def _reduced(node: Any, effect: _Effect) -> _Effect | None:
    """The effect on a sum, a norm or the like, of all the entries or along one axis of a matrix."""
    if node.size == 1:
        return _unknown(node) if _is_permuted(effect) or tree.kind(node) == "quad_over_lin" else None
    if isinstance(effect, _Moving) and effect.permuted and node.axis in (0, 1) and len(effect.axes) == 2:
        kept = [axis if k != node.axis else None for k, axis in enumerate(effect.axes)]
        return _Moving(tuple(kept) if node.ndim == 2 else (kept[1 - node.axis],))
    return None


def _is_permuted(effect: _Effect) -> bool:
    """Whether the entries at most change places."""
    return not isinstance(effect, _Moving) or effect.permuted


def _is_square(effect: _Effect) -> bool:
    """Whether a matrix A becomes QAQᵀ, for an orthogonal Q."""
    return isinstance(effect, _Moving) and len(effect.axes) == 2 and effect.axes[0] == effect.axes[1]


def _unknown(node: Any) -> _Still:
    return _Still(1 + np.arange(node.size).reshape(node.shape))


def _of_still(node: Any, effects: list[Any]) -> _Still:
    """The colours of an atom of still values, as far as t·I and the like need them."""
    name = tree.kind(node)
    if name == "promote":
        return _Still(np.broadcast_to(effects[0].colours, node.shape))
    if name not in tree.ARITHMETIC:
        return _unknown(node)
    colours = np.zeros(node.shape, dtype=int)
    for each in effects:
        pairs = colours * (each.colours.max() + 1) + each.colours
        colours = np.unique(np.append(pairs, 0), return_inverse=True)[1][:-1].reshape(node.shape)
    if name == "multiply":
        colours = colours * (effects[0].colours > 0) * (effects[1].colours > 0)
    return _Still(colours)


def _agrees(statement: Statement, classes: Array) -> bool:
    """A check of the walk: whether cvxpy's values are the same at a random design and at a renumbering."""
    n, random = len(classes), np.random.default_rng(0)
    if classes.max() + 1 == n:
        return True
    order = np.arange(n)
    for members in (np.flatnonzero(classes == k) for k in range(classes.max() + 1)):
        cycle = random.permutation(members)
        order[cycle] = np.roll(cycle, 1)
    W, more = (laplacian(half + half.T) for half in np.triu(random.uniform(0, 2 / n, (2, n, n)), 1))
    roots = [(expression, False) for _, expression in statement.objectives]
    for _, constraint in statement.constraints:
        if tree.kind(constraint) in _CONSTRAINTS:
            roots.append((constraint.expr, tree.kind(constraint) == "psd"))
    own = {v.id: random.uniform(0.5, 1, v.shape) for root, _ in roots for v in root.variables()}
    found = []
    for move in (np.s_[:, :], np.ix_(order, order)):
        values = tree.Values(own | {statement.W.id: W[move], statement.Z.id: (W + more)[move]})
        try:
            arrays = [(values.of(root), cone) for root, cone in roots]
            found.append([np.linalg.eigvalsh(A + A.mT) if cone else np.sort(A, None) for A, cone in arrays])
        except (np.linalg.LinAlgError, ValueError, NotImplementedError):
            return False
    for one, other in zip(*found, strict=True):
        size = np.abs(one[np.isfinite(one)]).max(initial=1)
        if not np.allclose(one, other, rtol=0, atol=_AGREEMENT * size, equal_nan=True):
            return False
    return True
