"""Auxiliary variables: what one simulation freezes so that each mode is explicit in the design.

Spence takes a mode's ratio of demand to capacity as exponential with mean mu, so that it fails
with probability exp(-1 / mu). Here 1 / mu is called the mode's rate.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import ConvexApproximation, reciprocal_origin

# Inputs held at once: 16 MB.
_BATCH_NUMBERS = 2**21
# A mode with a higher rate never fails.
_HIGHEST_RATE = 1e6
# Of a finite difference, relative.
_STEP = 0.002


@dataclass(frozen=True, eq=False)
class Auxiliary:
    """One Monte Carlo simulation at one design.

    Attributes
    ----------
    reserves
        The samples' margins, (n, modes), as the fall in each rate that would make them fail.
    rates
        `x -> (rates, their gradients)`, at no call; `x` may lie between catalogue entries.
    """

    reserves: Array
    rates: Callable[[Array], tuple[Array, Array]]


def _blocks(oracle: rb.Oracle, samples: int) -> list[int]:
    most = max(1, _BATCH_NUMBERS // oracle.n_random)
    return [min(most, samples - done) for done in range(0, samples, most)]


def from_influence(
    oracle: rb.Oracle, x: Array, rng: np.random.Generator, samples: int
) -> Auxiliary:
    """Average the equivalent static loads (eq. 34) and apply them through virtual work (eq. 35)."""
    oracle.require(samples + 1)
    margins, loads = [], np.zeros(())
    for size in _blocks(oracle, samples):
        analysis = oracle.static_loads(x, rng.standard_normal((size, oracle.n_random)))
        assert analysis.static_loads is not None
        margins.append(analysis.g)
        loads = loads + analysis.static_loads * size / samples
    shares = oracle.influence_vectors(x).explicit(loads)
    step = _STEP * (x - reciprocal_origin(oracle))

    def rates(design: Array) -> tuple[Array, Array]:
        means = shares(design).sum(axis=1)
        below = np.maximum(design - step, oracle.lower)
        above = np.minimum(design + step, oracle.upper)
        # Share k depends on variable k alone, so all variables can be stepped at once.
        slopes = (shares(above) - shares(below)) / (above - below)
        rate = 1 / np.maximum(means, 1 / _HIGHEST_RATE)
        return rate, -slopes * np.where(rate < _HIGHEST_RATE, rate**2, 0.0)[:, None]

    return Auxiliary(np.concatenate(margins) * rates(x)[0], rates)


def from_margins(
    oracle: rb.Oracle, x: Array, rng: np.random.Generator, samples: int, repeated: int
) -> Auxiliary:
    """Fit the exponential law to each margin's mean and deviation, whatever its units.

    That gives the rate 1 + mean / deviation. Its gradient comes from running the first `repeated`
    samples again with each variable stepped, and convex linearization makes it explicit.
    """
    sizes = _blocks(oracle, samples)
    repeated = min(repeated, sizes[0])
    oracle.require(samples + repeated * len(x))
    u = rng.standard_normal((sizes[0], oracle.n_random))
    g = np.concatenate(
        [oracle.limit_state(x, u)]
        + [oracle.limit_state(x, rng.standard_normal((n, oracle.n_random))) for n in sizes[1:]]
    )
    largest = np.max(np.abs(g), axis=0, where=np.isfinite(g), initial=0.0)
    largest[largest == 0] = 1.0

    def scaled(margins: Array) -> Array:
        finite: Array = np.nan_to_num(margins / largest, posinf=1.0, neginf=-1.0)
        return finite

    g = scaled(g)
    mean, deviation = g.mean(axis=0), np.maximum(g.std(axis=0), 1 / _HIGHEST_RATE)
    few = g[:repeated]
    few_deviation = np.maximum(few.std(axis=0), 1 / _HIGHEST_RATE)
    below, above = oracle.neighbours(x, _STEP)
    slopes = np.empty((g.shape[1], len(x)))
    for i in range(len(x)):
        moved = x.copy()
        moved[i] = above[i] if above[i] != x[i] else below[i]
        after = scaled(oracle.limit_state(moved, u[:repeated]))
        # The change is split into a stretch about the mean and a shift of the mean.
        stretch = np.maximum(after.std(axis=0), 1 / _HIGHEST_RATE) / few_deviation
        moved_mean = after.mean(axis=0) + stretch * (mean - few.mean(axis=0))
        slopes[:, i] = (moved_mean / stretch - mean) / deviation / (moved[i] - x[i])
    falls = ConvexApproximation.at(x, -1 - mean / deviation, -slopes, reciprocal_origin(oracle))

    def rates(design: Array) -> tuple[Array, Array]:
        return -falls(design), -falls.gradients(design)

    return Auxiliary(g / deviation, rates)
