"""An importance density for discrete inputs, whose neighbouring values need not fail alike."""

from dataclasses import dataclass

import numpy as np
import scipy

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import discrete_inputs, effective_sample_size

from .proposals import Clusters, SubspaceMixture

# Values are told apart on a grid of this size, down to this share of the target's probability.
_GRID, _RAREST = 2**15, 0.01
# The share of samples that take all values of an input alike, so that no rare one goes unseen.
_EVEN = 0.25


@dataclass(frozen=True, eq=False)
class _Reweighted(SubspaceMixture):
    """For each discrete input, `tables` holds its values' true and sampled probabilities."""

    tables: dict[int, tuple[Array, Array]]

    def draw(self, rng: np.random.Generator, count: int) -> tuple[Array, Array]:
        u, weights = super().draw(rng, count)
        for i, (true, sampled) in self.tables.items():
            value = np.searchsorted(np.cumsum(sampled)[:-1], scipy.special.ndtr(u[:, i]))
            share = np.cumsum(true)[value] - rng.random(count) * true[value]
            u[:, i] = scipy.special.ndtri(share.clip(1e-15, 1 - 1e-15))
            weights *= true[value] / sampled[value]
        return u, weights


class Categories(Clusters):
    """Clusters in the continuous inputs, and a probability for each value of a discrete one."""

    def __init__(self, oracle: rb.Oracle, probability: float) -> None:
        super().__init__(np.eye(oracle.n_random))
        grid = np.linspace(1, -1, _GRID) * scipy.special.ndtri(_RAREST * probability)
        self.jumps = {}
        for i in discrete_inputs(oracle).tolist():
            values = oracle.to_physical(oracle.start, np.outer(grid, self.basis[i]))[:, i]
            self.jumps[i] = grid[1:][np.diff(values) != 0]

    def fit(self, z: Array, weights: Array, rng: np.random.Generator) -> SubspaceMixture:
        tables, continuous, size = {}, z.copy(), effective_sample_size(weights)
        for i, jumps in self.jumps.items():
            true = np.diff(scipy.special.ndtr(np.r_[-np.inf, jumps, np.inf]))
            seen = np.bincount(np.searchsorted(jumps, z[:, i]), weights / weights.sum(), len(true))
            # The input's own law counts as one sample for each value.
            learnt = (size * seen + len(true) * true) / (size + len(true))
            even = _EVEN / len(self.jumps)
            tables[i], continuous[:, i] = (true, (1 - even) * learnt + even / len(true)), 0
        mixture = super().fit(continuous, weights, rng)
        return _Reweighted(self.basis, mixture.centres, mixture.shares, tables)
