"""Importance densities that are learnt from samples of low margin, and weighted exactly."""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from rbdo_bench import Array
from rbdo_bench.toolkit import GaussianMixture, effective_sample_size

# Up to this many inputs, none needs screening out.
FEW_INPUTS = 20
# The shares of samples that ignore what was learnt: plain ones bound the weights, and widened
# ones find what was missed.
_PLAIN, _WIDENED = 0.05, 0.1
# The shares kept for known failures, and spread evenly over the clusters so that none starves.
_HINTED, _EVEN = 0.3, 0.2
_MOST_CLUSTERS = 16
_MOST_FREQUENCIES = 500
# A structure is used if it explains this share of the variance of the margins' normal scores.
_LEAST_EXPLAINED = 0.1


def _memberships(z: Array, centres: Array, shares: Array) -> Array:
    return GaussianMixture(shares, centres, np.ones(len(shares))).memberships(z)


@dataclass(frozen=True, eq=False)
class SubspaceMixture:
    """Unit normals about `centres`, in the coordinates of the orthonormal rows of `basis`."""

    basis: Array
    centres: Array
    shares: Array

    def including(self, points: Array) -> "SubspaceMixture":
        """Add further centres, `points` among all the inputs."""
        if not len(points):
            return self
        shares = np.r_[(1 - _HINTED) * self.shares, np.full(len(points), _HINTED / len(points))]
        centres = np.vstack([self.centres, points @ self.basis.T])
        return replace(self, centres=centres, shares=shares)

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Return samples, and the standard normal density over the one they were drawn from."""
        rank, inputs = self.basis.shape
        widened = 1 + self.shares @ (self.centres**2).sum(axis=1) / rank
        defensive = GaussianMixture(
            np.r_[_PLAIN, _WIDENED, (1 - _PLAIN - _WIDENED) * self.shares],
            np.vstack([np.zeros((2, rank)), self.centres]),
            np.r_[1.0, widened, np.ones(len(self.shares))],
        )
        u = rng.standard_normal((count, inputs))
        plain = u @ self.basis.T
        z = defensive.transform(rng.random(count), plain)
        return u + (z - plain) @ self.basis, defensive.weights(z)


@dataclass(eq=False)
class Clusters:
    """Fits a few centres, by expectation maximization, to samples in the coordinates of `basis`."""

    basis: Array

    def fit(self, z: Array, weights: Array, rng: np.random.Generator) -> SubspaceMixture:
        weights = weights / weights.sum()
        count = int(np.clip(effective_sample_size(weights) / z.shape[1], 2, _MOST_CLUSTERS))
        centres = z[rng.choice(len(z), 1, p=weights)]
        for _ in range(count - 1):  # seeds far apart, so that no region of failure goes without
            far = scipy.spatial.distance.cdist(z, centres).min(axis=1) ** 4 * weights + 1e-300
            centres = np.vstack([centres, z[rng.choice(len(z), p=far / far.sum())]])
        shares = np.full(count, 1 / count)
        for _ in range(10):
            belongs = _memberships(z, centres, shares) * weights[:, None]
            shares = belongs.sum(axis=0)
            centres = belongs.T @ z / shares[:, None]
        return SubspaceMixture(self.basis, centres, (1 - _EVEN) * shares + _EVEN / count)


class Bursts:
    """One pattern that may come anywhere in the sequence of inputs, with either sign.

    The basis is the lowest cosines of the sequence, then the inputs `apart`, which matter singly
    and get one common shift. `spectrum` is how much each cosine matters.
    """

    def __init__(self, inputs: int, apart: Array, spectrum: Array) -> None:
        band, steps = len(spectrum), 2 * len(spectrum)
        self.basis = np.zeros((band + len(apart), inputs))
        sequence = np.delete(np.arange(inputs), apart)
        self.basis[:band, sequence] = scipy.fft.idct(np.eye(band, len(sequence)), norm="ortho")
        self.basis[band + np.arange(len(apart)), apart] = 1
        self._to_series = scipy.fft.idct(np.eye(band, steps), norm="ortho")
        lags = np.arange(-(steps // 4), steps // 4 + 1)
        self._places = np.arange(steps)[:, None] + np.arange(len(lags))
        pattern = np.cos(np.pi * np.outer(lags, np.arange(band)) / steps) @ spectrum
        self._pattern = 3 * pattern / np.linalg.norm(pattern)
        self._shares, self._sweeps = np.full(2 * steps, 0.5 / steps), 25

    def _centres(self) -> Array:
        steps, half = len(self._places), len(self._pattern) // 2
        placed = np.zeros((steps, steps + 2 * half))
        np.put_along_axis(placed, self._places, self._pattern[None], axis=1)
        centres = placed[:, half : half + steps] @ self._to_series.T
        return np.vstack([centres, -centres])

    def fit(self, z: Array, weights: Array, rng: np.random.Generator) -> SubspaceMixture:
        smooth, weights = scipy.ndimage.gaussian_filter1d, weights / weights.sum()
        (band, steps), half = self._to_series.shape, len(self._pattern) // 2
        series = np.pad(z[:, :band] @ self._to_series, ((0, 0), (half, half)))
        noise = band / steps / effective_sample_size(weights)
        for _ in range(self._sweeps):
            belongs = _memberships(z[:, :band], self._centres(), self._shares) * weights[:, None]
            aligned = (belongs[:, :steps] - belongs[:, steps:]).T @ series
            pattern = np.take_along_axis(aligned, self._places, axis=1).sum(axis=0)
            # Where the pattern is no louder than its sampling noise, it is silenced.
            self._pattern = pattern * (1 - noise / np.maximum(smooth(pattern**2, 5) / 2, noise))
            shares = smooth(belongs.sum(axis=0).reshape(2, steps), steps / 50).ravel()
            self._shares = 0.98 * shares / shares.sum() + 0.01 / steps
        self._sweeps = 4
        shift = np.tile(weights @ z[:, band:], (2 * steps, 1))
        return SubspaceMixture(self.basis, np.hstack([self._centres(), shift]), self._shares)


def choose_learner(u: Array, g: Array, modes: Array) -> Clusters | Bursts | None:
    """Find what in many inputs drives the margins `g` of plain samples `u`; None if nothing does.

    Tried are single inputs, a direction a mode, and the energy at low frequencies.
    `modes` are the margins, a column each, of which `g` is the least.
    """
    count, inputs = u.shape
    scores = _normal_scores(g)
    linear, square = scores @ u, scores @ (u**2 - 1) / np.sqrt(2)
    chance = np.sqrt(2 * np.log(inputs)) + 0.7
    apart = np.flatnonzero((np.abs(linear) > chance) | (square > chance))
    rest = np.delete(np.arange(inputs), apart)
    singly = np.sum(linear[apart] ** 2 + square[apart] ** 2) / count
    jointly = np.sum(linear[rest] ** 2 - 1) / count
    if len(rest) > FEW_INPUTS:
        energy = scores @ (scipy.fft.dct(u[:, rest], norm="ortho") ** 2 - 1) / np.sqrt(2)
        evidence = np.cumsum(energy) / np.sqrt(1 + np.arange(len(rest)))
        band = min(max(2 * int(evidence.argmax()), 16), len(rest))
        # By chance alone, `jointly` scatters by sqrt(2 inputs) / count.
        otherwise = max(jointly - 2 * np.sqrt(2 * inputs) / count, _LEAST_EXPLAINED / 3)
        if evidence.max() ** 2 / count > otherwise and band <= _MOST_FREQUENCIES:
            spectrum = scipy.ndimage.gaussian_filter1d(energy[:band], band / 40)
            return Bursts(inputs, apart, np.maximum(spectrum, 0))
    if singly + jointly < _LEAST_EXPLAINED:
        return None
    # Least squares on all inputs frees the direction from the noise that the strong ones cause.
    ridge = max(inputs * (1 - singly - jointly), 0.02 * inputs)
    weakest = np.argsort(modes.mean(axis=0) / np.maximum(modes.std(axis=0), 1e-100))
    wanted = _normal_scores(modes[:, weakest[:_MOST_CLUSTERS]])
    directions = u.T @ np.linalg.solve(u @ u.T + ridge * np.eye(count), wanted)
    apart = apart[np.argsort(-square[apart])[: FEW_INPUTS // 2]]
    axes = np.zeros((len(apart), inputs))
    axes[np.arange(len(apart)), apart] = 1
    return Clusters(np.linalg.qr(np.vstack([axes, directions.T]).T)[0].T)


def _normal_scores(g: Array) -> Array:
    """Return columns of unit length, whose products with standard normals are standard normal."""
    scores = -scipy.special.ndtri((scipy.stats.rankdata(g, axis=0) - 0.5) / len(g))
    return np.asarray(scores / np.maximum(np.linalg.norm(scores, axis=0), 1e-100))
