"""Newton's method on the dual of a convex, separable problem, whose size is that of its rows."""

import numpy as np
import scipy

from ..arrays import Array
from .catalogues import PENALTY
from .convex import ConvexApproximation

# A trace of curvature leaves a variable that nothing depends on where it is.
_TRACE = 1e-9
# A risk's multiplier is the risk itself, which has no say once it is well under the trace.
_LEAST_RISK = 1e-12
# Most problems take about ten; multipliers of very different sizes take many more.
_MOST_ITERATIONS = 200
# Levenberg's rule: a step must gain this share of its promise, and damping moves by this factor.
_SUFFICIENT, _DAMPING_FACTOR = 0.1, 8.0


def solve_dual(
    functions: ConvexApproximation, risks: int, x: Array, lower: Array, upper: Array
) -> Array:
    """Minimize the first function plus the exponentials of the next `risks`, with the rest <= 0.

    All must be scaled to sensitivities of about 1 at `x`. An exponential exp(h) enters as the
    maximum over its multiplier m of m (h + 1 - ln m). Other multipliers stop at the penalty.
    """
    origin, y, count = functions.origin, x - functions.origin, len(functions) - 1
    is_risk = np.arange(count) < risks
    least, most = np.where(is_risk, _LEAST_RISK, 0.0), np.where(is_risk, np.inf, PENALTY)

    def primal(multipliers: Array) -> tuple[Array, Array, float]:
        """Return the Lagrangian's minimum, its curvatures there, and the dual's value."""
        weights, of_risks = np.append(1.0, multipliers), multipliers[:risks]
        direct = weights @ functions.direct + _TRACE / len(y) / y
        reciprocal = weights @ functions.reciprocal + _TRACE / len(y) * y
        best = np.clip(origin + np.sqrt(reciprocal / direct), lower, upper)
        at = best - origin
        value = direct @ at + reciprocal @ (1 / at) + multipliers @ functions.constant[1:]
        return best, 2 * reciprocal / at**3, float(value + of_risks @ (1 - np.log(of_risks)))

    multipliers, damping = np.full(count, 1 / max(count, 1)), 1e-2
    best, curvature, value = primal(multipliers)
    for _ in range(_MOST_ITERATIONS):
        residual, of_risks = functions(best)[1:], multipliers[:risks]
        residual[:risks] -= np.log(of_risks)
        free = np.where(residual > 0, multipliers < most, ~is_risk | (multipliers > least))
        if not free.any():
            break
        slopes = functions.gradients(best)[1:][free]
        hessian = slopes * ((lower < best) & (best < upper)) / curvature @ slopes.T
        trace = float(hessian.trace())
        diagonal = np.full(count, damping + 1e-12 * trace)
        # By this secant, and not the tangent, a risk's multiplier can cross many decades at once.
        diagonal[:risks] += 1 / (of_risks * scipy.special.exprel(residual[:risks]))
        root = np.linalg.cholesky(hessian + np.diag(diagonal[free]))
        goal = root.T @ (multipliers - least)[free] + np.linalg.solve(root, residual[free])
        trial = multipliers.copy()
        trial[free] = least[free] + scipy.optimize.nnls(root.T, goal, maxiter=50 * count)[0]
        # Beyond this, rounding would hide any further gain.
        converged = residual @ (trial - multipliers) <= 1e-14 * curvature @ (best - origin) ** 2
        trial = np.minimum(trial, most)
        found = primal(trial)
        if converged:
            return found[0]
        if found[2] - value > _SUFFICIENT * abs(residual @ (trial - multipliers)):
            multipliers, (best, curvature, value) = trial, found
            damping /= _DAMPING_FACTOR
        else:
            damping = _DAMPING_FACTOR * max(damping, 1e-4 * trace / len(hessian))
    return best
