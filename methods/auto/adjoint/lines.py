"""Line sampling along several directions, each within its own cell of standard space."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import NDArray

from rbdo_bench import Array

from .directions import Direction, Margin

# A secant step shorter than this ends the search along a line.
_NEAR = 0.03
_SECANTS = 8
# Lines are searched this far beyond their direction's plane, and this far out of their cell.
_BEYOND, _OUTSIDE = 3.0, 0.5


@dataclass(frozen=True, eq=False)
class Lines:
    """Lines `base + t * normal`, on which the margin falls through `level` at `t`, at `slope`.

    A line stands for the share `mass` of its direction's cell, which it enters at `floor`. Each
    direction's first line, its centre, passes through the origin and has no mass.
    """

    base: Array
    normal: Array
    centre: NDArray[np.intp]
    mass: Array
    floor: Array
    t: Array
    slope: Array
    level: float

    @property
    def points(self) -> Array:
        points: Array = self.base + self.t[:, None] * self.normal
        return points

    @property
    def spread(self) -> float:
        """How much wider than the inputs the failures scatter across the first direction.

        It follows from the mean curvature, and is never taken below 1.
        """
        across = self.base.shape[1] - 1
        bend = self.t[0] - np.average(self.t, weights=self.mass * (self.centre == 0))
        return float((1 - np.clip(2 * self.t[0] * bend / max(across, 1), 0.0, 0.7)) ** -0.5)

    def crossings(self, excess: Array | float) -> Array:
        """Return where the lines cross a level which the margins at `points` exceed by `excess`."""
        crossings: Array = self.t + excess / self.slope
        return crossings

    def probabilities(self, excess: Array | float = 0.0) -> Array:
        """Return each line's part in the probability of a margin below that level."""
        beyond: Array = scipy.special.ndtr(-np.maximum(self.crossings(excess), self.floor))
        return self.mass * beyond

    def quantile(self, margins: Array, probability: float) -> tuple[float, Array]:
        """Return the quantile if the margins at `points` are `margins`, and its slopes in them."""
        unit = float(self.slope[0])
        relative = (margins - margins[0]) / unit

        def slack(shift: float) -> float:
            return float(self.probabilities((relative - shift) * unit).sum()) - probability

        reach = 40 * self.slope.max() / unit
        shift = scipy.optimize.brentq(
            slack, relative.min() - reach, relative.max() + reach, xtol=1e-9, maxiter=500
        )
        t = self.crossings((relative - shift) * unit)
        density = np.where((t > self.floor) & (self.mass > 0), -(t**2) / 2, -1e300)
        weights = self.mass * np.exp(density - density.max()) * unit / self.slope
        return float(margins[0] + shift * unit), weights / weights.sum()

    def moved(self, margins: Array, level: float) -> "Lines":
        """Return the lines with their points a Newton step on, from `margins` to `level`."""
        step = np.clip((margins - level) / self.slope, -1.0, 1.0)
        return replace(self, t=np.clip(self.t + step, *self._range()), level=level)

    def solved(self, margin: Margin) -> "Lines":
        """Return the lines with their crossings found, by secants kept within brackets."""
        (low, high), t, slope = self._range(), self.t.copy(), self.slope.copy()
        t = np.clip(t, low, high)
        last_t, last_excess = np.full(len(t), np.nan), np.full(len(t), np.nan)
        failed, survived = np.zeros((2, len(t)), dtype=bool)
        rows = np.arange(len(t))
        for _ in range(_SECANTS):
            at = t[rows]
            excess = margin(self.base[rows] + at[:, None] * self.normal[rows]) - self.level
            secant = (last_excess[rows] - excess) / (at - last_t[rows])
            # A floor under the slope keeps a line on a plateau from taking all the weight.
            slope[rows] = np.where(secant > 0.1 * self.slope[rows], secant, slope[rows])
            last_t[rows], last_excess[rows] = at, excess
            safe, unsafe = rows[excess > 0], rows[excess <= 0]
            low[safe], survived[safe] = t[safe], True
            high[unsafe], failed[unsafe] = t[unsafe], True
            newton = at + excess / slope[rows]
            inside = np.clip(newton, low[rows], high[rows])
            astray = (newton != inside) & failed[rows] & survived[rows]
            t[rows] = np.where(astray, (low[rows] + high[rows]) / 2, inside)
            rows = rows[np.abs(t[rows] - at) > _NEAR]
            if not len(rows):
                break
        return replace(self, t=t, slope=slope)

    def _range(self) -> tuple[Array, Array]:
        low = np.maximum(self.floor - _OUTSIDE, -1.0)
        high = np.maximum(self.t[self.centre] + _BEYOND, -1.0)
        return np.minimum(low, high), high


def lines_through(
    samples: Array, found: list[Direction], level: float, spread: float = 1.0
) -> Lines:
    """Lay a line through each sample in each direction, with the crossings of the planes.

    A point is in the cell of the plane that it lies furthest beyond, so nothing counts twice. The
    samples are widened by `spread`, and their masses make up for it.
    """
    normals = np.array([direction.normal for direction in found])
    distances = np.array([direction.distance(level) for direction in found])
    slopes = np.array([direction.slope for direction in found])
    samples = np.vstack([np.zeros(samples.shape[1]), spread * samples])
    own = np.repeat(np.arange(len(found)), len(samples))
    normal, through = normals[own], np.tile(samples, (len(found), 1))
    base = through - np.sum(through * normal, axis=1, keepdims=True) * normal
    other = own[:, None] != np.arange(len(found))
    entries = (base @ normals.T + distances[own, None] - distances) / np.where(
        other, 1 - normal @ normals.T, 1.0
    )
    floor = np.where(other, entries, -np.inf).max(axis=1)
    centre = own * len(samples)
    mass = (np.arange(len(own)) != centre) / (len(samples) - 1)
    widening = (1 - spread**-2) * np.sum(base**2, axis=1) / 2
    mass = mass * spread ** (base.shape[1] - 1) * np.exp(-widening)
    return Lines(base, normal, centre, mass, floor, distances[own], slopes[own], level)
