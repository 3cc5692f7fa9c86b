"""``pepit_step`` and its companions, against PEPit's own examples, closed forms and real runs."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from PEPit import PEP, Function, Point, functions, null_point, operators
from PEPit.examples import composite_convex_minimization as minimisation
from PEPit.examples import monotone_inclusions_variational_inequalities as inclusions
from PEPit.primitive_steps import proximal_step

import workbench as wb
from benchmarks.problems import random_general_rate

DR, QUIET = wb.douglas_rachford(), {"solver": "CLARABEL", "verbose": -1}
pytestmark = pytest.mark.filterwarnings(
    "ignore:Solution may be inaccurate"
)  # PEPit's examples set no tolerance.


def solved(problem, metric):
    problem.set_performance_metric(metric)
    worst = problem.solve(solver="CLARABEL", verbose=0, tol_feas=1e-7, tol_gap_abs=1e-7, tol_gap_rel=1e-7)
    assert problem.wrapper.prob.status == "optimal"
    return worst


def between_two_runs(problem, design, terms, steps, **method):
    ends = starts = [wb.pepit_start(design), wb.pepit_start(design)]
    problem.set_initial_condition(wb.pepit_norm(design, *starts) <= 1)
    for _ in range(steps):
        ends = [wb.pepit_step(design, terms, v, **method)[0] for v in ends]
    return solved(problem, wb.pepit_norm(design, *ends))


def size(point):
    return max(map(abs, point.decomposition_dict.values()), default=0)


def test_pepits_douglas_rachford_on_operators():
    known, formula = inclusions.wc_douglas_rachford_splitting(L=1, mu=0.1, alpha=1.3, theta=0.9, **QUIET)
    problem = PEP()
    terms = [
        problem.declare_function(operators.StronglyMonotoneOperator, mu=0.1),
        problem.declare_function(operators.LipschitzStronglyMonotoneOperatorCheap, mu=0, L=1),
    ]
    ours = between_two_runs(problem, DR, terms, 1, gamma=0.45, alpha=1.3)
    assert (known, formula) == pytest.approx((ours, ours), abs=1e-6)


def test_pepits_douglas_rachford_on_function_values():
    known, _ = minimisation.wc_douglas_rachford_splitting(L=1, alpha=1, theta=1, n=3, **QUIET)
    problem = PEP()
    f = problem.declare_function(functions.SmoothConvexFunction, L=1)
    g = problem.declare_function(functions.ConvexFunction)
    (_, solution), v = wb.pepit_fixed_point(DR, [f, g]), wb.pepit_start(DR)
    for k in range(3):
        v, x = wb.pepit_step(DR, [f, g], v, gamma=0.5)
        if k == 0:
            problem.set_initial_condition((x[0] - solution) ** 2 <= 1)
    assert solved(problem, (f + g)(x[1]) - (f + g)(solution)) == pytest.approx(known, abs=1e-5)


def test_pepits_three_operator_splitting_on_operators():
    known, _ = inclusions.wc_three_operator_splitting(L=1, mu=0.1, beta=1, alpha=0.9, theta=1.3, **QUIET)
    problem = PEP()
    declare = problem.declare_function
    terms = [declare(operators.CocoerciveOperator, beta=1), declare(operators.MonotoneOperator)]
    forward = [declare(functions.SmoothStronglyConvexFunction, mu=0.1, L=1)]
    ours = between_two_runs(problem, wb.davis_yin(), terms, 1, gamma=0.65, alpha=0.9, forward=forward)
    assert ours == pytest.approx(known, abs=1e-6)


def test_pepits_three_operator_splitting_over_two_steps():
    known, _ = minimisation.wc_three_operator_splitting(mu1=0.1, L1=10, L3=1, alpha=1, theta=1, n=2, **QUIET)
    problem = PEP()
    declare = problem.declare_function
    terms = [declare(functions.ConvexFunction), declare(functions.SmoothStronglyConvexFunction, mu=0.1, L=10)]
    forward = [declare(functions.SmoothConvexFunction, L=1)]
    ours = between_two_runs(problem, wb.davis_yin(), terms, 2, gamma=0.5, forward=forward)
    assert ours == pytest.approx(known, abs=1e-5)


@pytest.mark.parametrize(
    ("design", "gamma", "anchored", "known"),
    [
        (DR, 0.5, False, 0.421875),
        (wb.fully_connected(3), 0.5, False, 0.421875),
        (wb.malitsky_tam(3), 0.75, False, 0.5625),
        (DR, 1, True, 4 / 4**2),
        (wb.fully_connected(3), 1, True, 4 / 4**2),
    ],
)
def test_krasnoselskii_mann_and_halpern_after_three_steps(design, gamma, anchored, known):
    problem = PEP()
    terms = [problem.declare_function(operators.MonotoneOperator) for _ in range(design.n)]
    v = start = wb.pepit_start(design)
    problem.set_initial_condition(wb.pepit_norm(design, v, wb.pepit_fixed_point(design, terms)[0]) <= 1)
    for k in range(4):
        v, x = wb.pepit_step(design, terms, v, gamma=gamma)
        if anchored:
            v = [(anchor + (k + 1) * point) / (k + 2) for anchor, point in zip(start, v, strict=True)]
    residual = sum(float(weight) * (x[i] * x[j]) for (i, j), weight in np.ndenumerate(design.W))
    assert solved(problem, residual) == pytest.approx(known, abs=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_the_symbols_follow_a_real_run_with_free_diagonals_and_forward_terms(seed):
    """On the maps x ↦ ax, what the step recorded is a linear system for PEPit's points."""
    design, random, problem = random_general_rate(seed).design, np.random.default_rng(seed), PEP()
    n, slopes = design.n, random.uniform(0.1, 2, design.n + design.m)
    terms = [problem.declare_function(operators.MonotoneOperator) for _ in slopes]
    v = start = wb.pepit_start(design, form="zv"[seed % 2])
    for _ in range(2):
        v, _ = wb.pepit_step(design, terms[:n], v, gamma=0.4, alpha=0.3, forward=terms[n:])

    def matrix(points):
        return np.array(
            [[p.decomposition_dict.get(leaf, 0) for leaf in Point.list_of_leaf_points] for p in points]
        )

    first = wb.warm_start(design, 0.0, random.normal(size=n))
    gaps = [
        u - float(a) * y for a, term in zip(slopes, terms, strict=True) for y, u, _ in term.list_of_points
    ]
    leaves = np.linalg.solve(matrix(start[:-1] + gaps), np.append(first[:-1], np.zeros(len(gaps))))
    resolvents = [lambda y, step, a=a: y / (1 + step * a) for a in slopes[:n]]
    forward = [lambda y, a=a: a * y for a in slopes[n:]]
    run = wb.run(design, resolvents, first, gamma=0.4, alpha=0.3, forward=forward, max_iterations=2, tol=0)
    assert matrix(v) @ leaves == pytest.approx(run.v)
    for form, metric in (("z", np.linalg.pinv(design.W, 1e-10)), ("v", np.eye(n))):
        products = wb.pepit_norm(design, v, start, form=form).decomposition_dict
        norm = sum(weight * leaves[p.counter] * leaves[q.counter] for (p, q), weight in products.items())
        assert norm == pytest.approx((run.v - first) @ metric @ (run.v - first))
    guess = Point()
    shares = [point.decomposition_dict.get(guess, 0) for point in wb.pepit_start(design, guess)]
    assert shares == pytest.approx(wb.warm_start(design, 1.0))


def test_function_values_are_those_that_the_step_recorded():
    problem, design = PEP(), wb.davis_yin()
    f, g, h = (problem.declare_function(functions.ConvexFunction) for _ in range(3))
    smooth = problem.declare_function(functions.SmoothConvexFunction, L=1)
    terms = [f, g + 2 * h]
    _, solution = wb.pepit_fixed_point(design, terms, forward=[smooth])
    _, x = wb.pepit_step(design, terms, wb.pepit_start(design), gamma=0.5, forward=[smooth])
    points = Point.counter
    assert f(x[0]) is f.list_of_points[-1][2]
    assert all(term(x[1]) is term.list_of_points[-1][2] for term in (terms[1], g, h))
    assert smooth(x[0]) is smooth.list_of_points[-1][2]
    assert all(term(solution) is term.list_of_points[0][2] for term in (f, g, h, smooth))
    assert Point.counter == points


@pytest.mark.parametrize(
    "arrange", [lambda f, g, s: ([f, g, f], [s, s]), lambda f, g, s: ([f + s, g, 2 * s], [s, s / 2])]
)
def test_a_step_from_the_fixed_point_stays_there_on_sums_and_repeats(arrange):
    problem, design = PEP(), wb.ring_forward_backward(3)
    f, g = (problem.declare_function(operators.MonotoneOperator) for _ in range(2))
    terms, forward = arrange(f, g, problem.declare_function(operators.CocoerciveOperator, beta=2))
    fixed, solution = wb.pepit_fixed_point(design, terms, alpha=0.3, forward=forward)
    v, x = wb.pepit_step(design, terms, fixed, gamma=0.5, alpha=0.3, forward=forward)
    moved = wb.pepit_norm(design, v, fixed) + sum((point - solution) ** 2 for point in x)
    assert solved(problem, moved) == pytest.approx(0, abs=1e-5)


def test_a_set_valued_function_that_is_listed_twice_has_two_subgradients_at_the_solution():
    """For |x| + |x| they may be 1 and −1, and then v* is as far as it can be from the start made of x*."""
    problem = PEP()
    f = problem.declare_function(functions.ConvexLipschitzFunction, M=1)
    fixed, solution = wb.pepit_fixed_point(DR, [f, f], alpha=3)
    distance = wb.pepit_norm(DR, fixed, wb.pepit_start(DR, solution), form="v")
    assert solved(problem, distance) == pytest.approx(2 * 3**2, abs=1e-5)


def test_every_class_of_pepit_is_taken():
    kinds = [getattr(module, name) for module in (functions, operators) for name in dir(module)]
    kinds = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, Function)]
    assert len(kinds) > 25
    for kind in kinds:
        problem = PEP()
        needed = kind.__init__.__code__.co_varnames[1 : kind.__init__.__code__.co_argcount]
        constants = {"mu": 0.1, "L": 1.0, "M": 1.0, "beta": 1.0, "rho": 0.1}
        if "partition" in needed:
            constants |= {"partition": problem.declare_block_partition(2), "L": [1.0, 1.0]}
        f, g = (
            problem.declare_function(kind, **{k: c for k, c in constants.items() if k in needed})
            for _ in "fg"
        )
        _, solution = wb.pepit_fixed_point(DR, [f, g])
        _, x = wb.pepit_step(DR, [f, g], start := wb.pepit_start(DR), gamma=0.5, alpha=2)
        (_, at_f, _), (point, u, _) = f.list_of_points[-2:]
        assert (point is x[0], g.list_of_points[-2][0] is solution) == (True, True), kind
        assert size(x[0] + 2 * u - start[0]) + size(at_f + g.list_of_points[-2][1]) < 1e-14, kind


def test_rounding_in_a_design_does_not_build_up():
    exact, problem = wb.malitsky_tam(3), PEP()
    design = wb.Design(exact.W + 9e-10 * np.eye(3), exact.Z + 9e-10 * np.eye(3))
    terms = [problem.declare_function(operators.MonotoneOperator) for _ in range(3)]
    v = wb.pepit_start(design)
    for _ in range(30):
        v, _ = wb.pepit_step(design, terms, v, gamma=1)
    assert size(sum(v, null_point)) < 1e-14


def malitsky_tam_as_published(alpha, steps):
    """The example's question, on the method in its own variables, started with every zᵢ at the guess."""
    problem = PEP()
    f, g = (problem.declare_function(functions.ConvexLipschitzFunction, M=1) for _ in range(2))
    h = problem.declare_function(functions.ConvexFunction)
    solution, guess, mean = (f + g + h).stationary_point(), problem.set_initial_point(), null_point
    problem.set_initial_condition((guess - solution) ** 2 <= 1)
    z = [guess, guess]
    for _ in range(steps):
        first = proximal_step(z[0], f, alpha)[0]
        second = proximal_step(z[1] - z[0] + first, g, alpha)[0]
        third = proximal_step(first + second - z[1], h, alpha)[0]
        z, mean = [z[0] + second - first, z[1] + third - second], mean + third / steps
    return solved(problem, sum(term(mean) - term(solution) for term in (f, g, h)))


def test_the_example_of_the_objective_gap(capsys):
    path = Path(__file__).parents[2] / "examples" / "objective_gap.py"
    assert len(path.read_text(encoding="utf-8").splitlines()) < 40
    runpy.run_path(str(path), run_name="__main__")
    ring, star = (
        [float(x) for x in re.findall(r"[\d.]+", line)] for line in capsys.readouterr().out.splitlines()
    )
    assert star[1:] == pytest.approx([2 * 2 / (2 * 5)] * 2, abs=1e-4)  # 2RΣG/(2k), which the star attains.
    assert ring[1] == pytest.approx(malitsky_tam_as_published(ring[0], 5), abs=1e-4)
    assert star[1] < ring[1] <= ring[2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda f, v: {"design": DR.W}, "design must be a Design"),
        (lambda f, v: {"operators": [f]}, "2 resolvents, and operators lists 1"),
        (lambda f, v: {"operators": f}, "operators must be a list"),
        (lambda f, v: {"operators": [f, wb.Monotone()]}, r"operators\[1\] is Monotone.*declare_function"),
        (lambda f, v: {"operators": [f, type(f)]}, "the class MonotoneOperator itself"),
        (lambda f, v: {"operators": [f, abs]}, "must be a function or operator of PEPit"),
        (lambda f, v: {"operators": [f, 0 * f]}, "zero times a function"),
        (lambda f, v: {"forward": [f]}, "0 forward terms, and forward lists 1. Leave forward out"),
        (lambda f, v: {"design": wb.davis_yin()}, "1 forward term, and forward lists 0"),
        (lambda f, v: {"v": v[:1]}, "v lists 1"),
        (lambda f, v: {"v": v[0]}, "v must be a list"),
        (lambda f, v: {"v": np.zeros(2)}, r"v\[0\] must be a Point"),
        (lambda f, v: {"v": [v[0], v[0]]}, "do not sum to zero"),
        (lambda f, v: {"v": [1e-12 * v[0], 1.000001e-12 * v[1]]}, "do not sum to zero"),
        (lambda f, v: {"gamma": 0}, "gamma must be above 0"),
        (lambda f, v: {"alpha": "optimal"}, "alpha must be a number"),
    ],
)
def test_bad_input_is_named_and_adds_nothing(change, words):
    f, v = PEP().declare_function(operators.MonotoneOperator), wb.pepit_start(DR)
    with pytest.raises(wb.InputError, match=words):
        wb.pepit_step(**{"design": DR, "operators": [f, f], "v": v, "gamma": 0.5} | change(f, v))
    assert (Point.counter, f.list_of_points) == (1, [])


def test_the_companions_check_their_input_too():
    old, stale = PEP().declare_function(operators.MonotoneOperator), wb.pepit_start(DR)
    f, v = PEP().declare_function(operators.MonotoneOperator), wb.pepit_start(DR)
    for words, call in {
        r"operators\[1\] belongs to an earlier PEP": lambda: wb.pepit_fixed_point(DR, [f, f + old]),
        r"other\[0\] belongs to an earlier PEP": lambda: wb.pepit_norm(DR, v, stale),
        "points of v do not sum to zero": lambda: wb.pepit_norm(DR, [v[0], v[0]]),
        "Unknown form 'x'": lambda: wb.pepit_norm(DR, v, form="x"),
        "x must be a Point": lambda: wb.pepit_start(DR, v),
    }.items():
        with pytest.raises(wb.InputError, match=words):
            call()
