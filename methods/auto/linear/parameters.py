"""Where in the space of uncertain parameters each reliability constraint fails."""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import GaussianMixture, latin_hypercube_normals, systematic_resample

from .rates import Overlap, owners_of, traits

# In standard normals: where a parameter is analysed, and where its profile is integrated.
_PROBES = np.linspace(-4.5, 4.5, 7)
_GRID = np.linspace(-7, 7, 141)
# Importance weights have a finite variance from a width of 0.71 on.
_LEAST_WIDTH = 0.9
# A parameter whose law failure changes by less than this is not probed again.
_IDLE = 0.1


@dataclass(frozen=True, eq=False)
class Proposal:
    """For each constraint, independent normals like the parameters given its failure.

    `means` and `widths` are (constraints, parameters); `shares` say how much each one matters.
    """

    means: Array
    widths: Array
    shares: Array

    @staticmethod
    def prior(oracle: rb.Oracle) -> "Proposal":
        shape = (len(oracle.target_pf), oracle.n_parameters)
        return Proposal(np.zeros(shape), np.ones(shape), np.full(shape[0], 1 / shape[0]))

    def draw(self, rng: np.random.Generator, count: int, j: int) -> tuple[Array, Array]:
        """Return parameters for constraint `j`, and ln of their likelihood ratios."""
        return self._sample(rng, count, np.array([j]))

    def nodes(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Return nodes that serve all constraints at once, and ln of their weights."""
        u, logs = self._sample(rng, count, systematic_resample(self.shares, count))
        return u, logs - np.log(count)

    def shift_from(self, other: "Proposal") -> float:
        """Return how far the means have moved, in standard deviations."""
        return float(self.shares @ np.linalg.norm(self.means - other.means, axis=1))

    def refitted(self, oracle: rb.Oracle, x: Array, *, every: bool = False) -> "Proposal":
        """Profile the formula for Pf along each parameter in turn, moving on to its mean.

        Unless `every` is set, parameters that made no difference before are passed over.
        """
        means, widths, centre = self.means.copy(), self.widths.copy(), self.shares @ self.means
        impulse = oracle.impulse_responses(x, centre)
        overlap = Overlap.of(impulse, owners_of(oracle, impulse))
        log_pf = overlap.log_pf(traits(impulse)[None])[0]
        matters = np.maximum(np.abs(means), np.abs(widths - 1)).max(axis=0) > _IDLE
        for i in np.flatnonzero(matters | every):
            points = np.where(np.arange(len(centre)) == i, _PROBES[:, None], centre)
            probed = np.array([traits(oracle.impulse_responses(x, u)) for u in points])
            profile = overlap.log_pf(_interpolated(probed, np.append(_GRID, centre[i])))
            density = profile[:-1] - _GRID[:, None] ** 2 / 2
            given_failure = scipy.special.softmax(density, axis=0)
            means[:, i] = _GRID @ given_failure
            variance = np.sum((_GRID[:, None] - means[:, i]) ** 2 * given_failure, axis=0)
            widths[:, i] = np.sqrt(np.maximum(variance, _LEAST_WIDTH**2))
            mean = scipy.special.logsumexp(density, axis=0) - np.log(np.exp(-(_GRID**2) / 2).sum())
            log_pf = np.minimum(log_pf + mean - profile[-1], 0)
            centre[i] = _shares(oracle, log_pf) @ means[:, i]
        return Proposal(means, widths, _shares(oracle, log_pf))

    def _sample(self, rng: np.random.Generator, count: int, chosen: Array) -> tuple[Array, Array]:
        """Draw equally many samples for each entry of `chosen`, which are constraints."""
        shares = np.full(len(chosen), 1 / len(chosen))
        mixture = GaussianMixture(shares, self.means[chosen], self.widths[chosen] ** 2)
        normals = latin_hypercube_normals(rng, count, self.means.shape[1])
        u = mixture.transform((np.arange(count) + 0.5) / count, normals)
        return u, np.log(np.maximum(mixture.weights(u), 1e-300))


def _shares(oracle: rb.Oracle, log_pf: Array) -> Array:
    """Share alike between the constraints within a factor of about 100 of the most critical."""
    excess = log_pf - np.log(oracle.target_pf)
    return np.asarray(scipy.special.softmax(np.minimum(excess - excess.max() + 5, 0)))


def _interpolated(probed: Array, at: Array) -> Array:
    """Interpolate between the probes, and go on straight beyond them."""
    curve = scipy.interpolate.PchipInterpolator(_PROBES, probed)
    inside = np.clip(at, _PROBES[0], _PROBES[-1])
    return np.asarray(curve(inside) + curve(inside, 1) * (at - inside)[:, None, None])
