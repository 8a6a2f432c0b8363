"""The cross-entropy fit of a defensive mixture to the samples of lowest margin."""

import math

import numpy as np
import scipy

from ...arrays import Array
from ...toolkit.clustering import cluster_means, k_means, nearest_centre
from ...toolkit.mixture import GaussianMixture
from ...toolkit.weights import effective_sample_size

# Defensive shares: the inputs' own law bounds the weights, and a wider one looks all around.
NOMINAL_SHARE = 0.05
_WIDE_SHARE = 0.1
# This share of each component is no narrower than the inputs' law, which keeps its tails safe.
_BROAD_SHARE = 0.4
_MOST_REGIONS = 12
# A region is split if the variance on its longest axis reaches this share of what sampling noise
# can explain. A needless split costs little, but regions that share a component starve each other.
_TOO_LONG = 0.95


def is_crowded(mixture: GaussianMixture) -> bool:
    """Say whether a fit used all the regions that it may, so that some may share a component."""
    return len(mixture.shares) >= 2 + 2 * _MOST_REGIONS


def widened(mixture: GaussianMixture) -> GaussianMixture:
    """Spread every component but the first, which is the inputs' law."""
    inputs = mixture.means.shape[1]
    if len(mixture.shares) == 1:
        shares = np.array([NOMINAL_SHARE, 1 - NOMINAL_SHARE])
        mixture = GaussianMixture(shares, np.zeros((2, inputs)), np.ones(2))
    wider = mixture.variances[1:] * (1 + 1.5 / math.sqrt(inputs))
    return GaussianMixture(mixture.shares, mixture.means, np.r_[1.0, wider])


def fit_mixture(u: Array, g: Array, weights: Array, elite: Array) -> GaussianMixture:
    """Fit a component to each region of the samples that the mask `elite` selects."""
    inputs, best = u.shape[1], u[elite]
    weights = np.maximum(weights[elite] / max(weights[elite].max(), 1e-300), 1e-100)
    # With levelled weights a minor region still gets a component of its own.
    centres = _regions(best, np.minimum(weights, np.median(weights)))
    labels = nearest_centre(u, centres)
    parts = []
    for label in np.unique(labels[elite]):
        inside, members = labels == label, labels[elite] == label
        mean, variance = _component(best[members], weights[members], _slope(u[inside], g[inside]))
        parts.append((weights[members].sum(), mean, variance))
    # A fixed order keeps the random numbers common to nearby designs.
    parts.sort(key=lambda part: float(part[1] @ np.cos(np.arange(inputs))))
    masses, means, variances = (np.array(column) for column in zip(*parts, strict=True))
    shares = np.sqrt(masses) / np.sqrt(masses).sum() * (1 - NOMINAL_SHARE - _WIDE_SHARE)
    wide = max(1.0, float(np.average(np.mean(best**2, axis=1), weights=weights)))
    return GaussianMixture(
        np.r_[NOMINAL_SHARE, _WIDE_SHARE, np.outer(shares, [_BROAD_SHARE, 1 - _BROAD_SHARE]).flat],
        np.vstack([np.zeros((2, inputs)), means.repeat(2, axis=0)]),
        np.r_[1.0, wide, np.column_stack([np.maximum(variances, 1.0), variances]).flat],
    )


def _component(u: Array, weights: Array, axis: Array) -> tuple[Array, float]:
    """Return the weighted mean and variance, less what sampling noise would put into them.

    Noise of squared length s in the mean multiplies the weights' variance by exp(s), and s grows
    with the inputs. So the mean is trusted along `axis`, and shrunk across it (James and Stein).
    """
    weights = np.minimum(weights, weights.mean() * math.sqrt(len(u)))
    weights, size = weights / weights.sum(), effective_sample_size(weights)
    inputs, mean = u.shape[1], weights @ u
    across = mean - (mean @ axis) * axis
    noise = max(0, inputs - 3) / size * float(np.mean(weights @ (u - mean) ** 2))
    if noise > 0:
        mean = mean - across * noise / max(noise, float(across @ across))
    offsets, freedom = u - mean, inputs
    if inputs > 1 and axis.any():  # along the axis the limit cuts the samples off
        offsets, freedom = offsets - np.outer(offsets @ axis, axis), inputs - 1
    variance = float(weights @ np.sum(offsets**2, axis=1)) / freedom
    evidence = freedom * (size - 1)
    return mean, max(variance, 1e-12) ** (evidence / (evidence + 10))


def _slope(u: Array, g: Array) -> Array:
    """Return the unit vector along which the margins' ranks rise, or zeros if there is none."""
    ordered = np.sort(g)
    ranks = (ordered.searchsorted(g, "left") + ordered.searchsorted(g, "right")) / (2 * len(g))
    centred = u - u.mean(axis=0)
    gram = centred.T @ centred + 1e-6 * np.eye(u.shape[1])
    slope: Array = np.linalg.solve(gram, centred.T @ scipy.special.ndtri(ranks))
    return slope / max(float(np.linalg.norm(slope)), 1e-300)


def _regions(u: Array, weights: Array) -> Array:
    """Return centres, splitting and settling (k-means) until unit Gaussians cover the samples."""
    labels = np.zeros(len(u), dtype=int)
    for _ in range(_MOST_REGIONS - 1):
        groups = [labels == label for label in np.unique(labels)]
        axes = [_longest_axis(u[group], weights[group]) for group in groups]
        longest = int(np.argmax([excess for excess, _ in axes]))
        excess, along = axes[longest]
        if excess < _TOO_LONG:
            break
        labels[np.flatnonzero(groups[longest])[along > 0]] = labels.max() + 1
        labels = k_means(u, weights, labels, sweeps=4)
    return cluster_means(u, weights, labels)


def _longest_axis(u: Array, weights: Array) -> tuple[float, Array]:
    """Return the largest variance over that of pure noise, and the coordinates on its axis."""
    inputs, centred = u.shape[1], u - np.average(u, axis=0, weights=weights)
    covariance = centred.T @ (centred * (weights / weights.sum())[:, None])
    variance, axis = scipy.linalg.eigh(covariance, subset_by_index=[inputs - 1] * 2)
    noise = (
        1 + math.sqrt(inputs / effective_sample_size(weights))
    ) ** 2  # Marchenko and Pastur's edge
    if inputs > 2 * _MOST_REGIONS:  # a shell all around the origin is better left in one piece
        noise *= max(1.0, float(np.trace(covariance)) / inputs)
    return float(variance[0] / noise), centred @ axis[:, 0]
