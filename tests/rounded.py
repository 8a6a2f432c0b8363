"""A footing whose solver rounds the capacity that it prints."""

import numpy as np
from scipy.special import ndtri

import rbdo_bench as rb

FOOTING = {"s": rb.lognormal(100, 20), "c": rb.lognormal(10, 1), "V": rb.lognormal(1200, 120)}
# The size at which Pf is 1e-3: the logarithm of capacity over load is normal.
SIZE = 1.2 * np.exp(np.log(1.04) / 2 - ndtri(1e-3) * np.sqrt(np.log(1.04 * 1.01**2)))


def _digits(count):
    return lambda values: np.array([float(f"{value:.{count}g}") for value in values])


ROUNDINGS = {
    "6 digits": _digits(6),
    "4 digits": _digits(4),
    "float32": np.float32,
    "no decimals": np.round,
}


def footing_margin(rounding):
    printed = ROUNDINGS.get(rounding, np.asarray)
    return lambda x, z: printed(x[0] * z[:, 0] * z[:, 1]) / z[:, 2] - 1
