"""What a picture calls a table's columns and their values, and in which order it shows them."""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from workbench.plots import style

if TYPE_CHECKING:
    import pandas as pd

_SETTINGS = {
    "n": "Number of operators n",
    "m": "Number of forward terms m",
    "gamma": "Step γ",
    "alpha": "Scaling α",
    "blocks": "Number of blocks",
    "c": "Least Fiedler value c",
    "eps": "Slack ε of Z's diagonal",
    "rate_at_most": "Guaranteed τ",
    "operators": "Operator class",
    "operators.mu": "Strong monotonicity μ",
    "operators.lipschitz": "Lipschitz constant l",
    "operators.beta": "Cocoercivity β",
    "operators.smoothness": "Smoothness L",
    "operators.unrestricted": "Unrestricted operators",
    "forward": "Class of the forward terms",
    "forward.mu": "Strong monotonicity μ of the forward terms",
    "forward.lipschitz": "Lipschitz constant of the forward terms",
    "forward.beta": "Cocoercivity β of the forward terms",
    "forward.smoothness": "Smoothness of the forward terms",
    "objective.beta_w": "Weight of W in the objective",
    "objective.beta_z": "Weight of Z in the objective",
    "compute": "Compute time",
    "forward_compute": "Compute time of a forward term",
    "step": "Choice of step",
    "steps": "Iterations k",
    "radius": "Radius R",
    **{
        key: key.capitalize()
        for key in ("design", "objective", "ordering", "diagonal", "latency", "solver", "constraints", "form")
    },
}
_RESULTS = {
    "tau": "Contraction factor τ",
    "dual": "Upper bound on τ",
    "primal": "Lower bound on τ",
    "pepit": "τ by PEPit",
    "steps_ratio": "Ratio after k iterations",
    "steps_tau": "Ratio an iteration, over k",
    "asymptotic_tau": "τ in the best norm",
    "asymptotic_lower": "Rate on linear operators",
    "asymptotic_iterations": "Guaranteed iterations in the best norm",
    "proved": "Proved τ",
    "iterations": "Guaranteed iterations",
    "uncertainty": "Uncertainty of the iterations",
    "edges": "Edges of Z or W",
    "z_edges": "Edges of Z",
    "w_edges": "Edges of W",
    "fiedler_z": "Fiedler value λ₂(Z)",
    "fiedler_w": "Fiedler value λ₂(W)",
    "condition": "Condition number of W",
    "objective_value": "Value of the objective",
    "iteration_time": "Iteration time",
    "total_time": "Total time",
    "first_iteration": "Time of the first iteration",
    "average_iteration": "Average time of an iteration",
    "single_iteration_bound": "Bound on the time of one iteration",
    "bound": "Bound on the iteration time",
    "repair_distance": "Distance of the repair",
    "constant": "Constant C of the bound",
    "gap": "Bound on the objective gap",
    "residual": "Bound on the residual",
}
_SYMBOLS = {
    "tau": "τ",
    "gamma": "γ",
    "alpha": "α",
    "eps": "ε",
    "rate_at_most": "guaranteed τ",
    "operators.mu": "μ",
    "operators.lipschitz": "Lipschitz l",
    "operators.beta": "β",
}
_NO_SETTINGS = {
    *_RESULTS,
    "solved_by",
    "status",
    "message",
    "job",
    "critical_cycle",
    "agrees",
    "optimal",
    "steps_exact",
}

_SAME_DIGITS = 12
"""Numbers that agree to so many digits are one value of a key, reached by different sums."""

NONE = "none"
"""The value of a key in a row that lacks it."""


def words(column: str) -> str:
    """A column's name on an axis. One of the user's own stays as it is."""
    return (_SETTINGS | _RESULTS).get(column, column)


def is_numeric(column: "pd.Series") -> bool:
    return column.dtype.kind in "iuf"


class Levels:
    """The distinct values of a column: numbers rising, then texts, then none.

    ``names`` has a different text for each, and ``places`` the index of each row's value.
    """

    def __init__(self, column: "pd.Series") -> None:
        keys = [_key(value) for value in column]
        self.values = sorted(set(keys))
        index = {key: place for place, key in enumerate(self.values)}
        self.places = [index[key] for key in keys]
        numbers = [value for kind, value in self.values if kind == 0]
        self.names = [*numerals(numbers), *(style.plain(text) for _, text in self.values[len(numbers) :])]


def _key(value: Any) -> tuple[int, Any]:
    """A column such as ``blocks`` holds its numbers as text once one of its values is a list."""
    if value is None or value != value:
        return 2, NONE
    text = str(value).lower() if str(value) in ("True", "False") else str(value)
    try:
        number = float(text)
    except ValueError:
        return 1, text
    if isinstance(value, str) and (math.isnan(number) or text not in (repr(number), f"{number:.0f}")):
        return 1, text  # 007 and 1e3 are labels, since no table writes a number so.
    return 0, number if number.is_integer() else float(f"{number:.{_SAME_DIGITS}g}")


def numerals(numbers: Sequence[float]) -> list[str]:
    """Short texts that tell different numbers apart. A number that was typed in a few digits keeps them."""
    texts = []
    for digits in range(3, 18):
        texts = [f"{each:g}" if float(f"{each:g}") == each else rounded(each, digits) for each in numbers]
        if len(set(texts)) == len(set(numbers)):
            break
    return [text.replace("inf", "∞") for text in texts]


def rounded(number: float, digits: int = 3) -> str:
    """A number to some digits, with all of its whole part, and enough of a slow rate to tell it from 1."""
    if 0.99 < number < 1:
        digits += int(-math.log10(1 - number)) - 1
    return f"{number:.0f}" if 10**digits <= abs(number) + 0.5 < 1e12 else f"{number:.{digits}g}"


def grouped(table: "pd.DataFrame", columns: Sequence[str]) -> tuple[list[str], list[int]]:
    """A name for each combination of values that the columns have, in order, and the index of each row's."""
    levels = [Levels(table[column]) for column in columns]
    rows = list(zip(*(each.places for each in levels), strict=True)) if columns else [()] * len(table)
    index = {places: place for place, places in enumerate(sorted(set(rows)))}
    keys = [style.plain(_SYMBOLS.get(column, column)) for column in columns]
    names = [
        ", ".join(f"{key} = {each.names[k]}" for key, each, k in zip(keys, levels, places, strict=True))
        for places in index
    ]
    return names, [index[places] for places in rows]


def differing(rows: "pd.DataFrame", apart_from: Iterable[str]) -> list[str]:
    """The settings in which some rows differ, or if there are none, the other columns."""
    skipped = set(apart_from)
    varied = [name for name in rows.columns if name not in skipped and rows[name].nunique(dropna=False) > 1]
    return [name for name in varied if name not in _NO_SETTINGS] or varied
