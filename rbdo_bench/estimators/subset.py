"""Subset simulation."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Le, Lt

from ..arrays import Array
from ..metering.oracle import Oracle
from ..model.estimate import Effort, Estimate, Failures, pooled, side_by_side, zero_failure_bound
from ..model.tail import TailRecorder
from ..model.units import Units
from ..plugins.registry import estimator
from ..toolkit.chains import Sampler
from ..toolkit.noise import standard_normals
from ..toolkit.subset import SubsetSimulation
from .common.lost_regions import with_lost_regions

# A level of more numbers than this (64 MB) is split into independent runs.
_LEVEL_NUMBERS = 2**23
# Above this coefficient of variation, two standard errors reach 0: the error is a factor.
_ROUGH = 0.5
# The normal quantile for the 99% of `zero_failure_bound`.
_ONE_SIDED_99 = 2.33
_FACTOR = "the failures have few ancestors, so Pf may be off severalfold"


def _effort(oracle: Oracle, pf: float) -> Effort:
    # A conditional level costs 0.9 calls a sample, and has about 3.5 times the variance of level 0.
    conditional = max(0.0, math.log10(1 / pf) - 0.5)
    variance = min(9.0, (1 - pf) / pf) + 9 * 3.5 * max(0.0, conditional - 0.5)
    return Effort(1 + 0.9 * conditional * len(oracle.target_pf), math.sqrt(variance))


@estimator("subset", effort=_effort, disclaims="monotone", bias=50)
def subset(
    oracle: Oracle,
    x: Array,
    rng: np.random.Generator,
    *,
    samples: Annotated[int, Ge(2)] = 1000,
    p0: Annotated[float, Gt(0), Le(0.5)] = 0.1,
    sampler: Sampler = "metropolis",
    min_pf: Annotated[float, Gt(0), Lt(1)] = 1e-15,
) -> Estimate:
    """Subset simulation: a small Pf as a product of larger conditional probabilities.

    After Au and Beck (2001). Its domain is any number of inputs and any Pf above `min_pf`, if
    lower margins lead towards failure. The bias is upwards, and within about 50 / `samples` of
    Pf. Constraints share level 0 and then run their own chains. In a system, half or more
    of the seeds have the lowest margins in units of each mode's spread; the modes share the rest.

    Parameters
    ----------
    samples
        Samples a level.
    p0
        The conditional probability aimed at. With tied margins the share actually kept counts.
    sampler
        "metropolis" is the modified Metropolis algorithm; "adaptive" is conditional sampling
        with one spread for all inputs, tuned to accept 44% of the moves.
    min_pf
        Levels end here. If nothing has failed by then, `pf` is 0 and `bound` holds the bound.

    Notes
    -----
    The coefficient of variation is the larger of two estimates: the sum over levels of the
    variance between chains, and the variance between the families of the level-0 samples, which
    also sees the correlation from one level to the next.

    Ours: where Pf is under 10 / `samples`, up to `samples` / 20 probes look around the origin, if
    that covers each input both ways. If one fails where the chains never went, importance sampling
    adds its region, at the cost of one more level, and `warnings` says so.
    """
    oracle.require(samples)
    count = min(math.ceil(samples * oracle.n_random / _LEVEL_NUMBERS), max(1, samples // 1000))
    runs, units = [], None
    for index, run_rng in enumerate(rng.spawn(count)):
        size = (samples + index) // count
        u = standard_normals(run_rng, size, oracle.n_random)
        g = oracle.limit_state(x, u)
        units = units or Units.of_samples(g, oracle.system)
        parts = []
        for j, stream in enumerate(run_rng.spawn(len(oracle.target_pf))):
            modes = slice(None) if oracle.system else slice(j, j + 1)
            margins = _margins_of(oracle, x, modes)
            levels = SubsetSimulation(
                margins, u, g[:, modes], p0=p0, sampler=sampler, units=units.of_modes
            )
            part, failed = _descend(levels, p0, min_pf, stream, oracle.n_augmented)
            if not oracle.n_augmented:
                part = with_lost_regions(
                    oracle, _lowest(margins, units), part, failed, size, stream
                )
            parts.append(part)
        runs.append(side_by_side(parts))
    found = pooled(runs)
    assert units is not None
    rough = (_FACTOR,) if np.any((found.pf > 0) & (found.cov > _ROUGH)) else ()
    tails = tuple(map(units.label, found.tails))
    return replace(found, tails=tails, warnings=found.warnings + rough)


def _margins_of(oracle: Oracle, x: Array, modes: slice) -> Callable[[Array], Array]:
    return lambda u: oracle.limit_state(x, u)[:, modes]


def _lowest(margins: Callable[[Array], Array], units: Units) -> Callable[[Array], Array]:
    return lambda u: units.margins(margins(u))[:, 0]


def _descend(
    level: SubsetSimulation, p0: float, min_pf: float, rng: np.random.Generator, augmented: int
) -> tuple[Estimate, Array]:
    """Return one constraint's estimate and its failed samples."""
    size, variance = len(level.g), 0.0
    wanted, recorder = max(1, round(p0 * size)), TailRecorder(level.u.shape[1])
    # Ties can make a level gain less than p0, so the levels have a cap of their own.
    for _ in range(2 * math.ceil(math.log(min_pf) / math.log(p0))):
        if np.count_nonzero(level.g <= 0) >= wanted or level.probability * p0 < min_pf * (1 - 1e-9):
            break
        kept = level.seeds
        # On a plateau, waiting for a first failure would bias the estimate upwards.
        if kept.all() or np.all(level.g[kept] <= 0):
            break
        recorder.add(level.u, level.g, level.probability / size, keep=~kept)
        variance += _relative_variance(kept, np.arange(size) % level.chains)
        level.advance(rng.spawn(1)[0])
    g, reached = level.g, level.probability
    recorder.add(level.u, g, reached / size)
    failed, tails = g <= 0, [recorder.tail()]
    weights = np.full(failed.sum(), reached / size)
    failures = (
        [Failures(level.u[failed, :augmented], weights, level.families[failed])]
        if augmented
        else []
    )
    if not failed.any():
        # Only the chains, not their steps, are taken as independent trials.
        bound = (
            reached
            * math.exp(_ONE_SIDED_99 * math.sqrt(variance))
            * zero_failure_bound(level.chains)
        )
        bound = min(bound, zero_failure_bound(size))
        return Estimate(0.0, bound=bound, tails=tails, failures=failures), level.u[failed]
    variance += _relative_variance(failed, np.arange(size) % level.chains)
    families = np.bincount(level.families[failed], minlength=size) / failed.sum()
    variance = max(variance, float(np.sum((families - 1 / size) ** 2)))
    found = Estimate(reached * failed.mean(), math.sqrt(variance), tails=tails, failures=failures)
    return found, level.u[failed]


def _relative_variance(hit: Array, chain: Array) -> float:
    """Return the squared coefficient of variation of a share, from independent chains."""
    share = hit.mean()
    between_chains = np.sum(np.bincount(chain, hit - share) ** 2) / hit.sum() ** 2
    return float(max(between_chains, (1 - share) / hit.sum()))
