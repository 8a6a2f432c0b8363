"""The cross-entropy method."""

import math
from collections.abc import Generator
from typing import Annotated

import numpy as np
import scipy
from annotated_types import Ge, Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import (
    AssessedDesign,
    BudgetedEstimator,
    Constraints,
    DesignAssessor,
    SampleCount,
)

# The paper's runs take 9 to 24 generations.
_PLANNED_GENERATIONS = 16
# Until the search converges, calls are kept for at least this many more.
_RESERVED_GENERATIONS = 4
# More samples than this would not change a ranking.
_FINEST_COV = 0.02


@rb.method("ce", max_variables=50, quick=True)
def ce(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    population: Annotated[int, Ge(4)] = 100,
    elite_share: Annotated[float, Gt(0), Lt(1)] = 0.1,
    tolerance: Annotated[float, Gt(0)] = 0.01,
    estimator: str | None = None,
    samples: SampleCount = None,
    screening: bool = False,
    common_random_numbers: bool = False,
) -> Generator[Array, None, rb.Unconfirmed | None]:
    """Cross-entropy search: refit a Gaussian to the best designs of each generation.

    After Kanjilal, Papaioannou and Straub, sections 3 and 4.1. Designs are ranked feasibility
    first (eq. 8), each with its own estimate of Pf. The search stops when every variable's
    coefficient of variation is under `tolerance`, and the best design of one more generation is
    the answer.

    Parameters
    ----------
    estimator
        By default the paper's `au-beck` where the response is linear, else `subset`.
    samples
        For each estimate; by default what lets 16 generations fit in the budget.
    screening
        An improvement: analyse designs cheapest first and stop once the elite is known, which
        leaves more samples for the rest. The ranking is the same.
    common_random_numbers
        An improvement: one seed for all estimates, so that no design wins by luck of its own.

    Notes
    -----
    Ours, where the paper is silent: the Gaussian is truncated to the bounds; its first standard
    deviation is 10 times each range (the paper's 10, for a range of 1); the coefficient of
    variation is taken against a tenth of the range at least and three ranges at most, since a mean
    may be 0 or far from it; a discrete variable is rounded to its catalogue, the Gaussian is fitted
    to the unrounded values, and the discrete variables have converged once a whole generation
    agrees on them; the elite has at least two designs; an expected loss is a mean over one fixed
    sample; draws are projected onto any equality constraints; and among designs that all have
    Pf = 1, the higher median margin ranks first.
    """
    reliability = BudgetedEstimator(oracle, estimator)
    assess = DesignAssessor(reliability, rng, common_random_numbers)
    elite_size = max(2, math.ceil(elite_share * population))
    lower, upper = _rounding_bounds(oracle)
    mean, std = rng.uniform(lower, upper), 10 * (upper - lower)
    discrete = np.array([values is not None for values in oracle.catalogues])
    analysed, generation, converged = 0.0, 0, False
    while True:
        below, above = scipy.special.ndtr((np.array([lower, upper]) - mean) / std)
        shares = rng.uniform(below, above, (population, len(mean)))
        draws = np.clip(mean + std * scipy.special.ndtri(shares), lower, upper)
        designs = np.array([Constraints(oracle).onto_equalities(x) for x in oracle.snap(draws)])
        draws = np.where(discrete, draws, designs)
        share = analysed / (generation * population) if generation else 1.0
        planned = max(_PLANNED_GENERATIONS - generation, _RESERVED_GENERATIONS)
        generations_left = 2 if converged else planned
        calls = oracle.remaining / (share * population * generations_left)
        size = samples or reliability.samples_for_calls(calls, _FINEST_COV)
        assessed: dict[AssessedDesign, int] = {}
        try:
            _assess(assessed, assess, designs, size, elite_size if screening else population)
        except rb.BudgetExhausted:
            if assessed and not generation:  # part of a later generation is no better than the last
                yield min(assessed).x
            raise
        elite = sorted(assessed)[:elite_size]
        yield elite[0].x
        if converged:
            return rb.Unconfirmed("no design looked feasible") if elite[0].violation else None
        chosen = draws[[assessed[candidate] for candidate in elite]]
        mean, std = chosen.mean(axis=0), np.maximum(chosen.std(axis=0), 1e-12 * (upper - lower))
        narrow = std < tolerance * np.clip(np.abs(mean), (upper - lower) / 10, 3 * (upper - lower))
        agreed = np.ptp(designs, axis=0) == 0
        converged = bool(narrow.all() or np.where(discrete, agreed, narrow).all())
        analysed, generation = analysed + len(assessed), generation + 1


def _assess(
    assessed: dict[AssessedDesign, int],
    assess: DesignAssessor,
    designs: Array,
    samples: int,
    enough: int,
) -> None:
    """Assess designs cheapest first until no other can beat `enough` feasible ones.

    Each candidate is entered in `assessed` with its row in `designs`.
    """
    oracle = assess.oracle
    costs = np.array([assess.least_objective(x) for x in designs])
    barred = np.array([np.any(Constraints(oracle).violations(x) > 0) for x in designs])
    for row in np.lexsort((costs, barred)):
        better = sum(
            not c.violation and (barred[row] or c.objective <= costs[row]) for c in assessed
        )
        if better >= enough:
            break
        assessed[assess(designs[row], samples)] = int(row)


def _rounding_bounds(oracle: rb.Oracle) -> tuple[Array, Array]:
    """Return bounds half a step beyond each catalogue, so that its ends get their share."""
    lower, upper = oracle.lower.copy(), oracle.upper.copy()
    for i, values in enumerate(oracle.catalogues):
        if values is not None:
            lower[i] -= (values[1] - values[0]) / 2
            upper[i] += (values[-1] - values[-2]) / 2
    return lower, upper
