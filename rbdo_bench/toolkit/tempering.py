"""Populations that follow exp(-energy / T) on the unit cube, and the step to a lower T."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
import scipy

from ..arrays import Array
from .weights import effective_sample_size

# exp(-_FROZEN) counts as 0.
_FROZEN = 50.0


@dataclass(frozen=True)
class Energy:
    """What is annealed: `exact` may cost an analysis, and `floor` is a free lower bound on it."""

    exact: Callable[[Array], float]
    floor: Callable[[Array], float] = lambda point: -np.inf

    def admitted(self, point: Array, passes: Callable[[float], bool]) -> float | None:
        """Return the energy of `point` if it passes a test that favours low energies.

        A point whose floor already fails is not analysed, which leaves a chain as it would be.
        """
        if np.any((point < 0) | (point > 1)):
            return None
        floor = self.floor(point)
        if floor == np.inf or (floor > -np.inf and not passes(floor)):
            return None
        energy = self.exact(point)
        return energy if energy < np.inf and passes(energy) else None


@dataclass(frozen=True, eq=False)
class Level:
    """Weighted points that follow exp(-coldness * energy), where coldness is 1 / T."""

    points: Array
    energies: Array
    weights: Array
    coldness: float
    covariance: Array

    @staticmethod
    def uniform(points: Array, energy: Energy) -> "Level":
        """Take `points` as a sample at infinite temperature."""
        energies = np.array([energy.exact(point) for point in points])
        weights = np.full(len(points), 1 / len(points))
        return Level(points, energies, weights, 0.0, np.eye(points.shape[1]) / 12)

    def cooled(self, effective_share: float) -> "Level":
        """Lower T until the effective sample size is this share of the points."""
        step = cooling_step(self.energies, effective_share)
        weights = scipy.special.softmax(-step * (self.energies - self.energies.min()))
        return replace(self.reweighted(weights), coldness=self.coldness + step)

    def reweighted(self, weights: Array) -> "Level":
        """Take new weights, and the covariance under them.

        The old covariance counts as half a point, so that a few distinct points still span the
        space.
        """
        centred = self.points - weights @ self.points
        copies = np.unique(self.points, axis=0, return_inverse=True)[1].ravel()
        distinct = effective_sample_size(np.bincount(copies, weights))
        scatter = distinct * (weights * centred.T) @ centred + self.covariance / 2
        covariance = scatter / (distinct + 1) + 1e-14 * np.eye(len(scatter))
        return replace(self, weights=weights, covariance=covariance)

    def followed_by(self, states: list[tuple[Array, float]]) -> "Level":
        """Return the level of these equally weighted (point, energy) at the same temperature."""
        points, energies = (np.array(column) for column in zip(*states, strict=True))
        weights = np.full(len(points), 1 / len(points))
        return replace(self, points=points, energies=energies, weights=weights)


# Draws that many points from the law which a weighted level stands for.
Sampler: TypeAlias = Callable[[Level, Energy, int], Level]


def cooling_step(energies: Array, effective_share: float) -> float:
    """Return the rise in 1 / T whose importance weights keep this share of the sample size.

    If more than that share tie for the lowest energy, the step leaves only those.
    """
    excess = energies - energies.min()
    if not excess.any():
        return 0.0

    def surplus(log_step: float) -> float:
        return (
            effective_sample_size(np.exp(-np.exp(log_step) * excess)) / len(excess)
            - effective_share
        )

    gap = max(excess[excess > 0].min(), 1e-30 * excess.max())
    low, high = np.log(1e-12 / excess.max()), np.log(_FROZEN / gap)
    if surplus(high) >= 0:
        return float(np.exp(high))
    return float(np.exp(scipy.optimize.brentq(surplus, low, high) if surplus(low) > 0 else low))
