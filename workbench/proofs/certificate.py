"""An exact proof of a one-step bound, and its file."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from os import PathLike
from typing import Any

from workbench.analysis.causes import SUBLINEAR, cause_in_classes, known_cause, remark
from workbench.analysis.rate import NO_CONTRACTION
from workbench.core import cards, checks, progress, storage
from workbench.core.design import Design
from workbench.core.design_card import short_sizes
from workbench.core.errors import InputError
from workbench.core.operators import OPERATOR_CLASSES, Form, OperatorClass, satisfiable
from workbench.proofs import checker
from workbench.proofs.latex import proof_document
from workbench.proofs.rationals import Matrix, exact_text

FORMAT_VERSION = 2
"""Version 2 adds free diagonals and forward terms. A certificate with neither is written as version 1."""
_SLOW_ORDER = 50
"""From about this many resolvents, one call into FLINT can take a second."""
_KEYS = ("tau", "form", "gamma", "alpha", "operators", "forward", "multipliers", "W", "Z", "H", "K")


@dataclass(frozen=True)
class StatedClass(OperatorClass):
    """A user's own class as a certificate holds it: a name, and the inequalities that the proof assumes."""

    name: str
    stated: tuple[Form, ...]

    def forms(self) -> list[Form]:
        return list(self.stated)


class Certificate:
    """A checked proof that one iteration multiplies the squared distance between two runs by `tau` at most.

    The claim is about the exact rational numbers held here, and about any operators of its classes on any
    real Hilbert space. Matrices are tuples of rows of `Fraction`s. Get one from `certify`, `verify` or
    `load`: none is made without passing the checker.

    Args:
        document: The content of a certificate's JSON file.

    Raises:
        InputError: The proof fails, or one of its classes has no member.
    """

    def __init__(self, document: Mapping[str, Any]) -> None:
        body = {key: document[key] for key in _KEYS if key in document}
        if isinstance(body.get("W"), list) and len(body["W"]) >= _SLOW_ORDER:
            progress.announce("checking a proof in exact arithmetic")
        checker.check(body)
        self._body = copy.deepcopy(body)
        if document.get("version") == 1 and (beyond := self._beyond_paper()):
            raise InputError(f"{beyond}, which version 1 of the format does not allow.")
        for key, classes in (("operators", self.operators), ("forward", self.forward)):
            for i, operator in enumerate(classes):
                if isinstance(operator, StatedClass) and not satisfiable(operator.stated):
                    raise InputError(
                        f"no monotone operator satisfies every form of {key}[{i}], so the bound says nothing."
                    )

    @property
    def tau(self) -> Fraction:
        """The bound that is proved."""
        return Fraction(self._body["tau"])

    @property
    def contracts(self) -> bool:
        """Whether the bound is below 1, and so a rate."""
        return self.tau < 1

    @property
    def form(self) -> str:
        """The iteration, and so the norm: `"z"` or `"v"`, as in `contraction`."""
        return self._body["form"]

    @property
    def gamma(self) -> Fraction:
        """The step γ."""
        return Fraction(self._body["gamma"])

    @property
    def alpha(self) -> Fraction:
        """The scaling α of the operators."""
        return Fraction(self._body["alpha"])

    @property
    def W(self) -> Matrix:
        """The design's W. With `Z`, it meets the conditions of a `Design` exactly."""
        return self._fractions("W")

    @property
    def Z(self) -> Matrix:
        """The design's Z."""
        return self._fractions("Z")

    @property
    def H(self) -> Matrix:
        """The design's H, whose rows are empty without forward terms."""
        return self._fractions("H") or ((),) * len(self.W)

    @property
    def K(self) -> Matrix:
        """The design's K, which is empty without forward terms."""
        return self._fractions("K")

    @property
    def design(self) -> Design:
        """The floating-point design nearest to the exact one."""
        return Design(self.W, self.Z, self.H, self.K)  # type: ignore[arg-type]

    @property
    def operators(self) -> tuple[OperatorClass, ...]:
        """The classes that the proof assumes, with exact constants."""
        return tuple(map(decode_class, self._body["operators"]))

    @property
    def forward(self) -> tuple[OperatorClass, ...]:
        """The classes of the forward terms, with exact constants."""
        return tuple(map(decode_class, self._body.get("forward", [])))

    @property
    def multipliers(self) -> Matrix:
        """For each resolvent and then each forward term, the multiplier of each of its class's forms."""
        return self._fractions("multipliers")

    def _fractions(self, key: str) -> Matrix:
        return tuple(tuple(map(Fraction, row)) for row in self._body.get(key, []))

    def _beyond_paper(self) -> str:
        """What version 1 of the format could not hold, in words, if there is any such thing."""
        diagonal = {row[i] for i, row in enumerate(self.Z)}
        if len(diagonal) > 1:
            return "Z's diagonal is not constant (12f)"
        if max(diagonal) >= 4:
            return "Z's diagonal is not between 0 and 4 (12g)"
        return "it has forward terms" if self.forward else ""

    def save(self, path: storage.PathLike) -> None:
        """Write versioned JSON that holds the whole claim and its proof."""
        storage.save_document(path, "certificate", FORMAT_VERSION if self._beyond_paper() else 1, self._body)

    @classmethod
    def load(cls, path: storage.PathLike) -> "Certificate":
        """Read what `save` wrote, and check it. A refusal raises `InputError`."""
        document = storage.load_document(path, "certificate", FORMAT_VERSION)
        try:
            return cls(document)
        except InputError as error:
            raise InputError(f"{path} is refused: {error} Restore the file, or certify again.") from None

    def statement(self) -> str:
        """What is proved, in words. Every number is exact."""
        equation, space = {"z": (10, "M"), "v": (11, "W")}[self.form]
        diagonal = ", but for Z's diagonal" if self._beyond_paper().startswith("Z") else ""
        terms = f" with {cards.counted(len(self.forward), 'forward term')}" if self.forward else ""
        lines = [
            f"W and Z satisfy (12){diagonal}. From a start in range({space}), one step of iteration "
            f"({equation}){terms}",
            f"multiplies ‖{self.form} − {self.form}*‖² by at most {exact_text(self.tau)}"
            + ("." if self.contracts else f": {NO_CONTRACTION}."),
            f"  gamma = {exact_text(self.gamma)}, alpha = {exact_text(self.alpha)}",
        ]
        for noun, classes in (("resolvent", self.operators), ("forward term", self.forward)):
            members: dict[str, list[int]] = {}
            for i, operator in enumerate(classes):
                members.setdefault(_described(operator), []).append(i)
            for text, group in members.items():
                lines.append(f"  {checks.listed(group, len(group), noun=noun)}: {text}")
        if not self.contracts:
            cause = self._cause()
            lines.append(f"{cause[0].upper()}{cause[1:]}. {SUBLINEAR}" if cause else SUBLINEAR)
        return "\n".join(lines)

    def _cause(self) -> str:
        """Why the bound is not below 1, if that is known."""
        operators, forward = self.operators, self.forward
        try:
            gamma, alpha = float(self.gamma), float(self.alpha)
            return known_cause(self.design, operators, forward, gamma, alpha, self.form)
        except (InputError, OverflowError):  # The checker takes exact claims that floats cannot state.
            return cause_in_classes(operators, forward)

    def latex(self) -> str:
        """The statement, the inequalities, their multipliers and the design, as a LaTeX document."""
        return proof_document(
            W=self.W,
            Z=self.Z,
            H=self.H,
            K=self.K,
            operators=self.operators + self.forward,
            multipliers=self.multipliers,
            iteration=self.form,
            tau=self.tau,
            gamma=self.gamma,
            alpha=self.alpha,
            cause="" if self.contracts else self._cause(),
        )

    def save_latex(self, path: storage.PathLike) -> None:
        """Write `latex()` to a file."""
        storage.write_atomically(path, self.latex())

    def __eq__(self, other: object) -> bool:
        return self._body == other._body if isinstance(other, Certificate) else NotImplemented

    def __hash__(self) -> int:
        return hash(self.tau)

    def __repr__(self) -> str:
        bound = exact_text(self.tau)
        verdict = f"tau={bound}"
        if not self.contracts:
            verdict = f"{NO_CONTRACTION}: the bound is {bound}{remark(self._cause())}"
        sizes = short_sizes(len(self.operators), len(self.forward))
        return f"Certificate({verdict}, form={self.form!r}, {sizes})"

    def _repr_html_(self) -> str:
        return cards.card("Certificate, checked in exact arithmetic", {"Proved": self.statement()})


@progress.shown
def verify(source: Certificate | storage.PathLike) -> Certificate:
    """Check a `Certificate`, or its file, afresh in exact arithmetic, and return it.

    It uses no solver. A file that was edited verifies if its proof still holds, so read the `statement()`.

    Raises:
        InputError: The proof fails, or the file is not a certificate. The message says why.
    """
    if isinstance(source, Certificate):
        return Certificate(source._body)
    if not isinstance(source, str | PathLike):
        raise InputError(f"verify takes a Certificate or the path of one, not {type(source).__name__}.")
    return Certificate.load(source)


def _described(operator: OperatorClass) -> str:
    if isinstance(operator, StatedClass):
        forms = [f"({', '.join(map(exact_text, form[1:]))})" for form in operator.stated]
        return f"a‖x‖² + b⟨u, x⟩ + c‖u‖² ≥ 0 for (a, b, c) in [{', '.join(forms)}], named {operator.name!r}"
    constants = (f"{key}={exact_text(value)}" for key, value in vars(operator).items() if value != math.inf)
    return f"{type(operator).__name__}({', '.join(constants)})"


def encode_class(operator: OperatorClass) -> dict[str, Any]:
    """The entry of `operators` for a built-in or stated class whose numbers are exact."""
    if isinstance(operator, StatedClass):
        forms = [{key: str(value) for key, value in form._asdict().items()} for form in operator.stated]
        return {"class": "custom", "name": operator.name, "forms": forms}
    kind = next(name for name, built_in in OPERATOR_CLASSES.items() if type(operator) is built_in)
    return {"class": kind, **{key: str(value) for key, value in vars(operator).items()}}


def decode_class(entry: Mapping[str, Any]) -> OperatorClass:
    """The inverse of `encode_class`. A name in a file is a label: nothing is imported or run."""
    if entry["class"] == "custom":
        forms: list[list[Any]] = [
            [str(form.get("name", "")), *(Fraction(form[key]) for key in Form._fields[1:])]
            for form in entry["forms"]
        ]
        return StatedClass(str(entry.get("name", "")), tuple(map(Form._make, forms)))
    constants = {
        k: math.inf if text == "inf" else Fraction(text) for k, text in entry.items() if k != "class"
    }
    return OPERATOR_CLASSES[entry["class"]](**constants)
