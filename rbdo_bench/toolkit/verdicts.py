"""Reliability analyses that mind how sure the verdict "feasible" is."""

import numpy as np

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from .reliability import Reliability

# A verdict is clear this many standard errors from the target.
_CLEAR = 3.0
# Each round of samples allotted by need is this many times the one before.
_GROWTH = 4
# With a larger coefficient of variation an estimate cannot be trusted to know its own error.
_ROUGHEST_COV = 0.6


def log_error(found: Estimate) -> Array:
    """Return the standard error of ln Pf; 0 where Pf is 0 or the estimator states none."""
    cov = np.nan_to_num(found.cov, nan=0.0, posinf=0.0)
    error: Array = np.sqrt(np.log1p(cov**2))
    return error


class Verdicts(Reliability):
    """An estimator with two options, both off by default.

    Parameters
    ----------
    by_need
        Try a sixteenth and then a quarter of the samples first, and stop if the verdict is clear.
    caution
        A Pf within this many standard errors under its target is raised by them, and so fails.
    """

    def __init__(
        self, oracle: Oracle, estimator: str | None, by_need: bool = False, caution: float = 0.0
    ) -> None:
        super().__init__(oracle, estimator)
        self._by_need = by_need and self.aims_at_target and "samples" not in self.estimator.settings
        self._caution = caution

    def estimate(
        self, x: Array, rng: np.random.Generator | int, samples: int, *, gradient: bool = False
    ) -> Estimate:
        fewest = max(self.samples_for_cov(_ROUGHEST_COV), 10)
        trials = [samples // _GROWTH**2, samples // _GROWTH] if self._by_need else []
        for size in [*(size for size in trials if size >= fewest), samples]:
            found = super().estimate(x, rng, size, gradient=gradient)
            factor = np.exp(_CLEAR * log_error(found))
            if self.is_clear(found.pf / factor, found.bound * factor):
                break
        raised = np.minimum(found.pf * np.exp(self._caution * log_error(found)), 1.0)
        doubtful = (found.pf <= self.oracle.target_pf) & (raised > self.oracle.target_pf)
        if not doubtful.any():
            return found
        pf = np.where(doubtful, raised, found.pf)
        return Estimate(pf, found.cov, bound=found.bound, tails=found.tails, calls=found.calls)

    def is_clear(self, low: Array, high: Array) -> bool:
        """Say whether it makes no difference to a search where in these bounds each Pf lies."""
        target, priced = self.oracle.target_pf, self.oracle.failure_cost.any()
        return bool(np.any(low > target) or (np.all(high <= target) and not priced))
