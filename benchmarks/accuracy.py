"""Seeded random PEPs, whose true τ is enclosed from both sides in ball arithmetic."""

import math
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from joblib import Parallel, delayed

import workbench as wb
from benchmarks import enclosure
from benchmarks.problems import Problem, random_problem
from benchmarks.report import Row
from workbench.core.errors import WorkbenchWarning
from workbench.core.operators import slopes
from workbench.solvers.backends import INTERIOR

PROBLEMS = 2000
PROMISED = 0.01
"""The share by which the iterations may be off without a warning."""
NEAREST = 1e-10
"""The least 1 − τ at which warnings are to be rare."""
_MARGINS = (1e-15, 1e-14, 1e-13, 1e-12, 1e-11, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6)


class Verdict(NamedTuple):
    """A rate, and ``least`` ≤ τ ≤ ``most`` as proved. Where the step was free, τ is the least over steps."""

    rate: wb.Rate
    warned: bool
    least: float
    most: float
    rival: float
    """The least τ among some fixed steps, if the step was free."""

    @property
    def error(self) -> float:
        """The most by which the iterations can be off, as a share."""
        if not self.rate.contracts:
            return 0.0 if self.least >= 1 else math.inf
        return _excess(self.most, self.least)

    @property
    def loss(self) -> float:
        """The share of iterations that the best of the fixed steps saves."""
        return _excess(self.rate.tau, self.rival) if self.rival < min(1, self.rate.tau) else 0.0

    @property
    def safe(self) -> bool:
        """Whether nothing proved or found contradicts the rate's two bounds."""
        return self.least <= self.rate.tau and self.rate.lower <= min(self.most, self.rival)

    @property
    def wrong(self) -> bool:
        return not self.safe or (max(self.error, self.loss) > PROMISED and not self.warned)


def _excess(slow: float, fast: float) -> float:
    return math.log(fast) / math.log(slow) - 1 if fast > 0 and slow < 1 else math.inf


def verdict(problem: Problem, solver: str = "auto") -> Verdict:
    with warnings.catch_warnings(record=True, action="always", category=WorkbenchWarning) as caught:
        rate = problem.rate(solver)
    size, free = max(1, rate.tau), problem.gamma is None
    margin = next((each * size for each in _MARGINS if enclosure.proves(rate, each * size)), math.inf)
    steps = {0.5, 1, 0.8 * rate.gamma, 1.25 * rate.gamma} if free else ()
    with warnings.catch_warnings(action="ignore", category=WorkbenchWarning):
        rival = min((problem._replace(gamma=step).rate().tau for step in steps), default=math.inf)
        least = _least(problem, rate)
    return Verdict(rate, bool(caught), least, rate.tau + margin, rival)


def _least(problem: Problem, rate: wb.Rate) -> float:
    lows, highs = zip(*map(slopes, problem.operators), strict=True)
    free = problem.gamma is None
    # Zero maps throughout, or two normal cones, leave many starts fixed.
    least = max(enclosure.attained(rate, free), float(not any(lows) or highs.count(math.inf) > 1))
    for step in (1e-3, 1e-6) if free and not rate.contracts else ():
        if least < 1:  # The worst case of a short step is the one that moves away at every step.
            least = max(least, enclosure.attained(problem._replace(gamma=step).rate(), True))
    return least


def rows() -> Iterator[Row]:
    found = Parallel(-1)(delayed(verdict)(random_problem(seed)) for seed in range(PROBLEMS))
    wrong = [seed for seed, each in enumerate(found) if each.wrong]
    far = [each for each in found if 1 - each.least > NEAREST]
    warned, fallbacks = sum(each.warned for each in far), sum(each.rate.solver != INTERIOR for each in found)
    error, loss = max(each.error for each in far), max(each.loss for each in far)
    seeds = f", at the seeds {wrong}" * bool(wrong)
    yield Row(
        f"**Wrong without a warning, of {PROBLEMS} random PEPs**", f"{len(wrong)}{seeds}", "0", not wrong
    )
    label = f"**Warnings, of the {len(far)} with 1 − τ above {NEAREST:g}**"
    yield Row(label, str(warned), "2%", warned <= 0.02 * len(far))
    yield Row("Their error in the iterations", f"at most {error:.3%}", "1%", error <= PROMISED)
    yield Row("What a fixed step saves on their optimal one", f"at most {loss:.3%}", "1%", loss <= PROMISED)
    yield Row("Warnings among the others", str(sum(each.warned for each in found) - warned))
    yield Row("**Solved by the fallback**", str(fallbacks), "1%", fallbacks <= 0.01 * PROBLEMS)
