"""Subset simulation, a level at a time."""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Array
from .chains import Chains, Level, Sampler


class SubsetSimulation:
    """The levels of a subset simulation (Au and Beck, 2001); the caller decides when to stop.

    The estimator `subset` is built on it. Use it directly for a margin of your own, or to keep the
    samples. At any level, P(margin <= t) is `probability` times the share of `g` up to t, for each
    t that lies within the level.

    Parameters
    ----------
    margin
        Maps rows of standard normals to a margin each, or to a row of the modes of a series system.
    u, g
        Level 0: independent standard normal samples, and what `margin` gave for them.
    p0
        The share of a level that seeds the next. With tied margins the share differs.
    sampler
        "adaptive" conditional sampling, or the modified "metropolis" algorithm.
    units
        What each mode's margin is divided by before the modes are compared.

    Attributes
    ----------
    u, g
        The present level's samples, and the lowest margin of each.
    probability
        The probability of the region that they fill.
    families
        Each sample's ancestor in level 0. Samples of different families are nearly independent.
    chains
        The number of Markov chains in the level. Row i belongs to chain `i % chains`.
    """

    def __init__(
        self,
        margin: Callable[[Array], Array],
        u: Array,
        g: Array,
        *,
        p0: float = 0.1,
        sampler: Sampler = "adaptive",
        units: Array | None = None,
    ) -> None:
        g = g.reshape(len(u), -1)
        self._sampler = Chains(lambda rows: margin(rows).reshape(len(rows), -1), sampler)
        self._units = np.ones(g.shape[1]) if units is None else units
        self._wanted, self.probability = max(1, round(p0 * len(u))), 1.0
        self._enter(Level(u, g, np.arange(len(u)), len(u)), np.full(g.shape[1], np.inf))

    @property
    def seeds(self) -> Array:
        """The mask of the samples that will start the next level; all of them on a plateau."""
        return np.asarray(np.any(self._modes <= self._next_thresholds(), axis=1))

    def advance(self, rng: np.random.Generator) -> None:
        """Grow the seeds into the next level, for a call of `margin` on each new sample."""
        seeds, thresholds = self.seeds, self._next_thresholds()
        self.probability *= float(seeds.mean())
        # Shuffled, so that the longer chains of an uneven split start anywhere.
        rows = rng.permutation(np.flatnonzero(seeds))
        first = Level(self.u[rows], self._modes[rows], self.families[rows], len(rows))
        self._enter(self._sampler.grow(first, len(seeds), thresholds, rng), thresholds)

    def _enter(self, level: Level, thresholds: Array) -> None:
        self.u, self.families, self.chains = level.u, level.roots, level.chains
        self._modes, self.g = level.g, (level.g / self._units).min(axis=1)
        self._thresholds = thresholds
        self._next: Array | None = None

    def _next_thresholds(self) -> Array:
        if self._next is None:
            self._next = _thresholds(self._modes, self._units, self._wanted, self._thresholds)
        return self._next


def _thresholds(g: Array, units: Array, wanted: int, previous: Array) -> Array:
    """Return a threshold for each mode, so that about `wanted` samples are within one of them.

    A mode whose margin falls slowly at first may yet be the likeliest, so each keeps some seeds.
    """
    modes, lowest = g.shape[1], (g / units).min(axis=1)
    if modes == 1:
        return np.array([_threshold(lowest, wanted)])
    ordered = np.sort(g, axis=0)
    for count in np.linspace(wanted, math.ceil(wanted / 2), 6).astype(int).tolist():
        cut = _threshold(lowest, count)
        # Back in each mode's units, rounding must not move a sample across the cut.
        dropped = np.where(g / units > cut, g, np.inf).min(axis=0)
        shared = np.minimum(units * cut * (1 + 1e-12), np.nextafter(dropped, -np.inf))
        own = np.nextafter(ordered[count // modes], -np.inf)
        thresholds = np.clip(np.maximum(shared, own), 0.0, previous)
        if np.count_nonzero(np.any(g <= thresholds, axis=1)) <= wanted:
            break
    return np.asarray(thresholds)


def _threshold(g: Array, wanted: int) -> float:
    """Return the margin up to which samples are kept: `wanted` of them unless there are ties."""
    first_dropped = float(np.partition(g, wanted)[wanted])
    below = np.count_nonzero(g < first_dropped)
    ties_can_stay = bool(np.any(g > first_dropped))
    if below == 0 or (ties_can_stay and 2 * below < wanted):
        return first_dropped
    return float(np.nextafter(first_dropped, -np.inf))
