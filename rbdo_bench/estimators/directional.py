"""Directional sampling, and directional importance sampling for a linear response."""

import math
from functools import partial
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Ge

from ..arrays import Array, batches
from ..metering.oracle import Oracle
from ..model.estimate import Effort, Estimate, mean_and_cov, scarcity_warnings, zero_failure_bound
from ..plugins.registry import estimator
from .common.first_passage import Rays, first_passage, first_passage_effort
from .common.roots import RESOLUTION, SPACING, crossings, overlooked, reach

# Rays are scanned between the radii that leave out this probability at either end.
_UNSCANNED = 1e-14
# A last step shorter than this is not worth its calls.
_SLIVER = 0.1


def _effort(oracle: Oracle, pf: float) -> Effort:
    if "linear" in oracle.capabilities:
        return first_passage_effort(oracle, pf)
    inputs, cov = oracle.n_random, 0.0
    if inputs > 1:  # the scatter on a half-space, by quadrature over the angle to its normal
        angles = (np.arange(2000) + 0.5) * np.pi / 4000
        density = np.cos(angles) ** (inputs - 2)
        each = _beyond(inputs, scipy.special.ndtri(min(max(pf, 1e-100), 0.4)) / np.sin(angles))
        cov = math.sqrt(density.sum() * (density @ each**2) / (density @ each) ** 2 - 1)
    return Effort(2 * len(_radii(inputs)) + 4 * len(oracle.target_pf), max(cov, 0.1))


@estimator("directional", effort=_effort, disclaims=("many_inputs", "unused_inputs", "monotone"))
def directional(
    oracle: Oracle, x: Array, rng: np.random.Generator, *, samples: Annotated[int, Ge(2)] = 1000
) -> Estimate:
    """Directional sampling: the probability along random rays from the origin is exact.

    With the linear capability this is directional importance sampling, after Misraji,
    Valdebenito, Jensen and Mayorga (2020): directions lead into the elementary failure events, and
    one call gives a whole ray. Its domain, cost, tails and gradient are then as for `au-beck`.

    Otherwise a sample is a uniform direction and its opposite, each scanned in steps of at most
    1.5 for any number of crossings, at 15 to 25 calls a sample. Its domain is Pf >= 1e-11 and a
    limit state of any shape, stepped or around a failing origin too, with samples enough for a
    coefficient of variation under 0.3. On a half-space the default is enough for 6 inputs at
    Pf = 1e-5, or 10 at 1e-3. Scans end where the probability further out is negligible. Two random
    points check each scan for stretches shorter than a step; if there are any, 32 more a sample
    correct for them. `cov` is at least 1e-5, the accuracy of the crossings.
    """
    if "linear" in oracle.capabilities:
        return first_passage(oracle, x, rng, samples, _share)
    origin = oracle.margins(x, np.zeros(oracle.n_random))[0]
    # One input has only one pair of directions, which is repeated only to measure what it missed.
    for count in (2, samples) if oracle.n_random == 1 else (samples,):
        scanned, missed = _sample(oracle, x, origin, count, rng)
        if not missed.any():
            break
    pf, cov = mean_and_cov(scanned + missed)
    cov, warnings = np.maximum(cov, RESOLUTION * (pf < 1)), scarcity_warnings(pf, cov)
    return Estimate(pf, cov, bound=zero_failure_bound(samples), warnings=warnings)


def _sample(
    oracle: Oracle, x: Array, origin: Array, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the probability on each line as scanned, and its correction: (constraints, lines)."""
    inputs, radii = oracle.n_random, _radii(oracle.n_random)
    oracle.require(2 * count * len(radii))
    scanned, missed = np.empty((2, len(origin), count))
    for rows in batches(count, (2 * len(radii) + 1) * max(inputs, len(origin))):
        directions = rng.standard_normal((rows.stop - rows.start, inputs))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        nodes, g, limit = _scan(oracle, x, origin, directions, radii)
        for j, checks in enumerate(rng.spawn(len(origin))):
            margin = partial(_along, oracle, x, j, directions, limit)
            found = crossings(margin, nodes, g[:, :, j])
            centre_fails = np.full(len(directions), origin[j] <= 0)
            scanned[j, rows] = found.probability(centre_fails, lambda _, t: _beyond(inputs, t))
            span = (0.0 if radii[0] < SPACING else radii[0], nodes[-1])
            density, scale = partial(_density, inputs), scanned[j, rows].mean()
            missed[j, rows] = overlooked(margin, found, centre_fails, span, density, scale, checks)
    return scanned, missed


def _scan(
    oracle: Oracle, x: Array, origin: Array, directions: Array, radii: Array
) -> tuple[Array, Array, float]:
    """Return nodes, their margins as (lines, nodes, constraints), and the limit on each input.

    A model need not be defined where it no longer matters, so the scan goes no further.
    """
    inputs, both = oracle.n_random, np.r_[-directions, directions]
    nodes, g = [0.0], [np.tile(origin, (len(directions), 1))]
    last, limit, pf = np.inf, np.inf, np.zeros(len(origin))
    for radius, following in zip(radii, np.r_[radii[1:], np.inf], strict=True):
        radius = min(radius, last)
        shell = oracle.margins(x, np.clip(radius * both, -limit, limit))
        nodes, g = [-radius, *nodes, radius], [shell[: len(g[0])], *g, shell[len(g[0]) :]]
        # A failure is taken to last until the next shell.
        mass = 2 * (_beyond(inputs, radius) - _beyond(inputs, following))
        pf += mass * np.mean(shell <= 0, axis=0)
        last = math.sqrt(scipy.special.chdtri(inputs, RESOLUTION * pf.min()))
        limit = reach(pf.min(), inputs)
        if radius >= last - _SLIVER:
            break
    return np.array(nodes), np.stack(g, axis=1), limit


def _share(rays: Rays) -> Array:
    """Return each ray's probability of failure over the sum of its events' probabilities."""
    return np.asarray(rays.of_failure / rays.of_events().sum(axis=1))


def _radii(inputs: int) -> Array:
    inner, outer = np.sqrt(scipy.special.chdtri(inputs, [1 - _UNSCANNED, _UNSCANNED]))
    inner = max(inner, SPACING / 2)
    return np.linspace(inner, outer, 1 + math.ceil((outer - inner) / SPACING))


def _beyond(inputs: int, t: Array | float) -> Array:
    """Return the probability of one half of a line through the origin, from radius |t| on."""
    return np.asarray(scipy.special.chdtrc(inputs, t**2) / 2)


def _density(inputs: int, t: Array) -> Array:
    """Return the density on a line through the origin: half that of the chi law."""
    logs = scipy.special.xlogy(inputs - 1, np.abs(t)) - t**2 / 2
    return np.asarray(np.exp(logs - inputs / 2 * math.log(2) - math.lgamma(inputs / 2)))


def _along(
    oracle: Oracle, x: Array, j: int, directions: Array, limit: float, lines: Array, t: Array
) -> Array:
    return oracle.margins(x, np.clip(directions[lines] * t[:, None], -limit, limit))[:, j]
