"""Failure probabilities by quadrature."""

from collections.abc import Callable

import numpy as np
import scipy

from rbdo_bench import Array

# Abate and Whitt's choices for eight digits: the damping, and the terms summed and then averaged.
_DAMPING, _SUMMED, _AVERAGED = 18.4, 20, 11


def mean_probability(
    conditional: Callable[..., Array], dimensions: int, step: float, reach: float
) -> float:
    """Average `conditional(u1, ...)` over independent standard normals by the trapezoidal rule.

    For a smooth integrand the error falls faster than any power of `step`, which must be below the
    width of the integrand's steepest rise. The nodes cover `reach` standard deviations either way.
    """
    nodes = np.arange(step / 2 - reach, reach, step)
    weights = step * np.exp(-(nodes**2) / 2) / np.sqrt(2 * np.pi)
    values = conditional(*np.meshgrid(*[nodes] * dimensions, sparse=True))
    for _ in range(dimensions):
        values = values @ weights
    return min(float(values), 1.0)


def squares_exceed(limit: float, means: Array, stds: Array) -> Array:
    """Return the chance that the squares of independent normals add up to more than `limit`.

    There is one for each row of `means`. The Laplace transform of the tail is inverted by Euler
    summation, to about 1e-8; where all means are 0, far tails keep several digits too.
    """
    variances, k = stds**2, np.arange(_SUMMED + _AVERAGED + 1)
    # The tail of central squares falls as exp(-decay * limit): invert the rest of it.
    decay = 0.0 if means.any() else 0.5 / max(variances.max(), 1e-4 * limit)
    s = (_DAMPING + 2j * np.pi * k) / (2 * limit) - decay
    spread = 1 + 2 * np.outer(variances, s)
    log_transform = -(means**2) @ (s / spread) - np.log(spread).sum(axis=0) / 2
    weights = (-1.0) ** k * scipy.special.bdtrc(k - _SUMMED - 1, _AVERAGED, 0.5)
    weights[0] /= 2
    terms = (-np.expm1(log_transform) / s).real
    tail: Array = np.exp(_DAMPING / 2 - decay * limit) / limit * (terms @ weights)
    return np.clip(tail, 0, 1)
