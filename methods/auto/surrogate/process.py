"""Kriging of one margin, in the coordinates and under the warp that suit it best."""

from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array
from rbdo_bench.toolkit import GaussianProcess

from .warps import Warp, likeliest_warp


@dataclass(frozen=True, eq=False)
class Axes:
    """Coordinates of (design, physical inputs), in which each column spans about 1.

    A column with a positive `knee` is logarithmic above it.
    """

    knees: Array
    spans: Array

    @staticmethod
    def of(low: Array, high: Array, *, logarithmic: bool) -> "Axes":
        knees = np.where(logarithmic & (low > 0), np.maximum(low / 4, high / 1e4), 0.0)
        spans = np.ptp(Axes(knees, np.ones(len(low)))(np.array([low, high])), axis=0)
        return Axes(knees, np.where(spans > 0, spans, 1.0))

    def __call__(self, rows: Array) -> Array:
        bent, rows = self.knees > 0, rows.copy()
        rows[:, bent] = np.arcsinh(rows[:, bent] / self.knees[bent])
        scaled: Array = rows / self.spans
        return scaled

    def slopes(self, rows: Array) -> Array:
        slopes: Array = 1 / (np.where(self.knees > 0, np.hypot(rows, self.knees), 1.0) * self.spans)
        return slopes


@dataclass(frozen=True, eq=False)
class Tuning:
    """What is chosen by maximum likelihood, and kept while few analyses are new."""

    axes: Axes
    warp: Warp
    hyperparameters: Array


class Process:
    """The warped margins `g` kriged at `rows`. Its errors are kriging's times `inflation`."""

    def __init__(self, rows: Array, g: Array, tuning: Tuning, inflation: float = 1.0) -> None:
        self.axes, self.warp, self.inflation = tuning.axes, tuning.warp, inflation
        self._fit = GaussianProcess(self.axes(rows), self.warp(g), tuning.hyperparameters)

    def mean(self, rows: Array) -> Array:
        return self._fit.mean(self.axes(rows))

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        mean, gradient = self._fit.mean_and_gradient(self.axes(rows))
        return mean, gradient * self.axes.slopes(rows)

    def error(self, rows: Array) -> Array:
        return self.inflation * self._fit.std(self.axes(rows))

    def covariance(self, rows: Array) -> Array:
        return self.inflation**2 * self._fit.covariance(self.axes(rows))


def tuned(rows: Array, g: Array, axes: Axes, start: Array | None) -> tuple[float, Tuning]:
    """Maximize the likelihood of `g` by turns over the warp and the hyperparameters.

    Return its negative logarithm too, by which other `axes` can be compared.
    """
    points = axes(rows)
    warp = likeliest_warp(g, GaussianProcess(points, g, start).sum_of_squares)
    fit = GaussianProcess(points, warp(g), start).tuned()
    warp = likeliest_warp(g, fit.sum_of_squares)
    fit = GaussianProcess(points, warp(g), fit.hyperparameters)
    jacobian = max(len(g) - len(fit.coefficients), 1) * warp.log_slope(g)
    return fit.negative_log_likelihood - jacobian, Tuning(axes, warp, fit.hyperparameters)
