"""The forms of a design's unknowns, against its whole matrices."""

import numpy as np
import pytest

import workbench as wb
from workbench.solvers.entries import Entries
from workbench.tuning.unknowns import Unknowns, ordered_twins


@pytest.mark.parametrize("alpha", [None, 0.4])
@pytest.mark.parametrize("diagonal", ["equal", "free"])
def test_the_parts_split_each_form(diagonal, alpha):
    pattern, hosts, random = wb.Pattern.blocks([3, 3, 2]), (0, 3), np.random.default_rng(0)
    twins = ordered_twins(pattern, [0] * 8, hosts)
    unknowns = Unknowns.of(pattern, twins, diagonal, hosts, alpha)
    y = random.normal(size=unknowns.count)
    W, Z, H = matrices = unknowns.matrices(y)
    assert unknowns.read(matrices) == pytest.approx(y)
    assert H.sum(axis=0) == pytest.approx(1)
    assert (np.ptp(Z.diagonal()) < 1e-12) == (diagonal == "equal")
    assert alpha is None or Z.trace() == pytest.approx(16 / alpha)

    # Each class of twins is a pair here, whose members take its difference with opposite signs.
    assert twins.tolist() == [0, 1, 1, 2, 3, 3, 4, 4]
    signs = np.array([0, 1, -1, 0, 1, -1, 1, -1])
    whole = np.hstack([np.eye(5)[twins], signs[:, None] * np.eye(5)[twins][:, [1, 3, 4]]])
    (g, x), b, one = random.normal(size=(2, 8, 1)), random.normal(size=(2, 1)), np.eye(1)

    def value(form):
        return Entries.of([form], unknowns.count).value(y, one)

    S = np.tril(Z) - np.diag(Z.diagonal()) / 2
    assert value(unknowns.w_form(x)) == pytest.approx((x.T @ whole.T @ W @ whole @ x).item())
    assert value(unknowns.s_form(g, x)) == pytest.approx((g.T @ whole.T @ S @ whole @ x).item())
    assert value(unknowns.h_form(g, b)) == pytest.approx((g.T @ whole.T @ H @ b).item())
