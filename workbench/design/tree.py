"""What the readers of a cvxpy expression share: the names of its nodes, and their values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from workbench.core.checks import Array

WRAPS = frozenset(
    {"symmetric_wrap", "psd_wrap", "nsd_wrap", "hermitian_wrap", "nonneg_wrap", "nonpos_wrap", "real", "conj"}
)
"""Atoms that leave a real argument as it is."""
REARRANGEMENTS = WRAPS | {
    *("index", "special_index", "reshape", "transpose", "promote", "broadcast_to"),
    *("hstack", "vstack", "concatenate", "diag_mat", "diag_vec", "upper_tri"),
}
"""Atoms each of whose entries is an entry of an argument, or 0."""
ARITHMETIC = ("addexpression", "negexpression", "multiply", "divexpression")
ENTRYWISE = (
    *ARITHMETIC,
    *("abs", "maximum", "minimum", "power", "huber", "exp", "log", "log1p", "entr", "logistic", "xexp"),
    *("kl_div", "rel_entr"),
)


class UnreadError(Exception):
    """A part of an expression that the low-rank method does not take. The message names it."""


def kind(node: Any) -> str:
    """The name of a node's class, as every supported cvxpy has it. A user's subclass keeps its module's."""
    cls = type(node)
    if cls.__module__.partition(".")[0] != "cvxpy":
        return f"{cls.__module__}.{cls.__name__}"
    return cls.__name__.lower().removesuffix("approx")


def atoms(root: Any, kinds: type | tuple[type, ...]) -> list[Any]:
    """The nodes of these kinds in an expression or a constraint."""
    found, waiting = [], [root]
    while waiting:
        node = waiting.pop()
        if isinstance(node, kinds):
            found.append(node)
        waiting += getattr(node, "args", ())
    return found


def terms(scalar: Any, factor: float = 1) -> list[tuple[float, Any]]:
    """The summands of a scalar that hold variables, each with the size of the factor that multiplies it."""
    name, varying = kind(scalar), [each for each in scalar.args if not each.is_constant()]
    if all(each.size == 1 for each in scalar.args):
        if name in ("sum", "addexpression", "negexpression"):
            return [term for each in varying for term in terms(each, factor)]
        if name == "multiply" and len(varying) == 1:
            constant = next(each for each in scalar.args if each.is_constant())
            return terms(varying[0], factor * float(np.abs(constant.value).max()))
    return [(factor, scalar)]


def numbers(node: Any) -> Array:
    """The value of a constant expression, as a dense array."""
    value = node.value
    value = np.asarray(value.toarray() if sparse.issparse(value) else value)
    if np.iscomplexobj(value) or not np.isfinite(value := value.astype(float)).all():
        raise UnreadError("a constant that is complex or infinite")
    if value.size != node.size:
        raise UnreadError(f"a constant {kind(node)}")
    return value.reshape(node.shape)


def is_mirrored(node: Any) -> bool:
    """Whether a matrix is shown to be its own transpose. cvxpy's own test lets small numbers differ."""
    if node.size == 1 or kind(node) == "promote":
        return True
    if node.ndim != 2 or node.shape[0] != node.shape[1]:
        return False
    if node.is_constant():
        return bool(((value := numbers(node)) == value.T).all())
    if kind(node) == "variable":
        return bool(node.is_symmetric())
    if kind(node) == "diag_vec":
        return bool(node.k == 0)
    return kind(node) in (*ENTRYWISE, *WRAPS, "transpose") and all(map(is_mirrored, node.args))


def applied(node: Any, arguments: list[Array]) -> Array:
    """cvxpy's own value of an atom at these arguments."""
    with np.errstate(all="ignore"):
        value = node.numeric(arguments)
    return np.reshape(value.toarray() if sparse.issparse(value) else value, node.shape)


def sources(node: Any) -> Array:
    """For each entry of a rearrangement, its place among the arguments' entries, or −1 where it is 0."""
    places, first = [], 1.0
    for argument in node.args:
        places.append(first + np.arange(argument.size).reshape(argument.shape))
        first += argument.size
    return applied(node, places).astype(int) - 1


class Values:
    """cvxpy's own values of expressions, with the variables, by their ids, at the `given` values.

    This is `.value` without its side effects, and with each node's value in the node's own shape.
    """

    def __init__(self, given: Mapping[int, Array]) -> None:
        self._given = given
        self._known: dict[int, tuple[Any, Array]] = {}

    def assume(self, node: Any, value: Array) -> None:
        self._known[id(node)] = node, value

    def of(self, node: Any) -> Array:
        if id(node) not in self._known:
            if node.is_constant():
                value = numbers(node)
            elif node.args:
                value = applied(node, [self.of(argument) for argument in node.args])
            else:
                value = self._given[node.id]
            self._known[id(node)] = node, value  # Holding the node keeps its id from being reused.
        return self._known[id(node)][1]
