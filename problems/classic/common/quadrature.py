"""Failure probabilities as the mean, over standard normals, of a conditional probability."""

from collections.abc import Callable

import numpy as np

from rbdo_bench import Array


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
