"""Markov chains in standard space that stay below a threshold of the margin."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..arrays import Array
from .noise import modified_metropolis, standard_normals

Sampler = Literal["metropolis", "adaptive"]

# Where adaptive conditional sampling starts, and the acceptance rate that it steers towards, which
# is the best for a random walk in one dimension (Papaioannou, Betz, Zwirglmaier and Straub, 2015).
_FIRST_SPREAD, _BEST_ACCEPTANCE = 0.6, 0.44


@dataclass(frozen=True, eq=False)
class Level:
    """Samples in step order: row `step * chains + chain`. `roots` are their level-0 ancestors.

    `g` is a margin for each sample, or a row of them.
    """

    u: Array
    g: Array
    roots: Array
    chains: int


def _conditional(u: Array, spread: float, rng: np.random.Generator) -> Array:
    """Draw a standard normal vector that is correlated with `u`."""
    moved: Array = np.sqrt(1 - spread**2) * u + spread * standard_normals(rng, *u.shape)
    return moved


class Chains:
    """Grows seeds into a level; the adaptive sampler carries its spread from level to level."""

    def __init__(self, margin: Callable[[Array], Array], sampler: Sampler) -> None:
        self.margin, self.sampler, self.spread = margin, sampler, _FIRST_SPREAD

    def grow(
        self, seeds: Level, size: int, threshold: float | Array, rng: np.random.Generator
    ) -> Level:
        """Return `size` samples with a margin <= `threshold`, the seeds being the first states."""
        chains = len(seeds.g)
        u, g = np.empty((size, seeds.u.shape[1])), np.empty((size, *seeds.g.shape[1:]))
        u[:chains], g[:chains] = seeds.u, seeds.g
        for step, first in enumerate(range(chains, size, chains), start=1):
            new = slice(first, min(first + chains, size))
            old = slice(first - chains, new.stop - chains)
            if self.sampler == "metropolis":
                candidates = modified_metropolis(u[old], rng)
            else:
                candidates = _conditional(u[old], self.spread, rng)
            # A candidate that did not move needs no analysis; its first input usually tells.
            still = np.flatnonzero(candidates[:, 0] == u[old, 0])
            still = still[(candidates.take(still, 0) == u[old].take(still, 0)).all(axis=1)]
            if not len(still):
                margins = self.margin(candidates)
            else:
                margins, moved = g[old].copy(), np.delete(np.arange(len(candidates)), still)
                if len(moved):
                    margins[moved] = self.margin(candidates.take(moved, 0))
            rejected = np.asarray((margins > threshold).reshape(len(margins), -1).all(axis=1))
            g[new] = np.where(rejected, g[old].T, margins.T).T
            u[new] = candidates
            # Each row is gathered from the old states or from the candidates just behind them.
            u[new] = u.take(np.arange(new.start, new.stop) - chains * rejected, 0)
            surplus = 1 - np.count_nonzero(rejected) / len(rejected) - _BEST_ACCEPTANCE
            self.spread = min(1.0, self.spread * math.exp(surplus / math.sqrt(step)))
        return Level(u, g, np.resize(seeds.roots, size), chains)
