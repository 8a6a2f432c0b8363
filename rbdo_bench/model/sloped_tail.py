"""A tail whose slope at the limit state needs no fit."""

from dataclasses import dataclass

import numpy as np

from .tail import Tail


@dataclass(frozen=True, eq=False)
class SlopedTail(Tail):
    """A tail that knows `slope`, the derivative of ln P(g <= t) at t = 0.

    Its near samples lie on the limit state, spread as the probability density is there.
    """

    slope: float

    def exponential(self) -> tuple[float, float]:
        """Return the tangent to ln P(g <= t) at t = 0, as intercept and slope."""
        return float(np.log(max(self.probability(0.0), np.finfo(float).tiny))), self.slope


class PeakTail(SlopedTail):
    """The law of 1 - peak response: it fails where the margin does, but may be in other units."""
