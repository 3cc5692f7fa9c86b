"""Design problems with degenerate optima or next to no interior, against a plain statement of (12)."""

import re

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from benchmarks import designs
from benchmarks.designs import Problem
from benchmarks.problems import random_pattern
from tests.design.compare import distance
from workbench.design import spectral
from workbench.design.objectives import OBJECTIVES
from workbench.design.sdp import largest_c
from workbench.solvers import interior

GRAPH = random_pattern(9, 4, 1)


@pytest.fixture
def stall(monkeypatch):
    """Call it, and the fast method yields nothing from then on."""
    return lambda: monkeypatch.setattr(interior, "path", lambda *_: iter(()))


@pytest.mark.parametrize("seed", range(14))
def test_a_sample_of_the_benchmark(seed):
    assert not designs.verdict(designs.random_problem(seed, largest=10)).fault


@pytest.mark.parametrize("solver", ["auto", "clarabel", "scs"])
def test_an_optimum_at_which_the_fast_method_stalls(solver):
    pattern = wb.Pattern.from_graph(nx.gnp_random_graph(16, 0.312, seed=213800))
    design = wb.solve_design(pattern, "difference", stieltjes=True, solver=solver)
    assert np.linalg.norm(design.Z - design.W, 2) == pytest.approx(0.2358576, abs=5e-8)


@pytest.mark.parametrize("share", [0.999999, 1 - 1e-8, 1])
@pytest.mark.parametrize("objective", ["slem", designs.fit])
def test_c_near_its_largest(objective, share):
    verdict = designs.verdict(Problem(GRAPH, objective, share, eps=0.5))
    assert (verdict.kind, verdict.fault) == ("design", "")


def test_a_pattern_that_narrowly_has_no_design_gets_the_same_error_with_signs():
    pattern = wb.Pattern.from_graph(nx.barabasi_albert_graph(27, 2, seed=36))
    with pytest.raises(wb.InfeasibleError, match="admits no design") as free:
        wb.solve_design(pattern, "resistance")
    with pytest.raises(wb.InfeasibleError, match=re.escape(str(free.value))):
        wb.solve_design(pattern, "resistance", stieltjes=True)


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        (GRAPH, {}),
        (wb.Pattern.blocks([3, 3]), {}),
        (wb.Pattern.blocks([3, 2, 3]), {"eps": 0.5, "stieltjes": True}),
    ],
)
def test_the_barrier_method_alone_finds_the_same_design(pattern, options, objective, stall):
    expected = wb.solve_design(pattern, objective, **options)
    stall()
    design = wb.solve_design(pattern, objective, **options)
    assert design.pattern == expected.pattern
    assert distance(design, expected) < 1e-5


@pytest.mark.parametrize("stieltjes", [False, True])
def test_the_barrier_method_alone_finds_the_largest_c_of_a_cycle(stieltjes, stall):
    stall()
    found = largest_c(wb.Pattern.from_graph(nx.cycle_graph(9)), eps=0.5, stieltjes=stieltjes)
    assert found == pytest.approx(1.25 * (2 - 2 * np.cos(2 * np.pi / 9)), abs=1e-10)


def test_the_barrier_method_alone_finds_the_best_conditioned_cycle(stall):
    stall()
    spectrum = np.linalg.eigvalsh(spectral.best_conditioned(wb.Pattern.from_graph(nx.cycle_graph(8)))[0])
    assert spectrum[-1] / spectrum[1] == pytest.approx(4 / (2 - np.sqrt(2)), abs=1e-8)
