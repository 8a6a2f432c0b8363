"""Random inputs of mixed laws, and the way back from them to standard normals."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array

# The inputs take their laws in turn. Half are lognormal, whose maps are the quickest.
LOGNORMAL, GUMBEL, WEIBULL = slice(0, None, 2), slice(1, None, 4), slice(3, None, 4)
# These give coefficients of variation from 5% to about 30%.
SPREADS = (0.05, 0.25)
SIZE_DECADES = (-1, 3)
# The normal tail underflows a little further out.
FARTHEST = 37.0
_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True, eq=False)
class Inputs:
    """Input i is size (1 + spread y) if Gumbel, else size exp(spread y), for a standard y."""

    size: Array
    spread: Array

    @classmethod
    def drawn(cls, rng: np.random.Generator, count: int) -> Self:
        return cls(10 ** rng.uniform(*SIZE_DECADES, count), rng.uniform(*SPREADS, count))

    def laws(self) -> dict[str, Any]:
        in_turn = (_lognormal, _gumbel, _lognormal, _weibull)
        pairs = enumerate(zip(self.size.tolist(), self.spread.tolist(), strict=True))
        return {f"z{i + 1}": in_turn[i % 4](*pair) for i, pair in pairs}

    def standard(self, z: Array) -> Array:
        """Return the standard normals behind `z`, with a row for each input."""
        u: Array = np.divide(z.T, self.size[:, None], order="C")
        u[GUMBEL] = 1 - u[GUMBEL]
        for rows in (LOGNORMAL, WEIBULL):
            u[rows] = np.log(np.maximum(u[rows], np.finfo(float).tiny))
        u /= self.spread[:, None]
        extreme = u[1::2]
        extreme[:] = scipy.special.ndtri_exp(-np.exp(np.minimum(extreme, _LARGEST_EXPONENT)))
        u[WEIBULL] *= -1
        return np.clip(u, -FARTHEST, FARTHEST, out=u)


def _lognormal(size: float, spread: float) -> Any:
    mean = size * math.exp(spread**2 / 2)
    return rb.lognormal(mean, mean * math.sqrt(math.expm1(spread**2)))


def _gumbel(size: float, spread: float) -> Any:
    return rb.gumbel(size * (1 + np.euler_gamma * spread), size * spread * math.pi / math.sqrt(6))


def _weibull(size: float, spread: float) -> Any:
    first, second = math.gamma(1 + spread), math.gamma(1 + 2 * spread)
    return rb.weibull(size * first, size * math.sqrt(second - first**2))
