"""The projection of the inputs on each mode's axes. BLAS would round it by the batch's size."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array


@rb.kernel
def turned(u: Array, axes: Array, cos: Array, sin: Array) -> Array:
    """Return the components of `u` (inputs, samples) as (width, modes, samples).

    `axes` is (width, modes, inputs). Axis i turns towards the i-th from the end, by the angle
    whose `cos` and `sin` are (modes, samples); an odd axis in the middle stays.
    """
    width, modes, inputs = axes.shape
    samples = u.shape[1]
    along = np.zeros((width, modes, samples))
    for i in range(width):
        for j in range(modes):
            for k in range(inputs):
                weight = axes[i, j, k]
                for n in range(samples):
                    along[i, j, n] += weight * u[k, n]
    for i in range(width // 2):
        for j in range(modes):
            for n in range(samples):
                first, second = along[i, j, n], along[width - 1 - i, j, n]
                along[i, j, n] = cos[j, n] * first + sin[j, n] * second
                along[width - 1 - i, j, n] = cos[j, n] * second - sin[j, n] * first
    return along
