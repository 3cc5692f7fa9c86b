"""Schedules and iteration times, against an event simulation and an enumeration of cycles."""

import heapq
from collections import Counter

import networkx as nx
import numpy as np
import pytest

import workbench as wb
from tests.execution.designs import random_design
from workbench.core.graphs import laplacian
from workbench.timing.schedule import critical_cycle


def random_case(seed):
    """Z is a sum of tours, W any connected graph, and the times are small whole numbers or not."""
    random = np.random.default_rng(seed)
    n = int(random.integers(3, 8))
    z, w = np.zeros((n, n)), np.triu(random.random((n, n)) < 0.2, 1).astype(float)
    for tour in (random.permutation(n) for _ in range(2)):
        z[tour, np.roll(tour, 1)] += 0.5
    path = random.permutation(n)
    w[path[1:], path[:-1]] = 1
    lower, compute = np.tril(4 * random.random((n, n)), -1), 10 * random.random(n)
    if seed % 2:
        lower, compute = lower.round(), compute.round()
    return wb.Design(1e-3 * laplacian(w + w.T), laplacian(z + z.T)), wb.Timing(compute, lower + lower.T)


def case_with_terms(seed):
    """A free diagonal, and terms that read and feed whatever they like."""
    design = random_design(seed)
    random, n = np.random.default_rng(seed), design.n
    lower = np.tril(4 * random.random((n, n)), -1)
    return design, wb.Timing(10 * random.random(n), lower + lower.T, forward=20 * random.random(design.m))


def simulate(design, timing, iterations):
    """Machines that start as soon as their messages are in. Gives the start times, each e_k and the turns."""
    n, links, busy = design.n, design.W != 0, timing.compute.copy()
    hears = np.tril(design.L, -1) != 0
    for j in range(design.m):
        *others, host = np.flatnonzero(design.K[j])
        hears[host, others] = hears[design.H[:, j] != 0, host] = True
        busy[host] += timing.forward[j]
    readers = [
        [(0, j) for j in np.flatnonzero(hears[:, i])] + [(1, j) for j in np.flatnonzero(links[i])]
        for i in range(n)
    ]
    inputs = Counter(reader for each in readers for reader in each)
    start, finish, arrived = np.zeros((iterations, n)), np.zeros(iterations), Counter()
    queue = [(0.0, 0, i) for i in range(n)]
    while queue:
        now, k, i = heapq.heappop(queue)
        arrived[k, i] += 1
        if k < iterations and arrived[k, i] == inputs[0, i] + (inputs[1, i] if k else 1):
            start[k, i] = now
            for later, j in readers[i]:
                arrival = now + busy[i] + timing.latency[i, j]
                finish[k] = max(finish[k], arrival)
                heapq.heappush(queue, (arrival, k + later, j))
    return start, finish, busy


@pytest.mark.parametrize("case", [random_case, case_with_terms])
@pytest.mark.parametrize("seed", range(16))
def test_schedule_and_its_limit_agree_with_an_event_simulation(seed, case):
    design, timing = case(seed)
    start, finish, busy = simulate(design, timing, 360)
    times = wb.schedule(design, timing, 20)
    assert times.start == pytest.approx(start[:20])
    assert times.end == pytest.approx(start[:20] + busy)
    assert times.average == pytest.approx(finish[:20] / np.arange(1, 21))
    # The schedule ends up repeating with a period that divides 60.
    assert wb.iteration_time(design, timing) == pytest.approx((finish[-1] - finish[-61]) / 60, rel=1e-10)
    cycle = critical_cycle(design, timing)
    members = list(cycle.resolvents)
    delay = busy[members].sum() + timing.latency[members, np.roll(members, 1)].sum()
    assert delay / sum(cycle.crossings) == pytest.approx(wb.iteration_time(design, timing))
    assert finish[0] >= wb.single_iteration_bound(timing) * (1 - 1e-12)


@pytest.mark.parametrize("seed", range(16, 32))
def test_the_critical_cycle_is_the_slowest_of_all_cycles(seed):
    design, timing = random_case(seed)
    graph = nx.DiGraph()
    graph.add_edges_from(np.argwhere(design.W).tolist(), crosses=True)
    graph.add_edges_from(design.pattern.z_edges, crosses=False)

    def ratio(cycle):
        arcs = list(zip(cycle, cycle[1:] + cycle[:1], strict=True))
        crossings = tuple(graph.edges[arc]["crosses"] for arc in arcs)
        return sum(timing.compute[i] + timing.latency[i, j] for i, j in arcs) / sum(crossings), crossings

    found = critical_cycle(design, timing)
    assert found.time == pytest.approx(max(ratio(cycle)[0] for cycle in nx.simple_cycles(graph)), rel=1e-13)
    assert ratio(found.resolvents) == (pytest.approx(found.time), found.crossings)


@pytest.mark.parametrize(
    ("design", "expected"),
    [(wb.fully_connected(7), 7 * 3.5), (wb.malitsky_tam(300), 7), (wb.block_douglas_rachford(600), 7)],
)
def test_equal_times_give_the_closed_forms(design, expected):
    assert wb.iteration_time(design, wb.Timing([3] * design.n, 0.5)) == expected


def test_a_resolvent_cannot_overtake_itself():
    Z = laplacian(np.array([[0, 0, 1, 1], [0, 0, 1, 1], [1, 1, 0, 0], [1, 1, 0, 0]], float))
    W = 0.1 * laplacian(np.array([[0, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0]], float))
    cycle = critical_cycle(wb.Design(W, Z), wb.Timing([9, 1, 1, 1], 0.1))
    assert cycle == (9, (0,), (True,))


def test_zero_times_take_no_time():
    assert wb.iteration_time(wb.fully_connected(4), wb.Timing([0] * 4, 0)) == 0


def test_proposition_5_is_attained_with_one_slow_resolvent():
    timing = wb.Timing([1, 1, 5, 1], 0.25)
    assert wb.single_iteration_bound(timing) == 6.5
    assert wb.schedule(wb.block_douglas_rachford(4), timing, 1).finish[0] == 6.5


@pytest.mark.parametrize("seed", range(10))
def test_no_first_iteration_beats_proposition_5(seed):
    design, timing = random_case(seed)
    assert wb.schedule(design, timing, 1).finish[0] >= wb.single_iteration_bound(timing)


def test_total_time_is_iterations_times_iteration_time():
    rate = wb.optimal_step(wb.block_douglas_rachford(4), [wb.Monotone(1, 2)] * 4)
    # τ = 3/7, which takes six iterations to 0.01 and one to 0.5.
    assert wb.total_time(rate, wb.Timing([1] * 4, 1)) == 24
    assert wb.total_time(rate, wb.Timing([1] * 4, 1), target=0.5) == 4


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d, t: wb.iteration_time(d, wb.Timing([1] * 4, 1)), "3 resolvents and the timing 4"),
        (lambda d, t: wb.iteration_time(d, wb.Timing([1] * 3, np.inf)), "resolvents 0, 1 .* infinite"),
        (lambda d, t: wb.iteration_time(t, d), "must be a Design"),
        (lambda d, t: wb.schedule(d, t, 0), "at least 1"),
        (lambda d, t: wb.schedule(d, t, 10**12), "above the limit"),
        (lambda d, t: wb.single_iteration_bound(wb.Timing([1] * 3, np.inf)), "No link reaches"),
        (lambda d, t: wb.total_time(d, t), "must be a Rate"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(wb.InputError, match=message):
        call(wb.fully_connected(3), wb.Timing([1] * 3, 1))


def test_a_terms_time_is_its_hosts_in_every_measure():
    design, timing = wb.davis_yin(), wb.Timing([1, 2], 0.5, forward=[4])
    rate = wb.contraction(
        design, [wb.Cocoercive(1), wb.Monotone()], 0.65, alpha=0.9, forward=[wb.Convex(0.1, 1)]
    )
    assert wb.schedule(design, timing, 1).end.tolist() == [[5, 7.5]]
    assert critical_cycle(design, timing) == (8, (0, 1), (False, True))
    assert wb.total_time(rate, timing) == 8 * 19  # τ = 0.7797
    assert repr(timing) == "Timing(n=2, compute from 1 to 2, forward from 4 to 4)"
    for same in wb.Timing([1, 2], 0.5, forward=4), wb.Timing([5, 2], 0.5):
        assert wb.iteration_time(design, same) == 8


def test_proposition_5_counts_the_slowest_term_and_is_attained():
    design, timing = wb.generalized_forward_backward([1, 1]), wb.Timing([1, 1, 1], 0.25, forward=[4])
    assert wb.single_iteration_bound(timing) == wb.schedule(design, timing, 1).finish[0] == 6.5


@pytest.mark.parametrize("forward", [2, [2]])
@pytest.mark.parametrize(
    "call",
    [
        wb.iteration_time,
        wb.critical_cycle,
        wb.plot_schedule,
        lambda design, timing: wb.schedule(design, timing, 1),
        lambda design, timing: wb.total_time(wb.optimal_step(design, [wb.Monotone(1, 2)] * 2), timing),
        lambda design, timing: wb.fastest_design(timing),
    ],
)
def test_times_of_terms_that_a_design_lacks_are_refused(call, forward):
    with pytest.raises(wb.InputError, match=r"times for forward terms.* tune"):
        call(wb.douglas_rachford(), wb.Timing([1, 1], 1, forward=forward))


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        ([1], "has 2 forward terms, and the timing's forward lists 1"),
        ([], "lists 0"),
        ([1, -1], "No time is negative"),
        ([1, np.inf], "inf"),
        ([[1, 1]], "one time a forward term"),
    ],
)
def test_bad_times_of_terms_are_named(forward, message):
    with pytest.raises(wb.InputError, match=message):
        wb.iteration_time(wb.ring_forward_backward(3), wb.Timing([1] * 3, 1, forward=forward))


def test_a_sublinear_rate_has_no_total_time():
    rate = wb.sublinear_rate(wb.douglas_rachford(), 1, [1, 1], gamma=0.5)
    with pytest.raises(wb.InputError, match="Multiply iteration_time by its steps"):
        wb.total_time(rate, wb.Timing([1, 1], 1))
