"""The explicit sizing problem about one design, in steps of ln size. It costs no calls."""

from collections.abc import Callable

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import reciprocal_origin

from .loads import STEP, Response, power_law
from .tail import Tail

# The augmented Lagrangian's curvature, with cost and constraints scaled to slopes near 1.
_PENALTY = 20.0
# Where no design is safe, the deterministic constraints win.
_DEAREST_RISK, _DEAREST_RULE = 20.0, 1e4
# Continuous sizes keep this far inside the deterministic constraints, which forgive nothing.
_CLEARANCE = 3e-5
_SHORTLIST, _TRIALS = 40, 6


def traded(values: Array, prices: Array) -> Array:
    """Return what the augmented Lagrangian charges for each row of constraint values."""
    values = np.maximum(values, -prices / _PENALTY)
    charge: Array = values @ prices + _PENALTY / 2 * (values**2).sum(axis=-1)
    return charge


class Sizing:
    """Cost and demands as sums of powers of the sizes, and the constraints that follow from them.

    The constraints are the log quantiles and then the deterministic ones; each must be <= 0.
    `damping` charges for the square of each step, which keeps a design where the model holds.
    """

    def __init__(
        self, oracle: rb.Oracle, here: Response, drift: Array, tail: Tail, damping: float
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

        rules = oracle.constraints_jacobian(here.x) * self.sizes
        units = np.abs(rules).sum(axis=1)
        units[units == 0] = 1.0
        self.rules, self.rule_slopes = oracle.constraints(here.x) / units, rules / units[:, None]
        self.values = np.append(tail.logs, self.rules)
        self.is_rule = np.arange(len(tail.logs) + len(units)) >= len(tail.logs)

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
        return np.append(logs, self.rules + self.rule_slopes @ np.expm1(steps)), jacobian

    def relax(
        self, low: Array, high: Array, prices: Array, rounds: int, tolerance: float
    ) -> tuple[Array, Array]:
        """Return the best continuous steps within the limits, and the constraints' prices."""
        scale = np.sqrt(np.abs(self.cost_slopes) + 0.03 / len(low))
        dearest = np.where(self.is_rule, _DEAREST_RULE, _DEAREST_RISK)
        clearance, penalty = _CLEARANCE * self.is_rule, np.full(len(prices), _PENALTY)

        def merit(scaled: Array) -> tuple[float, Array]:
            steps = scaled / scale
            values, jacobian = self.constraints(steps)
            values = np.maximum(values + clearance, -prices / penalty)
            pull = prices + penalty * values
            gradient = (
                self.cost_slopes * np.exp(self.cost_powers * steps)
                + self.drag * steps
                + pull[~self.is_rule] @ jacobian * np.exp(self.powers * steps)
                + pull[self.is_rule] @ self.rule_slopes * np.exp(steps)
            )
            return self.cost(steps) + (prices + pull) @ values / 2, gradient / scale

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
            values = np.maximum(self.constraints(steps)[0] + clearance, -prices / penalty)
            prices = np.clip(prices + penalty * values, 0, dearest)
            if np.all((np.abs(values) <= tolerance) | (prices == dearest)):
                break
            penalty = np.where((values > tolerance) & (prices < dearest / 2), 2 * penalty, penalty)
        return steps, prices

    def exchange(self, steps: Array, low: Array, high: Array, prices: Array, firm: bool) -> Array:
        """Move one or two sizes along their catalogues for as long as that pays.

        Constraints are traded at their `prices`, or if `firm`, met at any price.
        """

        def fined(rate: float) -> Callable[[Array], Array]:
            return lambda values: np.maximum(values - 1e-12, 0) @ (rate * (1 + 99 * self.is_rule))

        for charge in (
            (fined(3.0), fined(1e3)) if firm else (lambda values: traded(values, prices),)
        ):
            for _ in range(20 + len(steps) // 3):
                better = self._better(steps, low, high, prices, charge)
                if better is None:
                    break
                steps = better
        return steps

    def _better(
        self, steps: Array, low: Array, high: Array, prices: Array, charge: Callable[[Array], Array]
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
            [jacobian[:, k] * change(self.powers), self.rule_slopes[:, k] * change(1 + 0 * steps)]
        ).T
        alone = costs + charge(values + effects)
        ranks = (np.argsort(score)[:_SHORTLIST] for score in (alone, costs + effects @ prices))
        short = np.union1d(*ranks)
        first, second = (short[i] for i in np.nonzero(k[short, None] < k[short]))
        paired = costs[first] + costs[second] + charge(values + effects[first] + effects[second])
        moves = [[i] for i in np.argsort(alone)[:_TRIALS]]
        moves += [[first[i], second[i]] for i in np.argsort(paired)[:_TRIALS]]

        best, least = None, self.cost(steps) + charge(values) - 1e-6
        for move in moves:
            trial = steps.copy()
            trial[k[move]] = to[move]
            if (merit := self.cost(trial) + charge(self.constraints(trial)[0])) < least:
                best, least = trial, merit
        return best
