"""What test_mpi.py runs on four ranks. Rank 0 prints every rank's findings as JSON."""

import json
import os
import time

import numpy as np
from mpi4py import MPI

import workbench as wb
from tests.execution.designs import Counted, random_design, safe_alpha, towards
from workbench.execution import stopping

WORLD = MPI.COMM_WORLD
RANK = WORLD.Get_rank()

# The ranks share their cores with other tests. There a wait that sleeps is quicker than one that yields.
os.sched_yield = lambda: time.sleep(1e-5)
# A push from which x does not come back takes the whole trial, in the serial run and the spread one alike.
stopping._LEAST_TRIAL = 25


class Recorder:
    """A communicator that notes where messages go, and offers no other way to send one."""

    def __init__(self):
        self.peers, self.outputs, self.collectives = set(), [], 0

    def Dup(self):
        self.comm = WORLD.Dup()
        return self

    def __getattr__(self, name):
        assert name in ("Get_rank", "Get_size", "Irecv", "Iprobe", "recv", "Free"), name
        return getattr(self.comm, name)

    def allgather(self, value):
        self.collectives += 1
        return self.comm.allgather(value)

    def send(self, value, dest, tag):
        self.peers.add(dest)
        self.comm.send(value, dest, tag)

    def Isend(self, buffer, dest, tag):
        self.peers.add(dest)
        self.outputs.append((tag, dest))
        return self.comm.Isend(buffer, dest, tag)


def shrinkers(n, shape):
    """The resolvents of ½‖x − cᵢ‖² + 0.3‖x‖₁."""
    return [
        lambda y, step, c=c: (
            np.sign(y + step * c) * np.maximum(abs(y + step * c) - 0.3 * step, 0) / (1 + step)
        )
        for c in np.random.default_rng(n).normal(size=(n, *shape))
    ]


def compare(design, ranks, shape, **options):
    resolvents, start, comm = shrinkers(design.n, shape), wb.warm_start(design, np.ones(shape)), Recorder()
    placed = np.arange(design.n) % 4 if ranks is None else np.array(ranks)
    own = [f if rank == RANK else None for f, rank in zip(resolvents, placed, strict=True)]
    hosts = [np.flatnonzero(reads)[-1] for reads in design.K]
    terms = [lambda x, j=j: np.tanh(x - j) for j in range(design.m)]
    counted = [
        Counted(term) if placed[host] == RANK else None for term, host in zip(terms, hosts, strict=True)
    ]
    options = {"gamma": 0.9, "average": True} | options
    serial = wb.run(design, resolvents, start, forward=terms, **options)
    if RANK != 2:
        options.pop("callback", None)
    spread = wb.run_mpi(design, own, start, forward=counted, ranks=ranks, comm=comm, **options)
    edges = [
        *design.pattern.z_edges,
        *design.pattern.w_edges,
        *(edge[::-1] for edge in design.pattern.w_edges),
    ]
    # What goes where: a row of x, the resolvent that has it, and the one that needs it.
    flows = [(i, i, j) for i, j in edges if design.W[i, j] or (i < j and design.Z[i, j])]
    flows += [(i, i, hosts[j]) for j, i in np.argwhere(design.K).tolist()]
    flows += [(design.n + j, hosts[j], i) for i, j in np.argwhere(design.H).tolist()]
    needed = {(row, int(placed[j])) for row, i, j in flows if placed[i] == RANK != placed[j]}
    linked = {
        int(placed[j]) for edge in edges for i, j in (edge, edge[::-1]) if placed[i] == RANK != placed[j]
    }
    fields = "x", "outputs", "dual", "v", "history", "means", "forward_dual"
    return {
        "difference": max(abs(getattr(serial, key) - getattr(spread, key)).max(initial=0) for key in fields),
        "converged": [serial.converged, spread.converged],
        "peers": [sorted(comm.peers), sorted(linked)],
        "outputs": [sorted(comm.outputs), sorted([*needed] * spread.iterations)],
        "collectives": comm.collectives,
        "extra evaluations": [len(term.points) - spread.iterations for term in counted if term],
    }


def failure(resolvent=None, term=None, **options):
    design = wb.malitsky_tam(4)
    if term:
        design, options = wb.ring_forward_backward(4), {"forward": [np.tanh, term, np.tanh]} | options
    resolvents = shrinkers(4, (2,))
    resolvents[2] = resolvent or resolvents[2]
    try:
        wb.run_mpi(design, resolvents, np.zeros((4, 2)), **{"gamma": 0.9} | options)
    except Exception as error:
        return " ".join([type(error).__name__, str(error), *getattr(error, "__notes__", [])])
    return "no error"


def with_terms(design, ranks, shape, **options):
    return compare(design, ranks, shape, gamma=0.7, alpha=safe_alpha(design, 1), **options)


def verdicts(resolvents, guess, steps=400, forward=()):
    """How the serial and the spread run end, on a problem that needs more than the residual to judge."""
    design = wb.graph_forward_backward(wb.Pattern.full(4)) if forward else wb.fully_connected(4)
    start = wb.warm_start(design, guess)
    options = {"gamma": 0.7, "max_iterations": steps, "forward": forward}
    runs = [run(design, resolvents, start, **options) for run in (wb.run, wb.run_mpi)]
    return [[run.converged, run.iterations, run.reason, run.x.round(5).tolist()] for run in runs]


def quadratics(centres, weights=(1, 1, 1, 1)):
    return [towards(*each) for each in zip(centres, weights, strict=True)]


ring, ryu = wb.malitsky_tam(8), wb.extended_ryu(5)
findings = {
    "runs": [
        compare(wb.malitsky_tam(4), None, (2, 3), tol=1e-4),
        compare(ring, [0, 0, 1, 1, 2, 2, 3, 3], (20_000,), max_iterations=4),
        compare(wb.Design(ryu.W, 1.3 * ryu.Z), [3, 1, 0, 2, 1], (), alpha=2, max_iterations=15),
        compare(wb.block_douglas_rachford(8), None, (3,), callback=lambda state: state.iteration == 5),
        compare(wb.parallel_douglas_rachford(6, centre=2), None, (3,), max_iterations=15),
        with_terms(wb.generalized_forward_backward([1, 2, 3]), None, (2, 2), tol=1e-5),
        with_terms(wb.ring_forward_backward(8), [0, 0, 1, 1, 2, 2, 3, 3], (20_000,), max_iterations=3),
        *(with_terms(random_design(seed, 6, 5), None, (3,), max_iterations=12) for seed in range(4)),
    ],
    "verdicts": {
        "far": verdicts(quadratics([1, 2, 3, 4]), 1e14),
        "zero": verdicts(quadratics([-3, 0, 1, 2]), 1),
        "origin": verdicts(quadratics([0, 0, 0, 0]), 1),
        "held": verdicts(quadratics([1, 2, 3, 9], [1, 1, 1, 1e-20]), 1),
        "single": verdicts([*quadratics([1, 2, 3], [1, 1, 1]), lambda y, step: y.astype("f4")], 0.1),
        "weak": verdicts(quadratics([1, 2, 3, 4], [1e-10] * 4), 7, steps=30),
        "lost": verdicts(quadratics([1, 2, 3, 4], [0, 0, 1e-20, 0]), 7),
        "zero with terms": verdicts(quadratics([-3, 0, 1, 5]), 1, forward=[lambda x: x / 9 + 1] * 3),
        "origin with terms": verdicts(quadratics([0] * 4), 1, forward=[lambda x: x / 9] * 3),
        "lost term": verdicts(
            quadratics([0] * 4, [0] * 4), 7, forward=[np.zeros_like] * 2 + [lambda x: x / 1e20]
        ),
        "steep term": verdicts([lambda y, step: y.clip(-1, 1)] * 4, 1, 30, [lambda x: 50 * x - 1] * 3),
    },
    "nan": failure(lambda y, step: y * np.nan),
    "raises": failure(lambda y, step: 1 / 0),
    "diverges": failure(lambda y, step: 1e3 * y),
    "not callable": failure("prox"),
    "callback": failure(callback=(lambda state: 1 / 0) if RANK == 1 else None),
    "disagreement": failure(gamma=0.5 + RANK / 10),
    "term nan": failure(term=lambda x: x * np.nan),
    "term shape": failure(term=lambda x: x[:1]),
    "term sign": failure(term=lambda x: -1e3 * x),
    "term count": failure(term=np.tanh, forward=[np.tanh] * (3 - (RANK == 1))),
    "average": failure(average=RANK == 1),
    "idle rank": failure(ranks=[0, 1, 2, 2]),
}
if everyone := WORLD.gather(findings):
    print(json.dumps(everyone))
