"""Universal kriging of one margin, with the gradients that scikit-learn's model lacks."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from rbdo_bench import Array

from .warps import Warp, likeliest_warp

_RIDGE = 1e-7
_LOG_LENGTHS, _LOG_NUGGETS = (np.log(0.01), np.log(300)), (np.log(1e-10), np.log(0.1))
# The standard deviation of the prior on the logarithm of each length.
_LENGTH_PRIOR = 2.0
_BLOCK = 128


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
class Shape:
    """What is tuned: `logs` holds the logarithm of each column's length, then the nugget's."""

    axes: Axes
    warp: Warp
    logs: Array


def _matern(a: Array, b: Array) -> tuple[Array, Array]:
    """Return Matern's 5/2 correlation, and minus twice its derivative by the squared distance."""
    squares = a @ (-2 * b.T)
    squares += np.vecdot(a, a)[:, None]
    squares += np.vecdot(b, b)
    r = np.sqrt(np.abs(squares, out=squares))
    decay = np.exp(-r)
    r += 1
    r *= decay
    squares *= decay
    squares *= 1 / 3
    squares += r
    r *= 1 / 3
    return squares, r


class Process:
    """A linear trend and a Matern process through the warped margins `g` at `rows`.

    Its errors are those of kriging times `inflation`.
    """

    def __init__(self, rows: Array, g: Array, shape: Shape, inflation: float = 1.0) -> None:
        self.shape, self.inflation, self._g = shape, inflation, g
        self._origin, self._lengths = shape.axes(rows).mean(axis=0), np.exp(shape.logs[:-1])
        self._points, trend = self._terms(rows)
        correlation, self._falls = _matern(self._points, self._points)
        correlation[np.diag_indices(len(g))] = 1 + np.exp(shape.logs[-1])
        self._whiten, log_volume = _inverse_factor(correlation)
        self._trend = self._whiten @ trend
        information = self._trend.T @ self._trend + _RIDGE * np.eye(trend.shape[1])
        self._whiten_trend, log_trend_volume = _inverse_factor(information)
        self._log_volume = log_volume + log_trend_volume
        self._freedom = max(len(g) - trend.shape[1], 1)
        self._coefficients, residuals = self._regress(shape.warp(g))
        self._weights = residuals @ self._whiten
        self._variance = max(float(residuals @ residuals) / self._freedom, 1e-30)

    def mean(self, rows: Array) -> Array:
        points, trend = self._terms(rows)
        mean: Array = trend @ self._coefficients
        for first in range(0, len(rows), _BLOCK):  # small blocks stay in the cache
            block = slice(first, first + _BLOCK)
            mean[block] += _matern(points[block], self._points)[0] @ self._weights
        return mean

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        points, trend = self._terms(rows)
        correlation, falls = _matern(points, self._points)
        falls *= self._weights
        slopes = (falls @ self._points - falls.sum(axis=1)[:, None] * points) / self._lengths
        mean = trend @ self._coefficients + correlation @ self._weights
        return mean, (slopes + self._coefficients[1:]) * self.shape.axes.slopes(rows)

    def error(self, rows: Array) -> Array:
        """Return the standard deviation of `mean`."""
        _, known, unknown = self._explained(rows)
        left = 1 + np.exp(self.shape.logs[-1]) - np.vecdot(known, known)
        error: Array = np.sqrt(self._variance * (left.clip(1e-14) + np.vecdot(unknown, unknown)))
        return self.inflation * error

    def covariance(self, rows: Array) -> Array:
        points, known, unknown = self._explained(rows)
        left = _matern(points, points)[0] - known @ known.T + unknown @ unknown.T
        covariance: Array = self.inflation**2 * self._variance * left
        return covariance

    def roughness(self, values: Array) -> float:
        residuals = self._regress(values)[1]
        return float(residuals @ residuals)

    @cached_property
    def surprise(self) -> float:
        """Minus the restricted log likelihood of the unwarped margins, and the lengths' prior."""
        fit = np.log(self._variance) / 2 - self.shape.warp.log_slope(self._g)
        prior = np.sum(self.shape.logs[:-1] ** 2) / (2 * _LENGTH_PRIOR**2)
        return float(self._freedom * fit + self._log_volume + prior)

    def surprise_gradient(self) -> Array:
        fitted = self._whiten_trend @ (self._trend.T @ self._whiten)
        spread = self._whiten.T @ self._whiten - fitted.T @ fitted
        spread -= np.outer(self._weights, self._weights / self._variance)
        by_nugget = np.trace(spread) * np.exp(self.shape.logs[-1]) / 2
        spread *= self._falls
        points = self._points
        by_length = spread.sum(axis=0) @ points**2 - np.sum(points * (spread @ points), axis=0)
        return np.append(by_length + self.shape.logs[:-1] / _LENGTH_PRIOR**2, by_nugget)

    def _terms(self, rows: Array) -> tuple[Array, Array]:
        trend = np.ones((len(rows), rows.shape[1] + 1))
        trend[:, 1:] = self.shape.axes(rows) - self._origin
        return trend[:, 1:] / self._lengths, trend

    def _regress(self, values: Array) -> tuple[Array, Array]:
        white = self._whiten @ (values - values.mean())
        coefficients = (self._whiten_trend @ (white @ self._trend)) @ self._whiten_trend
        residuals = white - self._trend @ coefficients
        coefficients[0] += values.mean()
        return coefficients, residuals

    def _explained(self, rows: Array) -> tuple[Array, Array, Array]:
        points, trend = self._terms(rows)
        known = _matern(points, self._points)[0] @ self._whiten.T
        return points, known, (trend - known @ self._trend) @ self._whiten_trend.T


def _inverse_factor(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of Cholesky's factor and its log determinant, with jitter if need be."""
    lapack: Any = scipy.linalg.lapack
    factor, failed = lapack.dpotrf(matrix, lower=True)
    jitter = 1e-12
    while failed and jitter < 1e3:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * np.diag(matrix)), lower=True)
        jitter *= 30
    return lapack.dtrtri(factor, lower=True)[0], float(np.log(np.diag(factor)).sum())


def tuned(rows: Array, g: Array, axes: Axes, logs: Array | None) -> Process:
    """Maximize the likelihood by turns over the warp and the lengths, from `logs` if given."""
    start = np.r_[np.zeros(rows.shape[1]), np.log(1e-6)] if logs is None else logs
    best = Process(rows, g, Shape(axes, Warp(0.0, float(np.abs(g).max() or 1.0)), start))

    def rewarped() -> Process:
        return Process(rows, g, replace(best.shape, warp=likeliest_warp(g, best.roughness)))

    def surprise(trial: Array) -> tuple[float, Array]:
        nonlocal best
        process = Process(rows, g, replace(best.shape, logs=trial.copy()))
        best = min(best, process, key=lambda p: p.surprise)
        # Scaled so that the first step is of order 1.
        return process.surprise * 10 / len(g), process.surprise_gradient() * 10 / len(g)

    best = rewarped()
    bounds = [_LOG_LENGTHS] * rows.shape[1] + [_LOG_NUGGETS]
    search: Any = scipy.optimize.minimize
    search(surprise, start, jac=True, bounds=bounds, options={"maxfun": 18, "ftol": 1e-4})
    return rewarped()
