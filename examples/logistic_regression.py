"""Sparse logistic regression with bounds, from the loss's gradient alone, against its guarantee.

Problem. For N samples aᵢ in ℝᵈ with labels yᵢ = ±1,

    minimise F(x) = h(x) + λ‖x‖₁   subject to   −1 ≤ x ≤ 1,     h(x) = Σᵢ log(1 + exp(−yᵢ⟨aᵢ, x⟩))/N.

The loss h has no cheap resolvent, and no term is strongly convex, so the PEP gives no linear rate.

Method. The l1 term and the bounds are resolvents, and ∇h is a forward term, evaluated once an iteration.
``tune_sublinear`` finds the design with the least bound. With two resolvents that is the splitting of Davis
and Yin (2017), at the step size α and the relaxation 2γ that it chooses.

Guarantee. From ``warm_start(design, x⁰)``, the mean x̄ of the projection's first k outputs has

    F(x̄) − F* ≤ C/(2k).

C needs only what is known before the run. Every feasible point is within √d of x⁰ = 0. The l1 term is
λ√d-Lipschitz. With σ = ‖A‖₂/√N, the loss is σ-Lipschitz and its gradient σ²/4-Lipschitz. The bounds have no
Lipschitz constant, so they must be the pivot: the one term that needs none, and whose outputs are averaged.

Usage: python logistic_regression.py [PICTURE]
"""

import sys

import cvxpy as cp
import numpy as np
from scipy.special import expit

import workbench as wb
from workbench.plots import style

random = np.random.default_rng(0)
SAMPLES, FEATURES, PENALTY = 200, 20, 0.03
truth = np.append([3, -3, 1.5, -1, 0.7], np.zeros(FEATURES - 5))
A = random.normal(size=(SAMPLES, FEATURES))
labels = np.where(random.random(SAMPLES) < expit(A @ truth), 1, -1)
signed = labels[:, None] * A

SIGMA = np.linalg.norm(A, 2) / np.sqrt(SAMPLES)

LEAST_GAP = 1e-9
"""The picture ends here, where cvxpy's optimal value is no longer exact enough to measure a gap from."""


def shrink(y, step):
    return np.sign(y) * np.maximum(abs(y) - step * PENALTY, 0)


def project(y, step):
    return np.clip(y, -1, 1)


def gradient(x):
    return -expit(-signed @ x) @ signed / SAMPLES


def objective(x):
    """F at a point within the bounds, or at each row of several."""
    return np.logaddexp(0, -x @ signed.T).mean(axis=-1) + PENALTY * abs(x).sum(axis=-1)


def reference():
    """cvxpy's solution."""
    x = cp.Variable(FEATURES)
    cost = cp.sum(cp.logistic(-signed @ x)) / SAMPLES + PENALTY * cp.norm1(x)
    problem = cp.Problem(cp.Minimize(cost), [x >= -1, x <= 1])
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-12, tol_gap_rel=1e-12, tol_feas=1e-12)
    assert problem.status == cp.OPTIMAL, problem.status
    return np.clip(x.value, -1, 1)


def solve():
    """The guarantee, the run that it is about, and the projection's output in each iteration."""
    rate = wb.tune_sublinear(
        wb.Pattern.full(2),
        radius=np.sqrt(FEATURES),
        norms=[PENALTY * np.sqrt(FEATURES), np.inf],
        forward=[wb.Convex(0, SIGMA**2 / 4)],
        forward_norms=[SIGMA],
    )
    outputs = []
    run = wb.run(
        rate.design,
        [shrink, project],
        wb.warm_start(rate.design, np.zeros(FEATURES)),
        forward=[gradient],
        gamma=rate.gamma,
        alpha=rate.alpha,
        rate=rate,
        average=True,
        callback=lambda state: outputs.append(state.outputs[rate.pivot]),
    )
    return rate, run, np.array(outputs)


@style.styled()
def plot(solution, rate, run, outputs):
    figure, (weights, gaps) = style.panels(1, 2, height=3.2)
    features = np.arange(1, FEATURES + 1)
    weights.plot(features, solution, "o", color=style.BLACK, fillstyle="none", label="cvxpy")
    weights.plot(features, run.x, "+", color=style.VERMILION, label="The run")
    weights.hlines([-1, 1], 0, FEATURES + 1, color=style.GREY, linestyle=":", label="Bounds")
    weights.set(xlabel="Feature", ylabel="Weight", title="The solution", xticks=[1, 5, 10, 15, 20])
    weights.legend(loc="upper right", bbox_to_anchor=(1, 0.93))

    steps, least = np.arange(1, run.iterations + 1), objective(solution)
    means = outputs.cumsum(axis=0) / steps[:, None]
    gaps.loglog(steps, [rate.gap(k) for k in steps], "--", color=style.GREY, label="Guarantee for the mean")
    gaps.loglog(steps, objective(means) - least, color=style.BLUE, label="Mean of the outputs")
    gaps.loglog(steps, objective(outputs) - least, "-.", color=style.ORANGE, label="Last output")
    title = f"α = {rate.alpha:.2f}, γ = {rate.gamma:.2f}, C = {rate.constant:.2f}"
    gaps.set(xlabel="Iteration k", ylabel="Objective gap, F − F*", title=title, ylim=(LEAST_GAP, 30))
    gaps.grid()
    gaps.legend(loc="lower left")
    return figure


def main(picture="logistic_regression.png"):
    solution, (rate, run, outputs) = reference(), solve()
    gap = objective(run.means[rate.pivot]) - objective(solution)
    print(rate)
    print(f"{run.iterations} iterations, {np.abs(run.x - solution).max():.1e} from cvxpy.")
    print(f"The mean's gap is {gap:.1e}, and its bound {rate.gap(run.iterations):.1e}.")
    style.save_figure(plot(solution, rate, run, outputs), picture)
    return solution, rate, run, outputs


if __name__ == "__main__":
    main(*sys.argv[1:])
