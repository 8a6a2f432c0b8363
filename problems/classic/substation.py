"""A power substation of twelve components, with 25 cut sets."""

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from ..references import stored

MISSION = 365.0  # days
KINDS = [0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 5, 5]
# Components are numbered from 1, as in the source.
CUT_SETS = [
    *[(1, 2), (4, 5), (4, 7), (4, 9), (5, 6), (6, 7), (6, 9), (5, 8), (7, 8), (8, 9), (11, 12)],
    *[(1, 3, 5), (1, 3, 7), (1, 3, 9), (2, 3, 4), (2, 3, 6), (2, 3, 8)],
    *[(4, 10, 12), (6, 10, 12), (8, 10, 12), (5, 10, 11), (7, 10, 11), (9, 10, 11)],
    *[(1, 3, 10, 12), (2, 3, 10, 11)],
]
PAPER = (
    "36.1992 at (7.0166, 7.0472, 7.0950, 7.0241, 1, 7.0163), for a buffered probability;"
    " true Pf 0.42 times the target"
)


def _mean_lives(d: Array) -> Array:
    days: Array = np.exp(2 * d[KINDS]) / 18
    return days


def laws(d: Array) -> dict[str, object]:
    # A Weibull law whose standard deviation equals its mean is exponential.
    return {f"T{i + 1}": rb.weibull(life, life) for i, life in enumerate(_mean_lives(d))}


def margins(d: Array, lives: Array) -> Array:
    return np.column_stack([lives.T[np.subtract(cut, 1)].max(axis=0) - MISSION for cut in CUT_SETS])


def failure_probability(d: Array) -> float:
    """Sum over the 4,096 states of the components."""
    works = (np.arange(2 ** len(KINDS))[:, None] >> np.arange(len(KINDS))) & 1
    cut_off = (margins(d, 2 * MISSION * works) <= 0).any(axis=1)
    hazards = MISSION / _mean_lives(d)
    chances = np.where(works[cut_off], np.exp(-hazards), -np.expm1(-hazards))
    return min(float(chances.prod(axis=1).sum()), 1.0)


@rb.problem("substation")
def substation() -> rb.Problem:
    """Six kinds of component to test before service, in a network with 25 cut sets.

    The design is the days spent on testing each kind, which lengthen its exponential life, and the
    cost is their sum. Each mode is a cut set, whose margin is the longest life in it less a year.
    The system has the target 1e-3. At the optimum one kind is given up, and tested least.

    Source: Byun, de Oliveira and Royset. The definition and result were seen in the GitHub
    repository jieunbyun/sborm. They limit the buffered probability; the limit on Pf itself is ours.
    """
    return rb.Problem(
        name="substation",
        design=[rb.Continuous(f"d{i + 1}", 1, 10) for i in range(6)],
        random=laws,
        cost=np.sum,
        limit_state=margins,
        target_pf=1e-3,
        system=True,
        modes=len(CUT_SETS),
        start=[5.5] * 6,
        exact_pf=failure_probability,
        reference=stored("substation", PAPER),
        tags=["non-smooth", "parallel system", "several regions"],
    )
