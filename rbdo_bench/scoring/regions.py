"""Finding where a rare event happens without following a slope, which can mislead.

Inputs drawn with an inflated spread hit every region that reaches outwards, about as often as its
distance deserves and whatever the number of inputs. Chains that stay within the event then drift
to where it is most likely.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array, batches
from ..toolkit.chains import Chains, Level
from ..toolkit.clustering import cluster_means, k_means, nearest_centre
from ..toolkit.mixture import GaussianMixture
from ..toolkit.noise import standard_normals
from ..toolkit.weights import effective_sample_size

# At the last, a plane twelve standard deviations away is hit once in a thousand samples.
_INFLATIONS = (1.25, 1.5, 2.0, 2.5, 3.0, 4.0)
# Steps of a chain: the first half forgets the inflation, and the rest are averaged.
_STEPS = 120
# Numbers of centres tried. In many inputs each centre is noisy, and fewer do better.
_CENTRES = (1, 2, 4, 8, 16, 32, 64)
# One chain in so many is kept out of the fit, to test it.
_HELD_OUT = 4
# The share of the component around the origin, which serves events that surround it.
_ALL_AROUND = 0.25
# Rounds of importance sampling that mend what the chains left unsettled.
_ROUNDS = 4


class Regions(NamedTuple):
    """A mixture that covers an event, samples that did not shape it, and its probability."""

    mixture: GaussianMixture
    held_out: Array
    probability: float


def probe(
    happens: Callable[[Array], Array],
    inputs: int,
    samples: int,
    keep: int,
    rng: np.random.Generator,
) -> Array:
    """Return at most `keep` of `samples` inflated samples, at which the event happens."""
    found = []
    for inflation in _INFLATIONS:
        wanted = max(1, keep // len(_INFLATIONS))
        for rows in batches(samples // len(_INFLATIONS), inputs):
            u = inflation * standard_normals(rng, rows.stop - rows.start, inputs)
            found.append(u[happens(u)][:wanted])
            if not (wanted := wanted - len(found[-1])):
                break
    return np.concatenate(found)


def locate(
    happens: Callable[[Array], Array], seeds: Array, samples: int, rng: np.random.Generator
) -> Regions:
    """Cluster the means of chains from the seeds, and refine them with rounds of `samples`."""
    means, ends = _drifted(happens, rng.permutation(seeds), rng)
    tested = len(seeds) // _HELD_OUT
    fitted, held_out = means[tested:], ends[: tested or None]
    variance = float(np.median(np.mean(ends**2, axis=1)))
    fits = [_covering(_clustered(fitted, k), variance) for k in _CENTRES if k <= len(fitted)]
    # The root lets the worst samples count most, yet none decide alone. Fewer centres are quicker.
    mixture = min(
        fits, key=lambda fit: np.mean(fit.weights(held_out) ** 0.5) * len(fit.shares) ** 0.03
    )
    for _ in range(_ROUNDS):
        u, weights = hits(happens, mixture, samples, rng)
        mixture = _refined(mixture, u, weights) if weights.any() else mixture
    return Regions(mixture, held_out, float(weights.sum()) / samples)


def hits(
    happens: Callable[[Array], Array],
    mixture: GaussianMixture,
    samples: int,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Draw from `mixture`; return the samples at which the event happens, and their weights."""
    found = []
    for rows in batches(samples, max(mixture.means.shape)):
        u, weights = mixture.draw(rng, rows.stop - rows.start)
        hit = happens(u)
        found.append((u[hit].astype(np.float32), weights[hit]))
    return np.concatenate([u for u, _ in found]), np.concatenate([w for _, w in found])


def _drifted(
    happens: Callable[[Array], Array], states: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return each chain's mean over its second half, and its last state."""
    chains, count = Chains(lambda u: 1.0 - happens(u), "adaptive"), len(states)
    means, steps = np.zeros_like(states), 5  # a few steps at a time, to keep memory flat
    for done in range(0, _STEPS, steps):
        level = Level(states, np.zeros(count), np.arange(count), count)
        grown = chains.grow(level, count * (steps + 1), 0.0, rng).u[count:]
        states = grown[-count:]
        if 2 * done >= _STEPS:
            means += grown.reshape(steps, count, -1).sum(axis=0) / (_STEPS / 2)
    return means, states


def _covering(centres: Array, variance: float, masses: Array | float = 0.0) -> GaussianMixture:
    """Put a unit Gaussian on each centre, with shares half even and half by `masses`."""
    shares = np.full(len(centres), 1 / len(centres)) + masses
    return GaussianMixture(
        np.r_[_ALL_AROUND, (1 - _ALL_AROUND) * shares / shares.sum()],
        np.vstack([np.zeros_like(centres[0]), centres]),
        np.r_[variance, np.ones(len(centres))],
    )


def _refined(mixture: GaussianMixture, u: Array, weights: Array) -> GaussianMixture:
    """Move each centre towards the weighted mean of its samples, as far as that is no noise."""
    centres, weights = mixture.means[1:].copy(), weights / weights.sum()
    labels = nearest_centre(u, centres)
    for label in np.unique(labels[weights > 0]):
        mine = weights[labels == label] / weights[labels == label].max()
        mine = np.minimum(mine, mine.mean() * math.sqrt(len(mine)))
        step = mine @ u[labels == label] / mine.sum() - centres[label]
        noise = len(step) / effective_sample_size(mine)
        centres[label] += step * (1 - noise / max(noise, step @ step))
    variance = float(weights @ np.mean(u**2, axis=1))
    return _covering(centres, variance, np.bincount(labels, weights, len(centres)))


def _clustered(points: Array, count: int) -> Array:
    """Run k-means from the points farthest apart, so that a region with one chain gets a centre."""
    chosen, distances = [0], np.full(len(points), math.inf)
    while len(chosen) < count:
        distances = np.minimum(distances, np.sum((points - points[chosen[-1]]) ** 2, axis=1))
        chosen.append(int(distances.argmax()))
    alike, labels = np.ones(len(points)), nearest_centre(points, points[chosen])
    return cluster_means(points, alike, k_means(points, alike, labels, sweeps=2))
