"""The compiled loops of `noise`."""

import numpy as np

from ..arrays import Array
from ..compiled import kernel


@kernel
def fill_normals(rng: np.random.Generator, out: Array) -> None:
    for i in range(len(out)):
        out[i] = rng.standard_normal()


@kernel
def fill_metropolis(rng: np.random.Generator, u: Array, out: Array) -> None:
    for i in range(len(u)):
        out[i] = 2.0 * rng.random() - 1.0
    for i in range(len(u)):
        step = out[i]
        out[i] = u[i] + step * (step * (u[i] + 0.5 * step) < rng.standard_exponential())
