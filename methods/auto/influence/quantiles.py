"""The demand that each reliability constraint exceeds with just its target probability.

Demands are over capacities, so a design is safe where these quantiles are at most 1. Unlike Pf,
they say as much about a hopeless or an absurdly safe design as about a good one.
"""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import weighted_quantile

# Stands for a demand of 0 in logarithms and ratios.
TINY = 1e-100
# Modes that move together are all but a hard maximum; this is how soft it stays, in log demand.
_LEAST_SOFTNESS = 0.002


def demands_at(oracle: rb.Oracle, x: Array, u: Array) -> Array:
    """Analyse, and return each mode's demand over its capacity, kept finite."""
    return np.asarray(1 - oracle.limit_state(x, u).clip(-1 / TINY, 1 / TINY))


def governing(oracle: rb.Oracle, demands: Array) -> Array:
    """Return each constraint's demand, (n, constraints): a system's is its highest mode's."""
    return demands.max(axis=1, keepdims=True) if oracle.system else demands


@dataclass(frozen=True, eq=False)
class SystemQuantile:
    """How a system's quantile moves when each mode's demand is scaled.

    Each row is a sample at the limit. Scaled, it comes to exceed the limit by some factor, and its
    probability grows by that factor to the power `steepness`, as in a power-law tail.
    """

    shares: Array
    softness: float
    steepness: float

    @staticmethod
    def of(demands: Array, softness: float, steepness: float) -> "SystemQuantile":
        softness, logs = max(softness, _LEAST_SOFTNESS), np.log(np.maximum(demands, TINY))
        return SystemQuantile(scipy.special.softmax(logs / softness, axis=1), softness, steepness)

    def __call__(self, shifts: Array) -> tuple[float, Array]:
        """Return the change of the log quantile for changes of log demands, and its gradient."""
        top, power = shifts.max(), self.steepness * self.softness
        factors = np.exp(np.maximum((shifts - top) / self.softness, -500))
        sums = self.shares @ factors
        odds = power * np.log(sums)
        weights = np.exp(odds - odds.max())
        change = top + (odds.max() + np.log(weights.mean())) / self.steepness
        return float(change), (weights / weights.sum() / sums) @ self.shares * factors


@dataclass(frozen=True, eq=False)
class Quantiles:
    """Log quantiles at one design. Without a `system`, each follows its own mode."""

    logs: Array
    system: SystemQuantile | None = None

    def __call__(self, shifts: Array, slopes: Array) -> tuple[Array, Array]:
        """Return the log quantiles and their Jacobian, from those of the modes' log demands."""
        if self.system is None:
            return self.logs + shifts, slopes
        change, pulls = self.system(shifts)
        return self.logs + change, (pulls @ slopes)[None]


def scatter_between_modes(demands: Array) -> float:
    """Return how much the log demands of a typical sample's leading modes vary apart."""
    logs = np.log(np.maximum(np.abs(demands), TINY))
    leading = logs[:, np.unique(logs.argmax(axis=1))]
    return float(np.median((leading - leading.mean(axis=1, keepdims=True)).std(axis=0)))


def rough_tail(oracle: rb.Oracle, demands: Array, confidence: float) -> Quantiles:
    """Bound the quantiles from a few samples, by a lognormal law through their upper half."""
    demands, count = np.maximum(np.abs(demands), TINY), len(demands)
    logs = np.log(governing(oracle, demands))
    middle, beta = np.median(logs, axis=0), -scipy.special.ndtri(oracle.target_pf)
    spread = np.sqrt(2 * (np.maximum(logs - middle, 0) ** 2).sum(axis=0) / (count - 1))
    worth = 0.6 * count  # a median and half a spread make less use of the samples
    factor = scipy.special.nctdtrit(worth, beta * np.sqrt(worth), confidence) / np.sqrt(worth)
    quantiles = middle + np.minimum(factor * spread, 5.0)
    if not oracle.system:
        return Quantiles(quantiles)
    typical = np.sqrt((demands**2).mean(axis=0, keepdims=True))
    softness = 0.02 + scatter_between_modes(demands) / 2
    return Quantiles(quantiles, SystemQuantile.of(typical, softness, 1.0))


def upper_quantiles(values: Array, weights: Array, masses: Array) -> Array:
    """Return the value in each column above which the weights add up to its mass.

    `masses` is (..., columns), and so is the result.
    """
    found = [-weighted_quantile(-v, weights, masses[..., c]) for c, v in enumerate(values.T)]
    return np.asarray(np.maximum(np.stack(found, axis=-1), TINY))
