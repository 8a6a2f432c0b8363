"""A smooth model of the failure probabilities near one design, from one weighted sample."""

from typing import NamedTuple

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import modes_of_constraints, weighted_quantile

# The samples that are followed hold this many times the probability of interest.
_FOLLOWED = 4
# A margin's step is smoothed over this share of the distance in which Pf grows fourfold.
_SMOOTHING = 0.1
# Of the variables' ranges; long enough to average over the kinks of a peak.
_DIFFERENCE = 2e-3
# The price in ln cost of a fourfold excess of Pf: far above any constraint's multiplier.
_PENALTY = 10.0
# A Pf in the objective is followed as if it were at least this.
_RAREST = 1e-3


class Sample(NamedTuple):
    u: Array
    weights: Array


class Level(NamedTuple):
    """For each constraint, the quantile of its margin at the target, and its Pf."""

    quantile: Array
    pf: Array


def level_of(oracle: rb.Oracle, margins: Array, weights: Array) -> Level:
    pairs = zip(margins.T, oracle.target_pf, strict=True)
    quantiles = [weighted_quantile(g, weights, target) for g, target in pairs]
    return Level(np.array(quantiles), weights @ (margins <= 0))


class TailModel:
    """Each mode of each sample near failure moves along its own tangent.

    So the model keeps the kinks between a system's modes. It gives only the change from `level`,
    which a larger sample may replace; that also removes the bias of smoothing.
    """

    def __init__(self, oracle: rb.Oracle, sample: Sample, x: Array) -> None:
        self.oracle, self.x = oracle, x
        g = oracle.limit_state(x, sample.u)
        self.modes = modes_of_constraints(oracle)
        margins = self._lowest(g)
        self.level = level_of(oracle, margins, sample.weights)
        # A target of a half or more is none that could be active.
        self.targeted = np.flatnonzero(oracle.target_pf < 0.5)
        priced = np.where(oracle.failure_cost > 0, np.maximum(self.level.pf, _RAREST), 0.0)
        interest = np.where(priced > 0, priced, np.minimum(oracle.target_pf, 0.5))
        widest = np.maximum(interest, np.where(oracle.target_pf < 0.5, oracle.target_pf, 0.0))
        low, high, cut = np.array(
            [
                weighted_quantile(
                    column, sample.weights, np.array([p / 2, 2 * p, _FOLLOWED * most])
                )
                for column, p, most in zip(margins.T, interest, widest, strict=True)
            ]
        ).T
        # Where a margin is flat in the tail, only its unit is left to go by.
        self.scale = np.where(high > low, high - low, np.abs(high) + 1e-12)
        near = np.any(margins <= cut, axis=1)
        self.u, self.weights, self.g = sample.u[near], sample.weights[near], g[near]
        steps = _DIFFERENCE * (oracle.upper - oracle.lower)
        steps = np.where(x + steps > oracle.upper, -steps, steps)
        self.slopes = np.stack(
            [
                (oracle.limit_state(x + move, self.u) - self.g) / move.sum()
                for move in np.diag(steps)
            ],
            -1,
        )
        self._here = self._smoothed(x)
        self._last = x, self._here

    def _lowest(self, g: Array) -> Array:
        return np.column_stack([g[:, modes].min(axis=1) for modes in self.modes])

    def tangents(self, y: Array) -> Array:
        """Return the margins of the followed samples `u` at `y`, to first order."""
        g: Array = self.g + self.slopes @ (y - self.x)
        return g

    def _smoothed(self, y: Array) -> Level:
        width = _SMOOTHING * self.scale
        margins = self._lowest(self.tangents(y)) / width
        quantile = np.zeros(len(width))
        for j in self.targeted:
            g, target = margins[:, j], self.oracle.target_pf[j]
            quantile[j] = scipy.optimize.brentq(
                lambda t, g, target: self.weights @ scipy.special.expit(t - g) - target,
                g.min() - 40,
                g.max() + 40,
                args=(g, target),
            )
        return Level(quantile * width, self.weights @ scipy.special.expit(-margins) + 1e-300)

    def _at(self, y: Array) -> Level:
        if not np.array_equal(y, self._last[0]):
            self._last = y.copy(), self._smoothed(y)
        return self._last[1]

    def pf(self, y: Array) -> Array:
        pf: Array = self.level.pf * self._at(y).pf / self._here.pf
        return pf

    def objective(self, y: Array) -> float:
        return self.oracle.cost(y) + float(self.oracle.failure_cost @ self.pf(y))

    def excess(self, y: Array) -> Array:
        """Return the constraints, met where <= 0; a Pf of four times its target gives about 1."""
        quantile = self.level.quantile + self._at(y).quantile - self._here.quantile
        return np.append(-(quantile / self.scale)[self.targeted], self.oracle.constraints(y))

    def merit(self) -> float:
        """Return the objective at `x`, raised by about what it costs to meet the constraints."""
        return self.objective(self.x) * float(1 + self.excess(self.x).max(initial=0.0))

    def optimum(self, reach: Array, reluctance: float = 0.0) -> Array:
        """Return the best design within `reach` of `x`, or the least infeasible.

        `reluctance` is the price in ln cost of a squared step, in units of `reach`.
        """
        low = np.maximum(self.x - reach, self.oracle.lower)
        high = np.minimum(self.x + reach, self.oracle.upper)

        # The variables are shares of the box, and last the excess that is tolerated.
        def design(v: Array) -> Array:
            y: Array = np.clip(low + v[:-1] * (high - low), low, high)
            return y

        def penalized(v: Array) -> float:
            step = (design(v) - self.x) / reach
            price = _PENALTY * v[-1] + reluctance * step @ step
            return float(np.log(self.objective(design(v))) + price)

        def slack(v: Array) -> Array:
            spare: Array = v[-1] - np.append(self.excess(design(v)), 0)
            return spare

        found = scipy.optimize.minimize(
            penalized,
            np.append((self.x - low) / (high - low), self.excess(self.x).max(initial=0.0)),
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(low) + [(0.0, np.inf)],
            constraints=scipy.optimize.NonlinearConstraint(slack, 0, np.inf),
            options={"ftol": 1e-7, "eps": 1e-5, "maxiter": 60},
        )
        return design(found.x)
