"""The convex, separable subproblem of sequential approximate optimization."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle
from .catalogues import FEW_VARIABLES, best_entries
from .constraints import Constraints
from .convex import ConvexApproximation, reciprocal_origin
from .dual import solve_dual

# Beside catalogues, a continuous variable is piecewise linear on so many points, and then refined.
_GRID = 100
# Linearizing anew settles in a few rounds, unless it cycles around a strongly curved constraint.
# Then a conservatism that grows with the square of the further rounds ends the cycle.
_PLAIN_ROUNDS, _MOST_ROUNDS, _CONSERVATISM = 5, 30, 0.1
# Shares of the ranges: a step that counts as none, and a violation that is only the dual's error.
_STILL, _ROUNDING = 1e-7, 1e-9


@dataclass(frozen=True, eq=False)
class ConvexSubproblem:
    """Minimize `objective + sum(exp(risks))` within bounds, subject to `constraints <= 0`.

    It serves any number of variables, and costs no calls. Where the constraints cannot all be met,
    a steep penalty gives the design that comes nearest. `at` makes it for a problem.

    Attributes
    ----------
    objective
        One function.
    constraints
        Any number of functions with the objective's origin.
    x
        The current design. It sets the scales, and a variable that nothing depends on stays there.
    lower, upper
        The bounds, or move limits.
    risks
        Functions whose exponentials add to the objective, such as ln(failure cost * Pf).
    """

    objective: ConvexApproximation
    constraints: ConvexApproximation
    x: Array
    lower: Array
    upper: Array
    risks: ConvexApproximation | None = None

    @staticmethod
    def at(
        oracle: Oracle,
        x: Array,
        log_pf: Array,
        gradients: Array,
        *,
        loss: tuple[float, Array] | None = None,
        origin: Array | None = None,
        conservatism: Array | float = 0.0,
    ) -> "ConvexSubproblem":
        """Approximate a problem at `x`, all but the deterministic constraints: see `next_design`.

        Parameters
        ----------
        log_pf, gradients
            Each reliability constraint's ln Pf at `x`, and its gradient.
        loss
            The mean loss and its gradient, if the problem has a loss.
        origin, conservatism
            As in `ConvexApproximation.at`. The origin is `reciprocal_origin` by default.
        """
        pole = reciprocal_origin(oracle) if origin is None else origin

        def linearized(values: Array, slopes: Array) -> ConvexApproximation:
            return ConvexApproximation.at(x, values, slopes, pole, conservatism)

        # Cost and loss pull opposite ways; linearized apart, they keep that curvature.
        terms = (oracle.cost(x), oracle.cost_gradient(x)), loss or (0.0, np.zeros(len(x)))
        costly, limited = oracle.failure_cost > 0, oracle.target_pf < 1
        return ConvexSubproblem(
            linearized(*map(np.array, zip(*terms, strict=True))).combined(np.ones((1, 2))),
            linearized((log_pf - np.log(oracle.target_pf))[limited], gradients[limited]),
            x,
            oracle.lower,
            oracle.upper,
            linearized(log_pf[costly] + np.log(oracle.failure_cost[costly]), gradients[costly]),
        )

    def value(self, x: Array) -> float:
        """Return the objective at `x`, with the risks."""
        return float(self.objective(x)[0] + np.exp(np.minimum(self._risks(x), 700)).sum())

    def solve(self, catalogues: Sequence[Array | None] = ()) -> Array:
        """Return the optimum, with each variable in its catalogue if it has one.

        Continuous variables are found through the dual, and entries by mixed-integer programming.
        Beyond 20 variables, only the four entries around the continuous optimum are tried.
        """
        functions, risks = self._scaled(), len(self._risks)
        relaxed = solve_dual(functions, risks, self.x, self.lower, self.upper)
        discrete = [values is not None for values in catalogues]
        if not any(discrete):
            return relaxed
        options = [self._options(i, values, relaxed[i]) for i, values in enumerate(catalogues)]
        variable = np.repeat(np.arange(len(options)), [len(values) for values in options])
        y = np.concatenate(options) - functions.origin[variable]
        effects = functions.direct[:, variable] * y + functions.reciprocal[:, variable] / y
        exponents = functions(relaxed)[1 : 1 + risks]
        x = best_entries(options, functions.constant, effects, exponents, discrete)
        if x is None:
            x = np.array([v[np.abs(v - r).argmin()] for v, r in zip(options, relaxed, strict=True)])
        if all(discrete):
            return x
        return solve_dual(
            functions, risks, self.x, *np.where(discrete, x, [self.lower, self.upper])
        )

    def next_design(self, oracle: Oracle, tolerance: float = _STILL) -> Array:
        """Return the optimum within the problem's catalogues and deterministic constraints.

        Those are free, so they are linearized anew at each solution, until it meets them and has
        moved by no more than `tolerance`, a share of the ranges. If it never does, the best
        solution on the way is returned.
        """
        exact, x, ranges = Constraints(oracle), self.x, oracle.upper - oracle.lower
        if not len(exact.equalities):
            return oracle.snap(self.solve(oracle.catalogues))

        def solution(near: Array, rows: Array, conservatism: float) -> Array:
            values, jacobian = oracle.constraints(near), oracle.constraints_jacobian(near)
            origin = self.objective.origin
            known = ConvexApproximation.at(near, values[rows], jacobian[rows], origin, conservatism)
            whole = replace(self, constraints=self.constraints.stacked(known))
            return oracle.snap(whole.solve(oracle.catalogues))

        # Convex models of both halves of an equality leave no room: hold the half that would break.
        held, tried = ~exact.equalities, []
        if not held.all():
            held |= exact.violations(solution(x, held, 0.0)) > 0
        for done in range(_MOST_ROUNDS):
            conservatism = _CONSERVATISM * max(done - _PLAIN_ROUNDS, 0) ** 2
            previous, x = x, exact.onto_equalities(solution(x, held, conservatism))
            violation = 0.0 if exact.met(x, _ROUNDING) else exact.violations(x).max()
            if np.all(np.abs(x - previous) <= (_STILL if violation > 0 else tolerance) * ranges):
                return x
            tried.append((violation, self.value(x), x))
        return min(tried, key=lambda trial: trial[:2])[2]

    @property
    def _risks(self) -> ConvexApproximation:
        return self.risks or self.objective.combined(np.zeros((0, 1)))

    def _scaled(self) -> ConvexApproximation:
        """Stack objective, risks and constraints, in units of their sensitivities at `x`."""
        risks = self._risks
        functions = self.objective.stacked(risks).stacked(self.constraints)
        units = functions.shifted(-functions.constant)(self.x)
        units[0] += np.exp(risks(self.x)) @ units[1 : 1 + len(risks)]
        units[units <= 0] = 1.0
        factors, shifts = 1 / units, np.zeros(len(units))
        factors[1 : 1 + len(risks)], shifts[1 : 1 + len(risks)] = 1.0, -np.log(units[0])
        return functions.combined(np.diag(factors)).shifted(shifts)

    def _options(self, i: int, catalogue: Array | None, best: float) -> Array:
        """Return the values to try for variable i, whose continuous optimum is `best`."""
        low, high, origin = self.lower[i], self.upper[i], self.objective.origin[i]
        if catalogue is None:
            return np.append(origin + np.geomspace(low - origin, high - origin, _GRID), best)
        entries = catalogue[(low <= catalogue) & (catalogue <= high)]
        above = int(np.searchsorted(entries, best))
        around = slice(max(above - 2, 0), above + 2)
        return np.asarray(entries if len(self.x) <= FEW_VARIABLES else entries[around])
