"""A certificate known in closed form, and ways to edit, write and refuse certificates."""

import copy
import json
from fractions import Fraction

import pytest

import workbench as wb

# Format 1, which every release must read. The bound is exactly the closed form 1 − 4μ/(1 + 2μ + l²) of
# Douglas–Rachford at γ = 1, so S is singular.
EXACT = {
    "format": "workbench.certificate",
    "version": 1,
    "tau": "3/7",
    "form": "z",
    "gamma": "1",
    "alpha": "1",
    "operators": [
        {"class": "monotone", "mu": "1", "lipschitz": "2"},
        {"class": "monotone", "mu": "0", "lipschitz": "inf"},
    ],
    "multipliers": [["10/7", "2/7"], ["2"]],
    "W": [["2", "-2"], ["-2", "2"]],
    "Z": [["2", "-2"], ["-2", "2"]],
}


def edited(document, where, change):
    """A copy in which the number at a path of keys is changed by a function, or replaced by a value."""
    result = parent = copy.deepcopy(document)
    for key in where[:-1]:
        parent = parent[key]
    parent[where[-1]] = str(change(Fraction(parent[where[-1]]))) if callable(change) else change
    return result


def written(document, folder, name="certificate.json"):
    (folder / name).write_text(json.dumps(document))
    return folder / name


def refused(document, reason):
    with pytest.raises(wb.InputError, match=reason):
        wb.Certificate(document)
