"""Monotone maps of a margin that keep its zero, and make it easier to model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from rbdo_bench import Array


@dataclass(frozen=True)
class Warp:
    """asinh((g - centre) / width), less its value at 0.

    Far from its centre this is a logarithm, so a margin 1 - demand / capacity of power laws
    becomes linear in their logarithms. A large width leaves the margin as it is.
    """

    centre: float
    width: float

    def __call__(self, g: Array) -> Array:
        at_zero = np.arcsinh(-self.centre / self.width)
        warped: Array = np.arcsinh((g - self.centre) / self.width) - at_zero
        return warped

    def log_slope(self, g: Array) -> float:
        """Return the mean logarithm of the derivative, which a likelihood must include."""
        return -float(np.log(np.hypot(g - self.centre, self.width)).mean())


def likeliest_warp(g: Array, sum_of_squares: Callable[[Array], float]) -> Warp:
    """Choose as Box and Cox do, given the model's `sum_of_squares` of warped values."""
    size = float(np.quantile(np.abs(g), 0.75) or np.abs(g).max() or 1.0)

    def misfit(warp: Warp) -> float:
        return float(np.log(sum_of_squares(warp(g)) + 1e-300) / 2 - warp.log_slope(g))

    def logarithm(side: float) -> Warp:
        # A centre beside zero would flatten the model just where failure begins.
        edge = max(float((side * g).max()), float(np.median(np.abs(g))) / 10, 1e-6 * size)

        def at(power: float) -> Warp:
            gap = edge * 10**power
            return Warp(side * (edge + gap), gap / 30)

        grid = np.arange(-3.0, 1.6, 0.5)
        best = min(grid, key=lambda power: misfit(at(power)))
        found = scipy.optimize.minimize_scalar(
            lambda power: misfit(at(power)),
            bounds=(max(best - 0.5, -3), best + 0.5),
            options={"xatol": 3e-3},
        )
        return at(found.x)

    options = [Warp(0.0, size * factor) for factor in (1e3, 3, 1, 0.3, 0.1)]
    return min(*options, logarithm(1), logarithm(-1), key=misfit)
