"""Importance sampling of a model's low tail, which costs no calls."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo_bench import Array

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
    directions = _unit(draws.normals[:_ON_SPHERE])
    values = margin(radius * directions)
    chosen: list[int] = []
    left = values.copy()
    while len(chosen) < _CENTRES and np.isfinite(left).any():
        chosen.append(int(left.argmin()))
        left[directions @ directions[chosen[-1]] > (0.7 if inputs < 4 else 0.4)] = np.inf
    u, values = radius * directions[chosen], values[chosen]
    # Wide central differences see both faces of a corner.
    stencil, pull = np.vstack([np.eye(inputs), -np.eye(inputs)]) / 2, np.full((len(u), 1), 3.0)
    for _ in range(_DESCENTS):
        beside = margin((u[:, None] + stencil).reshape(-1, inputs)).reshape(len(u), -1)
        slopes = beside[:, :inputs] - beside[:, inputs:]
        trial = radius * _unit(u / radius - pull * _unit(slopes))
        found = margin(trial)
        lower = found < values
        u[lower], values[lower], pull[~lower] = trial[lower], found[lower], pull[~lower] / 3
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
    part = np.searchsorted(np.cumsum(shares)[:-1], draws.shares[:size])
    u = means[part] + spreads[part, None] * draws.normals[:size]
    squares = np.vecdot(u, u)[:, None]
    distances = squares - 2 * u @ means.T + np.vecdot(means, means)
    logs = (squares - distances / spreads**2) / 2 - inputs * np.log(spreads)
    return u, 1 / (size * (np.exp(logs.clip(-300, 300)) @ shares))


def resample(weights: Array, count: int, offset: float = 0.5) -> Array:
    """Return `count` indices, evenly spaced in cumulative weight."""
    edges = np.cumsum(weights)
    chosen: Array = np.searchsorted(edges, (np.arange(count) + offset) / count * edges[-1])
    return chosen


def _unit(rows: Array) -> Array:
    unit: Array = rows / np.linalg.norm(rows, axis=1, keepdims=True).clip(1e-100)
    return unit
