"""The one simulation of a design cycle with auxiliary variables."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    BudgetedEstimator,
    ConvexApproximation,
    ExpectedLoss,
    latin_hypercube_normals,
    reciprocal_origin,
)

from .auxiliary import Auxiliary, from_influence, from_margins

# Errors of Pf: not worth improving on, and the most for which plain Monte Carlo is chosen.
_FINEST_COV, _WORST_MC_COV = 0.05, 0.15
# These only give means, which need far fewer samples than Pf.
_MOST_AUXILIARY_SAMPLES, _MOST_LOSS_SAMPLES = 1000, 200


class Simulation:
    """A cycle's simulation, sized to the budget: Pf, the auxiliary variables and the mean loss."""

    def __init__(
        self,
        oracle: rb.Oracle,
        rng: np.random.Generator,
        estimator: str | None,
        samples: int | None,
        cycles: int,
    ) -> None:
        self.oracle, self.samples, self.share = oracle, samples, oracle.budget / cycles
        needed = BudgetedEstimator(oracle, "mc").samples_for_cov(_WORST_MC_COV)
        self.plain = estimator == "mc" or (estimator is None and needed <= (samples or self.share))
        self.reliability = BudgetedEstimator(oracle, "mc" if self.plain else estimator)
        self.few = int(np.clip(self.share / 3 / (oracle.n_design + 1), 4, _MOST_AUXILIARY_SAMPLES))
        self.seed = int(rng.integers(2**63))
        losses = min(self.few, _MOST_LOSS_SAMPLES) * ("loss" in oracle.features)
        self.expected_loss = ExpectedLoss(
            oracle, latin_hypercube_normals(rng, losses, oracle.n_random)
        )

    def __call__(self, x: Array) -> tuple[rb.Estimate, Auxiliary, ConvexApproximation]:
        self.samples = self.samples or self.reliability.samples_for_calls(
            0.7 * self.share, _FINEST_COV
        )
        if self.plain:
            found = self.oracle.estimate(x, self._monte_carlo, self.seed)
        else:
            found = self.reliability.estimate(x, self.seed, self.samples)
            self._freeze(x, np.random.default_rng([self.seed, 1]), self.few)
        loss, slope = self.expected_loss.with_gradient(x)
        origin = reciprocal_origin(self.oracle)
        mean_loss = ConvexApproximation.at(x, np.array([loss]), slope[None], origin)
        return found, self.auxiliary, mean_loss

    def _freeze(self, x: Array, rng: np.random.Generator, samples: int) -> None:
        if "influence" in self.oracle.capabilities:
            self.auxiliary = from_influence(self.oracle, x, rng, samples)
        else:
            self.auxiliary = from_margins(self.oracle, x, rng, samples, self.few)

    def _monte_carlo(self, oracle: rb.Oracle, x: Array, rng: np.random.Generator) -> rb.Estimate:
        assert self.samples is not None
        self._freeze(x, rng, self.samples)
        failed = self.auxiliary.reserves <= 0
        pf = (failed.any(axis=1, keepdims=True) if oracle.system else failed).mean(axis=0)
        cov = np.sqrt((1 - pf) / np.maximum(pf * self.samples, 1))
        return rb.Estimate(pf, cov, bound=1 - 0.01 ** (1 / self.samples))
