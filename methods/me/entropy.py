"""The maximum-entropy model of Pf under first moments of p(x | F)."""

import functools
import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from rbdo_bench import Array
from rbdo_bench.toolkit import AugmentedSample, Box

# The most that ln Pf may change across a box along one variable; the quadrature is exact to there.
_STEEPEST, _NODES = 200.0, 48


@dataclass(frozen=True, eq=False)
class EntropyFit:
    """Pf(x) = P(F) p(x | F) / p(x), with p(x | F) proportional to exp(slopes . box.unit(x)).

    `log_pf` is ln P(F). The `errors` are the standard errors of `log_pf` and then of each slope.
    """

    box: Box
    log_pf: float
    slopes: Array
    errors: Array

    @functools.cached_property
    def _intercept(self) -> float:
        laws = zip(_uniform_laws(self.box), self.slopes, strict=True)
        return self.log_pf - sum(math.log(p @ np.exp(slope * s)) for (s, p), slope in laws)

    def __call__(self, x: Array) -> float:
        """Return ln Pf at `x`."""
        return self._intercept + float(self.slopes @ self.box.unit(x))

    def drawn(self, rng: np.random.Generator, confidence: float) -> "EntropyFit":
        """Draw each parameter from its normal law, within its confidence interval."""
        shares = (1 + confidence * rng.uniform(-1, 1, len(self.errors))) / 2
        shift = self.errors * scipy.special.ndtri(shares)
        slopes = np.clip(self.slopes + shift[1:], -_STEEPEST, _STEEPEST)
        return replace(self, log_pf=self.log_pf + shift[0], slopes=slopes)


def maximum_entropy(found: AugmentedSample, floor: float) -> EntropyFit:
    """Fit the density of greatest entropy that has the mean of the failed designs.

    On a box it is a product of truncated exponentials, so each slope has an equation of its own.
    Where nothing failed, Pf is taken to be `floor` throughout.
    """
    box, count = found.box, len(found.designs)
    slopes, errors = np.zeros(len(box.lower)), np.zeros(len(box.lower))
    if not count:
        return EntropyFit(box, math.log(floor), slopes, np.r_[0.0, errors])
    means, mean_errors = found.mean(box.unit(found.designs))
    for i, (s, p) in enumerate(_uniform_laws(box)):
        # With all failures at one end of a catalogue the slope would be infinite.
        slopes[i] = _slope(s, p, float(np.clip(means[i], 0.5 / (count + 1), 1 - 0.5 / (count + 1))))
        variance = max(_moments(s, p, slopes[i])[1], _STEEPEST**-2)  # also d mean / d slope
        errors[i] = max(mean_errors[i], math.sqrt(variance / count)) / variance
    log_error = math.sqrt(math.log1p(found.cov**2))
    return EntropyFit(box, math.log(found.pf), slopes, np.r_[log_error, errors])


def _slope(s: Array, p: Array, mean: float) -> float:
    def excess(slope: float) -> float:
        return _moments(s, p, slope)[0] - mean

    if excess(-_STEEPEST) * excess(_STEEPEST) > 0:
        return -math.copysign(_STEEPEST, excess(0.0))
    return float(scipy.optimize.brentq(excess, -_STEEPEST, _STEEPEST))


def _moments(s: Array, p: Array, slope: float) -> tuple[float, float]:
    """Return the mean and variance of the law `p` on the points `s`, tilted by exp(slope s)."""
    tilted = p * np.exp(slope * s)
    tilted /= tilted.sum()
    mean = float(tilted @ s)
    return mean, float(tilted @ (s - mean) ** 2)


def _uniform_laws(box: Box) -> list[tuple[Array, Array]]:
    """Return each unit coordinate's points and probabilities: Gauss's, or its catalogue's."""
    nodes, weights = scipy.special.roots_sh_legendre(_NODES)
    return [
        (nodes, weights) if c is None else ((c - c[0]) / np.ptp(c), np.full(len(c), 1 / len(c)))
        for c in box.catalogues
    ]
