"""Each classic design gives the iterates of its method, as its authors write it and as libraries run it."""

import numpy as np
import pyproximal
import pytest

import workbench as wb
from tests.execution.problems import absolute, box, halfspace, squares

STEPS, SIZE, STEP = 12, 4, 0.4
RANDOM = np.random.default_rng(0)
FITS = [squares(RANDOM.normal(size=(3, SIZE)) / 4, RANDOM.normal(size=3)) for _ in range(6)]
J = [
    absolute(0.3, RANDOM.normal(size=SIZE))[0],
    box(-1, 0.8)[0],
    FITS[4][0],
    halfspace(RANDOM.normal(size=SIZE), -0.5)[0],
    FITS[5][0],
]
B = [fit[2] for fit in FITS[:4]]
STATE = RANDOM.normal(size=(4, SIZE))
"""Each method's own variables at the start."""

GRAPH = [(0, 1), (0, 2), (1, 2), (1, 3), (2, 3), (0, 4), (3, 4)]
SUBGRAPH = [(0, 1), (1, 2), (1, 3), (0, 4)]

pytestmark = pytest.mark.parametrize("form", ["v", "z"])


def assert_gives(expected, design, resolvents, start, form, **options):
    seen = []
    wb.run(
        design,
        resolvents,
        start,
        form=form,
        tol=0,
        max_iterations=STEPS,
        callback=lambda state: seen.append(state.outputs),
        **options,
    )
    np.testing.assert_allclose(seen, expected, atol=1e-13, rtol=0)
    assert abs(seen[-1] - seen[-2]).max() > 1e-5  # Not yet at the solution, which every method shares.


def star_start(leaves, centre):
    return np.insert(leaves, centre, -np.sum(leaves, axis=0), axis=0)


def test_parallel_douglas_rachford(form):
    """Douglas–Rachford on n − 1 copies of x, whose agreement goes with the last operator."""
    y, iterates = STATE.copy(), []
    for _ in range(STEPS):
        x = np.array([J[i](y[i], STEP) for i in range(4)])
        centre = J[4]((2 * x - y).mean(axis=0), STEP / 4)
        y += 1.4 * (centre - x)
        iterates.append([*x, centre])
    design, scale = wb.parallel_douglas_rachford(5), 5 / 8
    assert_gives(iterates, design, J, scale * star_start(STATE, 4), form, alpha=scale * STEP, gamma=0.7)


def test_parallel_douglas_rachford_at_a_half_is_consensus_admm(form):
    """Scaled ADMM with ρ = 1/STEP, for Σfᵢ(xᵢ) + g(z) with each xᵢ = z."""
    z, u, iterates = np.ones(SIZE), STATE.copy(), []
    start = star_start(z - u, 4)
    for _ in range(STEPS):
        x = np.array([J[i](z - u[i], STEP) for i in range(4)])
        u += x - z
        z = J[4]((x + u).mean(axis=0), STEP / 4)
        iterates.append([*x, z])
    design, scale = wb.parallel_douglas_rachford(5), 5 / 8
    assert_gives(iterates, design, J, scale * start, form, alpha=scale * STEP, gamma=0.5)


def test_centred_on_a_first_zero_operator_it_is_pyproximals_consensus_admm(form):
    terms, means = [pyproximal.L1(sigma=0.3), pyproximal.L2(b=STATE[0]), pyproximal.Box(0.1, 0.5)], []
    pyproximal.optimization.primal.ConsensusADMM(
        terms, STATE[1], STEP, niter=STEPS, callback=lambda x: means.append(x.copy())
    )
    design, seen = wb.parallel_douglas_rachford(4, centre=0), []
    wb.run(
        design,
        [lambda y, step: y, *terms],
        wb.warm_start(design, STATE[1]),
        alpha=2 / 3 * STEP,
        gamma=0.5,
        form=form,
        max_iterations=STEPS + 1,
        callback=lambda state: seen.append(state.outputs[0]),
    )
    np.testing.assert_allclose(seen[1:], means, atol=1e-13, rtol=0)


@pytest.mark.parametrize("with_terms", [False, True])
def test_graph_douglas_rachford_and_graph_forward_backward(form, with_terms):
    """A variable on each edge of the subgraph, and the step divided by each node's degree in the graph."""
    incidence = np.zeros((5, 4))
    for k, edge in enumerate(SUBGRAPH):
        incidence[edge, k] = 1, -1
    w, iterates = STATE.copy(), []
    for _ in range(STEPS):
        x = []
        for i in range(5):
            degree, earlier = sum(i in edge for edge in GRAPH), [h for h, j in GRAPH if j == i]
            y = 2 * sum(x[h] for h in earlier) + incidence[i] @ w
            if with_terms and i:
                y -= STEP * B[i - 1](x[max(earlier)])
            x.append(J[i](y / degree, STEP / degree))
        w -= 1.2 * incidence.T @ x
        iterates.append(x)
    method = wb.graph_forward_backward if with_terms else wb.graph_douglas_rachford
    design, scale = method(wb.Pattern(5, GRAPH, SUBGRAPH)), 5 / (2 * len(GRAPH))
    options = {"alpha": scale * STEP, "gamma": 0.6, "forward": B * with_terms}
    assert_gives(iterates, design, J, scale * incidence @ STATE, form, **options)


def test_davis_yin(form):
    z, iterates = STATE[0].copy(), []
    for _ in range(STEPS):
        first = J[0](z, STEP)
        second = J[1](2 * first - z - STEP * B[0](first), STEP)
        z += 1.3 * (second - first)
        iterates.append([first, second])
    start = [STATE[0], -STATE[0]]
    assert_gives(iterates, wb.davis_yin(), J[:2], start, form, alpha=STEP, gamma=0.65, forward=B[:1])


@pytest.mark.filterwarnings("ignore:scipy.misc is deprecated")
def test_davis_yin_is_copts_three_operator_splitting(form):
    import copt

    seen = []
    copt.minimize_three_split(
        lambda x: (0, B[0](x)),
        STATE[0],
        prox_1=J[1],
        prox_2=J[2],
        step_size=STEP,
        line_search=False,
        tol=0,
        max_iter=STEPS + 1,
        callback=lambda variables: seen.append((variables["x"], variables["z"])),
    )
    # copt's iteration ends with the first resolvent. Its dual starts at 0, so its first x is that input.
    seconds, firsts = zip(*seen, strict=True)
    iterates, start = list(zip(firsts[:-1], seconds[1:], strict=True)), [seconds[0], -seconds[0]]
    assert_gives(iterates, wb.davis_yin(), [J[2], J[1]], start, form, alpha=STEP, gamma=0.5, forward=B[:1])


def test_generalized_forward_backward(form):
    weights = np.array([0.1, 0.2, 0.3, 0.4])
    z, iterates = STATE.copy(), []
    for _ in range(STEPS):
        x = weights @ z
        outputs = np.array([J[i](2 * x - z[i] - STEP * B[0](x), STEP / weights[i]) for i in range(4)])
        z += 1.2 * (outputs - x)
        iterates.append([x, *outputs])
    design, scale = wb.generalized_forward_backward([1, 2, 3, 4]), 5 / 2
    start = scale * star_start(-weights[:, None] * STATE, 0)
    options = {"alpha": scale * STEP, "gamma": 0.6, "forward": B[:1]}
    assert_gives(iterates, design, [lambda y, step: y, *J[:4]], start, form, **options)


@pytest.mark.parametrize("n", [2, 3, 5])
def test_ring_forward_backward(form, n):
    z, iterates = STATE[: n - 1].copy(), []
    start = np.diff(z, axis=0, prepend=0, append=0)
    for _ in range(STEPS):
        x = [J[0](z[0], STEP)]
        for i in range(1, n - 1):
            x.append(J[i](z[i] + x[-1] - z[i - 1] - STEP * B[i - 1](x[-1]), STEP))
        x.append(J[n - 1](x[0] + x[-1] - z[-1] - STEP * B[n - 2](x[-1]), STEP))
        z += 0.6 * np.diff(x, axis=0)
        iterates.append(x)
    options = {"alpha": STEP, "gamma": 0.6, "forward": B[: n - 1]}
    assert_gives(iterates, wb.ring_forward_backward(n), J[:n], start, form, **options)
