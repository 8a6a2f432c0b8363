"""Rounding in a margin, which ruins fine differences: how to notice it, and how to measure it.

A solver that prints six digits does not move over a fine step, or moves by a whole digit. The
margin itself need not look rounded, since it is usually computed from what was printed.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...arrays import Array

# The step of a fine difference in standard space.
FINE = 1e-5
# Fine differences must predict another fine step this well. Curvature alone costs about `FINE`.
_AGREEMENT = 5e-4
# The noise is measured at this many points of a line, up to this far to either side.
_POINTS, _HALF_LENGTH = 21, 0.75
# Differences of this order leave next to nothing of a smooth margin.
_ORDER = 4
# This quantile of their sizes is about a standard deviation, and ignores one kink or jump.
_QUANTILE = 0.7


class Rounding(NamedTuple):
    """The standard deviation of a margin's error, and the central difference that suits it."""

    noise: float = 0.0
    step: float = 0.0


def predicts(margin: Callable[[Array], Array], u: Array, g: float, changes: Array) -> bool:
    """Check, for one call, the `changes` of the margin `g` over a fine step along each input.

    Inputs that changed nothing take a long step, which shows whether they have no effect at all.
    """
    weights = _irregular(len(u))
    step = weights * np.where(changes == 0, 1.0, FINE)
    error = float(margin((u + step)[None])[0]) - g - float(weights @ changes)
    return abs(error) <= _AGREEMENT * float(np.abs(changes).sum())


def measured(margin: Callable[[Array], Array], u: Array) -> Rounding:
    """Measure the noise near `u` by high differences along a line, after Moré and Wild."""
    # Unevenly spaced, or the points may keep step with the digits.
    t = _HALF_LENGTH * (np.linspace(-1, 1, _POINTS) + _irregular(_POINTS) / (2 * _POINTS))
    direction = _irregular(len(u))
    g = margin(u + np.outer(t, direction / np.linalg.norm(direction)))
    if not (np.isfinite(g).all() and np.ptp(g)):
        return Rounding()
    weights = np.eye(_POINTS)
    for order in range(1, _ORDER + 1):
        weights = np.diff(weights, axis=0) / (t[order:] - t[:-order])[:, None]
    errors = weights @ (g - g[0]) / np.linalg.norm(weights, axis=1)
    noise = float(np.quantile(np.abs(errors), _QUANTILE))
    blur = noise * 2 * _HALF_LENGTH / float(np.ptp(g))
    if blur < _AGREEMENT * FINE:
        return Rounding()
    # A central difference errs by blur / step from the noise, and as step^2 from the curvature.
    return Rounding(noise, min(2 * blur ** (1 / 3), 1.0))


def _irregular(count: int) -> Array:
    """Return fixed numbers of either sign, of sizes from 1/2 to 1 in no simple ratio."""
    rng = np.random.default_rng(0)
    return rng.uniform(0.5, 1, count) * (-1.0) ** np.arange(count)
