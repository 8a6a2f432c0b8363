"""Statistics of weighted samples."""

import numpy as np

from ..arrays import Array


def effective_sample_size(weights: Array) -> float:
    """Return Kish's (sum w)^2 / sum w^2: the number of equal samples that these are worth.

    The weights may have any scale. If all are 0, so is the result.
    """
    relative = weights / max(weights.max(), 1e-300)
    return float(relative.sum() ** 2 / max(np.sum(relative**2), 1.0))


def weighted_quantile(values: Array, weights: Array, probability: float | Array) -> Array:
    """Return the value below which the `weights` add up to `probability`.

    The weights need not add up to 1, so they may cover a tail only. Each sample stands at the
    middle of its weight; the result is interpolated between samples, and clipped to their range.
    """
    order = np.argsort(values)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.asarray(np.interp(probability, below, values[order]))


def systematic_resample(weights: Array, count: int, offset: float = 0.5) -> Array:
    """Return `count` ascending indices, evenly spaced in the cumulative `weights`.

    Each index comes as often as its share deserves, rounded up or down. A uniform random `offset`
    between 0 and 1 makes that unbiased.
    """
    edges = np.cumsum(weights)
    return np.asarray(edges[:-1].searchsorted((np.arange(count) + offset) / count * edges[-1]))
