"""Many unanalysed samples with fitted demands, and the few analyses that check them."""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import GaussianMixture, systematic_resample

from .fit import Batch, DemandFit
from .quantiles import (
    TINY,
    Quantiles,
    SystemQuantile,
    demands_at,
    governing,
    scatter_between_modes,
    upper_quantiles,
)

# Fitted demands are free, so only memory limits a pool: about 100 MB for each of its arrays.
_SAMPLES, _MOST_NUMBERS, _MOST_CENTRES = 50_000, 12_000_000, 200
# The samples at the limit that stand for a system; each step of sizing goes through all of them.
_LIMIT_SAMPLES = 3000
# A mode gets samples by this power of its highest demand: 10% less demand, half the samples.
_FOCUS = 6
# The steepness of a tail is taken between ln Pf this far above and below the target.
_SPAN = 0.4
# The share of a pool, and of its analyses, that does not rely on the fit.
_DEFENSIVE = 0.2
# Constraints whose quantile is below this share of the highest are watched in passing only.
_NEAR = 0.85


def radii(oracle: rb.Oracle, modes: int) -> Array:
    """Return about how far out a mode's failures lie when its constraint is on target."""
    return np.resize(np.hypot(scipy.special.ndtri(oracle.target_pf), 1), modes)


def _draw(rng: np.random.Generator, count: int, centres: Array, odds: Array) -> tuple[Array, Array]:
    """Return samples about the centres, with some plain and some wide ones, and their weights."""
    inputs = centres.shape[1]
    wide = 1 + (centres**2).sum(axis=1).max() / inputs
    shares = np.append((1 - _DEFENSIVE) * odds / odds.sum(), [_DEFENSIVE / 2] * 2)
    means = np.vstack([centres, np.zeros((2, inputs))])
    variances = np.r_[np.ones(len(odds) + 1), wide]
    u, weights = GaussianMixture(shares, means, variances).draw(rng, count)
    return u, weights / count


@dataclass(frozen=True, eq=False)
class Check:
    """What fresh analyses say of each constraint at one design.

    Attributes
    ----------
    logs
        The log quantiles.
    steepness
        By how much ln Pf rises with the log demand, at the target.
    cov, least_cov
        The relative error of Pf, and the part of it that more analyses would not remove.
    """

    logs: Array
    steepness: Array
    cov: Array
    least_cov: Array
    batch: Batch


class Pool:
    """Importance samples about the fit's design points, for modes with about these `levels`."""

    def __init__(
        self, oracle: rb.Oracle, rng: np.random.Generator, fit: DemandFit, levels: Array
    ) -> None:
        self.oracle, self.rng, modes = oracle, rng, len(levels)
        points = fit.design_points(radii(oracle, modes))
        # A demand that is an absolute value may be as high on the far side.
        heights = np.concatenate([np.diag(fit(side)) * levels for side in (points, -points)])
        odds = (np.maximum(heights, TINY) / max(heights.max(), TINY)) ** _FOCUS + 1e-9
        kept = np.argsort(-odds)[:_MOST_CENTRES]
        count = int(_SAMPLES * np.sqrt(len(oracle.target_pf)))
        count = min(count, _MOST_NUMBERS // max(oracle.n_random, modes, len(kept)))
        self.u, self.weights = _draw(rng, count, np.vstack([points, -points])[kept], odds[kept])
        self.fitted = fit(self.u)
        # With the fit's errors put back, demands scatter like the true ones even where it is poor.
        self.simulated = fit(self.u, rng.choice(fit.residuals, count))
        self._offset = rng.random()
        self._own = None if oracle.system else self._quantiles(self.simulated)

    def tail(self, levels: Array) -> Quantiles:
        if self._own is not None:
            return Quantiles(np.log(self._own[0] * levels))
        demands = self.simulated * levels
        highest = governing(self.oracle, demands)
        quantile, steepness = self._quantiles(highest)
        distance = np.log(np.maximum(highest[:, 0], TINY) / quantile) * steepness
        near = self.weights * np.exp(distance / 2 - 2 * distance**2) + TINY
        rows = demands[systematic_resample(near, _LIMIT_SAMPLES, self._offset)]
        softness = scatter_between_modes(rows) / 8
        return Quantiles(np.log(quantile), SystemQuantile.of(rows, softness, float(steepness[0])))

    def check(self, x: Array, levels: Array, calls: int) -> Check:
        """Analyse the samples whose failure is least certain, with the fit as a control variate."""
        oracle, weights, targets = self.oracle, self.weights, self.oracle.target_pf
        simulated = governing(oracle, self.simulated * levels)
        quantiles, steepness = self._quantiles(simulated)
        fitted = governing(oracle, self.fitted * levels) / quantiles
        simulated = simulated / quantiles

        failing = weights[:, None] * (simulated >= 1) + TINY
        error = np.sqrt(np.average((simulated - fitted) ** 2, axis=0, weights=failing))
        error = np.maximum(error, 0.05 / steepness)
        control = _chances(fitted / (0.6 * error), weights, targets)
        chance = scipy.special.expit(scipy.special.logit(control) / 1.3)
        attention = np.where(quantiles >= _NEAR * min(quantiles.max(), 1), 1.0, 0.1) / targets
        odds = weights * np.sqrt((chance * (1 - chance)) @ attention**2) + TINY
        blind = (weights / weights.sum() + 1 / len(weights)) / 2
        odds = (1 - _DEFENSIVE) * odds / odds.sum() + _DEFENSIVE * blind

        rows, repeats = np.unique(self.rng.choice(len(odds), calls, p=odds), return_counts=True)
        demands = demands_at(oracle, x, self.u[rows])
        found, stands_for = governing(oracle, demands), weights[rows] / (calls * odds[rows])
        # The control's mean over the pool is the target. So the quantile lies where the analysed
        # samples hold as much failure as they hold of the control.
        mass = repeats * stands_for @ control[rows]
        measured = upper_quantiles(found, repeats * stands_for, mass)
        variance = repeats * stands_for**2 @ ((found >= measured) - control[rows]) ** 2
        # A heavy sample or a gap next to the quantile shows in Woodruff's interval alone.
        ends = mass + np.outer([-2, 2], np.sqrt(variance))
        width = np.subtract(*np.log(upper_quantiles(found, repeats * stands_for, ends)))
        variance = np.maximum(variance, (width / 4 * steepness * targets) ** 2)
        least = np.maximum(weights**2 @ (simulated >= 1) - targets**2 / len(weights), 0)
        near = np.any((fitted[rows] >= _NEAR) & (fitted[rows] <= 1 / _NEAR), axis=1)
        return Check(
            np.log(measured),
            steepness,
            np.sqrt(variance + least) / targets,
            np.sqrt(least) / targets,
            Batch(self.u[rows], demands / levels, near | (near.mean() < 0.25)),
        )

    def _quantiles(self, demands: Array) -> tuple[Array, Array]:
        """Return the quantiles at the targets, and the steepness of ln Pf there."""
        masses = np.outer(np.exp([-_SPAN, 0, _SPAN]), self.oracle.target_pf)
        high, middle, low = upper_quantiles(demands, self.weights, masses)
        return middle, 2 * _SPAN / np.clip(np.log(high / low), 1e-4, 1.0)


def _chances(scores: Array, weights: Array, targets: Array) -> Array:
    """Return the logistic function of the scores, shifted until its means are the targets."""
    chances = np.empty(scores.shape)
    for c, column in enumerate(scores.T.clip(-1e6, 1e6)):
        shift = scipy.optimize.brentq(
            lambda by, column, target: weights @ scipy.special.expit(column - by) - target,
            column.min() - 50,
            column.max() + 50,
            args=(column, min(targets[c], 0.999 * weights.sum())),
            xtol=1e-6,
        )
        chances[:, c] = scipy.special.expit(column - shift)
    return chances
