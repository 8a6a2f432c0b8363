"""What one reliability analysis says of ln Pf near its design, also where Pf is 0 or 1."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..model.tail import Tail
from ..model.unconfirmed import Unconfirmed
from .constraints import Constraints
from .reliability import log_pf_error

# Above this Pf, and this multiple of its target, ln Pf flattens towards 0 and no longer says how
# far away safety is.
_SATURATED, _OVER_TARGET = 0.5, 1.5
# The lowest samples, this many, are too few to give a quantile.
_UNRESOLVED = 10
# The knots that give the slope at each end of a margin's law: they span a factor of 8 in Pf.
_END_KNOTS = 4
# The bounds of a standard error of ln Pf: no model is exact, and no noise excuses every step.
_ERRORS = (0.01, 0.5)
# A constraint is active up to this factor under its target.
_ACTIVE = 10.0
# Shares of a range: a short step where a constraint is active, and where none is, so that no noise
# excuses it.
_SHORT, _STILL = 0.02, 1e-4
_TINY = np.finfo(float).tiny


class LogPfModel:
    """A plane for each reliability constraint's ln Pf, from the `estimate` at the design `x`.

    Where no sample or most samples fail, ln Pf is extrapolated along the margin's law, so that it
    still points to safety, and may exceed 0. A subclass may override `__call__` with another form.

    Attributes
    ----------
    values
        Each ln Pf at `x`.
    slopes
        (constraints, d): their design gradients. None if the estimate has none; they may be set.
    errors
        The standard error of each ln Pf, kept between 0.01 and 0.5.
    """

    def __init__(self, oracle: Oracle, x: Array, estimate: Estimate) -> None:
        self._oracle, self.x, self.estimate = oracle, x, estimate
        self.values: Array = np.log(np.maximum(estimate.bound, _TINY))
        self.slopes = None if estimate.gradient is None else estimate.gradient.copy()
        self.errors: Array = np.clip(log_pf_error(estimate), *_ERRORS)
        pf, target = estimate.pf, oracle.target_pf
        ceiling = np.maximum(_SATURATED, np.where(target < 1, _OVER_TARGET * target, 0))
        for j, tail in enumerate(estimate.tails):
            if (pf[j] in (0, 1) or pf[j] > ceiling[j]) and not (law := _MarginLaw(tail)).flat:
                extrapolated = max(law(0.0), np.log(_TINY))
                self.values[j] = (max if pf[j] else min)(self.values[j], extrapolated)
                if pf[j] and self.slopes is not None and estimate.margin_gradient is not None:
                    self.slopes[j] = -law.end_slope(upper=True) * estimate.margin_gradient[j]

    def __call__(self, x: Array) -> Array:
        """Return each modelled ln Pf at the design `x`."""
        if self.slopes is None:
            raise InputError("a model of ln Pf needs slopes: estimate with gradient=True")
        return np.asarray(self.values + self.slopes @ (x - self.x))

    def margin_law(self, constraint: int) -> Callable[[float], float]:
        """Return ln P(margin <= t) at `x` as a function of t, from the estimate's `tails`."""
        return _MarginLaw(self.estimate.tails[constraint])

    def active(self, x: Array) -> Array:
        """Say which Pf have a failure cost, or exceed a tenth of their target here or at `x`."""
        oracle, worst = self._oracle, np.maximum(self.values, self(x))
        return np.asarray((oracle.failure_cost > 0) | (worst > np.log(oracle.target_pf / _ACTIVE)))

    def within_noise(self, x: Array) -> bool:
        """Say whether the step to `x` is short, and moves no active ln Pf by 2 standard errors."""
        active, ranges = self.active(x), self._oracle.upper - self._oracle.lower
        short = np.abs(x - self.x) <= (_SHORT if active.any() else _STILL) * ranges
        return bool(short.all() and np.all((abs(self(x) - self.values) <= 2 * self.errors)[active]))

    def verdict(
        self, x: Array, log_pf: Array | None = None, standard_errors: float = 2.0
    ) -> Unconfirmed | None:
        """Return what a method that has settled at `x` should: None, or why it is no solution.

        Each ln Pf, the model's unless `log_pf` is given, may exceed its target by
        `standard_errors`. The deterministic constraints must be met.
        """
        target, found = self._oracle.target_pf, self.estimate
        log_pf = self(x) if log_pf is None else log_pf
        unsafe = (log_pf > np.log(target) + standard_errors * self.errors) | (log_pf >= 0)
        if unsafe.any() or not Constraints(self._oracle).met(x):
            return Unconfirmed("no feasible design was within reach")
        if np.any((found.pf == 0) & (found.bound > target)):
            return Unconfirmed("too few samples to confirm the solution")
        return None


class _MarginLaw:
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

    def end_slope(self, *, upper: bool) -> float:
        knots = slice(-_END_KNOTS, None) if upper else slice(_END_KNOTS)
        return float(np.ptp(self._logs[knots]) / np.ptp(self._margins[knots]))

    def __call__(self, t: float) -> float:
        value = float(np.interp(t, self._margins, self._logs))
        beyond = float(t - min(max(t, self._margins[0]), self._margins[-1]))
        if self.flat or not beyond:
            return value
        return value + self.end_slope(upper=beyond > 0) * beyond
