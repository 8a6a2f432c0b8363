"""The portfolio of fifty assets with the best value at risk."""

import math

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

ASSETS, TARGET = 50, 0.05
_RISK = np.linspace(1, 0, ASSETS)
MEANS, STDS = 1.05 + 0.3 * _RISK, (0.05 + 0.6 * _RISK) / 3
# The cost includes the capital of 1. These are about 1%, 5% and 10% of the best gain, 0.229.
GAPS = (0.002, 0.01, 0.02)
PAPER = "-1.2291, recalled: the exact optimum"


def margin(d: Array, z: Array) -> Array:
    g: Array = (z * d[:-1]).sum(axis=1) - d[-1]
    return g


def failure_probability(d: Array) -> float:
    mean, std = MEANS @ d[:-1] - d[-1], math.hypot(*(STDS * d[:-1]))
    return math.erfc(mean / (std * math.sqrt(2))) / 2 if std else 1.0


@rb.problem("portfolio")
def portfolio() -> rb.Problem:
    """Shares of fifty assets, and the highest return that they miss with a probability of 0.05.

    The returns are normal, so first order is exact: the difficulty is the 51 variables, 30 of which
    end on a bound. The shares may add up to 1 at most. The tiers allow gaps of 0.2%, 1% and 2%,
    since four fifths of the cost is the capital and only the rest is gain.

    Source: the assets of Ben-Tal, El Ghaoui and Nemirovski, made normal by Pena-Ordieres, Luedtke
    and Waechter. The definition and the printed optimum are recalled. The source has an equality
    for the shares; the start, the bounds of the return and the gaps are ours.
    """
    return rb.Problem(
        name="portfolio",
        design=[
            *(rb.Continuous(f"w{i + 1}", 0, 1) for i in range(ASSETS)),
            rb.Continuous("t", 1, 1.35),
        ],
        random={f"X{i + 1}": rb.normal(MEANS[i], STDS[i]) for i in range(ASSETS)},
        cost=lambda d: -d[-1],
        limit_state=margin,
        target_pf=TARGET,
        constraints=lambda d: [np.sum(d[:-1]) - 1],
        modes=1,
        start=[1 / ASSETS] * ASSETS + [1.15],
        exact_pf=failure_probability,
        gaps=GAPS,
        reference=stored("portfolio", PAPER),
    )
