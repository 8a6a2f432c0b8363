"""The shapes of a failure region: statistics h of standard normals whose tails are known."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from rbdo_bench import Array

# The rounding of the two-sided shape's kink, in standard deviations.
SMOOTHING = 0.5
# First order is off by a factor of 4 to 5 at beta = 3: low on the first, high on the second.
CONCAVE, CONVEX = 0.1, -0.3
# The hidden mode governs the design, yet lies 7.5 under the other at the centre.
HIDDEN_SLOPE, HIDDEN_OFFSET = 4.0, 1.875
# The threshold is a quantile for indices from 0 to this, where Pf is 1e-23.
LAST_INDEX = 10.0
# A cubic spline through so many quantiles is good to 1e-9 in the index.
_QUANTILES = 4001
# The trapezoidal rule on the length of three normals: exact to rounding, its integrand being even.
_RADII = np.arange(1, 201) / 8


@dataclass(frozen=True)
class Shape:
    """A mode fails where `statistic(v)` reaches a threshold t, with probability `tail(t, inputs)`.

    `v` has a standard normal in each of its first `directions` rows; None means all inputs.
    The margin is at most `cap`.
    """

    directions: int | None
    statistic: Callable[[Array], Any]
    tail: Callable[[Array, int], Any]
    tags: tuple[str, ...] = ()
    cap: float = np.inf


def _normal_tail(t: Array, inputs: int = 1) -> Any:
    return scipy.special.ndtr(-t)


def _either(first: Array, second: Array) -> Any:
    return first + second - first * second


def _parabola(curvature: float) -> Shape:
    def tail(t: Array, inputs: int) -> Any:
        density = _RADII**2 * np.exp(-(_RADII**2) / 2)
        given_radius = _normal_tail(t[..., None] - curvature * _RADII**2)
        return np.sum(given_radius * density, axis=-1) / density.sum()

    return Shape(
        4, lambda v: v[0] + curvature * (v[1] ** 2 + v[2] ** 2 + v[3] ** 2), tail, ("curved",)
    )


SHAPES = {
    "plane": Shape(1, lambda v: v[0], _normal_tail),
    "two-sided": Shape(
        1,
        lambda v: np.sqrt(v[0] ** 2 + SMOOTHING**2),
        lambda t, _: 2 * _normal_tail(np.sqrt(np.maximum(t, SMOOTHING) ** 2 - SMOOTHING**2)),
        ("several regions",),
    ),
    "concave": _parabola(CONCAVE),
    "convex": _parabola(CONVEX),
    "series": Shape(
        4,
        lambda v: v[:4].max(axis=0),
        lambda t, _: -np.expm1(4 * scipy.special.log_ndtr(t)),
        ("several regions", "non-smooth"),
    ),
    "corner": Shape(
        2,
        lambda v: np.minimum(v[0], v[1]),
        lambda t, _: _normal_tail(t) ** 2,
        ("parallel system", "non-smooth"),
    ),
    "hidden": Shape(
        2,
        lambda v: np.maximum(v[0], HIDDEN_SLOPE * (v[1] - HIDDEN_OFFSET)),
        lambda t, _: _either(_normal_tail(t), _normal_tail(t / HIDDEN_SLOPE + HIDDEN_OFFSET)),
        ("hidden mode", "several regions", "non-smooth"),
    ),
    "sphere": Shape(
        None,
        # One row after another: NumPy's own sum changes its order for a single sample.
        lambda v: np.sqrt(sum(v**2)),
        lambda t, inputs: scipy.special.chdtrc(inputs, np.maximum(t, 0) ** 2),
        ("curved",),
    ),
    "plateau": Shape(1, lambda v: v[0], _normal_tail, ("flat", "non-smooth"), cap=1.0),
}


def threshold(shape: str, inputs: int, index: Array) -> Array:
    """Return the value that the statistic exceeds with probability Phi(-index).

    Outside [0, LAST_INDEX] it follows its tangent. The quantile of a statistic that is bounded
    below levels off, and would leave a very unsafe design without a slope to follow.
    """
    quantile, (first_slope, last_slope) = _quantiles(shape, inputs)
    inside = np.minimum(np.maximum(index, 0), LAST_INDEX)
    t: Array = quantile(inside) + np.where(index < 0, first_slope, last_slope) * (index - inside)
    return t


def failure_probability(shape: str, inputs: int, index: Array) -> Array:
    """Return the probability that the statistic exceeds `threshold`, tangents included."""
    pf: Array = _normal_tail(index)
    if (beyond := (index < 0) | (index > LAST_INDEX)).any():
        pf[beyond] = SHAPES[shape].tail(threshold(shape, inputs, index[beyond]), inputs)
    return np.minimum(pf, 1.0)


@functools.lru_cache(maxsize=64)
def _quantiles(shape: str, inputs: int) -> tuple[Callable[[Array], Array], Array]:
    """Return the threshold as a spline in the index, and its slopes at both ends."""
    tail = SHAPES[shape].tail

    def excess(t: float, index: float) -> float:
        return float(tail(np.array(t), inputs) - scipy.special.ndtr(-index))

    ends = np.array([0, LAST_INDEX])
    first, last = (scipy.optimize.brentq(excess, -10, 50 + inputs, args=(end,)) for end in ends)
    t = np.linspace(first, last, _QUANTILES)
    spline = scipy.interpolate.CubicSpline(-scipy.special.ndtri(tail(t, inputs)), t)
    return spline, spline(ends, 1)
