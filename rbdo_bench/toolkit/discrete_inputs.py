"""Recognising discrete random inputs, which costs no calls."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle

# In standard normals: a step too short to change a discrete input, and the end of its range.
_NUDGE, _FAR = 1e-7, 8.0


def discrete_inputs(oracle: Oracle) -> Array:
    """Return the indices of the discrete random inputs, at no calls. A constant is not one.

    A margin need not be smooth in such an input, which may be the number of a record.
    """
    # Uneven values, so that no correlation cancels them and none lies on a jump.
    u = 0.1 / np.sqrt(np.arange(oracle.n_random) + 2)
    here, beside = oracle.to_physical(oracle.start, [u, u + _NUDGE * u / u[-1]])

    def varies(i: int) -> bool:
        ends = np.outer([-_FAR, _FAR], np.arange(len(u)) == i)
        return bool(np.any(oracle.to_physical(oracle.start, ends)[:, i] != here[i]))

    flat = np.flatnonzero(here == beside).tolist()
    return np.array([i for i in flat if varies(i)], dtype=int)
