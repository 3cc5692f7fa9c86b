"""What test_mpi.py runs on four ranks. Rank 0 prints every rank's findings as JSON."""

import json

import numpy as np
from mpi4py import MPI

import workbench as wb

WORLD = MPI.COMM_WORLD
RANK = WORLD.Get_rank()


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
    serial = wb.run(design, resolvents, start, gamma=0.9, **options)
    if RANK != 2:
        options.pop("callback", None)
    spread = wb.run_mpi(design, own, start, gamma=0.9, ranks=ranks, comm=comm, **options)
    edges = [
        *design.pattern.z_edges,
        *design.pattern.w_edges,
        *(edge[::-1] for edge in design.pattern.w_edges),
    ]
    needed = {(i, int(placed[j])) for i, j in edges if placed[i] == RANK != placed[j]}
    linked = {
        int(placed[j]) for edge in edges for i, j in (edge, edge[::-1]) if placed[i] == RANK != placed[j]
    }
    fields = "x", "outputs", "dual", "v", "history"
    return {
        "difference": max(float(abs(getattr(serial, key) - getattr(spread, key)).max()) for key in fields),
        "converged": [serial.converged, spread.converged],
        "peers": [sorted(comm.peers), sorted(linked)],
        "outputs": [sorted(comm.outputs), sorted([*needed] * spread.iterations)],
        "collectives": comm.collectives,
    }


def failure(resolvent=None, **options):
    resolvents = shrinkers(4, (2,))
    resolvents[2] = resolvent or resolvents[2]
    try:
        wb.run_mpi(wb.malitsky_tam(4), resolvents, np.zeros((4, 2)), **{"gamma": 0.9} | options)
    except Exception as error:
        return " ".join([type(error).__name__, str(error), *getattr(error, "__notes__", [])])
    return "no error"


def verdicts(resolvents, guess, steps=400):
    """How the serial and the spread run end, on a problem that needs more than the residual to judge."""
    design = wb.fully_connected(4)
    start = wb.warm_start(design, guess)
    runs = [run(design, resolvents, start, gamma=0.7, max_iterations=steps) for run in (wb.run, wb.run_mpi)]
    return [[run.converged, run.iterations, run.reason, run.x.round(5).tolist()] for run in runs]


def towards(centres, weights=(1, 1, 1, 1)):
    return [
        lambda y, step, c=c, w=w: (y + step * w * c) / (1 + step * w)
        for c, w in zip(centres, weights, strict=True)
    ]


ring, ryu = wb.malitsky_tam(8), wb.extended_ryu(5)
findings = {
    "runs": [
        compare(wb.malitsky_tam(4), None, (2, 3), tol=1e-4),
        compare(ring, [0, 0, 1, 1, 2, 2, 3, 3], (20_000,), max_iterations=4),
        compare(wb.Design(ryu.W, 1.3 * ryu.Z), [3, 1, 0, 2, 1], (), alpha=2, max_iterations=15),
        compare(wb.block_douglas_rachford(8), None, (3,), callback=lambda state: state.iteration == 5),
    ],
    "verdicts": {
        "far": verdicts(towards([1, 2, 3, 4]), 1e14),
        "zero": verdicts(towards([-3, 0, 1, 2]), 1),
        "origin": verdicts(towards([0, 0, 0, 0]), 1),
        "held": verdicts(towards([1, 2, 3, 9], [1, 1, 1, 1e-20]), 1),
        "single": verdicts([*towards([1, 2, 3], [1, 1, 1]), lambda y, step: y.astype("f4")], 0.1),
        "weak": verdicts(towards([1, 2, 3, 4], [1e-10] * 4), 7, steps=30),
        "lost": verdicts(towards([1, 2, 3, 4], [0, 0, 1e-20, 0]), 7),
    },
    "nan": failure(lambda y, step: y * np.nan),
    "raises": failure(lambda y, step: 1 / 0),
    "diverges": failure(lambda y, step: 1e3 * y),
    "not callable": failure("prox"),
    "callback": failure(callback=(lambda state: 1 / 0) if RANK == 1 else None),
    "disagreement": failure(gamma=0.5 + RANK / 10),
    "idle rank": failure(ranks=[0, 1, 2, 2]),
}
if everyone := WORLD.gather(findings):
    print(json.dumps(everyone))
