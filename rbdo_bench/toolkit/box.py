"""A box of designs, and the uniform law on it."""

from dataclasses import dataclass

import numpy as np
import scipy

from ..arrays import Array
from ..metering.oracle import Oracle

# The least room on each side of a continuous variable, as a share of its range.
_NARROWEST = 1e-6


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds within a problem's own, and the part of each catalogue that lies between them.

    Attributes
    ----------
    lower, upper
        The bounds, which are valid designs.
    catalogues
        For each variable its entries in the box, or None if it is continuous.
    """

    lower: Array
    upper: Array
    catalogues: tuple[Array | None, ...]

    @staticmethod
    def whole(oracle: Oracle) -> "Box":
        """Return the problem's own bounds."""
        return Box(oracle.lower, oracle.upper, tuple(oracle.catalogues))

    @staticmethod
    def around(oracle: Oracle, centre: Array, width: Array) -> "Box":
        """Return the box of this width about a design, shifted to lie within the bounds.

        It always holds the design's neighbours in each catalogue.
        """
        lower = np.maximum(np.minimum(centre - width / 2, oracle.upper - width), oracle.lower)
        return Box.between(oracle, lower, lower + width, centre)

    @staticmethod
    def between(oracle: Oracle, lower: Array, upper: Array, holding: Array | None = None) -> "Box":
        """Return the box between the valid designs nearest to these bounds.

        It is widened to hold the design `holding` and its neighbours in each catalogue.
        """
        lower, upper = oracle.snap(lower), oracle.snap(upper)
        if holding is not None:
            below, above = oracle.neighbours(holding, _NARROWEST)
            lower, upper = np.minimum(lower, below), np.maximum(upper, above)
        catalogues = tuple(
            None if values is None else values[(low <= values) & (values <= high)]
            for values, low, high in zip(oracle.catalogues, lower, upper, strict=True)
        )
        return Box(lower, upper, catalogues)

    @property
    def width(self) -> Array:
        """Each variable's range in the box."""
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
