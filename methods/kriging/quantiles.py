"""A low quantile of a kriged margin, and its uncertainty."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from rbdo_bench import Array
from rbdo_bench.toolkit import weighted_quantile

from .margin_process import Process

# Standard deviations of a prediction that count as sure.
_SURE = 2.0
# Errors cost far more than means, and are found for this many rows only.
_ERROR_ROWS = 1024
# The kriged margins are of order 1, so a smaller error is rounding.
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Population:
    """Weighted standard normals `u` for quantiles at `level`; the first 2^k rows are one too."""

    u: Array
    weights: Array
    level: float

    @staticmethod
    def draw(rng: np.random.Generator, inputs: int, level: float) -> "Population":
        """Draw Sobol directions, and radii that crowd just beyond the reliability index."""
        power = int(np.clip(4.3 + 2 * inputs - np.log(level), 12, 16))
        cube = scipy.stats.qmc.Sobol(inputs + 1, seed=rng).random_base2(power)
        # The logarithm of a radius's chance of being exceeded is linear between these knots.
        at_index = np.log(scipy.special.chdtrc(inputs, scipy.special.ndtri(min(level, 0.3)) ** 2))
        shares = np.array([0, 0.25, 0.875, 1])
        knots = np.array([0, at_index, at_index - 4, np.log(level / 500)])
        piece = np.searchsorted(shares, cube[:, 0], side="right") - 1
        stretch = -np.diff(knots) / np.diff(shares)
        weights = np.exp(np.interp(cube[:, 0], shares, knots)) * stretch[piece]
        # The inverse is slow, and smooth enough to interpolate.
        grid = np.linspace(0, 1, 1000) ** 3
        squares = scipy.special.chdtri(inputs, np.exp(np.interp(grid, shares, knots)))
        directions = scipy.special.ndtri(cube[:, 1:] + 2.0**-31)
        radii = np.sqrt(np.interp(cube[:, 0], grid, squares) / np.sum(directions**2, axis=1))
        return Population(directions * radii[:, None], weights, level)

    def first(self, count: int | None) -> "Population":
        return Population(self.u[:count], self.weights[:count], self.level)

    def quantile(self, values: Array) -> float:
        return float(weighted_quantile(values, self.weights, self.level * self.weights.sum()))


class Quantile:
    """A constraint's quantile at the design `s`: Pf is within its target where this is >= 0.

    The margin is the lowest of the `modes`, each a process and its `inputs` for the `population`.

    Attributes
    ----------
    value
        The quantile of the predicted margins.
    slope
        What `value` must lose to multiply Pf by e.
    """

    def __init__(
        self, modes: Sequence[tuple[Process, Array]], population: Population, s: Array
    ) -> None:
        self._s, self._modes, self._population = s, modes, population
        self._means = np.array([process.mean(s, inputs) for process, inputs in self._modes])
        self._mean: Array = self._means.min(axis=0)
        order = np.argsort(self._mean)
        weights = population.weights[order] / population.weights.sum()
        below = np.cumsum(weights) - weights / 2
        odds = scipy.special.logit(below) - scipy.special.logit(population.level)
        low, middle, high = np.interp([-0.5, 0, 0.5], odds, self._mean[order])
        self.value, self.slope = float(middle), float(high - low)
        nearness = np.abs(odds)
        self._band = order[nearness <= max(0.5, nearness.min())]

    def nearby(self, s: Array) -> float:
        """Return the quantile at another design, if the inputs that make it stay the same.

        The gradient at the own design is right: the mean of the margin's, given its value.
        """
        gains = [float(p.mean(s, factors)) - own for p, _, factors, own in self._governing]
        least = min(gains)
        if len(gains) == 1 or self.slope == 0:
            return self.value + least
        # Each mode's share of Pf falls exponentially with what its margin gains.
        pf = [mode[1] for mode in self._governing] @ np.exp((least - np.array(gains)) / self.slope)
        return float(self.value + least - self.slope * np.log(pf))

    def with_modes(self) -> list["Quantile"]:
        """Return this quantile and, for a system, each mode's own, which must be >= 0 as well.

        They show a step the modes that do not govern yet, which `nearby` cannot.
        """
        alone = self._modes if len(self._modes) > 1 else []
        return [self, *(Quantile([mode], self._population, self._s) for mode in alone)]

    def bounds(self) -> tuple[float, float]:
        """Return the quantiles of the prediction less and plus two standard deviations."""
        few, errors = self._population.first(_ERROR_ROWS), _SURE * self._errors
        means = self._means[:, :_ERROR_ROWS]
        low, middle, high = (few.quantile((means + k * errors).min(axis=0)) for k in (-1, 0, 1))
        return self.value + low - middle, self.value + high - middle

    def is_uncertain(self, tolerance: float) -> bool:
        """Say whether the constraint may be active, and its ln Pf off by more than `tolerance`."""
        low, high = self.bounds()
        return low < tolerance * self.slope and high - low > max(2 * tolerance * self.slope, _TINY)

    def is_resolved(self, tolerance: float) -> bool:
        """Say whether the population is large enough for this verdict, or for `tolerance`."""
        # The error in ln Pf is that of independent eighths, which overstates a Sobol sample's.
        weights, level = self._population.weights, self._population.level
        failed = (weights * (self._mean <= self.value)).reshape(8, -1).sum(axis=1)
        error = float(failed.std(ddof=1) / np.sqrt(8) / (level * weights.sum() / 8))
        return error <= 2 * tolerance or self.value >= _SURE * error * self.slope

    def most_uncertain(self) -> tuple[Array, float]:
        """Return the inputs whose side of the quantile matters most, and the prediction there."""
        u, means = self._population.u[:_ERROR_ROWS], self._means[:, :_ERROR_ROWS]
        errors = np.maximum(self._errors, _TINY)
        # Within a quarter of the slope all rows are as good as on the quantile.
        distance = np.abs(means - self.value) / np.hypot(errors, self.slope / 4)
        criterion = scipy.special.log_ndtr(-distance) + np.log(errors)
        best = np.argmax(criterion.max(axis=0) - np.sum(u**2, axis=1) / 2)
        return u[best], float(self._mean[best])

    @cached_property
    def _errors(self) -> Array:
        u = self._population.u[:_ERROR_ROWS]
        return np.array([process.error(self._s, u) for process, _ in self._modes])

    @cached_property
    def _governing(self) -> list[tuple[Process, float, Array, float]]:
        """For each mode with rows at the quantile: their share, mean factors and mean margin."""
        lowest, found = self._means[:, self._band].argmin(axis=0), []
        for mode in np.unique(lowest):
            (process, inputs), rows = self._modes[mode], self._band[lowest == mode]
            weights = self._population.weights[rows]
            share = weights.sum() / self._population.weights[self._band].sum()
            factors = weights @ inputs[rows] / weights.sum()
            found.append((process, share, factors, float(process.mean(self._s, factors))))
        return found
