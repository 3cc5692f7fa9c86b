"""Iterations (10) and (11), against the paper's own recurrences and closed-form solutions."""

import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest

import workbench as wb
from tests.execution.designs import towards
from workbench.execution.resolvents import DivergenceError

EXAMPLES = Path(__file__).parents[2] / "examples"
RYU = wb.extended_ryu(4)
DESIGNS = [RYU, wb.malitsky_tam(4), wb.Design(0.6 * RYU.W, 0.6 * RYU.Z), wb.Design(RYU.W, 1.7 * RYU.Z)]
ZERO = np.zeros((4, 3))


class Affine:
    """n operators x ↦ Qᵢx − bᵢ that are 1-strongly monotone, and not gradients."""

    def __init__(self, n=4, size=3):
        random = np.random.default_rng(n)
        G = random.normal(size=(n, size, size))
        self.Q, self.b = np.eye(size) + (G - G.transpose(0, 2, 1)) / 2, random.normal(size=(n, size))
        self.x = np.linalg.solve(self.Q.sum(axis=0), self.b.sum(axis=0))
        self.dual = self.Q @ self.x - self.b
        self.resolvents = [
            lambda y, step, Q=Q, b=b: np.linalg.solve(np.eye(size) + step * Q, y + step * b)
            for Q, b in zip(self.Q, self.b, strict=True)
        ]
        start = random.normal(size=(n, size))
        self.start = start - start.mean(axis=0)


PROBLEM = Affine()


def outputs(design, problem, **options):
    seen = []
    options = {"gamma": 0.7, "tol": 0, "max_iterations": 12} | options
    wb.run(design, problem.resolvents, problem.start, callback=lambda s: seen.append(s.outputs), **options)
    return np.array(seen)


def test_malitsky_tam_is_iteration_7():
    J = [lambda y, f=f: f(y, 1) for f in PROBLEM.resolvents]
    z = np.cumsum(PROBLEM.start, axis=0)[:-1]
    for found in outputs(wb.malitsky_tam(4), PROBLEM):
        x = [J[0](z[0])]
        for i in (1, 2):
            x.append(J[i](x[-1] + z[i] - z[i - 1]))
        x.append(J[3](x[0] + x[2] - z[2]))
        z += 0.7 * np.diff(x, axis=0)
        np.testing.assert_allclose(found, x, atol=1e-13)


@pytest.mark.parametrize("design", DESIGNS)
def test_one_step_solves_the_implicit_equation_13(design):
    run = wb.run(design, PROBLEM.resolvents, PROBLEM.start, gamma=0.7, alpha=3, max_iterations=1)
    inputs = PROBLEM.start + design.L @ run.outputs
    np.testing.assert_allclose(
        run.outputs, [f(y, 3) for f, y in zip(PROBLEM.resolvents, inputs, strict=True)]
    )
    np.testing.assert_allclose(run.v, PROBLEM.start - 0.7 * design.W @ run.outputs)
    np.testing.assert_allclose(run.dual, np.einsum("ijk,ik->ij", PROBLEM.Q, run.outputs) - PROBLEM.b)
    assert run.history == pytest.approx([np.linalg.norm(design.W @ run.outputs)])
    assert not run.converged


@pytest.mark.parametrize("factor", ["cholesky", "eigen", "incidence"])
@pytest.mark.parametrize("design", [*DESIGNS, wb.fully_connected(5), wb.malitsky_tam(70)])
def test_theorem_3_every_factor_gives_the_same_x_sequence(design, factor):
    problem = Affine(design.n)
    np.testing.assert_allclose(
        outputs(design, problem, form="z", factor=factor), outputs(design, problem), atol=1e-12, rtol=0
    )
    run = wb.run(
        design, problem.resolvents, problem.start, gamma=0.7, form="z", factor=factor, max_iterations=2
    )
    M = design.factor(factor)
    np.testing.assert_allclose(-M.T @ run.z, run.v, atol=1e-12)
    assert run.history[-1] == pytest.approx(np.linalg.norm(M @ run.outputs))


@pytest.mark.parametrize("form", ["v", "z"])
@pytest.mark.parametrize("alpha", [0.3, 2])
@pytest.mark.parametrize("design", DESIGNS)
def test_theorem_2_gives_the_dual_and_a_warm_start(design, alpha, form):
    options = {"gamma": 0.9, "alpha": alpha, "form": form}
    run = wb.run(design, PROBLEM.resolvents, PROBLEM.start, **options)
    assert run.converged
    np.testing.assert_allclose(run.x, PROBLEM.x, atol=1e-8)
    np.testing.assert_allclose(run.dual, PROBLEM.dual, atol=2e-8)
    start = wb.warm_start(design, PROBLEM.x, PROBLEM.dual, alpha=alpha)
    np.testing.assert_allclose(start, run.v, atol=1e-7)
    assert wb.run(design, PROBLEM.resolvents, start, **options).iterations == 1


@pytest.mark.parametrize("dual", [None, np.ones((4, 3)), np.eye(4, 3) + 1e12])
def test_a_wrong_guess_still_leads_to_the_solution(dual):
    run = wb.run(RYU, PROBLEM.resolvents, wb.warm_start(RYU, [5, 6, 7], dual), gamma=0.9)
    np.testing.assert_allclose(run.x, PROBLEM.x, atol=1e-8)


def test_a_run_goes_on_from_its_v():
    def go(start, steps):
        return wb.run(RYU, PROBLEM.resolvents, start, gamma=0.5, max_iterations=steps)

    np.testing.assert_allclose(go(go(ZERO, 3).v, 4).outputs, go(ZERO, 7).outputs, atol=1e-14)


@pytest.mark.parametrize(("design", "alpha"), [(RYU, 1e-10), (wb.Design(1e-10 * RYU.W, RYU.Z), 1)])
def test_tiny_steps_are_not_taken_for_convergence(design, alpha):
    assert not wb.run(design, PROBLEM.resolvents, ZERO, gamma=0.5, alpha=alpha, max_iterations=5).converged


@pytest.mark.parametrize("form", ["v", "z"])
def test_rounding_in_the_row_sums_of_w_does_not_build_up(form):
    design = wb.Design(RYU.W - 5e-10 * np.eye(4), RYU.Z)
    run = wb.run(design, map(towards, [1, 2, 3, 4]), np.zeros(4), gamma=0.5, form=form, tol=1e-13)
    assert run.converged
    assert run.x == pytest.approx(2.5, abs=1e-11)


@pytest.mark.parametrize("unit", [1, 1 + 2j])
@pytest.mark.parametrize("shape", [(), (1,), (2, 3, 2)])
def test_any_shape_real_or_complex(shape, unit):
    centres = np.random.default_rng(0).normal(size=(4, *shape)) * unit
    run = wb.run(RYU, map(towards, centres), 0 * centres, gamma=0.9, form="z")
    assert (run.x.shape, run.dual.shape, run.v.shape) == (shape, centres.shape, centres.shape)
    np.testing.assert_allclose(run.x, centres.mean(axis=0), atol=1e-8)


def test_resolvents_and_callbacks_may_overwrite_and_reuse_arrays():
    buffer = np.empty(3)

    def careless(resolvent):
        def call(y, step):
            buffer[:] = resolvent(y, step)
            y[:] = np.nan
            return buffer

        return call

    def scribble(state):
        state.outputs[:] = state.v[:] = np.nan

    start = PROBLEM.start.copy()
    found = wb.run(RYU, map(careless, PROBLEM.resolvents), start, gamma=0.9, callback=scribble)
    expected = wb.run(RYU, PROBLEM.resolvents, start, gamma=0.9)
    assert np.array_equal(found.dual, expected.dual)
    assert np.array_equal(start, PROBLEM.start)


def test_pyproximal_operators_as_they_are():
    import pyproximal

    Y = np.random.default_rng(0).normal(size=(3, 4))
    terms = [pyproximal.L2(b=Y.ravel()), pyproximal.Nuclear(Y.shape, sigma=0.8), pyproximal.Box(-9, 9)]
    U, values, V = np.linalg.svd(Y, full_matrices=False)
    run = wb.run(wb.ryu(), terms, np.zeros((3, 3, 4)), gamma=0.9, alpha=2)
    np.testing.assert_allclose(run.x, U * np.maximum(values - 0.8, 0) @ V, atol=1e-7)


def test_only_true_from_a_callback_stops_the_run():
    def iterations(callback):
        return wb.run(
            RYU, PROBLEM.resolvents, ZERO, gamma=0.5, max_iterations=5, callback=callback
        ).iterations

    assert iterations(lambda state: state.iteration == 3) == 3
    assert iterations(lambda state: [state.x]) == 5


@pytest.mark.parametrize(
    ("resolvent", "error", "message"),
    [
        (lambda y, step: y * np.nan, DivergenceError, "Resolvent 2 .* returned NaN in iteration 0"),
        (lambda y, step: y + np.inf, DivergenceError, "Resolvent 2 .* returned infinity"),
        (lambda y, step: 9 * y, DivergenceError, "resolvent 2 .* not the resolvent of a monotone operator"),
        (lambda y, step: y + 1e200, DivergenceError, "diverges"),
        (lambda y, step: 1.0, wb.InputError, r"Resolvent 2 .* shape \(\)"),
        (lambda y, step: None, wb.InputError, "Resolvent 2 .* NoneType"),
        (lambda y, step: y + 1j, wb.InputError, "Resolvent 2 .* complex"),
        (lambda y, step: 1 / 0, ZeroDivisionError, "Resolvent 2 .* raised this in iteration 0"),
        ("prox", wb.InputError, r"resolvents\[2\]"),
    ],
)
def test_a_faulty_resolvent_is_named(resolvent, error, message):
    resolvents = [*PROBLEM.resolvents[:2], resolvent, PROBLEM.resolvents[3]]
    with pytest.raises(error, match=message) as caught:
        wb.run(RYU, resolvents, ZERO, gamma=0.9)
    assert getattr(caught.value, "resolvent", 2) == 2


def test_a_huge_step_warns_and_diverges():
    with pytest.warns(UserWarning, match="Theorem 1"), pytest.raises(DivergenceError, match="gamma below 1"):
        wb.run(RYU, PROBLEM.resolvents, ZERO, gamma=20)


def test_a_step_is_covered_by_theorem_1_or_by_a_rate():
    design, end = wb.fully_connected(4), 1 + 2 / (8 / 3)

    def warns(gamma, **options):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            wb.run(design, PROBLEM.resolvents, ZERO, gamma=gamma, max_iterations=1, **options)
        assert all(warning.filename == __file__ for warning in caught)
        return bool(caught)

    assert [warns(0.99), warns(1)] == [False, True]
    assert [warns(end - 0.01, mu=1), warns(end + 0.01, mu=1), warns(1.5, mu=1, alpha=0.5)] == [
        False,
        True,
        True,
    ]
    rate = wb.contraction(design, [wb.Convex(1, 2)] * 3 + [wb.Convex(0.1, 2)], 1.2)
    assert [warns(gamma, rate=rate) for gamma in (1.15, 1.2, 1.3)] == [False, False, True]
    assert warns(1.2, rate=rate, alpha=2)
    assert warns(1.2, rate=wb.contraction(design, [wb.Monotone()] * 4, 1.2))
    assert warns(1.2, rate=wb.contraction(RYU, rate.operators, 1.2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": ZERO + 1e-3}, "must sum to zero.*wrong answer"),
        ({"start": np.zeros(3)}, "one point for each resolvent"),
        ({"start": ZERO * np.nan}, "nan"),
        ({"start": "zero"}, "array of numbers"),
        ({"resolvents": PROBLEM.resolvents[:3]}, "4 resolvents, and 3 are given"),
        ({"gamma": 0}, "gamma must be above 0"),
        ({"alpha": -1}, "alpha"),
        ({"form": "x"}, "Choose from: v, z"),
        ({"factor": "qr"}, "cholesky, eigen, incidence"),
        ({"max_iterations": 0}, "at least 1"),
        ({"callback": 3}, "callback"),
        ({"rate": 0.9}, "must be a Rate"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(wb.InputError, match=message):
        wb.run(**{"design": RYU, "resolvents": PROBLEM.resolvents, "start": ZERO, "gamma": 0.5} | change)


def test_a_dual_guess_of_the_wrong_shape_is_not_broadcast():
    with pytest.raises(wb.InputError, match=r"\(4, 3\)"):
        wb.warm_start(RYU, np.zeros(3), np.zeros(3))


def example(name, folder):
    solution, results = runpy.run_path(EXAMPLES / f"{name}.py")["main"](folder / "picture.png")
    assert (folder / "picture.png").stat().st_size
    for run, _ in results.values():
        assert run.converged
        np.testing.assert_allclose(run.x, solution, atol=1e-6, rtol=0)
    return solution, results


def test_the_fused_lasso_matches_cvxpy_with_every_constraint_active(tmp_path):
    solution, _ = example("fused_lasso", tmp_path)
    assert [solution.min(), solution.max(), solution.sum()] == pytest.approx([0, 1, 21], abs=1e-6)


def test_the_regression_matches_cvxpy_and_keeps_its_guarantee(tmp_path):
    for run, rate in example("shared_regression", tmp_path)[1].values():
        assert np.max(run.history[1:] / run.history[:-1]) ** 2 <= rate.tau < 1
