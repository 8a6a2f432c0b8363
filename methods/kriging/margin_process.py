"""Gaussian processes of the modes' margins, over design and inputs together."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Box, PartialModel

_NUGGET = 1e-8
_MOST_SUPPORTS = 100
# Lengths are tuned again once the analyses have grown by this factor.
_GROWTH = 1.3


class Process:
    """One margin, kriged from `points` whose first `n_design` columns are the design.

    The Gaussian kernel is a design's factor times the inputs', so that a sample of inputs which
    was correlated with the supports once, by `inputs`, can be predicted at any design cheaply.
    """

    def __init__(self, points: Array, values: Array, n_design: int, kernel: Any = None) -> None:
        """Fit with the `kernel` of an earlier process, or else by maximum likelihood."""
        from sklearn.gaussian_process import GaussianProcessRegressor

        self._trend, self._unit = values.mean(), values.std() or 1.0
        y = (values - self._trend) / self._unit
        self.kernel = _likeliest_kernel(points, y) if kernel is None else kernel
        fit = GaussianProcessRegressor(self.kernel, alpha=_NUGGET, optimizer=None).fit(points, y)
        self._variance = self.kernel.k1.constant_value
        self._weights = self._unit * self._variance * fit.alpha_
        self._whiten = self._variance * np.linalg.inv(fit.L_).T
        # The likeliest variance for these values, which may be newer than the kernel.
        self._error_unit = self._unit * np.sqrt(y @ fit.alpha_ / len(y))
        self._lengths = np.split(self.kernel.k2.length_scale, [n_design])
        self._supports = np.split(points / self.kernel.k2.length_scale, [n_design], axis=1)

    def inputs(self, u: Array) -> Array:
        """Return the inputs' factor of the correlation with each support, a row for each of `u`."""
        return self._factor(1, u)

    def mean(self, s: Array, inputs: Array) -> Array:
        """Predict at the design `s`, for each row of factors."""
        mean: Array = self._trend + inputs @ (self._factor(0, s[None])[0] * self._weights)
        return mean

    def error(self, s: Array, inputs: Array) -> Array:
        """Return the standard deviation of `mean`."""
        explained = (inputs * self._factor(0, s[None])) @ self._whiten
        left = self._variance - np.einsum("ij,ij->i", explained, explained)
        error: Array = self._error_unit * np.sqrt(np.maximum(left, 0))
        return error

    def _factor(self, part: int, rows: Array) -> Array:
        scaled = rows / self._lengths[part]
        squares = scipy.spatial.distance.cdist(scaled, self._supports[part], "sqeuclidean")
        squares *= -0.5
        factor: Array = np.exp(squares, out=squares)
        return factor


def _likeliest_kernel(points: Array, y: Array) -> Any:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import RBF, ConstantKernel

    extent = np.maximum(np.ptp(points, axis=0), 1e-3)
    kernel = ConstantKernel(1.0, (0.1, 1e4)) * RBF(extent / 2, np.outer(extent, [0.03, 100]))
    fit = GaussianProcessRegressor(kernel, alpha=_NUGGET, optimizer=None).fit(points, y)

    def surprise(theta: Array) -> tuple[float, Array]:
        value, slope = fit.log_marginal_likelihood(theta, eval_gradient=True, clone_kernel=False)
        # Per point, or the first step leaps to the shortest lengths, where all is flat.
        return -value / len(y), -slope / len(y)

    search: Callable[..., Any] = scipy.optimize.minimize
    options = {"ftol": 1e-3, "maxfun": 40}
    found = search(
        surprise, kernel.theta, jac=True, method="L-BFGS-B", bounds=kernel.bounds, options=options
    )
    return kernel.clone_with_theta(found.x)


class MarginModels:
    """The analyses so far, and a process of asinh(margin / its typical size) for each mode.

    That keeps the sign and the order of the margins, and tames those of absurd designs.
    """

    def __init__(self, oracle: rb.Oracle, x: Array, u: Array) -> None:
        self.box, self._model = Box.whole(oracle), PartialModel(oracle)
        x, g = self._model.analyse(x, u)
        typical = np.median(np.abs(g), axis=0)
        self._size = np.where(typical > 0, typical, 1.0)
        self._points, self._values = np.c_[self.box.unit(x), u], np.arcsinh(g / self._size)
        self._tuned_at = 0
        self.processes: list[Process] = []
        self._fit(self._points[0, : oracle.n_design])

    def enrich(self, x: Array, u: Array) -> Array:
        """Analyse one design or one a row, refit there, and return the transformed margins."""
        x, g = self._model.analyse(x, u)
        values: Array = np.arcsinh(g / self._size)
        s = self.box.unit(x)
        self._points = np.r_[self._points, np.c_[s, u]]
        self._values = np.r_[self._values, values]
        self._fit(s.mean(axis=0))
        return values

    def _fit(self, s: Array) -> None:
        count, width = self._points.shape
        distance = np.linalg.norm(self._points[:, : len(s)] - s, axis=1)
        near = np.argsort(distance, kind="stable")[: min(10 * width, _MOST_SUPPORTS)]
        kernels = [process.kernel for process in self.processes]
        if count - self._tuned_at >= (_GROWTH - 1) * len(near):
            kernels, self._tuned_at = [None] * len(self._size), count
        self.processes = [
            Process(self._points[near], values, len(s), kernel)
            for values, kernel in zip(self._values[near].T, kernels, strict=True)
        ]
