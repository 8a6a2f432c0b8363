"""Kernel density estimation on a region of any shape."""

import numpy as np
import scipy

from rbdo_bench import Array

# Keeps a block of kernel values to a few megabytes.
_ROWS_AT_ONCE = 250


def log_relative_density(samples: Array, weights: Array, uniform: Array, bandwidth: float) -> Array:
    """Return ln(density of the samples / uniform density) at each of the points `uniform`.

    The kernel is Gaussian times a linear function, such that its moments over the region, which
    `uniform` fills, are 1 and 0: a linear density then has no bias, even on the boundary. Where
    this lowers the plain estimate f0 to f1, f0 exp(f1 / f0 - 1) keeps it positive.
    """

    def kernel(at: Array, points: Array) -> Array:
        squares = scipy.spatial.distance.cdist(at, points, "sqeuclidean")
        values: Array = np.exp(-np.minimum(squares / (2 * bandwidth**2), 200.0))
        return values

    basis, sample_basis = (np.c_[np.ones(len(z)), z] for z in (uniform, samples))
    size = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None]).reshape(len(basis), -1) / len(basis)
    parts = np.array_split(uniform, len(uniform) // _ROWS_AT_ONCE + 1)
    moments = np.vstack([kernel(at, uniform) @ products for at in parts]).reshape(-1, size, size)
    sums = np.vstack([kernel(at, samples) @ (weights[:, None] * sample_basis) for at in parts])
    plain = sums[:, 0] / moments[:, 0, 0]
    linear = np.einsum("ni,nij,nj->n", basis, np.linalg.pinv(moments, hermitian=True), sums)
    ratio = linear / plain
    correction = np.where(ratio < 1, np.maximum(ratio - 1, -5), np.log(np.maximum(ratio, 1)))
    log_density: Array = np.log(plain) + correction
    return log_density
