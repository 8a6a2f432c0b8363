"""Each mode's demand as a fitted function of the random inputs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array
from rbdo_bench.toolkit import lowest_on_sphere

from .quantiles import TINY

# The number of inputs in which the fit is curved, and where it may bend along the main direction.
_CURVED, _KNOTS = 8, np.arange(-4.0, 5.0)
# What a batch weighs beside the next, which came from a later design.
_AGEING = 0.25
# A sample with this many times the median residual has half its weight.
_OUTLIER = 6.0
# Keeps the regression solvable where a knot has no samples beside it.
_RIDGE = 1e-4
# The design points only centre the samples, so they need not be exact.
_TURNS = 15


@dataclass(frozen=True, eq=False)
class Batch:
    """Analysed samples of one design: inputs, and demands over the modes' levels there.

    `near` marks those that were expected near a limit, where the fit's errors matter.
    """

    u: Array
    ratios: Array
    near: np.ndarray


def coefficient_count(inputs: int) -> int:
    axes = 1 + min(inputs, _CURVED)
    return 1 + inputs + axes * (axes + 1) // 2 + len(_KNOTS)


def _regress(features: Array, values: Array, weights: Array) -> tuple[Array, Array]:
    """Return weighted least-squares coefficients, and the residuals with each row left out."""
    weighted = features.T * weights
    solver = np.linalg.solve(weighted @ features + _RIDGE * np.eye(len(weighted)), weighted)
    coefficients = solver @ values
    leverage = np.einsum("nf,fn->n", features, solver)
    residuals = values - features @ coefficients
    return coefficients, residuals / np.maximum(1 - leverage, 1e-6)[:, None]


class DemandFit:
    """Linear in the inputs, and curved in those and along the direction that the modes share most.

    A mode is fitted in logarithms where that is better.

    Attributes
    ----------
    residuals
        Of the last batch near the limits, each from a fit without its own sample.
    """

    def __init__(self, batches: Sequence[Batch]) -> None:
        u = np.concatenate([batch.u for batch in batches])
        ratios = np.concatenate([batch.ratios for batch in batches])
        age = np.repeat(np.arange(len(batches))[::-1], [len(batch.u) for batch in batches])
        weights = _AGEING**age
        # Levels follow the design only roughly, so each older batch has its own intercept.
        offsets = age[:, None] == np.arange(1, len(batches))
        logs = np.log(np.maximum(ratios, TINY))
        positive = ratios.min(axis=0) > 0

        plain = np.column_stack([np.ones(len(u)), u, offsets])
        linear, misses = _regress(plain, np.where(positive, logs, ratios), weights)
        # Outliers, far from any limit, must not bend the fit.
        outlying = np.sqrt(
            ((misses / (np.median(np.abs(misses), axis=0) + 1e-9)) ** 2).mean(axis=1)
        )
        weights = weights / (1 + (outlying / _OUTLIER) ** 2)
        slopes = linear[1 : 1 + u.shape[1]]
        slopes = slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-12)
        main, shared = np.linalg.eigh(slopes @ slopes.T)[1][:, -1], np.abs(slopes).sum(axis=1)
        self._axes = np.column_stack([main, np.eye(len(main))[:, np.argsort(-shared)[:_CURVED]]])
        self._pairs = np.triu_indices(self._axes.shape[1])

        features = np.column_stack([self._features(u), offsets])
        coefficients, residuals = _regress(features, np.hstack([logs, ratios]), weights)
        in_logs, direct = np.hsplit(residuals, 2)
        # The two forms are compared by their relative errors, where the demand is high.
        high = weights[:, None] * (ratios >= np.median(ratios, axis=0))
        relative = np.abs(direct) / np.maximum(ratios, TINY) - np.abs(in_logs)
        self._logarithmic = positive & ((high * relative).sum(axis=0) > 0)
        count = coefficient_count(u.shape[1])
        self._coefficients = np.where(self._logarithmic, *np.hsplit(coefficients[:count], 2))
        self.residuals = np.where(self._logarithmic, in_logs, direct)[age == 0][batches[-1].near]

    def __call__(self, u: Array, residuals: Array | float = 0.0) -> Array:
        """Return the demands over their levels, (n, modes)."""
        values: Array = self._features(u) @ self._coefficients + residuals
        return np.exp(np.minimum(values, 100), out=values, where=self._logarithmic)

    def design_points(self, radii: Array) -> Array:
        """Return where each mode's demand is highest on its sphere, (modes, inputs)."""
        inputs, axes = self._axes.shape
        slopes, curved = self._coefficients[1 : 1 + inputs].T, self._coefficients[1 + inputs :].T

        def falls(u: Array) -> Array:
            along = u @ self._axes
            rises = [self._bends(along + h) - self._bends(along - h) for h in 0.25 * np.eye(axes)]
            return np.asarray(-slopes - np.einsum("amf,mf->ma", rises, curved) / 0.5 @ self._axes.T)

        def margins(u: Array) -> Array:
            return np.asarray(-np.einsum("mf,fm->m", self._features(u), self._coefficients))

        start = slopes * (radii / np.maximum(np.linalg.norm(slopes, axis=1), 1e-12))[:, None]
        return lowest_on_sphere(margins, start, _TURNS, gradient=falls)[0]

    def _features(self, u: Array) -> Array:
        return np.column_stack([np.ones(len(u)), u, self._bends(u @ self._axes)])

    def _bends(self, along: Array) -> Array:
        first, second = self._pairs
        return np.hstack([along[:, first] * along[:, second], np.tanh(along[:, :1] - _KNOTS)])
