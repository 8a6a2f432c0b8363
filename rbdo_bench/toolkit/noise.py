"""Random draws that cost more than a fast kernel when the inputs are many.

Numba's versions of NumPy's samplers give the very same numbers from the same generator, about three
times sooner. Narrow samples are left to NumPy, which spares importing numba.
"""

import numpy as np

from ..arrays import Array

_WIDE = 64


def standard_normals(rng: np.random.Generator, rows: int, width: int) -> Array:
    """Return `rng.standard_normal((rows, width))`."""
    if width < _WIDE:
        return rng.standard_normal((rows, width))
    from .noise_kernels import fill_normals

    u = np.empty((rows, width))
    fill_normals(rng, u.reshape(-1))
    return u


def modified_metropolis(u: Array, rng: np.random.Generator) -> Array:
    """Move each component within 1 either way, accepting it by the normal density alone."""
    if u.shape[1] >= _WIDE:
        from .noise_kernels import fill_metropolis

        moved = np.empty(u.shape)
        fill_metropolis(rng, u.reshape(-1), moved.reshape(-1))
        return moved
    step = rng.uniform(-1.0, 1.0, u.shape)
    log_density_lost = step * 0.5
    log_density_lost += u
    log_density_lost *= step
    step *= log_density_lost < rng.standard_exponential(u.shape)
    step += u
    return step
