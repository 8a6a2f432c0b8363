"""What one reliability analysis says of ln Pf near its design, also where Pf is 0 or 1."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..model.tail import Tail
from ..model.unconfirmed import Unconfirmed
from .terms import rounding
from .verdicts import log_error

# Above this Pf, ln Pf flattens towards 0 and no longer says how far away safety is.
_SATURATED = 0.5
# The lowest samples, this many, are too few to give a quantile.
_UNRESOLVED = 10
# Shares of a range: a short step where a Pf is at stake, and where none is, so no noise excuses it.
_SHORT, _STILL = 0.02, 1e-4
_TINY = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class Plane:
    """ln Pf(x) = level + slopes . (x - centre)."""

    centre: Array
    level: float
    slopes: Array

    def __call__(self, x: Array) -> float:
        return self.level + float(self.slopes @ (x - self.centre))


class ThresholdCurve:
    """ln P(g <= t), through quantiles a factor of 2 apart, and straight on beyond them.

    It goes on rising past the median, and past 0, so that it still points to safety there.
    """

    def __init__(self, tail: Tail) -> None:
        top = max(float(tail.weights.sum()) * _SATURATED, _TINY * 8)
        bottom = np.clip(tail.weights[:_UNRESOLVED].sum(), top * 1e-15, top / 4)
        probabilities = np.geomspace(bottom, top, int(np.log2(top / bottom)) + 2)
        margins = tail.quantile(probabilities) if len(tail.g) else np.zeros(len(probabilities))
        self._margins, first = np.unique(margins, return_index=True)
        self._logs = np.log(probabilities[first])
        self.flat = len(first) < 2

    def end_slope(self, knots: slice) -> float:
        return float(np.ptp(self._logs[knots]) / np.ptp(self._margins[knots]))

    def __call__(self, t: float) -> float:
        value = float(np.interp(t, self._margins, self._logs))
        if self.flat or self._margins[0] <= t <= self._margins[-1]:
            return value
        end, knots = (0, slice(4)) if t < self._margins[0] else (-1, slice(-4, None))
        return value + self.end_slope(knots) * float(t - self._margins[end])


def _off_scale(oracle: Oracle, found: Estimate) -> dict[int, ThresholdCurve]:
    """Return the curves of the constraints whose estimate says too little by itself."""
    ceiling = np.maximum(_SATURATED, np.where(oracle.target_pf < 1, 1.5 * oracle.target_pf, 0))
    off = (found.pf == 0) | (found.pf > ceiling) | (found.pf == 1)
    curves = {j: ThresholdCurve(tail) for j, tail in enumerate(found.tails) if off[j]}
    return {j: curve for j, curve in curves.items() if not curve.flat}


def log_levels(oracle: Oracle, found: Estimate) -> Array:
    """Return each ln Pf, extrapolated along the margin's law where few or most samples fail."""
    levels: Array = np.log(np.maximum(found.bound, _TINY))
    for j, curve in _off_scale(oracle, found).items():
        levels[j] = (max if found.pf[j] else min)(levels[j], max(curve(0.0), np.log(_TINY)))
    return levels


def log_slopes(oracle: Oracle, found: Estimate) -> Array:
    """Return the design gradients of `log_levels`, from an estimate with gradients."""
    assert found.gradient is not None
    slopes = found.gradient.copy()
    for j, curve in _off_scale(oracle, found).items():
        if found.pf[j] and found.margin_gradient is not None:
            slopes[j] = -curve.end_slope(slice(-4, None)) * found.margin_gradient[j]
    return slopes


def log_noise(found: Estimate) -> Array:
    """Return the change of each ln Pf that noise could explain: two standard errors."""
    noise: Array = 2 * np.clip(log_error(found), 0.01, 0.5)
    return noise


def at_stake(oracle: Oracle, levels: Array) -> Array:
    """Say which constraints have a price, or a Pf within a factor of 10 under their target."""
    mask: Array = (oracle.failure_cost > 0) | (levels > np.log(oracle.target_pf / 10))
    return mask


def is_short(oracle: Oracle, step: Array, matter: Array) -> bool:
    """Say whether a run may stop on this step, given which constraints are `at_stake`."""
    share = _SHORT if matter.any() else _STILL
    return bool(np.all(np.abs(step) <= share * (oracle.upper - oracle.lower)))


def verdict(
    oracle: Oracle, x: Array, levels: Array, noise: Array, last: Estimate
) -> Unconfirmed | None:
    """Judge the design where a run has settled, by its ln Pf, their noise and the last estimate."""
    unsafe = np.any(levels > np.log(oracle.target_pf) + noise) or np.any(levels >= 0)
    if unsafe or np.any(oracle.constraints(x) > rounding(oracle, x)):
        return Unconfirmed("no feasible design was within reach")
    if np.any((last.pf == 0) & (last.bound > oracle.target_pf)):
        return Unconfirmed("too few samples to confirm the solution")
    return None
