"""A box of designs, and the uniform law on it."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds within a problem's own, and the part of each catalogue that lies between them."""

    lower: Array
    upper: Array
    catalogues: tuple[Array | None, ...]

    @staticmethod
    def whole(oracle: Oracle) -> "Box":
        return Box(oracle.lower, oracle.upper, tuple(oracle.catalogues))

    @staticmethod
    def around(oracle: Oracle, centre: Array, width: Array) -> "Box":
        """Return the box of this width about a design, shifted to lie within the bounds.

        It always holds the design's neighbours in each catalogue.
        """
        lower = np.maximum(np.minimum(centre - width / 2, oracle.upper - width), oracle.lower)
        below, above = oracle.neighbours(centre, 1e-6)
        upper = np.maximum(oracle.snap(lower + width), above)
        lower = np.minimum(oracle.snap(lower), below)
        catalogues = tuple(
            None if values is None else values[(low <= values) & (values <= high)]
            for values, low, high in zip(oracle.catalogues, lower, upper, strict=True)
        )
        return Box(lower, upper, catalogues)

    @property
    def width(self) -> Array:
        return self.upper - self.lower

    def unit(self, x: Array) -> Array:
        """Return coordinates that run from 0 to 1 across the box; also row by row."""
        s: Array = (x - self.lower) / self.width
        return s

    def designs(self, u: Array) -> Array:
        """Map rows of standard normals to uniform designs, catalogue entries equally likely."""
        share = scipy.special.ndtr(u)
        x: Array = self.lower + share * self.width
        for i, values in enumerate(self.catalogues):
            if values is not None:
                x[:, i] = values[np.minimum(share[:, i] * len(values), len(values) - 1).astype(int)]
        return x
