"""Probability laws given by their mean and standard deviation."""

import math
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import scipy

from ..arrays import Array
from ..errors import InputError, finite_number


@dataclass(frozen=True)
class Law:
    """A law with a closed-form map from a standard normal variable.

    It answers to the methods of a frozen SciPy law (`mean`, `cdf`, `ppf`, ...), but is a thousand
    times cheaper to make, which matters when laws depend on the design.
    """

    family: Literal["normal", "lognormal", "gumbel", "weibull"]
    location: float
    spread: float

    def from_standard(self, u: Array) -> Array:
        """Return the values whose probabilities are those of the standard normals `u`."""
        values: Array
        match self.family:
            case "normal":
                values = self.location + self.spread * u
            case "lognormal":
                values = np.exp(self.location + self.spread * u)
            case "gumbel":
                values = self.location - self.spread * _log_minus_log_cdf(u)
            case "weibull":
                values = np.exp(self.location + self.spread * _log_minus_log_cdf(-u))
        return values

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        twin: Any
        match self.family:
            case "normal" if not self.spread:
                twin = scipy.stats.rv_discrete(values=([self.location], [1]))()
            case "normal":
                twin = scipy.stats.norm(self.location, self.spread)
            case "lognormal":
                twin = scipy.stats.lognorm(self.spread, scale=math.exp(self.location))
            case "gumbel":
                twin = scipy.stats.gumbel_r(self.location, self.spread)
            case "weibull":
                twin = scipy.stats.weibull_min(1 / self.spread, scale=math.exp(self.location))
        return getattr(twin, name)


def _log_minus_log_cdf(u: Array) -> Array:
    """Return ln(-ln Phi(u)), which for large u is ln Phi(-u) and must not underflow."""
    moderate = np.log(-scipy.special.log_ndtr(np.minimum(u, 30.0)))
    return moderate if np.all(u < 30) else np.where(u < 30, moderate, scipy.special.log_ndtr(-u))


def _moments(family: str, mean: float, std: float, *, positive: bool) -> tuple[float, float]:
    mean = finite_number(mean, f"the mean of a {family} law")
    std = finite_number(std, f"the std of a {family} law")
    if std < 0:
        raise InputError(f"the std of a {family} law must be positive or 0, got {std:g}")
    if positive and (mean < 0 or mean == 0 < std):
        raise InputError(f"the mean of a {family} law must be positive, got {mean:g}")
    return mean, std


def normal(mean: float, std: float) -> Law:
    """Return the normal law with this mean and standard deviation; a constant if that is 0."""
    return Law("normal", *_moments("normal", mean, std, positive=False))


def lognormal(mean: float, std: float) -> Law:
    """Return the lognormal law whose own mean and standard deviation (not its log's) are these."""
    mean, std = _moments("lognormal", mean, std, positive=True)
    if not std:
        return normal(mean, 0)
    log_variance = math.log1p((std / mean) ** 2)
    return Law("lognormal", math.log(mean) - log_variance / 2, math.sqrt(log_variance))


def gumbel(mean: float, std: float) -> Law:
    """Return the Gumbel law of largest values with this mean and standard deviation."""
    mean, std = _moments("gumbel", mean, std, positive=False)
    if not std:
        return normal(mean, 0)
    scale = std * math.sqrt(6) / math.pi
    return Law("gumbel", mean - np.euler_gamma * scale, scale)


def weibull(mean: float, std: float) -> Law:
    """Return the two-parameter Weibull law with this mean and standard deviation."""
    mean, std = _moments("weibull", mean, std, positive=True)
    if not std:
        return normal(mean, 0)
    if not 1e-5 < std / mean < 1e3:
        raise InputError(f"a weibull law needs std / mean in (1e-5, 1e3), got {std / mean:g}")

    def mismatch(inverse_shape: float) -> float:
        log_ratio = math.lgamma(1 + 2 * inverse_shape) - 2 * math.lgamma(1 + inverse_shape)
        return log_ratio - math.log1p((std / mean) ** 2)

    inverse_shape = scipy.optimize.brentq(mismatch, 1e-6, 50.0, xtol=1e-15)
    return Law("weibull", math.log(mean) - math.lgamma(1 + inverse_shape), inverse_shape)
