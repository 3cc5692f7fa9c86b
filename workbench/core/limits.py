"""The largest problem of each kind that is attempted. Larger ones are refused before allocating."""

from workbench.core.errors import InputError

RESOLVENTS = 4096
"""Resolvents in a design, a pattern or a timing."""

DESIGN_WEIGHTS = 4000
"""Edge weights of Z and W in the design SDP, after twins are merged."""

DESIGN_CLASSES = 500
"""Twin classes in the design SDP."""

PEP_ORDER = 1500
"""Resolvents in a PEP, where a class of twins counts as two."""

OPTIMAL_W_EDGES = 3200
"""Edges of W in Theorem 7: the full pattern up to n = 80."""

ASYMPTOTIC_RESOLVENTS = 60
"""Resolvents and forward terms in an asymptotic rate, whose norm has n²/2 unknowns: the time grows as n⁵."""

STEPS_POINTS = 70
"""Points in PEPit's PEP of k steps, n − 1 + k(n + m). That many take 2 minutes and 1.5 GB."""

CVXPY_RESOLVENTS = 100
"""Resolvents in a problem for a general conic solver, whose memory grows as n⁴."""


def require_within(size: int, limit: int, what: str, remedy: str = "Use a smaller problem") -> None:
    """Refuse ``size`` of ``what`` (a plural noun phrase) when it is above ``limit``."""
    if size > limit:
        raise InputError(f"{size} {what} is above the limit of {limit}. {remedy}.")
