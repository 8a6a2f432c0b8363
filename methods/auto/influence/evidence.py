"""What the checks so far say of the current design, and what they leave uncertain."""

import numpy as np
import scipy

from rbdo_bench import Array

from ..search import TOLERATED
from .pool import Check

# The chance that noise adds more to ln Pf than is tolerated.
_RISK = 0.01
# In log demand: the error worth sampling for, and the allowance for noise worth paying.
_ERROR, _ALLOWANCE = 0.004, 0.002
# The model's own error in log demand, and what each unit of change in ln size adds to it.
_MODEL_ERROR, _ERROR_PER_STEP = 0.001, 0.05
# A design aims this many standard errors further inside than the check demands, so that it passes.
_HEADROOM = 1.5
# A constraint whose log demand is this far under its limit cannot contradict the model.
_INACTIVE = -0.05


class Evidence:
    """Each constraint's log quantile and its standard error, carried from design to design.

    Attributes
    ----------
    contradicted
        Whether the last check differed from the model by more than both errors explain.
    """

    def __init__(self, constraints: int) -> None:
        self.logs, self.errors = np.zeros(constraints), np.full(constraints, np.inf)
        self.z_score = float(-scipy.special.ndtri(_RISK / constraints))
        self.correction, self.contradicted = np.zeros(constraints), False

    def move(self, logs: Array, distance: float) -> None:
        """Follow the model to a design `distance` away in ln size."""
        self.logs = logs
        self.errors = np.hypot(self.errors, _MODEL_ERROR + _ERROR_PER_STEP * distance)

    def add(self, check: Check, multipliers: Array) -> None:
        """Weigh a check against the model. `multipliers` are in shares of the cost."""
        self.multipliers, self.binding = multipliers, multipliers > 0
        errors = np.maximum(check.cov / check.steepness, 1e-9)
        gaps = check.logs - self.logs
        apart = np.abs(gaps) > (self.z_score + 0.5) * np.hypot(errors, self.errors)
        gain = np.where(apart, 1.0, 1 / (1 + (errors / self.errors) ** 2))
        self.check, self.correction = check, gain * gaps
        self.logs, self.errors = self.logs + self.correction, errors * np.sqrt(gain)
        active = np.maximum(check.logs, check.logs - gaps) > _INACTIVE
        self.contradicted = bool(np.any(apart & active))

    @property
    def wanted(self) -> Array:
        """The relative error of Pf that costs neither safety nor much weight."""
        steepness = self.check.steepness / max(self.multipliers.sum(), 1)
        for_safety = (TOLERATED + _ALLOWANCE * steepness) / (self.z_score + _HEADROOM)
        wanted = np.minimum(for_safety, _ERROR * steepness)
        reachable: Array = np.maximum(wanted, 1.3 * self.check.least_cov)
        return reachable

    @property
    def allowance(self) -> Array:
        """How far below 0 to aim the log quantiles, so that a check is likely to pass."""
        excess: Array = np.maximum((self.z_score + _HEADROOM) * self.wanted - TOLERATED, 0)
        return excess / self.check.steepness

    @property
    def safe(self) -> bool:
        highest = (self.logs + self.z_score * self.errors) * self.check.steepness
        return bool(np.all(highest <= TOLERATED) and np.all(self.logs <= 2 * self.errors))

    @property
    def precise(self) -> bool:
        """Say whether the errors are as small as wanted, and mainly thanks to the last check."""
        cov = np.maximum(self.errors * self.check.steepness / 1.1, self.check.cov / 1.6)
        return bool(np.all((cov <= self.wanted)[self.binding]))

    @property
    def shift(self) -> float:
        """The share of the cost by which the last check moved the optimum."""
        return abs(float(self.multipliers @ self.correction))

    @property
    def cost_of_uncertainty(self) -> float:
        """The share of the cost that the allowances and one standard error take up."""
        return float(
            self.multipliers @ self.allowance + np.linalg.norm(self.multipliers * self.errors)
        )

    def growth(self) -> float:
        """Return by what factor the next check should be larger than the last."""
        check, near = self.check, self.logs + (self.z_score + 1) * self.errors > 0
        factors = (check.cov**2 - check.least_cov**2) / (self.wanted**2 - check.least_cov**2)
        return float(factors[self.binding | near].max(initial=0.0))
