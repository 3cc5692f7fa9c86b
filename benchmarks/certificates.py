"""Certificates for Figure 6 up to n = 12 and for the conditioning table, and the time at n = 30."""

import tempfile
import time
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import workbench as wb
from benchmarks.report import Row
from workbench.core.operators import paper_class

SECONDS_AT_30 = 5


def figure_6(n: int) -> Iterator[wb.Rate]:
    """The twelve points of Figure 6 at one n."""
    objectives = ("resistance", "difference", "fiedler", "slem")
    blocks = [wb.solve_design(wb.Pattern.blocks([n // 2] * 2), objective) for objective in objectives]
    for design in (wb.fully_connected(n), wb.malitsky_tam(n), *blocks):
        for number in (1, 2):
            yield wb.optimal_step(design, paper_class(number, n))


def conditioning() -> Iterator[wb.Rate]:
    """The thirty entries of the conditioning table."""
    design = wb.fully_connected(4)
    for power in range(10):
        operators = [wb.Monotone(0.5, 2**power), *paper_class(2, 3)]
        yield wb.contraction(design, operators, 0.5, form="v")
        yield wb.optimal_step(design, operators, form="v")
        yield wb.optimal_w(design, operators)


def rows() -> Iterator[Row]:
    """A row for each set of rates, all certified, saved and verified. A failure to do so raises.

    The allowance is min(1e-6, 1% of 1 − τ), and the time that of the slowest rate, for all three stages.
    """
    sets = {
        "Figure 6, n = 4 to 12": [rate for n in range(4, 13, 2) for rate in figure_6(n)],
        "conditioning table": list(conditioning()),
        "Figure 6, n = 30": list(figure_6(30)),
    }
    for name, rates in sets.items():
        slack, seconds = map(max, zip(*map(_round_trip, rates), strict=True))
        measured = f"{len(rates)} verified, {slack:.2f} of the allowance, {seconds:.2g} s"
        yield Row(name, measured, f"{SECONDS_AT_30} s", slack <= 1 and seconds <= SECONDS_AT_30)


def _round_trip(rate: wb.Rate) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        file, start = Path(folder, "certificate.json"), time.process_time()
        wb.certify(rate).save(file)
        excess = wb.verify(file).tau - Fraction(rate.tau)
        return float(excess) / min(1e-6, (1 - rate.tau) / 100), time.process_time() - start
