"""The explicit subproblem: minimize objective + sum(exp(risks)) subject to constraints <= 0.

Continuous variables are solved for through the dual, whose size is the number of constraints;
catalogues by mixed-integer programming. Where the constraints cannot all be met, a steep penalty
gives the design that comes nearest.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from .convex import Convex

# The price of violating a constraint, once it and the objective are scaled to sensitivities of 1.
_PENALTY = 1e4
_MOST_CUTS = 30
# Deterministic, unlike a time limit; small problems are solved exactly well within it.
_MOST_NODES = 2000


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`objective` has one row. `x` is the current design, and sets the scales."""

    objective: Convex
    risks: Convex
    constraints: Convex
    x: Array
    lower: Array
    upper: Array

    def value(self, x: Array) -> float:
        return float(self.objective(x)[0] + np.exp(np.minimum(self.risks(x), 700)).sum())

    def solve(self, catalogues: Sequence[Array | None] = ()) -> Array:
        scaled = self._scaled()
        relaxed = scaled._solve_dual(self.lower, self.upper)
        if all(values is None for values in catalogues):
            return relaxed
        x = scaled._solve_mixed(catalogues, relaxed)
        discrete = np.array([values is not None for values in catalogues])
        if discrete.all():
            return x
        return scaled._solve_dual(
            np.where(discrete, x, self.lower), np.where(discrete, x, self.upper)
        )

    def _scaled(self) -> "Subproblem":
        def sensitivity(functions: Convex) -> Array:
            y = self.x - functions.origin
            total: Array = functions.direct @ y + functions.reciprocal @ (1 / y)
            return total

        scale = sensitivity(self.objective)[0] + np.exp(self.risks(self.x)) @ sensitivity(
            self.risks
        )
        scale = scale if scale > 0 else 1.0
        rows = sensitivity(self.constraints)
        risks = self.risks
        return Subproblem(
            self.objective.combined(np.array([[1 / scale]])),
            Convex(risks.constant - np.log(scale), risks.direct, risks.reciprocal, risks.origin),
            self.constraints.combined(np.diag(1 / np.where(rows > 0, rows, 1.0))),
            self.x,
            self.lower,
            self.upper,
        )

    def _solve_dual(self, lower: Array, upper: Array) -> Array:
        """Maximize the dual; exp(h) enters as the maximum over m of m h - m ln m + m."""
        priced, origin = self.risks.stacked(self.constraints), self.objective.origin
        y, risks = self.x - origin, len(self.risks)
        # A trace of curvature leaves a variable that nothing depends on where it is.
        trace = 1e-9 / len(y)

        def primal(prices: Array) -> Array:
            direct = self.objective.direct[0] + prices @ priced.direct + trace / y
            reciprocal = self.objective.reciprocal[0] + prices @ priced.reciprocal + trace * y
            x: Array = np.clip(origin + np.sqrt(reciprocal / direct), lower, upper)
            return x

        # The dual is searched in log prices, in which it is about equally curved everywhere.
        def slopes(logs: Array) -> tuple[Array, Array]:
            x = primal(np.exp(logs))
            residuals = priced(x)
            residuals[:risks] -= logs[:risks]
            return x, residuals

        def negative_dual(logs: Array) -> tuple[float, Array]:
            (x, residuals), prices = slopes(logs), np.exp(logs)
            dual = self.objective(x)[0] + prices @ residuals + prices[:risks].sum()
            return -dual, -prices * residuals

        def settle(logs: Array, j: int) -> None:
            """Set price j to its best, the others being held."""

            def residual(value: float) -> float:
                logs[j] = value
                return float(slopes(logs)[1][j])

            low, high = -60.0, 60.0 if j < risks else np.log(_PENALTY)
            if residual(low) > 0 and residual(high) < 0:
                logs[j] = scipy.optimize.brentq(residual, low, high, xtol=1e-13)

        logs = np.full(len(priced), -np.log(max(len(priced), 1)))
        bounds = [(-60.0, 60.0)] * risks + [(-60.0, np.log(_PENALTY))] * len(self.constraints)
        for _ in range(20):
            for j in range(len(priced)):
                settle(logs, j)
            x, residuals = slopes(logs)
            held = ((logs <= -60) & (residuals < 0)) | (
                (logs >= np.log(_PENALTY)) & (residuals > 0)
            )
            if np.all(held | (np.abs(residuals) < 1e-10)):
                break
            logs = scipy.optimize.minimize(
                negative_dual,
                logs,
                jac=True,
                method="L-BFGS-B",
                bounds=bounds,
                options={"ftol": 1e-15, "gtol": 1e-12},
            ).x
        return x

    def _solve_mixed(self, catalogues: Sequence[Array | None], relaxed: Array) -> Array:
        """Choose catalogue entries by `milp`; a continuous variable mixes points of a fine grid.

        Each exp(risk) is a variable above its tangents, and a tangent is added at every solution.
        """
        origin = self.objective.origin
        options = [
            np.append(o + np.geomspace(low - o, high - o, 100), best)
            if values is None
            else _nearest(values[(values >= low) & (values <= high)], best, len(catalogues))
            for values, low, high, o, best in zip(
                catalogues, self.lower, self.upper, origin, relaxed, strict=True
            )
        ]
        variable = np.repeat(np.arange(len(options)), [len(values) for values in options])
        choices = np.concatenate(options)
        y = choices - origin[variable]

        def table(functions: Convex) -> Array:
            entries: Array = (
                functions.direct[:, variable] * y + functions.reciprocal[:, variable] / y
            )
            return entries

        risks, limits = len(self.risks), len(self.constraints)
        # Columns: the choices, then each exp(risk), then each constraint's violation.
        prices = np.concatenate(
            [table(self.objective)[0], np.ones(risks), np.full(limits, _PENALTY)]
        )
        one_each = scipy.sparse.csr_array(
            (np.ones(len(y)), (variable, np.arange(len(y)))), (len(options), len(prices))
        )
        rows = [np.hstack([table(self.constraints), np.zeros((limits, risks)), -np.eye(limits)])]
        ceilings = [-self.constraints.constant]
        integral = np.zeros(len(prices), dtype=int)
        integral[: len(y)] = np.array([values is not None for values in catalogues])[variable]
        x = relaxed
        for _ in range(_MOST_CUTS):
            touch = np.minimum(self.risks(x), 10.0)
            slope = np.exp(touch)
            rows.append(
                np.hstack(
                    [slope[:, None] * table(self.risks), -np.eye(risks), np.zeros((risks, limits))]
                )
            )
            ceilings.append(slope * (touch - 1 - self.risks.constant))
            found = scipy.optimize.milp(
                1e3 * prices,
                integrality=integral,
                constraints=[
                    scipy.optimize.LinearConstraint(one_each, 1, 1),
                    scipy.optimize.LinearConstraint(
                        1e3 * np.vstack(rows), ub=1e3 * np.concatenate(ceilings)
                    ),
                ],
                options={
                    "mip_rel_gap": 1e-6 if len(options) <= 20 else 1e-3,
                    "node_limit": _MOST_NODES,
                },
            )
            if found.x is None:  # round the relaxed solution instead
                return np.array(
                    [v[np.abs(v - best).argmin()] for v, best in zip(options, relaxed, strict=True)]
                )
            shares = np.where(integral, np.round(found.x), found.x)[: len(y)]
            x = np.clip(np.bincount(variable, shares * choices), self.lower, self.upper)
            if np.all(
                np.exp(np.minimum(self.risks(x), 10.0)) <= found.x[len(y) : len(y) + risks] + 1e-7
            ):
                break
        return x


def _nearest(values: Array, best: float, variables: int) -> Array:
    """Keep a whole catalogue, or with many variables its entries around the relaxed optimum."""
    if variables <= 20:
        return values
    at = int(np.searchsorted(values, best))
    return values[max(at - 2, 0) : at + 2]
