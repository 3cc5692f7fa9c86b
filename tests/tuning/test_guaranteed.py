"""``rate_at_most``, against the PEP of the designs that it gives and of those that it must admit."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest

import workbench as wb
from examples import sparsest_network
from workbench.core.operators import paper_class

FULL = wb.Pattern.full(3)
PIVOT_FIRST = [wb.Monotone(0.2), wb.Convex(1, 3), wb.Cocoercive(0.5, 0.5)]
BOUNDED = [wb.Monotone(1, 2), wb.Convex(0, 3), wb.Convex(1, 1)]


def distance_from(design):
    return lambda W, Z: cp.sum_squares(W - design.W) + cp.sum_squares(Z - design.Z)


@pytest.mark.parametrize("operators", [PIVOT_FIRST, BOUNDED])
def test_a_design_is_admitted_just_if_it_has_the_rate(operators):
    given, step = wb.malitsky_tam(3), {"gamma": 0.8, "alpha": 0.7}
    tau = wb.contraction(given, operators, **step).tau
    kept, moved = (
        wb.solve_design(
            FULL, distance_from(given), c=0.1, constraints=wb.rate_at_most(bound, operators, **step)
        )
        for bound in (tau + 1e-3, tau - 0.02)
    )
    assert np.abs([kept.W - given.W, kept.Z - given.Z]).max() < 1e-3
    assert tau - 0.02 - 1e-4 < wb.contraction(moved, operators, **step).tau <= tau - 0.02


def test_the_least_rate_that_can_be_asked_is_that_of_tune():
    path, operators = wb.Pattern.from_graph(nx.path_graph(3)), PIVOT_FIRST
    best = wb.tune(path, operators, diagonal="free")

    def design(tau):
        bound = wb.rate_at_most(tau, operators, gamma=best.gamma, alpha=best.alpha)
        return wb.solve_design(path, "resistance", c=0.01, diagonal="free", constraints=bound)

    assert (
        wb.contraction(design(best.tau + 1e-3), operators, best.gamma, alpha=best.alpha).tau
        <= best.tau + 1e-3
    )
    with pytest.raises(wb.InfeasibleError, match="take gamma and alpha from tune"):
        design(best.tau - 1e-3)


def test_it_keeps_its_guarantee_inside_a_users_function():
    operators = paper_class(2, 3)
    bound = wb.rate_at_most(0.7, operators, alpha=0.3)
    design = wb.solve_design(
        FULL, lambda W, Z: cp.trace(W), c=0.01, constraints=lambda W, Z: [*bound(W, Z), W[0, 1] == 0]
    )
    assert design.W[0, 1] == 0
    assert 0.68 < wb.contraction(design, operators, 1, alpha=0.3).tau <= 0.7


def test_the_example_finds_the_ring():
    """No graph with fewer links has an equal diagonal and connects four resolvents."""
    (design,) = sparsest_network.sparsest(4, [0.8])
    assert sparsest_network.links(design) == 4
    assert wb.contraction(design, paper_class(2, 4), 1, alpha=sparsest_network.ALPHA).tau <= 0.8


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: wb.rate_at_most(1, BOUNDED), "tau"),
        (lambda: wb.rate_at_most(0.5, wb.Monotone()), "one class for each"),
        (lambda: wb.rate_at_most(0.5, [wb.Monotone()] * 3), "no operator is strongly monotone"),
        (
            lambda: wb.solve_design(wb.Pattern.full(4), "slem", constraints=wb.rate_at_most(0.5, BOUNDED)),
            "has 3",
        ),
        (
            lambda: wb.solve_design(FULL, "slem", constraints=lambda *a: wb.rate_at_most(0.5, BOUNDED)(*a)),
            "Inside",
        ),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(wb.WorkbenchError, match=cause):
        call()
