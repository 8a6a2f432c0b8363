"""Continuous stand-ins for discrete designs."""

import rbdo_bench as rb
from rbdo_bench import Array


def rounding_bounds(oracle: rb.Oracle) -> tuple[Array, Array]:
    """Return bounds half a step beyond each catalogue, so that its ends get their share."""
    lower, upper = oracle.lower.copy(), oracle.upper.copy()
    for i, values in enumerate(oracle.catalogues):
        if values is not None:
            lower[i] -= (values[1] - values[0]) / 2
            upper[i] += (values[-1] - values[-2]) / 2
    return lower, upper
