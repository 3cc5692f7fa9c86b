"""Functions of W and Z that the zero eigenvalue decides, and their neighbours that it does not."""

import cvxpy as cp
import numpy as np
import pytest

import workbench as wb
from benchmarks import objectives
from workbench.core.errors import WorkbenchWarning
from workbench.solvers import backends, interior

pytestmark = pytest.mark.filterwarnings("error::workbench.core.errors.WorkbenchWarning")

PATTERN, EYE, MEAN = wb.Pattern.blocks([3, 3]), np.eye(6), np.ones((6, 6)) / 6
SCALES = np.diag(np.arange(1.0, 7))


@pytest.fixture
def no_solver(monkeypatch):
    for module, name in ((backends, "solve_cvxpy"), (interior, "path")):
        monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail("A solver was called."))


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize(
    "objective",
    [
        lambda W, Z: cp.tr_inv(W),
        lambda W, Z: -cp.log_det(W),
        lambda W, Z: -cp.lambda_min(W),
        lambda W, Z: 1e-9 * cp.tr_inv(1e6 * Z) + cp.sum_squares(W),
        lambda W, Z: -cp.log_det(Z - W) - cp.log_det(W + MEAN),
        lambda W, Z: -cp.log_det(SCALES @ W @ SCALES),
        lambda W, Z: -cp.log_det(W - 0.1 * EYE),
        lambda W, Z: cp.matrix_frac(EYE, W),
        lambda W, Z: cp.matrix_frac(EYE[0], W + Z),
        lambda W, Z: cp.inv_pos(cp.lambda_min(Z)),
        lambda W, Z: cp.trace(W) - cp.lambda_sum_smallest(W, 1),
        lambda W, Z: cp.lambda_max(W - Z),
        lambda W, Z: cp.lambda_max(EYE - W / 2),
    ],
)
def test_an_infinite_or_constant_term_is_refused_at_once(objective):
    for arguments in ({"objective": objective}, {"objective": "slem", "tie_break": objective}):
        with pytest.raises(wb.InputError, match=r"singular.*[aA]dd 11ᵀ/n"):
            wb.solve_design(PATTERN, **arguments)
    with pytest.raises(wb.InputError, match="singular"):
        wb.check_objective(objective, [PATTERN])


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize(
    "objective", [lambda W, Z: cp.sum(W), lambda W, Z: -cp.log(cp.sum(Z)), lambda W, Z: cp.norm(W @ MEAN[0])]
)
def test_a_function_of_the_row_sums_is_refused(objective):
    with pytest.raises(wb.InputError, match=r"one value at every design.*rows sum to zero"):
        wb.solve_design(PATTERN, objective)


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize(
    "constraint",
    [
        lambda W, Z: W >> 0.1 * EYE,
        lambda W, Z: Z - W >> 1e-7 * EYE,
        lambda W, Z: cp.lambda_min(W) >= 0.1,
        lambda W, Z: cp.lambda_min(0.9 * Z - W) >= 0.1,
        lambda W, Z: cp.norm(EYE - W / 2, 2) <= 0.9,
        lambda W, Z: cp.tr_inv(W) <= 100,
        lambda W, Z: cp.log_det(Z) >= -100,
        lambda W, Z: cp.bmat([[W, EYE], [EYE, cp.Variable((6, 6), symmetric=True)]]) >> 0,
    ],
)
def test_a_constraint_that_needs_a_definite_matrix_is_infeasible_at_once(constraint):
    with pytest.raises(wb.InfeasibleError, match=r"Constraint 0.*singular.*11ᵀ/n"):
        wb.solve_design(PATTERN, "resistance", constraints=constraint)


@pytest.mark.usefixtures("no_solver")
@pytest.mark.parametrize(
    "bound",
    [
        lambda W, t: W >> t * EYE,
        lambda W, t: cp.lambda_min(W) >= t,
        lambda W, t: cp.lambda_max(W) <= 3 * cp.lambda_min(W),
    ],
)
def test_a_bound_by_the_zero_eigenvalue_is_refused(bound):
    t = cp.Variable()
    with pytest.raises(wb.InputError, match=r"Constraint 0.*singular"):
        wb.solve_design(PATTERN, lambda W, Z: -t, constraints=lambda W, Z: [bound(W, t)])


def test_the_remedies_give_the_fiedler_value():
    t = cp.Variable()
    for objective, constraints in (
        (lambda W, Z: -cp.lambda_sum_smallest(W, 2), None),
        (lambda W, Z: -cp.lambda_min(W + 8 * MEAN), None),
        (lambda W, Z: -t, lambda W, Z: [W + t * MEAN >> t * EYE]),
    ):
        design = wb.solve_design(PATTERN, objective, constraints=constraints)
        assert np.linalg.eigvalsh(design.W)[1] == pytest.approx(2, abs=1e-6)


@pytest.mark.parametrize("objective", [lambda W, Z: cp.tr_inv(W + MEAN), lambda W, Z: -cp.log_det(W[1:, 1:])])
def test_a_definite_matrix_may_be_inverted(objective):
    assert np.abs(wb.solve_design(PATTERN, objective).W - wb.block_douglas_rachford(6).W).max() < 1e-4


@pytest.mark.parametrize(("X", "least"), [(EYE[0] - EYE[1], 1), (EYE - MEAN, 2.25)])
def test_a_resistance_needs_no_remedy(X, least):
    """Design (21) has the eigenvalues 2, 2, 2, 2 and 4."""
    W = wb.solve_design(PATTERN, lambda W, Z: cp.matrix_frac(X, W)).W
    assert np.sum(X * (np.linalg.pinv(W, 1e-9) @ X)) == pytest.approx(least, abs=1e-6)


@pytest.mark.parametrize(
    "constraints",
    [
        lambda W, Z: [W << 0.7 * Z, W >> 0, W >> -EYE, cp.sum(W, axis=0) == 0],
        lambda W, Z: [cp.lambda_min(0.7 * Z - W) >= 0, cp.lambda_min(W) >= 0],
    ],
)
def test_constraints_that_the_zero_eigenvalue_meets_stand(constraints):
    design = wb.solve_design(PATTERN, "resistance", constraints=constraints)
    assert np.abs(design.W - 0.7 * wb.block_douglas_rachford(6).W).max() < 1e-5


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_penalty_on_an_eigenvalue_may_reach_zero(unit):
    design = wb.solve_design(PATTERN, lambda W, Z: unit * cp.lambda_max(W - 0.7 * Z))
    assert np.linalg.eigvalsh(design.W - 0.7 * design.Z)[-1] < 1e-6


@pytest.mark.parametrize(
    "objective", [lambda W, Z: -cp.lambda_min(W + MEAN), lambda W, Z: cp.norm(EYE - W / 2, 2)]
)
def test_an_optimum_at_the_eigenvalue_on_the_ones_is_flagged(objective):
    with pytest.warns(WorkbenchWarning, match="size 1 that no design moves"):
        wb.solve_design(PATTERN, objective)


def test_a_penalty_on_negative_weights_is_not_taken_for_a_constant():
    design = wb.solve_design(PATTERN, lambda W, Z: cp.sum(cp.abs(W)) - 2 * cp.trace(W))
    assert np.triu(design.W, 1).max() < 1e-7


def test_a_partial_optimum_is_refused_with_a_remedy():
    from cvxpy.transforms.partial_optimize import partial_optimize

    def objective(W, Z):
        level = cp.Variable()
        return partial_optimize(cp.Problem(cp.Minimize(level), [cp.trace(W) <= level]), [level])

    with pytest.raises(wb.InputError, match="uses partial_optimize"):
        wb.solve_design(wb.Pattern.full(3), objective)


@pytest.mark.filterwarnings("error")
def test_a_penalty_that_is_barely_active_is_not_a_lost_term():
    pattern, names, objective, constraints, options = objectives.random_mixture(15)
    assert "hinge" in names
    design = wb.solve_design(pattern, objective, constraints=constraints, **options)
    assert design.W.diagonal().max() == pytest.approx(1, abs=1e-3)
