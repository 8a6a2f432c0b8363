"""Gaussian process regression (universal kriging), with gradients."""

from typing import Any, Literal

import numpy as np
import scipy

from ..arrays import Array

# Keeps the trend defined where the points do not span the space.
_RIDGE = 1e-7
# From a hundredth of a column's span, to so long that the column does not matter.
_LOG_LENGTHS = (np.log(0.01), np.log(300))
# The standard deviation of a normal prior on each log length, which steadies fits to few points.
_LENGTH_PRIOR = 2.0
# The least, first and largest nugget: from next to interpolation, to a tenth of the variance.
_LOG_NUGGET = np.log([1e-10, 1e-6, 0.1])
# The same for 1 / variance where the noise is given, for values of order 1.
_LOG_PRECISION = np.log([1e-3, 0.25, 100])
# Predictions gain little from the likelihood's last digits, and each evaluation is cubic.
_TUNING = {"maxfun": 18, "ftol": 2e-4}
# Rows predicted at a time: small blocks stay in the cache.
_BLOCK = 128


class GaussianProcess:
    """A trend and a stationary Gaussian process through `values` at the rows of `points`.

    `GaussianProcess(points, values).tuned()` is the usual fit. Tuning is the slow part, so pass
    an earlier fit's `hyperparameters` when only a few points are new.

    Parameters
    ----------
    points, values
        The data. Scale each column of `points` to span about 1.
    hyperparameters
        The logarithm of each column's correlation length, then of the nugget, which is the noise's
        variance over the process's. By default the lengths are 1.
    kernel
        With r the distance in lengths, "matern" (of order 5/2) is (1 + r + r^2 / 3) exp(-r), and
        "gaussian" is exp(-r^2 / 2).
    linear_trend
        If false, the trend is a constant.
    noise
        The known standard error of each value, for values of order 1. The last hyperparameter is
        then minus the logarithm of the process's variance.

    Attributes
    ----------
    hyperparameters
        As given, or the defaults.
    coefficients, weights
        The prediction is the trend, with these coefficients about the points' mean (the constant
        first), plus the correlations with the points times these weights.
    negative_log_likelihood
        Restricted, with a weak prior on the lengths, and up to a constant. `tuned` minimizes it.
    """

    def __init__(
        self,
        points: Array,
        values: Array,
        hyperparameters: Array | None = None,
        *,
        kernel: Literal["matern", "gaussian"] = "matern",
        linear_trend: bool = True,
        noise: Array | None = None,
    ) -> None:
        if kernel not in _KERNELS:
            raise ValueError(f"kernel must be one of {', '.join(_KERNELS)}, not {kernel!r}")
        if points.ndim != 2 or values.shape != points.shape[:1] or not np.isfinite(values).all():
            raise ValueError("a Gaussian process needs one finite value for each row of points")
        self._data, self._kernel, self._noise = (points, values), _KERNELS[kernel], noise
        self._options: Any = {"kernel": kernel, "linear_trend": linear_trend, "noise": noise}
        self._last_range = _LOG_NUGGET if noise is None else _LOG_PRECISION
        if hyperparameters is None:
            hyperparameters = np.r_[np.zeros(points.shape[1]), self._last_range[1]]
        self.hyperparameters: Array = hyperparameters
        self._lengths, nugget = np.exp(hyperparameters[:-1]), np.exp(hyperparameters[-1])
        self._origin, self._terms = points.mean(axis=0), 1 + linear_trend * points.shape[1]
        self._nuggets = nugget * (1.0 if noise is None else noise**2)
        self._points, trend = self._scaled_and_trend(points)
        correlation, self._falls = self._kernel(self._points, self._points)
        correlation[np.diag_indices(len(values))] = 1 + self._nuggets
        self._whiten, log_volume = _inverse_factor(correlation)
        self._trend = self._whiten @ trend
        information = self._trend.T @ self._trend + _RIDGE * np.eye(self._terms)
        self._whiten_trend, log_trend_volume = _inverse_factor(information)
        self.coefficients, residuals = self._regress(values)
        self.weights: Array = residuals @ self._whiten
        squares, freedom = float(residuals @ residuals), max(len(values) - self._terms, 1)
        self._variance = max(squares / freedom, 1e-30) if noise is None else 1 / nugget
        self._misfit = (squares / self._variance - freedom) / 2
        fit = freedom * np.log(self._variance) / 2 + self._misfit + log_volume + log_trend_volume
        prior = np.sum(hyperparameters[:-1] ** 2) / (2 * _LENGTH_PRIOR**2)
        self.negative_log_likelihood = float(fit + prior)

    def tuned(self) -> "GaussianProcess":
        """Return the fit of locally greatest likelihood, searching from this one."""
        # Scaled so that the first step is of order 1, and does not leap to where all is flat.
        best, scale = self, 10 / len(self._points)

        def objective(trial: Array) -> tuple[float, Array]:
            nonlocal best
            process = GaussianProcess(*self._data, trial.copy(), **self._options)
            best = min(best, process, key=lambda p: p.negative_log_likelihood)
            change = process.negative_log_likelihood - self.negative_log_likelihood
            return scale * change, scale * process._likelihood_gradient()

        bounds = [_LOG_LENGTHS] * len(self._lengths) + [tuple(self._last_range[::2])]
        search: Any = scipy.optimize.minimize
        search(objective, self.hyperparameters, jac=True, bounds=bounds, options=_TUNING)
        return best

    def mean(self, points: Array) -> Array:
        """Return the prediction at each row of `points`."""
        scaled, trend = self._scaled_and_trend(points)
        mean: Array = trend @ self.coefficients
        for first in range(0, len(points), _BLOCK):
            block = slice(first, first + _BLOCK)
            mean[block] += self._kernel(scaled[block], self._points)[0] @ self.weights
        return mean

    def mean_and_gradient(self, points: Array) -> tuple[Array, Array]:
        """Return the prediction, and its gradient, at each row of `points`."""
        scaled, trend = self._scaled_and_trend(points)
        correlation, falls = self._kernel(scaled, self._points)
        mean = trend @ self.coefficients + correlation @ self.weights
        falls *= self.weights
        slopes = (falls @ self._points - falls.sum(axis=1)[:, None] * scaled) / self._lengths
        slopes[:, : self._terms - 1] += self.coefficients[1:]
        return mean, slopes

    def std(self, points: Array) -> Array:
        """Return each prediction's standard deviation: with the nugget, without a given noise."""
        _, known, unknown = self._explained(points)
        left = 1 + (self._nuggets if self._noise is None else 0) - np.vecdot(known, known)
        std: Array = np.sqrt(self._variance * (left.clip(1e-14) + np.vecdot(unknown, unknown)))
        return std

    def covariance(self, points: Array) -> Array:
        """Return the covariance of the predictions at the rows of `points`, without any noise."""
        scaled, known, unknown = self._explained(points)
        left = self._kernel(scaled, scaled)[0] - known @ known.T + unknown @ unknown.T
        covariance: Array = self._variance * left
        return covariance

    def sum_of_squares(self, values: Array) -> float:
        """Return the generalized residual sum of squares of other values at the same points.

        It compares transformations of the values without a new factorization.
        """
        residuals = self._regress(values)[1]
        return float(residuals @ residuals)

    def _likelihood_gradient(self) -> Array:
        fitted, points = self._whiten_trend @ (self._trend.T @ self._whiten), self._points
        spread = self._whiten.T @ self._whiten - fitted.T @ fitted
        spread -= np.outer(self.weights, self.weights / self._variance)
        by_last = np.sum(np.diag(spread) * self._nuggets) / 2
        by_last += 0.0 if self._noise is None else self._misfit
        spread *= self._falls
        by_length = spread.sum(axis=0) @ points**2 - np.sum(points * (spread @ points), axis=0)
        return np.append(by_length + self.hyperparameters[:-1] / _LENGTH_PRIOR**2, by_last)

    def _scaled_and_trend(self, points: Array) -> tuple[Array, Array]:
        trend = np.ones((len(points), points.shape[1] + 1))
        trend[:, 1:] = points - self._origin
        return trend[:, 1:] / self._lengths, trend[:, : self._terms]

    def _regress(self, values: Array) -> tuple[Array, Array]:
        white = self._whiten @ (values - values.mean())
        coefficients = (self._whiten_trend @ (white @ self._trend)) @ self._whiten_trend
        residuals = white - self._trend @ coefficients
        coefficients[0] += values.mean()
        return coefficients, residuals

    def _explained(self, points: Array) -> tuple[Array, Array, Array]:
        scaled, trend = self._scaled_and_trend(points)
        known = self._kernel(scaled, self._points)[0] @ self._whiten.T
        return scaled, known, (trend - known @ self._trend) @ self._whiten_trend.T


def _matern(a: Array, b: Array) -> tuple[Array, Array]:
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


def _gaussian(a: Array, b: Array) -> tuple[Array, Array]:
    # Its matrices are nearly singular, and cannot bear the cancellation in a^2 + b^2 - 2 a b.
    correlation = np.exp(-0.5 * scipy.spatial.distance.cdist(a, b, "sqeuclidean"))
    return correlation, correlation


# Each returns the correlation, and minus twice its derivative by the squared distance.
_KERNELS = {"matern": _matern, "gaussian": _gaussian}


def _inverse_factor(matrix: Array) -> tuple[Array, float]:
    """Return the inverse of Cholesky's factor and its log determinant, with jitter if need be."""
    lapack: Any = scipy.linalg.lapack
    factor, failed = lapack.dpotrf(matrix, lower=True)
    jitter = 1e-12
    while failed and jitter < 1e3:
        factor, failed = lapack.dpotrf(matrix + np.diag(jitter * np.diag(matrix)), lower=True)
        jitter *= 30
    return lapack.dtrtri(factor, lower=True)[0], float(np.log(np.diag(factor)).sum())
