"""The figures with asymptotic bounds, at their least sizes."""

import pytest

from workbench.cli.main import main
from workbench.sweeps.tables import read_table


def test_each_row_is_in_order_and_the_known_rates_are_met(tmp_path):
    sizes = [f"asymptotic_gains.{name}_sizes=[4]" for name in ("full", "ring", "geant")]
    chosen = ["only=[asymptotic,asymptotic_gains]", "asymptotic.sizes=[4]", *sizes]
    assert main(["figures", *chosen, "workers=1", f"out={tmp_path}"]) == 0
    designs, gains = (read_table(tmp_path / f"results/{n}.csv") for n in ("asymptotic", "asymptotic_gains"))
    for table in (designs, gains.dropna(subset="tau")):
        assert ((table.asymptotic_lower <= table.asymptotic_tau) & (table.asymptotic_tau <= table.tau)).all()

    # The block design's 3/7 on Class 1, and parallel Douglas–Rachford's 1/3 on Class 2, hold in every norm.
    block = designs.query("curve == '2-Block, resistance' and operators == 'class1'")
    star = gains.query("pattern == 'full' and operators == 'class2' and method == 'free'")
    assert [*block.asymptotic_lower, *star.asymptotic_lower] == pytest.approx([3 / 7, 1 / 3], abs=1e-7)
    assert (tmp_path / "paper_figures/asymptotic_gains.png").exists()
