"""Ridge regression over five sites' data, with weights on the simplex, against the guaranteed rate.

    minimise Σₖ (½‖Aₖx − bₖ‖² + ½ρ‖x‖²)   subject to   x ≥ 0,  Σxᵢ = 1

Each site's term is strongly convex and smooth, with constants read from its data, so the PEP gives every
design an optimal step and a rate τ. The residual ‖Mx‖² of iteration (10) must then fall by τ or more in every
step. Usage: python shared_regression.py [PICTURE]
"""

import sys

import cvxpy as cp
import numpy as np

import workbench as wb
from workbench.plots import style

random = np.random.default_rng(0)
SITES, ROWS, FEATURES, RIDGE = 5, 15, 20, 0.5
weights = random.dirichlet(np.full(FEATURES, 0.2))
A = random.normal(size=(SITES, ROWS, FEATURES)) / np.sqrt(2 * ROWS)
b = A @ weights + random.normal(scale=0.05, size=(SITES, ROWS))
hessians = A.transpose(0, 2, 1) @ A + RIDGE * np.eye(FEATURES)

CLASSES = [wb.Convex(values[0], values[-1]) for values in np.linalg.eigvalsh(hessians)] + [wb.Convex()]
DESIGNS = {
    style.FULL: wb.fully_connected(6),
    style.RESISTANCE: wb.solve_design(wb.Pattern.blocks([3, 3]), "resistance"),
    style.MALITSKY_TAM: wb.malitsky_tam(6),
}


def site(k):
    return lambda y, step: np.linalg.solve(np.eye(FEATURES) + step * hessians[k], y + step * b[k] @ A[k])


def onto_simplex(y, step):
    shifts = (np.cumsum(np.sort(y)[::-1]) - 1) / np.arange(1, y.size + 1)
    return np.maximum(y - shifts.max(), 0)


def reference():
    """cvxpy's solution."""
    x = cp.Variable(FEATURES)
    cost = sum(cp.sum_squares(A[k] @ x - b[k]) + RIDGE * cp.sum_squares(x) for k in range(SITES)) / 2
    problem = cp.Problem(cp.Minimize(cost), [x >= 0, cp.sum(x) == 1])
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    assert problem.status == cp.OPTIMAL, problem.status
    return x.value


def solve(design):
    """A run at the optimal step, and the rate that is guaranteed there."""
    rate = wb.optimal_step(design, CLASSES)
    resolvents = [*map(site, range(SITES)), onto_simplex]
    return wb.run(design, resolvents, np.zeros((6, FEATURES)), gamma=rate.gamma, form="z", rate=rate), rate


@style.styled()
def plot(results):
    figure, panels = style.panels(1, len(results), height=2.8, sharex=True, sharey=True)
    for panel, (name, (run, rate)) in zip(panels, results.items(), strict=True):
        guarantee = rate.tau ** np.arange(run.iterations)
        panel.semilogy(guarantee, "--", color=style.GREY, label="Guaranteed, $τ^k$")
        observed = (run.history / run.history[0]) ** 2
        panel.semilogy(observed, label="Observed", markevery=0.15, **style.design_line(name))
        panel.set(xlabel="Iteration k", title=f"{name}\nγ = {rate.gamma:.3f}, τ = {rate.tau:.4f}")
        panel.grid()
        panel.legend(loc="best")
    panels[0].set_ylabel("‖Mx‖², relative to the first")
    return figure


def main(picture="shared_regression.png"):
    solution = reference()
    results = {name: solve(design) for name, design in DESIGNS.items()}
    for name, (run, rate) in results.items():
        worst = np.max(run.history[1:] / run.history[:-1]) ** 2
        print(
            f"{name:20} {run.iterations:4} iterations, {np.abs(run.x - solution).max():.1e} from cvxpy, "
            f"worst step {worst:.4f}, τ = {rate.tau:.4f}"
        )
    style.save_figure(plot(results), picture)
    return solution, results


if __name__ == "__main__":
    main(*sys.argv[1:])
