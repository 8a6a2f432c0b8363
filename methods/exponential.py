"""Sequential optimization on exponential approximations of Pf."""

from collections.abc import Generator
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    Box,
    CycleReliability,
    Local,
    MoveLimit,
    Plane,
    Reliability,
    Samples,
    at_stake,
    log_levels,
    log_slopes,
    within_move_limits,
)

# The least and the greatest distance between the points of a fit, as shares of a range.
_SPACING = (1e-3, 0.1)


@rb.method("exponential", max_variables=20)
def exponential(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    coefficients: Literal["points", "sensitivity"] = "points",
    estimator: str | None = None,
    samples: Samples = None,
    move_limit: MoveLimit = 0.2,
    max_iterations: Annotated[int, Ge(1)] = 100,
) -> Generator[Array, None, rb.Unconfirmed | None]:
    """Exponential approximation: fit a plane to ln Pf, optimize within move limits, and again.

    After Jerez, Jensen and Beer, section 4.1, eq. 7. Cost and deterministic constraints stay exact.

    Parameters
    ----------
    coefficients
        "points" is the original form: d + 1 estimates of Pf about the design. "sensitivity"
        matches the gradient of one estimate, which here comes from eqs. 11-13 and not from the
        augmented space.
    estimator
        By default importance sampling on a linear problem, as in the source, and else `subset`.
    samples
        For each estimate. By default they start at a coefficient of variation of 30% and are
        quadrupled whenever the steps are lost in the noise, down to 3% or as the budget allows.
    move_limit
        The first and widest move limit, as a share of each variable's range. At a bound the box
        is shifted, not cut, so a step away from it may be twice as long.

    Notes
    -----
    Left out: the variants with approximate modal responses, and the fit to moments (eq. 8), which
    is that of `me` with `zoom`.

    Ours, as the survey gives no details: the points lie along the axes, on alternate sides, where
    the last fit changes ln Pf by 1, and share their random numbers; a move limit is halved when
    its variable turns back and widened by half when it binds twice; where no or most samples
    fail, ln Pf is extrapolated along the margin's law; a loss is a fitted separable quadratic;
    discrete variables are relaxed and rounded one by one; and the run stops when, at the finest
    samples, the step is within the noise. The search is local.
    """
    analyses = oracle.n_design + 1 if coefficients == "points" else 1
    reliability = CycleReliability(oracle, estimator, analyses)
    ranges = oracle.upper - oracle.lower
    offsets = _SPACING[1] * ranges

    def fit(x: Array, _: Box, size: int) -> Local:
        nonlocal offsets
        seed = int(rng.integers(2**63))
        found = reliability.estimate(x, seed, size, gradient=coefficients == "sensitivity")
        levels = log_levels(oracle, found)
        if coefficients == "sensitivity":
            slopes = log_slopes(oracle, found)
        else:
            slopes = secant_slopes(reliability, x, levels, offsets, seed, size)
            steepest = np.abs(slopes[at_stake(oracle, levels)]).max(axis=0, initial=0.0) * ranges
            spacing = 1 / np.clip(steepest, 1 / _SPACING[1], 1 / _SPACING[0])
            offsets = -np.sign(offsets) * spacing * ranges
        planes = [Plane(x, float(a0), a) for a0, a in zip(levels, slopes, strict=True)]
        return Local(planes, found)

    return (
        yield from within_move_limits(reliability, rng, fit, samples, move_limit, max_iterations)
    )


def secant_slopes(
    reliability: Reliability, x: Array, levels: Array, offsets: Array, seed: int, samples: int
) -> Array:
    """Return a_1 ... a_d of eq. 7, a row for each constraint, from an estimate on each axis."""
    oracle, slopes = reliability.oracle, np.empty((len(levels), len(x)))
    for i, offset in enumerate(offsets):
        below, above = oracle.neighbours(x, abs(offset) / (oracle.upper[i] - oracle.lower[i]))
        # Change sides where a bound would leave too short a secant.
        ahead, behind = (above[i], below[i]) if offset > 0 else (below[i], above[i])
        moved = x.copy()
        moved[i] = ahead if abs(ahead - x[i]) > 0.4 * abs(behind - x[i]) else behind
        there = log_levels(oracle, reliability.estimate(moved, seed, samples))
        slopes[:, i] = (there - levels) / (moved[i] - x[i])
    return slopes
