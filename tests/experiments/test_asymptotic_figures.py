"""The figures with asymptotic bounds: some points solved afresh, and the committed tables drawn."""

import pytest

from tests.requirements import ROOT
from workbench.experiments import _asymptotic, asymptotic, asymptotic_gains
from workbench.sweeps.tables import read_table


def test_known_rates_hold_in_every_norm():
    block = _asymptotic.of_design("resistance", 4, "class1")
    star = _asymptotic.of_method("free", "full", 4, "class2")
    for row, rate in ((block, 3 / 7), (star, 1 / 3)):
        assert [row[column] for column in _asymptotic.BOUNDS] == pytest.approx([rate] * 3, abs=1e-7)
    assert "equal diagonal" in _asymptotic.of_method("paper", "geant", 4, "class2")["message"]


@pytest.mark.parametrize("module", [asymptotic, asymptotic_gains])
def test_the_upper_bounds_are_drawn_with_a_band_each(module):
    table = read_table(ROOT / "results" / f"{module.__name__.rpartition('.')[2]}.csv")
    solved = table.dropna(subset="tau")
    assert ((solved.asymptotic_lower <= solved.asymptotic_tau) & (solved.asymptotic_tau <= solved.tau)).all()
    panels = module.plot(table).axes
    assert [len(panel.lines) for panel in panels] == [len(panel.collections) for panel in panels]
    assert sum(len(line.get_xdata()) for panel in panels for line in panel.lines) >= len(solved)
