"""How long a cluster takes to compute and to communicate."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from workbench.core import checks
from workbench.core.cards import counted
from workbench.core.checks import Array
from workbench.core.errors import InputError
from workbench.core.names import labels
from workbench.core.pattern import Pattern


class Timing:
    """How long a cluster takes to compute and to communicate, with each resolvent on its own machine.

    One number for `compute` or for `latency`, but not for both, stands for equal times.

    Args:
        compute: The time that each resolvent takes. There are at most 4096.
        latency: A symmetric n × n table of the time that a message takes. An infinite entry means that there
            is no link, and the diagonal is ignored.
        names: What messages call the resolvents.
        forward: The time of each forward term, or one for them all. It is added to that of the term's host,
            the last resolvent that it reads. Without it, `compute` is taken to include any terms.
    """

    _names: tuple[str, ...] = ()
    _forward: Array | None = None

    def __init__(
        self,
        compute: ArrayLike,
        latency: ArrayLike,
        *,
        names: Sequence[str] | None = None,
        forward: ArrayLike | None = None,
    ) -> None:
        times = checks.real_array(compute, "compute")
        delays = checks.real_array(latency, "latency", infinite=True)
        if delays.ndim:
            delays = checks.symmetric_matrix(delays, "latency", infinite=True)
        if times.ndim > 1 or times.ndim == delays.ndim == 0:
            raise InputError(f"compute must list one time a resolvent, and its shape is {times.shape}.")
        n = checks.resolvent_count(len(times if times.ndim else delays))
        if delays.ndim and len(delays) != n:
            raise InputError(
                f"There are {n} compute times and {len(delays)} rows of latencies. Make the counts equal."
            )
        if forward is not None:
            self._forward = checks.frozen(checks.real_array(forward, "forward"))
            if self._forward.ndim > 1:
                raise InputError(
                    f"forward must list one time a forward term, and its shape is {self._forward.shape}."
                )
        for name, values in (("compute", times), ("latency", delays), ("forward", self._forward)):
            if values is not None and (values < 0).any():
                where = checks.first(values < 0)
                raise InputError(f"{checks.entry(name, where)} is {values[where]:g}. No time is negative.")
        self._names = labels(names, n)
        self._compute = checks.frozen(np.full(n, times))
        self._latency = checks.frozen(np.where(np.eye(n, dtype=bool), 0.0, delays))

    @property
    def n(self) -> int:
        """The number of resolvents."""
        return len(self._compute)

    @property
    def names(self) -> tuple[str, ...]:
        """What messages call each resolvent, if anything."""
        return self._names

    @property
    def compute(self) -> Array:
        """The time of each resolvent, as a read-only array."""
        return self._compute

    @property
    def latency(self) -> Array:
        """The n × n latencies, as a read-only array with a zero diagonal."""
        return self._latency

    @property
    def forward(self) -> Array | None:
        """The times of the forward terms as given, or `None`."""
        return self._forward

    def _on_hosts(self, hosts: Sequence[int] | Array) -> "Timing":
        """The timing in which each forward term's time is part of its host's."""
        if self._forward is None:
            return self
        return Timing(self._compute + self._hosted(hosts), self._latency, names=self._names)

    def _hosted(self, hosts: Sequence[int] | Array) -> Array:
        """The time that each resolvent spends on the forward terms that it hosts."""
        if self._forward is None:
            return np.zeros(self.n)
        m = len(hosts)
        if self._forward.size and not m:
            raise InputError(
                "The timing has times for forward terms, and the design has no such terms. Leave forward out "
                "of the Timing, or use a design that has them: tune(..., forward=, timing=) finds one."
            )
        if self._forward.ndim and len(self._forward) != m:
            raise InputError(
                f"The design has {counted(m, 'forward term')}, and the timing's forward lists "
                f"{len(self._forward)}. Give one time for each."
            )
        return np.bincount(np.array(hosts, dtype=int), np.full(m, self._forward), self.n)

    @property
    def pattern(self) -> Pattern:
        """The links that exist: the pairs with a finite latency."""
        linked = np.isfinite(self._latency)
        return Pattern._from_masks(linked, linked, self._names)

    def __repr__(self) -> str:
        spans = (
            f"{name} from {times.min():g} to {times.max():g}"
            for name, times in (("compute", self._compute), ("forward", self._forward))
            if times is not None and times.size
        )
        return f"Timing(n={self.n}, {', '.join(spans)})"
