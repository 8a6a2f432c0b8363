"""A failure probability as a sum of exponentials of its modes' rates (Spence, eqs. 28-30)."""

from dataclasses import dataclass

import numpy as np

from rbdo_bench import Array

# The fewest samples from which a share is read.
_FEWEST = 10


def _log_sum(exponents: Array) -> float:
    return float(np.logaddexp.reduce(exponents))


@dataclass(frozen=True)
class ExponentialSum:
    """Pf = exp(level) * sum(exp(-slope * rates)) + delta."""

    level: float
    slope: float = 1.0
    delta: float = 0.0

    def log_sum(self, rates: Array, gradients: Array) -> tuple[float, Array]:
        """Return ln(Pf - delta) and its design gradient."""
        total = _log_sum(-self.slope * rates)
        return self.level + total, -self.slope * np.exp(-self.slope * rates - total) @ gradients


def overlap(reserves: Array) -> float:
    """Return alpha of eq. 28; where few samples fail, at the level that ten of them reach."""
    lowest = np.sort(reserves.min(axis=1))
    failed = reserves <= max(0.0, lowest[:_FEWEST][-1])
    return float(1 - failed.any(axis=1).sum() / failed.sum())


def additive(rates: Array, reserves: Array, pf: float, target: float) -> ExponentialSum:
    """Return eq. 30, with the Delta that gives back `pf`.

    No design would do if Delta took up the whole target, and an unbounded sum says nothing about
    a probability. So beyond half the target, or a rate of 0, the error goes into the factor.
    """
    level, total = float(np.log1p(-overlap(reserves))), _log_sum(-rates)
    delta = pf - float(np.exp(level + total)) if rates.min() > 0 else 0.0
    if delta > target / 2 or (rates.min() <= 0 and pf > 0):
        delta = min(delta, target / 2)
        level = float(np.log(pf - delta)) - total
    return ExponentialSum(level, delta=delta)


def calibrated(
    rates: Array, reserves: Array, pf: float, bound: float, target: float
) -> ExponentialSum:
    """Return a sum without Delta whose logarithm passes through `pf` and one sampled quantile.

    The quantile is at the target if that is far below `pf` and the samples reach it. Where
    nothing failed, the level is extrapolated from two quantiles, but not above `bound`.
    """
    lowest = reserves.min(axis=1)
    resolved = min(max(min(target, pf), _FEWEST / len(lowest)), 0.2)
    known, at = (pf, 0.0) if pf > 0 else (resolved, float(np.quantile(lowest, resolved)))
    other = resolved if known > 2 * resolved else min(3 * max(known, resolved), 0.9)
    distance, rise = float(np.quantile(lowest, other)) - at, float(np.log(other / known))
    slope = rise / distance if rise * distance > 1e-12 else 1.0
    log_pf = min(np.log(known) - slope * at, np.log(max(bound, np.finfo(float).tiny)))
    return ExponentialSum(float(log_pf) - _log_sum(-slope * rates), slope)
