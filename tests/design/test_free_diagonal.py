"""The design SDP with a free diagonal, against its plain statement, and the errors that point to it."""

import cvxpy as cp
import networkx as nx
import numpy as np
import pytest
from scipy.linalg import null_space

import workbench as wb
from workbench.core.graphs import default_c
from workbench.design.objectives import OBJECTIVES
from workbench.design.sdp import largest_c

FREE = 'diagonal="free"'


def random_graph(n, extra_edges, seed):
    return nx.compose(nx.random_labeled_tree(n, seed=seed), nx.gnm_random_graph(n, extra_edges, seed=seed))


PATTERNS = {
    "pair": wb.Pattern.full(2),
    "star": wb.Pattern.from_graph(nx.star_graph(5)),
    "tree": wb.Pattern.from_graph(random_graph(7, 0, seed=1)),
    "graph": wb.Pattern.from_graph(random_graph(7, 4, seed=2)),
    "unequal blocks": wb.Pattern.blocks([4, 2]),
    "joined twins": wb.Pattern.from_graph(nx.lollipop_graph(4, 2)),
    "W apart from Z": wb.Pattern(4, [(0, 1), (1, 2), (2, 3)], [(0, 1), (0, 2), (1, 2), (1, 3)]),
}


def plain_optimum(pattern, objective, c, stieltjes=False):
    """(12) with trace Z = 2n for its diagonal, in whole matrices. Without an objective, the largest c."""
    n = pattern.n
    W, Z = (cp.Variable((n, n), symmetric=True) for _ in range(2))
    basis, others = null_space(np.ones((1, n))), 1 - np.eye(n)
    w, z = (cp.symmetric_wrap(basis.T @ matrix @ basis) for matrix in (W, Z))
    constraints = [cp.trace(Z) == 2 * n, z >> w, w >> c * np.eye(n - 1)]
    for matrix, mask in (W, pattern.w_mask), (Z, pattern.z_mask):
        constraints += [cp.sum(matrix, axis=1) == 0, cp.multiply(matrix, others * ~mask) == 0]
    if stieltjes:
        constraints.append(cp.multiply(W, others) <= 0)
    goal = cp.Minimize(objective(W, Z)) if objective else cp.Maximize(cp.lambda_min(w))
    problem = cp.Problem(goal, constraints)
    problem.solve("CLARABEL")
    assert problem.status == cp.OPTIMAL
    return problem.value


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("name", PATTERNS)
def test_the_optimum_is_that_of_the_plain_statement(name, objective):
    pattern, c = PATTERNS[name], 0.1
    design = wb.solve_design(pattern, objective, c=c, diagonal="free")
    assert OBJECTIVES[objective].value(design) == pytest.approx(
        plain_optimum(pattern, OBJECTIVES[objective], c), abs=2e-6
    )
    assert design.Z.trace() == pytest.approx(2 * pattern.n)
    assert np.linalg.eigvalsh(design.W)[1] > c - 1e-9
    assert not (design.pattern.z_mask & ~pattern.z_mask).any()
    assert not (design.pattern.w_mask & ~pattern.w_mask).any()


@pytest.mark.parametrize("stieltjes", [False, True])
@pytest.mark.parametrize("name", PATTERNS)
def test_the_largest_c_is_that_of_the_plain_statement(name, stieltjes):
    most = largest_c(PATTERNS[name], diagonal="free", stieltjes=stieltjes)
    assert most == pytest.approx(plain_optimum(PATTERNS[name], None, 0, stieltjes), abs=1e-6)


def test_a_function_of_the_users_has_the_plain_optimum():
    def objective(W, Z):
        return cp.sum_squares(cp.diag(Z) - np.arange(7)) + cp.sum_squares(Z - W)

    design = wb.solve_design(PATTERNS["graph"], objective, c=0.1, diagonal="free")
    best = plain_optimum(PATTERNS["graph"], objective, 0.1)
    assert objective(design.W, design.Z).value == pytest.approx(best, rel=1e-5)


def test_the_best_design_on_a_large_star_is_parallel_douglas_rachford():
    star = wb.parallel_douglas_rachford(400)
    design = wb.solve_design(star.pattern, "resistance", diagonal="free")
    np.testing.assert_allclose([design.W, design.Z], [star.W, star.Z], rtol=1e-6)


def message_of(call, *arguments, **options):
    with pytest.raises(wb.InfeasibleError) as error:
        call(*arguments, **options)
    return str(error.value)


@pytest.mark.parametrize(
    ("pattern", "c"),
    [
        (PATTERNS["tree"], None),
        (PATTERNS["unequal blocks"], None),
        (wb.Pattern.from_graph(nx.barabasi_albert_graph(27, 2, seed=36)), None),  # It passes Lemma 1.
        (wb.Pattern.from_graph(nx.barbell_graph(3, 2)), default_c(8) * 1.1),  # It has less connected designs.
    ],
)
def test_an_error_points_to_the_free_diagonal_where_that_helps(pattern, c):
    message = message_of(wb.solve_design, pattern, "resistance", c=c)
    assert message.count(FREE) == 1
    assert "equal diagonal" in message
    assert wb.solve_design(pattern, "resistance", c=c, diagonal="free").n == pattern.n


@pytest.mark.parametrize("diagonal", ["equal", "free"])
@pytest.mark.parametrize(
    ("pattern", "options"),
    [
        (wb.Pattern(4, [(0, 1), (2, 3)]), {}),
        (wb.Pattern(3, [(0, 1), (1, 2)], [(0, 1)]), {}),
        (wb.Pattern.full(4), {"c": 3}),
        (wb.Pattern.full(4), {"constraints": lambda W, Z: [W[0, 0] <= 0]}),
    ],
)
def test_an_error_does_not_point_to_it_in_vain(pattern, options, diagonal):
    assert FREE not in message_of(wb.solve_design, pattern, "resistance", diagonal=diagonal, **options)


@pytest.mark.parametrize("method", ["milp", "misdp"])
def test_the_integer_searches_keep_the_equal_diagonal_and_say_so(method):
    timing = wb.Timing(np.ones(6), np.ones((6, 6)))
    for message in (
        message_of(wb.fastest_design, timing, pattern=PATTERNS["star"], method=method),
        message_of(wb.sparsest_design, PATTERNS["star"], method=method),
    ):
        assert "no design with an equal diagonal" in message
        assert f"With {FREE}, solve_design and tune" in message
    with pytest.raises(wb.InputError, match="fastest_design makes designs without any"):
        wb.fastest_design(wb.Timing(np.ones(3), np.ones((3, 3)), forward=[1]), method=method)
