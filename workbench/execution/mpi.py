"""Iteration (11) over MPI, with messages only along the design's edges."""

import os
from collections.abc import Callable, Iterable
from hashlib import sha256
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from workbench.analysis.rate import Rate
from workbench.analysis.sublinear import Sublinear
from workbench.core import checks
from workbench.core.checks import Array
from workbench.core.design import Design
from workbench.core.errors import InputError, WorkbenchError
from workbench.core.forward import hosts_of
from workbench.core.graphs import support
from workbench.execution.engine import Engine, Iterate, Run
from workbench.execution.iteration import MAX_ITERATIONS, TOL, prepare
from workbench.execution.network import Network, agree

T = TypeVar("T")


def run_mpi(
    design: Design,
    resolvents: Iterable[Any],
    start: ArrayLike,
    *,
    gamma: float,
    alpha: float = 1,
    ranks: Iterable[int] | None = None,
    comm: Any = None,
    tol: float = TOL,
    max_iterations: int = MAX_ITERATIONS,
    callback: Callable[[Iterate], Any] | None = None,
    mu: float = 0,
    rate: Rate | Sublinear | None = None,
    forward: Iterable[Any] = (),
    average: bool = False,
) -> Run:
    """`run` over MPI, with messages only along the design's edges. It needs the extra `[mpi]`.

    Every rank makes the same call, and gets the whole `Run` or an error. A rank calls only its own resolvents
    and the forward terms that they host, and may give `None` for the others. The arguments that are not
    listed here are those of `run`, and the form is always `"v"`.

    Args:
        ranks: The rank of each resolvent. By default resolvent i is on rank i modulo the size of `comm`.
            Every rank needs a resolvent.
        comm: An mpi4py communicator, by default `MPI.COMM_WORLD`.

    Raises:
        InputError: The ranks were given different designs, starts or settings.
        WorkbenchError: mpi4py or an MPI library is missing.
    """
    comm = (_world() if comm is None else comm).Dup()
    try:
        failure = digest = None
        try:
            placed = _placement(checks.instance(design, "design", Design).n, ranks, comm.Get_size())
            own = np.flatnonzero(placed == comm.Get_rank()).tolist()
            engine = prepare(
                design,
                resolvents,
                start,
                gamma,
                alpha,
                tol,
                max_iterations,
                callback,
                mu,
                rate,
                forward,
                average,
                own,
            )
            digest = _digest(engine, placed)
        except Exception as error:
            failure = error
        if len(set(agree(_Everyone(comm), failure, digest))) > 1:
            raise InputError(
                "The ranks were given different designs, starts or settings. Make them on one rank, and pass "
                "them on with comm.bcast."
            )
        engine.network = _Edges(comm, design, placed)
        return engine.run()
    finally:
        comm.Free()


def _digest(engine: Engine, placed: Array) -> bytes:
    """A hash of all that the ranks must agree on."""
    design, start = engine.design, engine.start
    settings = start.shape, engine.gamma, engine.alpha, engine.tol, engine.max_iterations, engine.average
    arrays = design.W, design.Z, design.H, design.K, start, placed
    return sha256(b"".join([repr(settings).encode(), *(array.tobytes() for array in arrays)])).digest()


def _world() -> Any:
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise WorkbenchError("run_mpi needs mpi4py and an MPI library. Install the 'mpi' extra.") from error
    return MPI.COMM_WORLD


def _placement(n: int, ranks: Iterable[int] | None, size: int) -> Array:
    if size > n:
        raise InputError(f"There are {size} ranks and only {n} resolvents. Start at most {n} ranks.")
    if ranks is None:
        return np.arange(n) % size
    placed = [checks.integer(rank, "A rank") for rank in ranks] if isinstance(ranks, Iterable) else []
    if len(placed) != n or set(placed) != set(range(size)):
        raise InputError(
            f"ranks must place each of the {n} resolvents, and use every rank from 0 to {size - 1}."
        )
    return np.array(placed)


class _Everyone(Network):
    """The one collective call, before the run: until they agree on a design, ranks have no edges to use."""

    def __init__(self, comm: Any) -> None:
        self._comm = comm

    def share(self, value: T) -> list[T]:
        return self._comm.allgather(value)


class _Edges(Network):
    """Point-to-point messages between ranks whose resolvents are joined in the design's pattern.

    An output goes once to each rank that needs it. What all must know travels up and down a spanning tree
    of the same links.
    """

    def __init__(self, comm: Any, design: Design, placed: Array) -> None:
        self._comm, self._rank = comm, comm.Get_rank()
        # An output's tag is its row of x, and the next number is the tag of what is shared.
        self._sharing = design.n + design.m
        # Row i needs the output of column j. The forward terms follow the resolvents, on their hosts' ranks.
        outputs = support(design.W) | np.tril(support(design.Z))
        needs = np.block(
            [[outputs, design.H != 0], [design.K != 0, np.zeros((design.m, design.m), dtype=bool)]]
        )
        placed = np.append(placed, placed[hosts_of(design.K)])
        own = placed == self._rank
        self._senders = {j: int(placed[j]) for j in np.flatnonzero(needs[own].any(axis=0) & ~own).tolist()}
        self._receivers = {
            i: sorted(set(placed[needs[:, i]].tolist()) - {self._rank}) for i in np.flatnonzero(own).tolist()
        }
        parents = _spanning_tree(needs, placed)
        self._parent = parents[self._rank]
        self._children = [rank for rank, parent in parents.items() if parent == self._rank]

    def open(self, x: Array) -> None:
        self._arriving = {j: self._comm.Irecv(x[j], source=rank, tag=j) for j, rank in self._senders.items()}
        self._leaving: list[Any] = []

    def wait_for(self, sources: Array) -> None:
        for j in sources.tolist():
            if j in self._arriving:
                _until(self._arriving.pop(j).Test)

    def send(self, i: int, output: Array) -> None:
        self._leaving += [self._comm.Isend(output, dest=rank, tag=i) for rank in self._receivers[i]]

    def close(self) -> None:
        for request in [*self._arriving.values(), *self._leaving]:
            _until(request.Test)

    def share(self, value: T) -> list[T]:
        values = [value]
        for child in self._children:
            values += self._receive(child)
        if self._parent >= 0:
            self._comm.send(values, dest=self._parent, tag=self._sharing)
            values = self._receive(self._parent)
        for child in self._children:
            self._comm.send(values, dest=child, tag=self._sharing)
        return values

    def _receive(self, rank: int) -> list[Any]:
        _until(lambda: self._comm.Iprobe(source=rank, tag=self._sharing))
        return self._comm.recv(source=rank, tag=self._sharing)


def _spanning_tree(needs: Array, placed: Array) -> dict[int, int]:
    """Each rank's parent in a breadth-first tree of the links between ranks. Rank 0 has the parent −1."""
    parents, queue = {0: -1}, [0]
    for rank in queue:
        for other in np.unique(placed[needs[placed == rank].any(axis=0)]).tolist():
            if other not in parents:
                parents[other] = rank
                queue.append(other)
    return parents


def _until(done: Callable[[], bool]) -> None:
    """Wait, giving way to other processes. MPI's own wait spins, which stalls ranks that share a core."""
    while not done():
        if hasattr(os, "sched_yield"):
            os.sched_yield()
