"""Reliability analyses whose size fits a method's budget."""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from annotated_types import Ge

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Estimate
from ..plugins.specs import get_estimator

# The setting `samples`: None leaves it to the budget.
Samples: TypeAlias = Annotated[int, Ge(2)] | None

# What is assumed of a Pf that has no target.
_TYPICAL_PF = 1e-3
# Below this share of its target, how small a Pf is no longer matters.
IRRELEVANT = 1e-3
# With a larger coefficient of variation an estimate says next to nothing.
_USELESS_COV = 2.0


class Reliability:
    """One estimator on one oracle. Without a name it is the best for the problem's capabilities."""

    def __init__(self, oracle: Oracle, estimator: str | None) -> None:
        if estimator is None:
            linear = "linear" in oracle.capabilities and not oracle.n_parameters
            estimator = "au-beck" if linear else "subset"
        self.oracle, self.estimator = oracle, get_estimator(estimator)
        self.aims_at_target = "no_target" not in oracle.features
        self.typical_pf = float(oracle.target_pf.min()) if self.aims_at_target else _TYPICAL_PF
        # (calls, samples) of the analyses so far, the older ones fading.
        self._spent = np.zeros(2)

    @property
    def calls_per_sample(self) -> float:
        if self._spent[1]:
            return max(float(self._spent[0] / self._spent[1]), 1e-9)
        return self.oracle.effort(self.estimator, self.typical_pf).calls

    def samples_for_cov(self, cov: float) -> int:
        """Return the samples that give about this coefficient of variation at the target."""
        return max(
            2, math.ceil((self.oracle.effort(self.estimator, self.typical_pf).cov / cov) ** 2)
        )

    def samples_for_calls(self, calls: float, finest_cov: float = 0.01) -> int:
        """Return the samples that cost about `calls`, but neither uselessly few nor many."""
        fewest, most = self.samples_for_cov(_USELESS_COV), self.samples_for_cov(finest_cov)
        return max(fewest, min(most, int(calls / self.calls_per_sample)))

    def estimate(
        self, x: Array, rng: np.random.Generator | int, samples: int, *, gradient: bool = False
    ) -> Estimate:
        """Run the estimator. A setting written into its name, such as "mc:samples=9", prevails."""
        wished: dict[str, Any] = {"samples": samples}
        if self.aims_at_target:
            wished["min_pf"] = self.typical_pf * IRRELEVANT
        open_settings = self.estimator.defaults.keys() - self.estimator.settings.keys()
        settings = {key: value for key, value in wished.items() if key in open_settings}
        found = self.oracle.estimate(x, self.estimator, rng, gradient=gradient, **settings)
        self._spent = 0.9 * self._spent + (found.calls, samples)
        return found
