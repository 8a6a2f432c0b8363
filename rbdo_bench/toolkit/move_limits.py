"""Damping the steps of a sequential method."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array

# A step this near its limit was held back by it.
_AT_LIMIT = 0.9


class MoveLimits:
    """A limit on each variable's step, which shrinks when the variable turns back.

    It grows when it holds back a variable that keeps its course. The same rule serves for the
    distance to an asymptote, or for the reciprocal of a curvature.

    Parameters
    ----------
    first
        Each variable's first limit, in any unit.
    least, most
        The bounds of the limits. By default none grows beyond its first.
    shrink, grow
        The factors. Their product should be under 1, so that an oscillation dies out.

    Attributes
    ----------
    sizes
        The present limits. They may be set, as to reopen a search.
    """

    def __init__(
        self,
        first: ArrayLike,
        least: ArrayLike = 0.0,
        most: ArrayLike | None = None,
        *,
        shrink: float = 0.5,
        grow: float = 1.5,
    ) -> None:
        self.sizes: Array = np.array(first, dtype=float)
        self._bounds = np.array(least), np.array(first if most is None else most)
        self._shrink, self._grow, self._last = shrink, grow, np.zeros_like(self.sizes)

    def adapt(self, step: Array, at_limit: ArrayLike | None = None) -> None:
        """Take note of a step, in the unit of `sizes`.

        For a step in another unit, `at_limit` must say which variables their limits held back.
        With True, the limit of every variable that keeps its course grows.
        """
        held = np.abs(step) > _AT_LIMIT * self.sizes if at_limit is None else np.asarray(at_limit)
        course, self._last = step * self._last, np.array(step)
        factors = np.select([course < 0, (course > 0) & held], [self._shrink, self._grow], 1.0)
        self.sizes = np.clip(self.sizes * factors, *self._bounds)
