"""The explicit sizing problem about one design, in steps of ln size. It costs no calls."""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import reciprocal_origin

from .loads import STEP, Response, power_law
from .quantiles import Quantiles

# The augmented Lagrangian's curvature, with cost and constraints scaled to slopes near 1.
_PENALTY = 20.0
# The largest multipliers: where no design is safe, the deterministic constraints win.
_MOST_FOR_QUANTILE, _MOST_FOR_EXACT = 20.0, 1e4
# Continuous sizes keep this far inside the deterministic constraints, which forgive nothing.
_CLEARANCE = 3e-5
# The single moves from which pairs are made, and the best of each kind that are tried in full.
_SHORTLIST, _TRIALS = 40, 6


def lagrangian_terms(values: Array, multipliers: Array) -> Array:
    """Return what the augmented Lagrangian adds for each row of constraint values."""
    values = np.maximum(values, -multipliers / _PENALTY)
    penalty: Array = values @ multipliers + _PENALTY / 2 * (values**2).sum(axis=-1)
    return penalty


class Sizing:
    """Cost and demands as sums of powers of the sizes, and the constraints that follow from them.

    The constraints are the log quantiles and then the deterministic ones; each must be <= 0.
    `damping` penalizes the square of each step, which keeps a design where the model holds.
    """

    def __init__(
        self, oracle: rb.Oracle, here: Response, drift: Array, tail: Quantiles, damping: float
    ) -> None:
        self.oracle, self.x, self.tail = oracle, here.x, tail
        self.origin = reciprocal_origin(oracle)
        self.sizes = here.x - self.origin
        self.slopes, self.powers = here.slopes + drift, -here.powers

        gradient, (below, above) = oracle.cost_gradient(here.x), oracle.neighbours(here.x, STEP)
        other = np.where(above > here.x, above, below)
        growth = np.divide(
            oracle.cost_gradient(other), gradient, out=np.ones(len(other)), where=gradient != 0
        )
        self.cost_powers = np.clip(1 + np.log(growth.clip(1e-9)) / self.steps_to(other), 1, 3)
        self.cost_unit = float(np.abs(gradient) @ self.sizes) or 1.0
        self.cost_slopes = gradient * self.sizes / self.cost_unit
        self.drag = damping * np.abs(self.cost_slopes)

        exact = oracle.constraints_jacobian(here.x) * self.sizes
        units = np.abs(exact).sum(axis=1)
        units[units == 0] = 1.0
        self.exact, self.exact_slopes = oracle.constraints(here.x) / units, exact / units[:, None]
        self.values = np.append(tail.logs, self.exact)
        self.is_exact = np.arange(len(tail.logs) + len(units)) >= len(tail.logs)

    def steps_to(self, x: Array) -> Array:
        steps: Array = np.log((x - self.origin) / self.sizes)
        return steps

    def design(self, steps: Array) -> Array:
        return self.oracle.snap(self.x + self.sizes * np.expm1(steps))

    def cost(self, steps: Array) -> float:
        return float(
            self.cost_slopes @ power_law(steps, self.cost_powers) + self.drag @ steps**2 / 2
        )

    def constraints(self, steps: Array) -> tuple[Array, Array]:
        """Return the values, and the quantiles' Jacobian with respect to the demands' terms."""
        # A demand that the model takes to nothing has ceased to matter.
        factors = np.maximum(1 + self.slopes @ power_law(steps, self.powers), 0.02)
        logs, jacobian = self.tail(np.log(factors), self.slopes / factors[:, None])
        return np.append(logs, self.exact + self.exact_slopes @ np.expm1(steps)), jacobian

    def relax(
        self, low: Array, high: Array, multipliers: Array, rounds: int, tolerance: float
    ) -> tuple[Array, Array]:
        """Return the best continuous steps within the limits, and the constraints' multipliers."""
        scale = np.sqrt(np.abs(self.cost_slopes) + 0.03 / len(low))
        most = np.where(self.is_exact, _MOST_FOR_EXACT, _MOST_FOR_QUANTILE)
        clearance, penalty = _CLEARANCE * self.is_exact, np.full(len(multipliers), _PENALTY)

        def merit(scaled: Array) -> tuple[float, Array]:
            steps = scaled / scale
            values, jacobian = self.constraints(steps)
            values = np.maximum(values + clearance, -multipliers / penalty)
            pull = multipliers + penalty * values
            gradient = (
                self.cost_slopes * np.exp(self.cost_powers * steps)
                + self.drag * steps
                + pull[~self.is_exact] @ jacobian * np.exp(self.powers * steps)
                + pull[self.is_exact] @ self.exact_slopes * np.exp(steps)
            )
            return self.cost(steps) + (multipliers + pull) @ values / 2, gradient / scale

        steps = np.clip(0.0, low, high)
        for _ in range(rounds):
            found = scipy.optimize.minimize(
                merit,
                steps * scale,
                jac=True,
                method="L-BFGS-B",
                bounds=scipy.optimize.Bounds(low * scale, high * scale),
                options={"ftol": 1e-3 * tolerance**1.5, "gtol": tolerance / 10, "maxiter": 150},
            )
            steps = np.clip(found.x / scale, low, high)
            values = np.maximum(self.constraints(steps)[0] + clearance, -multipliers / penalty)
            multipliers = np.clip(multipliers + penalty * values, 0, most)
            if np.all((np.abs(values) <= tolerance) | (multipliers == most)):
                break
            penalty = np.where(
                (values > tolerance) & (multipliers < most / 2), 2 * penalty, penalty
            )
        return steps, multipliers

    def exchange(
        self, steps: Array, low: Array, high: Array, multipliers: Array, firm: bool
    ) -> Array:
        """Move one or two sizes along their catalogues for as long as that pays.

        Constraints enter the Lagrangian at their `multipliers`, or if `firm`, are met at any cost.
        """

        def exact_penalty(rate: float) -> Callable[[Array], Array]:
            return lambda values: np.maximum(values - 1e-12, 0) @ (rate * (1 + 99 * self.is_exact))

        soft = partial(lagrangian_terms, multipliers=multipliers)
        for penalty in (exact_penalty(3.0), exact_penalty(1e3)) if firm else (soft,):
            for _ in range(20 + len(steps) // 3):
                better = self._better(steps, low, high, multipliers, penalty)
                if better is None:
                    break
                steps = better
        return steps

    def _better(
        self,
        steps: Array,
        low: Array,
        high: Array,
        multipliers: Array,
        penalty: Callable[[Array], Array],
    ) -> Array | None:
        """Rank moves and pairs of moves by linearized constraints, and try the best in full."""
        options = self.steps_to(np.array(self.oracle.neighbours(self.design(steps), 0.0)))
        allowed = (
            (np.abs(options - steps) > 1e-9) & (options > low - 1e-9) & (options < high + 1e-9)
        )
        k, to = np.nonzero(allowed)[1], options[allowed]

        def change(powers: Array) -> Array:
            return power_law(to, powers[k]) - power_law(steps[k], powers[k])

        values, jacobian = self.constraints(steps)
        costs = self.cost_slopes[k] * change(self.cost_powers)
        costs += self.drag[k] * (to**2 - steps[k] ** 2) / 2
        effects = np.vstack(
            [jacobian[:, k] * change(self.powers), self.exact_slopes[:, k] * change(1 + 0 * steps)]
        ).T
        alone = costs + penalty(values + effects)
        ranks = (np.argsort(score)[:_SHORTLIST] for score in (alone, costs + effects @ multipliers))
        short = np.union1d(*ranks)
        first, second = (short[i] for i in np.nonzero(k[short, None] < k[short]))
        paired = costs[first] + costs[second] + penalty(values + effects[first] + effects[second])
        moves = [[i] for i in np.argsort(alone)[:_TRIALS]]
        moves += [[first[i], second[i]] for i in np.argsort(paired)[:_TRIALS]]

        best, least = None, self.cost(steps) + penalty(values) - 1e-6
        for move in moves:
            trial = steps.copy()
            trial[k[move]] = to[move]
            if (merit := self.cost(trial) + penalty(self.constraints(trial)[0])) < least:
                best, least = trial, merit
        return best
