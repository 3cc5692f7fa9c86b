"""A constrained fused lasso, split into six terms and solved by four designs.

    minimise ½‖Ax − b‖² + λ₁‖x‖₁ + λ₂ Σ|xᵢ₊₁ − xᵢ|   subject to   0 ≤ x ≤ 1,  Σxᵢ ≤ budget

The differences split into two sums over disjoint pairs, each with a closed-form resolvent. The other four
terms are PyProximal's operators. Usage: python fused_lasso.py [PICTURE]
"""

import sys

import cvxpy as cp
import numpy as np
import pylops
import pyproximal

import workbench as wb
from workbench.plots import style

random = np.random.default_rng(0)
signal = np.repeat([0, 1.1, 0, 0.5, 0.8, 0], 10)
A = random.normal(size=(40, signal.size)) / np.sqrt(40)
b = A @ signal + random.normal(scale=0.05, size=len(A))
SPARSITY, FUSION, BUDGET = 0.02, 0.1, 21

DESIGNS = {
    style.FULL: wb.fully_connected(6),
    style.RESISTANCE: wb.solve_design(wb.Pattern.blocks([3, 3]), "resistance"),
    style.EXTENDED_RYU: wb.extended_ryu(6),
    style.MALITSKY_TAM: wb.malitsky_tam(6),
}


def pairs_from(first):
    """The resolvent of λ₂ Σ|xᵢ₊₁ − xᵢ| over i = first, first + 2, …: each pair moves towards its mean."""

    def resolvent(y, step):
        left, right = y[first:-1:2], y[first + 1 :: 2]
        move = np.clip((right - left) / 2, -step * FUSION, step * FUSION)
        left += move
        right -= move
        return y

    return resolvent


def resolvents():
    return [
        pyproximal.L2(Op=pylops.MatrixMult(A), b=b, densesolver="factorize"),
        pyproximal.L1(sigma=SPARSITY),
        pairs_from(0),
        pairs_from(1),
        pyproximal.Box(0, 1),
        pyproximal.HalfSpace(np.ones(signal.size), BUDGET),
    ]


def reference():
    """cvxpy's solution."""
    x = cp.Variable(signal.size)
    cost = cp.sum_squares(A @ x - b) / 2 + SPARSITY * cp.norm1(x) + FUSION * cp.tv(x)
    problem = cp.Problem(cp.Minimize(cost), [x >= 0, x <= 1, cp.sum(x) <= BUDGET])
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    assert problem.status == cp.OPTIMAL, problem.status
    return x.value


def solve(design, solution):
    """A run, and the largest error of any entry after each iteration."""
    errors = []
    run = wb.run(
        design,
        resolvents(),
        np.zeros((design.n, signal.size)),
        gamma=0.9,
        alpha=2,
        callback=lambda state: errors.append(np.abs(state.x - solution).max()),
    )
    return run, np.array(errors)


@style.styled()
def plot(results):
    figure, (left, right) = style.panels(1, 2)
    left.plot(signal, drawstyle="steps-mid", color=style.GREY, linestyle=":", label="True signal")
    left.plot(results[style.FULL][0].x, drawstyle="steps-mid", color=style.GREEN, label="Solution")
    left.set(xlabel="Entry", ylabel="x", title="40 measurements, 0 ≤ x ≤ 1")
    for name, (_, errors) in results.items():
        right.semilogy(errors, label=name, markevery=0.15, **style.design_line(name))
    right.set(
        xlabel="Iteration", ylabel="Largest difference from cvxpy", title="Convergence at γ = 0.9, α = 2"
    )
    right.grid()
    style.legend_below(figure, [left, right], columns=3)
    return figure


def main(picture="fused_lasso.png"):
    solution = reference()
    results = {name: solve(design, solution) for name, design in DESIGNS.items()}
    for name, (run, errors) in results.items():
        print(f"{name:20} {run.iterations:5} iterations, {errors[-1]:.1e} from cvxpy")
    style.save_figure(plot(results), picture)
    return solution, results


if __name__ == "__main__":
    main(*sys.argv[1:])
