"""Candidates of a population, and their order: feasibility first, then the objective."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from .constraints import breaches
from .loss import loss_samples, mean_loss
from .reliability import Reliability


@dataclass(frozen=True, eq=False)
class Candidate:
    """A design with its estimated objective, Pf and violation max(0, g_j, Pf_j - Pf_j*).

    `shortfall` is how far below zero the median margin lies; it orders sure failures.
    """

    x: Array
    objective: float
    violation: float
    pf: Array
    shortfall: float = 0.0


def ranked(candidates: Iterable[Candidate]) -> list[Candidate]:
    """Sort best first: feasible ones by their objective, then the others by their violation."""
    return sorted(candidates, key=lambda c: (c.violation, c.shortfall, c.objective))


class Assessor:
    """Turns designs into candidates with one reliability analysis each.

    With `common_random_numbers` all analyses share one seed, so that their errors are alike.
    """

    def __init__(
        self,
        reliability: Reliability,
        rng: np.random.Generator,
        common_random_numbers: bool = False,
    ) -> None:
        self.reliability, self.oracle = reliability, reliability.oracle
        self._stream = int(rng.integers(2**63)) if common_random_numbers else rng
        self._loss_u = loss_samples(self.oracle, rng, self.oracle.budget // 5000)

    def __call__(self, x: Array, samples: int) -> Candidate:
        oracle = self.oracle
        found = self.reliability.estimate(x, self._stream, samples)
        objective = oracle.cost(x) + mean_loss(oracle, x, self._loss_u)
        excess = np.concatenate([[0.0], breaches(oracle, x), found.pf - oracle.target_pf])
        sure = [tail for tail, pf in zip(found.tails, found.pf, strict=False) if pf == 1]
        return Candidate(
            x,
            objective + float(np.sum(oracle.failure_cost * found.pf)),
            float(excess.max()),
            found.pf,
            max((-float(tail.quantile(0.5)) for tail in sure), default=0.0),
        )
