"""Populations that follow exp(-energy / T) on the unit cube, and the step to a lower T."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from ..arrays import Array
from .weights import effective_sample_size

# exp(-_FROZEN) counts as 0.
_FROZEN = 50.0


@dataclass(frozen=True, eq=False)
class TemperedSample:
    """Weighted points in the unit cube that follow exp(-energy / T).

    Attributes
    ----------
    points, energies, weights
        A row or an entry for each point. The weights add up to 1.
    inverse_temperature
        1 / T.
    covariance
        Of the weighted points, and never singular: a scale for proposals.
    energy, floor
        Functions of a point: its energy, which may cost an analysis, and a free lower bound.
    """

    points: Array
    energies: Array
    weights: Array
    inverse_temperature: float
    covariance: Array
    energy: Callable[[Array], float]
    floor: Callable[[Array], float] | None = None

    @staticmethod
    def uniform(
        points: Array,
        energy: Callable[[Array], float],
        floor: Callable[[Array], float] | None = None,
    ) -> "TemperedSample":
        """Take `points` as a sample at infinite temperature."""
        energies = np.array([energy(point) for point in points])
        weights, covariance = np.full(len(points), 1 / len(points)), np.eye(points.shape[1]) / 12
        return TemperedSample(points, energies, weights, 0.0, covariance, energy, floor)

    def accepted_energy(self, point: Array, passes: Callable[[float], bool]) -> float | None:
        """Return the energy of a proposal if it `passes` a test that favours low energies.

        A point whose floor already fails is not analysed, which leaves a chain as it would be.
        """
        if np.any((point < 0) | (point > 1)):
            return None
        floor = self.floor(point) if self.floor else -np.inf
        if floor == np.inf or (floor > -np.inf and not passes(floor)):
            return None
        energy = self.energy(point)
        return energy if energy < np.inf and passes(energy) else None

    def cooled(self, effective_share: float) -> "TemperedSample":
        """Lower T until the effective sample size is this share of the points."""
        step = _cooling_step(self.energies, effective_share)
        weights = scipy.special.softmax(-step * (self.energies - self.energies.min()))
        colder = self.inverse_temperature + step
        return replace(self.reweighted(weights), inverse_temperature=colder)

    def reweighted(self, weights: Array) -> "TemperedSample":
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

    def followed_by(self, states: list[tuple[Array, float]]) -> "TemperedSample":
        """Return the sample of these equally weighted (point, energy) at the same temperature."""
        points, energies = (np.array(column) for column in zip(*states, strict=True))
        weights = np.full(len(points), 1 / len(points))
        return replace(self, points=points, energies=energies, weights=weights)


def _cooling_step(energies: Array, effective_share: float) -> float:
    """Return the rise in 1 / T whose importance weights keep this share of the sample size.

    If more than that share tie for the lowest energy, the step leaves only those.
    """
    excess = energies - energies.min()
    if not excess.any():
        return 0.0

    def surplus(log_step: float) -> float:
        weights = np.exp(-np.exp(log_step) * excess)
        return effective_sample_size(weights) / len(excess) - effective_share

    gap = max(excess[excess > 0].min(), 1e-30 * excess.max())
    low, high = np.log(1e-12 / excess.max()), np.log(_FROZEN / gap)
    if surplus(high) >= 0:
        return float(np.exp(high))
    return float(np.exp(scipy.optimize.brentq(surplus, low, high) if surplus(low) > 0 else low))
