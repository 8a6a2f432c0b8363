"""One scale for the modes of a series system, whose margins may be in different units."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .tail import Tail

# A margin that never varies is put this many spreads from 0, so that it hides no other mode.
_OUT_OF_REACH = 40.0


@dataclass(frozen=True, eq=False)
class SystemTail(Tail):
    """The law of the lowest of a system's margins, each divided by its entry of `units`."""

    units: Array


@dataclass(frozen=True, eq=False)
class Units:
    """Turns the margins of modes into those of constraints. Only a system has `of_modes`."""

    of_modes: Array | None

    @staticmethod
    def of_samples(g: Array, system: bool) -> "Units":
        """Give each mode of a system the spread that the first has in `g`, (samples, modes)."""
        if not system:
            return Units(None)
        spreads = np.array([_spread(column) for column in g.T])
        return Units(spreads / spreads[0])

    def margins(self, g: Array) -> Array:
        """Return (samples, constraints), which fail where the oracle's margins do."""
        if self.of_modes is None:
            return g
        return np.asarray((g / self.of_modes).min(axis=1, keepdims=True))

    def label(self, tail: Tail) -> Tail:
        """Attach the units to a tail of these margins: its design gradient needs them."""
        return tail if self.of_modes is None else SystemTail(**vars(tail), units=self.of_modes)


def _spread(g: Array) -> float:
    finite = g[np.isfinite(g)]
    if not len(finite):
        return 1.0
    lowest, low, middle = np.quantile(finite, [0.0, 0.1, 0.5])
    return float(middle - low or middle - lowest or abs(middle) / _OUT_OF_REACH or 1.0)
