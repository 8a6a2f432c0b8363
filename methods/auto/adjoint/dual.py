"""The convex subproblem, by Newton's method on its dual.

`common.subproblem` settles one price at a time, which takes seconds for a hundred constraints.
"""

import numpy as np
import scipy

from rbdo_bench import Array
from rbdo_bench.toolkit import Convex

# A constraint gives way by this times its price, so that a problem with no solution has a nearest.
_YIELD = 1e-9
_ITERATIONS = 200


def minimize(objective: Convex, rows: Convex, x: Array, low: Array, high: Array) -> Array:
    """Minimize `objective` subject to `rows` <= 0 in a box. The design `x` sets the scales."""
    origin, y = objective.origin, x - objective.origin

    def normalized(functions: Convex) -> Convex:
        size = functions.direct @ y + functions.reciprocal @ (1 / y)
        return functions.combined(np.diag(1 / np.where(size > 0, size, 1.0)))

    objective, rows = normalized(objective), normalized(rows)
    # A trace of curvature leaves a variable that nothing depends on where it is.
    trace = 1e-9 / len(y)

    def primal(prices: Array) -> tuple[Array, Array, float]:
        """Return the Lagrangian's minimum, its curvatures there, and the dual's value."""
        direct = objective.direct[0] + prices @ rows.direct + trace / y
        reciprocal = objective.reciprocal[0] + prices @ rows.reciprocal + trace * y
        best = np.clip(origin + np.sqrt(reciprocal / direct), low, high)
        at = best - origin
        value = direct @ at + reciprocal @ (1 / at) + prices @ (rows.constant - _YIELD * prices / 2)
        return best, 2 * reciprocal / at**3, float(value)

    prices, damping = np.full(len(rows), 1 / max(len(rows), 1)), 1e-2
    best, curvature, value = primal(prices)
    for _ in range(_ITERATIONS * bool(len(rows))):
        residual, free = rows(best) - _YIELD * prices, (low < best) & (best < high)
        slopes = rows.direct[:, free] - rows.reciprocal[:, free] / (best - origin)[free] ** 2
        hessian = slopes / curvature[free] @ slopes.T
        hessian += (_YIELD + damping + 1e-12 * np.trace(hessian)) * np.eye(len(rows))
        root = np.linalg.cholesky(hessian)
        goal = root.T @ prices + scipy.linalg.solve_triangular(root, residual, lower=True)
        trial = scipy.optimize.nnls(root.T, goal, maxiter=50 * len(rows))[0]
        promised, found = float(residual @ (trial - prices)), primal(trial)
        if promised <= 1e-14 * (1 + prices.sum()):  # rounding would hide any further gain
            return found[0]
        if found[2] - value > 0.1 * promised:
            prices, (best, curvature, value), damping = trial, found, damping / 8
        else:
            damping = 8 * max(damping, 1e-4 * float(hessian.diagonal().mean()))
    return best
