"""Compare two designs by their worst objective gap after five steps, with PEPit.

Problem: minimise F = f₁ + f₂ + f₃, all closed and convex, where f₁ and f₂ are 1-Lipschitz.
Method: five steps with γ = 1 from a guess with ‖x⁰ − x*‖ ≤ 1. The answer y is the mean of f₃'s outputs.
Guarantee: the least t with F(y) − F* ≤ t for all such problems. Each design gets the α, from a grid, at
which the bound of `sublinear_rate` on t is least. The start and the measure are the same for both.
"""

from PEPit import PEP, functions, null_point

import workbench as wb


def worst_gap(design: wb.Design, alpha: float, steps: int = 5) -> float:
    problem = PEP()
    terms = [problem.declare_function(functions.ConvexLipschitzFunction, M=1) for _ in range(2)]
    terms.append(problem.declare_function(functions.ConvexFunction))
    guess, (_, solution) = problem.set_initial_point(), wb.pepit_fixed_point(design, terms, alpha=alpha)
    problem.set_initial_condition((guess - solution) ** 2 <= 1)
    v, mean = wb.pepit_start(design, guess), null_point
    for _ in range(steps):
        v, x = wb.pepit_step(design, terms, v, gamma=1, alpha=alpha)
        mean = mean + x[-1] / steps
    problem.set_performance_metric(sum(f(mean) - f(solution) for f in terms))
    gap = problem.solve(solver="CLARABEL", verbose=0, tol_feas=1e-6, tol_gap_abs=1e-6)
    if (status := problem.wrapper.prob.status) != "optimal":
        raise wb.SolverError(f"Clarabel ended with the status {status}.")
    return gap


if __name__ == "__main__":
    for make in (wb.malitsky_tam, wb.parallel_douglas_rachford):
        bounds = [wb.sublinear_rate(make(3), 1, [1, 1, 1], gamma=1, alpha=k / 20) for k in range(1, 41)]
        best = min(bounds, key=lambda bound: bound.constant)
        gap = worst_gap(best.design, best.alpha)
        print(f"{make.__name__}: alpha {best.alpha}, worst gap {gap:.4f}, bound {best.gap(5):.4f}")
