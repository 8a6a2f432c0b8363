"""Designs with their estimated Pf, and their order: feasibility first, then the objective."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .constraints import Constraints
from .loss import ExpectedLoss
from .reliability import BudgetedEstimator

# A population method assesses a thousand designs or so; their losses get a fifth of the calls.
_CALLS_A_LOSS_SAMPLE = 5000


@dataclass(frozen=True, eq=False)
class AssessedDesign:
    """A design and what an analysis found. Feasible ones sort first, by their objective.

    Attributes
    ----------
    x, pf
        The design, and each reliability constraint's estimated Pf.
    objective
        Cost, expected loss and expected failure cost together.
    violation
        The largest of 0, the deterministic constraints, and each Pf less its target.
    shortfall
        How far below zero the median margin lies; it orders sure failures.
    """

    x: Array
    objective: float
    violation: float
    pf: Array
    shortfall: float = 0.0

    def __lt__(self, other: "AssessedDesign") -> bool:
        mine, theirs = ((d.violation, d.shortfall, d.objective) for d in (self, other))
        return mine < theirs


class DesignAssessor:
    """Called with a design and a number of samples, it analyses and returns an `AssessedDesign`.

    With `common_random_numbers` all analyses share one seed, so that their errors are alike.
    """

    def __init__(
        self,
        reliability: BudgetedEstimator,
        rng: np.random.Generator,
        common_random_numbers: bool = False,
    ) -> None:
        self.reliability, self.oracle = reliability, reliability.oracle
        self._stream = int(rng.integers(2**63)) if common_random_numbers else rng
        affordable = self.oracle.budget // _CALLS_A_LOSS_SAMPLE
        self._expected_loss = ExpectedLoss.sampled(self.oracle, rng, affordable)

    def least_objective(self, x: Array) -> float:
        """Return a free lower bound: the cost, or -inf given a loss, which may be negative."""
        return -np.inf if "loss" in self.oracle.features else self.oracle.cost(x)

    def __call__(self, x: Array, samples: int) -> AssessedDesign:
        oracle = self.oracle
        found = self.reliability.estimate(x, self._stream, samples)
        objective = oracle.cost(x) + self._expected_loss(x)
        excess = np.concatenate(
            [[0.0], Constraints(oracle).violations(x), found.pf - oracle.target_pf]
        )
        sure = [tail for tail, pf in zip(found.tails, found.pf, strict=False) if pf == 1]
        return AssessedDesign(
            x,
            objective + float(np.sum(oracle.failure_cost * found.pf)),
            float(excess.max()),
            found.pf,
            max((-float(tail.quantile(0.5)) for tail in sure), default=0.0),
        )
