"""An objective that the paper lacks: many spanning trees, at a price for the weight of W.

By Kirchhoff's theorem, det(K + 11ᵀ/n)/n is the weighted number of spanning trees of the graph with the
Laplacian K. Its logarithm is concave, and rewards every eigenvalue on 1⊥, where the Fiedler value sees the
least alone. The price of trace(W) stops each eigenvalue of W at 1/price. On two equal blocks, W's eigenvalue
between the blocks is then 3: half-way from the minimum-SLEM design to the minimum-resistance one.

    python examples/spanning_trees.py
    workbench analyze -m n=6,8 objective=resistance,examples/spanning_trees.py:spanning_trees
    workbench figures only=[6] objectives=[examples/spanning_trees.py:spanning_trees]
"""

import cvxpy as cp
import numpy as np

import workbench as wb


def spanning_trees(W: cp.Expression, Z: cp.Expression, price: float = 1 / 3) -> cp.Expression:
    """The expression to minimise."""
    n = W.shape[0]
    mean = np.full((n, n), 1 / n)
    return (price * cp.trace(W) - cp.log_det(W + mean) - cp.log_det(Z + mean)) / n


if __name__ == "__main__":
    print(wb.check_objective(spanning_trees))
    operators = [wb.Monotone(mu=1, lipschitz=2)] * 11 + [wb.Monotone()]
    for objective in ("resistance", "slem", spanning_trees):
        rate = wb.optimal_step(wb.solve_design(wb.Pattern.blocks([6, 6]), objective), operators)
        print(f"{getattr(objective, '__name__', objective):<15} τ = {rate.tau:.6f}")
