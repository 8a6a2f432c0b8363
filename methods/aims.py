"""Asymptotically independent Markov sampling for optimization (AIMS-OPT)."""

from collections.abc import Generator
from functools import partial
from typing import Annotated

import numpy as np
from annotated_types import Ge, Gt, Lt

import rbdo_bench as rb
from rbdo_bench import Array
from rbdo_bench.toolkit import Annealing, BudgetedEstimator, SampleCount, TemperedSample

# A chain starts beside the best design if one of this many steps from it passes, else on it.
_TRIES_AT_A_FIRST_STATE = 10


@rb.method("aims", max_variables=20)
def aims(
    oracle: rb.Oracle,
    rng: np.random.Generator,
    *,
    population: Annotated[int, Ge(4)] | None = None,
    effective_share: Annotated[float, Gt(0), Lt(1)] = 0.5,
    scale: Annotated[float, Gt(0)] = 0.6,
    tolerance: Annotated[float, Gt(0)] = 0.005,
    estimator: str | None = None,
    samples: SampleCount = None,
    caution: Annotated[float, Ge(0)] = 0.0,
    common_random_numbers: bool = False,
) -> Generator[Array, None, rb.Unconfirmed | None]:
    """AIMS-OPT: anneal with an independence sampler built from the previous level.

    Zuev and Beck's method, after section 5.1 of the survey by Jerez, Jensen and Beer. Designs
    follow exp(-objective / T) (eq. 18), and each T is set by the effective sample size. A level is
    one Markov chain, which starts near the previous level's best design and draws its candidates
    from a weighted mixture of local kernels on that level.

    Parameters
    ----------
    population
        Designs in a level; by default 30 to 50 + 25 a variable, as the budget allows.
    effective_share
        The effective sample size that a step in temperature leaves, as a share of the level.
    scale
        The local kernel's size against the level's spread.
    tolerance
        Stop when the objective's coefficient of variation, and the relative gain in its best
        value, are under this in two levels running.
    estimator
        By default `au-beck` where the response is linear, else `subset`. The source has `mc`.
    samples
        For each estimate; by default what the budget allows, up to a coefficient of variation
        of 5%.
    caution
        An improvement: a design is feasible only if its Pf is this many standard errors under
        the target, so that fewer unsafe designs win by luck.
    common_random_numbers
        An improvement: one seed for all estimates.

    Notes
    -----
    The source minimizes Pf itself, with neither constraints nor discrete variables. Here a first
    phase anneals the violation (the survey's eq. 24, with `tmcmc`'s order among sure failures) with
    the same sampler, and the second keeps to the feasible set. A discrete variable is a continuous
    one cut into equal slices.

    The survey only sketches the sampler, and the original paper was not at hand: the two
    acceptance tests are checked against their target law, not against its text. Also ours: the
    Gaussian kernel with the level's weighted covariance, the stopping rule, and the defaults. A
    design is analysed once, and not at all if its cost alone rejects it. The answer is the best
    design analysed.

    The source has two variables. With more, or with the smallest default population even at two,
    few candidates pass, and a level can shrink to a handful of designs. The run then ends as
    converged, short of the optimum. With two variables a larger `population` or `scale` helps.
    """
    reliability = BudgetedEstimator(oracle, estimator, caution=caution)
    annealing = Annealing(reliability, rng, population, samples, common_random_numbers)
    move = partial(independence_chain, rng=rng, scale=scale)
    return annealing.run(move, effective_share, tolerance)


def independence_chain(
    level: TemperedSample, size: int, *, rng: np.random.Generator, scale: float
) -> TemperedSample:
    """Draw `size` states of a chain whose law is p = exp(-energy / T), given a weighted level.

    A candidate is a local Metropolis step from a point x_k chosen by weight. Those that pass have
    the density q(x) = sum_k w_k N(x - x_k) min(1, p(x) / p(x_k)) whatever the chain's state, and a
    second test, on p / q, decides whether the chain moves there.
    """
    root = scale * np.linalg.cholesky(level.covariance)
    whiten, live = np.linalg.inv(root).T, level.weights > 0
    centres, log_weights = level.points[live], np.log(level.weights[live])

    def log_ratio(point: Array, value: float) -> float:
        """Return ln(p / q), up to a constant. It falls as the energy `value` rises."""
        kernels = -0.5 * np.sum(((point - centres) @ whiten) ** 2, axis=1)
        passing = -level.inverse_temperature * np.maximum(value - level.energies[live], 0)
        log_q = np.logaddexp.reduce(log_weights + kernels + passing)
        return float(-level.inverse_temperature * (value - level.energies.min()) - log_q)

    def step_from(k: int, least_ratio: float) -> tuple[Array, float] | None:
        point = level.points[k] + root @ rng.standard_normal(len(root))
        allowance = rng.exponential()

        def passes(value: float) -> bool:
            local = level.inverse_temperature * (value - level.energies[k]) <= allowance
            return bool(local and log_ratio(point, value) >= least_ratio)

        value = level.accepted_energy(point, passes)
        return None if value is None else (point, value)

    best = int(level.energies.argmin())
    nearby = (step_from(best, -np.inf) for _ in range(_TRIES_AT_A_FIRST_STATE))
    states = [next(filter(None, nearby), (level.points[best], level.energies[best]))]
    for k in rng.choice(len(level.points), size - 1, p=level.weights):
        states.append(step_from(k, log_ratio(*states[-1]) - rng.exponential()) or states[-1])
    return level.followed_by(states)
