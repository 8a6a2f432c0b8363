"""Importance sampling of a model's low tail, which costs no calls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo_bench import Array
from rbdo_bench.toolkit import GaussianMixture, lowest_on_sphere

# Directions screened, those kept and the steps from each: a centre need only be roughly right.
_ON_SPHERE, _CENTRES, _DESCENTS = 256, 6, 5
_MOST_SAMPLES_POWER = 17


def radius_of(level: float) -> float:
    return max(float(-scipy.special.ndtri(level)), 0.3)


class Draws:
    """One Sobol sequence for a whole run, so that estimates change smoothly with the design."""

    def __init__(self, rng: np.random.Generator, inputs: int) -> None:
        cube = scipy.stats.qmc.Sobol(inputs + 1, seed=rng).random_base2(_MOST_SAMPLES_POWER)
        self.shares, self.normals = cube[:, 0], scipy.special.ndtri(cube[:, 1:] + 2.0**-31)


@dataclass(frozen=True, eq=False)
class Centres:
    """Where a margin is locally lowest on a sphere, and the share of samples for each place."""

    points: Array
    shares: Array


def find_centres(margin: Callable[[Array], Array], level: float, draws: Draws) -> Centres:
    """Descend on the sphere of the reliability index, from low points that lie far apart."""
    radius, inputs = radius_of(level), draws.normals.shape[1]
    directions = draws.normals[:_ON_SPHERE]
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    values = margin(radius * directions)
    chosen: list[int] = []
    left = values.copy()
    while len(chosen) < _CENTRES and np.isfinite(left).any():
        chosen.append(int(left.argmin()))
        left[directions @ directions[chosen[-1]] > (0.7 if inputs < 4 else 0.4)] = np.inf
    stencil = np.vstack([np.eye(inputs), -np.eye(inputs)]) / 2

    def gradient(u: Array) -> Array:
        """Take central differences so wide that they see both faces of a corner."""
        beside = margin((u[:, None] + stencil).reshape(-1, inputs)).reshape(len(u), -1)
        return beside[:, :inputs] - beside[:, inputs:]

    start = radius * directions[chosen]
    u, values, slopes = lowest_on_sphere(margin, start, _DESCENTS, gradient=gradient)
    farther = (values - values.min()) / np.linalg.norm(slopes, axis=1).clip(1e-100)
    shares = np.sqrt(scipy.special.ndtr(-radius - farther.clip(0, 1.5)))
    shares /= np.sum(u @ u.T > 0.9 * radius**2, axis=1).clip(1)
    return Centres(u, shares / shares.sum())


def sample_around(centres: Centres, level: float, draws: Draws, size: int) -> tuple[Array, Array]:
    """Return samples and their weights, which add up to probabilities.

    Half have unit spread about the centres, as suits a plane. A quarter are spread as widely as a
    sphere would need, about the origin, and the rest lie between the two.
    """
    count, inputs = centres.points.shape
    wide = np.sqrt(max(scipy.special.chdtri(inputs, level) / inputs, 1.0))
    means = np.vstack([centres.points, 0.8 * centres.points, np.zeros(inputs)])
    spreads = np.r_[np.ones(count), np.full(count, np.sqrt(wide)), wide]
    shares = np.r_[centres.shares / 2, centres.shares / 4, 0.25]
    mixture = GaussianMixture(shares, means, spreads**2)
    u = mixture.transform(draws.shares[:size], draws.normals[:size])
    return u, mixture.weights(u) / size
