"""Functions of the design, extended between catalogue entries."""

import functools
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle


def relaxed(oracle: Oracle, function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Interpolate linearly on simplices of valid designs, each of which is evaluated only once."""
    at = functools.cache(lambda *x: function(oracle.snap(x)))
    if all(values is None for values in oracle.catalogues):
        return lambda x: at(*x)

    @functools.lru_cache(16)
    def between(*point: float) -> Array:
        x = np.array(point)
        low, high = x.copy(), x.copy()
        for i, values in enumerate(oracle.catalogues):
            if values is not None:
                k = np.clip(np.searchsorted(values, x[i]), 1, len(values) - 1)
                low[i], high[i] = values[k - 1], values[k]
        shares = np.divide(x - low, high - low, out=np.zeros(len(x)), where=high > low)
        cuts = np.unique(np.r_[0.0, shares.clip(0, 1), 1.0])
        corners = [at(*np.where(shares >= cut, high, low)) for cut in cuts[1:]]
        return np.asarray(np.diff(cuts) @ np.array(corners))

    return lambda x: between(*x)
