"""Runs with free diagonals and forward terms: the iteration, its end, its means and its errors."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pyproximal
import pytest

import workbench as wb
from tests.execution.designs import Counted, random_design, safe_alpha
from tests.execution.problems import WRONG, Problem, soft, trial

DAVIS_YIN, ZERO, TARGET = wb.davis_yin(), np.zeros((2, 2)), np.array([1.0, 2.0])

quiet = pytest.mark.filterwarnings("ignore::workbench.WorkbenchWarning")


def free(y, step):
    return y


def bounded(y, step):
    return np.clip(y, -5, 5)


def slope(x):
    return x - TARGET


class Affine:
    """Operators x ↦ Qx − c for a design: rotating ones for its resolvents, and gradients for its terms."""

    def __init__(self, seed, m=None):
        self.design, random = random_design(seed, m=m), np.random.default_rng(seed)
        n, m = self.design.n, self.design.m
        G, self.c = random.normal(size=(n + m, 3, 3)) / 2, random.normal(size=(n + m, 3))
        turned = G.transpose(0, 2, 1)
        self.Q = np.concatenate([np.eye(3) + (G - turned)[:n], (G @ turned)[n:]])
        self.resolvents = [
            lambda y, step, i=i: np.linalg.solve(np.eye(3) + step * self.Q[i], y + step * self.c[i])
            for i in range(n)
        ]
        self.forward = [Counted(lambda x, j=j: self.Q[j] @ x - self.c[j]) for j in range(n, n + m)]
        self.alpha = min(1, safe_alpha(self.design, np.linalg.norm(self.Q[n:], 2, axis=(1, 2))))
        self.x = np.linalg.solve(self.Q.sum(axis=0), self.c.sum(axis=0))
        self.dual, self.forward_dual = np.split(self.Q @ self.x - self.c, [n])
        self.start = wb.warm_start(self.design, np.ones(3), random.normal(size=(n, 3)))

    def run(self, start=None, **options):
        options = {"gamma": 0.7, "alpha": self.alpha, "forward": self.forward} | options
        return wb.run(self.design, self.resolvents, self.start if start is None else start, **options)


@pytest.mark.parametrize("form", ["v", "z"])
@pytest.mark.parametrize(("seed", "m"), [(0, 0), *((seed, None) for seed in range(1, 6))])
def test_each_step_solves_the_linear_system_that_defines_it(seed, m, form):
    problem, seen = Affine(seed, m), []
    design, alpha, n = problem.design, problem.alpha, problem.design.n
    run = problem.run(form=form, max_iterations=6, average=True, callback=seen.append)
    system = np.kron(np.eye(n) - design.L, np.eye(3))
    for Q, feeds, reads in zip(problem.Q, [*np.eye(n), *design.H.T], [*np.eye(n), *design.K], strict=True):
        system += alpha * np.kron(np.outer(feeds, reads), Q)
    v, offset = problem.start, alpha * (problem.c[:n] + design.H @ problem.c[n:])
    for k, state in enumerate(seen):
        x = np.linalg.solve(system, (v + offset).ravel()).reshape(n, 3)
        v = v - 0.7 * design.W @ x
        np.testing.assert_allclose([state.outputs, state.v], [x, v], atol=1e-12)
        for term, point in zip(problem.forward, design.K @ x, strict=True):
            np.testing.assert_allclose(term.points[k], point, atol=1e-12)
    values = np.einsum("ijk,ik->ij", problem.Q, np.vstack([x, design.K @ x])) - problem.c
    np.testing.assert_allclose(np.vstack([run.dual, run.forward_dual]), values, atol=1e-10)
    np.testing.assert_allclose(run.means, np.mean([state.outputs for state in seen], axis=0), atol=1e-14)
    assert problem.run(max_iterations=1).means is None


@pytest.mark.parametrize("form", ["v", "z"])
@pytest.mark.parametrize("seed", range(4))
def test_a_run_evaluates_each_term_once_an_iteration_and_gives_a_warm_start(seed, form):
    problem = Affine(seed)
    run = problem.run(form=form)
    assert run.converged
    assert {len(term.points) for term in problem.forward} == {run.iterations}
    np.testing.assert_allclose(run.x, problem.x, atol=1e-7)
    np.testing.assert_allclose(run.dual, problem.dual, atol=1e-6)
    np.testing.assert_allclose(run.forward_dual, problem.forward_dual, atol=1e-6)
    duals = {"dual": problem.dual, "forward_dual": problem.forward_dual}
    start = wb.warm_start(problem.design, problem.x, alpha=problem.alpha, **duals)
    np.testing.assert_allclose(start, run.v, atol=1e-6)
    assert problem.run(start, form=form).iterations == 1


def test_one_terms_value_follows_from_the_duals():
    problem = Affine(3, m=1)
    start = wb.warm_start(problem.design, problem.x, problem.dual, alpha=problem.alpha)
    assert problem.run(start).iterations == 1


@quiet
@pytest.mark.parametrize("scale", [2.0**-8, 2.0**20])
@pytest.mark.parametrize("alpha", [0.5, 1e-10])
@pytest.mark.parametrize("design", [wb.malitsky_tam(3), wb.ring_forward_backward(3)])
def test_a_multiple_of_a_design_runs_to_the_same_verdict(design, alpha, scale):
    def go(multiple):
        scaled = wb.Design(multiple * design.W, multiple * design.Z, design.H, design.K)
        resolvents = [soft, lambda y, step: (y + 3 * step) / (1 + step), free]
        options = {"gamma": 0.5, "alpha": multiple * alpha, "forward": [slope] * design.m}
        return wb.run(scaled, resolvents, wb.warm_start(scaled, [7, 7]), max_iterations=300, **options)

    plain, scaled = go(1), go(scale)
    assert (scaled.converged, scaled.iterations) == (alpha == 0.5, plain.iterations)
    for field in "x", "dual", "forward_dual":
        np.testing.assert_allclose(getattr(scaled, field), getattr(plain, field), atol=1e-12 / alpha)


@pytest.mark.parametrize("seed", range(15))
def test_random_problems_are_solved_at_a_safe_alpha(seed):
    problem = Problem(seed, forward=True)
    terms = [Counted(term) for term in problem.forward]
    options = problem.options | {"alpha": problem.alpha, "forward": terms}
    run = wb.run(problem.design, problem.resolvents, problem.start, **options)
    assert run.converged
    np.testing.assert_allclose(run.x, problem.solution(), atol=1e-6)
    if problem.kind != "zero duals":  # There the stopping rule may need a trial.
        for term in terms:
            assert len(term.points) - run.iterations in ((0,) if run.x.any() else (0, 1))


@pytest.mark.parametrize("seed", range(30))
def test_no_wrong_answer_is_called_converged_in_any_units_at_any_alpha(seed):
    try:
        precision, run, error = trial(seed, max_iterations=300, forward=True)
    except wb.DivergenceError as failure:
        assert "alpha" in str(failure)  # noqa: PT017
    else:
        assert not run.converged or error < WRONG[precision]


@quiet
@pytest.mark.parametrize("weight", [1e-10, 1e-14, 1e-25])
@pytest.mark.parametrize("guess", [(0, 0), (4, -4), (1.01, 2)])
def test_a_term_too_weak_to_move_x_has_not_converged(weight, guess):
    def go(alpha):
        start, forward = wb.warm_start(DAVIS_YIN, guess), [lambda x: weight * slope(x)]
        return wb.run(
            DAVIS_YIN, [free, bounded], start, gamma=0.5, alpha=alpha, forward=forward, max_iterations=60
        )

    assert not go(1).converged
    assert "larger alpha" in go(1).reason
    assert go(0.5 / weight).converged
    np.testing.assert_allclose(go(0.5 / weight).x, TARGET, atol=1e-7)


@quiet
def test_a_solution_that_is_small_beside_the_pulls_is_not_called_zero():
    """|x| + ½(x − 2)² is least at 1. The term's value there is one that |x| could balance at 0."""
    start = wb.warm_start(DAVIS_YIN, 1 + 1e-7, [1, 0], alpha=1e8)
    options = {"gamma": 0.5, "alpha": 1e8, "tol": 1e-4, "max_iterations": 1, "forward": [lambda x: x - 2]}
    assert not wb.run(DAVIS_YIN, [soft, free], start, **options).converged


@pytest.mark.parametrize(("resolvents", "extra"), [([soft, bounded], 0), ([bounded, soft], 1)])
def test_a_zero_solution_costs_at_most_one_evaluation_at_zero(resolvents, extra):
    term, start = Counted(lambda x: x - TARGET / 4), wb.warm_start(DAVIS_YIN, [3, 3])
    run = wb.run(DAVIS_YIN, resolvents, start, gamma=0.4, alpha=0.7, forward=[term])
    assert run.converged
    assert not run.x.any()
    assert len(term.points) == run.iterations + extra
    np.testing.assert_allclose(run.forward_dual, [-TARGET / 4], atol=1e-8)


def test_a_far_start_does_not_end_at_the_origin():
    start = wb.warm_start(DAVIS_YIN, [1e14, -1e14])
    run = wb.run(DAVIS_YIN, [free, free], start, gamma=0.5, alpha=0.5, forward=[slope])
    assert run.converged
    np.testing.assert_allclose(run.x, TARGET, atol=1e-7)


def test_a_term_may_have_grad_and_may_overwrite_and_reuse_arrays():
    data, buffer = np.arange(6.0).reshape(2, 3), np.empty((2, 3))

    def careless(x):
        buffer[:] = x - data
        x[:] = np.nan
        return buffer

    design, forward = wb.ring_forward_backward(3), [pyproximal.L2(b=data.ravel()), careless]
    run = wb.run(design, [soft, free, free], np.zeros((3, 2, 3)), gamma=0.5, alpha=0.5, forward=forward)
    np.testing.assert_allclose(run.x, soft(data, 0.5), atol=1e-7)
    assert run.forward_dual.shape == (2, 2, 3)


@pytest.mark.parametrize(
    ("forward", "error", "message"),
    [
        ([], wb.InputError, "has 1 forward term, and forward lists 0. Give one for each"),
        ([slope] * 2, wb.InputError, "has 1 forward term, and forward lists 2"),
        (slope, wb.InputError, "forward must be a list"),
        ([wb.Convex(0, 1)], wb.InputError, r"forward\[0\] is .* Give a function f\(x\)"),
        ([pyproximal.L1()], wb.InputError, "no gradient of its own"),
        ([np.sum], wb.InputError, r"Forward term 0 .* shape \(\). Return that of its input, \(2,\)"),
        ([lambda x: None], wb.InputError, "Forward term 0 .* NoneType"),
        ([lambda x: x * np.nan], wb.DivergenceError, "Forward term 0 .* NaN in iteration 0.* alpha"),
        ([free], TypeError, "Forward term 0 .* raised this in iteration 0"),
        ([lambda x: -slope(x)], wb.DivergenceError, "forward term 0 .* contradict monotonicity.* sign"),
        ([lambda x: 30 * slope(x)], wb.DivergenceError, "forward term 0 .* slope of at least 30,.* alpha"),
    ],
)
def test_a_faulty_term_is_named(forward, error, message):
    with pytest.raises(error, match=message):
        wb.run(DAVIS_YIN, [free, free], ZERO, gamma=0.5, forward=forward)


def test_a_step_too_long_for_a_term_is_named_even_where_bounds_keep_the_run_finite():
    with pytest.warns(wb.WorkbenchWarning, match="Forward term 0 .* slope of at least 30,.* smaller alpha"):
        wb.run(
            DAVIS_YIN, [free, bounded], ZERO, gamma=0.5, forward=[lambda x: 30 * slope(x)], max_iterations=100
        )


def test_terms_and_their_duals_must_fit_the_design():
    with pytest.raises(wb.InputError, match=r"has 0 forward terms.*Leave forward out"):
        wb.run(wb.douglas_rachford(), [free, free], ZERO, gamma=0.5, forward=[slope])
    with pytest.raises(wb.InputError, match=r"forward_dual has the shape \(2,\).*\(1, 2\)"):
        wb.warm_start(DAVIS_YIN, TARGET, forward_dual=TARGET)


def warning(design, gamma, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        forward = [slope] * design.m
        wb.run(design, [soft, bounded], ZERO, gamma=gamma, forward=forward, max_iterations=1, **options)
    return " ".join(str(each.message) for each in caught)


def test_a_rate_brings_its_terms_classes_to_the_check_of_the_step():
    """With ℓ = 1 and α = 1, Davis–Yin converges for 2γ < 2 − ½."""
    classes = {"forward": [wb.Convex(0, 1)]}
    sublinear = wb.sublinear_rate(DAVIS_YIN, 1, [1, 1], gamma=0.9, forward_norms=[1], **classes)
    for rate in sublinear, wb.contraction(DAVIS_YIN, [wb.Monotone()] * 2, 0.9, **classes):
        assert not warning(DAVIS_YIN, 0.74, rate=rate)
        assert "outside the range (0, 0.75)" in warning(DAVIS_YIN, 0.9, rate=rate, average=True)
    assert "Lower alpha below 4" in warning(DAVIS_YIN, 0.1, rate=sublinear, alpha=5)
    assert not warning(DAVIS_YIN, 0.9)
    assert "outside the range (0, 1)" in warning(DAVIS_YIN, 1.1)


def test_the_longest_step_of_the_gap_covers_only_the_means():
    design = wb.douglas_rachford()
    rate = wb.sublinear_rate(design, 1, [1, 1], gamma=1)
    assert "average=True" in warning(design, 1, rate=rate)
    assert not warning(design, 1, rate=rate, average=True)
    assert warning(design, 3, rate=wb.sublinear_rate(design, 1, [1, 1], gamma=3), average=True)


@pytest.mark.parametrize("seed", range(6))
def test_the_mean_of_the_pivot_keeps_the_gaps_bound(seed):
    """Σ|x − sᵢ| + Σ log cosh(x − sⱼ) on [−1, 1], whose indicator is the pivot, against a fine grid."""
    design, random = random_design(seed), np.random.default_rng(seed)
    n, m, pivot, first = design.n, design.m, random.integers(design.n), random.uniform(-3, 3)
    centres = random.normal(0.5, 1, n + m)
    resolvents = [lambda y, step, s=s: s + soft(y - s, step) for s in centres[:n]]
    resolvents[pivot] = lambda y, step: np.clip(y, -1, 1)
    forward = [lambda x, s=s: np.tanh(x - s) for s in centres[n:]]

    def objective(x):
        offsets = np.subtract.outer(x, centres)
        return np.delete(abs(offsets[..., :n]), pivot, -1).sum(-1) + np.log(np.cosh(offsets[..., n:])).sum(-1)

    grid = np.linspace(-1, 1, 20_001)
    best, step = grid[objective(grid).argmin()], {"gamma": 0.5, "alpha": safe_alpha(design, 1)}
    norms, terms = np.where(np.arange(n) == pivot, np.inf, 1), [wb.Convex(0, 1)] * m
    rate = wb.sublinear_rate(
        design, abs(first - best) + 1e-4, norms, forward=terms, forward_norms=[1] * m, **step
    )
    start = wb.warm_start(design, first)
    np.testing.assert_allclose(start, (np.eye(n) - design.L).sum(axis=1) * first, atol=1e-14)
    for k in 1, 3, 10, 40:
        run = wb.run(
            design, resolvents, start, forward=forward, rate=rate, average=True, max_iterations=k, **step
        )
        assert abs(run.means[pivot]) <= 1
        assert objective(run.means[pivot]) - objective(best) <= rate.gap(run.iterations)


def test_the_logistic_regression_matches_cvxpy_and_keeps_its_guarantee(tmp_path):
    example = runpy.run_path(Path(__file__).parents[2] / "examples" / "logistic_regression.py")
    solution, rate, run, outputs = example["main"](tmp_path / "picture.png")
    assert (tmp_path / "picture.png").stat().st_size
    assert run.converged
    np.testing.assert_allclose(run.x, solution, atol=1e-6, rtol=0)
    assert solution.max() == pytest.approx(1)  # A bound is active, and so is the penalty.
    assert (abs(solution) < 1e-8).sum() >= 10
    means = outputs.cumsum(axis=0) / np.arange(1, run.iterations + 1)[:, None]
    np.testing.assert_allclose(means[-1], run.means[rate.pivot], atol=1e-14)
    assert abs(means).max() <= 1
    gaps = example["objective"](means) - example["objective"](solution)
    assert all(gap <= rate.gap(k) for k, gap in enumerate(gaps, 1))
    # The constants that the guarantee was given hold: the Hessian of the loss is largest at 0.
    signed, gradient = example["signed"], example["gradient"]
    hessian = np.array([(gradient(1e-5 * unit) - gradient(-1e-5 * unit)) / 2e-5 for unit in np.eye(20)])
    assert rate.forward[0] == wb.Convex(0, example["SIGMA"] ** 2 / 4)
    assert np.linalg.norm(hessian, 2) == pytest.approx(example["SIGMA"] ** 2 / 4)
    assert max(np.linalg.norm(gradient(-100 * row)) for row in signed) <= rate.forward_norms[0]
    assert np.linalg.norm(solution) <= rate.radius


def test_a_rate_for_another_alpha_is_not_taken_in_silence():
    rate = wb.optimal_step(wb.ryu(), [wb.Monotone(1, 2)] * 3, alpha=0.3)
    with pytest.warns(wb.WorkbenchWarning, match="guarantees nothing of this run"):
        wb.run(
            rate.design, [lambda y, step: (y + step) / (1 + step)] * 3, np.zeros((3, 1)), gamma=0.5, rate=rate
        )
